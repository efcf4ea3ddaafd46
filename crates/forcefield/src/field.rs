//! The live force field: the interactions with the lists and buffers that evaluate it.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use crate::assembly::Assembly;
use crate::evaluation::Task;
use crate::interactions::{Interactions, continuous};
use crate::nonbonded::{self, Nonbonded, Refresh};
use crate::number::Dual;
use crate::sites::{Layout, Parents};
use crate::terms::DirectLaws;
use crate::{Cell, Coulomb, Energies, Error, EwaldPlan, LennardJones, ListState, Part, Precision};
use crate::{Request, Settings, Smoothing, Topology, World};

/// The choices that a force field has made, from which it continues with the same bits.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
#[non_exhaustive]
pub struct Resumption {
    /// The same on all ranks.
    pub plan: Option<EwaldPlan>,
    /// This rank's own. The default stands for a list that has yet to be built.
    pub list: ListState,
}

/// Evaluates the interactions of a set of atoms.
///
/// Positions need not be wrapped into the cell, nor molecules be whole. With several ranks, each passes
/// the atoms that it owns, in whole molecules, and all make every call together.
pub struct ForceField {
    interactions: Interactions,
    cell: Cell,
    stepping: Box<dyn Nonbonded>,
    /// Serves observations that the stepping list does not cover.
    spare: Box<dyn Nonbonded>,
    /// With sites: the particles' positions and forces, and the rates of change of both.
    particles: [Vec<[f64; 3]>; 4],
}

/// What to evaluate, apart from the arrays.
#[derive(Clone, Copy)]
struct Conditions {
    cell: Cell,
    smoothing: Smoothing,
    request: Request,
}

impl ForceField {
    /// The force field of a single process. An Ewald sum is tuned and checked at `positions`.
    pub fn new(
        settings: Settings,
        topology: Topology,
        cell: Cell,
        positions: &[[f64; 3]],
    ) -> Result<Self, Error> {
        Self::shared(settings, topology, cell, positions, World::default(), None)
    }

    /// One rank's part of a force field, new or resumed.
    #[doc(hidden)]
    pub fn shared(
        settings: Settings,
        topology: Topology,
        cell: Cell,
        positions: &[[f64; 3]],
        world: World,
        resumption: Option<Resumption>,
    ) -> Result<Self, Error> {
        let mut field = Self::around(Interactions::new(settings, topology, positions, &cell, world)?, cell)?;
        match resumption {
            Some(Resumption { plan, list }) => {
                field.interactions.plan = plan;
                if list.double {
                    field.change_to_double()?;
                }
                field.stepping.restore(&field.interactions, &cell, list)?;
            }
            None => field.tune_ewald(positions)?,
        }
        Ok(field)
    }

    fn around(interactions: Interactions, cell: Cell) -> Result<Self, Error> {
        Ok(Self {
            stepping: nonbonded::new(&interactions.settings)?,
            spare: nonbonded::new(&interactions.settings)?,
            interactions,
            cell,
            particles: Default::default(),
        })
    }

    /// Sets `forces`, and returns the energies if `request` asks for them.
    pub fn evaluate(
        &mut self,
        positions: &[[f64; 3]],
        forces: &mut [[f64; 3]],
        request: Request,
    ) -> Result<Energies, Error> {
        let task = if request.energy { Task::Energies } else { Task::Forces };
        self.run(self.as_it_is(request), positions, forces, task)
    }

    /// Sets `product` to the Hessian of the energy times `vector`. `request.energy` is ignored.
    pub fn hessian_product(
        &mut self,
        positions: &[[f64; 3]],
        vector: &[[f64; 3]],
        product: &mut [[f64; 3]],
        request: Request,
    ) -> Result<(), Error> {
        self.check_length(vector.len())?;
        self.run(self.as_it_is(request), positions, product, Task::Response(vector))?;
        product.as_flattened_mut().iter_mut().for_each(|value| *value = -*value);
        Ok(())
    }

    /// The potential energy that the atoms would have in `cell`, for a barostat's trial. It is the energy
    /// whose gradient is the force, so a truncated pair counts as shifted. Leaves no trace.
    #[doc(hidden)]
    pub fn trial_energy(
        &mut self,
        cell: Cell,
        positions: &[[f64; 3]],
        forces: &mut [[f64; 3]],
    ) -> Result<f64, Error> {
        self.interactions.settings.check_cutoff(&cell)?;
        let request = Request { observing: true, ..Request::ENERGY };
        let smoothing = continuous(self.interactions.settings.smoothing);
        Ok(self.run(Conditions { cell, smoothing, request }, positions, forces, Task::Energies)?.potential())
    }

    /// Whether the energy of an evaluation is that of a trial.
    #[doc(hidden)]
    pub fn is_continuous(&self) -> bool {
        continuous(self.interactions.settings.smoothing) == self.interactions.settings.smoothing
    }

