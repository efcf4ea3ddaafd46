//! AMBER's extra points. A prmtop gives each only a bond, and leaves its place to the molecule's shape.

use std::collections::{BTreeMap, HashMap};

use super::super::builder::refusal;
use crate::error::{Place, Result};
use crate::structure::{Parameters, Structure};
use crate::terms::{Bend, Site, Stretch};

/// Half the tetrahedral angle in degrees, by which the points of five-site water leave its plane.
const TILT: f64 = 54.735;

/// Turns the extra points of four- and five-site water into virtual sites.
pub(super) fn place(structure: &mut Structure, place: &Place) -> Result<()> {
    let Structure { masses, bonds, angles, bond_parameters, angle_parameters, terms, .. } = structure;
    if !masses.contains(&0.0) {
        return Ok(());
    }
    let is_point = |atom: u32| masses[atom as usize] == 0.0;
    let mut partners: BTreeMap<u32, Vec<(u32, f64)>> = BTreeMap::new();
    for bond in bonds.iter() {
        if let Parameters::Values(Stretch::Harmonic { length, .. }) = bond_parameters[&bond.kind] {
            let [a, b] = bond.atoms;
            partners.entry(a).or_default().push((b, length));
            partners.entry(b).or_default().push((a, length));
        }
    }
    let true_angles = angles.iter().filter(|angle| !angle.atoms.into_iter().any(is_point));
    let degrees_at: HashMap<u32, f64> = true_angles
        .filter_map(|angle| match angle_parameters[&angle.kind] {
            Parameters::Values(Bend::Harmonic { degrees, .. }) => Some((angle.atoms[1], degrees)),
            _ => None,
        })
        .collect();

    for (&centre, around) in partners.iter().filter(|(atom, _)| !is_point(**atom)) {
        let (points, atoms): (Vec<_>, Vec<_>) = around.iter().copied().partition(|&(atom, _)| is_point(atom));
        if points.is_empty() {
            continue;
        }
        let foreign = || refusal(place, "extra points other than those of four- and five-site water");
        let ([(first, arm), (second, other_arm)], ..=2) = (&atoms[..], points.len()) else {
            return Err(foreign());
        };
        let is_an_end =
            |end: &u32| partners[end].iter().all(|(atom, _)| [centre, *first, *second].contains(atom));
        let base = partners[first].iter().find(|(atom, _)| atom == second);
        let half_angle = base
            .map(|(_, base)| (0.5 * base / arm).asin())
            .or(degrees_at.get(&centre).map(|degrees| 0.5 * degrees.to_radians()))
            .filter(|angle| *angle > 0.0 && arm == other_arm && is_an_end(first) && is_an_end(second))
            .ok_or_else(foreign)?;
        // The lengths of the sum of the two arms, and of their cross product.
        let (sum, product) = (2.0 * arm * half_angle.cos(), arm * arm * (2.0 * half_angle).sin());
        let (across, along) =
            if points.len() == 1 { (0.0, 1.0) } else { (180.0 - TILT).to_radians().sin_cos() };
        for (&(point, distance), side) in points.iter().zip([1.0, -1.0]) {
            let site = Site::Weighted {
                weights: [distance * along / sum; 2],
                cross: side * distance * across / product,
            };
            terms.sites.push(([point, centre, *first, *second], site));
        }
    }
    bonds.retain(|bond| !bond.atoms.into_iter().any(is_point));
    angles.retain(|angle| !angle.atoms.into_iter().any(is_point));
    Ok(())
}
