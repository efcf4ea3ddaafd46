//! One `[ moleculetype ]`: its atoms, and its terms in Å and kcal/mol.

use super::super::builder::{Atom, neighbours, refusal, term_atoms};
use super::types::Types;
use crate::error::{Error, Place, Result};
use crate::structure::Structure;
use crate::terms::{Bend, Charges, KILOJOULE, NANOMETRE, Site, SpecialPair, Stretch, Twist};
use crate::text::{Lines, shortened};

/// kJ/mol/nm² in kcal/mol/Å².
const STIFFNESS: f64 = KILOJOULE / (NANOMETRE * NANOMETRE);

pub(super) struct Molecule {
    pub(super) name: String,
    pub(super) place: Place,
    /// `nrexcl`.
    reach: u32,
    pub(super) structure: Structure,
    /// Where each atom is described.
    places: Vec<Place>,
    /// The bonds and constraints that exclusions follow.
    connections: Vec<[u32; 2]>,
    /// The first thing wrong with it, which matters only if the system has such a molecule.
    pub(super) fault: Option<Error>,
}

/// A row of a section of terms.
struct Row<const N: usize> {
    atoms: [u32; N],
    function: i64,
    /// Its own parameters, or else those of its types. Only a dihedral may have several sets.
    values: Vec<Vec<f64>>,
}

impl Molecule {
    pub(super) fn new(words: &[&str], lines: &Lines<'_>) -> Result<Self> {
        let [name, reach] = *words else {
            return Err(lines.error("a molecule's type needs its name and nrexcl"));
        };
        let reach = lines.whole(reach, "nrexcl")?.clamp(0, u32::MAX.into()) as u32;
        Ok(Self {
            name: name.into(),
            place: lines.here(),
            reach,
            structure: Structure::for_topology(),
            places: Vec::new(),
            connections: Vec::new(),
            fault: None,
        })
    }

    pub(super) fn len(&self) -> usize {
        self.structure.species.len()
    }

    pub(super) fn read(
        &mut self,
        section: &str,
        words: &[&str],
        lines: &Lines<'_>,
        types: &Types,
    ) -> Result<()> {
        match section {
            "atoms" => self.read_atom(words, lines, types),
            "bonds" => self.read_bond(words, lines, types),
            "pairs" | "pairs_nb" => self.read_pair(section, words, lines, types),
            "angles" => self.read_angle(words, lines, types),
            "dihedrals" => self.read_dihedral(words, lines, types),
            "cmap" => {
                let atoms: [u32; 5] = self.atoms(words, lines)?;
                let (kinds, residues) = (
                    self.bonded_types(atoms, types),
                    atoms.map(|atom| self.structure.naming.residues.of(atom as usize).unwrap_or("")),
                );
                let map = types
                    .find_map(kinds, residues)
                    .ok_or_else(|| lines.error(format!("[ cmaptypes ] has no {}", kinds.join(" "))))?;
                self.structure.terms.corrections.push((atoms, map as u32));
                Ok(())
            }
            "exclusions" => words[1..].iter().filter(|other| **other != words[0]).try_for_each(|other| {
                self.atoms(&[words[0], other], lines).map(|atoms| self.structure.exclude(atoms))
            }),
            "constraints" => self.read_constraint(words, lines, types),
            "settles" => self.read_settle(words, lines),
            "virtual_sites2" | "dummies2" => self.read_site::<3>(words, lines),
            "virtual_sites3" | "dummies3" => self.read_site::<4>(words, lines),
            "position_restraints" => match lines.reals(&words[1..], "a parameter")?[..] {
                [1.0, x, y, z, ..] => self.atoms(words, lines).map(|atoms| {
                    self.structure.terms.restraints.push((atoms, [x, y, z].map(|k| k * STIFFNESS)))
                }),
                _ => Err(refusal(
                    &lines.here(),
                    "a position restraint other than function 1 with three constants",
                )),
            },
            _ => Err(refusal(&lines.here(), format!("[ {} ]", shortened(section)))),
        }
    }

    /// Adds the exclusions that follow from the bonds.
    pub(super) fn finish(&mut self) -> Result<()> {
        self.structure.check_sites(&|atom| self.places[atom].clone())?;
        let pairs = neighbours(self.len(), self.connections.drain(..), self.reach, &self.place)?;
        pairs.into_iter().for_each(|(atoms, _)| self.structure.exclude(atoms));
        Ok(())
    }

