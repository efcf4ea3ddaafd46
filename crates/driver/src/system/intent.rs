//! Looks for a system that can be simulated, but is plainly not the one that is meant.

use glam::DVec3;
use shadowmd_forcefield::{Part, World};
use shadowmd_integrator::State;

use super::identity::Identity;
use super::space::first_out_of_plane;
use super::{Atoms, Filling, Remarks, System};
use crate::base::{Units, rounded};
use crate::input::{Input, Stage, ThermostatKind};

/// In K. Velocities of room temperature in ASE's unit give 30,000 here, and those in Å/ps a million times theirs.
const HOTTER_THAN_MATTER: f64 = 2e4;
/// The same in reduced units, in multiples of the deepest well.
const HOTTER_THAN_WELLS: f64 = 1e3;
/// So few atoms may move in a plane by design.
const LEAST_FOR_A_SHEET: usize = 4;

/// A whole system in input order.
pub(super) struct Intent<'a> {
    pub(super) input: &'a Input,
    pub(super) system: &'a System,
    pub(super) atoms: &'a Atoms,
    pub(super) state: &'a State,
    /// By species, like the next.
    pub(super) identities: &'a [Identity],
    /// Whether its ε has been given, even as zero.
    pub(super) has_epsilon: &'a [bool],
    /// Whether it is from a data file of LAMMPS.
    pub(super) is_data_file: bool,
}

