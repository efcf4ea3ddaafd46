//! Takes an engine from its starting structure, through minimising and equilibrating, to the end of `[run]`.

use std::collections::BTreeMap;

use shadowmd_forcefield::Precision;

use super::phases;
use crate::base::{Error, Observer, Result, Table, rounded};
use crate::diagnostics::{Evidence, Summary, diagnose, scan, step_warning, summarise};
use crate::engine::{Carried, Engine, StepFailure};
use crate::input::{Input, PhaseInput, Stage};
use crate::measure::{self, Intervals, Measurement, Measurements, StoredTally};
use crate::output::Moment;
use crate::output::checkpoint::RunMemory;
use crate::system::fingerprint;

/// A smaller block spends more on copying its surroundings than another thread gains.
const LEAST_BLOCK_ATOMS: usize = 350;

/// How far an experiment has come.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Milestone {
    Built,
    Stepping(Stage),
    /// All that comes before `[run]` is done.
    Prepared,
    /// A step of this phase failed.
    Failed(Stage),
}

/// Called after each step, and free to end the loop with an error.
pub(super) type Hook<'a> = dyn FnMut(Moment<'_>) -> Result<()> + 'a;

/// The hook that fails on all ranks if any has been asked to stop.
pub(super) fn polling(observer: &dyn Observer) -> impl FnMut(Moment<'_>) -> Result<()> {
    |moment| if moment.engine.world().any(observer.should_stop()) { Err(Error::Interrupted) } else { Ok(()) }
}

fn is_mixed(engine: &Engine) -> bool {
    engine.problem().field().is_some_and(|field| field.precision() == Precision::Mixed)
}

/// What to say if the blocks leave threads without work, although there are atoms enough for more of them.
fn idle_threads(engine: &Engine) -> Option<String> {
    let (blocks, threads) = (engine.problem().field()?.blocks(), rayon::current_num_threads());
    let most = (engine.state().labels.len() / LEAST_BLOCK_ATOMS).checked_ilog2()?;
    let useful = threads.next_power_of_two().min(1 << most);
    (useful > blocks).then(|| {
        format!("the pairs are shared by only {blocks} of the {threads} threads; `forcefield.blocks = {useful}` gives more of them work")
    })
}

pub(super) struct Experiment {
    /// With the defaults and automatic choices made so far.
    pub(super) input: Input,
    pub(super) engine: Engine,
    pub(super) milestone: Milestone,
    memory: RunMemory,
    measurements: Measurements,
    /// Whether the force field is in mixed precision, as far as the user has been told.
    is_mixed: bool,
}

impl Experiment {
    pub(super) fn new(input: Input, mut engine: Engine) -> Result<Self> {
        Stage::ALL.into_iter().try_for_each(|stage| phases::check(&input, stage, engine.problem()))?;
        engine.expect(phases::ensemble(&input, Stage::Run));
        // Only an evaluation shows whether a calculator gives stress.
        if engine.problem().is_exclusive() && measure::needs_stress(&input) {
            engine.starting_energy()?;
        }
        measure::check(&input, &engine)?;
        let (state, system) = (engine.state(), engine.problem().atoms().map(|(system, _)| system));
        let of_model = || fingerprint(fingerprint(0, &state.positions), &state.momenta);
        let memory = RunMemory {
            fingerprint: system.map_or_else(of_model, |system| system.fingerprint),
            ..RunMemory::default()
        };
        let (milestone, measurements) = (Milestone::Built, Measurements::default());
        Ok(Self { is_mixed: is_mixed(&engine), input, engine, milestone, memory, measurements })
    }

    /// Continues a phase from the progress that the engine was made with.
    pub(super) fn resume(
        &mut self,
        stage: Stage,
        memory: RunMemory,
        carried: Carried,
        tallies: Vec<StoredTally>,
    ) -> Result<()> {
        (self.milestone, self.memory) = (Milestone::Stepping(stage), memory);
        self.engine.resume(&phases::resolved(&self.input, stage, &self.memory)?, carried)?;
        self.begin_measuring()?;
        self.measurements.restore(tallies)
    }

