//! The fastest frequency: of the prepared state, and as collisions stiffen the system along a trajectory.

use serde::{Deserialize, Serialize};
use shadowmd_integrator::{fastest_frequency, fastest_mode};

use super::probe::{begin, replica};
use crate::error::Result;
use crate::input::IntegratorInput;
use crate::simulation::Mishap;
use crate::{Observer, Simulation};

/// Beyond this many atoms, frequencies are found to about 0.1% and not to five digits.
const LARGE: usize = 20_000;

/// An atom that takes part in the fastest vibration, or a coordinate of a model that does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Carrier {
    /// Its number in the structure file, or the coordinate's counted from 1.
    pub atom: u64,
    /// Its species, or `q`.
    pub species: String,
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

pub(super) fn measure(prepared: &Simulation, observer: &dyn Observer) -> Result<Spectrum> {
    let (atoms, mut start) = (prepared.atoms(), prepared.fork()?);
    start.starting_energy()?;
    let (tolerance, products) = if atoms > LARGE { (2e-3, 80) } else { (1e-6, 300) };
    let mode = fastest_mode(&mut start.forces, start.integrator.state(), tolerance, products)?;
    drop(start);

    // A model is cheap, and its frequency may change by orders of magnitude along an orbit.
    let (samples, steps, phase_per_step) = match atoms {
        0 => (4000, 1, 0.05),
        _ => ((40_000 / atoms).clamp(2, 16), 50, 0.3),
    };
    let mut walker = replica(prepared, 0, 0.0)?;
    let (mut omega, mut omega_seen, mut kinetics, mut dt) =
        (mode.omega, mode.omega, Vec::new(), f64::INFINITY);
    'walk: for sample in 0..samples as u64 {
        let state = walker.integrator.state();
        let speeds = state.momenta.iter().zip(&state.inverse_masses).map(|(p, inverse)| (p * inverse).abs());
        let creep = 0.03 * walker.length_scale() / speeds.fold(0.0, f64::max);
        dt = (phase_per_step / if atoms == 0 { omega } else { omega_seen }).min(creep).min(2.0 * dt);
        if !dt.is_finite() {
            break;
        }
        begin(&mut walker, &IntegratorInput::default(), dt, None, 0)?;
        for _ in 0..steps {
            match walker.advance() {
                Err(Mishap::Unstable(_)) => break 'walk,
                Err(Mishap::Other(error)) => return Err(error),
                Ok(()) => prepared.poll(observer)?,
            }
        }
        omega = fastest_frequency(
            &mut walker.forces,
            walker.integrator.state(),
            1e-3,
            if atoms > LARGE { 15 } else { 40 },
        )?;
        omega_seen = omega_seen.max(omega);
        kinetics.push(walker.integrator.kinetic_energy(&walker.forces));
        observer.progress("frequencies", sample + 1, samples as u64);
    }
    let kinetic = kinetics.iter().sum::<f64>() / kinetics.len().max(1) as f64;
    Ok(Spectrum { omega: mode.omega, omega_seen, carriers: carriers(prepared, &mode.shape), kinetic })
}

/// Up to six atoms with a tenth or more of the largest share.
fn carriers(simulation: &Simulation, shape: &[f64]) -> Vec<Carrier> {
    let width = if simulation.blueprint().is_some() { 3 } else { 1 };
    let mut shares: Vec<(usize, f64)> =
        shape.chunks(width).map(|part| part.iter().map(|x| x * x).sum()).enumerate().collect();
    shares.sort_by(|a, b| b.1.total_cmp(&a.1));
    let carrier = |&(index, share): &(usize, f64)| match simulation.blueprint() {
        Some(blueprint) => Carrier {
            atom: simulation.atoms.number(index, &simulation.integrator.state().labels),
            species: blueprint.species[simulation.atoms.topology.kinds[index] as usize].name.clone(),
            share,
        },
        None => Carrier { atom: index as u64 + 1, species: "q".into(), share },
    };
    shares.iter().take(6).filter(|entry| entry.1 >= 0.1 * shares[0].1).map(carrier).collect()
}
