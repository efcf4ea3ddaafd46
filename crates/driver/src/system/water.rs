//! The flexible water models, and how their molecules are found in a structure.

use std::collections::BTreeMap;

use shadowmd_forcefield::{Cell, for_each_pair_within};
use shadowmd_formats::{Error, Structure};

use crate::input::WaterModel;

type Result<T> = std::result::Result<T, Error>;

/// An oxygen and a hydrogen farther apart than this, in Å, are not taken to be bonded.
const LONGEST_BOND: f64 = 1.4;
/// A hydrogen is ambiguous if a second oxygen is less than this many times as far as the first.
const CLEAR_RATIO: f64 = 1.15;

#[derive(Clone, Copy)]
pub(crate) struct Site {
    pub(crate) mass: f64,
    pub(crate) charge: f64,
    pub(crate) sigma: f64,
    pub(crate) epsilon: f64,
}

pub(crate) struct Preset {
    pub(crate) oxygen: Site,
    pub(crate) hydrogen: Site,
    /// k of ½k(r − r₀)², and r₀.
    pub(crate) bond: [f64; 2],
    /// k of ½k(θ − θ₀)², and θ₀ in degrees.
    pub(crate) angle: [f64; 2],
}

impl WaterModel {
    /// SPC/Fw is from Wu, Tepper and Voth (2006); the flexible TIP3P has CHARMM's stiffnesses.
    pub(crate) fn preset(self) -> Preset {
        let (charge, sigma, epsilon, bond, angle) = match self {
            Self::SpcFw => (0.41, 3.165_492, 0.155_425_3, [1059.162, 1.012], [75.90, 113.24]),
            Self::Tip3p => (0.417, 3.150_61, 0.1521, [900.0, 0.9572], [110.0, 104.52]),
        };
        let oxygen = Site { mass: 15.9994, charge: -2.0 * charge, sigma, epsilon };
        Preset { oxygen, hydrogen: Site { mass: 1.008, charge, sigma: 0.0, epsilon: 0.0 }, bond, angle }
    }
}

/// Each molecule as (hydrogen, oxygen, hydrogen). `elements` are by species.
pub(super) fn find_molecules(structure: &Structure, elements: &[&str], cell: &Cell) -> Result<Vec<[u32; 3]>> {
    let is = |atom: u32, element: &str| elements[structure.species[atom as usize] as usize] == element;
    let atoms_of = |element: &'static str| (0..structure.len() as u32).filter(move |&atom| is(atom, element));
    let listed = structure.bonds.iter().flat_map(|bond| [bond.atoms, [bond.atoms[1], bond.atoms[0]]]);
    let mut bonds: Vec<[u32; 2]> = listed.filter(|&[a, b]| is(a, "O") && is(b, "H")).collect();
    if bonds.is_empty() {
        bonds = match by_residue(structure, &is) {
            Some(bonds) => bonds,
            None => by_distance(structure, &is, cell)?,
        };
    }
    bonds.sort_unstable();
    bonds.dedup();

    let mut partners = vec![0; structure.len()];
    bonds.as_flattened().iter().for_each(|&atom| partners[atom as usize] += 1);
    for (element, other, expected) in [("H", "oxygens", 1), ("O", "hydrogens", 2)] {
        if let Some(atom) =
            atoms_of(element).map(|atom| atom as usize).find(|&atom| partners[atom] != expected)
        {
            let (name, found) = (structure.describe(atom), partners[atom]);
            let hint = if bonds.is_empty() {
                "; no O-H pair is within 1.4 Å, so are the lengths in Å?"
            } else {
                ""
            };
            return Err(structure.error(
                atom,
                format!("{name} fits no water molecule: it has {found} {other}, not {expected}{hint}"),
            ));
        }
    }
    Ok(bonds.as_chunks().0.iter().map(|&[[oxygen, first], [_, second]]| [first, oxygen, second]).collect())
}

/// (oxygen, hydrogen) pairs, if the residues are water molecules.
fn by_residue(structure: &Structure, is: &impl Fn(u32, &str) -> bool) -> Option<Vec<[u32; 2]>> {
    let mut residues: BTreeMap<u32, [Vec<u32>; 2]> = BTreeMap::new();
    for (atom, &residue) in (0..).zip(&structure.residues) {
        if let Some(role) = ["O", "H"].iter().position(|element| is(atom, element)) {
            residues.entry(residue).or_default()[role].push(atom);
        }
    }
    let bonds_of = |[oxygens, hydrogens]: &[Vec<u32>; 2]| match (&oxygens[..], &hydrogens[..]) {
        (&[oxygen], &[first, second]) => Some([[oxygen, first], [oxygen, second]]),
        _ => None,
    };
    let molecules = residues.values().map(bonds_of).collect::<Option<Vec<_>>>()?;
    (!molecules.is_empty()).then(|| molecules.into_flattened())
}

fn by_distance(structure: &Structure, is: &impl Fn(u32, &str) -> bool, cell: &Cell) -> Result<Vec<[u32; 2]>> {
    // For each hydrogen, its two nearest oxygens.
    let mut nearest = vec![[(f64::INFINITY, 0); 2]; structure.len()];
    let mut pairs = 0;
    let visit = |a: usize, b: usize, r: f64| {
        for (hydrogen, oxygen) in [(a, b as u32), (b, a as u32)] {
            let two = &mut nearest[hydrogen];
            if r < two[1].0 && is(hydrogen as u32, "H") && is(oxygen, "O") {
                *two = if r < two[0].0 { [(r, oxygen), two[0]] } else { [two[0], (r, oxygen)] };
            }
        }
        pairs += 1;
        pairs < 20 * structure.len()
    };
    let searched = for_each_pair_within(&structure.positions, cell, CLEAR_RATIO * LONGEST_BOND, visit);
    if searched.is_err() || pairs >= 20 * structure.len() {
        return Err(structure
            .file
            .error("the atoms are far too crowded to be water; are the lengths in nm instead of Å?"));
    }
    let bonded = nearest.iter().enumerate().filter(|(_, two)| two[0].0 <= LONGEST_BOND);
    let bond = |(hydrogen, &[(near, oxygen), (next, rival)]): (usize, &[(f64, u32); 2])| {
        if next >= CLEAR_RATIO * near {
            return Ok([oxygen, hydrogen as u32]);
        }
        let [name, oxygen, rival] =
            [hydrogen, oxygen as usize, rival as usize].map(|atom| structure.describe(atom));
        let message = format!(
            "{name} is ambiguous: it is {near:.2} Å from {oxygen} and {next:.2} Å from {rival}; use a file with bonds or residues"
        );
        Err(structure.error(hydrogen, message))
    };
    bonded.map(bond).collect()
}
