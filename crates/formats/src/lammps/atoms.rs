//! The Atoms section, whose columns depend on a style that the file may not name.

use glam::{DMat3, DVec3};

use super::{Types, words};
use crate::error::{Place, Result};
use crate::text::{Lines, number};

/// The atom styles of LAMMPS whose atoms are more than points with a charge.
const OTHER_STYLES: &str = "amoeba body bpm dielectric dipole dpd edpd electron ellipsoid hybrid line mdpd meso oxdna \
                            peri rheo smd sph sphere spin tdpd template tri wavepacket";

pub(super) struct Atom {
    pub(super) id: u64,
    pub(super) kind: u32,
    pub(super) molecule: Option<u32>,
    pub(super) charge: Option<f64>,
    pub(super) position: [f64; 3],
    pub(super) line: u64,
}

/// Every style has the id first and the position last, before any image flags.
#[derive(Clone, Copy)]
pub(super) struct Style {
    molecule: bool,
    charge: bool,
}

impl Style {
    const CHARGE: Self = Self { molecule: false, charge: true };
    const MOLECULAR: Self = Self { molecule: true, charge: false };
    const ATOMIC: Self = Self { molecule: false, charge: false };
    const FULL: Self = Self { molecule: true, charge: true };

    /// The column of x.
    fn position(self) -> usize {
        2 + usize::from(self.molecule) + usize::from(self.charge)
    }

    fn has_columns(self, count: usize) -> bool {
        count == self.position() + 3 || count == self.position() + 6
    }

    /// The style that the title's comment names; `None` for a free remark. The first row has so many `columns`.
    pub(super) fn in_comment(comment: &str, columns: usize, title: &Place) -> Result<Option<Self>> {
        let mut words = comment
            .split([' ', '\t', ',', ':', ';', '='])
            .filter(|word| !matches!(*word, "" | "atom_style" | "style"));
        let (first, is_sentence) = (words.next().unwrap_or(""), words.next().is_some());
        let style = match first.split('/').next().unwrap_or(first) {
            "atomic" => Self::ATOMIC,
            "charge" => Self::CHARGE,
            "bond" | "angle" | "molecular" => Self::MOLECULAR,
            "full" => Self::FULL,
            // No other style has as few as five columns, so such a remark only happens to begin with its name.
            name if OTHER_STYLES.split(' ').any(|other| other == name) && !(is_sentence && columns == 5) => {
                return Err(title.error(format!(
                    "atom style `{first}` is not supported; atomic, charge, bond, angle, molecular and full are"
                )));
            }
            _ => return Ok(None),
        };
        Ok((!is_sentence || style.has_columns(columns)).then_some(style))
    }

    /// From the number of columns. Six can be id-type-charge or id-molecule-type, which the values decide.
    pub(super) fn guessed(
        rows: &[(u64, String)],
        types: &Types,
        bonded: bool,
        title: &Place,
    ) -> Result<Self> {
        let all = |column: usize, fits: &dyn Fn(&str) -> bool| {
            rows.iter().all(|(_, row)| words(row).get(column).is_some_and(|word| fits(word)))
        };
        match rows.first().map_or(5, |(_, row)| words(row).len()) {
            5 | 8 => Ok(Self::ATOMIC),
            // Style `sphere` has as many, with a diameter in the third.
            7 | 10 if all(0, &|word| !word.contains('.')) && all(2, &|word| word.contains('.')) => Err(title.error(
                "the third of these columns is no atom type, so the style is not `full`; if it is, write `Atoms # full`",
            )),
            7 | 10 => Ok(Self::FULL),
            6 | 9 => {
                let is_type = |word: &str| !word.contains('.') && types.find(word).is_some();
                let molecular = all(1, &|word| word.parse::<u64>().is_ok()) && all(2, &is_type);
                let charged = !bonded && all(1, &is_type) && all(2, &|word| number(word).is_some());
                match (molecular, charged) {
                    (true, true) => Err(title.error(
                        "these six columns fit both id-type-charge and id-molecule-type; \
                         write `Atoms # charge` or `Atoms # molecular`",
                    )),
                    _ => Ok(if molecular || bonded { Self::MOLECULAR } else { Self::CHARGE }),
                }
            }
            count => Err(title.error(format!("no supported atom style has {count} columns"))),
        }
    }

    pub(super) fn read(self, lines: &Lines<'_>, types: &Types, cell: Option<[[f64; 3]; 3]>) -> Result<Atom> {
        let words = words(lines.line());
        let (kind, first) = (1 + usize::from(self.molecule), self.position());
        if !self.has_columns(words.len()) {
            let message = format!(
                "this style has {} columns, or {} with image flags, not {}",
                first + 3,
                first + 6,
                words.len()
            );
            return Err(lines.error(message));
        }
        let mut position = DVec3::from(lines.vector(&words[first..], "a coordinate")?);
        if let ([x, y, z], Some(rows)) = (&words[first + 3..], cell) {
            let flag = |word: &str| lines.whole(word, "an image flag").map(|flag| flag as f64);
            position += DMat3::from_cols_array_2d(&rows) * DVec3::new(flag(x)?, flag(y)?, flag(z)?);
        }
        Ok(Atom {
            id: super::id(lines, words[0])?,
            kind: types.read(lines, words[kind])?,
            molecule: self
                .molecule
                .then(|| lines.whole(words[1], "a molecule's id"))
                .transpose()?
                .map(|id| id as u32),
            charge: self.charge.then(|| lines.real(words[kind + 1], "a charge")).transpose()?,
            position: position.into(),
            line: lines.number(),
        })
    }
}
