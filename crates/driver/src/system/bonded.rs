//! Gives bonds and angles their parameters: by atoms, else by species, else the preset's, else the file's.

use std::collections::{BTreeMap, HashMap};

use shadowmd_forcefield::Topology;
use shadowmd_formats::terms::{Bend, Stretch};
use shadowmd_formats::{Link, Parameters, Structure};

use super::identity::index_of;
use super::species::refusal;
use super::{Remarks, terms};
use crate::base::Result;
use crate::input::{BondInput, BondKind, ForceFieldInput, Input};

/// One `[[forcefield.bonds]]` or `[[forcefield.angles]]`.
struct Rule<'a, const N: usize, T> {
    species: Option<&'a [String; N]>,
    atoms: &'a [[u64; N]],
    values: T,
}

/// Terms by their atoms, with parameters where they have been found.
struct Terms<'a, const N: usize, T> {
    what: &'static str,
    structure: &'a Structure,
    terms: BTreeMap<[u32; N], Option<Parameters<T>>>,
    /// A topology may give the same atoms further terms, which add up.
    repeats: BTreeMap<[u32; N], Vec<Option<Parameters<T>>>>,
}

/// A term reads the same in both directions.
fn canonical<const N: usize>(atoms: [u32; N]) -> [u32; N] {
    let mut reversed = atoms;
    reversed.reverse();
    atoms.min(reversed)
}

impl<'a, const N: usize, T: Copy> Terms<'a, N, T> {
    fn new(
        what: &'static str,
        structure: &'a Structure,
        links: &[Link<N>],
        by_kind: &HashMap<u32, Parameters<T>>,
    ) -> Result<Self> {
        let (mut terms, mut repeats) = (BTreeMap::new(), BTreeMap::<_, Vec<_>>::new());
        for link in links {
            let Some(earlier) = terms.insert(canonical(link.atoms), by_kind.get(&link.kind).cloned()) else {
                continue;
            };
            repeats.entry(canonical(link.atoms)).or_default().push(earlier);
            if !structure.has_topology() {
                let atoms = link.atoms.map(|atom| structure.number(atom as usize).to_string()).join("-");
                return Err(structure.file.error(format!("the {what} {atoms} is listed twice")).into());
            }
        }
        Ok(Self { what, structure, terms, repeats })
    }

    fn set(&mut self, atoms: [u32; N], values: T) {
        self.repeats.remove(&canonical(atoms));
        self.terms.insert(canonical(atoms), Some(Parameters::Values(values)));
    }

    /// Rules by species apply to the terms that there are, and to `candidates`.
    fn apply(
        &mut self,
        input: &Input,
        rules: &[Rule<'_, N, T>],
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

    fn finish(self, mut add: impl FnMut([u32; N], T)) -> Result<()> {
        let Self { what, structure, terms, repeats } = self;
        let finish_term = |(atoms, parameters): ([u32; N], Option<Parameters<T>>)| {
            let remedy = || {
                let names = atoms.map(|atom| &structure.names[structure.species[atom as usize] as usize]);
                format!("; add [[forcefield.{what}s]] with species = {names:?}")
            };
            match parameters {
                Some(Parameters::Values(values)) => {
                    add(atoms, values);
                    Ok(())
                }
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
        let repeats =
            repeats.into_iter().flat_map(|(atoms, all)| all.into_iter().map(move |one| (atoms, one)));
        terms.into_iter().chain(repeats).try_for_each(finish_term)
    }
}

fn stretch(bond: &BondInput) -> Stretch {
    let ([k, depth, alpha], length) =
        ([bond.k, bond.depth, bond.alpha].map(Option::unwrap_or_default), bond.length);
    match bond.kind.unwrap_or(BondKind::Harmonic) {
        BondKind::Harmonic => Stretch::Harmonic { k, length },
        BondKind::Fene => Stretch::Fene { k, length, sigma: 0.0, epsilon: 0.0 },
        BondKind::Morse => Stretch::Morse { depth, alpha, length },
        BondKind::Quartic => Stretch::Quartic { depth, alpha, length },
    }
}

/// `waters` are the molecules of the preset, as (hydrogen, oxygen, hydrogen).
pub(super) fn assign(
    input: &Input,
    forcefield: &ForceFieldInput,
    structure: &Structure,
    waters: &[[u32; 3]],
    topology: &mut Topology,
    remarks: &mut Remarks,
) -> Result<()> {
    let mut bonds = Terms::new("bond", structure, &structure.bonds, &structure.bond_parameters)?;
    let mut angles = Terms::new("angle", structure, &structure.angles, &structure.angle_parameters)?;
    if let Some(preset) = forcefield.water.map(|model| model.preset()) {
        // A rigid model's terms only say which shape to keep.
        let (stretch, bend) =
            preset.flexibility.unwrap_or((Stretch::Harmonic { k: 0.0, length: preset.length }, 0.0));
        for &[first, oxygen, second] in waters {
            // Files for rigid water join the two hydrogens.
            bonds.terms.remove(&canonical([first, second]));
            [first, second].into_iter().for_each(|hydrogen| bonds.set([oxygen, hydrogen], stretch));
            angles.set([first, oxygen, second], Bend::harmonic(bend, preset.degrees));
        }
    }
    if forcefield.bonds.iter().any(|bond| bond.kind == Some(BondKind::Fene))
        && forcefield.bonded_scale.is_none()
    {
        remarks.warn(
            "a FENE bond only attracts, and bonded atoms have no Lennard-Jones term by default; for Kremer and Grest's chain give \
             `forcefield.bonded_scale = { lennard_jones = [1, 1, 1] }`",
        );
    }
    let rules = forcefield.bonds.iter().map(|bond| Rule {
        species: bond.species.as_ref(),
        atoms: bond.atoms.as_deref().unwrap_or_default(),
        values: stretch(bond),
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
        values: Bend::harmonic(angle.k, angle.degrees),
    });
    angles.apply(input, &rules.collect::<Vec<_>>(), &meeting, remarks)?;

    bonds.finish(|atoms, stretch| terms::add_bond(topology, atoms, stretch))?;
    angles.finish(|atoms, bend| terms::add_angle(topology, atoms, bend))
}
