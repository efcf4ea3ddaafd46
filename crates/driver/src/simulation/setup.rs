//! Makes a simulation: from an input, from a checkpoint, or as a copy of another.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use shadowmd_forcefield::{Cell, EwaldPlan, ForceField, ListState, Resumption, SimdLevel, World};
use shadowmd_integrator::{Integrator, Method, Progress, State};

use super::barostat::Barostat;
use super::forces::Forces;
use super::share::Share;
use super::watchdog::Watchdog;
use super::{Options, Simulation, Stage};
use crate::Observer;
use crate::codec::{decode, encode};
use crate::collective::Collective;
use crate::error::{Error, Result};
use crate::input::{Input, Phase};
use crate::system::{self, Blueprint};
use crate::thermo::Row;

/// An input with its system built, before anything is evaluated.
pub(crate) struct Start {
    pub(crate) input: Input,
    /// `None` for a model problem.
    pub(crate) blueprint: Option<Arc<Blueprint>>,
    /// At the root.
    whole: Option<Share>,
}

/// What a checkpoint holds of a simulation, apart from each rank's share.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Saved {
    pub(crate) stage: Stage,
    pub(crate) step: u64,
    cell: Cell,
    plan: Option<EwaldPlan>,
    omega: f64,
    watchdog: Watchdog,
    barostat: Option<Barostat>,
    rows: Vec<Row>,
}

impl Start {
    pub(crate) fn new(mut input: Input, options: &Options, observer: &dyn Observer) -> Result<Self> {
        let (world, foreign) = (&options.world, options.potential.is_some());
        if world.size() > 1 && (foreign || input.document.model.is_some()) {
            return Err(
                input.error("model", "a model problem or a caller's own potential runs on one rank only")
            );
        }
        let share_of = |atoms, state| {
            let mut progress = Progress::default();
            progress.state = state;
            Share { atoms, progress }
        };
        if let Some(model) = &input.document.model {
            if foreign {
                return Err(input.error("model", "a model problem has its own potential"));
            }
            let whole = share_of(Default::default(), State::new(model.q.clone(), model.p.clone(), &[1.0])?);
            return Ok(Self { input, blueprint: None, whole: Some(whole) });
        }
        let built = world.on_root(|| system::build(&mut input, foreign))?;
        built.iter().flat_map(|built| &built.warnings).for_each(|warning| observer.warning(warning));
        let (blueprint, whole) =
            built.map(|built| (built.blueprint, share_of(built.atoms, built.state))).unzip();
        let mut blueprint = world.broadcast(blueprint)?;
        // Ranks exchange whole clusters, so all take the narrowest instruction set among them.
        let (levels, wanted) = (SimdLevel::available(), options.simd.unwrap_or_else(SimdLevel::best));
        let mut narrowest = [-(levels.iter().take_while(|&&level| level != wanted).count() as f64)];
        world.max(&mut narrowest);
        blueprint.settings.simd = levels.get(-narrowest[0] as usize).copied().unwrap_or(wanted);
        Ok(Self { input, blueprint: Some(Arc::new(blueprint)), whole })
    }

    pub(crate) fn fresh(mut self, options: &Options) -> Result<Simulation> {
        let cell = self.blueprint.as_ref().map_or(Cell::OPEN, |blueprint| blueprint.cell);
        let mut whole = self.whole.take();
        whole.iter_mut().for_each(Share::group_molecules);
        let mut share = Share::scatter(whole, &cell, &options.world)?;
        if self.blueprint.is_some() && options.potential.is_none() {
            options
                .world
                .agree(share.sort_in_space(&cell).map_err(|error| self.input.forcefield_error(error)))?;
        }
        let mut simulation = self.assemble(options, share, cell, None)?;
        if let Some(temperature) =
            simulation.input.document.system.as_ref().and_then(|system| system.temperature)
        {
            simulation.draw_velocities(temperature, simulation.input.seed());
        }
        Ok(simulation)
    }

    /// `shares` are those of [`Simulation::save`], at the root.
    pub(crate) fn resumed(
        mut self,
        options: &Options,
        saved: Saved,
        shares: Vec<Vec<u8>>,
    ) -> Result<Simulation> {
        let (world, mut resumption) = (&options.world, Resumption::default());
        (self.whole, resumption.plan) = (None, saved.plan);
        let share = if world.broadcast(Some(shares.len()))? == world.size() {
            let own = world.send(shares.into_iter().map(Some).collect())?.pop().unwrap_or_default();
            let share;
            (share, resumption.list) = world.agree(decode::<(Share, ListState)>(&own))?;
            share
        } else {
            let decoded = || {
                shares
                    .iter()
                    .map(|bytes| Ok(decode::<(Share, ListState)>(bytes)?.0))
                    .collect::<Result<Vec<_>>>()
            };
            Share::scatter(world.on_root(decoded)?.map(Share::join), &saved.cell, world)?
        };
        let mut simulation = self.assemble(options, share, saved.cell, Some(resumption))?;
        simulation.phase = simulation.phase_of(saved.stage).clone();
        let progress = std::mem::take(simulation.integrator.progress_mut());
        simulation.configure(saved.stage, progress)?;
        (simulation.omega, simulation.watchdog, simulation.barostat) =
            (saved.omega, saved.watchdog, saved.barostat);
        simulation.rows.kept = saved.rows.into();
        simulation.keep_as_good();
        Ok(simulation)
    }

