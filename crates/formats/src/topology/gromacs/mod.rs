//! Reads a GROMACS `.top` with all that it includes.

mod molecule;
mod preprocessor;
mod types;

use std::path::Path;

use self::molecule::Molecule;
use self::preprocessor::Preprocessor;
use self::types::Types;
use super::Companions;
use super::builder::{Atom, check_count, refusal};
use crate::elements;
use crate::error::{Place, Result};
use crate::structure::{Link, Structure};
use crate::text::{Lines, shortened};

#[derive(Default)]
struct Reader {
    /// In lower case; empty before the first.
    section: String,
    types: Types,
    molecules: Vec<Molecule>,
    /// The index of each entry of `[ molecules ]`, and its count.
    system: Vec<(usize, u64)>,
    last_entry: Option<Place>,
}

pub(super) fn read(
    lines: &mut Lines<'_>,
    path: &Path,
    companions: &Companions,
    coordinates: &Structure,
) -> Result<Structure> {
    let (mut reader, mut preprocessor) =
        (Reader::default(), Preprocessor::new(&companions.folders, &companions.defines));
    preprocessor.run(lines, path, &mut |words, lines| reader.read(words, lines))?;
    let Reader { types, mut molecules, system, last_entry, .. } = reader;
    let place = last_entry.ok_or_else(|| {
        lines.file().error(
            "this has no [ molecules ]; is it a GROMACS .top, an AMBER prmtop with %FLAG lines, a PSF or an OpenMM System?",
        )
    })?;
    for &(index, _) in &system {
        molecules[index].fault.take().map_or(Ok(()), Err)?;
        molecules[index].finish()?;
    }
    let atoms = system.iter().fold(0u64, |atoms, &(index, count)| {
        atoms.saturating_add(count.saturating_mul(molecules[index].len() as u64))
    });
    check_count(atoms, &place, coordinates)?;

    let mut structure = Structure { checksum: preprocessor.checksum, ..Structure::for_topology() };
    let mut last_residue = 0;
    for (index, count) in system.into_iter().filter(|&(index, _)| molecules[index].len() > 0) {
        add_copies(&mut structure, &molecules[index], count, &mut last_residue)?;
    }
    let names = structure.names.clone();
    structure.set_pairs(types.rule == 2, |a, b| types.ordinary_pair([&names[a], &names[b]], lines.file()))?;
    structure.terms.maps = types.maps.into_iter().map(|(_, energies)| energies).collect();
    Ok(structure)
}

fn add_copies(whole: &mut Structure, molecule: &Molecule, count: u64, last_residue: &mut i64) -> Result<()> {
    let part = &molecule.structure;
    let (bond_kinds, angle_kinds) = (whole.bond_parameters.len() as u32, whole.angle_parameters.len() as u32);
    whole
        .bond_parameters
        .extend(part.bond_parameters.iter().map(|(kind, values)| (kind + bond_kinds, values.clone())));
    whole
        .angle_parameters
        .extend(part.angle_parameters.iter().map(|(kind, values)| (kind + angle_kinds, values.clone())));
    for _ in 0..count {
        let first = whole.species.len() as u32;
        // As in GROMACS, a molecule of one residue takes the next number, and any other keeps its own.
        let next = (part.residues.last() == Some(&0)).then(|| last_residue.saturating_add(1).to_string());
        for atom in 0..molecule.len() {
            let ([name, residue, number], kind) = (part.naming.of(atom).unwrap_or_default(), part.name(atom));
            let atomic_number =
                part.elements.get(kind).map_or(0, |element| elements::atomic_number(element).into());
            let residue = [residue, next.as_deref().unwrap_or(number)];
            whole.add_atom(
                &Atom {
                    kind,
                    name,
                    residue,
                    mass: part.masses[atom],
                    charge: part.charges[atom],
                    atomic_number,
                },
                &molecule.place,
            )?;
            *last_residue = residue[1].parse().unwrap_or(*last_residue);
        }
        whole.bonds.extend(
            part.bonds.iter().map(|link| Link {
                atoms: link.atoms.map(|atom| atom + first),
                kind: link.kind + bond_kinds,
            }),
        );
        whole.angles.extend(
            part.angles.iter().map(|link| Link {
                atoms: link.atoms.map(|atom| atom + first),
                kind: link.kind + angle_kinds,
            }),
        );
        whole.terms.append(&part.terms, first);
    }
    Ok(())
}

impl Reader {
    fn read(&mut self, words: &[&str], lines: &Lines<'_>) -> Result<()> {
        if words[0].starts_with('[') {
            let title = words.concat();
            self.section = title[1..].split(']').next().unwrap_or("").to_lowercase().replace('-', "_");
            return match self.section.as_str() {
                "intermolecular_interactions" => {
                    Err(refusal(&lines.here(), "[ intermolecular_interactions ]"))
                }
                _ => Ok(()),
            };
        }
        match self.section.as_str() {
            // Text before the first section is a heading, and the others hold nothing that an explicit solvent needs.
            "" | "system" | "implicit_genborn_params" | "implicit_surface_params" => Ok(()),
            "defaults" => self.types.read_defaults(words, lines),
            _ if self.types.rule == 0 => {
                Err(lines.error("[ defaults ] must come first; is the force field included?"))
            }
            "atomtypes" => self.types.read_atom_type(words, lines),
            "bondtypes" => self.types.read_term("bond", 2, words, lines),
            "constrainttypes" => self.types.read_term("constraint", 2, words, lines),
            "pairtypes" => self.types.read_term("pair", 2, words, lines),
            "nonbond_params" => self.types.read_term("nonbonded", 2, words, lines),
            "angletypes" => self.types.read_term("angle", 3, words, lines),
            "dihedraltypes" => self.types.read_term("dihedral", 4, words, lines),
            "cmaptypes" => self.types.read_map(words, lines),
            "moleculetype" if self.molecules.iter().any(|known| known.name == words[0]) => {
                Err(lines.error("this type of molecule is defined twice"))
            }
            "moleculetype" => Molecule::new(words, lines).map(|molecule| self.molecules.push(molecule)),
            "molecules" => self.read_entry(words, lines),
            section => {
                let misplaced = || {
                    lines.error(format!(
                        "[ {} ] is unknown, or comes before any [ moleculetype ]",
                        shortened(section)
                    ))
                };
                let molecule = self.molecules.last_mut().ok_or_else(misplaced)?;
                if molecule.fault.is_none() {
                    molecule.fault = molecule.read(section, words, lines, &self.types).err();
                }
                Ok(())
            }
        }
    }

    fn read_entry(&mut self, words: &[&str], lines: &Lines<'_>) -> Result<()> {
        let [name, count] = *words else {
            return Err(lines.error("an entry of [ molecules ] is a name and a count"));
        };
        let names: Vec<&str> = self.molecules.iter().map(|molecule| molecule.name.as_str()).collect();
        let index = names
            .iter()
            .position(|known| *known == name)
            .or_else(|| names.iter().position(|known| known.eq_ignore_ascii_case(name)));
        let index =
            index.ok_or_else(|| lines.error(format!("no [ moleculetype ] is called {}", shortened(name))))?;
        let count = u64::try_from(lines.whole(count, "a count")?)
            .map_err(|_| lines.error("a count must not be negative"))?;
        self.system.extend((count > 0).then_some((index, count)));
        self.last_entry = Some(lines.here());
        Ok(())
    }
}
