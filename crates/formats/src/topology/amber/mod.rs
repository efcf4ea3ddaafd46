//! Reads AMBER's prmtop, also as `chamber` and ParmEd write it for CHARMM's force fields.

mod extra_points;
mod sections;

use std::collections::HashSet;

use self::sections::{Section, Sections};
use super::builder::{Atom, check_count, refusal, term_atoms};
use crate::doubt::Topic;
use crate::error::Result;
use crate::structure::Structure;
use crate::terms::{Bend, Charges, SpecialPair, Stretch, Twist, sigma_and_epsilon};
use crate::text::Lines;

/// Charges are stored times the root of Coulomb's constant: AMBER's, or in a file for CHARMM that program's.
const CHARGE_UNITS: [f64; 2] = [18.2223, 18.222_831_832_621_405];
/// What 1-4 pairs are divided by, unless the file says: Coulomb, and Lennard-Jones.
const DIVISORS: [(&str, f64); 2] = [("SCEE_SCALE_FACTOR", 1.2), ("SCNB_SCALE_FACTOR", 2.0)];
/// The places in POINTERS of the numbers of bonds, angles and dihedrals, with hydrogen and without.
const COUNTS: [(&str, [i64; 2]); 3] = [("BONDS", [2, 3]), ("ANGLES", [4, 5]), ("DIHEDRALS", [6, 7])];
const BOX_POINTER: i64 = 27;
const FOREIGN_POINTERS: [(i64, &str); 2] = [(20, "a perturbation"), (29, "a solvent cap")];
const FOREIGN_FLAGS: [(&str, &str); 5] = [
    ("LENNARD_JONES_CCOEF", "the 12-6-4 term"),
    ("LENNARD_JONES_DCOEF", "the 12-6-4 term"),
    ("POLARIZABILITY", "polarizabilities"),
    ("AMOEBA", "AMOEBA's terms"),
    ("LES_", "locally enhanced sampling"),
];

/// A term's atoms, the numbers that stood for them, and its type from 0.
type Entry<const N: usize, const ROW: usize> = ([u32; N], [i64; ROW], i64);

struct Reader<'a> {
    file: &'a Sections,
    pointers: &'a Section,
    atoms: usize,
    structure: Structure,
    /// Each atom's row of the Lennard-Jones tables, from 0.
    rows: Vec<i64>,
}

pub(super) fn read(lines: &mut Lines<'_>, coordinates: &Structure) -> Result<Structure> {
    let file = &Sections::read(lines)?;
    let pointers = file.get("POINTERS")?;
    check_count(pointers.whole(0)?, &pointers.place, coordinates)?;
    for (start, what) in FOREIGN_FLAGS {
        file.first_like(|flag| flag.starts_with(start))
            .map_or(Ok(()), |(_, section)| Err(refusal(&section.place, what)))?;
    }
    if let Some((_, what)) =
        FOREIGN_POINTERS.iter().find(|(index, _)| pointers.whole(*index).is_ok_and(|count| count != 0))
    {
        return Err(refusal(&pointers.place, what));
    }
    let mut reader = Reader {
        file,
        pointers,
        atoms: coordinates.len(),
        structure: Structure::for_topology(),
        rows: Vec::new(),
    };
    reader.read_atoms()?;
    reader.read_bonds_and_angles()?;
    reader.read_dihedrals()?;
    reader.read_charmm_terms()?;
    reader.read_maps()?;
    reader.read_exclusions()?;
    let masses = &file.get("MASS")?.place;
    extra_points::place(&mut reader.structure, masses)?;
    reader.structure.check_sites(&|_| masses.clone())?;
    if pointers.whole(BOX_POINTER)? > 0 {
        reader.structure.doubt(
            Topic::Cell,
            pointers.place.line.unwrap_or(1),
            "the topology is periodic, but the coordinates have no box, so space is open",
        );
    }
    reader.structure.terms.has_rigid_water_by_custom = true;
    Ok(reader.structure)
}

