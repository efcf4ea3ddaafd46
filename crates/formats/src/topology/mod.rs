//! Topologies: what the atoms are and how they interact, for positions that another file gives.

mod amber;
mod builder;
mod charmm;
mod gromacs;
mod openmm;
mod sites;

use std::path::{Path, PathBuf};

use crate::doubt::Topic;
use crate::elements;
use crate::error::Result;
use crate::structure::Structure;
use crate::text::Lines;

/// What a topology may need beside its own file.
#[derive(Default)]
pub struct Companions {
    /// CHARMM's parameter, stream and residue files.
    pub parameters: Vec<PathBuf>,
    /// Where GROMACS's includes are looked for, after the including file's own folder.
    pub folders: Vec<PathBuf>,
    /// GROMACS's macros, as `NAME` or `NAME=value`.
    pub defines: Vec<String>,
}

/// The atoms at these `coordinates`, as the topology describes them. Its first line tells its format.
pub fn apply(mut lines: Lines<'_>, companions: &Companions, coordinates: Structure) -> Result<Structure> {
    if !lines.advance_to_text()? {
        return Err(lines.file().error("it is empty"));
    }
    let start = lines.line().trim_start();
    let (is_psf, is_amber, is_xml) =
        (start.starts_with("PSF"), start.starts_with('%'), start.starts_with('<'));
    let has_gromacs_settings = !companions.folders.is_empty() || !companions.defines.is_empty();
    if is_psf == companions.parameters.is_empty() || has_gromacs_settings && (is_psf || is_amber || is_xml) {
        let message = "a PSF needs `system.parameters`, which no other topology takes; and only GROMACS's takes `include` and `define`";
        return Err(lines.file().error(message));
    }
    let (file, path) = (lines.file().clone(), PathBuf::from(&lines.file().source));
    let mut topology = match () {
        () if is_psf => charmm::read(&mut lines, &companions.parameters, &coordinates)?,
        () if is_amber => amber::read(&mut lines, &coordinates)?,
        () if is_xml => openmm::read(&mut lines, &coordinates)?,
        () => gromacs::read(&mut lines, Path::new(&path), companions, &coordinates)?,
    };
    topology.checksum = crc32fast::hash(
        [topology.checksum, lines.checksum(), coordinates.checksum].map(u32::to_le_bytes).as_flattened(),
    );
    topology.doubts.iter_mut().for_each(|doubt| _ = doubt.file.get_or_insert_with(|| file.clone()));
    Ok(placed(topology, coordinates))
}

fn placed(mut topology: Structure, coordinates: Structure) -> Structure {
    let element_in =
        |structure: &Structure, atom: usize| structure.elements.get(structure.name(atom)).copied();
    let found =
        |atom: usize| element_in(&coordinates, atom).or_else(|| elements::symbol(coordinates.name(atom)));
    let differs = |&atom: &usize| {
        let is_named_alike = coordinates
            .naming
            .atoms
            .of(atom)
            .is_some_and(|name| Some(name) == topology.naming.atoms.of(atom));
        !is_named_alike && found(atom).zip(element_in(&topology, atom)).is_some_and(|(a, b)| a != b)
    };
    if let Some(atom) = (0..coordinates.len()).find(differs) {
        let (name, expected) =
            (coordinates.describe(atom), topology.naming.atoms.of(atom).unwrap_or(topology.name(atom)));
        let message = format!(
            "{name} is `{expected}` in the topology; the two files must list the atoms in the same order"
        );
        topology.doubt(Topic::File, coordinates.lines[atom], message);
    }
    // ASE's momenta go with the masses that it knew.
    let mass_then =
        |atom: usize| coordinates.masses.get(atom).copied().or_else(|| elements::mass(found(atom)?));
    let rescaled = |(atom, momentum): (usize, &[f64; 3])| {
        momentum.map(|p| {
            p * mass_then(atom).filter(|&then| then > 0.0).map_or(1.0, |then| topology.masses[atom] / then)
        })
    };
    let momenta = coordinates.momenta.iter().enumerate().map(rescaled).collect();

    let Structure {
        file,
        cell,
        periodic,
        units,
        positions,
        velocities,
        mut fixed,
        numbers,
        lines,
        doubts,
        ..
    } = coordinates;
    let cell = cell.or(topology.cell);
    topology.doubts.retain(|doubt| doubt.topic != Topic::Cell || cell.is_none());
    let still_matters = |topic: Topic| {
        matches!(topic, Topic::Dimensions | Topic::Velocities | Topic::FixedAtoms | Topic::File)
            || topic == Topic::Cell && cell.is_none()
    };
    topology.doubts.extend(doubts.into_iter().filter(|doubt| still_matters(doubt.topic)));
    if !topology.fixed.is_empty() {
        fixed.resize(positions.len(), [false; 3]);
        fixed
            .iter_mut()
            .zip(&topology.fixed)
            .filter(|(_, own)| own[0])
            .for_each(|(fixed, own)| *fixed = *own);
    }
    let periodic = periodic.filter(|_| topology.cell.is_none() || topology.cell != cell);
    Structure {
        file,
        cell,
        periodic,
        units,
        positions,
        velocities,
        momenta,
        fixed,
        numbers,
        lines,
        ..topology
    }
}
