//! What the readers of all topologies share: adding atoms, bonds and pairs to a structure.

use crate::elements;
use crate::error::{Error, Place, Result};
use crate::structure::{Link, Parameters, Structure};
use crate::terms::{Bend, Stretch};

/// A pair that is within this share of the mixing rule differs from it only by a file's rounding.
const ROUNDING: f64 = 1e-6;
/// No force field gives an atom nearly so many neighbours within a few bonds.
const MAX_NEIGHBOURS: usize = 1000;

const HELIUM: f64 = 4.0026;

pub(super) struct Atom<'a> {
    /// Its type, which becomes its species.
    pub(super) kind: &'a str,
    pub(super) name: &'a str,
    /// The name and the number.
    pub(super) residue: [&'a str; 2],
    pub(super) mass: f64,
    pub(super) charge: f64,
    /// 0 if the file does not say.
    pub(super) atomic_number: usize,
}

/// The error for a term or a setting that would change the energy.
pub(super) fn refusal(place: &Place, what: impl AsRef<str>) -> Error {
    place.error(format!("the topology has {}, which shadowmd does not compute", what.as_ref()))
}

/// Fails unless a topology has as many atoms as there are `coordinates`. That bounds all that is sized by it.
pub(super) fn check_count(
    count: impl TryInto<usize> + std::fmt::Display + Copy,
    place: &Place,
    coordinates: &Structure,
) -> Result<()> {
    match count.try_into().ok() == Some(coordinates.len()) {
        true => Ok(()),
        false => Err(place.error(format!(
            "the topology has {count} atoms, but {} has {}",
            coordinates.file.source,
            coordinates.len()
        ))),
    }
}

/// A term's atoms, from numbers that run from `first`, among so many. The error is a message.
pub(super) fn term_atoms<const N: usize>(
    numbers: [i64; N],
    first: i64,
    count: usize,
) -> std::result::Result<[u32; N], String> {
    match (0..N)
        .find(|&k| !(first..first + count as i64).contains(&numbers[k]) || numbers[..k].contains(&numbers[k]))
    {
        Some(k) => {
            Err(format!("atom {} is named twice in one term, or is not one of the {count} atoms", numbers[k]))
        }
        None => Ok(numbers.map(|number| (number - first) as u32)),
    }
}

/// Each pair of atoms that is at most `reach` bonds apart, the lower first, with the bonds between them.
pub(super) fn neighbours(
    atoms: usize,
    bonds: impl Iterator<Item = [u32; 2]>,
    reach: u32,
    place: &Place,
) -> Result<Vec<([u32; 2], u32)>> {
    let mut partners = vec![Vec::new(); atoms];
    bonds.flat_map(|[a, b]| [[a, b], [b, a]]).for_each(|[a, b]| partners[a as usize].push(b));
    let (mut pairs, mut seen_from) = (Vec::new(), vec![u32::MAX; atoms]);
    for start in 0..atoms as u32 {
        let (mut found, mut next) = (vec![(start, 0)], 0);
        seen_from[start as usize] = start;
        while let Some(&(atom, distance)) = found.get(next).filter(|found| found.1 < reach) {
            let new = partners[atom as usize]
                .iter()
                .filter(|&&other| std::mem::replace(&mut seen_from[other as usize], start) != start);
            found.extend(new.map(|&other| (other, distance + 1)));
            next += 1;
            if found.len() > MAX_NEIGHBOURS {
                return Err(place.error(format!(
                    "an atom has more than the limit of {MAX_NEIGHBOURS} others within {reach} bonds"
                )));
            }
        }
        pairs.extend(
            found
                .into_iter()
                .filter(|found| found.0 > start)
                .map(|(other, distance)| ([start, other], distance)),
        );
    }
    Ok(pairs)
}

