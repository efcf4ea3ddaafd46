//! The counts and the box at the top of a LAMMPS data file.

use std::collections::HashMap;

use super::words;
use crate::error::{Place, Result};
use crate::text::{Lines, number};

#[derive(Default)]
pub(super) struct Header {
    /// By keyword, such as `atoms` or `bond types`.
    counts: HashMap<String, (u64, Place)>,
    pub(super) cell: Option<[[f64; 3]; 3]>,
    pub(super) units: Option<String>,
    /// Whether LAMMPS's `write_data` made the file.
    pub(super) is_by_lammps: bool,
}

impl Header {
    /// Reads up to the first section's title, where it leaves `lines`.
    pub(super) fn read(lines: &mut Lines<'_>) -> Result<Self> {
        let mut header = Self::default();
        lines.advance()?;
        if lines.line().starts_with("ITEM: ") {
            return Err(lines.error("this is a dump and not a data file; give the format \"dump\""));
        }
        // `write_data` ends its title with the units.
        let units = lines.line().rsplit_once("units = ").and_then(|(_, rest)| rest.split([' ', ',']).next());
        header.units = units.map(|units| units.trim_end_matches(';').to_owned());
        header.is_by_lammps = lines.line().contains("via write_data");

        let (mut rows, mut edges) = ([[0.0; 3]; 3], [false; 3]);
        while lines.advance()? {
            let words = words(lines.line());
            let leading =
                words.iter().take_while(|word| word.starts_with(|c: char| !c.is_alphabetic())).count();
            if leading == 0 && !words.is_empty() {
                break;
            }
            let (values, keyword) = (&words[..leading], words[leading..].join(" ").to_lowercase());
            let axis = |names: [&str; 3]| names.iter().position(|name| *name == keyword);
            if let (Some(d), [low, high]) = (axis(["xlo xhi", "ylo yhi", "zlo zhi"]), values) {
                (rows[d][d], edges[d]) = (lines.real(high, "a bound")? - lines.real(low, "a bound")?, true);
                if rows[d][d] <= 0.0 {
                    return Err(lines.error("the upper bound must be above the lower"));
                }
            } else if let Some(d) = axis(["avec", "bvec", "cvec"]) {
                (rows[d], edges[d]) = (lines.vector(values, "an edge")?, true);
            } else if keyword == "xy xz yz" {
                [rows[1][0], rows[2][0], rows[2][1]] = lines.vector(values, "a tilt")?;
            } else if let ([count], false) = (values, keyword.is_empty()) {
                let count = u64::try_from(lines.whole(count, "a count")?)
                    .map_err(|_| lines.error("a count must not be negative"))?;
                header.counts.insert(keyword, (count, lines.here()));
            } else if !words.is_empty()
                && (keyword != "abc origin" || values.iter().any(|word| number(word).is_none()))
            {
                return Err(lines.error("this is not a line of a data file's header"));
            }
        }
        header.cell = match edges {
            [false, false, false] => None,
            [true, true, true] => Some(rows),
            _ => return Err(lines.file().error("the header must give xlo xhi, ylo yhi and zlo zhi")),
        };
        Ok(header)
    }

    pub(super) fn count(&self, keyword: &str) -> u64 {
        self.counts.get(keyword).map_or(0, |count| count.0)
    }

    pub(super) fn place(&self, keyword: &str) -> Option<&Place> {
        self.counts.get(keyword).map(|count| &count.1)
    }
}
