//! The atoms and molecules of another engine's trajectory, from its first frame and the files that come with it.

use shadowmd_forcefield::{Bond, Cell, Topology, for_each_pair_within};
use shadowmd_formats::text::Lines;
use shadowmd_formats::topology::{self, Companions};
use shadowmd_formats::{Format, Structure, Topic, elements};

use super::{AnalysisOptions, TopologyFile};
use crate::base::{Error, Observer, Result, Units};
use crate::input::TrajectoryFormat;
use crate::system::make_whole;

/// The covalent radii in Å (Cordero and others, 2008) of the elements whose bonds are guessed. Metals form no molecules.
const RADII: [(&str, f64); 11] = [
    ("H", 0.31),
    ("B", 0.84),
    ("C", 0.76),
    ("N", 0.71),
    ("O", 0.66),
    ("F", 0.57),
    ("P", 1.07),
    ("S", 1.05),
    ("Cl", 1.02),
    ("Br", 1.2),
    ("I", 1.39),
];
/// Two atoms are bonded within the sum of their radii and this.
const SLACK: f64 = 0.3;
/// Stands for σ in real units.
const ATOM_SIZE: f64 = 3.0;

type Rows = [[f64; 3]; 3];

/// With the cell for frames that have none.
pub(crate) fn outline(
    first: &Structure,
    options: &AnalysisOptions,
    observer: &dyn Observer,
) -> Result<(TopologyFile, Option<Rows>)> {
    let (atoms, lists_bonds) = described(first, options)?;
    let units = units(first, &atoms, options)?;
    let given = options.cell.map(|[x, y, z]| [[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]]);
    let rows = first.cell.or(given).or(atoms.cell);
    match (first.cell, given, rows) {
        (Some(_), Some(_), _) => {
            return Err(first.file.error("its frames have their own cell, so none may be given").into());
        }
        (None, None, Some(_)) => {
            observer.note("the frames have no cell, so the structure's is taken for all of them")
        }
        (.., None) => observer
            .warning("the frames have no cell, so space is taken as open; if it is periodic, give `--cell`"),
        _ => {}
    }
    let is_planar =
        first.len() > 3 && first.positions.iter().all(|position| position[2] == first.positions[0][2]);
    if is_planar {
        observer.note("the atoms lie in one plane, so the system is taken as two-dimensional");
    }
    let [x, y, z] = rows.map_or([false; 3], |_| first.cell.and(first.periodic).unwrap_or([true; 3]));
    let periodic = [x, y, z && !is_planar];
    let cell = rows
        .map_or(Ok(Cell::OPEN), |rows| Cell::new(rows, periodic))
        .map_err(|error| first.file.error(error.to_string()))?;

    let element_of = |atom: usize| {
        let name = atoms.name(atom);
        elements::identify(name, atoms.elements.get(name).copied(), atoms.masses.get(atom).copied())
            .filter(|_| units == Units::Real)
    };
    let elements: Vec<Option<&str>> = (0..atoms.len()).map(element_of).collect();
    let fixed_bonds =
        atoms.terms.constraints.iter().filter(|(_, fixed)| fixed.is_bond).map(|(pair, _)| *pair);
    let mut bonds: Vec<[u32; 2]> = atoms.bonds.iter().map(|bond| bond.atoms).chain(fixed_bonds).collect();
    if !lists_bonds {
        let guessed = guess_bonds(&first.positions, &cell, &elements)?;
        if !guessed.is_empty() {
            observer.note(&format!("{} bonds are guessed from the distances in the first frame; `--topology` gives the true ones", guessed.len()));
        }
        bonds.extend(guessed);
    }
    bonds.iter_mut().for_each(|pair| pair.sort_unstable());
    bonds.sort_unstable();
    bonds.dedup();

    // A structure's virtual site has no element, and follows an atom of its residue.
    let is_site = |atom: usize| {
        let is_with_last = atom > 0
            && atoms.naming.residues.of(atom).is_some()
            && atoms.residues.get(atom) == atoms.residues.get(atom - 1);
        !lists_bonds
            && units == Units::Real
            && elements[atom].is_none()
            && is_with_last
            && elements[..atom].iter().rev().take(4).any(Option::is_some)
    };
    let sites = (0..atoms.len()).filter(|&atom| is_site(atom)).map(|site| [site as u32 - 1, site as u32]);
    let parents = atoms.terms.sites.iter().map(|(site, _)| [site[0], site[1]]);
    let fixed_distances = atoms.terms.constraints.iter().map(|(pair, _)| *pair);
    let links = bonds
        .iter()
        .copied()
        .chain(sites)
        .chain(parents)
        .chain(fixed_distances)
        .chain(links_by_id(first, lists_bonds));
    let molecules = joined(atoms.len(), links);

    let mass_of = |atom: usize| {
        let known = atoms.masses.get(atom).or(first.masses.get(atom)).copied();
        known
            .or_else(|| elements::heavy_hydrogen(atoms.name(atom)))
            .or_else(|| elements::mass(elements[atom]?))
            .or(is_site(atom).then_some(0.0))
    };
    let masses = (0..atoms.len())
        .map(mass_of)
        .collect::<Option<Vec<f64>>>()
        .filter(|masses| masses.iter().sum::<f64>() > 0.0);
    if masses.is_none() && atoms.names.len() > 1 {
        observer.warning("the masses are not known, so all atoms weigh alike in the centres of mass; give a `--structure` or `--topology` that has them");
    }
    let file = TopologyFile {
        units,
        format: TrajectoryFormat::Xyz,
        steps_between_frames: 1,
        dt: f64::NAN,
        wrapped: !options.unwrapped,
        periodic,
        dimensions: if is_planar { 2 } else { 3 },
        fixed: Vec::new(),
        length_scale: units.pick(ATOM_SIZE, 1.0),
        masses: masses.unwrap_or(vec![1.0; atoms.len()]),
        angles: if atoms.angles.is_empty() {
            angles_between(&bonds)
        } else {
            atoms.angles.iter().map(|angle| angle.atoms).collect()
        },
        names: atoms.names,
        species: atoms.species,
        molecules,
        bonds,
    };
    Ok((file, rows))
}