    fn begin_measuring(&mut self) -> Result<()> {
        if self.stage() == Stage::Run {
            let intervals = Intervals::new(self.memory.omega, self.engine.integrator().dt());
            self.measurements = Measurements::new(&self.input, &self.engine, intervals)?;
        }
        Ok(())
    }

    /// Each property of `[measure]` so far, with its curve. After a blow-up there are none.
    pub(super) fn measured(&self) -> BTreeMap<String, (Measurement, Table)> {
        match self.milestone {
            Milestone::Failed(_) => BTreeMap::new(),
            _ => self.measurements.results(&self.engine),
        }
    }

    /// The current phase, or else the one that all this is for.
    fn stage(&self) -> Stage {
        match self.milestone {
            Milestone::Stepping(stage) | Milestone::Failed(stage) => stage,
            Milestone::Built | Milestone::Prepared => Stage::Run,
        }
    }

    pub(super) fn moment(&mut self) -> Moment<'_> {
        let (stage, Self { input, engine, memory, measurements, .. }) = (self.stage(), self);
        Moment { stage, input, engine, memory, measurements }
    }

    pub(super) fn planned_steps(&self) -> Option<u64> {
        self.input.document().phase(self.stage()).and_then(PhaseInput::step_count)
    }

    /// Does all that comes before `[run]`, and begins it.
    pub(super) fn prepare(&mut self, observer: &dyn Observer, hook: &mut Hook<'_>) -> Result<()> {
        phases::require_run(&self.input, false)?;
        self.equilibrate(observer, hook)?;
        if self.milestone == Milestone::Prepared {
            self.enter(Stage::Run, observer)?;
        }
        self.note_precision(observer);
        Ok(())
    }

    /// Does all that comes before `[run]`.
    pub(super) fn equilibrate(&mut self, observer: &dyn Observer, hook: &mut Hook<'_>) -> Result<()> {
        if self.milestone == Milestone::Built {
            self.engine.reset_lists()?;
            self.minimize(observer)?;
            self.milestone = Milestone::Prepared;
            if self.input.document().equilibrate.is_some() {
                self.enter(Stage::Equilibrate, observer)?;
            }
        }
        if self.milestone == Milestone::Stepping(Stage::Equilibrate) {
            self.finish_phase(observer, hook)?;
            self.engine.stop_centre_of_mass();
            self.retune_ewald()?;
            self.engine.expect(phases::ensemble(&self.input, Stage::Run));
            self.milestone = Milestone::Prepared;
        }
        Ok(())
    }

    /// Steps to the end of the current phase.
    pub(super) fn finish_phase(&mut self, observer: &dyn Observer, hook: &mut Hook<'_>) -> Result<()> {
        let total = self.planned_steps().unwrap_or(0);
        while self.engine.steps() < total {
            self.step()?;
            self.note_precision(observer);
            observer.progress(self.stage().name(), self.engine.steps(), total);
            hook(self.moment())?;
        }
        Ok(())
    }

    /// One step of the current phase. After a blow-up the engine is back at its last good state, and
    /// after a failure of a potential from outside it is at a whole step.
    pub(super) fn step(&mut self) -> Result<()> {
        let Milestone::Stepping(stage) = self.milestone else {
            return Err(Error::usage("the simulation failed part-way through a step and cannot go on"));
        };
        let step = self.engine.steps() + 1;
        let outcome = self.engine.advance().and_then(|()| match stage {
            Stage::Run => {
                self.measurements.observe(&self.engine);
                self.memory.heating.probe_if_due(&self.engine, &self.input).map_err(StepFailure::Other)
            }
            Stage::Equilibrate => Ok(()),
        });
        let Err(failure) = outcome else { return Ok(()) };
        if !matches!(&failure, StepFailure::Other(error) if error.leaves_a_whole_step()) {
            self.milestone = Milestone::Failed(stage);
        }
        Err(match failure {
            StepFailure::Unstable(symptom) => {
                Error::Unstable(Box::new(diagnose(&mut self.engine, stage, step, symptom)?))
            }
            StepFailure::Other(error) => error,
        })
    }

    /// After the state has been set to these `values` from outside.
    pub(super) fn state_was_set(&mut self, values: &[f64]) -> Result<()> {
        match self.milestone {
            Milestone::Stepping(_) => self.engine.restart_checks().map(drop),
            _ => {
                self.memory.fingerprint = fingerprint(self.memory.fingerprint, values);
                Ok(())
            }
        }
    }

    fn note_precision(&mut self, observer: &dyn Observer) {
        if self.is_mixed && !is_mixed(&self.engine) {
            self.is_mixed = false;
            observer.note("the atoms have spread too far for mixed precision, so the forces are now in double, which is slower");
        }
    }

    /// The statistics and the verdict of the root's `rows`, on all ranks.
    pub(super) fn summary(&mut self, rows: &Table) -> Result<Summary> {
        let monitoring_off = self.monitoring_off();
        let omega = (self.milestone == Milestone::Stepping(Stage::Run)).then_some(self.memory.omega);
        let measured =
            self.measured().into_iter().map(|(name, (measurement, _))| (name, measurement)).collect();
        summarise(
            &mut self.engine,
            &self.input,
            rows,
            Evidence { omega, heating: self.memory.heating, monitoring_off, measured },
        )
    }

    fn monitoring_off(&self) -> Option<String> {
        phases::monitoring_off(&self.input, self.stage(), self.engine.integrator().method())
    }

    fn minimize(&mut self, observer: &dyn Observer) -> Result<()> {
        let Some(steps) = self.input.document().minimize.as_ref().map(|minimize| minimize.steps) else {
            return Ok(());
        };
        let (world, mut stopped) = (self.engine.world().clone(), false);
        let minimum = self.engine.minimize(steps, |done| {
            observer.progress("minimize", done, steps);
            stopped = world.any(observer.should_stop());
            !stopped
        })?;
        if stopped {
            return Err(Error::Interrupted);
        }
        let [from, to] = [minimum.initial, minimum.energy].map(|energy| rounded(energy, 6));
        let unit = self.input.units().label("energy");
        observer.note(&format!("minimised from {from} to {to} {unit} in {} steps", minimum.steps));
        self.retune_ewald()
    }

    /// The accuracy was measured on the starting structure, which may have been an orderly one.
    fn retune_ewald(&mut self) -> Result<()> {
        self.engine.retune_ewald().map_err(|error| self.input.origins().forcefield_error(error))
    }

    /// Makes a phase's automatic choices, records them, and begins it.
    fn enter(&mut self, stage: Stage, observer: &dyn Observer) -> Result<()> {
        self.engine.expect(phases::ensemble(&self.input, stage));
        let mut phase = self.input.document().phase(stage).cloned().unwrap_or_default();
        if phase.is_automatic() {
            phase = scan::choose(&self.engine, &self.input, stage, observer)?;
        }
        self.engine.starting_energy()?;
        let adapts = self.input.method(stage, &phase)?.is_adaptive();
        // Twenty products cost some fifty steps, and come within a few per cent.
        let (tolerance, products) = if adapts { (1e-4, 200) } else { (1e-2, 20) };
        self.memory.omega = self.engine.fastest_frequency(tolerance, products)?;
        if adapts {
            phase.omega_max.get_or_insert(self.memory.omega.max(1e-12));
        }
        (phase.steps, phase.duration) = (phase.step_count(), None);
        self.input = self.input.with_choices(|document| *document.phase_mut(stage) = Some(phase));
        self.milestone = Milestone::Stepping(stage);
        self.engine.begin(&phases::resolved(&self.input, stage, &self.memory)?)?;
        self.begin_measuring()?;

        step_warning(self.engine.integrator(), self.memory.omega, stage)
            .into_iter()
            .for_each(|warning| observer.warning(&warning));
        idle_threads(&self.engine)
            .filter(|_| stage == Stage::Run)
            .into_iter()
            .for_each(|note| observer.note(&note));
        let is_wanted = stage == Stage::Run
            && self.engine.ensemble().bath.is_none()
            && !self.input.document().shadow.orders.is_empty();
        if let Some(reason) = self.monitoring_off().filter(|_| is_wanted) {
            observer.note(&format!("shadow monitoring is off: {reason}"));
        }
        Ok(())
    }
}
