//! Reads a PSF of CHARMM, NAMD or VMD, and looks its terms up in the parameter files.

mod parameters;

use std::collections::HashMap;
use std::path::PathBuf;

use self::parameters::{Parameters, key};
use super::builder::{Atom, check_count, neighbours, refusal, term_atoms};
use crate::error::{Error, Place, Result};
use crate::structure::Structure;
use crate::terms::{Charges, SpecialPair};
use crate::text::{Lines, number};

/// Which of the four types of an improper may be wildcards, in the order in which CHARMM tries them.
const IMPROPER_PATTERNS: [[bool; 4]; 5] = [
    [false; 4],
    [false, true, true, false],
    [true, false, false, false],
    [true, false, false, true],
    [true, true, false, false],
];
const DIHEDRAL_PATTERNS: [[bool; 4]; 2] = [[false; 4], [true, false, false, true]];

/// A section of whole numbers.
struct Section {
    place: Place,
    count: i64,
    /// Each with its line.
    numbers: Vec<(i64, u64)>,
}

struct Reader {
    parameters: Parameters,
    structure: Structure,
    /// By the title without its `!`.
    sections: HashMap<String, Section>,
    file: Place,
}

pub(super) fn read(lines: &mut Lines<'_>, files: &[PathBuf], coordinates: &Structure) -> Result<Structure> {
    if lines.line().contains("DRUDE") {
        return Err(refusal(&lines.here(), "Drude oscillators"));
    }
    let mut parameters = Parameters::default();
    files.iter().try_for_each(|path| parameters.read(path))?;
    let mut reader = Reader {
        parameters,
        structure: Structure::for_topology(),
        sections: HashMap::new(),
        file: lines.file().clone(),
    };
    reader.read_sections(lines, coordinates)?;
    reader.add_bonded_terms()?;
    reader.add_maps()?;
    reader.add_pairs()?;
    (reader.structure.checksum, reader.structure.terms.has_rigid_water_by_custom) =
        (reader.parameters.checksum, true);
    Ok(reader.structure)
}

/// The first entry for these types, with wildcards in the places of each pattern in turn.
fn look_up<'a, T>(table: &'a HashMap<String, T>, kinds: [&str; 4], patterns: &[[bool; 4]]) -> Option<&'a T> {
    let [a, b, c, d] = kinds;
    let mut tries = patterns.iter().flat_map(|pattern| {
        [kinds, [d, c, b, a]].map(|kinds| [0, 1, 2, 3].map(|k| if pattern[k] { "X" } else { kinds[k] }))
    });
    tries.find_map(|kinds| table.get(&key(&kinds)))
}

impl Reader {
    fn read_sections(&mut self, lines: &mut Lines<'_>, coordinates: &Structure) -> Result<()> {
        let mut current = String::new();
        while lines.advance_to_text()? {
            let words: Vec<&str> = lines.line().split_whitespace().collect();
            let title =
                words.iter().find_map(|word| word.strip_prefix('!')).filter(|_| number(words[0]).is_some());
            match (title.map(|title| title.trim_end_matches(':').to_owned()), current.as_str()) {
                (Some(title), _) => {
                    let count = lines.whole(words[0], "a count")?;
                    match title.as_str() {
                        "NATOM" => check_count(count, &lines.here(), coordinates)?,
                        "NUMLP" if count > 0 => return Err(refusal(&lines.here(), "lone pairs")),
                        "NUMANISO" if count > 0 => {
                            return Err(refusal(&lines.here(), "anisotropic polarizabilities"));
                        }
                        _ => {}
                    }
                    self.sections
                        .insert(title.clone(), Section { place: lines.here(), count, numbers: Vec::new() });
                    current = title;
                }
                (None, "NATOM") => self.read_atom(&words, lines)?,
                (None, "NBOND" | "NTHETA" | "NPHI" | "NIMPHI" | "NNB" | "NCRTERM") => {
                    let numbers =
                        words.iter().map(|word| Ok((lines.whole(word, "an atom's number")?, lines.number())));
                    let numbers = numbers.collect::<Result<Vec<_>>>()?;
                    self.sections
                        .get_mut(&current)
                        .into_iter()
                        .for_each(|section| section.numbers.extend(&numbers));
                }
                (None, _) => {}
            }
        }
        check_count(self.structure.species.len(), &self.file, coordinates)
    }

