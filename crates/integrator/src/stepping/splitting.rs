//! The one loop that runs every splitting.

use super::{CachedForce, Step};
use crate::methods::Op;
use crate::shadow::Moment;
use crate::state::kinetic_of_chunk;
use crate::vectors::{assign, pass, update_chunk};
use crate::{Error, Progress, Thermostat};

impl Step<'_> {
    /// Returns this process's kinetic energy.
    pub(super) fn splitting(&mut self, ops: &[Op]) -> Result<Option<f64>, Error> {
        let step = self.progress.step;
        if step == 0 {
            self.record(Moment::Whole, 0, Op::Drift(0.0));
        }
        // The middle of the step halves the middle operation, or lies between the two middle ones.
        let (before, rest) = ops.split_at(ops.len() / 2);
        let (middle, after) = rest.split_at(ops.len() % 2);
        let half = middle.first().map_or(Op::Drift(0.0), |op| op.with_weight(0.5 * op.weight()));

        let kinetic = if matches!(self.thermostat, Some(Thermostat::Langevin(_))) {
            self.run(before.iter().copied().chain([half]), false)?;
            self.apply_thermostat();
            self.run([half].into_iter().chain(after.iter().copied()), true)?
        } else if self.monitor.wants(Moment::Midway, step) {
            // The state half-way is worked out on the side, so that the trajectory keeps its bits.
            self.run(before.iter().copied(), false)?;
            self.note_kick(half, &[Moment::Midway])?;
            self.record(Moment::Midway, step, half);
            self.note_kick(half.with_weight(-half.weight()), &[Moment::Midway])?;
            self.run(rest.iter().copied(), true)?
        } else {
            self.run(ops.iter().copied(), true)?
        };
        self.record(Moment::Whole, step + 1, Op::Drift(0.0));
        Ok(Some(kinetic))
    }

    /// Applies `ops`, each kick in the same pass over memory as a drift that follows it. If they end the
    /// step, returns this process's kinetic energy.
    fn run(&mut self, ops: impl Iterator<Item = Op> + Clone, end_step: bool) -> Result<f64, Error> {
        let (mut ops, mut kinetic) = (ops.peekable(), 0.0);
        while let Some(op) = ops.next() {
            let (kick, drift) = match op {
                Op::Kick(weight, force) => {
                    let is_last = end_step && ops.clone().all(|op| matches!(op, Op::Kick(..)));
                    self.cache(
                        force,
                        self.monitor.wants_energy(self.progress.step) || is_last && self.energy_follows,
                    )?;
                    self.note_kick(op, &[Moment::Whole, Moment::Midway])?;
                    (Some((weight * self.dt, force)), ops.next_if(|op| matches!(op, Op::Drift(_))))
                }
                Op::Drift(_) => (None, Some(op)),
            };
            let (drift, measure) = (drift.map(|op| op.weight() * self.dt), end_step && ops.peek().is_none());
            let Progress { state, cached, .. } = &mut *self.progress;
            kinetic = pass(
                state.positions.len(),
                &mut state.positions,
                &mut state.momenta,
                |range, positions, momenta| {
                    let inverse_masses = &state.inverse_masses[range.clone()];
                    if let Some((tau, force)) = kick {
                        update_chunk(
                            momenta,
                            [&cached[CachedForce::slot(force)].values[range]],
                            move |p, [force]| p + tau * force,
                        );
                    }
                    if let Some(tau) = drift {
                        update_chunk(positions, [momenta, inverse_masses], move |q, [p, inverse]| {
                            q + tau * (p * inverse)
                        });
                    }
                    if measure { kinetic_of_chunk(momenta, inverse_masses) } else { 0.0 }
                },
            );
            if drift.is_some() {
                self.progress.positions_moved();
            }
        }
        Ok(kinetic)
    }

    /// Adds a kick to β in these series; ignores a drift.
    fn note_kick(&mut self, op: Op, moments: &[Moment]) -> Result<(), Error> {
        let Op::Kick(weight, force) = op else { return Ok(()) };
        if !self.progress.history.is_open() && moments != [Moment::Midway] {
            return Ok(());
        }
        self.cache_with_energy(force)?;
        let Progress { state, cached, history, .. } = &mut *self.progress;
        let cached = &cached[CachedForce::slot(force)];
        for &moment in moments {
            history.kick(
                moment,
                self.system.potential,
                weight * self.dt,
                &state.positions,
                &cached.values,
                cached.kick_energy(),
            );
        }
        Ok(())
    }

    /// If a window wants it, records the state that `ahead` would lead to.
    fn record(&mut self, moment: Moment, index: u64, ahead: Op) {
        if !self.monitor.wants(moment, index) {
            return;
        }
        let Progress { state, cached, history, .. } = &mut *self.progress;
        let (q, p, tau) = (&state.positions, &state.momenta, ahead.weight() * self.dt);
        self.monitor.record(history, (moment, index), self.system.potential, self.dt, |record| {
            match ahead {
                Op::Drift(_) if tau != 0.0 => {
                    assign(&mut record.positions, [q, p, &state.inverse_masses], |[q, p, inverse]| {
                        q + tau * (p * inverse)
                    });
                }
                _ => assign(&mut record.positions, [q], |[q]| q),
            }
            match ahead {
                Op::Kick(_, force) => {
                    assign(&mut record.momenta, [p, &cached[CachedForce::slot(force)].values], |[p, f]| {
                        p + tau * f
                    })
                }
                Op::Drift(_) => assign(&mut record.momenta, [p], |[p]| p),
            }
        });
    }
}