/// An atom that has lent mass to its hydrogens may weigh as much as another element, so its name comes first.
pub(super) fn element_of(name: &str, stated: Option<&'static str>, mass: f64) -> Option<&'static str> {
    let begins_alike = |element: &&str| name.starts_with(&element[..1]);
    let lender = stated.or(["C", "N", "O"].into_iter().find(begins_alike));
    let lender = lender.filter(|element| elements::mass(element) > Some(mass));
    match elements::identify(name, stated, Some(mass)) {
        Some("He")
            if lender.is_none() && !name.eq_ignore_ascii_case("He") && (mass - HELIUM).abs() > 1e-3 =>
        {
            Some("H")
        }
        found => found.filter(begins_alike).or(lender).or(found),
    }
}

impl Structure {
    /// One with no atoms yet, which lists its exclusions.
    pub(super) fn for_topology() -> Self {
        let mut structure = Self::default();
        structure.terms.exclusions = Some(Vec::new());
        structure
    }

    /// `place` is where the atom is described.
    pub(super) fn add_atom(&mut self, atom: &Atom<'_>, place: &Place) -> Result<()> {
        let Atom { kind, name, residue: [residue, number], mass, charge, atomic_number } = *atom;
        if mass < 0.0 {
            return Err(place.error(format!("`{name}` has a negative mass")));
        }
        let (known, last) = (self.names.len(), self.species.len().wrapping_sub(1));
        let species = self.species_index(kind).map_err(|message| place.error(message))?;
        if self.names.len() > known && mass > 0.0 {
            let element = elements::by_number(atomic_number).or_else(|| element_of(name, None, mass));
            self.elements.extend(element.map(|element| (kind.to_owned(), element)));
        }
        self.push_residue(
            residue,
            number,
            self.naming.of(last).is_some_and(|before| before[1..] == [residue, number])
                && !self.species.is_empty(),
        );
        self.species.push(species);
        self.naming.atoms.push(name);
        self.masses.push(mass);
        self.charges.push(charge);
        Ok(())
    }

    pub(super) fn add_bond(&mut self, atoms: [u32; 2], stretch: Stretch) {
        let kind = self.bond_parameters.len() as u32;
        self.bond_parameters.insert(kind, Parameters::Values(stretch));
        self.bonds.push(Link { atoms, kind });
    }

    pub(super) fn add_angle(&mut self, atoms: [u32; 3], bend: Bend) {
        let kind = self.angle_parameters.len() as u32;
        self.angle_parameters.insert(kind, Parameters::Values(bend));
        self.angles.push(Link { atoms, kind });
    }

    pub(super) fn exclude(&mut self, [a, b]: [u32; 2]) {
        self.terms.exclusions.get_or_insert_default().push(([a.min(b), a.max(b)], ()));
    }

    /// Takes the σ and ε of each pair of species. It keeps those of each species with itself, and the others only where the mixing
    /// rule would not give them.
    pub(super) fn set_pairs(
        &mut self,
        mixes_arithmetically: bool,
        mut of_pair: impl FnMut(usize, usize) -> Result<[f64; 2]>,
    ) -> Result<()> {
        self.pair_style.mixes_arithmetically = mixes_arithmetically;
        let own =
            (0..self.names.len()).map(|species| of_pair(species, species)).collect::<Result<Vec<_>>>()?;
        for (a, b) in (0..own.len()).flat_map(|a| (a..own.len()).map(move |b| (a, b))) {
            let ([sigma, epsilon], [sigma_a, sigma_b]) = (of_pair(a, b)?, [own[a][0], own[b][0]]);
            let mixed_sigma =
                if mixes_arithmetically { 0.5 * (sigma_a + sigma_b) } else { (sigma_a * sigma_b).sqrt() };
            let agree = |found: f64, mixed: f64| (found - mixed).abs() <= ROUNDING * mixed;
            let by_rule = agree(epsilon, (own[a][1] * own[b][1]).sqrt())
                && (epsilon == 0.0 || agree(sigma, mixed_sigma));
            if a == b || !by_rule || sigma_a.min(sigma_b) < 0.0 {
                self.pair_parameters.insert([a as u32, b as u32], Parameters::Values([sigma, epsilon]));
            }
        }
        Ok(())
    }
}