    fn read_atom(&mut self, words: &[&str], lines: &Lines<'_>) -> Result<()> {
        // The segment may be blank, so the columns are counted back from the charge and the mass.
        let is_real = |word: &&str| word.contains('.') && number(word).is_some();
        let at = (5..=6).find(|&at| words.get(at..at + 2).is_some_and(|pair| pair.iter().all(is_real)));
        let Some(&[number, residue, name, kind, charge, mass, ref rest @ ..]) = at.map(|at| &words[at - 4..])
        else {
            return Err(lines.error(
                "an atom needs its number, segment, residue's number and name, name, type, charge and mass",
            ));
        };
        let kind = match kind.parse::<u32>() {
            Ok(_) => self.parameters.numbered.get(kind).cloned().ok_or_else(|| {
                lines.error(format!(
                    "no MASS line names the type {kind}; add the residue topology file to `system.parameters`"
                ))
            })?,
            Err(_) => kind.to_uppercase(),
        };
        if self.parameters.nonbonded_of(&kind).is_none() {
            return Err(lines.error(format!(
                "the files of `system.parameters` have no NONBONDED entry for the type {kind}"
            )));
        }
        let atom = Atom {
            kind: &kind,
            name,
            residue: [residue, number],
            mass: lines.real(mass, "a mass")?,
            charge: lines.real(charge, "a charge")?,
            atomic_number: 0,
        };
        if atom.mass == 0.0 {
            return Err(refusal(&lines.here(), format!("the massless site `{name}`")));
        }
        self.structure.add_atom(&atom, &lines.here())?;
        if rest.first() == Some(&"1") || !self.structure.fixed.is_empty() {
            self.structure.fixed.resize(self.structure.species.len() - 1, [false; 3]);
            self.structure.fixed.push([rest.first() == Some(&"1"); 3]);
        }
        Ok(())
    }

    /// The groups of numbers in a section, each with its place. Only the section of CMAP terms may be missing.
    fn groups<const N: usize>(&self, title: &str) -> Result<Vec<([i64; N], Place)>> {
        match self.sections.get(title) {
            None if title == "NCRTERM" => Ok(Vec::new()),
            None => Err(self.file.error(format!("the section !{title} is missing; is the file cut short?"))),
            Some(Section { place, count, numbers })
                if count.checked_mul(N as i64) != Some(numbers.len() as i64) =>
            {
                Err(place.error(format!(
                    "this section must have {count} groups of {N} atoms, not {} numbers",
                    numbers.len()
                )))
            }
            Some(section) => Ok(section
                .numbers
                .as_chunks::<N>()
                .0
                .iter()
                .map(|group| (group.map(|entry| entry.0), self.file.at(group[0].1, None)))
                .collect()),
        }
    }

    /// Each term of a section, with what `find` has for its types.
    fn terms<const N: usize, T: Clone>(
        &self,
        title: &str,
        what: &str,
        find: impl Fn([&str; N]) -> Option<T>,
    ) -> Result<Vec<([u32; N], T)>> {
        let term = |(numbers, place): ([i64; N], Place)| {
            let atoms = term_atoms(numbers, 1, self.structure.species.len())
                .map_err(|message| place.error(message))?;
            let kinds = atoms.map(|atom| self.structure.name(atom as usize));
            Ok((atoms, find(kinds).ok_or_else(|| missing(&place, what, &kinds))?))
        };
        self.groups(title)?.into_iter().map(term).collect()
    }

    fn add_bonded_terms(&mut self) -> Result<()> {
        let Parameters { bonds, angles, dihedrals, impropers, .. } = &self.parameters;
        let bonds = self.terms("NBOND", "bond", |kinds| bonds.get(&key(&kinds)).copied())?;
        let angles = self.terms("NTHETA", "angle", |kinds| angles.get(&key(&kinds)).copied())?;
        let dihedrals =
            self.terms("NPHI", "dihedral", |kinds| look_up(dihedrals, kinds, &DIHEDRAL_PATTERNS))?;
        let impropers =
            self.terms("NIMPHI", "improper", |kinds| look_up(impropers, kinds, &IMPROPER_PATTERNS).copied())?;
        let twists =
            dihedrals.into_iter().flat_map(|(atoms, twists)| twists.iter().map(move |&twist| (atoms, twist)));
        self.structure.terms.twists = twists.chain(impropers).collect();
        bonds.into_iter().for_each(|(atoms, stretch)| self.structure.add_bond(atoms, stretch));
        angles.into_iter().for_each(|(atoms, bend)| self.structure.add_angle(atoms, bend));
        Ok(())
    }

