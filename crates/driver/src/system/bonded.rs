//! Gives bonds and angles their parameters: by atoms, else by species, else the preset's, else the file's.

use std::collections::{BTreeMap, HashMap};

use shadowmd_forcefield::{Angle, Bond};
use shadowmd_formats::{Link, Parameters, Structure};

use super::Remarks;
use super::identity::index_of;
use super::species::refusal;
use crate::base::Result;
use crate::input::{ForceFieldInput, Input};

/// One `[[forcefield.bonds]]` or `[[forcefield.angles]]`.
struct Rule<'a, const N: usize> {
    species: Option<&'a [String; N]>,
    atoms: &'a [[u64; N]],
    values: [f64; 2],
}

/// Terms by their atoms, with parameters where they have been found.
struct Terms<'a, const N: usize> {
    what: &'static str,
    structure: &'a Structure,
    terms: BTreeMap<[u32; N], Option<Parameters>>,
}

/// A term reads the same in both directions.
fn canonical<const N: usize>(atoms: [u32; N]) -> [u32; N] {
    let mut reversed = atoms;
    reversed.reverse();
    atoms.min(reversed)
}

impl<'a, const N: usize> Terms<'a, N> {
    fn new(
        what: &'static str,
        structure: &'a Structure,
        links: &[Link<N>],
        by_kind: &HashMap<u32, Parameters>,
    ) -> Result<Self> {
        let mut terms = BTreeMap::new();
        for link in links {
            if terms.insert(canonical(link.atoms), by_kind.get(&link.kind).cloned()).is_some() {
                let atoms = link.atoms.map(|atom| structure.number(atom as usize).to_string()).join("-");
                return Err(structure.file.error(format!("the {what} {atoms} is listed twice")).into());
            }
        }
        Ok(Self { what, structure, terms })
    }

    fn set(&mut self, atoms: [u32; N], values: [f64; 2]) {
        self.terms.insert(canonical(atoms), Some(Parameters::Values(values)));
    }

    /// Rules by species apply to the terms that there are, and to `candidates`.
    fn apply(
        &mut self,
        input: &Input,
        rules: &[Rule<'_, N>],
        candidates: &[[u32; N]],
        remarks: &mut Remarks,
    ) -> Result<()> {
        let Self { what, structure, .. } = *self;
        for (rule, names) in rules.iter().filter_map(|rule| Some((rule, rule.species?))) {
            let wanted = canonical(
                names
                    .each_ref()
                    .map(|name| index_of(&structure.names, name).map_or(u32::MAX, |index| index as u32)),
            );
            let fits =
                |atoms: &[u32; N]| canonical(atoms.map(|atom| structure.species[atom as usize])) == wanted;
            let matching: Vec<[u32; N]> = self.terms.keys().chain(candidates).copied().filter(fits).collect();
            if matching.is_empty() {
                remarks.warn(format!(
                    "the structure has no {what} {}, so its parameters are not used",
                    names.join("-")
                ));
            }
            matching.into_iter().for_each(|atoms| self.set(atoms, rule.values));
        }
        for (index, rule) in rules.iter().enumerate() {
            for atoms in rule.atoms {
                let valid = |k: usize| {
                    (1..=structure.len() as u64).contains(&atoms[k]) && !atoms[..k].contains(&atoms[k])
                };
                if !(0..N).all(valid) {
                    let message = format!("{atoms:?} must be different atoms from 1 to {}", structure.len());
                    return Err(input.error(&format!("forcefield.{what}s[{index}].atoms"), message));
                }
                self.set(atoms.map(|atom| atom as u32 - 1), rule.values);
            }
        }
        Ok(())
    }

    fn finish<T>(self, make: impl Fn([u32; N], [f64; 2]) -> T) -> Result<Vec<T>> {
        let Self { what, structure, terms } = self;
        let finish_term = |(atoms, parameters): ([u32; N], Option<Parameters>)| {
            let remedy = || {
                let names = atoms.map(|atom| &structure.names[structure.species[atom as usize] as usize]);
                format!("; add [[forcefield.{what}s]] with species = {names:?}")
            };
            match parameters {
                Some(Parameters::Values(values)) => Ok(make(atoms, values)),
                Some(Parameters::Foreign(form)) => Err(refusal(structure, &form, &remedy())),
                None => {
                    let numbers = atoms.map(|atom| structure.number(atom as usize).to_string()).join("-");
                    Err(structure
                        .error(
                            atoms[0] as usize,
                            format!("the {what} {numbers} has no parameters{}", remedy()),
                        )
                        .into())
                }
            }
        };
        terms.into_iter().map(finish_term).collect()
    }
}

/// `waters` are the molecules of the preset, as (hydrogen, oxygen, hydrogen).
pub(super) fn assign(
    input: &Input,
    forcefield: &ForceFieldInput,
    structure: &Structure,
    waters: &[[u32; 3]],
    remarks: &mut Remarks,
) -> Result<(Vec<Bond>, Vec<Angle>)> {
    let mut bonds = Terms::new("bond", structure, &structure.bonds, &structure.bond_parameters)?;
    let mut angles = Terms::new("angle", structure, &structure.angles, &structure.angle_parameters)?;
    if let Some(preset) = forcefield.water.map(|model| model.preset()) {
        for &[first, oxygen, second] in waters {
            // Files for rigid water join the two hydrogens.
            bonds.terms.remove(&canonical([first, second]));
            [first, second].into_iter().for_each(|hydrogen| bonds.set([oxygen, hydrogen], preset.bond));
            angles.set([first, oxygen, second], preset.angle);
        }
    }
    let rules = forcefield.bonds.iter().map(|bond| Rule {
        species: bond.species.as_ref(),
        atoms: bond.atoms.as_deref().unwrap_or_default(),
        values: [bond.k, bond.length],
    });
    bonds.apply(input, &rules.collect::<Vec<_>>(), &[], remarks)?;

    // Unless the file lists its angles, any two bonds that meet may form one.
    let mut meeting = Vec::new();
    if structure.angles.is_empty() && forcefield.angles.iter().any(|angle| angle.species.is_some()) {
        let mut arms: Vec<[u32; 2]> = bonds.terms.keys().flat_map(|&[a, b]| [[a, b], [b, a]]).collect();
        arms.sort_unstable();
        for arms in arms.chunk_by(|a, b| a[0] == b[0]) {
            for (index, &[vertex, first]) in arms.iter().enumerate() {
                meeting.extend(arms[index + 1..].iter().map(|&[_, last]| [first, vertex, last]));
            }
        }
    }
    let rules = forcefield.angles.iter().map(|angle| Rule {
        species: angle.species.as_ref(),
        atoms: angle.atoms.as_deref().unwrap_or_default(),
        values: [angle.k, angle.degrees],
    });
    angles.apply(input, &rules.collect::<Vec<_>>(), &meeting, remarks)?;

    Ok((
        bonds.finish(|atoms, [k, length]| Bond { atoms, k, length })?,
        angles.finish(|atoms, [k, degrees]| Angle { atoms, k, radians: degrees.to_radians() })?,
    ))
}