    fn as_it_is(&self, request: Request) -> Conditions {
        Conditions { cell: self.cell, smoothing: self.interactions.settings.smoothing, request }
    }

    fn run(
        &mut self,
        conditions: Conditions,
        positions: &[[f64; 3]],
        forces: &mut [[f64; 3]],
        task: Task<'_>,
    ) -> Result<Energies, Error> {
        self.check_length(positions.len())?;
        self.check_length(forces.len())?;
        let mut energies = match self.interactions.layout.clone() {
            Some(layout) => self.run_with_sites(&layout, conditions, positions, forces, task)?,
            None => self.run_on_particles(conditions, positions, forces, task)?,
        };
        if !task.wants_energy() {
            return Ok(Energies::default());
        }
        let mut sums = energies.fields().map(|value| *value);
        self.interactions.world.sum(&mut sums);
        energies.fields().into_iter().zip(sums).for_each(|(field, sum)| *field = sum);
        if conditions.request.part != Part::Fast {
            energies += self.interactions.uniform_terms(&conditions.cell, conditions.smoothing);
        }
        Ok(energies)
    }

    /// Returns this rank's share of the energies, like the next.
    fn run_with_sites(
        &mut self,
        layout: &Layout,
        conditions: Conditions,
        positions: &[[f64; 3]],
        out: &mut [[f64; 3]],
        task: Task<'_>,
    ) -> Result<Energies, Error> {
        let [mut places, mut forces, mut motions, mut rates] = std::mem::take(&mut self.particles);
        let mut parents = Parents { cell: &conditions.cell, positions, directions: &[] };
        layout.place::<f64>(parents, &mut places);
        forces.resize(places.len(), [0.0; 3]);
        let mut energies = Energies::default();
        if let Task::Response(directions) = task {
            parents.directions = directions;
            layout.place::<Dual<f64>>(parents, &mut motions);
            rates.resize(places.len(), [0.0; 3]);
            self.run_on_particles(conditions, &places, &mut rates, Task::Response(&motions))?;
            // As the parents move, a curved site's force falls to them in other shares.
            let is_curved = self.interactions.has_curved_sites;
            if is_curved {
                let request = Request { observing: true, ..conditions.request };
                self.run_on_particles(
                    Conditions { request, ..conditions },
                    &places,
                    &mut forces,
                    Task::Forces,
                )?;
            }
            layout.spread::<Dual<f64>>(parents, [if is_curved { &forces } else { &[] }, &rates], out);
        } else {
            energies = self.run_on_particles(conditions, &places, &mut forces, task)?;
            energies.virial += layout.spread::<f64>(parents, [&forces, &[]], out);
        }
        self.particles = [places, forces, motions, rates];
        Ok(energies)
    }

    fn run_on_particles(
        &mut self,
        Conditions { cell, smoothing, request }: Conditions,
        positions: &[[f64; 3]],
        forces: &mut [[f64; 3]],
        task: Task<'_>,
    ) -> Result<Energies, Error> {
        let refresh = if request.observing { Refresh::Never } else { Refresh::Update };
        let covered = request.part != Part::Fast
            && self.stepping.prepare(&self.interactions, &cell, positions, refresh)?;
        if covered && !request.observing && self.interactions.outgrows_f32(self.stepping.largest_coordinate())
        {
            self.change_to_double()?;
            self.stepping.prepare(&self.interactions, &cell, positions, refresh)?;
        }
        let interactions = &self.interactions;
        let mut energies = Energies::default();
        let mut clusters = None;
        if request.part != Part::Fast {
            let engine = if covered { &mut self.stepping } else { &mut self.spare };
            if !covered {
                engine.prepare(interactions, &cell, positions, Refresh::Afresh)?;
            }
            energies = engine.compute(interactions, &cell, smoothing, task);
            clusters = Some(engine.clusters());
        }
        let laws = DirectLaws::new(interactions.settings.cutoff, smoothing);
        energies +=
            Assembly { interactions, cell: &cell, laws, positions, clusters, part: request.part, task }
                .run(forces);
        Ok(energies)
    }

    fn change_to_double(&mut self) -> Result<(), Error> {
        self.interactions.settings.precision = Precision::Double;
        (self.stepping, self.spare) =
            (nonbonded::new(&self.interactions.settings)?, nonbonded::new(&self.interactions.settings)?);
        Ok(())
    }

    fn check_length(&self, length: usize) -> Result<(), Error> {
        match self.interactions.atoms() {
            atoms if atoms == length => Ok(()),
            atoms => {
                Err(Error::Topology(format!("an array holds {length} atoms where {atoms} are expected")))
            }
        }
    }

