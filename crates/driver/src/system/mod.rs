//! From the `[system]` and `[forcefield]` of an input to atoms with all their parameters.

mod bonded;
mod builders;
mod checks;
mod molecules;
mod species;
mod water;

use std::path::Path;

use serde::{Deserialize, Serialize};
use shadowmd_forcefield::{Cell, Coulomb, LennardJones, Precision, Settings, Smoothing, Sphere, Topology};
use shadowmd_integrator::State;

use self::checks::Checks;
use self::species::Assigner;
pub(crate) use self::species::Species;
use crate::elements;
use crate::error::{Location, Result};
use crate::formats::{self, MAX_ATOMS, Structure};
use crate::input::*;
use crate::simulation::Atoms;
use crate::text::Lines;

/// Less than any run needs for an atom; a system that cannot have even this is refused at once.
const LEAST_BYTES_PER_ATOM: u64 = 200;

/// What every rank knows of the whole system.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Blueprint {
    pub(crate) species: Vec<Species>,
    pub(crate) settings: Settings,
    /// (σ, ε) for each pair of species.
    pub(crate) pair_table: Vec<Vec<[f64; 2]>>,
    pub(crate) cell: Cell,
    pub(crate) atoms: usize,
    pub(crate) molecules: usize,
    /// In the user's unit.
    pub(crate) total_mass: f64,
    pub(crate) has_bonded_terms: bool,
    /// Whether the structure file gave masses and charges, which the final one then keeps.
    pub(crate) file_columns: [bool; 2],
    /// Of the structure file's text.
    pub(crate) checksum: u32,
}

/// A whole system in input order.
pub(crate) struct Built {
    pub(crate) blueprint: Blueprint,
    pub(crate) atoms: Atoms,
    pub(crate) state: State,
    pub(crate) warnings: Vec<String>,
}

/// Builds the system, and fills in the defaults that depend on it. With `foreign_forces` only species
/// and masses are needed.
pub(crate) fn build(input: &mut Input, foreign_forces: bool) -> Result<Built> {
    let mut system = input.document.system.clone().unwrap_or_default();
    let mut forcefield = input.document.forcefield.clone().unwrap_or_default();
    let mut warnings = Vec::new();
    let mut structure = load(input, &mut system, &forcefield)?;
    let copies = system.replicate.unwrap_or([1; 3]);
    check_size(input, "system.replicate", structure.len() as f64, copies)?;
    let mut cell = choose_cell(input, &mut system, &structure)?;
    if !foreign_forces {
        check_file_fits(input, &forcefield, &structure)?;
    }

    let from_lammps = !structure.pair_parameters.is_empty();
    let mixing = *forcefield.mixing.get_or_insert(if from_lammps {
        Mixing::Geometric
    } else {
        Mixing::LorentzBerthelot
    });
    forcefield.coulomb.get_or_insert(if cell.periodic().contains(&true) {
        CoulombKind::Pme
    } else {
        CoulombKind::Direct
    });
    let assigner = Assigner::new(input, &forcefield, &structure, &mut warnings);
    assigner.check_all_known()?;
    let (species, masses, pair_table) =
        (assigner.species(), assigner.masses()?, assigner.pair_table(mixing, &mut warnings)?);
    let mut topology = Topology::new(structure.species.clone());
    topology.charges = assigner.charges()?;
    if !foreign_forces {
        let waters = forcefield
            .water
            .map(|_| water::find_molecules(&structure, &assigner.elements, &cell))
            .transpose()?;
        (topology.bonds, topology.angles) =
            bonded::assign(input, &forcefield, &structure, &waters.unwrap_or_default(), &mut warnings)?;
    }
    let momenta = file_momenta(&structure, &masses, &species, input.units());
    let mut molecules = molecules::make_whole(&mut structure.positions, &topology, &cell);
    if !foreign_forces {
        let (structure, topology, pair_table, molecules) = (&structure, &topology, &pair_table, &molecules);
        Checks { input, forcefield: &forcefield, structure, topology, pair_table, molecules, cell: &cell }
            .run(&mut warnings)?;
    }

    let (mut positions, total) =
        (std::mem::take(&mut structure.positions), copies.iter().product::<u64>() as usize);
    if total > 1 {
        let rows = molecules::replicate(&mut positions, &mut topology, &cell, copies);
        let rows = rows.ok_or_else(|| input.error("system.replicate", "`system.replicate` needs a cell"))?;
        cell = Cell::new(rows, cell.periodic()).map_err(|error| input.forcefield_error(error))?;
        molecules = molecules::make_whole(&mut positions, &topology, &cell);
    }
    if positions.len() == 1 && system.temperature > Some(0.0) {
        warnings.push("a single atom stays at rest, since drawn velocities have no total momentum".into());
    }
    let blueprint = Blueprint {
        species,
        settings: settings(&forcefield, &pair_table, input.units()),
        pair_table,
        cell,
        atoms: positions.len(),
        molecules: (0..).zip(&molecules).filter(|(atom, molecule)| atom == *molecule).count(),
        total_mass: masses.iter().sum::<f64>() * total as f64,
        has_bonded_terms: !topology.bonds.is_empty() || !topology.angles.is_empty(),
        file_columns: [!structure.masses.is_empty(), !structure.charges.is_empty()],
        checksum: structure.checksum,
    };
    let coordinate_masses: Vec<f64> =
        masses.iter().flat_map(|mass| [mass * input.units().mass(); 3]).collect();
    let state =
        State::new(positions.into_flattened(), momenta.repeat(total), &coordinate_masses.repeat(total))?;
    let numbers = if total == 1 { structure.numbers } else { Vec::new() };
    (input.document.system, input.document.forcefield) = (Some(system), Some(forcefield));
    Ok(Built { blueprint, atoms: Atoms { topology, molecules, numbers }, state, warnings })
}

