//! Atoms in a cell, under forces from any source.

use std::sync::Arc;

use glam::DVec3;
use serde::Serialize;
use serde::de::DeserializeOwned;
use shadowmd_forcefield::{Cell, ForceField, World};
use shadowmd_integrator::{Energy, Error as IntegratorError, Integrator, Potential, Request, State};

use super::failure::StepFailure;
use super::problem::{Breakdown, Costs, Problem, Reading, forward_potential};
use super::sources::ForceSource;
use super::{OwnedAtoms, domains};
use crate::base::{Collective, Error, Result, Units};
use crate::system::{Atoms, System};

/// Steps between the times that molecules change ranks.
const MIGRATE_EVERY: u64 = 200;
/// Steps between the times that a single rank sorts its atoms, if it has more than fit in the cache.
const SORT_EVERY: u64 = 1000;
const SORT_ABOVE_ATOMS: usize = 2000;

pub(crate) struct AtomicProblem {
    pub(crate) system: Arc<System>,
    /// This rank's, in the order of the state.
    pub(crate) atoms: Atoms,
    pub(crate) source: Box<dyn ForceSource>,
    pub(crate) world: World,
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

forward_potential!(AtomicProblem, source);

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

    fn field_mut(&mut self) -> Option<(&mut ForceField, &[u32])> {
        Some((self.source.field_mut()?, &self.atoms.molecules))
    }

    fn cell(&self) -> Cell {
        self.field().map_or(self.system.cell, |field| *field.cell())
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

    /// 3N, less the three of the total momentum where that is conserved.
    fn degrees_of_freedom(&self, pushed: bool) -> f64 {
        (3 * self.system.atoms - if pushed || self.system.settings.sphere.is_some() { 0 } else { 3 }) as f64
    }

    fn pressure(&self, kinetic: f64, virial: f64) -> Option<f64> {
        let volume = self.cell().volume().filter(|_| self.source.has_virial(virial))?;
        Some((2.0 * kinetic + virial) / (3.0 * volume) * self.units().pressure())
    }

    fn columns(&self) -> Vec<String> {
        ["temperature", "pressure", "volume"].map(String::from).into()
    }

    fn measure(&self, reading: &Reading<'_>, values: &mut Vec<f64>) {
        let temperature = self.units().temperature(reading.kinetic, reading.degrees_of_freedom);
        let measured =
            [Some(temperature), self.pressure(reading.kinetic, reading.virial), self.cell().volume()];
        values.extend(measured.map(|value| value.unwrap_or(f64::NAN)));
    }

    fn breakdown(&mut self, positions: &[f64], forces: &mut [f64], observing: bool) -> Result<Breakdown> {
        self.source.breakdown(positions, forces, observing)
    }

    fn has_lost_positions(&self, _: &State) -> bool {
        false
    }

    fn bad_start(&self, message: &str) -> Error {
        self.system.origins.error("system", message)
    }

    fn stop_centre_of_mass(&self, state: &mut State) {
        let masses = state.inverse_masses.iter().step_by(3).map(|inverse| inverse.recip());
        let momentum: DVec3 = state.momenta.as_chunks().0.iter().map(|&p| DVec3::from_array(p)).sum();
        let mut totals = momentum.extend(masses.clone().sum()).to_array();
        self.world.sum(&mut totals);
        let velocity = DVec3::from_slice(&totals) / totals[3];
        for (p, mass) in state.momenta.as_chunks_mut().0.iter_mut().zip(masses) {
            *p = (DVec3::from_array(*p) - mass * velocity).into();
        }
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
        Ok(Box::new(Self { system, atoms, source, world }))
    }
}
