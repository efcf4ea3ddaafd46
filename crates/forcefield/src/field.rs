//! The live force field: the interactions with the lists and buffers that evaluate it.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use crate::cost::Cycles;
use crate::evaluation::Task;
use crate::interactions::{Interactions, continuous};
use crate::neighbors::block_count;
use crate::number::Dual;
use crate::range::{Conditions, Range};
use crate::sites::{Layout, Parents};
use crate::terms::DirectLaws;
use crate::{Cell, Coulomb, Energies, Error, EwaldPlan, LennardJones, ListState, Part, Precision};
use crate::{Request, Settings, Topology, World};

/// The choices that a force field has made, from which it continues with the same bits.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
#[non_exhaustive]
pub struct Resumption {
    /// The same on all ranks.
    pub plan: Option<EwaldPlan>,
    /// This rank's own. The default stands for a list that has yet to be built.
    pub list: ListState,
    /// The same for the near part, if that has been evaluated.
    #[serde(default)]
    pub near_list: Option<ListState>,
}

/// Evaluates the interactions of a set of atoms.
///
/// Positions need not be wrapped into the cell, nor molecules be whole. With several ranks, each passes
/// the atoms that it owns, in whole molecules, and all make every call together.
pub struct ForceField {
    whole: Range,
    /// Made when [`Part::Near`] is first asked for.
    near: Option<Range>,
    cell: Cell,
    /// With sites: the particles' positions and forces, and the rates of change of both.
    particles: [Vec<[f64; 3]>; 4],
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
            Some(Resumption { plan, list, near_list }) => {
                field.whole.interactions.plan = plan;
                if list.double {
                    field.change_to_double()?;
                }
                field.whole.stepping.restore(&field.whole.interactions, &cell, list)?;
                if let Some(list) = near_list {
                    let Range { interactions, stepping, .. } = field.near()?;
                    stepping.restore(interactions, &cell, list)?;
                }
            }
            None => field.tune_ewald(positions)?,
        }
        Ok(field)
    }

    fn around(interactions: Interactions, cell: Cell) -> Result<Self, Error> {
        Ok(Self { whole: Range::new(interactions)?, near: None, cell, particles: Default::default() })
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
        self.whole.interactions.settings.check_cutoff(&cell)?;
        let request = Request { observing: true, ..Request::ENERGY };
        let smoothing = continuous(self.whole.interactions.settings.smoothing);
        Ok(self.run(Conditions { cell, smoothing, request }, positions, forces, Task::Energies)?.potential())
    }

    /// Whether the energy of an evaluation is that of a trial.
    #[doc(hidden)]
    pub fn is_continuous(&self) -> bool {
        continuous(self.whole.interactions.settings.smoothing) == self.whole.interactions.settings.smoothing
    }

    fn as_it_is(&self, request: Request) -> Conditions {
        Conditions { cell: self.cell, smoothing: self.whole.interactions.settings.smoothing, request }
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
        let mut energies = match self.whole.interactions.layout.clone() {
            Some(layout) => self.run_with_sites(&layout, conditions, positions, forces, task)?,
            None => self.run_on_particles(conditions, positions, forces, task)?,
        };
        if !task.wants_energy() {
            return Ok(Energies::default());
        }
        let mut sums = energies.fields().map(|value| *value);
        self.whole.interactions.world.sum(&mut sums);
        energies.fields().into_iter().zip(sums).for_each(|(field, sum)| *field = sum);
        if matches!(conditions.request.part, Part::Whole | Part::Slow) {
            energies += self.whole.interactions.uniform_terms(&conditions.cell, conditions.smoothing);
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
            let is_curved = self.whole.interactions.has_curved_sites;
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
            energies.add_virial(layout.spread::<f64>(parents, [&forces, &[]], out));
        }
        self.particles = [places, forces, motions, rates];
        Ok(energies)
    }

    fn run_on_particles(
        &mut self,
        mut conditions: Conditions,
        positions: &[[f64; 3]],
        forces: &mut [[f64; 3]],
        task: Task<'_>,
    ) -> Result<Energies, Error> {
        let Request { part, observing, .. } = conditions.request;
        // Pairs that are listed as terms keep their own law in the near part, and so leave nothing to the far one.
        let laws = DirectLaws::new(self.whole.interactions.settings.cutoff, conditions.smoothing);
        if part == Part::Near {
            let near = self.near()?;
            conditions.smoothing = near.interactions.settings.smoothing;
            near.prepare(&conditions, positions)?;
            return Ok(near.compute(&conditions, laws, positions, forces, task));
        }
        self.whole.prepare(&conditions, positions)?;
        let Range { interactions, stepping, .. } = &self.whole;
        if part != Part::Fast && !observing && interactions.outgrows_f32(stepping.largest_coordinate()) {
            self.change_to_double()?;
            self.whole.prepare(&conditions, positions)?;
        }
        Ok(self.whole.compute(&conditions, laws, positions, forces, task))
    }

    fn near(&mut self) -> Result<&mut Range, Error> {
        match &mut self.near {
            Some(near) => Ok(near),
            empty => Ok(empty.insert(Range::new(self.whole.interactions.near())?)),
        }
    }

    /// Whether the cutoff is long enough for [`Part::Near`] to be much cheaper than the slow part.
    pub fn has_near_part(&self) -> bool {
        self.whole.interactions.has_near_part()
    }

    fn change_to_double(&mut self) -> Result<(), Error> {
        let mut interactions = self.whole.interactions.clone();
        interactions.settings.precision = Precision::Double;
        (self.whole, self.near) = (Range::new(interactions)?, None);
        Ok(())
    }

    fn check_length(&self, length: usize) -> Result<(), Error> {
        match self.whole.interactions.atoms() {
            atoms if atoms == length => Ok(()),
            atoms => {
                Err(Error::Topology(format!("an array holds {length} atoms where {atoms} are expected")))
            }
        }
    }

    /// The arithmetic in use, which mixed precision gives up if the atoms spread too far.
    pub fn precision(&self) -> Precision {
        self.whole.interactions.settings.precision
    }

    /// The most threads that can share this rank's pairs.
    #[doc(hidden)]
    pub fn blocks(&self) -> usize {
        block_count(&self.whole.interactions)
    }

    /// The cell.
    pub fn cell(&self) -> &Cell {
        &self.cell
    }

    /// Moves to a new cell, with the atoms at `positions`. An Ewald sum is tuned again if the cell has
    /// grown enough to spoil its accuracy, or shrunk enough to waste time.
    pub fn set_cell(&mut self, cell: Cell, positions: &[[f64; 3]]) -> Result<(), Error> {
        self.check_length(positions.len())?;
        self.whole.interactions.settings.check(&cell, self.whole.interactions.charged)?;
        self.cell = cell;
        match &self.whole.interactions.plan {
            Some(plan) if !plan.suits(&cell) => self.tune_ewald(positions),
            _ => Ok(()),
        }
    }

    /// Takes the same system's atoms in a new order, or this rank's new share of them.
    #[doc(hidden)]
    pub fn rearrange(&mut self, topology: Topology) -> Result<(), Error> {
        topology.check(topology.kinds.len(), &self.whole.interactions.settings)?;
        self.whole.interactions.set_atoms(topology);
        self.whole.stepping.atoms_changed();
        if let Some(near) = &mut self.near {
            near.interactions = self.whole.interactions.near();
            near.stepping.atoms_changed();
        }
        Ok(())
    }

    /// Forgets the neighbour list and what its tuning has learnt, so that what follows does not depend on
    /// what was evaluated before.
    #[doc(hidden)]
    pub fn reset_lists(&mut self) -> Result<(), Error> {
        self.near = None;
        self.whole.reset()
    }

    /// The parameters of the Ewald sum, if there is one.
    pub fn ewald_plan(&self) -> Option<&EwaldPlan> {
        self.whole.interactions.plan.as_ref()
    }

    /// What [`Self::shared`] needs to continue exactly from here.
    #[doc(hidden)]
    pub fn resumption(&self) -> Resumption {
        Resumption {
            plan: self.whole.interactions.plan.clone(),
            list: self.whole.stepping.state(&self.cell),
            near_list: self.near.as_ref().map(|near| near.stepping.state(&self.cell)),
        }
    }

    /// The work of the fast part over that of the whole.
    #[doc(hidden)]
    pub fn fast_cost(&self) -> f64 {
        let Cycles { fast, whole, .. } = self.cycles();
        fast / whole
    }

    #[doc(hidden)]
    pub fn cycles(&self) -> Cycles {
        Cycles::of(&self.whole, self.near.as_ref())
    }

    /// Chooses the cheapest Ewald sum that is estimated to meet the accuracy, measures its error against
    /// a far finer one, and tightens it until it does. Every later list is unaffected.
    pub fn tune_ewald(&mut self, positions: &[[f64; 3]]) -> Result<(), Error> {
        let Settings { accuracy, coulomb, coulomb_constant, precision, .. } =
            self.whole.interactions.settings;
        if !self.whole.interactions.charged || coulomb == Coulomb::Direct {
            return Ok(());
        }
        let mut probe = self.whole.interactions.clone();
        probe.settings.lennard_jones = LennardJones::from_fn(probe.dispersive_kinds.len(), |_, _| (0.0, 0.0));
        probe.dispersive_kinds.fill(false);
        (probe.settings.precision, probe.settings.sphere) = (Precision::Double, None);
        let mut probe = Self::around(probe, self.cell)?;
        let mut forces_with = |plan: EwaldPlan| {
            let mut forces = vec![[0.0; 3]; positions.len()];
            probe.whole.interactions.plan = Some(plan);
            probe
                .evaluate(positions, &mut forces, Request { part: Part::Slow, ..Request::FORCES })
                .map(|_| forces)
        };

        // The margin covers the atoms' later motion and the cell's growth until it is tuned again.
        let allowed = 0.8 * accuracy * coulomb_constant;
        let mut target = allowed;
        for _ in 0..8 {
            let plan = self.whole.interactions.cheapest_plan(&self.cell, target, precision)?;
            let reference = forces_with(self.whole.interactions.cheapest_plan(
                &self.cell,
                target / 12.0,
                Precision::Double,
            )?)?;
            let differences = forces_with(plan.clone())?.into_iter().zip(reference);
            let mut squares = [differences.map(|(a, b)| DVec3::from(a).distance_squared(b.into())).sum()];
            self.whole.interactions.world.sum(&mut squares);
            let error = (squares[0] / self.whole.interactions.total_atoms).sqrt();
            if error <= allowed || !error.is_finite() {
                self.whole.interactions.plan = Some(plan);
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
