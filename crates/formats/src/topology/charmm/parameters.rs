//! Reads CHARMM's parameter files, and the masses and parameters in its residue and stream files.

use std::collections::HashMap;
use std::path::Path;

use super::super::builder::refusal;
use crate::error::Result;
use crate::terms::{Bend, Stretch, Twist};
use crate::text::{Lines, number};

/// R_min over σ.
const MINIMUM: f64 = 1.122_462_048_309_373;

#[derive(Clone, Copy, PartialEq)]
enum Section {
    /// Between sections, or in one that holds no energy.
    None,
    Residues,
    Bonds,
    Angles,
    Dihedrals,
    Impropers,
    Maps,
    Nonbonded,
    Overrides,
}

/// Types joined by spaces, in whichever direction sorts first.
pub(super) fn key(kinds: &[&str]) -> String {
    kinds.join(" ").min(kinds.iter().rev().copied().collect::<Vec<_>>().join(" "))
}

/// A later entry replaces an earlier one.
#[derive(Default)]
pub(super) struct Parameters {
    /// The name of the type with each number.
    pub(super) numbered: HashMap<String, String>,
    pub(super) bonds: HashMap<String, Stretch>,
    pub(super) angles: HashMap<String, Bend>,
    pub(super) dihedrals: HashMap<String, Vec<Twist>>,
    pub(super) impropers: HashMap<String, Twist>,
    /// By eight types in their own order: the side of the grid, and its energies.
    pub(super) maps: Vec<(String, usize, Vec<f64>)>,
    /// σ and ε of ordinary pairs and of 1-4 pairs. A type may have the wildcards `*` and `%`.
    pub(super) nonbonded: Vec<(String, [[f64; 2]; 2])>,
    pub(super) overrides: HashMap<String, [[f64; 2]; 2]>,
    /// NBXMOD: 5 gives 1-4 pairs their own parameters, 4 excludes them, and 3 leaves them ordinary.
    pub(super) mode: Option<u32>,
    /// E14FAC.
    pub(super) coulomb_share: Option<f64>,
    pub(super) checksum: u32,
}

impl Parameters {
    pub(super) fn read(&mut self, path: &Path) -> Result<()> {
        let (mut lines, mut section, mut text) = (Lines::open(path)?, Section::None, String::new());
        // The terms of one dihedral add up within a file, and replace those of earlier files.
        let earlier = std::mem::take(&mut self.dihedrals);
        while lines.advance()? {
            text += &lines.line().split('!').next().unwrap_or("").to_uppercase();
            if text.split_whitespace().next_back() == Some("-") {
                text.truncate(text.trim_end().len() - 1);
                continue;
            }
            let words: Vec<&str> = text.split_whitespace().collect();
            if words.first().is_some_and(|first| {
                !lines.line().starts_with('*')
                    || first.len() > 1
                        && section == Section::Nonbonded
                        && words.len() > 3
                        && number(words[1]).is_some()
            }) {
                section = self.read_line(&words, section, &lines)?;
            }
            text.clear();
        }
        earlier.into_iter().for_each(|(key, twists)| _ = self.dihedrals.entry(key).or_insert(twists));
        self.checksum = self.checksum.rotate_left(1) ^ lines.checksum();
        Ok(())
    }

    /// Returns the section that follows.
    fn read_line(&mut self, words: &[&str], section: Section, lines: &Lines<'_>) -> Result<Section> {
        let is_title = words.get(1).is_none_or(|second| number(second).is_none());
        Ok(match (words[0].get(..4).unwrap_or(words[0]), words) {
            ("MASS", [_, number, name, ..]) => {
                self.numbered.insert((*number).into(), (*name).into());
                section
            }
            ("END" | "RETU", _) => Section::None,
            ("READ", [_, what, ..]) if what.starts_with("RTF") => Section::Residues,
            ("READ", _) => Section::None,
            ("RESI" | "PRES" | "DECL" | "DEFA" | "AUTO", _) => Section::Residues,
            _ if section == Section::Residues => section,
            ("STRE", _) => {
                return Err(lines.error(
                    "this streams another file; list that in `system.parameters`, and take this line out",
                ));
            }
            ("SET" | "IF" | "BOML" | "WRNL" | "PRNL" | "LABE" | "GOTO", _) => section,
            ("BOND", [_]) => Section::Bonds,
            ("ANGL" | "THET", [_]) => Section::Angles,
            ("DIHE" | "PHI", [_]) => Section::Dihedrals,
            ("IMPR" | "IMPH", [_]) => Section::Impropers,
            ("CMAP", [_]) => Section::Maps,
            ("NONB" | "NBON", _) if is_title => {
                self.read_options(words, lines).map(|()| Section::Nonbonded)?
            }
            ("NBFI", _) => Section::Overrides,
            ("HBON" | "ATOM" | "EQUI", _) => Section::None,
            ("THOL" | "NBTH", _) => return Err(refusal(&lines.here(), "Thole screening")),
            _ => self.read_row(words, section, lines).map(|()| section)?,
        })
    }