impl Reader<'_> {
    fn read_atoms(&mut self) -> Result<()> {
        let Self { file, .. } = *self;
        let [names, kinds, masses, charges, rows, residues, starts] = [
            "ATOM_NAME",
            "AMBER_ATOM_TYPE",
            "MASS",
            "CHARGE",
            "ATOM_TYPE_INDEX",
            "RESIDUE_LABEL",
            "RESIDUE_POINTER",
        ]
        .map(|flag| file.get(flag));
        let [names, kinds, masses, charges, rows, residues, starts] =
            [names?, kinds?, masses?, charges?, rows?, residues?, starts?];
        let (unit, mut residue) = (CHARGE_UNITS[usize::from(file.find("CTITLE").is_some())], 0);
        // For each species, its first atom.
        let mut firsts: Vec<usize> = Vec::new();
        for atom in 0..self.atoms {
            let index = atom as i64;
            while residue + 1 < starts.fields.len() && starts.whole(residue as i64 + 1)? <= index + 1 {
                residue += 1;
            }
            self.rows.push(rows.whole(index)? - 1);
            // One name of a type may stand for several rows.
            let mut kind = kinds.word(atom)?.to_owned();
            if kind.is_empty()
                || self
                    .structure
                    .names
                    .iter()
                    .zip(&firsts)
                    .any(|(name, &first)| *name == kind && self.rows[first] != self.rows[atom])
            {
                kind += &format!("_{}", self.rows[atom] + 1);
            }
            let atomic_number =
                file.find("ATOMIC_NUMBER").map_or(Ok(0), |numbers| numbers.whole(index))?.max(0) as usize;
            let (residue, name) = ([residues.word(residue)?, &(residue + 1).to_string()], names.word(atom)?);
            let found = Atom {
                kind: &kind,
                name,
                residue,
                mass: masses.real(index)?,
                charge: charges.real(index)? / unit,
                atomic_number,
            };
            self.structure.add_atom(&found, &masses.place)?;
            firsts.resize(self.structure.names.len(), atom);
        }
        let mut structure = std::mem::take(&mut self.structure);
        structure.set_pairs(true, |a, b| self.lennard_jones("LENNARD_JONES", [firsts[a], firsts[b]]))?;
        self.structure = structure;
        Ok(())
    }

    /// σ and ε of two atoms, from the tables whose flags have this `prefix`.
    fn lennard_jones(&self, prefix: &str, [a, b]: [usize; 2]) -> Result<[f64; 2]> {
        let index = self
            .file
            .get("NONBONDED_PARM_INDEX")?
            .whole(self.pointers.whole(1)? * self.rows[a] + self.rows[b])?;
        let prefix = if index < 0 { "HBOND" } else { prefix };
        let [repulsion, attraction] =
            [self.file.get(&format!("{prefix}_ACOEF"))?, self.file.get(&format!("{prefix}_BCOEF"))?];
        match (repulsion.real(index.abs() - 1)?, attraction.real(index.abs() - 1)?) {
            (a, b) if index < 0 && (a != 0.0 || b != 0.0) => {
                Err(refusal(&repulsion.place, "10-12 hydrogen bonds"))
            }
            (a, b) => sigma_and_epsilon(a, b).map_err(|message| repulsion.place.error(message)),
        }
    }

    /// The terms of one of `COUNTS`.
    fn terms<const N: usize, const ROW: usize>(&self, which: usize) -> Result<Vec<Entry<N, ROW>>> {
        let ((what, pointers), mut terms) = (COUNTS[which], Vec::new());
        for (ending, pointer) in ["INC_HYDROGEN", "WITHOUT_HYDROGEN"].into_iter().zip(pointers) {
            let section = self.file.get(&format!("{what}_{ending}"))?;
            for row in section.groups::<ROW>(self.pointers.whole(pointer)?)? {
                // An atom is given by the place of its x, and a sign is a flag.
                let atoms = term_atoms(std::array::from_fn(|k| row[k].abs() / 3 + 1), 1, self.atoms);
                terms.push((atoms.map_err(|message| section.place.error(message))?, row, row[N] - 1));
            }
        }
        Ok(terms)
    }

    fn value(&self, flag: &str, kind: i64) -> Result<f64> {
        self.file.get(flag)?.real(kind)
    }

    fn read_bonds_and_angles(&mut self) -> Result<()> {
        for (atoms, _, kind) in self.terms::<2, 3>(0)? {
            let stretch = Stretch::Harmonic {
                k: 2.0 * self.value("BOND_FORCE_CONSTANT", kind)?,
                length: self.value("BOND_EQUIL_VALUE", kind)?,
            };
            self.structure.add_bond(atoms, stretch);
        }
        for (atoms, _, kind) in self.terms::<3, 4>(1)? {
            let bend = Bend::harmonic(
                2.0 * self.value("ANGLE_FORCE_CONSTANT", kind)?,
                self.value("ANGLE_EQUIL_VALUE", kind)?.to_degrees(),
            );
            self.structure.add_angle(atoms, bend);
        }
        Ok(())
    }

    fn read_dihedrals(&mut self) -> Result<()> {
        let table = if self.file.find("LENNARD_JONES_14_ACOEF").is_some() {
            "LENNARD_JONES_14"
        } else {
            "LENNARD_JONES"
        };
        let mut paired = HashSet::new();
        for (atoms, row, kind) in self.terms::<4, 5>(2)? {
            let periods = self.file.get("DIHEDRAL_PERIODICITY")?;
            let twist = Twist::periodic(
                self.value("DIHEDRAL_FORCE_CONSTANT", kind)?,
                periods.real(kind)?.abs(),
                self.value("DIHEDRAL_PHASE", kind)?,
            );
            self.structure.terms.twists.push((atoms, twist.map_err(|message| periods.place.error(message))?));
            // A negative third atom says that the 1-4 pair is counted elsewhere, and a negative fourth marks an improper.
            let ends = [atoms[0].min(atoms[3]), atoms[0].max(atoms[3])];
            if row[2] >= 0 && row[3] >= 0 && paired.insert(ends) {
                let [of_coulomb, of_lennard_jones] = DIVISORS.map(|(flag, usual)| {
                    let divisor = self.file.find(flag).map_or(Ok(usual), |divisors| divisors.real(kind));
                    divisor.map(|divisor| if divisor == 0.0 { 0.0 } else { divisor.recip() })
                });
                let [sigma, epsilon] = self.lennard_jones(table, ends.map(|atom| atom as usize))?;
                let pair = SpecialPair {
                    lennard_jones: [sigma, epsilon * of_lennard_jones?],
                    charges: Charges::Share(of_coulomb?),
                };
                self.structure.terms.pairs.push((ends, pair));
                self.structure.exclude(ends);
            }
        }
        Ok(())
    }

    /// The terms of a section that counts its atoms from 1, each with its type from 0. `count` is the flag of their number.
    fn listed<const N: usize, const ROW: usize>(
        &self,
        flag: &str,
        count: &str,
    ) -> Result<Vec<([u32; N], i64)>> {
        let Some(count) =
            self.file.find(count).map(|count| count.whole(0)).transpose()?.filter(|&count| count != 0)
        else {
            return Ok(Vec::new());
        };
        let section = self.file.get(flag)?;
        let term = |row: [i64; ROW]| {
            Ok((
                term_atoms(std::array::from_fn(|k| row[k]), 1, self.atoms)
                    .map_err(|message| section.place.error(message))?,
                row[N] - 1,
            ))
        };
        section.groups(count)?.into_iter().map(term).collect()
    }

    fn read_charmm_terms(&mut self) -> Result<()> {
        let springs = self.listed::<2, 3>("CHARMM_UREY_BRADLEY", "CHARMM_UREY_BRADLEY_COUNT")?;
        for (atoms, kind) in springs {
            let spring = [
                2.0 * self.value("CHARMM_UREY_BRADLEY_FORCE_CONSTANT", kind)?,
                self.value("CHARMM_UREY_BRADLEY_EQUIL_VALUE", kind)?,
            ];
            self.structure.terms.springs.push((atoms, spring));
        }
        for (atoms, kind) in self.listed::<4, 5>("CHARMM_IMPROPERS", "CHARMM_NUM_IMPROPERS")? {
            // ParmEd once wrote this angle in degrees.
            let phase = self.value("CHARMM_IMPROPER_PHASE", kind)?;
            let radians = if phase.abs() > std::f64::consts::TAU { phase.to_radians() } else { phase };
            let k = 2.0 * self.value("CHARMM_IMPROPER_FORCE_CONSTANT", kind)?;
            self.structure.terms.twists.push((atoms, Twist::Harmonic { k, radians, is_unsigned: false }));
        }
        Ok(())
    }

    fn read_maps(&mut self) -> Result<()> {
        let prefix = if self.file.find("CHARMM_CMAP_COUNT").is_some() { "CHARMM_CMAP" } else { "CMAP" };
        let mut kinds = Vec::new();
        for (atoms, kind) in self.listed::<5, 6>(&format!("{prefix}_INDEX"), &format!("{prefix}_COUNT"))? {
            if !kinds.contains(&kind) {
                let (section, size) = (
                    self.file.get(&format!("{prefix}_PARAMETER_{:02}", kind + 1))?,
                    self.file.get(&format!("{prefix}_RESOLUTION"))?.whole(kind)?,
                );
                if size < 2 || section.fields.len() as i64 != size * size {
                    return Err(section.place.error(format!("this map must have {size} × {size} entries")));
                }
                self.structure.terms.maps.push(section.reals()?);
                kinds.push(kind);
            }
            self.structure
                .terms
                .corrections
                .push((atoms, kinds.iter().take_while(|&&known| known != kind).count() as u32));
        }
        Ok(())
    }

    fn read_exclusions(&mut self) -> Result<()> {
        let (counts, list, mut next) =
            (self.file.get("NUMBER_EXCLUDED_ATOMS")?, self.file.get("EXCLUDED_ATOMS_LIST")?, 0);
        for atom in 1..=self.atoms as i64 {
            for _ in 0..counts.whole(atom - 1)? {
                // An atom with none has a single 0.
                match list.whole(next)? {
                    0 => {}
                    other => self.structure.exclude(
                        term_atoms([atom, other], 1, self.atoms)
                            .map_err(|message| list.place.error(message))?,
                    ),
                }
                next += 1;
            }
        }
        Ok(())
    }
}