    /// The arithmetic in use, which mixed precision gives up if the atoms spread too far.
    pub fn precision(&self) -> Precision {
        self.interactions.settings.precision
    }

    /// The cell.
    pub fn cell(&self) -> &Cell {
        &self.cell
    }

    /// Moves to a new cell, with the atoms at `positions`. An Ewald sum is tuned again if the cell has
    /// grown enough to spoil its accuracy, or shrunk enough to waste time.
    pub fn set_cell(&mut self, cell: Cell, positions: &[[f64; 3]]) -> Result<(), Error> {
        self.check_length(positions.len())?;
        self.interactions.settings.check(&cell, self.interactions.charged)?;
        self.cell = cell;
        match &self.interactions.plan {
            Some(plan) if !plan.suits(&cell) => self.tune_ewald(positions),
            _ => Ok(()),
        }
    }

    /// Takes the same system's atoms in a new order, or this rank's new share of them.
    #[doc(hidden)]
    pub fn rearrange(&mut self, topology: Topology) -> Result<(), Error> {
        topology.check(topology.kinds.len(), &self.interactions.settings)?;
        self.interactions.set_atoms(topology);
        self.stepping.atoms_changed();
        Ok(())
    }

    /// Forgets the neighbour list and what its tuning has learnt, so that what follows does not depend on
    /// what was evaluated before.
    #[doc(hidden)]
    pub fn reset_lists(&mut self) -> Result<(), Error> {
        self.stepping.restore(&self.interactions, &self.cell, ListState::default())
    }

    /// The parameters of the Ewald sum, if there is one.
    pub fn ewald_plan(&self) -> Option<&EwaldPlan> {
        self.interactions.plan.as_ref()
    }

    /// What [`Self::shared`] needs to continue exactly from here.
    #[doc(hidden)]
    pub fn resumption(&self) -> Resumption {
        Resumption { plan: self.interactions.plan.clone(), list: self.stepping.state(&self.cell) }
    }

    /// The work of the fast part over that of the slow part, counted from the numbers of terms.
    #[doc(hidden)]
    pub fn fast_cost(&self) -> f64 {
        let mut bonded = [self.interactions.cost_of_terms(Part::Fast) as f64];
        self.interactions.world.sum(&mut bonded);
        let pairs = self.stepping.entries_per_atom(&self.interactions) * self.interactions.entry_cost();
        let mesh = if self.interactions.plan.is_some() { 300.0 } else { 0.0 };
        (20.0 + bonded[0] / self.interactions.total_atoms.max(1.0)) / (60.0 + pairs + mesh)
    }

    /// Chooses the cheapest Ewald sum that is estimated to meet the accuracy, measures its error against
    /// a far finer one, and tightens it until it does. Every later list is unaffected.
    pub fn tune_ewald(&mut self, positions: &[[f64; 3]]) -> Result<(), Error> {
        let Settings { accuracy, coulomb, coulomb_constant, precision, .. } = self.interactions.settings;
        if !self.interactions.charged || coulomb == Coulomb::Direct {
            return Ok(());
        }
        let mut probe = self.interactions.clone();
        probe.settings.lennard_jones = LennardJones::from_fn(probe.dispersive_kinds.len(), |_, _| (0.0, 0.0));
        probe.dispersive_kinds.fill(false);
        (probe.settings.precision, probe.settings.sphere) = (Precision::Double, None);
        let mut probe = Self::around(probe, self.cell)?;
        let mut forces_with = |plan: EwaldPlan| {
            let mut forces = vec![[0.0; 3]; positions.len()];
            probe.interactions.plan = Some(plan);
            probe
                .evaluate(positions, &mut forces, Request { part: Part::Slow, ..Request::FORCES })
                .map(|_| forces)
        };

        // The margin covers the atoms' later motion and the cell's growth until it is tuned again.
        let allowed = 0.8 * accuracy * coulomb_constant;
        let mut target = allowed;
        for _ in 0..8 {
            let plan = self.interactions.cheapest_plan(&self.cell, target, precision)?;
            let reference = forces_with(self.interactions.cheapest_plan(
                &self.cell,
                target / 12.0,
                Precision::Double,
            )?)?;
            let differences = forces_with(plan.clone())?.into_iter().zip(reference);
            let mut squares = [differences.map(|(a, b)| DVec3::from(a).distance_squared(b.into())).sum()];
            self.interactions.world.sum(&mut squares);
            let error = (squares[0] / self.interactions.total_atoms).sqrt();
            if error <= allowed || !error.is_finite() {
                self.interactions.plan = Some(plan);
                return Ok(());
            }
            target *= 0.85 * allowed / error;
        }
        Err(Error::setting(
            "accuracy",
            format!("the Ewald sum cannot reach an accuracy of {accuracy:e} here"),
        ))
    }
}
