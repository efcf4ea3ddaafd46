//! The one loop that runs every splitting.

use super::{CachedForce, Step};
use crate::methods::{Beat, InnerShares, Op, Splitting};
use crate::shadow::Moment;
use crate::state::kinetic_of_chunk;
use crate::thermostat::{Kinetic, Turn};
use crate::vectors::{add_scaled, assign, pass, update, update_chunk};
use crate::{Error, Progress, Thermostat};

/// The most kicks in one pass: the fast one, the near one on both sides of a beat's end, and the fast one again.
const MAX_KICKS: usize = 4;

/// What some operations bring to its end.
#[derive(Clone, Copy, PartialEq)]
enum End {
    None,
    /// The place at which the kinetic energy is read.
    AtReading,
    OfBeat,
    OfStep,
}

impl Step<'_> {
    /// Returns this process's kinetic energy if it came for free.
    pub(super) fn splitting(&mut self, splitting: &Splitting) -> Result<Option<f64>, Error> {
        if self.progress.step == 0 {
            self.record(Moment::Whole, 0, Op::Drift(0.0));
        }
        if let Some(place) = self.thermostat_place() {
            return self.with_thermostat_in(&splitting.0, place, self.is_thermostats_turn()).map(Some);
        }
        let (beats, mut kinetic) = (splitting.beats(), None);
        for index in 0..beats {
            self.beat = self.progress.step * beats as u64 + index as u64;
            let end = if index + 1 == beats { End::OfStep } else { End::OfBeat };
            kinetic = self.take_beat(&splitting.0, splitting.beat(index, beats), end)?;
        }
        Ok(kinetic)
    }

    fn take_beat(
        &mut self,
        ops: &[Op],
        Beat { ops: own, middle, half }: Beat,
        end: End,
    ) -> Result<Option<f64>, Error> {
        // States within the beat are worked out on the side, so that the trajectory keeps its bits.
        let mut done = own.start;
        if self.monitor.wants(Moment::Midway, self.beat) {
            self.run(ops[done..middle].iter().copied(), End::None)?;
            done = middle;
            self.note_kick(half, &[Moment::Midway])?;
            self.foresee_impulse(half)?;
            self.note_impulse(1.0, &[Moment::Midway]);
            self.record(Moment::Midway, self.beat, half);
            self.note_impulse(-1.0, &[Moment::Midway]);
            self.note_kick(half.with_weight(-half.weight()), &[Moment::Midway])?;
        }
        if self.wants_inner() && own.contains(&self.shares.reading.op) {
            done = self.run_through_reading(None, ops, done)?;
        }
        let kinetic = self.run(ops[done..own.end].iter().copied(), end)?;
        self.record(Moment::Whole, self.beat + 1, Op::Drift(0.0));
        Ok((done < own.end).then_some(kinetic))
    }

    /// Whether a thermostat that has a place within the step acts there in this one.
    fn is_thermostats_turn(&self) -> bool {
        // Multiples of the golden ratio spread the two kinds of step evenly, with no period to resonate.
        let turn = self.progress.step.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 11;
        !matches!(self.thermostat, Some(Thermostat::Langevin(_)))
            || (turn as f64) < self.shares.friction.share * (1u64 << 53) as f64
    }

    /// The operation that this step halves for the thermostat, if any.
    fn thermostat_place(&self) -> Option<usize> {
        let InnerShares { reading, friction } = self.shares;
        match self.thermostat? {
            // Two constrained half drifts are not quite a whole one, and steps of both kinds in turn would heat.
            Thermostat::Langevin(_) => (self.is_thermostats_turn()
                || self.is_constrained() && friction.share > 0.0)
                .then_some(friction.op),
            // At any one place, rescaling would slowly pass heat between stiff and soft modes. That bias is
            // the place's own in ⟨p²⟩, so the shares that cancel the one cancel the other.
            Thermostat::Csvr { .. } => (reading.share > 0.0).then_some(reading.op),
            Thermostat::Hybrid(_) => None,
        }
    }

    /// A whole step in which the thermostat, if it `acts`, does so in the middle of `ops[place]`. Returns this
    /// process's kinetic energy.
    ///
    /// With constraints, Verlet's step is then geodesic BAOAB (Leimkuhler and Matthews). The noise needs no
    /// projection, since the next impulse takes away whatever is not tangent.
    fn with_thermostat_in(&mut self, ops: &[Op], place: usize, acts: bool) -> Result<f64, Error> {
        let (half, reading) = (ops[place].halved(), self.wants_inner().then_some(self.shares.reading.op));
        let done =
            if reading.is_some_and(|op| op < place) { self.run_through_reading(None, ops, 0)? } else { 0 };
        // The total alone comes for free with the pass that leads there.
        let reads_total = reading == Some(place) && !self.energy_follows && !self.is_constrained();
        let end = if reads_total { End::AtReading } else { End::None };
        let total = self.run(ops[done..place].iter().copied().chain([half]), end)?;
        if reads_total {
            self.inner = Some(Kinetic { total, translational: total });
        } else if reading == Some(place) {
            self.read_in(half, false);
        }
        if let Some(Thermostat::Langevin(bath)) = self.thermostat {
            if acts {
                bath.add_friction_and_noise(&mut self.progress.state, self.dt, self.progress.step);
                // None is left for the end of the step.
                self.thermostat = None;
            }
        } else if let Some(inner) = self.inner {
            self.rescale(inner.total, self.shares.reading.share, Turn::Inner);
        }
        let (mut pending, mut done) = (Some(half), place + 1);
        if reading > Some(place) {
            done = self.run_through_reading(pending.take(), ops, done)?;
        }
        self.run(pending.into_iter().chain(ops[done..].iter().copied()), End::OfStep)
    }

    /// Applies `pending` and the operations from `ops[from]` through the one in whose middle the kinetic
    /// energy is read, and reads it. Returns how many of `ops` are then done.
    fn run_through_reading(&mut self, pending: Option<Op>, ops: &[Op], from: usize) -> Result<usize, Error> {
        let (op, done) = (ops[self.shares.reading.op], self.shares.reading.op + 1);
        self.run(pending.into_iter().chain(ops[from..done].iter().copied()), End::None)?;
        if let Op::Kick(weight, force) = op {
            let Progress { state, cached, .. } = &*self.progress;
            let (inputs, tau) =
                ([&state.momenta, &cached[CachedForce::slot(force)].values[..]], 0.5 * weight * self.dt);
            update(self.scratch.array(state.momenta.len()), inputs, |_, [p, force]| p - tau * force);
        }
        self.read_in(op, matches!(op, Op::Kick(..)));
        Ok(done)
    }

    /// Reads the kinetic energy in the middle of `op`, from the first scratch array or else from the state.
    ///
    /// A constrained drift follows a chord, whose excess speed is part of what a mix with the step's end needs.
    /// Anywhere else only the tangent part counts.
    fn read_in(&mut self, op: Op, from_scratch: bool) {
        let is_mixed_chord = matches!(op, Op::Drift(_)) && self.shares.reading.share != 1.0;
        let Some(constraints) = self.system.potential.constraints().filter(|_| !is_mixed_chord) else {
            return self.read_inner(from_scratch);
        };
        let state = &self.progress.state;
        let momenta = self.scratch.array(state.momenta.len());
        if !from_scratch {
            momenta.copy_from_slice(&state.momenta);
        }
        constraints.project(&state.positions, momenta);
        self.read_inner(true);
    }

    /// Applies `ops`, with kicks in the same pass over memory as the drift that follows them. If they end the
    /// step or lead to the reading, returns this process's kinetic energy.
    fn run(&mut self, ops: impl Iterator<Item = Op> + Clone, end: End) -> Result<f64, Error> {
        let (mut ops, mut kinetic) = (ops.peekable(), 0.0);
        while ops.peek().is_some() {
            let (mut kicks, mut count) = ([(0.0, 0); MAX_KICKS], 0);
            while let Some(op @ Op::Kick(weight, force)) =
                ops.next_if(|op| count < MAX_KICKS && matches!(op, Op::Kick(..)))
            {
                let is_last = end == End::OfStep && ops.clone().all(|op| matches!(op, Op::Kick(..)));
                self.cache(force, self.monitor.wants_energy(self.beat) || is_last && self.energy_follows)?;
                self.note_kick(op, &[Moment::Whole, Moment::Midway])?;
                (kicks[count], count) = ((weight * self.dt, CachedForce::slot(force)), count + 1);
            }
            let drift = ops.next_if(|op| matches!(op, Op::Drift(_))).map(|op| op.weight() * self.dt);
            let reached = if ops.peek().is_none() { end } else { End::None };
            kinetic = if self.is_constrained() && (drift.is_some() || reached != End::None) {
                self.apply(&kicks[..count], None, false);
                self.constrain(drift)?;
                self.apply(&[], drift, reached == End::OfStep)
            } else {
                self.apply(&kicks[..count], drift, matches!(reached, End::OfStep | End::AtReading))
            };
        }
        Ok(kinetic)
    }

    /// Kicks of these durations by the forces in these slots, and then a drift. Returns this process's kinetic
    /// energy if asked to `measure` it.
    fn apply(&mut self, kicks: &[(f64, usize)], drift: Option<f64>, measure: bool) -> f64 {
        if kicks.is_empty() && drift.is_none() && !measure {
            return 0.0;
        }
        let Progress { state, cached, .. } = &mut *self.progress;
        let kinetic = pass(
            state.positions.len(),
            &mut state.positions,
            &mut state.momenta,
            |range, positions, momenta| {
                let inverse_masses = &state.inverse_masses[range.clone()];
                for &(tau, slot) in kicks {
                    update_chunk(momenta, [&cached[slot].values[range.clone()]], move |p, [force]| {
                        p + tau * force
                    });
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
        kinetic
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
        let impulse = self
            .system
            .potential
            .constraints()
            .filter(|_| moment == Moment::Midway)
            .map(|_| &self.scratch.impulse);
        self.monitor.record(history, (moment, index), self.system.potential, self.dt, |record| {
            match ahead {
                Op::Kick(_, force) => {
                    assign(&mut record.momenta, [p, &cached[CachedForce::slot(force)].values], |[p, f]| {
                        p + tau * f
                    })
                }
                Op::Drift(_) => assign(&mut record.momenta, [p], |[p]| p),
            }
            impulse.into_iter().for_each(|impulse| add_scaled(&mut record.momenta, 1.0, impulse));
            match ahead {
                Op::Drift(_) if tau != 0.0 => {
                    assign(
                        &mut record.positions,
                        [q, &record.momenta, &state.inverse_masses],
                        |[q, p, inverse]| q + tau * (p * inverse),
                    );
                }
                _ => assign(&mut record.positions, [q], |[q]| q),
            }
        });
    }
}