fn load(input: &Input, system: &mut SystemInput, forcefield: &ForceFieldInput) -> Result<Structure> {
    if let Some(lattice) = &system.lattice {
        check_size(input, "system.lattice.cells", builders::basis(lattice.kind).len() as f64, lattice.cells)?;
        Ok(builders::lattice(lattice))
    } else if let Some((water, model)) = system.water.as_ref().zip(forcefield.water) {
        check_size(input, "system.water.molecules", 3.0, [water.molecules, 1, 1])?;
        Ok(builders::water(water, &model.preset(), forcefield.sphere.is_some(), input.seed()))
    } else if let Some(file) = &system.file {
        let path = input.folder.join(file);
        if let Err(error) = path.metadata() {
            return Err(input.error("system.file", format!("cannot read {}: {error}", path.display())));
        }
        let format = *system.format.insert(system.format.map_or_else(|| formats::format_of(&path), Ok)?);
        formats::read(Lines::open(&path)?, format, system.frame)
    } else {
        let text = input.structure.as_deref().unwrap_or_default();
        formats::read(
            Lines::new(text.as_bytes(), Location::file(Path::new("structure")))?,
            FileFormat::Xyz,
            None,
        )
    }
}

fn check_size(input: &Input, key: &str, each: f64, counts: [u64; 3]) -> Result<()> {
    let atoms = counts.iter().fold(each, |atoms, &count| atoms * count as f64);
    if atoms > MAX_ATOMS as f64 {
        return Err(input.error(key, format!("this makes {atoms} atoms, more than the limit of {MAX_ATOMS}")));
    }
    let bytes = usize::try_from(atoms as u64 * LEAST_BYTES_PER_ATOM).unwrap_or(usize::MAX);
    let mut trial = Vec::<u8>::new();
    let reserved = trial.try_reserve_exact(bytes);
    std::hint::black_box(&trial);
    reserved.map_err(|_| {
        input.error(key, format!("this makes {atoms} atoms, more than this machine's memory can hold"))
    })
}

