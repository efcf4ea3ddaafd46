//! Molecules in a periodic cell: finding them, making them whole, and replicating them.

use glam::{DMat3, DVec3};
use shadowmd_forcefield::{Cell, Topology};

use super::Atoms;
use super::builders::grid;

/// Moves each atom to the image nearest the atom that it is bonded to. Returns for each atom the lowest
/// atom of its molecule.
pub(crate) fn make_whole(positions: &mut [[f64; 3]], topology: &Topology, cell: &Cell) -> Vec<u32> {
    let mut links: Vec<[u32; 2]> = topology.links().into_iter().flat_map(|[a, b]| [[a, b], [b, a]]).collect();
    links.sort_unstable();

    let (mut molecules, mut stack) = (vec![u32::MAX; positions.len()], Vec::new());
    for root in 0..positions.len() as u32 {
        if molecules[root as usize] == u32::MAX {
            molecules[root as usize] = root;
            stack.push(root);
        }
        while let Some(atom) = stack.pop() {
            let first = links.partition_point(|link| link[0] < atom);
            for &[_, other] in links[first..].iter().take_while(|link| link[0] == atom) {
                if molecules[other as usize] == u32::MAX {
                    molecules[other as usize] = root;
                    let [from, to] = [atom, other].map(|atom| DVec3::from(positions[atom as usize]));
                    positions[other as usize] =
                        (to + (DVec3::from(cell.nearest_image((to - from).into())) - (to - from))).into();
                    stack.push(other);
                }
            }
        }
    }
    molecules
}

/// Repeats the atoms along the edges of the cell, whose new edges it returns. A term that leaves the
/// cell joins the next copy.
pub(super) fn replicate(
    positions: &mut Vec<[f64; 3]>,
    atoms: &mut Atoms,
    cell: &Cell,
    copies: [u64; 3],
) -> Option<[[f64; 3]; 3]> {
    let edges = DMat3::from_cols_array_2d(&cell.rows()?);
    let (counts, each) = (DVec3::from(copies.map(|count| count as f64)), positions.len() as u32);
    let faces_crossed = |from: u32, to: u32| {
        let apart = DVec3::from(positions[to as usize]) - DVec3::from(positions[from as usize]);
        DVec3::from(cell.fractional((DVec3::from(cell.nearest_image(apart.into())) - apart).into())).round()
    };
    // The file's numbers would name several atoms each.
    let original = Atoms { numbers: Vec::new(), ..std::mem::take(atoms) };
    for home in grid(copies) {
        atoms.append_renumbered(&original, &|term| {
            let (mut copy, mut previous) = (home, term[0]);
            for atom in term {
                copy = (copy + faces_crossed(previous, *atom)).rem_euclid(counts);
                previous = *atom;
                *atom += ((copy.x * counts.y + copy.y) * counts.z + copy.z) as u32 * each;
            }
        });
    }
    let shifted =
        |copy: DVec3| positions.iter().map(move |&position| (DVec3::from(position) + edges * copy).into());
    *positions = grid(copies).flat_map(shifted).collect();
    Some((edges * DMat3::from_diagonal(counts)).to_cols_array_2d())
}
