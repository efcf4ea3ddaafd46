//! Puts a system together from `[system]`, `[forcefield]` and the structure.

use std::sync::Arc;

use shadowmd_forcefield::{Cell, Part, Topology};
use shadowmd_formats::{Format, Structure, elements};
use shadowmd_integrator::State;

use super::checks::Checks;
use super::constraints::Chooser;
use super::fingerprint::fingerprint;
use super::identity::Identity;
use super::intent::Intent;
use super::settings::{choose_pair_rules, settings};
use super::species::Assigner;
use super::velocities::file_momenta;
use super::{
    Atoms, Mobility, OptionalColumns, Remarks, System, bonded, constraints, exclusions, hydrogen_mass,
    identity, load, manifold, mobility, molecules, sites, slab, solvent, space, terms,
};
use crate::base::Result;
use crate::input::{CoulombKind, FileFormat, ForceFieldInput, Input};

/// A whole system in input order.
pub(crate) struct Built {
    pub(crate) system: System,
    pub(crate) atoms: Atoms,
    pub(crate) state: State,
    /// The input with the defaults that depend on the structure.
    pub(crate) input: Input,
    pub(crate) remarks: Remarks,
}

/// The atoms of the structure with their parameters, before any copies are made.
struct Described {
    atoms: Atoms,
    /// By species, like the next.
    identities: Vec<Identity>,
    has_epsilon: Vec<bool>,
    pair_table: Vec<Vec<[f64; 2]>>,
}

/// Without `interactions`, as for a caller's own potential, only names and masses are needed.
pub(crate) fn build(input: &Input, interactions: bool) -> Result<Built> {
    let mut request = input.document().system.clone().unwrap_or_default();
    let mut forcefield = input.document().forcefield.clone().unwrap_or_default();
    let (units, dimensions, mut remarks) = (input.units(), request.dimensions(), Remarks::default());
    let mut structure = load::structure(input, &mut request, &forcefield)?;
    let copies = request.replicate.unwrap_or([1; 3]);
    load::check_size(input, "system.replicate", structure.len() as f64, copies)?;
    let mut cell = space::choose_cell(input, &mut request, &structure, &mut remarks)?;
    if dimensions == 2 {
        space::flatten(&mut structure, &mut remarks)?;
    }
    if interactions {
        load::check_file_fits(input, &forcefield, &structure, &mut remarks)?;
    } else {
        constraints::refuse_for_caller(input, &forcefield, &structure)?;
    }
    choose_pair_rules(&mut forcefield, &structure, &cell, &mut remarks);
    let Described { mut atoms, identities, has_epsilon, pair_table } =
        describe(input, &forcefield, &mut structure, &cell, interactions, &mut remarks)?;

    let total = copies.iter().product::<u64>() as usize;
    let total_mass = atoms.masses.iter().sum::<f64>() * total as f64;
    let momenta = file_momenta(input, &structure, &atoms.masses, &identities, &mut remarks);
    let mut positions = std::mem::take(&mut structure.positions);
    if total > 1 {
        let rows = molecules::replicate(&mut positions, &mut atoms, &cell, copies);
        let rows = rows.ok_or_else(|| input.error("system.replicate", "`system.replicate` needs a cell"))?;
        cell = Cell::new(rows, cell.periodic()).map_err(|error| input.origins().forcefield_error(error))?;
        atoms.molecules = molecules::make_whole(&mut positions, &atoms.topology, &cell);
    }
    if let Some(vacuum) = request.vacuum {
        cell = slab::add_vacuum(input, vacuum, (&atoms, &mut positions), &cell, &mut remarks)?;
    }
    // Only now is the cell sure to be wide enough for a pair to name one image.
    let settings = settings(&forcefield, &structure, &pair_table, units, dimensions);
    let is_data_file = request.format == Some(FileFormat(Format::Lammps)) && !structure.has_topology();
    if !structure.has_topology() {
        let scale = forcefield.bonded_scale.unwrap_or_default();
        exclusions::assign(&mut atoms.topology, scale, &pair_table, &settings, is_data_file, &mut remarks);
    } else if forcefield.bonded_scale.is_some() {
        return Err(input
            .error("forcefield.bonded_scale", "a topology says itself which pairs are excluded or scaled"));
    }
    terms::centre_restraints(&mut atoms.topology, &positions, &cell);
    mobility::fix_coordinates(input, &structure, &mut atoms, &positions, &mut remarks)?;
    if positions.len() == 1 && request.temperature > Some(0.0) {
        remarks.warn("a single atom stays at rest, since drawn velocities have no total momentum");
    }

    let system = System {
        units,
        columns: OptionalColumns {
            names: !structure.has_topology()
                && !structure.names.iter().eq(identities.iter().map(|identity| identity.element)),
            masses: !structure.masses.is_empty(),
            charges: !structure.charges.is_empty(),
            fixed: !atoms.fixed.is_empty(),
        },
        names: std::mem::take(&mut structure.names),
        settings,
        pair_table,
        cell,
        atoms: positions.len(),
        molecules: (0..).zip(&atoms.molecules).filter(|(atom, molecule)| atom == *molecule).count(),
        mobility: Mobility::of(&atoms, &cell, &positions, dimensions),
        total_mass,
        has_fast_terms: atoms.topology.has_terms(Part::Fast),
        checksum: structure.checksum,
        fingerprint: fingerprint(fingerprint(0, positions.as_flattened()), &momenta),
        is_read: request.lattice.is_none() && request.water.is_none(),
        naming: structure.has_topology().then(|| Arc::new(std::mem::take(&mut structure.naming))),
        origins: input.origins().clone(),
    };
    drop(structure);
    let mut state = State::new(positions.into_flattened(), momenta.repeat(total), &[1.0])?;
    state.inverse_masses = atoms.inverse_masses(&system);
    state
        .momenta
        .iter_mut()
        .zip(&state.inverse_masses)
        .filter(|(_, inverse)| **inverse == 0.0)
        .for_each(|(p, _)| *p = 0.0);
    manifold::project_start(&system, &atoms, &mut state, &mut remarks)?;
    Intent {
        input,
        system: &system,
        atoms: &atoms,
        state: &state,
        identities: &identities,
        has_epsilon: &has_epsilon,
        is_data_file,
    }
    .question(interactions, &mut remarks);
    let input = input
        .with_choices(|document| (document.system, document.forcefield) = (Some(request), Some(forcefield)));
    Ok(Built { system, atoms, state, input, remarks })
}

