//! Reads the text coordinates of AMBER and of CHARMM, which share the ending `.crd`.

use crate::elements;
use crate::error::Result;
use crate::structure::{Structure, check_count, checked_cell_from_angles};
use crate::text::Lines;

/// Each number of AMBER's has this many columns.
const WIDTH: usize = 12;
/// AMBER's unit of velocity in Å/fs.
const VELOCITY: f64 = 20.455e-3;

pub(super) fn read(lines: &mut Lines<'_>) -> Result<Structure> {
    let has_text = lines.advance().map_err(|_| {
        lines.file().error("this is not text; if it is NetCDF, convert it with cpptraj or ParmEd")
    })?;
    let is_charmm = has_text && lines.line().starts_with('*');
    while lines.advance_to_text()? && is_charmm && lines.line().starts_with('*') {}
    let first = lines.line().split_whitespace().next().unwrap_or("");
    let count = check_count(
        lines.whole(first, "the number of atoms, which a restart file has and a trajectory does not,")?,
        lines,
    )?;
    if is_charmm { read_charmm(lines, count) } else { read_amber(lines, count) }
}

fn read_charmm(lines: &mut Lines<'_>, count: usize) -> Result<Structure> {
    let (mut structure, mut last) =
        (Structure { file: lines.file().clone(), ..Structure::default() }, String::new());
    while structure.len() < count {
        lines.advance_to_text()?;
        let words: Vec<&str> = lines.line().split_whitespace().collect();
        let [_, number, residue, name, ref position @ ..] = words[..] else {
            return Err(lines.error(format!(
                "atom {} of {count} needs its number, its residue's number and name, its name, x, y and z",
                structure.len() + 1
            )));
        };
        structure.push(
            elements::from_atom_name(name, residue).unwrap_or(name),
            name,
            lines.vector(position, "a coordinate")?,
            lines,
        )?;
        structure.push_residue(residue, number, std::mem::replace(&mut last, number.into()) == number);
    }
    structure.recognise_lone_elements(|_| false)?;
    Ok(structure)
}

/// Its atoms have no names, and are all of the species `X`.
fn read_amber(lines: &mut Lines<'_>, count: usize) -> Result<Structure> {
    let (start, mut numbers, mut rows) = (lines.here(), Vec::new(), Vec::new());
    while lines.advance_to_text()? {
        // Numbers may touch, and other programs write them with other widths.
        let mut words: Vec<&str> = lines.line().split_whitespace().collect();
        if words.iter().any(|word| word.matches('.').count() > 1) {
            let line = lines.line().trim_end();
            words = (0..line.len())
                .step_by(WIDTH)
                .map(|at| line.get(at..line.len().min(at + WIDTH)).unwrap_or(""))
                .collect();
        }
        numbers.extend(lines.reals(&words, "a coordinate")?);
        rows.resize(numbers.len().div_ceil(3), lines.number());
    }
    let (vectors, rest) = numbers.as_chunks::<3>();
    let (positions, more) = vectors.split_at_checked(count).unwrap_or((vectors, &[]));
    // For one or two atoms, velocities and a box take as many numbers. Only a box has none so small.
    let could_be_box = |vectors: &[[f64; 3]]| vectors.as_flattened().iter().all(|&value| value > 2.0);
    let (velocities, cell) =
        if more.len() > count || more.len() == count && (count > 2 || !could_be_box(more)) {
            more.split_at(count)
        } else {
            (&[][..], more)
        };
    let cell =
        match (positions.len() == count && rest.is_empty(), cell) {
            (true, []) => None,
            (true, &[lengths] | &[lengths, [0.0, 0.0, 0.0]]) => Some((lengths, [90.0; 3])),
            (true, &[lengths, degrees]) => Some((lengths, degrees)),
            _ => return Err(start.error(format!(
                "{} numbers are not the positions of {count} atoms, with perhaps their velocities and a box",
                numbers.len()
            ))),
        };
    let cell = cell.filter(|(lengths, _)| *lengths != [0.0; 3]).map(|(lengths, degrees)| {
        checked_cell_from_angles(lengths, degrees)
            .ok_or_else(|| lines.error("no cell has the lengths and angles of the last line"))
    });
    rows.truncate(count);
    Ok(Structure {
        names: vec!["X".into()],
        species: vec![0; count],
        positions: positions.into(),
        velocities: velocities.iter().map(|velocity| velocity.map(|v| v * VELOCITY)).collect(),
        cell: cell.transpose()?,
        lines: rows,
        ..Structure::default()
    })
}
