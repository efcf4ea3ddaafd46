//! Makes a slab of a periodic system, by cutting it open along its last edge.

use glam::DVec3;
use shadowmd_forcefield::Cell;

use super::{Atoms, Remarks};
use crate::base::Result;
use crate::input::Input;

/// A gap of this share of the widest is as good a place to cut.
const AS_WIDE: f64 = 0.99;

/// The cell with `vacuum` more height. Molecules must be whole, and are gathered on one side of the cut.
pub(super) fn add_vacuum(
    input: &Input,
    vacuum: f64,
    (atoms, positions): (&Atoms, &mut [[f64; 3]]),
    cell: &Cell,
    remarks: &mut Remarks,
) -> Result<Cell> {
    let (last, refusal) = (input.document().dimensions() - 1, |reason| input.error("system.vacuum", reason));
    let mut rows = (cell.rows().filter(|_| cell.periodic()[last]))
        .ok_or_else(|| refusal("`system.vacuum` needs a cell that repeats along its last edge"))?;
    let heights: Vec<f64> = positions.iter().map(|&position| cell.fractional(position)[last]).collect();
    let crosses = |[a, b]: [u32; 2]| (heights[a as usize] - heights[b as usize]).abs() > 0.5;
    if atoms.topology.links().into_iter().any(crosses) {
        return Err(refusal("`system.vacuum` would cut a molecule that is joined to its own image"));
    }

    // By the first atom of each molecule: its mass, and that times its height.
    let mut sums = vec![[0.0; 2]; atoms.len()];
    for ((&molecule, mass), height) in atoms.molecules.iter().zip(&atoms.masses).zip(&heights) {
        let [total, moment] = &mut sums[molecule as usize];
        (*total, *moment) = (*total + mass, *moment + mass * height);
    }
    let centres: Vec<f64> = sums.iter().map(|[mass, moment]| moment / mass).collect();
    let (cut, edge) = (widest_gap(&centres), DVec3::from(rows[last]));
    for (position, &molecule) in positions.iter_mut().zip(&atoms.molecules) {
        *position = (DVec3::from(*position) - edge * (centres[molecule as usize] - cut).floor()).into();
    }

    if input.document().forcefield.as_ref().is_some_and(|forcefield| forcefield.cutoff > Some(vacuum)) {
        remarks.warn(
            "`system.vacuum` is less than the cutoff, so the two faces of the slab will feel each other",
        );
    }
    rows[last] = (edge * (1.0 + vacuum / edge.dot(face_normal(rows, last)).abs())).into();
    Cell::new(rows, cell.periodic()).map_err(|error| input.origins().forcefield_error(error))
}

/// The unit vector that is square to the two other edges.
pub(crate) fn face_normal(rows: [[f64; 3]; 3], edge: usize) -> DVec3 {
    DVec3::from(rows[(edge + 1) % 3]).cross(rows[(edge + 2) % 3].into()).normalize()
}

/// The middle of the widest gap between these heights, from −½ to ½. A cut there keeps a crystal's layers whole.
fn widest_gap(heights: &[f64]) -> f64 {
    let mut sorted: Vec<f64> =
        heights.iter().filter(|height| height.is_finite()).map(|height| height.rem_euclid(1.0)).collect();
    sorted.sort_by(f64::total_cmp);
    sorted.extend(sorted.first().map(|lowest| lowest + 1.0));
    let widest = sorted.windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max);
    let middles = sorted
        .windows(2)
        .filter(|pair| pair[1] - pair[0] >= AS_WIDE * widest)
        .map(|pair| 0.5 * (pair[0] + pair[1]));
    // The last of equals leaves a lattice where it was built.
    middles.map(|middle| middle - middle.round()).next_back().unwrap_or(0.0)
}
