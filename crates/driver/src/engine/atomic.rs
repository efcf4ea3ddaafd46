//! Atoms in a cell, under forces from any source.

use std::sync::Arc;

use glam::{DMat3, DVec3};
use serde::Serialize;
use serde::de::DeserializeOwned;
use shadowmd_forcefield::internals::Symmetric;
use shadowmd_forcefield::{Cell, ForceField, World};
use shadowmd_integrator::internals::{ConservedMotion, Constraints};
use shadowmd_integrator::{Energy, Error as IntegratorError, Integrator, Part, Potential, Request, State};

use super::failure::StepFailure;
use super::problem::{Breakdown, Calls, Costs, Problem, Reading, Sample};
use super::rigid::{self, Symmetries};
use super::sources::{FORCES_AND_ENERGY, ForceSource};
use super::{OwnedAtoms, centres, domains};
use crate::base::{Collective, Error, Result, Units};
use crate::system::{self, Atoms, System};

/// Steps between the times that molecules change ranks.
const MIGRATE_EVERY: u64 = 200;
/// Steps between the times that a single rank sorts its atoms, if it has more than fit in the cache.
const SORT_EVERY: u64 = 1000;
const SORT_ABOVE_ATOMS: usize = 2000;
/// With fewer molecules, the motion of their centres is mostly that of the whole.
const LEAST_MOLECULES: usize = 8;

// The columns that are free of the step's bias.
pub(crate) const TRUE_TEMPERATURE: &str = "true_temperature";
pub(crate) const TRUE_PRESSURE: &str = "true_pressure";
/// Only a system with molecules has this one.
pub(crate) const TRANSLATIONAL_TEMPERATURE: &str = "translational_temperature";

pub(crate) struct AtomicProblem {
    system: Arc<System>,
    /// This rank's, in the order of the state.
    atoms: Atoms,
    source: Box<dyn ForceSource>,
    world: World,
    /// This rank's, if any rank has some.
    constraints: Option<Arc<Constraints>>,
    calls: Calls,
}

/// At the root, a value for each atom of all ranks, in input order.
pub(crate) fn gather_by_label<T>(
    world: &World,
    labels: &[u32],
    own: impl IntoIterator<Item = T>,
) -> Result<Vec<T>>
where
    T: Copy + Default + Serialize + DeserializeOwned,
{
    let own = labels.iter().copied().zip(own);
    if !world.is_root() {
        return world.gather(own.collect::<Vec<_>>()).map(|_| Vec::new());
    }
    // The root's own values go straight to their places, so a large system is copied only once.
    let others = world.gather(Vec::<(u32, T)>::new())?;
    let mut all = vec![T::default(); labels.len() + others.iter().map(Vec::len).sum::<usize>()];
    own.chain(others.into_iter().flatten()).for_each(|(label, value)| all[label as usize] = value);
    Ok(all)
}

impl AtomicProblem {
    pub(crate) fn new(
        system: Arc<System>,
        atoms: Atoms,
        state: &State,
        source: Box<dyn ForceSource>,
        world: World,
    ) -> Self {
        let mut problem = Self { system, atoms, source, world, constraints: None, calls: Calls::default() };
        problem.renew_constraints(state);
        problem
    }

    fn renew_constraints(&mut self, state: &State) {
        let has_any = self.system.mobility.constraints > 0;
        self.constraints = has_any.then(|| Arc::new(system::solver(&self.atoms, &self.cell(), state)));
    }

    fn summed(&self, mut own: Symmetric) -> Symmetric {
        self.world.sum(&mut own.0);
        own
    }