    fn read_atom(&mut self, words: &[&str], lines: &Lines<'_>, types: &Types) -> Result<()> {
        let [number, kind, residue_number, residue, name, ref rest @ ..] = *words else {
            return Err(lines
                .error("an atom needs its number, its type, its residue's number and name, and its name"));
        };
        if lines.whole(number, "an atom's number")? != self.len() as i64 + 1 {
            return Err(lines.error("the atoms of a molecule must be numbered from 1 on"));
        }
        let known = types
            .atoms
            .get(kind)
            .ok_or_else(|| lines.error(format!("[ atomtypes ] has no {}", shortened(kind))))?;
        if !known.is_computed {
            return Err(refusal(&lines.here(), format!("the shell `{name}`")));
        }
        self.places.push(lines.here());
        let given = |column: usize, usual: f64| {
            rest.get(column).map_or(Ok(usual), |word| lines.real(word, "a charge or a mass"))
        };
        let (charge, mass) = (given(1, known.charge)?, given(2, known.mass)?);
        self.structure.add_atom(
            &Atom {
                kind,
                name,
                residue: [residue, residue_number],
                mass,
                charge,
                atomic_number: known.atomic_number,
            },
            &lines.here(),
        )
    }

    fn atoms<const N: usize>(&self, words: &[&str], lines: &Lines<'_>) -> Result<[u32; N]> {
        let mut numbers = [0; N];
        for (k, number) in numbers.iter_mut().enumerate() {
            *number = lines.whole(words.get(k).unwrap_or(&""), "an atom's number")?;
        }
        term_atoms(numbers, 1, self.len()).map_err(|message| lines.error(message))
    }

