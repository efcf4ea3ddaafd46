//! The forces that kicks use, remembered for as long as the positions stand.

use serde::{Deserialize, Serialize};

use super::{Counted, Step, arrays_of};
use crate::methods::Force;
use crate::potential::total;
use crate::vectors::{add_scaled, assign, dot, update};
use crate::{Energy, Error, Part, Request, State};

/// The last force of one speed: slow or whole, fast, or near.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct CachedForce {
    /// `None` once the positions have moved.
    pub force: Option<Force>,
    pub values: Vec<f64>,
    /// Of the unmodified potential, if it was asked for.
    pub energy: Option<Energy>,
    /// What a force-gradient term adds to that.
    pub correction: f64,
}

impl CachedForce {
    pub(crate) fn slot(force: Force) -> usize {
        match force {
            Force::Fast => 1,
            Force::Near => 2,
            _ => 0,
        }
    }

    /// The potential whose gradient this force is.
    pub(super) fn kick_energy(&self) -> f64 {
        self.energy.map_or(f64::NAN, |energy| energy.potential + self.correction)
    }
}

impl Step<'_> {
    /// Makes sure that `force` is known at the current positions. If that takes an evaluation, `energy`
    /// says whether to get the energy with it.
    pub(super) fn cache(&mut self, force: Force, energy: bool) -> Result<(), Error> {
        if self.progress.cached[CachedForce::slot(force)].force == Some(force) {
            Ok(())
        } else {
            self.evaluate(force, energy)
        }
    }

    /// Makes sure that `force` and its energy are both known.
    pub(super) fn cache_with_energy(&mut self, force: Force) -> Result<(), Error> {
        self.cache(force, true)?;
        if self.progress.cached[CachedForce::slot(force)].energy.is_some() {
            Ok(())
        } else {
            self.evaluate(force, true)
        }
    }

    fn evaluate(&mut self, force: Force, energy: bool) -> Result<(), Error> {
        let (state, cached) = (&self.progress.state, &mut self.progress.cached[CachedForce::slot(force)]);
        let repeated = cached.force == Some(force);
        // To add an energy to a known force is an observation, and must leave that force's bits alone.
        let request = |part| Request { part, energy, observing: repeated };
        let (kept, count) = (repeated.then(|| cached.values.clone()), state.positions.len());
        cached.force = None;
        cached.values.resize(count, 0.0);
        cached.correction = 0.0;
        let found = match force {
            Force::Whole => self.system.forces(&state.positions, &mut cached.values, request(Part::Whole))?,
            Force::Fast => self.system.forces(&state.positions, &mut cached.values, request(Part::Fast))?,
            Force::Slow => self.system.forces(&state.positions, &mut cached.values, request(Part::Slow))?,
            Force::Near => self.system.forces(&state.positions, &mut cached.values, request(Part::Near))?,
            Force::Corrected(kappa) => {
                let arrays = arrays_of(&mut self.scratch.arrays, 2, count);
                corrected(
                    &mut self.system,
                    state,
                    cached,
                    arrays,
                    kappa * self.dt * self.dt,
                    request(Part::Whole),
                )?
            }
            Force::Mollified(steps) => {
                let arrays = arrays_of(&mut self.scratch.arrays, steps + 5, count);
                mollified(&mut self.system, state, &mut cached.values, arrays, self.dt, request(Part::Slow))?
            }
        };
        (cached.force, cached.energy) = (Some(force), energy.then_some(found));
        kept.into_iter().for_each(|kept| cached.values = kept);
        Ok(())
    }
}

/// Ũ = U − c·FᵀM⁻¹F has the force F − 2c·H·M⁻¹F.
fn corrected(
    system: &mut Counted<'_>,
    state: &State,
    cached: &mut CachedForce,
    arrays: &mut [Vec<f64>],
    c: f64,
    request: Request,
) -> Result<Energy, Error> {
    let (acceleration, product) = arrays.split_at_mut(1);
    let (acceleration, product) = (&mut acceleration[0], &mut product[0]);
    let energy = system.forces(&state.positions, &mut cached.values, request)?;
    assign(acceleration, [&cached.values, &state.inverse_masses], |[force, inverse_mass]| {
        force * inverse_mass
    });
    if request.energy {
        cached.correction = -c * total(system.potential, dot(&cached.values, acceleration));
    }
    system.hessian(&state.positions, acceleration, product, request)?;
    add_scaled(&mut cached.values, -2.0 * c, product);
    Ok(energy)
}

/// The slow force at A(q), pulled back by A′ᵀ (García-Archilla, Sanz-Serna and Skeel).
///
/// A(q) is the trapezoidal mean of the fast motion from rest over one outer step. That filters a mode
/// by sinc(ωh), which vanishes just where the outer kicks would resonate with it. The motion is
/// x_{k+1} = 2x_k − x_{k−1} + δ²a(x_k), and A′ᵀ runs that recurrence backwards.
fn mollified(
    system: &mut Counted<'_>,
    state: &State,
    forces: &mut [f64],
    arrays: &mut [Vec<f64>],
    dt: f64,
    request: Request,
) -> Result<Energy, Error> {
    let Some(([work, mean, current, later], path)) = arrays.split_first_chunk_mut() else {
        return Err(Error::Invalid("molly needs at least one substep".into()));
    };
    let (steps, fast) = (path.len() - 1, Request { part: Part::Fast, energy: false, ..request });
    let weight = |k: usize| if k == 0 || k == steps { 0.5 } else { 1.0 } / steps as f64;
    // The first step from rest is half of a regular one.
    let share = |k: usize| if k == 0 { 0.5 } else { 1.0 };
    let (delta2, inverse_masses) = ((dt / steps as f64).powi(2), &state.inverse_masses);

    path[0].copy_from_slice(&state.positions);
    mean.copy_from_slice(&state.positions);
    for k in 0..steps {
        let (past, next) = path.split_at_mut(k + 1);
        system.forces(&past[k], work, fast)?;
        let inputs: [&[f64]; 4] = [&past[k], &past[k.saturating_sub(1)], work, inverse_masses];
        update(&mut next[0], inputs, |_, [x, before, force, inverse]| {
            x + (x - before) + share(k) * delta2 * force * inverse
        });
        update(mean, [&next[0], &past[0]], |mean, [x, start]| mean + weight(k + 1) * (x - start));
    }
    let energy = system.forces(mean, forces, request)?;

    assign(current, [forces], |[force]| weight(steps) * force);
    later.fill(0.0);
    for k in (0..steps).rev() {
        assign(mean, [current, inverse_masses], |[adjoint, inverse]| adjoint * inverse);
        system.hessian(&path[k], mean, work, fast)?;
        update(later, [forces, current, work], |later, [force, adjoint, product]| {
            weight(k) * force + share(k) * (2.0 * adjoint - delta2 * product) - later
        });
        std::mem::swap(current, later);
    }
    forces.copy_from_slice(current);
    Ok(energy)
}