    /// Completes the virials of an `energy` that came with these `forces`. The constraint forces that hold against the
    /// motion are added where the momenta are known.
    fn add_virials(&self, energy: &mut Energy, positions: &[f64], forces: &[f64]) {
        let [mut of_free, mut of_fixed] = centres::internal_virial(&self.atoms, positions, forces);
        energy.molecular_virial = (Symmetric(energy.molecular_virial) - self.summed(of_free + of_fixed)).0;
        let mut of_constraints = 0.0;
        if let Some(constraints) = &self.constraints {
            let mut tangent = forces.to_vec();
            of_constraints = constraints.resist(positions, &mut tangent);
            [of_free, of_fixed] = centres::internal_virial(&self.atoms, positions, &tangent);
        }
        // What holds a body's fixed atoms in place cancels the forces on them, and counts as a constraint.
        let mut sums = [of_constraints - of_fixed.trace(), of_free.trace()];
        self.world.sum(&mut sums);
        (energy.virial, energy.internal_virial) = (energy.virial + sums[0], sums[1]);
    }

    /// What the constraint forces that hold against these `forces` and against the motion add to the virial, and the
    /// internal part of that of both.
    fn reaction(&self, state: &State, mut forces: Vec<f64>) -> [Symmetric; 2] {
        let virial = self.constraints.as_ref().map_or(DMat3::ZERO, |all| all.react(state, &mut forces));
        let [of_free, of_fixed] = centres::internal_virial(&self.atoms, &state.positions, &forces);
        [Symmetric(Symmetric::AXES.map(|[a, b]| virial.col(a)[b])) - of_fixed, of_free]
            .map(|own| self.summed(own))
    }

    /// Names the constraint that some rank could not meet.
    fn unmet(&self, points: Option<[u32; 2]>, state: &State) -> Result<String> {
        let own = points.map(|points| points.map(|point| self.atoms.tag(point as usize, &state.labels)));
        let names = self
            .world
            .publish(own)?
            .first()
            .map(|tags| tags.map(|tag| self.system.describe(tag)).join(" and "));
        Ok(format!("the constraint between {} cannot be met", names.unwrap_or_default()))
    }

    fn has_molecules(&self) -> bool {
        self.system.molecules < self.system.atoms
    }

    /// The degrees of freedom of conserved motions.
    fn rigid_degrees_of_freedom(&self, pushed: bool) -> f64 {
        if pushed { 0.0 } else { Symmetries::of(&self.system).count() as f64 }
    }

    /// What holds a coordinate in place takes the force on it.
    fn drop_held(&self, forces: &mut [f64]) {
        let dimensions = self.system.mobility.dimensions;
        if dimensions == 3 && self.atoms.fixed.is_empty() {
            return;
        }
        for (atom, force) in forces.as_chunks_mut::<3>().0.iter_mut().enumerate() {
            let held = self.atoms.held(atom, dimensions);
            *force = [0, 1, 2].map(|axis| if held[axis] { 0.0 } else { force[axis] });
        }
    }

    /// The values of the columns that are free of the step's bias.
    fn measure_truly(&self, reading: &Reading<'_>) -> Option<[f64; 3]> {
        let (&Reading { state, energy, ensemble, .. }, kinetic) = (reading, reading.true_kinetic?);
        let pushed = ensemble.pushes();
        let rigid =
            if pushed { 0.0 } else { Symmetries::of(&self.system).motion(state, &self.world).kinetic };
        let [heat, translational] =
            [kinetic.total, kinetic.translational].map(|kinetic| (kinetic - rigid).max(0.0));
        let mobility = &self.system.mobility;
        let of_centres = mobility.of_centres as f64 - self.rigid_degrees_of_freedom(pushed);
        // The ensemble of a thermostat has thermal motion of the whole too, as the barostat assumes.
        let share_left_out =
            self.rigid_degrees_of_freedom(pushed) / self.thermal_degrees_of_freedom(pushed).max(1.0);
        let pressing = translational + if ensemble.bath.is_some() { share_left_out * heat } else { 0.0 };
        Some([
            self.units().temperature(heat, self.thermal_degrees_of_freedom(pushed)),
            // The molecules' own pressure has no part from stiff bonds, whose virial and kinetic energy are both biased.
            self.pressure(pressing, energy.virial - energy.internal_virial).unwrap_or(f64::NAN),
            if mobility.of_centres >= mobility.dimensions * LEAST_MOLECULES {
                self.units().temperature(translational, of_centres)
            } else {
                f64::NAN
            },
        ])
    }
}

