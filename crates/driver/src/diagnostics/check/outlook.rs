//! The drift that the defects will cause, and a step that keeps it within the standard.
//!
//! From thermal equilibrium, steps that preserve volume have ⟨exp(−ΔH/kT)⟩ = 1. An energy that wanders with the variance
//! D in unit time therefore rises at D/2kT, and a short run shows D far better than the rise.

use shadowmd_integrator::Method;

use super::breaks::variance_per_roughness;
use super::noise::Noise;
use super::path::Path;
use super::probe::Probe;
use super::result::{Defect, Finding, Forecast};
use super::series::{low_spectrum, minus, rms, wandering};
use crate::base::statistics::{Drift, deviation, finite};
use crate::base::{Result, rounded};
use crate::diagnostics::scan::survives;
use crate::diagnostics::standard::{LONG_RUN, TOLERANCE};
use crate::diagnostics::{Heating, Trend};
use crate::engine::Phase;

const SHADOW_ORDER: u32 = 16;
/// The trial's own drift counts beyond this many standard errors, and its wandering beyond this many times the defects'.
const ERRORS_TO_COUNT: f64 = 5.0;
const BEYOND_DEFECTS: f64 = 10.0;
/// An error that is new in each step seldom makes a mismatch of more than this many times the expected variance.
const LASTING: f64 = 1.3;
/// An error from noise is forgotten within some ten steps, so a wide band shows how it adds up.
const NOISE_TAPERS: usize = 20;
/// Noise in the energy does not add up, but less than this share of its variance leaks into an estimate of that.
const LEAKED: f64 = 0.02;
/// The heating of a smooth force rises at least as this power of the step.
const SMOOTH_POWER: i32 = 8;
/// A step below this share of the usual one is no remedy.
const LEAST_SHARE: f64 = 0.05;

/// A rate of heating at the trial's step, and the power of the step that it is proportional to.
#[derive(Clone, Copy, Default)]
struct Cause {
    rate: f64,
    power: i32,
}

fn total(causes: &[Cause]) -> f64 {
    causes.iter().fold(0.0, |sum, cause| sum + cause.rate)
}

/// A short run at the step that the forecast is for.
pub(super) struct Trial {
    dt: f64,
    /// Empty if it blew up.
    shadow: Vec<(f64, f64)>,
    gain: Option<f64>,
}

impl Trial {
    pub(super) fn run(probe: &mut Probe<'_>, dt: f64, steps: u64) -> Result<Self> {
        let plain = Phase::plain(Method::named("verlet")?, dt);
        probe.engine.begin(&Phase { row_every: Some(1), shadow_orders: vec![SHADOW_ORDER], ..plain })?;
        for _ in 0..steps {
            if !survives(probe.engine, 1, probe.observer)? {
                return Ok(Self { dt, shadow: Vec::new(), gain: None });
            }
            probe.report_progress();
        }
        let table = probe.engine.rows.table();
        let shadow = table.pairs("time", &format!("shadow_{SHADOW_ORDER}"));
        let gain =
            deviation(table.column("total")) / deviation(&Vec::from_iter(shadow.iter().map(|point| point.1)));
        Ok(Self { dt, shadow, gain: finite(gain) })
    }

    pub(super) fn blew_up(&self) -> bool {
        self.shadow.is_empty()
    }

    fn diffusion(&self) -> f64 {
        let values: Vec<f64> = self.shadow.iter().map(|point| point.1).collect();
        wandering(&minus(values.get(1..).unwrap_or_default(), &values)) / self.dt
    }
}

fn is_in_force(defect: &&Defect) -> bool {
    matches!(&*defect.quantity, "force" | "slope")
}

/// If noise is the force's worst defect and yet far from all its roughness, the share of that variance which it makes.
pub(super) fn share_of_noise(path: &Path, defects: &[Defect]) -> Option<f64> {
    let noise = defects.iter().find(is_in_force).filter(|defect| defect.kind == Finding::Noisy)?;
    Some((noise.size / rms(&path.roughness)).powi(2)).filter(|share| share * BEYOND_DEFECTS < 1.0)
}

/// How many times more work and energy part than the force's roughness and the energy's own defects explain, in variance.
fn excess_mismatch(path: &Path, defects: &[Defect]) -> f64 {
    let of_energy = defects
        .iter()
        .filter(|defect| defect.quantity == "energy")
        .map(|defect| defect.energy_error.powi(2) * if defect.kind == Finding::Noisy { LEAKED } else { 1.0 });
    low_spectrum(&path.mismatch, NOISE_TAPERS).max(wandering(&path.mismatch))
        / (rms(&path.rough_work).powi(2) + of_energy.sum::<f64>())
}