/// The atoms as the best of the files has them, and whether that lists all their bonds.
fn described(first: &Structure, options: &AnalysisOptions) -> Result<(Structure, bool)> {
    let format = options.structure.as_deref().map(Format::of_file).transpose()?;
    let mut atoms = match options.structure.as_deref().zip(format) {
        Some((path, format)) => format.read(Lines::open(path)?, None)?,
        None if first.species.is_empty() && options.topology.is_none() => {
            return Err(first
                .file
                .error("its frames do not say what the atoms are; give a `--structure` or a `--topology`")
                .into());
        }
        None if first.species.is_empty() => {
            Structure { names: vec!["X".into()], species: vec![0; first.len()], ..first.clone() }
        }
        None => with_types_as_names(first.clone()),
    };
    if atoms.len() != first.len() {
        return Err(atoms
            .file
            .error(format!("it has {} atoms, but {} has {}", atoms.len(), first.file.source, first.len()))
            .into());
    }
    if let Some(path) = &options.topology {
        let companions = Companions {
            parameters: options.parameters.clone(),
            folders: options.include.clone(),
            defines: Vec::new(),
        };
        atoms = topology::apply(Lines::open(path)?, &companions, atoms)?;
    }
    let lists_bonds = atoms.has_topology() || format == Some(Format::Lammps) && !atoms.bonds.is_empty();
    Ok((atoms, lists_bonds))
}

