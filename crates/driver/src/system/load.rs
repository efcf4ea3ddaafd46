//! Gets the structure that an input names or describes.

use std::path::{Path, PathBuf};

use shadowmd_formats::text::Lines;
use shadowmd_formats::topology::{self, Companions};
use shadowmd_formats::{Format, MAX_ATOMS, Place, Structure};

use super::{Remarks, builders, species};
use crate::base::{Result, Units};
use crate::input::{FileFormat, ForceFieldInput, Input, OneOrMore, SystemInput};

/// Less than any run needs for an atom; a system that cannot have even this is refused at once.
const LEAST_BYTES_PER_ATOM: u64 = 200;

pub(super) fn structure(
    input: &Input,
    system: &mut SystemInput,
    forcefield: &ForceFieldInput,
) -> Result<Structure> {
    let atoms = coordinates(input, system, forcefield)?;
    let lines = match (&system.topology, input.topology_text()) {
        (None, None) => return Ok(atoms),
        (Some(path), None) => Lines::open(&found(input, "system.topology", path)?)?,
        (None, Some(text)) => Lines::new(text.as_bytes(), Place::file(Path::new("topology")))?,
        (Some(_), Some(_)) => return Err(input.error("system.topology", "the system already has a topology")),
    };
    if input.units() != Units::Real {
        return Err(input.error("units", "a topology needs units = \"real\""));
    }
    let all_found = |key: &str, paths: &Option<OneOrMore<PathBuf>>| {
        paths.iter().flat_map(|paths| &paths.0).map(|path| found(input, key, path)).collect::<Result<_>>()
    };
    let companions = Companions {
        parameters: all_found("system.parameters", &system.parameters)?,
        folders: all_found("system.include", &system.include)?,
        defines: system.define.clone().map_or_else(Vec::new, |defines| defines.0),
    };
    Ok(topology::apply(lines, &companions, atoms)?)
}

/// Where the path that `key` gives leads, if there is anything.
fn found(input: &Input, key: &str, given: &Path) -> Result<PathBuf> {
    let path = input.path(given);
    path.metadata().map_err(|error| input.error(key, format!("cannot read {}: {error}", path.display())))?;
    Ok(path)
}

fn coordinates(input: &Input, system: &mut SystemInput, forcefield: &ForceFieldInput) -> Result<Structure> {
    if let Some(lattice) = &system.lattice {
        check_size(input, "system.lattice.cells", builders::basis(lattice.kind).len() as f64, lattice.cells)?;
        Ok(builders::lattice(lattice))
    } else if let Some((water, model)) = system.water.as_ref().zip(forcefield.water) {
        check_size(input, "system.water.molecules", 3.0, [water.molecules, 1, 1])?;
        Ok(builders::water(water, &model.preset(), forcefield.sphere.is_some(), input.seed()))
    } else if let Some(path) = &system.file {
        let path = found(input, "system.file", path)?;
        let format = system.format.map_or_else(|| Format::of_file(&path), |FileFormat(format)| Ok(format))?;
        system.format = Some(FileFormat(format));
        let mut structure = format.read(Lines::open(&path)?, system.frame)?;
        // A dump holds no energies, so only its unit of time differs: ps for fs.
        if format == Format::Dump
            && input.units() == Units::Real
            && structure.units.take_if(|units| units == "metal").is_some()
        {
            structure.velocities.as_flattened_mut().iter_mut().for_each(|velocity| *velocity /= 1000.0);
        }
        Ok(structure)
    } else {
        let text = input.structure_text().unwrap_or_default();
        Ok(Format::Xyz.read(Lines::new(text.as_bytes(), Place::file(Path::new("structure")))?, None)?)
    }
}

pub(super) fn check_size(input: &Input, key: &str, each: f64, counts: [u64; 3]) -> Result<()> {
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

/// Refuses a file whose terms or units would otherwise be dropped or misread.
pub(super) fn check_file_fits(
    input: &Input,
    forcefield: &ForceFieldInput,
    structure: &Structure,
    remarks: &mut Remarks,
) -> Result<()> {
    if let Some(term) = structure.unsupported.first() {
        return Err(species::refusal(structure, term, ""));
    }
    if let Some((cutoff, line)) = structure
        .pair_style
        .cutoffs
        .values()
        .filter(|(cutoff, _)| Some(*cutoff) > forcefield.cutoff)
        .max_by(|a, b| a.0.total_cmp(&b.0))
    {
        let message = format!(
            "this pair has its own cutoff of {cutoff}, and none may exceed `forcefield.cutoff`; set that to {cutoff}"
        );
        return Err(structure.file.at(*line, None).error(message).into());
    }
    if let Some((_, line)) = structure.pair_style.cutoffs.values().find(|(cutoff, _)| *cutoff <= 0.0) {
        return Err(structure.file.at(*line, None).error("a pair's cutoff must be positive").into());
    }
    if let Some((cutoff, line)) =
        structure.pair_style.coulomb_cutoffs.iter().find(|(cutoff, _)| Some(*cutoff) != forcefield.cutoff)
    {
        let place = structure.file.at(*line, None);
        remarks.warn(format!("{place}this pair's charges have their own cutoff of {cutoff}, but here they share `forcefield.cutoff`"));
    }
    match &structure.units {
        Some(name) if Units::parse(&name.replace("lj", "reduced")) != Ok(input.units()) => Err(structure.file.at(1, None).error(format!(
            "the file is in LAMMPS `{name}` units, but the input has units = \"{}\"; if its numbers are right as they are, take the units out of its first lines",
            input.units().name()
        )).into()),
        _ => Ok(()),
    }
}