/// The forecast and the safe step. `usual` is the step that would suit a smooth potential with these frequencies.
pub(super) fn outlook(
    path: &Path,
    defects: &[Defect],
    noise: &Noise,
    has_curl: bool,
    trial: &Trial,
    usual: f64,
    probe: &Probe<'_>,
) -> (Forecast, Option<f64>) {
    let heating = |diffusion: f64| diffusion / (2.0 * path.thermal_energy);
    let mut causes = Vec::new();
    let of_roughness = |kind: Finding, share: f64| {
        let power = match kind {
            Finding::Kinks => 4,
            Finding::Jumps => 2,
            _ => 1,
        };
        let diffusion = share * variance_per_roughness(kind) * rms(&path.rough_work).powi(2) / path.dt;
        Cause { rate: heating(diffusion) * (trial.dt / path.dt).powi(power), power }
    };
    match (share_of_noise(path, defects), defects.iter().find(is_in_force)) {
        // A bend that is narrower than a step heats as a kink does.
        (Some(share), _) => {
            causes.extend([of_roughness(Finding::Noisy, share), of_roughness(Finding::Kinks, 1.0 - share)])
        }
        (None, defect) => causes.extend(defect.map(|defect| of_roughness(defect.kind, 1.0))),
    }
    // An error of the force that lasts for several steps adds up further than its roughness suggests.
    let excess = excess_mismatch(path, defects);
    let is_noisy = defects.iter().filter(is_in_force).any(|defect| defect.kind == Finding::Noisy);
    let (of_path, of_trial) = (wandering(&path.mismatch) / path.dt, trial.diffusion());
    let lasting = match has_curl {
        true if trial.blew_up() => of_path,
        true => 0.5 * (of_path + of_trial),
        false if !causes.is_empty() && excess > LASTING => {
            low_spectrum(&path.mismatch, NOISE_TAPERS) / path.dt
        }
        false => 0.0,
    };
    causes.push(Cause { rate: (heating(lasting) - total(&causes)).max(0.0), power: 0 });
    // A wrong energy makes the shadow wander, but moves no atom.
    let of_step = heating(of_trial);
    let is_beyond = of_step > BEYOND_DEFECTS * (total(&causes) + heating(of_path));
    if defects.is_empty() || (is_beyond && defects.iter().all(|defect| is_in_force(&defect))) {
        causes.push(Cause { rate: of_step, power: SMOOTH_POWER });
    }
    // A solve that lags behind the atoms acts as a friction, which preserves no volume and does not fall with the step.
    let may_lag = noise.is_unrepeatable();
    let (lags, expected) = (may_lag && !has_curl && excess > BEYOND_DEFECTS, total(&causes));
    let measured = Drift::of(&trial.shadow).and_then(|Drift { rate, error, .. }| {
        let is_clear = (is_noisy || defects.is_empty()) && rate.abs() > ERRORS_TO_COUNT * error;
        // Where a lag is certain, a rate that the trial cannot tell from zero is as likely to be as large as its error.
        let size = rate.abs().max(error);
        ((lags || is_clear) && size > expected).then_some(size.copysign(rate))
    });
    causes.extend(
        measured
            .map(|rate| Cause { rate: rate.abs() - expected, power: if may_lag { 0 } else { SMOOTH_POWER } }),
    );

    let rate = measured.unwrap_or(expected);
    let trend = Trend { fluctuation: None, drift: Some(rate), drift_error: Some(0.0) };
    let quoted = Heating::of(trend, 0.0, path.kinetic, probe.engine);
    let forecast = Forecast {
        dt: trial.dt,
        rate,
        is_measured: measured.is_some(),
        kt_per_degree_of_freedom: quoted.as_ref().and_then(|quoted| quoted.kt_per_degree_of_freedom),
        kelvin_per_ns: quoted.as_ref().and_then(|quoted| quoted.kelvin_per_ns),
        mev_per_atom_per_ps: quoted.and_then(|quoted| quoted.mev_per_atom_per_ps),
        gain: trial.gain,
    };
    let allowed = TOLERANCE * path.kinetic / (LONG_RUN * usual);
    let is_safe = |&dt: &f64| {
        causes.iter().map(|cause| cause.rate * (dt / trial.dt).powi(cause.power)).sum::<f64>() <= allowed
    };
    let largest = if trial.blew_up() { usual.min(path.dt) } else { usual };
    let steps = std::iter::successors(Some(largest), |dt| Some(0.95 * dt))
        .take_while(|&dt| dt >= LEAST_SHARE * usual);
    (forecast, steps.filter_map(|dt| rounded(dt, 2).parse().ok()).find(is_safe))
}