    fn add_maps(&mut self) -> Result<()> {
        let mut used = Vec::new();
        for ([a, b, c, d, second @ ..], place) in self.groups::<8>("NCRTERM")? {
            if second[..3] != [b, c, d] {
                return Err(refusal(&place, "a CMAP term whose two dihedrals do not follow each other"));
            }
            let atoms = term_atoms([a, b, c, d, second[3]], 1, self.structure.species.len())
                .map_err(|message| place.error(message))?;
            let kinds = [0, 1, 2, 3, 1, 2, 3, 4].map(|k| self.structure.name(atoms[k] as usize));
            let index = self
                .parameters
                .maps
                .iter()
                .rposition(|map| map.0 == kinds.join(" "))
                .ok_or_else(|| missing(&place, "CMAP term", &kinds))?;
            let (name, size, energies) = &self.parameters.maps[index];
            if *size < 2 || size.checked_mul(*size) != Some(energies.len()) {
                return Err(place.error(format!(
                    "the map {name} must have {size} × {size} entries, not {}",
                    energies.len()
                )));
            } else if !used.contains(&index) {
                used.push(index);
                self.structure.terms.maps.push(energies.clone());
            }
            self.structure
                .terms
                .corrections
                .push((atoms, used.iter().take_while(|&&known| known != index).count() as u32));
        }
        Ok(())
    }

    fn add_pairs(&mut self) -> Result<()> {
        let (names, count, parameters) =
            (self.structure.names.clone(), self.structure.species.len(), &self.parameters);
        let own: Vec<_> =
            names.iter().map(|name| parameters.nonbonded_of(name).unwrap_or_default()).collect();
        // `which` is 0 for an ordinary pair, and 1 for a 1-4 pair.
        let of_pair = |a: usize, b: usize, which: usize| match parameters
            .overrides
            .get(&key(&[&names[a], &names[b]]))
        {
            Some(values) => values[which],
            None => {
                [0.5 * (own[a][which][0] + own[b][which][0]), (own[a][which][1] * own[b][which][1]).sqrt()]
            }
        };
        self.structure.set_pairs(true, |a, b| Ok(of_pair(a, b, 0)))?;

        let mut listed = Vec::new();
        if let Some(Section { place, count: total @ 1.., numbers }) = self.sections.get("NNB") {
            // The partners of all atoms, then for each atom where its own end.
            let (partners, ends) = numbers
                .split_at_checked(*total as usize)
                .filter(|parts| parts.1.len() == count)
                .ok_or_else(|| place.error("this section is cut short"))?;
            for (index, &(partner, _)) in partners.iter().enumerate() {
                let atom = ends.partition_point(|end| end.0 <= index as i64) as i64 + 1;
                let [a, b] = term_atoms([atom, partner], 1, count).map_err(|message| place.error(message))?;
                listed.push([a.min(b), a.max(b)]);
            }
        }
        listed.sort_unstable();
        let mode = parameters.mode.unwrap_or(5);
        for (atoms, bonds) in neighbours(
            count,
            self.structure.bonds.iter().map(|bond| bond.atoms),
            mode.min(4) - 1,
            &self.file,
        )? {
            self.structure.exclude(atoms);
            if bonds == 3 && mode == 5 && listed.binary_search(&atoms).is_err() {
                let [a, b] = atoms.map(|atom| self.structure.species[atom as usize] as usize);
                let pair = SpecialPair {
                    lennard_jones: of_pair(a, b, 1),
                    charges: Charges::Share(parameters.coulomb_share.unwrap_or(1.0)),
                };
                self.structure.terms.pairs.push((atoms, pair));
            }
        }
        listed.into_iter().for_each(|atoms| self.structure.exclude(atoms));
        Ok(())
    }
}

fn missing(place: &Place, what: &str, kinds: &[&str]) -> Error {
    place.error(format!("the files of `system.parameters` have no {what} {}", kinds.join(" ")))
}
