//! Finds the molecules of water in a structure, and leaves a solute's oxygen and hydrogen alone.

use std::collections::BTreeMap;

use shadowmd_forcefield::{Cell, for_each_pair_within};
use shadowmd_formats::{Error, Structure};

use super::Remarks;
use super::identity::{Identity, index_of};
use crate::input::ForceFieldInput;

type Result<T> = std::result::Result<T, Error>;

/// An oxygen and a hydrogen farther apart than this, in Å, are not taken to be bonded.
const LONGEST_BOND: f64 = 1.4;
/// A hydrogen is ambiguous if a second oxygen is less than this many times as far as the first.
const CLEAR_RATIO: f64 = 1.15;

struct Finder<'a> {
    structure: &'a Structure,
    identities: &'a [Identity],
}

/// Each molecule as (hydrogen, oxygen, hydrogen). Where a solute has the same species as the water, the
/// water is moved to a species of its own, which makes `identities` out of date.
pub(super) fn separate(
    forcefield: &ForceFieldInput,
    structure: &mut Structure,
    identities: &[Identity],
    cell: &Cell,
    remarks: &mut Remarks,
) -> Result<Vec<[u32; 3]>> {
    let finder = Finder { structure, identities };
    finder.refuse_strangers()?;
    let bonds = finder.bonds(cell)?;
    let mut partners = vec![0; structure.len()];
    bonds.as_flattened().iter().for_each(|&atom| partners[atom as usize] += 1);
    let molecule = |bonds: &[[u32; 2]]| match *bonds {
        [[oxygen, first], [_, second]] if [first, second].map(|atom| partners[atom as usize]) == [1; 2] => {
            Some([first, oxygen, second])
        }
        _ => None,
    };
    let molecules: Vec<[u32; 3]> = bonds.chunk_by(|a, b| a[0] == b[0]).filter_map(molecule).collect();

    let (mut is_water, mut has_water) = (vec![false; structure.len()], vec![false; identities.len()]);
    for &atom in molecules.as_flattened() {
        (is_water[atom as usize], has_water[structure.species[atom as usize] as usize]) = (true, true);
    }
    let others: Vec<u32> =
        finder.atoms_of("H").chain(finder.atoms_of("O")).filter(|&atom| !is_water[atom as usize]).collect();
    let species_of = |atom: u32| structure.species[atom as usize] as usize;
    let misfits =
        others.iter().filter(|&&atom| !finder.is_described(species_of(atom), has_water[species_of(atom)]));
    let expected = |atom: u32| if finder.is(atom, "H") { 1 } else { 2 };
    if let Some(&atom) = misfits.min_by_key(|&&atom| partners[atom as usize] == expected(atom)) {
        return Err(finder.misfit(atom, partners[atom as usize], bonds.is_empty()));
    }
    if molecules.is_empty() {
        remarks
            .warn("there is no molecule of water, so `forcefield.water` does nothing; are the lengths in Å, and do names or masses show which atoms are O and H?");
    }

    let mut moves = Vec::new();
    let bonded = finder.bonded_atoms(forcefield);
    for species in (0..identities.len()).filter(|&species| has_water[species]) {
        let solute: Vec<u32> = others.iter().copied().filter(|&atom| species_of(atom) == species).collect();
        let Some(&first) = solute.first() else { continue };
        let (old, mut new) = (
            &structure.names[species],
            if identities[species].is_isotope {
                "DW".into()
            } else {
                format!("{}W", identities[species].element)
            },
        );
        while index_of(&structure.names, &new).is_some() {
            new.push('_');
        }
        let said = format!(
            "species `{old}` is both water's and another molecule's, so water's is now `{new}`, and what describes `{old}` holds for the other"
        );
        match solute.iter().all(|&atom| bonded[atom as usize]) {
            true => remarks.note(said),
            false => remarks.warn(format!(
                "{said}. But {} fits no water molecule and has no bond; is it damaged water? If not, give [[forcefield.bonds]]",
                structure.describe(solute.into_iter().find(|&atom| !bonded[atom as usize]).unwrap_or(first) as usize)
            )),
        }
        let waters = molecules.as_flattened().iter().filter(|&&atom| species_of(atom) == species);
        moves.extend(waters.map(|&atom| (atom as usize, new.clone(), identities[species].element)));
    }
    structure.elements.extend(moves.iter().map(|(_, name, element)| (name.clone(), *element)));
    structure.reassign(&moves.into_iter().map(|(atom, name, _)| (atom, name)).collect::<Vec<_>>())?;
    Ok(molecules)
}

