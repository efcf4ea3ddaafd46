//! A one-off neighbour search for set-up and analysis, on the same trees as the pair list.

use glam::DVec3;
use shadowmd_parallel::Threads;

use super::block::for_each_image;
use super::grouping::Grouping;
use super::tree::{Bounds, Tree};
use crate::{Cell, Error};

/// Atoms in a leaf of the tree.
const LEAF: usize = 8;

/// Calls `visit(i, j, distance)` once for each pair of atoms, or of an atom and an image, closer than
/// `radius`. The search stops when `visit` returns false.
pub fn for_each_pair_within(
    positions: &[[f64; 3]],
    cell: &Cell,
    radius: f64,
    mut visit: impl FnMut(usize, usize, f64) -> bool,
) -> Result<(), Error> {
    if radius.is_nan() || radius > 20.0 * cell.narrowest_width() {
        return Err(Error::setting("cell", format!("the cell is too narrow to search within {radius}")));
    }
    let mut grouping = Grouping::default();
    grouping.sort(positions, &[], cell, LEAF, &mut Vec::new())?;
    let wrapped = |&atom: &u32| DVec3::from(positions[atom as usize]) - grouping.offset(atom as usize, cell);
    let sorted: Vec<DVec3> = grouping.order.iter().map(wrapped).collect();
    let places = |leaf: usize| leaf * LEAF..sorted.len().min((leaf + 1) * LEAF);
    let mut tree = Tree::default();
    let leaf_bounds = |leaf: usize| Bounds::around(sorted[places(leaf)].iter().copied());
    tree.rebuild(sorted.len().div_ceil(LEAF), Threads::when(false), &leaf_bounds);

    let mut going = true;
    for leaf in tree.leaves() {
        let bounds = tree.bounds(&(leaf..leaf + 1));
        for_each_image(cell, bounds, tree.bounds(&tree.leaves()), radius, |image, shift| {
            let central = image == [0; 3];
            tree.search(if central { leaf } else { 0 }, bounds.shifted(-shift), radius, &mut |other| {
                for i in places(leaf) {
                    for j in places(other).filter(|&j| !central || j > i) {
                        let r2 = (sorted[j] + shift).distance_squared(sorted[i]);
                        if going && r2 < radius * radius {
                            going = visit(grouping.order[i] as usize, grouping.order[j] as usize, r2.sqrt());
                        }
                    }
                }
            });
        });
        if !going {
            break;
        }
    }
    Ok(())
}
