//! Brings the system to the temperature, and finds a step for its path.

use shadowmd_integrator::Method;

use super::probe::Probe;
use crate::base::statistics::mean;
use crate::base::{Error, Result, rounded};
use crate::diagnostics::scan::survives;
use crate::engine::{Coupling, Engine, Ensemble, HeatBath, Phase};
use crate::input::Input;

/// The Hessian products for a frequency.
const PRODUCTS: usize = 8;
/// Their differences span this share of the length scale, about as much as a step of the path does.
const REACH: f64 = 0.015;
/// While warming: the damping time over the whole time, and how often a blow-up may shorten the step.
const DAMPING: f64 = 0.2;
const RETRIES: u32 = 2;
/// The angle by which a step of the path turns the fastest vibration. Its polynomials are then good to about 1e-9.
pub(super) const PATH_PHASE: f64 = 0.25;
/// The usual step over that of the path. It is about what a scan finds for `verlet` on a smooth potential.
pub(super) const USUAL_STEP: f64 = 1.8;
/// No atom moves by more than this share of the length scale in a step of the path, even if nothing vibrates.
const CREEP: f64 = 0.03;
/// Half the steps go to so many rounds at constant energy, each of which ends in a correction of the kinetic energy.
const ROUNDS: u64 = 3;
/// Of the energy that is added, a vibration keeps half as kinetic energy and a free atom all.
const CAPACITY: f64 = 1.5;
/// With fewer degrees of freedom than this, one moment may show none of them stiff.
const FEW: f64 = 30.0;

/// A potential from outside has no σ, and atoms are some 3 Å across.
fn length_scale(engine: &Engine) -> f64 {
    engine.problem().length_scale().max(engine.problem().units().pick(3.0, 0.0))
}

pub(super) fn frequency_at(engine: &mut Engine, positions: &[f64]) -> Result<f64> {
    engine.fastest_frequency_over(positions, REACH * length_scale(engine), PRODUCTS)
}

/// The fastest frequency, which is at least `least`, and the step of a path that begins at the current state.
fn path_step(engine: &mut Engine, least: f64) -> Result<(f64, f64)> {
    let omega = frequency_at(engine, &engine.positions()?)?.max(least);
    let fastest = engine.velocities()?.into_iter().map(f64::abs).fold(0.0, f64::max);
    Ok((omega, (PATH_PHASE / omega).min(CREEP * length_scale(engine) / fastest)))
}

/// Strong friction brings the system near the temperature. That leaves a small one with any energy, so rounds without
/// friction follow. Returns [`path_step`] after them.
pub(super) fn warm(probe: &mut Probe<'_>, input: &Input, temperature: f64, steps: u64) -> Result<(f64, f64)> {
    probe.engine.draw_velocities(temperature, input.seed());
    let (omega, mut dt) = path_step(probe.engine, 0.0)?;
    let begin = |engine: &mut Engine, dt: f64, has_bath: bool| {
        let bath =
            HeatBath { coupling: Coupling::Langevin, temperature, damping: DAMPING * steps as f64 * dt };
        let ensemble = Ensemble { bath: has_bath.then_some(bath), ..Ensemble::default() };
        let plain = Phase::plain(Method::named("verlet")?, USUAL_STEP * dt);
        engine.begin(&Phase { ensemble, seed: input.seed(), omega, ..plain })
    };
    let mut retries = 0;
    for round in 0..=ROUNDS {
        let (has_bath, mut temperatures) = (round == 0, Vec::new());
        begin(probe.engine, dt, has_bath)?;
        for _ in 0..steps / if has_bath { 2 } else { 2 * ROUNDS } {
            // An orderly start can be far softer than the warm system.
            if !survives(probe.engine, 1, probe.observer)? {
                if retries == RETRIES {
                    return Err(blown_up(USUAL_STEP * dt));
                }
                (retries, dt) = (retries + 1, dt / 3.0);
                probe.engine.go_back()?;
                probe.engine.draw_velocities(temperature, input.seed());
                begin(probe.engine, dt, has_bath)?;
            }
            temperatures.push(probe.engine.temperature(probe.engine.kinetic_energy()));
            probe.report_progress();
        }
        if has_bath {
            probe.engine.expect(Ensemble::default());
            probe.engine.stop_centre_of_mass();
        } else if let Some(&now) = temperatures.last().filter(|&&now| now > 0.0) {
            let wanted = (now + CAPACITY * (temperature - mean(&temperatures))).max(0.1 * now);
            probe
                .engine
                .state_mut()
                .momenta
                .iter_mut()
                .for_each(|momentum| *momentum *= (wanted / now).sqrt());
        }
    }
    probe.engine.retune_ewald()?;
    path_step(probe.engine, if probe.engine.degrees_of_freedom() < FEW { omega } else { 0.0 })
}

pub(super) fn blown_up(dt: f64) -> Error {
    Error::Other(format!(
        "the system blew up at a step of {}, which its frequencies allow. The start may be far from a minimum, so that it \
         needs [minimize]; or the potential has a hole, or forces that are far from its gradient",
        rounded(dt, 2)
    ))
}
