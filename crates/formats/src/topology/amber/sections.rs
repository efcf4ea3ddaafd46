//! The flagged sections of a prmtop, each cut into the fields that its Fortran format names.

use std::collections::HashMap;

use crate::error::{Place, Result};
use crate::text::{Lines, number, shortened};

pub(super) struct Section {
    pub(super) place: Place,
    pub(super) fields: Vec<String>,
}

pub(super) struct Sections {
    file: Place,
    by_flag: HashMap<String, Section>,
}

/// The width in a format such as `(5E16.8)`, `(20a4)` or `(8(F9.5))`.
fn field_width(format: &str) -> Option<usize> {
    let after_letter = format.split(|c: char| c.is_ascii_alphabetic()).nth(1)?;
    after_letter.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok().filter(|&width| width > 0)
}

impl Sections {
    /// Reads from the current line on.
    pub(super) fn read(lines: &mut Lines<'_>) -> Result<Self> {
        let (mut sections, mut width) = (Vec::<(String, Section)>::new(), None);
        loop {
            let line = lines.line().trim_end();
            if let Some(flag) = line.strip_prefix("%FLAG") {
                sections.push((flag.trim().into(), Section { place: lines.here(), fields: Vec::new() }));
                width = None;
            } else if let Some(format) = line.strip_prefix("%FORMAT") {
                width = Some(field_width(format).ok_or_else(|| lines.error("this is no Fortran format"))?);
            } else if !line.starts_with('%') && !line.is_empty() {
                let ((_, section), width) = sections
                    .last_mut()
                    .zip(width)
                    .ok_or_else(|| lines.error("%FLAG and %FORMAT must come before this line"))?;
                section.fields.extend(
                    line.as_bytes()
                        .chunks(width)
                        .map(|field| String::from_utf8_lossy(field).trim().to_owned()),
                );
            }
            if !lines.advance()? {
                return Ok(Self { file: lines.file().clone(), by_flag: sections.into_iter().collect() });
            }
        }
    }

    pub(super) fn find(&self, flag: &str) -> Option<&Section> {
        self.by_flag.get(flag)
    }

    /// The first in the file whose flag is like this.
    pub(super) fn first_like(&self, is_like: impl Fn(&str) -> bool) -> Option<(&String, &Section)> {
        self.by_flag.iter().filter(|(flag, _)| is_like(flag)).min_by_key(|(_, section)| section.place.line)
    }

    pub(super) fn get(&self, flag: &str) -> Result<&Section> {
        self.find(flag).ok_or_else(|| {
            self.file.error(format!("the section %FLAG {flag} is missing; is the file cut short?"))
        })
    }
}

impl Section {
    fn field(&self, index: i64) -> Result<&str> {
        let found = usize::try_from(index).ok().and_then(|index| self.fields.get(index));
        found.map(String::as_str).ok_or_else(|| {
            self.place.error(format!(
                "this section has {} entries, and no entry {}",
                self.fields.len(),
                index.saturating_add(1)
            ))
        })
    }

    /// Counted from 0, like the next two.
    pub(super) fn word(&self, index: usize) -> Result<&str> {
        self.field(index as i64)
    }

    pub(super) fn real(&self, index: i64) -> Result<f64> {
        let word = self.field(index)?;
        number(word).ok_or_else(|| {
            self.place.error(format!(
                "entry {} of this section must be a number, not `{}`",
                index + 1,
                shortened(word)
            ))
        })
    }

    pub(super) fn whole(&self, index: i64) -> Result<i64> {
        let word = self.field(index)?;
        let wrong = |_| {
            self.place.error(format!(
                "entry {} of this section must be a whole number, not `{}`",
                index + 1,
                shortened(word)
            ))
        };
        word.parse::<i32>().map(i64::from).map_err(wrong)
    }

    pub(super) fn reals(&self) -> Result<Vec<f64>> {
        (0..self.fields.len() as i64).map(|index| self.real(index)).collect()
    }

    /// Its whole numbers in groups, of which there must be `count`.
    pub(super) fn groups<const N: usize>(&self, count: i64) -> Result<Vec<[i64; N]>> {
        if self.fields.len() as i64 != count * N as i64 {
            return Err(self.place.error(format!(
                "this section must have {count} groups of {N} entries, not {} entries",
                self.fields.len()
            )));
        }
        let numbers =
            (0..self.fields.len() as i64).map(|index| self.whole(index)).collect::<Result<Vec<_>>>()?;
        Ok(numbers.as_chunks().0.into())
    }
}
