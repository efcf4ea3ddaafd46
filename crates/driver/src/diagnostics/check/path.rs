//! The trajectory that is examined, and what can be read from it without another force call.

use super::series::{
    ROUGH_ORDER, STENCIL, combined, difference, differences, dot, interpolation, minus, norm, rms,
    work_weights,
};
use crate::base::Table;

/// Steps at either end about which too little is known.
pub(super) const MARGIN: usize = ROUGH_ORDER / 2 + STENCIL / 2;
/// The curve between steps goes through so many of them.
const CURVE_POINTS: usize = 11;
/// The steps from the side of a collision to its peak, at most.
const TO_PEAK: usize = 5;
/// The work of a step is reliable if that of its roughness is below this share of the mismatch.
const CALM: f64 = 0.1;

/// One evaluation, in input order.
#[derive(Clone)]
pub(super) struct Sample {
    pub(super) positions: Vec<f64>,
    pub(super) forces: Vec<f64>,
    pub(super) energy: f64,
}

/// The rise of the energy plus the work of the force, which should cancel, in each interval that has a whole stencil.
pub(super) fn mismatches(samples: &[&Sample]) -> Vec<f64> {
    let weights = work_weights();
    let of = |stencil: &[&Sample]| {
        let (from, to) = (stencil[STENCIL / 2 - 1], stencil[STENCIL / 2]);
        let moved =
            |row: &[f64]| combined(row, stencil.iter().map(|sample| &sample.positions[..]), &from.positions);
        let work: f64 =
            weights.iter().zip(stencil).map(|(row, sample)| dot(&sample.forces, &moved(row))).sum();
        to.energy - from.energy + work
    };
    samples.windows(STENCIL).map(of).collect()
}

/// Its series have a value for each step that is not within [`MARGIN`] of an end.
pub(super) struct Path {
    pub(super) samples: Vec<Sample>,
    pub(super) dt: f64,
    /// The mean kinetic energy, and kT.
    pub(super) kinetic: f64,
    pub(super) thermal_energy: f64,
    /// RMS values: the force on an atom, and the move of an atom and the change of the energy in a step.
    pub(super) force: f64,
    pub(super) movement: f64,
    pub(super) work: f64,
    /// The part of the force that no smooth curve follows: on the atom that has most, its RMS over the atoms, and the work
    /// that it would do in a step.
    pub(super) roughest: Vec<f64>,
    pub(super) roughness: Vec<f64>,
    pub(super) rough_work: Vec<f64>,
    /// Of the step that begins there, and its rough part.
    pub(super) mismatch: Vec<f64>,
    pub(super) rough_mismatch: Vec<f64>,
}

impl Path {
    pub(super) fn new(samples: Vec<Sample>, dt: f64, kinetic: f64, thermal_energy: f64) -> Self {
        let (steps, root_atoms) =
            (MARGIN..samples.len() - MARGIN, ((samples[0].forces.len() / 3) as f64).sqrt());
        let over_steps = |value: &dyn Fn(&Sample, &Sample) -> f64| {
            rms(&Vec::from_iter(samples.windows(2).map(|pair| value(&pair[0], &pair[1]))))
        };
        let (weights, [mut roughest, mut roughness, mut rough_work]) =
            (difference(ROUGH_ORDER), <[Vec<f64>; 3]>::default());
        for step in steps.clone() {
            let window = samples[step - ROUGH_ORDER / 2..].iter().map(|sample| &sample.forces[..]);
            let rough = combined(&weights, window, &samples[step].forces);
            roughest.push(rough.chunks(3).map(norm).fold(0.0, f64::max));
            roughness.push(norm(&rough) / root_atoms);
            rough_work
                .push(0.5 * dot(&rough, &minus(&samples[step + 1].positions, &samples[step - 1].positions)));
        }
        // The first of these belongs to the step in the middle of the first stencil.
        let mismatch = &mismatches(&Vec::from_iter(&samples))[1..];
        Self {
            force: over_steps(&|from, _| norm(&from.forces)) / root_atoms,
            movement: over_steps(&|from, to| norm(&minus(&to.positions, &from.positions))) / root_atoms,
            work: over_steps(&|from, to| to.energy - from.energy),
            rough_mismatch: differences(mismatch, ROUGH_ORDER),
            mismatch: mismatch[ROUGH_ORDER / 2..][..steps.len()].to_vec(),
            samples,
            dt,
            kinetic,
            thermal_energy,
            roughest,
            roughness,
            rough_work,
        }
    }