/// The numbers in an XYZ file from LAMMPS are types, and no atomic numbers.
fn with_types_as_names(mut frame: Structure) -> Structure {
    if frame.doubts.iter().any(|doubt| doubt.topic == Topic::Species) {
        for (atom, &species) in frame.species.iter().enumerate() {
            if let Some(number) = frame.naming.atoms.of(atom).filter(|word| word.parse::<u32>().is_ok()) {
                number.clone_into(&mut frame.names[species as usize]);
            }
        }
    }
    frame
}

fn units(first: &Structure, atoms: &Structure, options: &AnalysisOptions) -> Result<Units> {
    let is_dump = !first.numbers.is_empty() && first.step.is_some();
    match (options.units, first.units.as_deref().or(atoms.units.as_deref())) {
        (Some(units), _) => Ok(units),
        (_, Some("lj")) => Ok(Units::Reduced),
        (_, Some("real" | "metal")) => Ok(Units::Real),
        (_, None) if !is_dump => Ok(Units::Real),
        _ => Err(Error::usage(
            "say with `--units` whether the trajectory is in Å (`real`) or in reduced units",
        )),
    }
}

fn guess_bonds(positions: &[[f64; 3]], cell: &Cell, elements: &[Option<&str>]) -> Result<Vec<[u32; 2]>> {
    let radius_of =
        |element: &Option<&str>| RADII.iter().find(|known| Some(known.0) == *element).map(|known| known.1);
    let (radii, mut bonds): (Vec<Option<f64>>, _) = (elements.iter().map(radius_of).collect(), Vec::new());
    let Some(largest) = radii.iter().flatten().copied().reduce(f64::max) else { return Ok(bonds) };
    for_each_pair_within(positions, cell, 2.0 * largest + SLACK, |i, j, r| {
        bonds.extend(
            radii[i].zip(radii[j]).filter(|(a, b)| i != j && r < a + b + SLACK).map(|_| [i as u32, j as u32]),
        );
        bonds.len() <= 6 * positions.len()
    })?;
    match bonds.len() <= 6 * positions.len() {
        true => Ok(bonds),
        false => Err(Error::usage(
            "the atoms are far too close together for lengths in Å; if they are reduced, give `--units reduced`",
        )),
    }
}

/// Joins the atoms to which a dump gives one molecule's id. 0 stands for none.
fn links_by_id(frame: &Structure, lists_bonds: bool) -> Vec<[u32; 2]> {
    let is_dump = frame.naming.residues.of(0).is_none();
    let mut ids: Vec<(u32, u32)> = frame
        .residues
        .iter()
        .copied()
        .zip(0..)
        .filter(|&(id, _)| is_dump && id != 0 && !lists_bonds)
        .collect();
    ids.sort_unstable();
    ids.windows(2).filter(|pair| pair[0].0 == pair[1].0).map(|pair| [pair[0].1, pair[1].1]).collect()
}

/// For each atom, the lowest one that `links` lead to.
fn joined(atoms: usize, links: impl Iterator<Item = [u32; 2]>) -> Vec<u32> {
    let mut topology = Topology::new(vec![0; atoms]);
    topology.bonds = links.map(|atoms| Bond { atoms, k: 0.0, length: 0.0 }).collect();
    make_whole(&mut vec![[0.0; 3]; atoms], &topology, &Cell::OPEN)
}

/// Wherever two bonds meet.
fn angles_between(bonds: &[[u32; 2]]) -> Vec<[u32; 3]> {
    let mut arms: Vec<[u32; 2]> = bonds.iter().flat_map(|&[a, b]| [[a, b], [b, a]]).collect();
    arms.sort_unstable();
    let around = |arms: &[[u32; 2]]| {
        let with_later = |(k, &[vertex, end]): (usize, &[u32; 2])| {
            arms[k + 1..].iter().map(move |other| [end, vertex, other[1]])
        };
        arms.iter().enumerate().flat_map(with_later).collect::<Vec<_>>()
    };
    arms.chunk_by(|a, b| a[0] == b[0]).flat_map(around).collect()
}