    fn bonded_types<'a, const N: usize>(&self, atoms: [u32; N], types: &'a Types) -> [&'a str; N] {
        atoms.map(|atom| types.atoms[self.structure.name(atom as usize)].bonded.as_str())
    }

    /// `functions` are those that are computed here.
    fn row<const N: usize>(
        &self,
        what: &'static str,
        functions: &[i64],
        words: &[&str],
        lines: &Lines<'_>,
        types: &Types,
    ) -> Result<Row<N>> {
        let (atoms, function) =
            (self.atoms(words, lines)?, words.get(N).map_or(Ok(1), |word| lines.whole(word, "a function"))?);
        if !functions.contains(&function) {
            return Err(refusal(&lines.here(), format!("{what}s of function {function}")));
        }
        let (own, kinds) = (
            lines.reals(words.get(N + 1..).unwrap_or_default(), "a parameter")?,
            self.bonded_types(atoms, types),
        );
        let missing =
            || lines.error(format!("[ {what}types ] has no {} of function {function}", kinds.join(" ")));
        let needs_none = what == "pair" || (what, function) == ("bond", 5);
        let values = if own.is_empty() && !needs_none {
            types.find(what, function, &kinds).ok_or_else(missing)?.into()
        } else {
            vec![own]
        };
        Ok(Row { atoms, function, values })
    }

    fn read_bond(&mut self, words: &[&str], lines: &Lines<'_>, types: &Types) -> Result<()> {
        let Row { atoms, function, values } = self.row("bond", &[1, 2, 3, 5, 6, 7], words, lines, types)?;
        // Here and below, any further values are those of a perturbed state.
        let stretch = match (function, &values[0][..]) {
            (5, _) => None,
            (6, &[length, k, ..]) => {
                self.structure.terms.tethers.push((atoms, [k * STIFFNESS, length * NANOMETRE]));
                return Ok(());
            }
            (1, &[length, k, ..]) => Some(Stretch::Harmonic { k: k * STIFFNESS, length: length * NANOMETRE }),
            (2, &[length, k, ..]) => Some(Stretch::Gromos {
                k: k * STIFFNESS / (NANOMETRE * NANOMETRE),
                length: length * NANOMETRE,
            }),
            (3, &[length, depth, alpha, ..]) => Some(Stretch::Morse {
                depth: depth * KILOJOULE,
                alpha: alpha / NANOMETRE,
                length: length * NANOMETRE,
            }),
            (7, &[length, k, ..]) => {
                Some(Stretch::Fene { k: k * STIFFNESS, length: length * NANOMETRE, sigma: 0.0, epsilon: 0.0 })
            }
            _ => return Err(too_few(lines)),
        };
        stretch.into_iter().for_each(|stretch| self.structure.add_bond(atoms, stretch));
        self.connections.push(atoms);
        Ok(())
    }

    fn read_constraint(&mut self, words: &[&str], lines: &Lines<'_>, types: &Types) -> Result<()> {
        let Row { atoms, function, values } = self.row("constraint", &[1, 2], words, lines, types)?;
        let length = values[0].first().ok_or_else(|| too_few(lines))? * NANOMETRE;
        self.connections.extend((function == 1).then_some(atoms));
        self.structure.add_constraint(atoms, length, function == 1).map_err(|message| lines.error(message))
    }

    fn read_settle(&mut self, words: &[&str], lines: &Lines<'_>) -> Result<()> {
        let oxygen = lines.whole(words[0], "an atom's number")?.min(i32::MAX.into());
        let [a, b, c] = term_atoms([0, 1, 2].map(|k| oxygen + k), 1, self.len())
            .map_err(|message| lines.error(message))?;
        let [1.0, arm, base, ..] = lines.reals(&words[1..], "a parameter")?[..] else {
            return Err(lines.error("[ settles ] needs an atom, the function 1 and two distances"));
        };
        [([a, b], arm, true), ([a, c], arm, true), ([b, c], base, false)]
            .into_iter()
            .try_for_each(|(atoms, length, is_bond)| {
                self.structure.add_constraint(atoms, length * NANOMETRE, is_bond)
            })
            .map_err(|message| lines.error(message))
    }

    /// A row of `N` particles, of which the first is the site.
    fn read_site<const N: usize>(&mut self, words: &[&str], lines: &Lines<'_>) -> Result<()> {
        let atoms: [u32; N] = self.atoms(words, lines)?;
        let site = match (N - 1, &lines.reals(&words[N..], "a parameter")?[..]) {
            (2, &[1.0, a, ..]) => Site::Weighted { weights: [a, 0.0], cross: 0.0 },
            (2, &[2.0, d, ..]) => Site::AtDistance { share: 0.0, distance: d * NANOMETRE },
            (3, &[1.0, a, b, ..]) => Site::Weighted { weights: [a, b], cross: 0.0 },
            (3, &[2.0, share, d, ..]) => Site::AtDistance { share, distance: d * NANOMETRE },
            (3, &[3.0, degrees, d, ..]) => {
                let (sine, cosine) = degrees.to_radians().sin_cos();
                Site::InFrame { along: d * NANOMETRE * cosine, across: d * NANOMETRE * sine }
            }
            (3, &[4.0, a, b, c, ..]) => Site::Weighted { weights: [a, b], cross: c / NANOMETRE },
            (_, [] | [_]) => {
                let message = "this virtual site's parameters are left to grompp, so write them out; in place of \
                               `pdb2gmx -vsite`, use `forcefield.hydrogen_mass`";
                return Err(lines.error(message));
            }
            _ => {
                return Err(refusal(
                    &lines.here(),
                    "a virtual site of an unknown function, or with too few parameters",
                ));
            }
        };
        self.structure.terms.sites.push(([0, 1, 2, N - 1].map(|k| atoms[k]), site));
        Ok(())
    }

    fn read_pair(&mut self, section: &str, words: &[&str], lines: &Lines<'_>, types: &Types) -> Result<()> {
        let Row { atoms, function, values } = self.row("pair", &[1, 2], words, lines, types)?;
        let (place, share) = (lines.here(), Charges::Share(types.coulomb_share));
        let (lennard_jones, charges) = match (section, function, &values[0][..]) {
            ("pairs", 1, []) => {
                (types.near_pair(atoms.map(|atom| self.structure.name(atom as usize)), &place)?, share)
            }
            ("pairs", 1, values) => (types.converted(values, &place)?, share),
            ("pairs", 2, [share, a, b, values @ ..]) => {
                (types.converted(values, &place)?, Charges::Product(share * a * b))
            }
            ("pairs_nb", 1, [a, b, values @ ..]) => {
                (types.converted(values, &place)?, Charges::Product(a * b))
            }
            _ => return Err(too_few(lines)),
        };
        self.structure.terms.pairs.push((atoms, SpecialPair { lennard_jones, charges }));
        Ok(())
    }

    fn read_angle(&mut self, words: &[&str], lines: &Lines<'_>, types: &Types) -> Result<()> {
        let Row { atoms, function, values } = self.row("angle", &[1, 2, 5], words, lines, types)?;
        let bend = match (function, &values[0][..]) {
            (1, &[degrees, k, ..]) => Bend::harmonic(k * KILOJOULE, degrees),
            (2, &[degrees, k, ..]) => Bend::in_cosine(k * KILOJOULE, degrees),
            (5, &[degrees, k, length, spring, ..]) => {
                Bend::Harmonic { k: k * KILOJOULE, degrees, spring: [spring * STIFFNESS, length * NANOMETRE] }
            }
            _ => return Err(too_few(lines)),
        };
        self.structure.add_angle(atoms, bend);
        Ok(())
    }

    fn read_dihedral(&mut self, words: &[&str], lines: &Lines<'_>, types: &Types) -> Result<()> {
        let Row { atoms, function, values } =
            self.row("dihedral", &[1, 2, 3, 4, 5, 9], words, lines, types)?;
        for values in values {
            let energies: Vec<f64> = values.iter().map(|value| value * KILOJOULE).collect();
            let twists = match (function, &values[..]) {
                (1 | 4 | 9, &[degrees, _, n, ..]) => vec![
                    Twist::periodic(energies[1], n, degrees.to_radians())
                        .map_err(|message| lines.error(message))?,
                ],
                (2, &[degrees, _, ..]) => vec![Twist::Harmonic {
                    k: energies[1],
                    radians: degrees.to_radians(),
                    is_unsigned: false,
                }],
                (3, [_, _, _, _, _, _, ..]) => Twist::powers(&energies[..6], -1.0),
                (5, [_, _, _, _, ..]) => Twist::fourier(&energies[..4]),
                _ => return Err(too_few(lines)),
            };
            self.structure.terms.twists.extend(twists.into_iter().map(|twist| (atoms, twist)));
        }
        Ok(())
    }
}

fn too_few(lines: &Lines<'_>) -> Error {
    lines.error("this term, or its type, has too few parameters for its function")
}