fn choose_cell(input: &Input, system: &mut SystemInput, structure: &Structure) -> Result<Cell> {
    let rows = system.cell.map(|CellInput(rows)| rows).or(structure.cell);
    // A file without a cell says pbc="F F F" as a matter of course, which does not speak for a cell given here.
    let in_file = structure
        .periodic
        .filter(|flags| structure.cell.is_some() || rows.is_some() && flags.contains(&true));
    let periodic = *system.periodic.get_or_insert(in_file.unwrap_or([rows.is_some(); 3]));
    match rows {
        None if periodic.contains(&true) => {
            Err(input.error("system.periodic", "`system.periodic` needs a cell"))
        }
        None => Ok(Cell::OPEN),
        Some(rows) => Cell::new(rows, periodic).map_err(|error| match system.cell {
            None if !structure.lines.is_empty() => {
                structure.file.error(format!("{error}; give `system.cell` in its place"))
            }
            _ => input.forcefield_error(error),
        }),
    }
}

/// Refuses a file whose terms or units would otherwise be dropped or misread.
fn check_file_fits(input: &Input, forcefield: &ForceFieldInput, structure: &Structure) -> Result<()> {
    if let Some(term) = structure.unsupported.first() {
        return Err(species::refusal(structure, term, ""));
    }
    if let Some((cutoff, line)) =
        structure.pair_cutoffs.iter().find(|(cutoff, _)| Some(*cutoff) != forcefield.cutoff)
    {
        let message =
            format!("this pair has its own cutoff of {cutoff}, but all pairs share `forcefield.cutoff`");
        return Err(structure.file.at(*line, None).error(message));
    }
    match &structure.units {
        Some((name, units)) if *units != Some(input.units()) => Err(structure.file.at(1, None).error(format!(
            "the file is in LAMMPS `{name}` units, but the input has units = \"{}\"; if its numbers are right as they are, take `units` out of its title",
            input.units().name()
        ))),
        _ => Ok(()),
    }
}

/// The file's velocities as internal momenta, or zeros.
fn file_momenta(structure: &Structure, masses: &[f64], species: &[Species], units: Units) -> Vec<f64> {
    let velocity = |atom: usize| match (structure.velocities.get(atom), structure.momenta.get(atom)) {
        (Some(velocity), _) => *velocity,
        (None, Some(momentum)) => {
            // ASE multiplied by the file's mass or else the element's, whatever mass is used here.
            let standard = || {
                elements::mass(&species[structure.species[atom] as usize].element)
                    .filter(|_| units == Units::Real)
            };
            let mass = structure.masses.get(atom).copied().or_else(standard).unwrap_or(masses[atom]);
            momentum.map(|p| p / mass * units.ase_velocity())
        }
        (None, None) => [0.0; 3],
    };
    (0..structure.len()).flat_map(|atom| velocity(atom).map(|v| v * (masses[atom] * units.mass()))).collect()
}

fn settings(forcefield: &ForceFieldInput, pair_table: &[Vec<[f64; 2]>], units: Units) -> Settings {
    let mut settings = Settings::new(LennardJones::from_fn(pair_table.len(), |a, b| pair_table[a][b].into()));
    settings.cutoff = forcefield.cutoff;
    settings.smoothing = match forcefield.smoothing {
        Some(SmoothingKind::Truncate) => Smoothing::Truncate,
        Some(SmoothingKind::Shift) => Smoothing::Shift,
        Some(SmoothingKind::ForceShift) => Smoothing::ForceShift,
        Some(SmoothingKind::Switch) | None => {
            Smoothing::Switch { from: forcefield.switch_from.unwrap_or(0.0) }
        }
    };
    settings.coulomb = match forcefield.coulomb {
        Some(CoulombKind::Pme) => Coulomb::Pme,
        Some(CoulombKind::Ewald) => Coulomb::Ewald,
        Some(CoulombKind::Direct) | None => Coulomb::Direct,
    };
    settings.precision =
        if forcefield.precision == Some(PrecisionKind::Mixed) { Precision::Mixed } else { Precision::Double };
    settings.tail_correction = forcefield.tail_correction;
    settings.coulomb_constant = units.coulomb_constant();
    settings.accuracy = forcefield.accuracy.unwrap_or(settings.accuracy);
    settings.sphere = forcefield.sphere.map(|SphereInput { radius, k }| Sphere { radius, k });
    settings
}
