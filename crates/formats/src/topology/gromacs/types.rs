//! The force field of a GROMACS topology: its types of atoms, and the parameters by types. All is in GROMACS's units.

use std::collections::HashMap;

use super::super::builder::refusal;
use crate::error::{Place, Result};
use crate::terms::{KILOJOULE, NANOMETRE, sigma_and_epsilon};
use crate::text::{Lines, number, shortened};

pub(super) struct AtomType {
    /// What bonded terms are looked up by.
    pub(super) bonded: String,
    pub(super) atomic_number: usize,
    pub(super) mass: f64,
    pub(super) charge: f64,
    /// Whether it is an atom or a virtual site, and not a shell.
    pub(super) is_computed: bool,
    /// C6 and C12, or σ and ε, as the combination rule has it.
    values: [f64; 2],
}

/// The kind of term, its function, and its types in whichever direction sorts first.
type Key = (&'static str, i64, String);

fn key(what: &'static str, function: i64, kinds: &[&str]) -> Key {
    // Functions 1 and 9 differ only in how they are defined.
    let function = if (what, function) == ("dihedral", 9) { 1 } else { function };
    (what, function, kinds.join(" ").min(kinds.iter().rev().copied().collect::<Vec<_>>().join(" ")))
}

#[derive(Default)]
pub(super) struct Types {
    /// 0 until `[ defaults ]` has been read.
    pub(super) rule: i64,
    generates_pairs: bool,
    lennard_jones_share: f64,
    pub(super) coulomb_share: f64,
    pub(super) atoms: HashMap<String, AtomType>,
    /// Each with its rank in the file, and one set of values or, for a dihedral, several.
    terms: HashMap<Key, (usize, Vec<Vec<f64>>)>,
    last: Option<Key>,
    /// Five types, and the energies.
    pub(super) maps: Vec<(Vec<String>, Vec<f64>)>,
}

impl Types {
    pub(super) fn read_defaults(&mut self, words: &[&str], lines: &Lines<'_>) -> Result<()> {
        let share =
            |column: usize| words.get(column).map_or(Ok(1.0), |word| lines.real(word, "a fudge factor"));
        match words {
            _ if self.rule != 0 => {
                return Err(lines.error("[ defaults ] is given twice; are two force fields included?"));
            }
            ["1", rule @ ("1" | "2" | "3"), ..] => self.rule = lines.whole(rule, "the combination rule")?,
            ["2", ..] => return Err(refusal(&lines.here(), "Buckingham's potential")),
            _ => {
                return Err(
                    lines.error("[ defaults ] needs the function 1 and a combination rule from 1 to 3")
                );
            }
        }
        if share(5).is_ok_and(|power| words.len() > 5 && power != 12.0) {
            return Err(refusal(&lines.here(), "a repulsion with another power than 12"));
        }
        self.generates_pairs = words.get(2).is_some_and(|word| word.starts_with(['y', 'Y']));
        (self.lennard_jones_share, self.coulomb_share) = (share(3)?, share(4)?);
        Ok(())
    }

    /// The name may be followed by a bonded type, an atomic number, both or neither.
    pub(super) fn read_atom_type(&mut self, words: &[&str], lines: &Lines<'_>) -> Result<()> {
        let is_particle = |word: &&str| word.len() == 1 && word.starts_with(char::is_alphabetic);
        let at =
            [5, 3, 4].into_iter().find(|&at| words.get(at).is_some_and(is_particle) && words.len() >= at + 3);
        let at = at.ok_or_else(|| {
            lines.error("an atom type needs a name, a mass, a charge, a particle type and two parameters")
        })?;
        let (bonded, atomic_number) = match words[1..at - 2] {
            [bonded, atomic_number] => (bonded, atomic_number),
            [atomic_number] if number(atomic_number).is_some() => (words[0], atomic_number),
            [bonded] => (bonded, "0"),
            _ => (words[0], "0"),
        };
        let real = |column: usize| lines.real(words[column], "a parameter");
        let kind = AtomType {
            bonded: bonded.into(),
            atomic_number: lines.whole(atomic_number, "an atomic number")?.max(0) as usize,
            mass: real(at - 2)?,
            charge: real(at - 1)?,
            is_computed: matches!(words[at], "A" | "a" | "V" | "v" | "D" | "d"),
            values: [real(at + 1)?, real(at + 2)?],
        };
        self.atoms.insert(words[0].into(), kind);
        Ok(())
    }

    /// A row of so many types, a function and its parameters.
    pub(super) fn read_term(
        &mut self,
        what: &'static str,
        count: usize,
        words: &[&str],
        lines: &Lines<'_>,
    ) -> Result<()> {
        let is_short =
            what == "dihedral" && words.get(2).is_some_and(|word| word.len() == 1 && number(word).is_some());
        let Some((kinds, [function, values @ ..])) = words.split_at_checked(if is_short { 2 } else { count })
        else {
            return Err(lines.error(format!("this row needs {count} types and a function")));
        };
        let (function, values) = (lines.whole(function, "a function")?, lines.reals(values, "a parameter")?);
        let key = match *kinds {
            // Two types are the outer ones of an improper, and the inner ones of any other dihedral.
            [a, b] if is_short => {
                key(what, function, &if function == 2 { [a, "X", "X", b] } else { ["X", a, b, "X"] })
            }
            _ => key(what, function, kinds),
        };
        let (rank, continues) =
            (self.terms.len(), (what, function) == ("dihedral", 9) && self.last.as_ref() == Some(&key));
        let (_, rows) = self.terms.entry(key.clone()).or_insert((rank, Vec::new()));
        if function == 9 && rows.contains(&values) {
            return Ok(());
        } else if !continues && !rows.is_empty() && (function == 9 || rows.len() > 1) && what == "dihedral" {
            return Err(lines
                .error("these types already have a series of dihedrals, and a second would be ambiguous"));
        } else if !continues {
            rows.clear();
        }
        rows.push(values);
        self.last = Some(key);
        Ok(())
    }

    pub(super) fn read_map(&mut self, words: &[&str], lines: &Lines<'_>) -> Result<()> {
        let wrong = || {
            lines.error(
                "a map needs five types, the function 1, its two equal sides, and an energy for each point",
            )
        };
        let Some((kinds, ["1", rows, columns, energies @ ..])) = words.split_at_checked(5) else {
            return Err(wrong());
        };
        if rows != columns
            || energies.len() < 4
            || rows.parse().ok().and_then(|side: usize| side.checked_mul(side)) != Some(energies.len())
        {
            return Err(wrong());
        }
        let energies =
            lines.reals(energies, "an energy")?.into_iter().map(|energy| energy * KILOJOULE).collect();
        self.maps.push((kinds.iter().map(|&kind| kind.into()).collect(), energies));
        Ok(())
    }

    /// The parameters for these types. For a dihedral, the entry with the fewest wildcards wins, and then the first.
    pub(super) fn find(&self, what: &'static str, function: i64, kinds: &[&str]) -> Option<&[Vec<f64>]> {
        let with_wildcards = |pattern: u32| {
            let kinds: Vec<&str> =
                (0..).zip(kinds).map(|(k, &kind)| if pattern >> k & 1 == 1 { "X" } else { kind }).collect();
            self.terms
                .get(&key(what, function, &kinds))
                .map(|(rank, rows)| ((pattern.count_ones(), *rank), &rows[..]))
        };
        (0..if what == "dihedral" { 16 } else { 1 })
            .filter_map(with_wildcards)
            .min_by_key(|found| found.0)
            .map(|found| found.1)
    }

    /// The first map for these types in these residues. A map's type may name its residue, as `N-ALA` does.
    pub(super) fn find_map(&self, kinds: [&str; 5], residues: [&str; 5]) -> Option<usize> {
        let fits = |wanted: &str, k: usize| {
            wanted == kinds[k]
                || wanted
                    .rsplit_once('-')
                    .is_some_and(|(kind, residue)| kind == kinds[k] && [residues[k], "*"].contains(&residue))
        };
        self.maps.iter().position(|(wanted, _)| (0..5).all(|k| fits(&wanted[k], k)))
    }

    /// σ and ε in Å and kcal/mol, from two parameters as the combination rule has them.
    pub(super) fn converted(&self, values: &[f64], place: &Place) -> Result<[f64; 2]> {
        match *values {
            [c6, c12, ..] if self.rule == 1 => {
                sigma_and_epsilon(c12 * KILOJOULE * NANOMETRE.powi(12), c6 * KILOJOULE * NANOMETRE.powi(6))
                    .map_err(|message| place.error(message))
            }
            [sigma, epsilon, ..] if epsilon >= 0.0 => Ok([sigma * NANOMETRE, epsilon * KILOJOULE]),
            _ => Err(place.error("a pair needs two parameters, and its epsilon must not be negative")),
        }
    }

    /// σ and ε of an ordinary pair of known types.
    pub(super) fn ordinary_pair(&self, kinds: [&str; 2], place: &Place) -> Result<[f64; 2]> {
        if let Some([values]) = self.find("nonbonded", 1, &kinds) {
            return self.converted(values, place);
        }
        let [[v_a, w_a], [v_b, w_b]] = kinds.map(|kind| self.atoms[kind].values);
        let size = if self.rule == 2 { 0.5 * (v_a.abs() + v_b.abs()) } else { (v_a * v_b).abs().sqrt() };
        // A negative σ takes the attraction from all of a type's pairs.
        self.converted(&[if v_a.min(v_b) < 0.0 { -size } else { size }, (w_a * w_b).sqrt()], place)
    }

    /// The same for a 1-4 pair.
    pub(super) fn near_pair(&self, kinds: [&str; 2], place: &Place) -> Result<[f64; 2]> {
        match self.find("pair", 1, &kinds) {
            Some([values]) => self.converted(values, place),
            _ if self.generates_pairs => self
                .ordinary_pair(kinds, place)
                .map(|[sigma, epsilon]| [sigma, self.lennard_jones_share * epsilon]),
            _ => Err(place.error(format!(
                "[ pairtypes ] has no {} {}, and gen-pairs is off",
                shortened(kinds[0]),
                shortened(kinds[1])
            ))),
        }
    }
}