    pub(super) fn atoms(&self) -> usize {
        self.samples[0].forces.len() / 3
    }

    /// The thermal fluctuation of the potential energy, about.
    pub(super) fn fluctuation(&self) -> f64 {
        (self.kinetic * self.thermal_energy).sqrt()
    }

    /// The RMS change of an atom's force for each length that atoms move.
    pub(super) fn slope(&self) -> f64 {
        let changes = self.samples.windows(2).map(|pair| norm(&minus(&pair[1].forces, &pair[0].forces)));
        rms(&Vec::from_iter(changes)) / (self.atoms() as f64).sqrt() / self.movement
    }

    /// The step at which some atom's force changes fastest.
    pub(super) fn stiffest(&self) -> &Sample {
        let change =
            |pair: &[Sample]| minus(&pair[1].forces, &pair[0].forces).chunks(3).map(norm).fold(0.0, f64::max);
        // In a collision the force is steepest at its peak, a little after or before it changes fastest.
        let fastest = (1..self.samples.len())
            .max_by(|&a, &b| change(&self.samples[a - 1..]).total_cmp(&change(&self.samples[b - 1..])));
        let near = &self.samples[fastest.unwrap_or(0).saturating_sub(TO_PEAK)..];
        let peak = |sample: &Sample| sample.forces.chunks(3).map(norm).fold(0.0, f64::max);
        near.iter().take(2 * TO_PEAK).max_by(|a, b| peak(a).total_cmp(&peak(b))).unwrap_or(&self.samples[0])
    }

    /// The RMS mismatch over the RMS change of the energy. Steps that are too rough for the integral of the work are
    /// left out, if they are few.
    pub(super) fn share_of_mismatch(&self) -> f64 {
        let whole = rms(&self.mismatch);
        let is_calm = |&step: &usize| self.work_of(self.roughness[step]) < CALM * whole;
        let calm: Vec<usize> = (0..self.mismatch.len()).filter(is_calm).collect();
        let over_calm =
            |value: &dyn Fn(usize) -> f64| rms(&Vec::from_iter(calm.iter().map(|&step| value(step))));
        let change =
            |step: usize| self.samples[MARGIN + step + 1].energy - self.samples[MARGIN + step].energy;
        match 2 * calm.len() > self.mismatch.len() {
            true => (over_calm(&|step| self.mismatch[step]) / over_calm(&change)).min(whole / self.work),
            false => whole / self.work,
        }
    }

    /// The RMS work in a step of a force of this RMS on each atom, which points anywhere.
    pub(super) fn work_of(&self, force: f64) -> f64 {
        force * self.movement * (self.atoms() as f64 / 3.0).sqrt()
    }

    /// The step of the `index`th of `count` places that are spread evenly along it.
    pub(super) fn spread(&self, index: usize, count: usize) -> usize {
        MARGIN + (2 * index + 1) * self.mismatch.len() / (2 * count)
    }

    /// On the one polynomial through the steps around `step`, `offset` steps after it. Along that curve a smooth
    /// force is smooth.
    pub(super) fn positions(&self, step: usize, offset: f64) -> Vec<f64> {
        let (near, origin) = (self.samples[step - CURVE_POINTS / 2..].iter(), &self.samples[step].positions);
        let moved =
            combined(&interpolation(CURVE_POINTS, offset), near.map(|sample| &sample.positions[..]), origin);
        origin.iter().zip(moved).map(|(origin, moved)| origin + moved).collect()
    }

    /// The columns of `check.csv`.
    pub(super) fn table(&self) -> Table {
        let steps = || (MARGIN..MARGIN + self.mismatch.len()).map(|step| step as f64);
        let total =
            self.mismatch.iter().scan(0.0, |sum, mismatch| Some(std::mem::replace(sum, *sum + mismatch)));
        let columns = [
            ("step", steps().collect()),
            ("time", steps().map(|step| step * self.dt).collect()),
            ("potential", steps().map(|step| self.samples[step as usize].energy).collect()),
            ("roughness", self.roughest.clone()),
            ("mismatch", total.collect()),
        ];
        Table::from_columns(columns.map(|(name, values)| (name.to_owned(), values)).into())
    }
}
