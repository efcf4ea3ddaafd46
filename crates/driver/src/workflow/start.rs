//! Makes an experiment: from an input, or from an input and a checkpoint.

use std::sync::{Arc, Mutex};

use shadowmd_forcefield::{Cell, Resumption, SimdLevel, World};
use shadowmd_integrator::{Progress, State};

use super::Options;
use super::experiment::Experiment;
use crate::base::{Collective, Error, Observer, Result};
use crate::engine::{
    AtomicProblem, BuiltInForces, Engine, ForceSource, ModelProblem, OutsideForces, OwnedAtoms, Supplier,
    domains,
};
use crate::input::Input;
use crate::ipi::Server;
use crate::output::checkpoint::{Common, Lists, RankState};
use crate::system::{self, Atoms, System};

/// An input with its system built, before anything is evaluated.
pub(super) struct Start {
    /// With the defaults that depend on the structure, at the root.
    pub(super) input: Input,
    subject: Subject,
}

enum Subject {
    Model(ModelProblem, State),
    Atoms(Box<AtomicStart>),
}

struct AtomicStart {
    system: Arc<System>,
    /// In input order, at the root.
    whole: Option<OwnedAtoms>,
    world: World,
    /// `None` for the built-in force field.
    supplier: Option<Supplier>,
}

impl Start {
    pub(super) fn new(input: &Input, options: &Options, observer: &dyn Observer) -> Result<Self> {
        let (world, mut supplier, socket) =
            (&options.world, options.supplier(), input.document().ipi.clone());
        let has_potential = supplier.is_some() || socket.is_some();
        if world.size() > 1 && !options.uses_force_field(input) {
            let key = if socket.is_some() { "ipi" } else { "model" };
            return Err(input.error(key, "a model problem or a potential from outside runs on one rank only"));
        } else if supplier.is_some() && socket.is_some() {
            return Err(input
                .error("ipi", "[ipi] takes the forces from a client, so no other potential can be given"));
        }
        if let Some(model) = &input.document().model {
            if has_potential {
                return Err(input.error("model", "a model problem has its own potential"));
            }
            let (model, state) = system::model(model)?;
            let problem = ModelProblem::new(model, state.positions.len(), input.origins().clone());
            return Ok(Self { input: input.clone(), subject: Subject::Model(problem, state) });
        }
        let (system, whole, input) = match world.on_root(|| system::build(input, !has_potential))? {
            Some(built) => {
                built.remarks.tell(observer);
                (Some(built.system), Some(OwnedAtoms::at(built.atoms, built.state)), built.input)
            }
            None => (None, None, input.clone()),
        };
        if let Some(keys) = &socket {
            let server = Server::new(&input, keys, &options.stop, observer)?;
            supplier = Some(Supplier::Calculator(Arc::new(Mutex::new(server))));
        }
        let naming = system.as_ref().and_then(|system| system.naming.clone());
        let mut system = System { naming, ..world.broadcast(system)? };
        (system.settings.simd, system.origins) = (common_simd(options), input.origins().clone());
        let start = AtomicStart { system: Arc::new(system), whole, world: world.clone(), supplier };
        Ok(Self { input, subject: Subject::Atoms(Box::new(start)) })
    }

    /// Of the structure file's text; 0 if there is none.
    pub(super) fn structure_checksum(&self) -> u32 {
        if let Subject::Atoms(start) = &self.subject { start.system.checksum } else { 0 }
    }

    pub(super) fn has_fixed_atoms(&self) -> bool {
        matches!(&self.subject, Subject::Atoms(start) if start.system.columns.fixed)
    }

    pub(super) fn fresh(self) -> Result<Experiment> {
        let engine = match self.subject {
            Subject::Model(problem, state) => {
                Engine::new(Box::new(problem), Progress { state, ..Progress::default() })
            }
            Subject::Atoms(start) => start.fresh(),
        };
        let mut experiment = Experiment::new(self.input, engine?)?;
        if let Some(temperature) =
            experiment.input.document().system.as_ref().and_then(|system| system.temperature)
        {
            // A builder's atoms follow from the input alone. A file's may be the end of a run with the same seed.
            let read =
                experiment.engine.problem().atoms().map(|(system, _)| system).filter(|system| system.is_read);
            let seed = experiment.input.seed() ^ read.map_or(0, |system| system.fingerprint);
            experiment.engine.draw_velocities(temperature, seed);
        }
        Ok(experiment)
    }