/// Also settles the structure's species, and makes its molecules whole.
fn describe(
    input: &Input,
    forcefield: &ForceFieldInput,
    structure: &mut Structure,
    cell: &Cell,
    interactions: bool,
    remarks: &mut Remarks,
) -> Result<Described> {
    if !structure.has_topology() {
        identity::restore_labels(input, forcefield, structure)?;
    }
    let mut identities = identity::identify(input, forcefield, structure);
    // With a three-site model, fourth sites mean that the wrong model was named.
    let has_four_sites = forcefield.water.is_some_and(|model| model.preset().charge_site.is_some());
    let may_have_markers = interactions && has_four_sites && !structure.has_topology();
    if may_have_markers && sites::drop_markers(input, structure, &identities, cell, remarks)? {
        identities = identity::identify(input, forcefield, structure);
    }
    identity::warn_of_guesses(forcefield, structure, &identities, remarks);
    let mut waters = None;
    if interactions && forcefield.water.is_some() {
        waters = Some(solvent::separate(forcefield, structure, &identities, cell, remarks)?);
        identities = identity::identify(input, forcefield, structure);
    }
    let assigner = Assigner::new(input, forcefield, structure, &identities, waters.as_deref());
    assigner.remark(remarks);
    let (masses, pair_table) = (assigner.masses()?, assigner.pair_table(remarks)?);
    let has_epsilon = (0..identities.len()).map(|species| assigner.has_epsilon(species)).collect();
    let mut topology = Topology::new(structure.species.clone());
    let has_coulomb = forcefield.coulomb != Some(CoulombKind::None);
    if has_coulomb {
        topology.charges = assigner.charges()?;
    }
    remarks.raise_doubts(input, structure, interactions.then_some(&topology.charges));
    let by_species: Vec<u8> =
        identities.iter().map(|identity| elements::atomic_number(identity.element)).collect();
    let atomic_numbers: Vec<u8> =
        structure.species.iter().map(|&species| by_species[species as usize]).collect();
    if interactions {
        let waters = waters.unwrap_or_default();
        bonded::assign(input, forcefield, structure, &waters, &mut topology, remarks)?;
        terms::add_others(
            &mut topology,
            &structure.terms,
            if has_coulomb { input.units().coulomb_constant() } else { 0.0 },
        );
        sites::assign(input, structure, (forcefield.water, &waters), &mut topology)?;
        topology.exclusions.iter_mut().for_each(|listed| exclusions::complete(listed, &waters));
        Chooser { input, forcefield, structure, atomic_numbers: &atomic_numbers }
            .add_declared(&mut topology, &waters)?;
    }
    constraints::add_listed(input, structure, cell, &mut topology)?;
    let molecules = molecules::make_whole(&mut structure.positions, &topology, cell);
    sites::place_sites(&topology, cell, &mut structure.positions);
    if interactions {
        let (pair_table, molecules) = (&pair_table, &molecules);
        Checks { input, forcefield, structure, topology: &topology, pair_table, molecules, cell }
            .run(remarks)?;
        Chooser { input, forcefield, structure, atomic_numbers: &atomic_numbers }
            .fix_bonds(&mut topology, remarks)?;
        constraints::warn_of_slack_bonds(structure, &topology, remarks);
    }
    let (names, numbers) = (structure.species.clone(), structure.numbers.clone());
    let mut atoms = Atoms { names, atomic_numbers, masses, topology, molecules, numbers, fixed: Vec::new() };
    if let Some(mass) = forcefield.hydrogen_mass {
        hydrogen_mass::repartition(input, mass, structure, &mut atoms, remarks)?;
    }
    Ok(Described { atoms, identities, has_epsilon, pair_table })
}