impl Potential for AtomicProblem {
    fn energy_and_forces(&mut self, positions: &[f64], forces: &mut [f64]) -> Result<f64, IntegratorError> {
        self.calls.add(1);
        let energy = self.source.evaluate(positions, forces, FORCES_AND_ENERGY)?;
        self.drop_held(forces);
        Ok(energy.potential)
    }

    fn evaluate(
        &mut self,
        positions: &[f64],
        forces: &mut [f64],
        request: Request,
    ) -> Result<Energy, IntegratorError> {
        self.calls.add(1);
        let mut energy = self.source.evaluate(positions, forces, request)?;
        // The near part only kicks, so nobody reads its virial.
        if request.energy && request.part != Part::Near && self.has_molecules() {
            self.add_virials(&mut energy, positions, forces);
        }
        self.drop_held(forces);
        Ok(energy)
    }

    fn hessian_product(
        &mut self,
        positions: &[f64],
        vector: &[f64],
        product: &mut [f64],
        request: Request,
    ) -> Result<(), IntegratorError> {
        self.calls.add(2);
        self.source.hessian_product(positions, vector, product, request)?;
        self.drop_held(product);
        Ok(())
    }

    fn has_fast_part(&self) -> bool {
        self.source.has_fast_part()
    }

    fn has_near_part(&self) -> bool {
        self.source.has_near_part()
    }

    fn sum(&self, values: &mut [f64]) {
        self.world.sum(values);
    }

    fn constraints(&self) -> Option<&Constraints> {
        self.constraints.as_deref()
    }

    fn conserved_motion(&self, state: &State, turning: &mut Vec<f64>) -> ConservedMotion {
        let motion = Symmetries::of(&self.system).motion(state, &self.world);
        motion.turning(state, turning);
        ConservedMotion { velocity: motion.velocity.into(), kinetic: motion.kinetic }
    }

    fn translational_energy(&self, momenta: &[f64]) -> Option<f64> {
        self.has_molecules()
            .then(|| centres::translational_energy(&self.atoms, momenta) / self.units().mass())
    }

    fn continuous_energy(&mut self, positions: &[f64], forces: &mut [f64]) -> Result<f64, IntegratorError> {
        self.calls.add(1);
        self.source.continuous_energy(positions, forces)
    }

    fn is_runaway(&self, error: &IntegratorError) -> bool {
        self.source.is_runaway(error)
    }
}

impl Problem for AtomicProblem {
    fn units(&self) -> Units {
        self.system.units
    }

    fn world(&self) -> &World {
        &self.world
    }

    fn atoms(&self) -> Option<(&System, &Atoms)> {
        Some((&self.system, &self.atoms))
    }

    fn field(&self) -> Option<&ForceField> {
        self.source.field()
    }

    fn field_mut(&mut self) -> Option<&mut ForceField> {
        self.source.field_mut()
    }

    fn cell(&self) -> Cell {
        self.source.cell()
    }

    fn follows_cell(&self) -> bool {
        self.source.follows_cell()
    }

    fn set_cell(&mut self, cell: Cell, positions: &[f64]) -> Result<(), shadowmd_forcefield::Error> {
        self.source.set_cell(cell, positions.as_chunks().0)
    }

    fn trial_energy(
        &mut self,
        cell: Cell,
        positions: &[f64],
        forces: &mut [f64],
    ) -> Result<f64, StepFailure> {
        self.calls.add(1);
        self.source.trial_energy(cell, positions, forces)
    }

    fn has_virial(&self) -> bool {
        self.source.has_virial()
    }

    fn calls(&self) -> Option<&Calls> {
        Some(&self.calls)
    }

    fn length_scale(&self) -> f64 {
        self.system.length_scale()
    }

    fn costs(&self) -> Costs {
        self.source.costs()
    }

    fn is_exclusive(&self) -> bool {
        self.field().is_none()
    }

    fn is_thermal(&self) -> bool {
        true
    }

