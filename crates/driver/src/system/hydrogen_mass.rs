//! Heavy hydrogen: mass that is moved from the atom that bears it, which slows the fastest motions.

use shadowmd_formats::Structure;

use super::{Atoms, Remarks, constraints};
use crate::base::{Result, rounded};
use crate::input::Input;

const KEY: &str = "forcefield.hydrogen_mass";

/// Gives this `mass` to each hydrogen that is bonded to a heavier element, except in rigid water.
pub(super) fn repartition(
    input: &Input,
    mass: f64,
    structure: &Structure,
    atoms: &mut Atoms,
    remarks: &mut Remarks,
) -> Result<()> {
    let Atoms { topology, atomic_numbers, masses, .. } = atoms;
    let mut is_open: Vec<bool> = atomic_numbers.iter().map(|&element| element == 1).collect();
    constraints::rigid_waters(topology, atomic_numbers)
        .as_flattened()
        .iter()
        .for_each(|&atom| is_open[atom as usize] = false);
    let mut bearers = Vec::new();
    for [hydrogen, bearer] in
        topology.bonded_atoms().flat_map(|[a, b]| [[a, b], [b, a]]).map(|pair| pair.map(|atom| atom as usize))
    {
        if atomic_numbers[bearer] != 1 && std::mem::take(&mut is_open[hydrogen]) {
            masses[bearer] -= mass - std::mem::replace(&mut masses[hydrogen], mass);
            bearers.push(bearer);
        }
    }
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
