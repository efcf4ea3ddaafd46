//! The diffusion constant, from the lags over which the molecules' centres are seen to diffuse.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use serde::{Deserialize, Serialize};
use shadowmd_forcefield::{Cell, Coulomb, ForceField, LennardJones, Request, Settings, Topology};

use super::displacement::Centres;
use crate::base::statistics::Estimate;
use crate::base::{Result, Units};

/// A displacement is diffusive if the power of time that it grows with is this close to 1. Over the doubling
/// before the fit it may be twice as far, since an offset from the first moments lowers it without changing the slope.
const EXPONENT_WIDTH: f64 = 0.15;
/// The trajectory must be this many times as long as the last lag of the fit, and as a later one that checks it.
const LAGS_IN_A_RUN: [u64; 2] = [8, 4];
/// Slopes that differ by less than this share agree, however well they are known.
const SAME_SLOPE: f64 = 0.01;
/// 1 Å²/fs in cm²/s.
pub(crate) const CM2_PER_S: f64 = 0.1;

/// A sixth of the slope of the molecules' mean-square displacement, or a quarter in two dimensions, in length² per time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Diffusion {
    /// Over all molecules, each of which counts by its number of atoms.
    #[serde(flatten)]
    pub constant: Estimate,
    /// The same in cm²/s, in real units.
    pub cm2_per_s: Option<Estimate>,
    /// The same for the atoms of each species.
    pub species: BTreeMap<String, f64>,
    /// The first and last lag of the fit.
    pub fit: [f64; 2],
    /// The power of time that the displacement grows with there; 1 for diffusion.
    pub exponent: Option<f64>,
    /// For each kind of molecule that has a diffusive range of its own.
    #[serde(default)]
    pub molecules: BTreeMap<String, Estimate>,
    /// What to add to any of these for an infinite system, if the viscosity is known.
    #[serde(default)]
    pub size_correction: Option<Estimate>,
    /// The constant with that added.
    #[serde(default)]
    pub corrected: Option<Estimate>,
}

/// The curve of one mixture of kinds.
struct Curve<'a> {
    centres: &'a Centres,
    weights: Vec<f64>,
}

impl Curve<'_> {
    /// At a lag in frames, which must be one of the centres'.
    fn at(&self, means: &[f64], lag: u64) -> f64 {
        self.centres.mean_square(
            means,
            self.centres.lags.partition_point(|&shorter| shorter < lag),
            &self.weights,
        )
    }

    /// Like the next, from `lag` to twice that.
    fn slope(&self, means: &[f64], lag: u64) -> f64 {
        (self.at(means, 2 * lag) - self.at(means, lag)) / lag as f64
    }

    fn exponent(&self, lag: u64) -> f64 {
        (self.at(&self.centres.all.means, 2 * lag) / self.at(&self.centres.all.means, lag)).log2()
    }

    /// The first lag at which the curve has been straight for one doubling and stays so, with the slope over the next.
    /// Its error is no less than the difference between those two.
    fn straight_part(&self) -> Option<(u64, Estimate)> {
        let Centres { lags, all, .. } = self.centres;
        let [last_fitted, last_checked] = LAGS_IN_A_RUN.map(|count| all.samples / count);
        let judge = |lag: u64| {
            let slope = all.estimate(|means| self.slope(means, lag))?;
            let difference = |other: u64, errors: f64| {
                let found = all.estimate(|means| self.slope(means, other) - self.slope(means, lag))?;
                (found.is_noise(errors) || found.mean.abs() < SAME_SLOPE * slope.mean)
                    .then_some(found.mean.abs())
            };
            let is_diffusive = [(lag / 2, 2.0), (lag, 1.0)]
                .into_iter()
                .all(|(lag, room)| (self.exponent(lag) - 1.0).abs() < room * EXPONENT_WIDTH);
            let mut later = std::iter::successors(Some(2 * lag), |lag| Some(2 * lag))
                .take_while(|lag| 2 * lag <= last_checked && lags.contains(&(2 * lag)));
            let error = slope.error?.max(difference(lag / 2, 2.0)?);
            (is_diffusive && later.all(|lag| difference(lag, 3.0).is_some()))
                .then_some((lag, Estimate { error: Some(error), ..slope }))
        };
        let has_neighbours =
            |lag: &u64| lag.is_multiple_of(2) && lags.contains(&(lag / 2)) && lags.contains(&(2 * lag));
        lags.iter().copied().filter(has_neighbours).take_while(|lag| 2 * lag <= last_fitted).find_map(judge)
    }
}