    /// The coordinates that move, less the constraints, and less the total momentum where that is conserved.
    fn degrees_of_freedom(&self, pushed: bool) -> f64 {
        let conserved = if pushed { 0 } else { Symmetries::of(&self.system).translations() };
        self.system.mobility.freedom().saturating_sub(conserved) as f64
    }

    fn thermal_degrees_of_freedom(&self, pushed: bool) -> f64 {
        self.system.mobility.freedom() as f64 - self.rigid_degrees_of_freedom(pushed)
    }

    fn pressure(&self, kinetic: f64, virial: f64) -> Option<f64> {
        let volume = self.cell().volume().filter(|_| self.has_virial())?;
        Some(
            (2.0 * kinetic + virial) / (self.system.mobility.dimensions as f64 * volume)
                * self.units().pressure(),
        )
    }

    fn columns(&self) -> [Vec<String>; 2] {
        let unbiased = [TRUE_TEMPERATURE, TRUE_PRESSURE, TRANSLATIONAL_TEMPERATURE];
        let unbiased = &unbiased[..2 + usize::from(self.has_molecules())];
        [&["temperature", "pressure", "volume"][..], unbiased]
            .map(|names| names.iter().map(|&name| name.into()).collect())
    }

    fn measure(&self, reading: &Reading<'_>) -> [Vec<f64>; 2] {
        let mut energy = reading.energy;
        if self.constraints.is_some() {
            let [virial, internal] = self.reaction(reading.state, vec![0.0; reading.state.positions.len()]);
            energy.virial += virial.trace();
            energy.internal_virial += internal.trace();
        }
        let reading = &Reading { energy, ..*reading };
        let temperature =
            self.units().temperature(reading.kinetic, self.degrees_of_freedom(reading.ensemble.pushes()));
        let whole_step =
            [Some(temperature), self.pressure(reading.kinetic, reading.energy.virial), self.cell().volume()];
        let unbiased = self.measure_truly(reading).unwrap_or([f64::NAN; 3]);
        [
            whole_step.map(|value| value.unwrap_or(f64::NAN)).into(),
            unbiased[..2 + usize::from(self.has_molecules())].into(),
        ]
    }

    fn sample(&self, reading: &Reading<'_>) -> Option<Sample> {
        let (units, dimensions) = (self.units(), self.system.mobility.dimensions);
        let (flux, momentum) = centres::momentum_flux(&self.atoms, &reading.state.momenta);
        // A steady drift of the whole would show as a stress that never relaxes.
        let mut drift =
            <[f64; 3]>::from(DVec3::select(self.system.mobility.can_shift.into(), momentum, DVec3::ZERO));
        self.world.sum(&mut drift);
        let flux =
            self.summed(flux) - Symmetric::outer(drift.into(), DVec3::from(drift) / self.system.total_mass);
        let tensor = (flux * units.mass().recip() + Symmetric(reading.energy.molecular_virial))
            * self.cell().volume().unwrap_or(f64::NAN).recip();
        let whole_step = tensor.trace() / dimensions as f64;
        let [temperature, pressure, _] = self.measure_truly(reading).unwrap_or_else(|| {
            [
                units.temperature(reading.kinetic, self.degrees_of_freedom(reading.ensemble.pushes())),
                whole_step * units.pressure(),
                f64::NAN,
            ]
        });
        Some(Sample {
            potential: reading.energy.potential,
            thermal_energy: temperature * units.boltzmann(),
            pressure: tensor + Symmetric::isotropic(pressure / units.pressure() - whole_step, dimensions),
        })
    }

    fn breakdown(&mut self, state: &State, forces: &mut [f64], observing: bool) -> Result<Breakdown> {
        self.calls.add(1);
        let found = self.source.breakdown(&state.positions, forces, observing)?;
        let [reaction, _] = self.reaction(state, forces.to_vec());
        let atoms = state.momenta.chunks_exact(3).zip(state.inverse_masses.chunks_exact(3));
        let flux = atoms.fold(Symmetric::default(), |flux, (p, inverse)| {
            flux + Symmetric::outer(DVec3::from_slice(p), DVec3::from_slice(p) * DVec3::from_slice(inverse))
        });
        let flux = self.summed(flux);
        let pressure_tensor = (found.virial_tensor.zip(self.cell().volume()))
            .map(|(virial, volume)| ((flux + virial + reaction) * (self.units().pressure() / volume)).0);
        Ok(Breakdown { virial: found.virial + reaction.trace(), pressure_tensor, ..found })
    }

