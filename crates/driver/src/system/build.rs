//! Puts a system together from `[system]`, `[forcefield]` and the structure.

use shadowmd_forcefield::{Cell, Part, Topology};
use shadowmd_formats::{Format, Structure, elements};
use shadowmd_integrator::State;

use super::checks::Checks;
use super::fingerprint::fingerprint;
use super::settings::{choose_pair_rules, settings};
use super::species::Assigner;
use super::{
    Atoms, OptionalColumns, Remarks, System, bonded, exclusions, identity, load, molecules, solvent, space,
};
use crate::base::{Result, Units};
use crate::input::{CoulombKind, FileFormat, Input};

/// A whole system in input order.
pub(crate) struct Built {
    pub(crate) system: System,
    pub(crate) atoms: Atoms,
    pub(crate) state: State,
    /// The input with the defaults that depend on the structure.
    pub(crate) input: Input,
    pub(crate) remarks: Remarks,
}

/// Without `interactions`, as for a caller's own potential, only names and masses are needed.
pub(crate) fn build(input: &Input, interactions: bool) -> Result<Built> {
    let mut request = input.document().system.clone().unwrap_or_default();
    let mut forcefield = input.document().forcefield.clone().unwrap_or_default();
    let (units, mut remarks) = (input.units(), Remarks::default());
    let mut structure = load::structure(input, &mut request, &forcefield)?;
    let copies = request.replicate.unwrap_or([1; 3]);
    load::check_size(input, "system.replicate", structure.len() as f64, copies)?;
    let mut cell = space::choose_cell(input, &mut request, &structure, &mut remarks)?;
    if interactions {
        load::check_file_fits(input, &forcefield, &structure, &mut remarks)?;
    }

    let mixing = choose_pair_rules(&mut forcefield, &structure, &cell);
    identity::restore_labels(input, &forcefield, &mut structure)?;
    let mut identities = identity::identify(input, &forcefield, &structure);
    identity::warn_of_guesses(&forcefield, &structure, &identities, &mut remarks);
    let mut waters = None;
    if interactions && forcefield.water.is_some() {
        waters = Some(solvent::separate(&forcefield, &mut structure, &identities, &cell, &mut remarks)?);
        identities = identity::identify(input, &forcefield, &structure);
    }
    let assigner = Assigner::new(input, &forcefield, &structure, &identities, waters.as_deref());
    assigner.remark(&mut remarks);
    let (masses, pair_table) = (assigner.masses()?, assigner.pair_table(mixing, &mut remarks)?);
    let mut topology = Topology::new(structure.species.clone());
    topology.charges = assigner.charges()?;
    if forcefield.coulomb == Some(CoulombKind::None) {
        topology.charges.fill(0.0);
    }
    remarks.raise_doubts(input, &structure, interactions.then_some(&topology.charges));
    let symbols: Vec<&str> = identities.iter().map(|identity| identity.element).collect();
    if interactions {
        (topology.bonds, topology.angles) =
            bonded::assign(input, &forcefield, &structure, &waters.unwrap_or_default(), &mut remarks)?;
    }
    let momenta = file_momenta(&structure, &masses, &symbols, units);
    let molecules = molecules::make_whole(&mut structure.positions, &topology, &cell);
    if interactions {
        let (structure, topology, pair_table, molecules) = (&structure, &topology, &pair_table, &molecules);
        Checks { input, forcefield: &forcefield, structure, topology, pair_table, molecules, cell: &cell }
            .run(&mut remarks)?;
    }

    let columns = OptionalColumns {
        names: structure.names != symbols,
        masses: !structure.masses.is_empty(),
        charges: !structure.charges.is_empty(),
    };
    let Structure { names, species, mut positions, numbers, checksum, .. } = structure;
    let by_species: Vec<u8> = symbols.into_iter().map(elements::atomic_number).collect();
    let atomic_numbers = species.iter().map(|&species| by_species[species as usize]).collect();
    let total = copies.iter().product::<u64>() as usize;
    let total_mass = masses.iter().sum::<f64>() * total as f64;
    let mut atoms = Atoms { names: species, atomic_numbers, masses, topology, molecules, numbers };
    if total > 1 {
        let rows = molecules::replicate(&mut positions, &mut atoms, &cell, copies);
        let rows = rows.ok_or_else(|| input.error("system.replicate", "`system.replicate` needs a cell"))?;
        cell = Cell::new(rows, cell.periodic()).map_err(|error| input.origins().forcefield_error(error))?;
        atoms.molecules = molecules::make_whole(&mut positions, &atoms.topology, &cell);
    }
    // Only now is the cell sure to be wide enough for a pair to name one image.
    let (settings, scale) =
        (settings(&forcefield, &pair_table, units), forcefield.bonded_scale.unwrap_or_default());
    let as_in_lammps = request.format == Some(FileFormat(Format::Lammps));
    exclusions::assign(&mut atoms.topology, scale, &pair_table, &settings, as_in_lammps, &mut remarks);
    if positions.len() == 1 && request.temperature > Some(0.0) {
        remarks.warn("a single atom stays at rest, since drawn velocities have no total momentum");
    }

    let system = System {
        units,
        names,
        settings,
        pair_table,
        cell,
        atoms: positions.len(),
        molecules: (0..).zip(&atoms.molecules).filter(|(atom, molecule)| atom == *molecule).count(),
        total_mass,
        has_fast_terms: atoms.topology.has_terms(Part::Fast),
        columns,
        checksum,
        fingerprint: fingerprint(fingerprint(0, positions.as_flattened()), &momenta),
        is_read: request.lattice.is_none() && request.water.is_none(),
        origins: input.origins().clone(),
    };
    let mut state = State::new(positions.into_flattened(), momenta.repeat(total), &[1.0])?;
    state.inverse_masses = atoms.inverse_masses(units);
    let input = input
        .with_choices(|document| (document.system, document.forcefield) = (Some(request), Some(forcefield)));
    Ok(Built { system, atoms, state, input, remarks })
}

/// The file's velocities as internal momenta, or zeros. `symbols` are by species.
fn file_momenta(structure: &Structure, masses: &[f64], symbols: &[&str], units: Units) -> Vec<f64> {
    let velocity = |atom: usize| match (structure.velocities.get(atom), structure.momenta.get(atom)) {
        (Some(velocity), _) => *velocity,
        (None, Some(momentum)) => {
            // ASE multiplied by the file's mass or else the element's, whatever mass is used here.
            let standard =
                || elements::mass(symbols[structure.species[atom] as usize]).filter(|_| units == Units::Real);
            let mass = structure.masses.get(atom).copied().or_else(standard).unwrap_or(masses[atom]);
            momentum.map(|p| p / mass * units.ase_velocity())
        }
        (None, None) => [0.0; 3],
    };
    (0..structure.len()).flat_map(|atom| velocity(atom).map(|v| v * (masses[atom] * units.mass()))).collect()
}
