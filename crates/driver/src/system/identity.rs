//! Which species an atom is, and which element a species is: from the file's names, the input's, and the masses.

use std::collections::HashMap;

use shadowmd_formats::{Structure, elements};

use super::Remarks;
use crate::base::{Result, Units};
use crate::input::{ForceFieldInput, Input, SpeciesInput};

/// From cerium on, an element is too rare to be the likelier meaning of a name such as `HO` or `OS`.
const FIRST_RARE_ELEMENT: u8 = 58;

/// The index of `name` among `names`: as it is spelled, or else in another letter case.
pub(super) fn index_of(names: &[String], name: &str) -> Option<usize> {
    names
        .iter()
        .position(|known| known == name)
        .or_else(|| names.iter().position(|known| known.eq_ignore_ascii_case(name)))
}

/// What is known of one species before it is given its parameters.
#[derive(Clone, Copy)]
pub(super) struct Identity {
    /// `X` for none.
    pub(super) element: &'static str,
    /// In real units, that of its element or isotope.
    pub(super) standard_mass: Option<f64>,
    pub(super) is_isotope: bool,
    pub(super) given: Option<SpeciesInput>,
    pub(super) first_atom: Option<usize>,
}

/// The key under which the input describes a species, and that description.
fn description<'a>(
    forcefield: &'a ForceFieldInput,
    names: &[String],
    species: usize,
) -> Option<(&'a str, SpeciesInput)> {
    let mut described =
        forcefield.species.iter().filter(|(key, _)| key.eq_ignore_ascii_case(&names[species]));
    described
        .rfind(|(key, _)| index_of(names, key) == Some(species))
        .map(|(key, given)| (key.as_str(), *given))
}

/// Gives atoms the file's own names for them back, where the input asks for those or their masses refute the
/// element that a reader made of them.
pub(super) fn restore_labels(
    input: &Input,
    forcefield: &ForceFieldInput,
    structure: &mut Structure,
) -> Result<()> {
    let unknown: Vec<&str> =
        input.document().species_named().filter(|name| index_of(&structure.names, name).is_none()).collect();
    let restored = |atom: usize, label: &str| {
        if unknown.iter().any(|name| name.eq_ignore_ascii_case(label)) {
            return true;
        }
        let (name, described) = (
            structure.name(atom),
            description(forcefield, &structure.names, structure.species[atom] as usize),
        );
        let is_respelled = label.eq_ignore_ascii_case(name)
            || label.parse::<usize>().is_ok_and(|number| elements::by_number(number) == Some(name));
        let mass = structure.masses.get(atom).copied().or(described.and_then(|(_, given)| given.mass));
        is_respelled
            && input.units() == Units::Real
            && described.is_none_or(|(key, _)| key != name)
            && mass.is_some_and(|mass| {
                elements::identify(label, elements::symbol(name), Some(mass)) != Some(name)
            })
    };
    let (mut verdicts, mut moves, mut inherited) = (HashMap::new(), Vec::new(), HashMap::new());
    for atom in 0..structure.len() {
        let Some(label) = structure.naming.atoms.of(atom).filter(|&label| label != structure.name(atom))
        else {
            continue;
        };
        if *verdicts.entry((label, structure.species[atom])).or_insert_with(|| restored(atom, label)) {
            moves.push((atom, label.to_owned()));
            // A type's number says nothing of its element.
            let guess = elements::symbol(structure.name(atom));
            let guess =
                guess.filter(|&guess| label.parse().ok().and_then(elements::by_number) != Some(guess));
            inherited.extend(guess.map(|guess| (label.to_owned(), guess)));
        }
    }
    structure.elements.extend(inherited);
    Ok(structure.reassign(&moves)?)
}

/// For each species.
pub(super) fn identify(input: &Input, forcefield: &ForceFieldInput, structure: &Structure) -> Vec<Identity> {
    let (names, is_real) = (&structure.names, input.units() == Units::Real);
    let mut first_atoms = vec![None; names.len()];
    structure
        .species
        .iter()
        .enumerate()
        .for_each(|(atom, &species)| _ = first_atoms[species as usize].get_or_insert(atom));
    let identity = |(species, first_atom): (usize, Option<usize>)| {
        let (name, given) =
            (&names[species], description(forcefield, names, species).map(|(_, given)| given));
        let mass = first_atom
            .and_then(|atom| structure.masses.get(atom).copied())
            .or(given.and_then(|given| given.mass));
        let isotope = elements::heavy_hydrogen(name).filter(|_| is_real);
        let stated = structure.elements.get(name).copied().or(isotope.map(|_| "H"));
        let by_name =
            || elements::from_atom_name(name, "").filter(|_| forcefield.water.is_some() && given.is_none());
        let element = match structure.has_topology() {
            true => structure.elements.get(name).copied(),
            false => elements::identify(name, stated, mass.filter(|_| is_real)).or_else(by_name),
        };
        let element = element.unwrap_or("X");
        let isotope = isotope.filter(|_| element == "H");
        let standard_mass = isotope.or(elements::mass(element)).filter(|_| is_real);
        Identity { element, standard_mass, is_isotope: isotope.is_some(), given, first_atom }
    };
    first_atoms.into_iter().enumerate().map(identity).collect()
}

/// Warns of each species that has only its spelling to go by, if that may as well be a force field's type.
pub(super) fn warn_of_guesses(
    forcefield: &ForceFieldInput,
    structure: &Structure,
    identities: &[Identity],
    remarks: &mut Remarks,
) {
    // Names in residues have been judged by those.
    if !structure.masses.is_empty()
        || structure.naming.residues.of(0).and(structure.residues.first()).is_some()
    {
        return;
    }
    let looks_organic = identities
        .iter()
        .any(|identity| identity.first_atom.is_some() && matches!(identity.element, "C" | "X"));
    for (species, identity) in identities.iter().enumerate() {
        let (name, key) = (
            &structure.names[species],
            description(forcefield, &structure.names, species).map(|(key, _)| key),
        );
        let Some((atom, mass)) = identity.first_atom.zip(identity.standard_mass) else { continue };
        let label = structure.naming.atoms.of(atom).unwrap_or(name);
        let is_guess = elements::is_ambiguous(label)
            && elements::symbol(label) == Some(identity.element)
            && key != Some(identity.element)
            && identity.given.is_none_or(|given| given.mass.is_none());
        let is_bonded = || {
            structure
                .bonds
                .iter()
                .flat_map(|bond| bond.atoms)
                .any(|other| structure.species[other as usize] as usize == species)
        };
        if is_guess
            && (looks_organic
                || is_bonded()
                || elements::atomic_number(identity.element) >= FIRST_RARE_ELEMENT)
        {
            remarks.warn(format!(
                "`{label}` is taken as the element {}, of mass {mass}, but may be a force field's type; give `forcefield.species.{label}.mass`",
                identity.element
            ));
        }
    }
}
