//! The starting velocities that a file gives.

use glam::DVec3;
use shadowmd_formats::Structure;

use super::Remarks;
use super::identity::Identity;
use crate::input::Input;

/// Two columns for one velocity agree within this share of the fastest, however they were rounded.
const AGREEMENT: f64 = 1e-3;

/// As internal momenta; zeros if it gives none.
pub(super) fn file_momenta(
    input: &Input,
    structure: &Structure,
    masses: &[f64],
    identities: &[Identity],
    remarks: &mut Remarks,
) -> Vec<f64> {
    let units = input.units();
    let of_momentum = |(atom, momentum): (usize, &[f64; 3])| {
        // ASE multiplied by the file's mass or else the element's, whatever mass is used here.
        let standard = identities[structure.species[atom] as usize].standard_mass;
        let mass = structure.masses.get(atom).copied().or(standard).unwrap_or(masses[atom]);
        momentum.map(|p| if mass > 0.0 { p / mass * units.ase_velocity() } else { 0.0 })
    };
    let from_momenta: Vec<[f64; 3]> = structure.momenta.iter().enumerate().map(of_momentum).collect();
    let both =
        || structure.velocities.iter().zip(&from_momenta).map(|(&a, &b)| (DVec3::from(a), DVec3::from(b)));
    let fastest = both().map(|(a, b)| a.length().max(b.length())).fold(0.0, f64::max);
    // ASE changes the momenta, and carries a column of velocities along as it found it.
    let is_stale = both().any(|(a, b)| a.distance(b) > AGREEMENT * fastest);
    if is_stale && !input.gives("system.temperature") {
        remarks.note("the file's velocities and momenta disagree; the momenta are used, since they are what ASE keeps up to date");
    }
    let velocities =
        if is_stale || structure.velocities.is_empty() { &from_momenta } else { &structure.velocities };
    let momentum = |(atom, mass): (usize, &f64)| {
        velocities.get(atom).unwrap_or(&[0.0; 3]).map(|v| v * (mass * units.mass()))
    };
    masses.iter().enumerate().flat_map(momentum).collect()
}
