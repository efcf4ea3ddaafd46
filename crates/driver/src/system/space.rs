//! The space that the atoms are in: its cell, and which of its edges repeat.

use glam::DVec3;
use shadowmd_forcefield::Cell;
use shadowmd_formats::Structure;

use super::Remarks;
use crate::base::Result;
use crate::input::{CellInput, Input, SystemInput};

type Rows = [[f64; 3]; 3];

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
    let periodic = *system.periodic.get_or_insert(in_file.unwrap_or(otherwise));
    let Some(mut rows) = rows else {
        return match periodic.contains(&true) {
            true => Err(input.error("system.periodic", "`system.periodic` needs a cell")),
            false => Ok(Cell::OPEN),
        };
    };
    for edge in (0..3).filter(|&edge| !has_edge[edge] && !periodic[edge]) {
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
