//! Molecules in a periodic cell: finding them, making them whole, and replicating them.

use glam::{DMat3, DVec3};
use shadowmd_forcefield::{Angle, Bond, Cell, Topology};

use super::builders::grid;

/// Moves each atom to the image nearest the atom that it is bonded to. Returns for each atom the lowest
/// atom of its molecule.
pub(crate) fn make_whole(positions: &mut [[f64; 3]], topology: &Topology, cell: &Cell) -> Vec<u32> {
    let arms = topology.angles.iter().flat_map(|&Angle { atoms: [a, b, c], .. }| [[a, b], [b, c]]);
    let links = topology.bonds.iter().map(|bond| bond.atoms).chain(arms);
    let mut links: Vec<[u32; 2]> = links.flat_map(|[a, b]| [[a, b], [b, a]]).collect();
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

/// Repeats the atoms along the edges of the cell, whose new edges it returns. A bond that leaves the
/// cell joins the next copy.
pub(super) fn replicate(
    positions: &mut Vec<[f64; 3]>,
    topology: &mut Topology,
    cell: &Cell,
    copies: [u64; 3],
) -> Option<[[f64; 3]; 3]> {
    let edges = DMat3::from_cols_array_2d(&cell.rows()?);
    let (counts, atoms) = (DVec3::from(copies.map(|count| count as f64)), positions.len() as u32);
    let in_copy = |copy: DVec3, anchor: u32, atom: u32| {
        let apart = DVec3::from(positions[atom as usize]) - DVec3::from(positions[anchor as usize]);
        let crossed =
            DVec3::from(cell.fractional((DVec3::from(cell.nearest_image(apart.into())) - apart).into()))
                .round();
        let copy = (copy + crossed).rem_euclid(counts);
        ((copy.x * counts.y + copy.y) * counts.z + copy.z) as u32 * atoms + atom
    };
    let Topology { bonds, angles, .. } = &*topology;
    let bond_in = |copy, bond: &Bond| Bond {
        atoms: bond.atoms.map(|atom| in_copy(copy, bond.atoms[0], atom)),
        ..*bond
    };
    let angle_in = |copy, angle: &Angle| Angle {
        atoms: angle.atoms.map(|atom| in_copy(copy, angle.atoms[1], atom)),
        ..*angle
    };
    (topology.bonds, topology.angles) = (
        grid(copies).flat_map(|copy| bonds.iter().map(move |bond| bond_in(copy, bond))).collect(),
        grid(copies).flat_map(|copy| angles.iter().map(move |angle| angle_in(copy, angle))).collect(),
    );
    let total = counts.element_product() as usize;
    (topology.kinds, topology.charges) = (topology.kinds.repeat(total), topology.charges.repeat(total));
    let shifted =
        |copy: DVec3| positions.iter().map(move |&position| (DVec3::from(position) + edges * copy).into());
    *positions = grid(copies).flat_map(shifted).collect();
    Some((edges * DMat3::from_diagonal(counts)).to_cols_array_2d())
}
