//! What constraints add to a splitting (Andersen's RATTLE).
//!
//! Before each drift comes the impulse that lands it on the constraints, and the step ends with the one that
//! makes the momenta tangent. To β these are kicks like any other, of a potential that is zero.

use super::{CachedForce, Step};
use crate::Error;
use crate::methods::Op;
use crate::shadow::Moment;
use crate::vectors::{add_scaled, update};

impl Step<'_> {
    pub(super) fn is_constrained(&self) -> bool {
        self.system.potential.constraints().is_some()
    }

    /// Gives the state the impulse for a drift of this duration, or with `None` the one that ends a step.
    pub(super) fn constrain(&mut self, drift: Option<f64>) -> Result<(), Error> {
        let (state, is_noted) = (&mut self.progress.state, self.progress.history.is_open());
        let Some(constraints) = self.system.potential.constraints() else { return Ok(()) };
        if is_noted {
            self.scratch.impulse.clone_from(&state.momenta);
        }
        match drift {
            Some(tau) => constraints.aim(&state.positions, &mut state.momenta, tau, self.system.potential)?,
            None => constraints.project(&state.positions, &mut state.momenta),
        }
        if is_noted {
            update(&mut self.scratch.impulse, [&state.momenta], |before, [after]| after - before);
            self.note_impulse(1.0, &[Moment::Whole, Moment::Midway]);
        }
        Ok(())
    }

    /// Works out on the side the impulse that belongs to the state after `half` of the coming operation.
    pub(super) fn foresee_impulse(&mut self, half: Op) -> Result<(), Error> {
        let Some(constraints) = self.system.potential.constraints() else { return Ok(()) };
        let (state, impulse) = (&self.progress.state, &mut self.scratch.impulse);
        impulse.clone_from(&state.momenta);
        match half {
            Op::Drift(weight) if weight != 0.0 => {
                constraints.aim(&state.positions, impulse, 2.0 * weight * self.dt, self.system.potential)?;
            }
            Op::Drift(_) => constraints.project(&state.positions, impulse),
            Op::Kick(weight, force) => {
                let force = &self.progress.cached[CachedForce::slot(force)].values;
                add_scaled(impulse, weight * self.dt, force);
                constraints.project(&state.positions, impulse);
                add_scaled(impulse, -weight * self.dt, force);
            }
        }
        add_scaled(impulse, -1.0, &state.momenta);
        Ok(())
    }

    /// Adds the last impulse to β in these series, or with a `sign` of −1 takes it back.
    pub(super) fn note_impulse(&mut self, sign: f64, moments: &[Moment]) {
        let (progress, potential) = (&mut *self.progress, &*self.system.potential);
        for &moment in moments.iter().filter(|_| potential.constraints().is_some()) {
            progress.history.kick(
                moment,
                potential,
                sign,
                &progress.state.positions,
                &self.scratch.impulse,
                0.0,
            );
        }
    }
}
