//! Heavy hydrogen: mass that is moved from the atom that bears it, which slows the fastest motions.

use std::collections::BTreeMap;

use shadowmd_formats::Structure;

use super::{Atoms, Remarks, constraints};
use crate::base::{Result, rounded};
use crate::input::Input;

const KEY: &str = "forcefield.hydrogen_mass";
/// Heavier hydrogen hardly slows an O–H bond further.
const MOST_USEFUL_MASS: f64 = 4.0;

/// Each hydrogen that is bonded to a heavier element, except in rigid water, and the atom that bears it.
fn borne_hydrogens(Atoms { topology, atomic_numbers, .. }: &Atoms) -> Vec<[usize; 2]> {
    let mut is_open: Vec<bool> = atomic_numbers.iter().map(|&element| element == 1).collect();
    constraints::rigid_waters(topology, atomic_numbers)
        .as_flattened()
        .iter()
        .for_each(|&atom| is_open[atom as usize] = false);
    let pairs = topology
        .bonded_atoms()
        .flat_map(|[a, b]| [[a, b], [b, a]])
        .map(|pair| pair.map(|atom| atom as usize));
    pairs
        .filter(|&[hydrogen, bearer]| atomic_numbers[bearer] != 1 && std::mem::take(&mut is_open[hydrogen]))
        .collect()
}

/// The largest mass, in tenths, that leaves every bearer twice as heavy as its hydrogens. `None` if that is no gain.
pub(crate) fn useful_hydrogen_mass(atoms: &Atoms) -> Option<f64> {
    let (pairs, mut groups) = (borne_hydrogens(atoms), BTreeMap::new());
    for &[hydrogen, bearer] in &pairs {
        let (total, shares) = groups.entry(bearer).or_insert((atoms.masses[bearer], 2.0));
        (*total, *shares) = (*total + atoms.masses[hydrogen], *shares + 1.0);
    }
    let most = groups.values().map(|(total, shares)| total / shares).fold(MOST_USEFUL_MASS, f64::min);
    let mass = (10.0 * most).floor() / 10.0;
    pairs.iter().any(|&[hydrogen, _]| atoms.masses[hydrogen] < mass).then_some(mass)
}

/// Gives this `mass` to each hydrogen that is bonded to a heavier element, except in rigid water.
pub(super) fn repartition(
    input: &Input,
    mass: f64,
    structure: &Structure,
    atoms: &mut Atoms,
    remarks: &mut Remarks,
) -> Result<()> {
    let (pairs, masses) = (borne_hydrogens(atoms), &mut atoms.masses);
    for &[hydrogen, bearer] in &pairs {
        masses[bearer] -= mass - std::mem::replace(&mut masses[hydrogen], mass);
    }
    let bearers: Vec<usize> = pairs.iter().map(|&[_, bearer]| bearer).collect();
    let Some(lightest) = bearers.iter().copied().min_by(|&a, &b| masses[a].total_cmp(&masses[b])) else {
        remarks.warn(format!("`{KEY}` changes nothing: no hydrogen is bonded to a heavier atom, except in rigid water, which is left alone"));
        return Ok(());
    };
    let left =
        format!("`{KEY}` leaves {} a mass of {}", structure.describe(lightest), rounded(masses[lightest], 4));
    if masses[lightest] <= 0.0 {
        return Err(input.error(KEY, left));
    } else if masses[lightest] < mass {
        remarks.warn(format!("{left}, less than its hydrogens', so that it may now be what limits the step"));
    }
    let has_velocities = !structure.velocities.is_empty() || !structure.momenta.is_empty();
    let velocities = match has_velocities && !input.gives("system.temperature") {
        true => {
            ". The file's velocities are kept, so they give another temperature unless they are from a run with these masses"
        }
        false => "",
    };
    remarks.note(format!(
        "{} hydrogens have the mass {mass}, taken from the atoms that bear them. Averages at equilibrium stay the same, but the \
         dynamics change: rates, diffusion and spectra are not those of the real masses{velocities}",
        bearers.len()
    ));
    Ok(())
}
