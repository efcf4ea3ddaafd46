//! The Atoms section, whose columns depend on a style that the file may not name.

use glam::{DMat3, DVec3};

use super::{Types, words};
use crate::error::{Place, Result};
use crate::text::{Lines, number};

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

    pub(super) fn named(hint: &str, title: &Place) -> Result<Self> {
        match hint.split('/').next().unwrap_or(hint) {
            "atomic" => Ok(Self { molecule: false, charge: false }),
            "charge" => Ok(Self::CHARGE),
            "bond" | "angle" | "molecular" => Ok(Self::MOLECULAR),
            "full" => Ok(Self { molecule: true, charge: true }),
            _ => Err(title.error(format!(
                "atom style `{hint}` is not supported; atomic, charge, bond, angle, molecular and full are"
            ))),
        }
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
            5 | 8 => Self::named("atomic", title),
            7 | 10 => Self::named("full", title),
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
        let (kind, first) =
            (1 + usize::from(self.molecule), 2 + usize::from(self.molecule) + usize::from(self.charge));
        if words.len() != first + 3 && words.len() != first + 6 {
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
