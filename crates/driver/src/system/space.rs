//! The space that the atoms are in: its cell, which of its edges repeat, and whether it is a plane.

use glam::DVec3;
use shadowmd_forcefield::Cell;
use shadowmd_formats::Structure;

use super::Remarks;
use crate::base::Result;
use crate::input::{CellInput, Input, SystemInput};

type Rows = [[f64; 3]; 3];

/// Heights that differ by less than this many units of length differ by a file's rounding.
const FLAT: f64 = 1e-6;

/// The first atom that is not at the height of the first.
pub(super) fn first_out_of_plane(positions: &[[f64; 3]]) -> Option<usize> {
    positions.iter().position(|position| (position[2] - positions[0][2]).abs() > FLAT)
}

/// Puts the atoms of a system in two dimensions at z = 0.
pub(super) fn flatten(structure: &mut Structure, remarks: &mut Remarks) -> Result<()> {
    if let Some(atom) = first_out_of_plane(&structure.positions) {
        let ([one, other], name) =
            ([0, atom].map(|atom| structure.positions[atom][2]), structure.describe(atom));
        let message = format!(
            "with `system.dimensions = 2` all atoms must have one z, but the first has {one} and {name} has {other}"
        );
        return Err(structure.error(atom, message).into());
    }
    if structure.velocities.iter().chain(&structure.momenta).any(|motion| motion[2] != 0.0) {
        remarks.note("the file's velocities along z are dropped, since `system.dimensions` is 2");
    }
    [&mut structure.positions, &mut structure.velocities, &mut structure.momenta]
        .into_iter()
        .flatten()
        .for_each(|vector| vector[2] = 0.0);
    Ok(())
}

pub(super) fn choose_cell(
    input: &Input,
    system: &mut SystemInput,
    structure: &Structure,
    remarks: &mut Remarks,
) -> Result<Cell> {
    let rows = system.cell.map(|CellInput(rows)| rows).or(structure.cell);
    // A file without a cell says pbc="F F F" as a matter of course, which does not speak for a cell given here.
    let in_file = structure
        .periodic
        .filter(|flags| structure.cell.is_some() || rows.is_some() && flags.contains(&true));
    let has_edge = rows.unwrap_or_default().map(|edge| edge != [0.0; 3]);
    // A zero among lengths that the user typed is likelier a slip than a slab.
    let otherwise = if system.cell.is_some() { [true; 3] } else { has_edge };
    let is_planar = system.dimensions() == 2;
    let flattened = |[x, y, z]: [bool; 3]| [x, y, z && !is_planar];
    let periodic = flattened(*system.periodic.get_or_insert(flattened(in_file.unwrap_or(otherwise))));
    let Some(mut rows) = rows else {
        return match periodic.contains(&true) {
            true => Err(input.error("system.periodic", "`system.periodic` needs a cell")),
            false => Ok(Cell::OPEN),
        };
    };
    if is_planar {
        if rows[..2].iter().any(|edge| edge[2].abs() > FLAT * DVec3::from(*edge).length()) {
            return Err(input.error(
                "system.dimensions",
                "in two dimensions the first two edges of the cell must lie in the xy plane",
            ));
        }
        // With a third edge of 1, the volume is the area.
        rows = [[rows[0][0], rows[0][1], 0.0], [rows[1][0], rows[1][1], 0.0], [0.0, 0.0, 1.0]];
    }
    for edge in (0..system.dimensions()).filter(|&edge| !has_edge[edge] && !periodic[edge]) {
        if system.replicate.is_some_and(|copies| copies[edge] > 1) {
            return Err(input.error(
                "system.replicate",
                "`system.replicate` makes copies along an edge that has no length",
            ));
        }
        rows[edge] = square_to_the_others(rows, edge);
        remarks.note(format!(
            "edge {} of the cell has no length and does not repeat. It is taken as 1 long, which volume, density and pressure depend on",
            edge + 1
        ));
    }
    Cell::new(rows, periodic).map_err(|error| match system.cell {
        None if !structure.lines.is_empty() => {
            structure.file.error(format!("{error}; give `system.cell` in its place")).into()
        }
        _ => input.origins().forcefield_error(error),
    })
}

/// A unit vector to stand for a missing edge.
fn square_to_the_others(rows: Rows, edge: usize) -> [f64; 3] {
    let [next, last] = [1, 2].map(|step| DVec3::from(rows[(edge + step) % 3]));
    let beside_one = || (next + last).try_normalize().unwrap_or(DVec3::Z).any_orthonormal_vector();
    next.cross(last).try_normalize().unwrap_or_else(beside_one).into()
}