impl Intent<'_> {
    /// Without `interactions` the forces are a caller's own.
    pub(super) fn question(&self, interactions: bool, remarks: &mut Remarks) {
        let of_forces = [Self::missing_interactions, Self::uneven_density];
        let checks = [Self::hot_start, Self::lies_in_a_plane]
            .into_iter()
            .chain(of_forces.into_iter().filter(|_| interactions));
        checks.filter_map(|check| check(self)).for_each(|warning| remarks.warn(warning));
    }

    fn positions(&self) -> &[[f64; 3]] {
        self.state.positions.as_chunks().0
    }

    /// Goes by the median atom, which a projectile does not move.
    fn hot_start(&self) -> Option<String> {
        let (document, units) = (self.input.document(), self.system.units);
        if document.system.as_ref()?.temperature.is_some() {
            return None;
        }
        let atoms = self.state.momenta.chunks(3).zip(self.state.inverse_masses.chunks(3));
        let kinetic = atoms.map(|(p, inverse)| {
            0.5 * (DVec3::from_slice(p) * DVec3::from_slice(inverse)).dot(DVec3::from_slice(p))
        });
        let mut moving: Vec<f64> = kinetic.filter(|&kinetic| kinetic > 0.0).collect();
        let (middle, total) = (moving.len().checked_sub(1)? / 2, moving.iter().sum::<f64>());
        let median = units.temperature(
            *moving.select_nth_unstable_by(middle, f64::total_cmp).1,
            self.system.mobility.dimensions as f64,
        );
        let deepest = self.system.pair_table.iter().flatten().map(|pair| pair[1]).fold(1.0, f64::max);
        let targets = Stage::ALL.into_iter().filter_map(|stage| document.phase(stage)?.temperature);
        let usual = if units == Units::Real { HOTTER_THAN_MATTER } else { HOTTER_THAN_WELLS * deepest };
        // A thermostat's target says more: far above it is suspect sooner, and near it never.
        let limit = targets
            .reduce(f64::max)
            .map_or(usual, |target| usual.min(30.0 * target).max(0.2 * usual).max(10.0 * target));
        (median > limit && 2 * moving.len() > self.atoms.len().min(self.system.mobility.coordinates / 2)).then(|| {
            format!(
                "the file's velocities give a temperature of about {} {}; are they in another unit than {}/{}, such as Å/ps? \
                 `system.temperature` draws new ones",
                rounded(units.temperature(total, self.system.mobility.freedom() as f64), 2),
                units.label("temperature"),
                units.label("length"),
                units.label("time")
            )
        })
    }

    fn lies_in_a_plane(&self) -> Option<String> {
        let (system, cell) = (self.system, &self.system.cell);
        let is_open_question = system.is_read && self.input.document().system.as_ref()?.dimensions.is_none();
        if !is_open_question || system.atoms < 3 || first_out_of_plane(self.positions()).is_some() {
            return None;
        }
        let height = cell.rows().map(|rows| rows[2][2].abs()).filter(|_| cell.periodic()[2]);
        let momenta = self.state.momenta.as_chunks::<3>().0;
        let moves_along = |axis: usize| momenta.iter().any(|momentum| momentum[axis] != 0.0);
        let phases = || Stage::ALL.into_iter().filter_map(|stage| self.input.document().phase(stage));
        let has = |kind: ThermostatKind| phases().any(|phase| phase.thermostat == Some(kind));
        let is_stirred = self.input.gives("system.temperature")
            || has(ThermostatKind::Langevin)
            || has(ThermostatKind::Hybrid);
        // A flat molecule or cluster that is let go from rest has no temperature to get wrong.
        let is_thermal = moves_along(0)
            || moves_along(1)
            || has(ThermostatKind::Csvr)
            || cell.rows().is_some() && phases().next().is_some();
        let consequence = match height.zip(system.settings.cutoff) {
            Some((height, cutoff)) if height < cutoff => {
                format!("and interact with their own images {} away along z", rounded(height, 3))
            }
            _ if system.atoms >= LEAST_FOR_A_SHEET && is_thermal && !is_stirred && !moves_along(2) => {
                "and nothing will move them out of it, but temperature and pressure count three dimensions"
                    .into()
            }
            _ => return None,
        };
        Some(format!(
            "the atoms lie in one plane, {consequence}; say with `system.dimensions` whether that is 2 or 3"
        ))
    }

    fn missing_interactions(&self) -> Option<String> {
        let (topology, count) = (&self.atoms.topology, self.identities.len());
        let is_present = |species: usize| self.identities[species].first_atom.is_some();
        let repels = |a: usize| {
            (0..count).any(|b| is_present(b) && self.system.pair_table[a][b].iter().all(|&value| value > 0.0))
        };
        let has_core: Vec<bool> = (0..count).map(|species| is_present(species) && repels(species)).collect();
        let is_charged = topology.charges.iter().any(|&charge| charge != 0.0);
        if !has_core.contains(&true) && !is_charged && !topology.has_terms(Part::Whole) {
            return Some(
                "the atoms do not interact at all: no species has a sigma and epsilon, a charge or a bond"
                    .into(),
            );
        }

        // For each molecule, its atoms and whether any of them keeps others away.
        let mut molecules = vec![(0u32, false); self.atoms.len()];
        for (&molecule, &species) in self.atoms.molecules.iter().zip(&self.atoms.names) {
            let (size, shielded) = &mut molecules[molecule as usize];
            (*size, *shielded) = (*size + 1, *shielded || has_core[species as usize]);
        }
        // Like charges alone keep each other out.
        let can_collapse = has_core.contains(&true)
            || [1.0, -1.0].iter().all(|sign| topology.charges.iter().any(|charge| sign * charge > 0.0));
        let (mut is_bare, mut is_ghost) = (vec![false; count], vec![false; count]);
        for (atom, species) in self.atoms.names.iter().map(|&species| species as usize).enumerate() {
            if has_core[species] || self.has_epsilon[species] {
                continue;
            }
            let (size, shielded) = molecules[self.atoms.molecules[atom] as usize];
            // Many force fields let a hydrogen or a massless site hide within its neighbour.
            let hides = shielded
                && (self.system.units == Units::Reduced
                    || matches!(self.identities[species].element, "H" | "X"));
            // LAMMPS writes no coefficients for some pair styles, so a file that has none may still mean some.
            is_bare[species] |= !hides
                && (topology.charges[atom] != 0.0 && can_collapse
                    || size > 1 && (shielded || self.is_data_file));
            is_ghost[species] |= topology.charges[atom] == 0.0 && size == 1;
        }
        let kinds = [
            (is_bare, "no Lennard-Jones term, so nothing keeps other atoms or opposite charges out"),
            (is_ghost, "no Lennard-Jones term, charge or bond, and so interacts with nothing"),
        ];
        let sentence = |(flags, what): (Vec<bool>, &str)| {
            let names: Vec<&str> = self
                .system
                .names
                .iter()
                .zip(flags)
                .filter_map(|(name, flag)| flag.then_some(name.as_str()))
                .collect();
            let each = if names.len() > 1 { "each of the species" } else { "species" };
            Some(format!(
                "{each} `{}` has {what}; give `forcefield.species.{}.sigma` and `epsilon`, which may be 0",
                names.join("`, `"),
                names.first()?
            ))
        };
        kinds.into_iter().filter_map(sentence).reduce(|first, second| format!("{first}. And {second}"))
    }

    fn uneven_density(&self) -> Option<String> {
        let System { ref cell, atoms, molecules, ref settings, ref mobility, .. } = *self.system;
        let cutoff = settings.cutoff.filter(|_| settings.tail_correction)?;
        let filling =
            Filling { cell, dimensions: mobility.dimensions, positions: self.positions(), atoms, molecules };
        filling.uneven_edges(cutoff, &World::default()).contains(&true).then(|| {
            "the atoms fill the cell unevenly, as a slab or a droplet does, and the tail correction holds only for a uniform fluid; \
             set `forcefield.tail_correction = false`, and lengthen the cutoff"
                .into()
        })
    }
}
