//! Which rank owns which molecule, and in what order it stores them.
//!
//! Ownership is a matter of speed alone: the force field finds its halos from where the atoms really are.

use glam::DVec3;
use shadowmd_forcefield::{Cell, World, spatial_order};

use super::OwnedAtoms;
use crate::base::{Collective, Result};

/// The resolution of the cuts along each edge.
const BINS: usize = 4096;

/// Brings each molecule's atoms together, as everything here expects them to be.
pub(crate) fn group_molecules(owned: &mut OwnedAtoms) {
    if !owned.atoms.molecules.is_sorted() {
        let mut order: Vec<u32> = (0..owned.atoms.len() as u32).collect();
        order.sort_by_key(|&atom| owned.atoms.molecules[atom as usize]);
        owned.retain(&order);
    }
}

/// The first atom of each molecule, and one past the last atom.
fn molecule_starts(owned: &OwnedAtoms) -> Vec<u32> {
    let molecules = &owned.atoms.molecules;
    (0..=molecules.len())
        .filter(|&atom| molecules.get(atom.wrapping_sub(1)) != molecules.get(atom))
        .map(|atom| atom as u32)
        .collect()
}

/// Stores neighbouring molecules together, for the sake of the cache.
pub(crate) fn sort_in_space(owned: &mut OwnedAtoms, cell: &Cell) -> Result<(), shadowmd_forcefield::Error> {
    let starts = molecule_starts(owned);
    let anchors: Vec<[f64; 3]> =
        starts.windows(2).map(|range| owned.positions()[range[0] as usize]).collect();
    let molecules = spatial_order(&anchors, cell)?;
    drop(anchors);
    owned.retain(
        &molecules
            .iter()
            .flat_map(|&molecule| starts[molecule as usize]..starts[molecule as usize + 1])
            .collect::<Vec<_>>(),
    );
    Ok(())
}

/// Deals the root's atoms out to all ranks.
pub(crate) fn scatter(whole: Option<OwnedAtoms>, cell: &Cell, world: &World) -> Result<OwnedAtoms> {
    let deal = |mut whole: OwnedAtoms| match world.size() {
        1 => vec![Some(whole)],
        size => by_domain(&whole, cell, size, &World::default())
            .iter()
            .map(|atoms| Some(whole.select(atoms)))
            .collect(),
    };
    Ok(OwnedAtoms::join(world.send(whole.map(deal).unwrap_or_default())?))
}

/// Hands each molecule to the rank whose domain it is now in.
pub(crate) fn migrate(owned: &mut OwnedAtoms, cell: &Cell, world: &World) -> Result<()> {
    if world.size() > 1 {
        let domains = by_domain(owned, cell, world.size(), world);
        let leaves_for = |(rank, atoms): (usize, &Vec<u32>)| {
            (rank != world.rank() && !atoms.is_empty()).then(|| owned.select(atoms))
        };
        let arrivals = world.send(domains.iter().enumerate().map(leaves_for).collect())?;
        owned.retain(&domains[world.rank()]);
        *owned = OwnedAtoms::join(std::iter::once(std::mem::take(owned)).chain(arrivals));
    }
    Ok(())
}

/// These atoms by domain. The domains form a grid whose cuts leave equal numbers of the atoms
/// of `world` between them.
fn by_domain(owned: &OwnedAtoms, cell: &Cell, domains: usize, world: &World) -> Vec<Vec<u32>> {
    let starts = molecule_starts(owned);
    let place = |atom: u32| DVec3::from(cell.fractional(cell.wrap(owned.positions()[atom as usize])));
    let mut bounds = [[f64::MIN; 3]; 2];
    for range in starts.windows(2) {
        bounds =
            [place(range[0]).max(bounds[0].into()).into(), (-place(range[0])).max(bounds[1].into()).into()];
    }
    world.max(bounds.as_flattened_mut());
    let (low, extent) = (-DVec3::from(bounds[1]), DVec3::from(bounds[0]) + DVec3::from(bounds[1]));
    let bins = |atom: u32| {
        ((place(atom) - low) / extent * BINS as f64).to_array().map(|bin| (bin as usize).min(BINS - 1))
    };

    let mut counts = vec![[0.0; 3]; BINS];
    for range in starts.windows(2) {
        (0..3).zip(bins(range[0])).for_each(|(d, bin)| counts[bin][d] += f64::from(range[1] - range[0]));
    }
    world.sum(counts.as_flattened_mut());
    let lengths =
        cell.rows().map_or(DVec3::ONE, |rows| DVec3::from(rows.map(|row| DVec3::from(row).length())));
    let grid = grid_of(domains, extent * lengths);
    let (total, mut below) = (counts.iter().map(|count| count[0]).sum::<f64>(), DVec3::ZERO);
    let slab_of_bin = |count: &[f64; 3]| {
        let middle = below + 0.5 * DVec3::from(*count);
        below += DVec3::from(*count);
        [0, 1, 2].map(|d| ((middle[d] / total * grid[d] as f64) as usize).min(grid[d] - 1))
    };
    let slabs: Vec<[usize; 3]> = counts.iter().map(slab_of_bin).collect();

    let mut atoms = vec![Vec::new(); domains];
    for range in starts.windows(2) {
        let [x, y, z] = bins(range[0]);
        atoms[(slabs[x][0] * grid[1] + slabs[y][1]) * grid[2] + slabs[z][2]].extend(range[0]..range[1]);
    }
    atoms
}

/// The grid of so many domains with the least area of cuts. Ties go to x, along which the mesh is cut too.
fn grid_of(domains: usize, size: DVec3) -> [usize; 3] {
    let divisors = |number: usize| (1..=number).filter(move |divisor| number.is_multiple_of(*divisor));
    let grids = divisors(domains).flat_map(|x| divisors(domains / x).map(move |y| [x, y, domains / x / y]));
    let area = |grid: &[usize; 3]| {
        (DVec3::from(grid.map(|cuts| cuts as f64)) * DVec3::new(1.0, 1.05, 1.1)
            / size.max(DVec3::splat(1e-9)))
        .element_sum()
    };
    grids.min_by(|a, b| area(a).total_cmp(&area(b))).unwrap_or([domains, 1, 1])
}
