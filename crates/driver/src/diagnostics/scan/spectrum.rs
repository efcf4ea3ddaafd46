//! The fastest frequency: of the prepared state, and as collisions stiffen the system along a trajectory.

use serde::{Deserialize, Serialize};
use shadowmd_integrator::Method;

use super::starts::{Prepared, survives};
use crate::base::{Observer, Result};
use crate::engine::{Engine, Phase};

/// Beyond this many atoms, frequencies are found to about 0.1% and not to five digits.
const LARGE: usize = 20_000;
/// Between the states of atoms whose frequency is looked at.
const STEPS_APART: u64 = 50;

/// An atom that takes part in the fastest vibration, or a coordinate of a model that does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Carrier {
    /// Its number in the structure file, or the coordinate's counted from 1.
    pub atom: u64,
    /// Its species, or `q`.
    pub species: String,
    /// Its name, if a topology gives one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// Likewise its residue's name and number, as in `ALA 2`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub residue: Option<String>,
    /// Its share of the vibration's kinetic energy.
    pub share: f64,
}

pub(super) struct Spectrum {
    pub(super) omega: f64,
    pub(super) omega_seen: f64,
    pub(super) carriers: Vec<Carrier>,
    /// The mean along the trajectory.
    pub(super) kinetic: f64,
}

/// The most Hessian products for the first state, the most later states, and the most products for each of those.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    first: usize,
    samples: usize,
    later: usize,
}

impl Effort {
    pub(super) const ANY: Self = Self { first: usize::MAX, samples: usize::MAX, later: usize::MAX };

    /// A product takes two calls. The first state gets a third of them.
    pub(super) fn within(calls: u64) -> Self {
        let (calls, later) = (calls as usize, 15);
        Self { first: calls / 6, samples: (2 * calls / 3) / (STEPS_APART as usize + 2 * later + 4), later }
    }
}

pub(super) fn measure(prepared: Prepared<'_>, effort: Effort, observer: &dyn Observer) -> Result<Spectrum> {
    let (atoms, mut start) = (prepared.engine.atom_count(), prepared.engine.fork()?);
    start.starting_energy()?;
    let (tolerance, products) = if atoms > LARGE { (2e-3, 80) } else { (1e-6, 300) };
    let mode = start.fastest_mode(tolerance, effort.first.min(products))?;
    drop(start);

    // A model is cheap, and its frequency may change by orders of magnitude along an orbit.
    let thermal = prepared.engine.problem().is_thermal();
    let (samples, steps, phase_per_step) = if thermal {
        ((40_000 / atoms).clamp(2, 16).min(effort.samples), STEPS_APART, 0.3)
    } else {
        (4000, 1, 0.05)
    };
    let mut walker = prepared.copy()?;
    let (mut omega, mut omega_seen, mut kinetics, mut dt) =
        (mode.omega, mode.omega, Vec::new(), f64::INFINITY);
    for sample in 0..samples as u64 {
        let state = walker.state();
        let speeds = state.momenta.iter().zip(&state.inverse_masses).map(|(p, inverse)| (p * inverse).abs());
        let creep = 0.03 * walker.problem().length_scale() / speeds.fold(0.0, f64::max);
        dt = (phase_per_step / if thermal { omega_seen } else { omega }).min(creep).min(2.0 * dt);
        if !dt.is_finite() {
            break;
        }
        walker.begin(&Phase::plain(Method::named("verlet")?, dt))?;
        if !survives(&mut walker, steps, observer)? {
            break;
        }
        omega = walker.fastest_frequency(1e-3, effort.later.min(if atoms > LARGE { 15 } else { 40 }))?;
        omega_seen = omega_seen.max(omega);
        kinetics.push(walker.kinetic_energy());
        observer.progress("frequencies", sample + 1, samples as u64);
    }
    let kinetic = kinetics.iter().sum::<f64>() / kinetics.len().max(1) as f64;
    Ok(Spectrum { omega: mode.omega, omega_seen, carriers: carriers(prepared.engine, &mode.shape), kinetic })
}

/// Up to six atoms with a tenth or more of the largest share.
fn carriers(engine: &Engine, shape: &[f64]) -> Vec<Carrier> {
    let width = engine.problem().group_size();
    let mut shares: Vec<(usize, f64)> =
        shape.chunks(width).map(|part| part.iter().map(|x| x * x).sum()).enumerate().collect();
    shares.sort_by(|a, b| b.1.total_cmp(&a.1));
    let carrier = |&(index, share): &(usize, f64)| {
        let (atom, species) = engine.problem().identify(index, engine.state());
        let naming = engine.problem().atoms().and_then(|(system, _)| system.naming.as_ref());
        let named = naming.and_then(|naming| naming.of(engine.state().labels[index] as usize));
        let (name, residue) =
            named.map(|[name, residue, number]| (name.into(), format!("{residue} {number}"))).unzip();
        Carrier { atom, species, name, residue, share }
    };
    shares.iter().take(6).filter(|entry| entry.1 >= 0.1 * shares[0].1).map(carrier).collect()
}
