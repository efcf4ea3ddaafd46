//! Evaluates the potential on and near the path, and says which atoms something is due to.

use std::collections::BTreeMap;

use glam::{DMat3, DVec3};

use super::fit::POINTS;
use super::path::{Path, Sample};
use super::result::Occurrence;
use super::series::{dot, minus};
use crate::base::{Error, Observer, Result};
use crate::engine::{Calls, Engine};

/// Places along the path are counted in these parts of a step.
pub(super) const TICKS: i64 = 1 << 20;
/// A force is one between two atoms if it is within about 2° of the line between them.
const ALONG: f64 = 0.9995;
/// The images of an atom that are searched on either side.
const IMAGES: i32 = 2;

pub(super) struct Probe<'a> {
    pub(super) engine: &'a mut Engine,
    pub(super) observer: &'a dyn Observer,
    pub(super) calls: Calls,
    /// The count of calls that may be reached.
    pub(super) budget: u64,
}

impl Probe<'_> {
    pub(super) fn remaining(&self) -> u64 {
        self.budget.saturating_sub(self.calls.made())
    }

    pub(super) fn report_progress(&self) {
        self.observer.progress("check", self.calls.made(), self.budget);
    }

    pub(super) fn at(&mut self, positions: Vec<f64>) -> Result<Sample> {
        if self.observer.should_stop() {
            return Err(Error::Interrupted);
        }
        let (energy, forces) = self.engine.evaluate_at(&positions)?;
        self.report_progress();
        match (energy + dot(&forces, &forces)).is_finite() {
            true => Ok(Sample { positions, forces, energy }),
            false => Err(Error::Other("the potential is not finite between two steps at which it is".into())),
        }
    }

    /// The atom whose move from `from` to `to` accounts for most of the mismatch of energy and work, with its part of
    /// that. Each halving of the atoms takes two calls.
    pub(super) fn blame(&mut self, from: &Sample, to: &Sample) -> Result<(usize, f64)> {
        let mut mismatch = |end: Option<&Sample>, atoms: usize| -> Result<f64> {
            let mut moved = minus(&to.positions, &from.positions);
            moved[3 * atoms..].fill(0.0);
            let along =
                |share: f64| from.positions.iter().zip(&moved).map(|(x, dx)| x + share * dx).collect();
            let (middle, end) = (self.at(along(0.5))?, end.cloned().map_or_else(|| self.at(along(1.0)), Ok)?);
            // Simpson's rule.
            let work =
                dot(&from.forces, &moved) + 4.0 * dot(&middle.forces, &moved) + dot(&end.forces, &moved);
            Ok(end.energy - from.energy + work / 6.0)
        };
        let atoms = from.positions.len() / 3;
        let (mut low, mut high) = ((0, 0.0), (atoms, mismatch(Some(to), atoms)?));
        while high.0 - low.0 > 1 {
            let half = (low.0 + high.0) / 2;
            let middle = (half, mismatch(None, half)?);
            if (middle.1 - low.1).abs() > (high.1 - middle.1).abs() { high = middle } else { low = middle }
        }
        Ok((low.0, high.1 - low.1))
    }

    /// The calls that [`Self::blame`] makes at most.
    pub(super) fn cost_of_blame(&self) -> u64 {
        2 * u64::from(self.engine.atom_count().next_power_of_two().ilog2()) + 1
    }

    /// `atoms` are places in the input.
    pub(super) fn occurrence(&self, step: f64, size: f64, atoms: &[usize]) -> Occurrence {
        let state = self.engine.state();
        let stored =
            atoms.iter().filter_map(|&atom| state.labels.iter().position(|&label| label as usize == atom));
        let (atoms, species) = stored.map(|index| self.engine.problem().identify(index, state)).unzip();
        Occurrence { step, size, atoms, species, distance: None }
    }

    /// The length of the image of the line between two atoms that `force` lies along, if there is one. A cutoff may be
    /// longer than half the cell, so it need not be the nearest.
    pub(super) fn distance(&self, positions: &[f64], pair: [usize; 2], force: &[f64]) -> Option<f64> {
        let (cell, [a, b]) =
            (self.engine.problem().cell(), pair.map(|atom| DVec3::from_slice(&positions[3 * atom..])));
        let (nearest, edges) = (
            DVec3::from(cell.nearest_image((a - b).into())),
            DMat3::from_cols_array_2d(&cell.rows().unwrap_or_default()),
        );
        let [x, y, z] = cell.periodic().map(|periodic| if periodic { -IMAGES..IMAGES + 1 } else { 0..1 });
        let shifts = x
            .flat_map(|x| y.clone().map(move |y| (x, y)))
            .flat_map(|(x, y)| z.clone().map(move |z| [x, y, z]));
        let lines = shifts.map(|shift| nearest + edges * DVec3::from(shift.map(f64::from)));
        let alignment =
            |line: DVec3| line.normalize_or_zero().dot(DVec3::from_slice(force).normalize_or_zero()).abs();
        lines
            .max_by(|a, b| alignment(*a).total_cmp(&alignment(*b)))
            .filter(|&line| alignment(line) > ALONG)
            .map(DVec3::length)
    }
}

/// Windows on the curve around one step. No place is evaluated twice.
pub(super) struct Lens<'a> {
    path: &'a Path,
    pub(super) step: usize,
    seen: BTreeMap<i64, Sample>,
}

impl<'a> Lens<'a> {
    pub(super) fn new(path: &'a Path, step: usize) -> Self {
        Self { path, step, seen: BTreeMap::new() }
    }

    /// `centre` and `spacing` are in ticks.
    pub(super) fn window(
        &mut self,
        probe: &mut Probe<'_>,
        centre: i64,
        spacing: i64,
    ) -> Result<Vec<&Sample>> {
        let ticks = (0..POINTS as i64).map(|point| centre + (point - POINTS as i64 / 2) * spacing);
        for tick in ticks.clone() {
            if tick % TICKS != 0 && !self.seen.contains_key(&tick) {
                self.seen.insert(tick, probe.at(self.path.positions(self.step, tick as f64 / TICKS as f64))?);
            }
        }
        let on_path =
            |tick: i64| &self.path.samples[self.step.saturating_add_signed((tick / TICKS) as isize)];
        Ok(ticks.map(|tick| self.seen.get(&tick).unwrap_or_else(|| on_path(tick))).collect())
    }
}