    fn has_lost_positions(&self, _: &State) -> bool {
        false
    }

    fn bad_start(&self, message: &str) -> Error {
        self.system.origins.error("system", message)
    }

    fn accept_positions(&mut self, state: &mut State) -> Result<()> {
        if self.constraints.is_some() {
            system::make_whole(state.positions.as_chunks_mut().0, &self.atoms.topology, &self.cell());
        }
        let earlier = self.constraints.clone();
        self.renew_constraints(state);
        if let Some(Err(IntegratorError::ConstraintFailed { points })) =
            self.constraints().map(|all| all.place(&mut state.positions, self))
        {
            self.constraints = earlier;
            return Err(Error::usage(format!("from these positions, {}", self.unmet(points, state)?)));
        }
        Ok(())
    }

    fn place_sites(&self, positions: &mut [f64]) {
        system::place_sites(&self.atoms.topology, &self.cell(), positions.as_chunks_mut().0);
    }

    fn explain(&self, error: IntegratorError, state: &State) -> StepFailure {
        match error {
            IntegratorError::ConstraintFailed { points } => {
                self.unmet(points, state).map_or_else(StepFailure::Other, StepFailure::Unstable)
            }
            other => other.into(),
        }
    }

    fn stop_centre_of_mass(&self, state: &mut State) {
        rigid::stop_centre_of_mass(state, self.system.mobility.can_shift, &self.world);
    }

    /// Moves molecules to their ranks and sorts them in space, with all that they carry.
    fn rearrange(&mut self, integrator: &mut Integrator) -> Result<bool, StepFailure> {
        let (step, on_ranks) = (integrator.steps(), self.world.size() > 1);
        let is_due = match on_ranks {
            true => step.is_multiple_of(MIGRATE_EVERY),
            false => step.is_multiple_of(SORT_EVERY) && self.system.atoms > SORT_ABOVE_ATOMS,
        };
        let Some(field) = self.source.field_mut().filter(|_| is_due && step > 0) else { return Ok(false) };
        let mut owned = OwnedAtoms {
            atoms: std::mem::take(&mut self.atoms),
            progress: std::mem::take(integrator.progress_mut()),
        };
        let migrated = domains::migrate(&mut owned, field.cell(), &self.world);
        // Atoms that cannot be sorted have run away, which the next evaluation reports on all ranks.
        let _ = domains::sort_in_space(&mut owned, field.cell());
        (self.atoms, *integrator.progress_mut()) = (owned.atoms, owned.progress);
        migrated.map_err(StepFailure::Other)?;
        field.rearrange(self.atoms.topology.clone())?;
        self.renew_constraints(integrator.state());
        Ok(true)
    }

    fn group_size(&self) -> usize {
        3
    }

    fn identify(&self, index: usize, state: &State) -> (u64, String) {
        (self.atoms.number(index, &state.labels), self.system.names[self.atoms.names[index] as usize].clone())
    }

    fn in_input_order(&self, state: &State, own: &mut dyn Iterator<Item = f64>) -> Result<Vec<f64>> {
        let vectors = std::iter::from_fn(|| Some([own.next()?, own.next()?, own.next()?]));
        Ok(gather_by_label(&self.world, &state.labels, vectors)?.into_flattened())
    }

    fn coordinates(&self) -> usize {
        3 * self.system.atoms
    }

    fn fork(&self, state: &State) -> Result<Box<dyn Problem>> {
        let source = self.source.fork(&self.atoms, state.positions.as_chunks().0)?;
        let (system, atoms, world) = (self.system.clone(), self.atoms.clone(), self.world.clone());
        Ok(Box::new(Self {
            system,
            atoms,
            source,
            world,
            constraints: self.constraints.clone(),
            calls: self.calls.clone(),
        }))
    }
}