    /// `ranks` are the sections of the ranks that wrote the checkpoint, at the root.
    pub(super) fn resumed(
        self,
        Common { run, cell, plan, carried, tallies }: Common,
        ranks: Vec<Vec<u8>>,
    ) -> Result<Experiment> {
        let engine = match self.subject {
            Subject::Model(problem, state) => {
                let mut progress = RankState::parse(&ranks.concat())?.progress;
                progress.state.inverse_masses = state.inverse_masses;
                Engine::new(Box::new(problem), progress)
            }
            Subject::Atoms(start) => {
                let mut resumption = Resumption::default();
                resumption.plan = plan;
                start.resumed(cell, resumption, ranks)
            }
        };
        let mut experiment = Experiment::new(self.input, engine?)?;
        experiment.resume(run.stage, run.memory, carried, tallies)?;
        Ok(experiment)
    }
}

/// Ranks exchange whole clusters, so all take the narrowest instruction set among them.
fn common_simd(options: &Options) -> SimdLevel {
    let (levels, wanted) = (SimdLevel::available(), options.simd.unwrap_or_else(SimdLevel::best));
    let mut narrowest = [-(levels.iter().take_while(|&&level| level != wanted).count() as f64)];
    options.world.max(&mut narrowest);
    levels.get(-narrowest[0] as usize).copied().unwrap_or(wanted)
}

impl AtomicStart {
    fn fresh(mut self) -> Result<Engine> {
        let (cell, world) = (self.system.cell, &self.world);
        self.whole.iter_mut().for_each(domains::group_molecules);
        let mut owned = domains::scatter(self.whole.take(), &cell, world)?;
        if self.supplier.is_none() {
            let sorted = domains::sort_in_space(&mut owned, &cell);
            world.agree(sorted.map_err(|error| self.system.origins.forcefield_error(error)))?;
        }
        self.engine(owned, cell, None)
    }

    fn resumed(mut self, cell: Cell, mut resumption: Resumption, ranks: Vec<Vec<u8>>) -> Result<Engine> {
        // The run may be from before the cell in its file could be read.
        if cell.rows().is_none() {
            Arc::make_mut(&mut self.system).cell = cell;
        }
        let (world, atoms) = (&self.world, self.whole.take().map(|whole| whole.atoms));
        let stored =
            world.on_root(|| self.with_their_atoms(&atoms.unwrap_or_default(), ranks))?.unwrap_or_default();
        let owned = if world.broadcast(Some(stored.len()))? == world.size() {
            let owned;
            (owned, (resumption.list, resumption.near_list)) =
                world.send(stored.into_iter().map(Some).collect())?.pop().unwrap_or_default();
            owned
        } else {
            let whole = world.is_root().then(|| OwnedAtoms::join(stored.into_iter().map(|(owned, _)| owned)));
            domains::scatter(whole, &cell, world)?
        };
        self.engine(owned, cell, Some(resumption))
    }

    /// Gives each rank's stored coordinates the atoms that their labels name.
    fn with_their_atoms(&self, all: &Atoms, ranks: Vec<Vec<u8>>) -> Result<Vec<(OwnedAtoms, Lists)>> {
        let mismatch = || Error::usage("cannot resume: the checkpoint does not hold the atoms of this input");
        let (mut placed, mut stored) = (vec![false; all.len()], Vec::new());
        for section in ranks {
            let RankState { mut progress, lists } = RankState::parse(&section)?;
            let mut is_new = |&label: &u32| {
                placed.get_mut(label as usize).is_some_and(|placed| !std::mem::replace(placed, true))
            };
            if !progress.state.labels.iter().all(&mut is_new) {
                return Err(mismatch());
            }
            let atoms = all.select(&progress.state.labels);
            progress.state.inverse_masses = atoms.inverse_masses(&self.system);
            if progress.arrays().iter().any(|array| array.len() != 3 * atoms.len()) {
                return Err(mismatch());
            }
            stored.push((OwnedAtoms { atoms, progress }, lists));
        }
        if placed.contains(&false) { Err(mismatch()) } else { Ok(stored) }
    }

    fn engine(self, owned: OwnedAtoms, cell: Cell, resumption: Option<Resumption>) -> Result<Engine> {
        let Self { system, supplier, world, .. } = self;
        let source: Box<dyn ForceSource> = match supplier {
            Some(supplier) => Box::new(OutsideForces::new(supplier, cell, &owned.progress.state.labels)),
            None => Box::new(BuiltInForces::new(
                &system,
                &owned.atoms,
                owned.positions(),
                cell,
                &world,
                resumption,
            )?),
        };
        let problem = AtomicProblem::new(system, owned.atoms, &owned.progress.state, source, world);
        Engine::new(Box::new(problem), owned.progress)
    }
}