impl Finder<'_> {
    fn is(&self, atom: u32, element: &str) -> bool {
        self.identities[self.structure.species[atom as usize] as usize].element == element
    }

    fn atoms_of(&self, element: &'static str) -> impl Iterator<Item = u32> {
        (0..self.structure.len() as u32).filter(move |&atom| self.is(atom, element))
    }

    /// Whether the input or the file says how a species interacts. A mass alone may be meant for its `water`.
    fn is_described(&self, species: usize, water: bool) -> bool {
        let given = self.identities[species].given;
        given.is_some_and(|given| !water || given.sigma.or(given.epsilon).or(given.charge).is_some())
            || self.structure.pair_parameters.contains_key(&[species as u32; 2])
    }

    /// Beside a water model, any other atom must have been asked for.
    fn refuse_strangers(&self) -> Result<()> {
        let strangers = self.identities.iter().enumerate().filter(|(species, identity)| {
            !matches!(identity.element, "O" | "H") && !self.is_described(*species, false)
        });
        strangers.filter_map(|(_, identity)| identity.first_atom).next().map_or(Ok(()), |atom| {
            let (atom_name, name) = (self.structure.describe(atom), self.structure.name(atom));
            let is_no_element = self.identities[self.structure.species[atom] as usize].element == "X";
            let hint = if is_no_element { ". The lone pairs of five-site water need a `system.topology`" } else { "" };
            let message = format!("{atom_name} is not part of a water molecule; to keep it, describe it under [forcefield.species.{name}]{hint}");
            Err(self.structure.error(atom, message))
        })
    }

    fn misfit(&self, atom: u32, found: u32, none_are_bonded: bool) -> Error {
        let (other, expected) = if self.is(atom, "H") { ("oxygens", 1) } else { ("hydrogens", 2) };
        let count = if found == expected {
            String::new()
        } else {
            format!(": it has {found} {other}, not {expected}")
        };
        let label =
            self.structure.naming.atoms.of(atom as usize).unwrap_or(self.structure.name(atom as usize));
        let hint = match none_are_bonded {
            true => format!("no O-H pair is within {LONGEST_BOND} Å, so are the lengths in Å?"),
            false => {
                format!("if it is a solute's, give its sigma and epsilon under [forcefield.species.{label}]")
            }
        };
        self.structure.error(
            atom as usize,
            format!("{} fits no water molecule{count}; {hint}", self.structure.describe(atom as usize)),
        )
    }

    /// For each atom, whether the file or the input gives it a bond.
    fn bonded_atoms(&self, forcefield: &ForceFieldInput) -> Vec<bool> {
        let mut bonded = vec![false; self.structure.len()];
        let listed = self.structure.bonds.iter().flat_map(|bond| bond.atoms).map(u64::from);
        let given = forcefield
            .bonds
            .iter()
            .flat_map(|bond| bond.atoms.iter().flatten().flatten())
            .map(|atom| atom.wrapping_sub(1));
        listed
            .chain(given)
            .for_each(|atom| bonded.get_mut(atom as usize).into_iter().for_each(|flag| *flag = true));
        bonded
    }

    /// The sorted (oxygen, hydrogen) pairs: the file's bonds, then for the rest its residues, then distances.
    fn bonds(&self, cell: &Cell) -> Result<Vec<[u32; 2]>> {
        let mut open: Vec<bool> =
            (0..self.structure.len() as u32).map(|atom| self.is(atom, "O") || self.is(atom, "H")).collect();
        let listed =
            self.structure.bonds.iter().flat_map(|bond| [bond.atoms, [bond.atoms[1], bond.atoms[0]]]);
        let mut bonds = Vec::new();
        for [other, hydrogen] in
            listed.filter(|&[other, hydrogen]| self.is(hydrogen, "H") && !self.is(other, "H"))
        {
            (open[other as usize], open[hydrogen as usize]) = (false, false);
            bonds.extend(self.is(other, "O").then_some([other, hydrogen]));
        }
        let by_residue = self.by_residue(&open);
        by_residue.as_flattened().iter().for_each(|&atom| open[atom as usize] = false);
        bonds.extend(by_residue);
        if open.contains(&true) {
            bonds.extend(self.by_distance(&open, cell)?);
        }
        bonds.sort_unstable();
        bonds.dedup();
        Ok(bonds)
    }

    /// Of the residues whose only elements are one oxygen and two hydrogens, all still `open`.
    fn by_residue(&self, open: &[bool]) -> Vec<[u32; 2]> {
        let mut residues: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
        for (atom, &residue) in (0..).zip(&self.structure.residues).filter(|&(atom, _)| !self.is(atom, "X")) {
            residues.entry(residue).or_default().push(atom);
        }
        let bonds_of = |atoms: Vec<u32>| {
            let is_open = atoms.iter().all(|&atom| open[atom as usize]);
            let (oxygens, hydrogens): (Vec<u32>, Vec<u32>) =
                atoms.iter().partition(|&&atom| self.is(atom, "O"));
            match (&oxygens[..], &hydrogens[..]) {
                (&[oxygen], &[first, second]) if is_open => Some([[oxygen, first], [oxygen, second]]),
                _ => None,
            }
        };
        residues.into_values().filter_map(bonds_of).flatten().collect()
    }

    fn by_distance(&self, open: &[bool], cell: &Cell) -> Result<Vec<[u32; 2]>> {
        let structure = self.structure;
        // For each hydrogen, its two nearest oxygens.
        let mut nearest = vec![[(f64::INFINITY, 0); 2]; structure.len()];
        let mut pairs = 0;
        let visit = |a: usize, b: usize, r: f64| {
            for (hydrogen, oxygen) in [(a, b as u32), (b, a as u32)] {
                let two = &mut nearest[hydrogen];
                if r < two[1].0 && open[a] && open[b] && self.is(hydrogen as u32, "H") && self.is(oxygen, "O")
                {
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
}