    fn read_options(&mut self, words: &[&str], lines: &Lines<'_>) -> Result<()> {
        let value = |name: &str| {
            words
                .windows(2)
                .find(|pair| pair[0].starts_with(name))
                .map(|pair| lines.real(pair[1], name))
                .transpose()
        };
        let mode = value("NBXM")?.map(|mode| mode.abs() as u32);
        if value("EPS")?.is_some_and(|dielectric| dielectric != 1.0)
            || words.iter().any(|word| word.starts_with("RDIE"))
        {
            return Err(refusal(&lines.here(), "a dielectric other than that of vacuum"));
        } else if let Some(mode @ (0..3 | 6..)) = mode {
            return Err(refusal(&lines.here(), format!("NBXMOD {mode}")));
        }
        (self.mode, self.coulomb_share) = (mode.or(self.mode), value("E14F")?.or(self.coulomb_share));
        Ok(())
    }

    fn read_row(&mut self, words: &[&str], section: Section, lines: &Lines<'_>) -> Result<()> {
        let kinds = match section {
            Section::None | Section::Residues => return Ok(()),
            Section::Maps if number(words[0]).is_some() => 0,
            Section::Nonbonded => 1,
            Section::Bonds | Section::Overrides => 2,
            Section::Angles => 3,
            Section::Dihedrals | Section::Impropers => 4,
            Section::Maps => 8,
        };
        let wrong = || lines.error("this row has too few or too many columns for its section");
        let (kinds, values) = words.split_at_checked(kinds).ok_or_else(wrong)?;
        if kinds.iter().any(|kind| kind.contains(char::is_control)) {
            return Err(lines.error("a type's name must not have control characters"));
        }
        let twist = |k: f64, n: f64, degrees: f64| match n {
            0.0 => Ok(Twist::Harmonic { k: 2.0 * k, radians: degrees.to_radians(), is_unsigned: false }),
            _ => Twist::periodic(k, n, degrees.to_radians()).map_err(|message| lines.error(message)),
        };
        let pair = |depth: f64, minimum: f64| [minimum / MINIMUM, depth.abs()];
        match (section, &lines.reals(values, "a parameter")?[..]) {
            (Section::Bonds, &[k, length]) => {
                _ = self.bonds.insert(key(kinds), Stretch::Harmonic { k: 2.0 * k, length })
            }
            (Section::Angles, &[k, ..]) if k < 0.0 => {
                return Err(refusal(&lines.here(), "an angle with a negative stiffness"));
            }
            (Section::Angles, &[k, degrees]) => {
                _ = self.angles.insert(key(kinds), Bend::harmonic(2.0 * k, degrees))
            }
            (Section::Angles, &[k, degrees, spring, length]) => {
                self.angles.insert(
                    key(kinds),
                    Bend::Harmonic { k: 2.0 * k, degrees, spring: [2.0 * spring, length] },
                );
            }
            (Section::Dihedrals, &[k, n, degrees]) => {
                let twists = self.dihedrals.entry(key(kinds)).or_default();
                twists.retain(|known| !matches!(known, Twist::Periodic { multiplicity, .. } if f64::from(*multiplicity) == n.abs()));
                twists.push(twist(k, n, degrees)?);
            }
            (Section::Impropers, &[k, n, degrees]) => {
                _ = self.impropers.insert(key(kinds), twist(k, n, degrees)?)
            }
            (Section::Maps, values) if kinds.is_empty() => {
                self.maps.last_mut().ok_or_else(wrong)?.2.extend(values)
            }
            (Section::Maps, &[size]) => self.maps.push((kinds.join(" "), size as usize, Vec::new())),
            (Section::Nonbonded, &[polarizability, electrons, ..])
                if polarizability != 0.0 && electrons > 0.0 =>
            {
                return Err(refusal(&lines.here(), "Slater-Kirkwood parameters"));
            }
            (Section::Nonbonded, &[_, depth, radius]) => {
                self.nonbonded.push((kinds[0].into(), [pair(depth, 2.0 * radius); 2]))
            }
            (Section::Nonbonded, &[_, depth, radius, _, near_depth, near_radius]) => {
                self.nonbonded.push((
                    kinds[0].into(),
                    [pair(depth, 2.0 * radius), pair(near_depth, 2.0 * near_radius)],
                ));
            }
            (Section::Overrides, &[depth, minimum]) => {
                _ = self.overrides.insert(key(kinds), [pair(depth, minimum); 2])
            }
            (Section::Overrides, &[depth, minimum, near_depth, near_minimum]) => {
                self.overrides.insert(key(kinds), [pair(depth, minimum), pair(near_depth, near_minimum)]);
            }
            _ => return Err(wrong()),
        }
        Ok(())
    }

    /// The last entry that fits a type.
    pub(super) fn nonbonded_of(&self, kind: &str) -> Option<[[f64; 2]; 2]> {
        let fits = |pattern: &str| {
            let (start, is_open) = pattern.strip_suffix('*').map_or((pattern, false), |start| (start, true));
            (kind.len() == start.len() || is_open && kind.len() > start.len())
                && start.bytes().zip(kind.bytes()).all(|(wanted, found)| wanted == b'%' || wanted == found)
        };
        self.nonbonded.iter().rfind(|(pattern, _)| fits(pattern)).map(|(_, values)| *values)
    }
}
