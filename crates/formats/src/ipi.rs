//! What i-PI puts in the titles of its XYZ and PDB files: the cell, and the units of the numbers.

use crate::error::Result;
use crate::structure::checked_cell_from_angles;
use crate::text::{Lines, number, shortened};

/// In Å, by i-PI's names.
const LENGTHS: [(&str, f64); 7] = [
    ("angstrom", 1.0),
    ("ase", 1.0),
    ("atomic_unit", BOHR),
    ("automatic", BOHR),
    ("nanometer", 10.0),
    ("picometer", 0.01),
    ("meter", 1e10),
];
const BOHR: f64 = 0.529_177_210_903;
/// The quantities that are positions. i-PI writes forces and velocities in the same form.
const POSITIONS: [&str; 2] = ["positions", "x_centroid"];

/// The cell of `CELL(abcABC): …`, `CELL(H): …` or `CELL(GENH): …`, with any kind of brackets.
pub(crate) fn cell(lines: &Lines<'_>) -> Result<Option<[[f64; 3]; 3]>> {
    let after_keyword =
        lines.line().split("CELL").skip(1).find_map(|rest| rest.strip_prefix(['(', '[', '{']));
    let Some((form, rest)) = after_keyword.and_then(|rest| rest.split_once([')', ']', '}'])) else {
        return Ok(None);
    };
    let numbers: Vec<f64> = rest.trim_start_matches(':').split_whitespace().map_while(number).collect();
    let rows = match (form, numbers.as_chunks::<3>().0) {
        // This is how it writes that there is no cell.
        ("abcABC", [[-1.0, -1.0, -1.0], ..]) => return Ok(None),
        ("abcABC", &[lengths, degrees, ..]) => checked_cell_from_angles(lengths, degrees),
        ("GENH", &[a, b, c, ..]) => Some([a, b, c]),
        // This matrix has the edges as its columns.
        ("H", &[x, y, z, ..]) => Some([0, 1, 2].map(|edge| [x[edge], y[edge], z[edge]])),
        _ => None,
    };
    let wrong = "CELL(abcABC) needs the three lengths and three angles of a cell, and CELL(H) or CELL(GENH) nine numbers";
    rows.map(Some).ok_or_else(|| lines.error(wrong))
}

/// The units of the positions and of the cell in Å, from `positions{angstrom} cell{angstrom}`; `None` where none is named.
pub(crate) fn units(lines: &Lines<'_>) -> Result<[Option<f64>; 2]> {
    let mut units = [None; 2];
    let tags = lines.line().split_whitespace().filter_map(|word| word.strip_suffix('}')?.split_once('{'));
    for (quantity, unit) in tags {
        let index = match quantity {
            "cell" => 1,
            _ if POSITIONS.contains(&quantity) => 0,
            "velocities" | "momenta" | "forces" | "v_centroid" | "p_centroid" | "f_centroid" => {
                return Err(lines.error(format!("this file of i-PI's holds {quantity}, not positions")));
            }
            _ => continue,
        };
        let unknown =
            || lines.error(format!("`{}` is no unit of length that shadowmd knows", shortened(unit)));
        units[index] = Some(LENGTHS.iter().find(|length| length.0 == unit).ok_or_else(unknown)?.1);
    }
    Ok(units)
}