impl Diffusion {
    /// `names` are the species'. The error says why there is no constant.
    pub(super) fn of(
        centres: &Centres,
        names: &[String],
        units: Units,
        dimensions: usize,
        frame_time: f64,
    ) -> Result<Self, String> {
        let curve = |weights: Vec<f64>| Curve { centres, weights };
        let whole = curve(centres.kinds.iter().map(|kind| kind.atoms.iter().sum()).collect());
        let (lag, slope) = whole.straight_part().ok_or_else(|| why_not(&whole))?;
        let scale = ((2 * dimensions) as f64 * frame_time).recip();
        let of_species = |(species, name): (usize, &String)| {
            let constant = scale
                * curve(centres.kinds.iter().map(|kind| kind.atoms[species]).collect())
                    .slope(&centres.all.means, lag);
            constant.is_finite().then(|| (name.clone(), constant))
        };
        let of_kind = |kind: usize| {
            Some((
                centres.kinds[kind].name.clone(),
                curve(centres.only(kind)).straight_part()?.1.times(scale),
            ))
        };
        Ok(Self {
            constant: slope.times(scale),
            cm2_per_s: (units == Units::Real).then(|| slope.times(scale * CM2_PER_S)),
            species: names.iter().enumerate().filter_map(of_species).collect(),
            fit: [lag, 2 * lag].map(|lag| lag as f64 * frame_time),
            exponent: Some(whole.exponent(lag)),
            molecules: (0..centres.kinds.len()).filter_map(of_kind).collect(),
            size_correction: None,
            corrected: None,
        })
    }

    /// Yeh and Hummer's kTξ/6πηL, for a cell of any shape: averaged over directions, the flow of a periodic image is
    /// its Coulomb potential, so ξ/L is minus the Ewald potential of a lone charge at its own place.
    pub(super) fn correct_for_size(
        &mut self,
        cell: Cell,
        thermal_energy: f64,
        viscosity: Estimate,
    ) -> Result<()> {
        let (mut settings, mut topology) =
            (Settings::new(LennardJones::from_fn(1, |_, _| (1.0, 0.0))), Topology::new(vec![0]));
        (settings.cutoff, settings.coulomb, topology.charges) =
            (Some(cell.narrowest_width()), Coulomb::Ewald, vec![1.0]);
        (settings.coulomb_constant, settings.accuracy) = (1.0, 1e-9);
        let mut field = ForceField::new(settings, topology, cell, &[[0.0; 3]])?;
        let potential = 2.0 * field.evaluate(&[[0.0; 3]], &mut [[0.0; 3]], Request::ENERGY)?.coulomb;
        let mean = -potential * thermal_energy / (6.0 * PI * viscosity.mean);
        let error = viscosity.error.map(|error| (mean * error / viscosity.mean).abs());
        self.size_correction = Some(Estimate { mean, error });
        let error = self.constant.error.map(|own| own.hypot(error.unwrap_or(0.0)));
        self.corrected = Some(Estimate { mean: self.constant.mean + mean, error });
        Ok(())
    }
}

fn why_not(curve: &Curve<'_>) -> String {
    let Centres { lags, all, kinds } = curve.centres;
    let last = lags
        .iter()
        .rfind(|&&lag| 2 * lag <= all.samples / LAGS_IN_A_RUN[0] && lags.contains(&(2 * lag)) && lag >= 2);
    match last.map(|&lag| curve.exponent(lag)) {
        _ if kinds.iter().map(|kind| kind.molecules).sum::<f64>() < 2.0 => {
            "it takes at least two molecules that are free to move".into()
        }
        None => format!(
            "there are too few frames; it takes {}, so write them more often or run longer",
            4 * LAGS_IN_A_RUN[0]
        ),
        Some(exponent) if (exponent - 1.0).abs() < EXPONENT_WIDTH => {
            "the slope of the displacement² has not settled over the lags that so long a run can judge; run longer".into()
        }
        Some(exponent) => format!(
            "the motion is not diffusive over any range of lags that so long a run can judge. At the longest of them the \
             displacement² grows as time to the power {exponent:.2}; if this is a fluid, run longer"
        ),
    }
}