    fn assemble(
        self,
        options: &Options,
        share: Share,
        cell: Cell,
        resumption: Option<Resumption>,
    ) -> Result<Simulation> {
        let Self { input, blueprint, .. } = self;
        let world = options.world.clone();
        let forces = match (&options.potential, &input.document.model, &blueprint) {
            (Some(shared), ..) => Forces::Foreign(shared.clone()),
            (_, Some(model), _) => Forces::model(model)?,
            (_, _, Some(blueprint)) => {
                let (settings, topology) = (blueprint.settings.clone(), share.atoms.topology.clone());
                let field = ForceField::shared(
                    settings,
                    topology,
                    cell,
                    share.positions(),
                    world.clone(),
                    resumption,
                );
                let field = Box::new(world.agree(field.map_err(|error| input.forcefield_error(error)))?);
                Forces::Field { field, world: world.clone(), has_bonded_terms: blueprint.has_bonded_terms }
            }
            _ => return Err(Error::usage("there is nothing to simulate")),
        };
        let simulation = Simulation {
            phase: input.document.run.clone().unwrap_or_default(),
            input,
            world,
            blueprint,
            atoms: share.atoms,
            forces,
            // It only holds the state until a phase begins.
            integrator: Integrator::resume(Method::named("verlet")?, 1.0, share.progress)?,
            stage: Stage::Built,
            omega: 0.0,
            barostat: None,
            watchdog: Default::default(),
            last_good: Default::default(),
            rows: Default::default(),
        };
        let document = &simulation.input.document;
        for (name, phase) in [("equilibrate", &document.equilibrate), ("run", &document.run)] {
            phase.iter().try_for_each(|phase| simulation.check_phase(name, phase))?;
        }
        Ok(simulation)
    }
}

impl Simulation {
    /// Refuses, before any work is done, a phase that this system cannot run.
    fn check_phase(&self, name: &str, phase: &Phase) -> Result<()> {
        let fail = |field: &str, message: &str| Err(self.input.error(&format!("{name}.{field}"), message));
        if name == "equilibrate" && (phase.dt.is_none() || phase.steps.is_none() && phase.duration.is_none())
        {
            return fail("dt", "[equilibrate] needs dt, and steps or duration");
        }
        if phase.is_automatic() && self.world.size() > 1 {
            return fail(
                "dt",
                "\"auto\" is not supported on several ranks; run `shadowmd stability`, and give what it recommends",
            );
        }
        if !phase.integrator.is_auto() {
            self.input
                .method(name, phase)?
                .check(&self.forces)
                .or_else(|error| fail("integrator", &error.to_string()))?;
        }
        let has_sphere = self.blueprint().is_some_and(|blueprint| blueprint.settings.sphere.is_some());
        if phase.pressure.is_some()
            && (self.forces.field().is_none() || self.cell().periodic() != [true; 3] || has_sphere)
        {
            return fail(
                "pressure",
                "a pressure needs the built-in force field in a fully periodic cell, without a sphere",
            );
        }
        Ok(())
    }

    /// Fails unless `[run]` has a step size and, if `with_length`, a length.
    pub(crate) fn require_run(&self, with_length: bool) -> Result<()> {
        match &self.input.document.run {
            Some(Phase { dt: Some(_), steps: None, duration: None, .. }) if with_length => {
                Err(self.input.error("run", "[run] needs steps or duration"))
            }
            Some(Phase { dt: Some(_), .. }) => Ok(()),
            _ => Err(self.input.error("run", "the input needs [run] with a dt, which may be \"auto\"")),
        }
    }

    /// What is common to all ranks, this rank's share, and at the root the encoded shares of the others.
    pub(crate) fn save(&self) -> Result<(Saved, impl Serialize, Vec<Vec<u8>>)> {
        let Resumption { plan, list, .. } =
            self.forces.field().map(ForceField::resumption).unwrap_or_default();
        let saved = Saved {
            stage: self.stage,
            step: self.integrator.steps(),
            cell: self.cell(),
            plan,
            omega: self.omega,
            watchdog: self.watchdog.clone(),
            barostat: self.barostat.clone(),
            rows: self.rows.kept.iter().cloned().collect(),
        };
        let own = (&self.atoms, self.integrator.progress(), list);
        let sent = (!self.world.is_root()).then(|| encode(&own)).transpose()?;
        Ok((saved, own, self.world.send(vec![sent])?))
    }

    /// A copy of a single-rank simulation in its current state, at constant energy and with no phase begun.
    pub(crate) fn fork(&self) -> Result<Self> {
        let mut input = self.input.clone();
        (input.document.equilibrate, input.document.run) = (None, None);
        let potential = if let Forces::Foreign(shared) = &self.forces { Some(shared.clone()) } else { None };
        let options = Options { potential, world: World::default(), simd: None };
        let mut share = Share { atoms: self.atoms.clone(), progress: Progress::default() };
        share.progress.state = self.integrator.state().clone();
        let mut resumption = Resumption::default();
        resumption.plan = self.forces.field().and_then(|field| field.ewald_plan().cloned());
        Start { input, blueprint: self.blueprint.clone(), whole: None }.assemble(
            &options,
            share,
            self.cell(),
            Some(resumption),
        )
    }
}
