//! The comment line of extended XYZ.

use crate::doubt::Topic;
use crate::error::Result;
use crate::ipi;
use crate::text::{Lines, number, shortened, whole};

/// Where each quantity starts among a row's words.
#[derive(Default)]
pub(super) struct Columns {
    /// `None` without `Properties`, where further columns are ignored.
    pub(super) count: Option<usize>,
    pub(super) position: usize,
    /// Taken literally, and in preference to `species`.
    pub(super) name: Option<usize>,
    pub(super) species: Option<usize>,
    pub(super) velocity: Option<usize>,
    pub(super) momentum: Option<usize>,
    pub(super) mass: Option<usize>,
    pub(super) charge: Option<usize>,
    /// The residue's name and its number.
    pub(super) residue: Option<(usize, usize)>,
    /// ASE's `move_mask`, with its width: a flag for the atom, or one for each coordinate.
    pub(super) moves: Option<(usize, usize)>,
    /// Of all columns, in lower case.
    pub(super) names: Vec<String>,
}

#[derive(Default)]
pub(super) struct Header {
    pub(super) columns: Columns,
    pub(super) cell: Option<[[f64; 3]; 3]>,
    pub(super) periodic: Option<[bool; 3]>,
    pub(super) step: Option<u64>,
    /// The factors that take the positions and the cell to Å, if their units are named.
    pub(super) scale: Option<[f64; 2]>,
    pub(super) doubts: Vec<(Topic, String)>,
}

pub(super) fn flag(word: &str) -> Option<bool> {
    match word.to_lowercase().as_str() {
        "t" | "true" | "1" => Some(true),
        "f" | "false" | "0" => Some(false),
        _ => None,
    }
}

impl Header {
    pub(super) fn parse(lines: &Lines<'_>) -> Result<Self> {
        let mut header = Self {
            columns: Columns { position: 1, species: Some(0), ..Columns::default() },
            ..Self::default()
        };
        let mut has_lattice = false;
        for (key, value) in assignments(lines.line()) {
            let words = || {
                value.split(|c: char| c.is_whitespace() || ",[]".contains(c)).filter(|word| !word.is_empty())
            };
            match key.to_lowercase().as_str() {
                // A title such as `fcc, lattice = 5.26` has too few numbers to be a cell.
                "lattice" if numbers_in(lines.line()) >= 3 => {
                    has_lattice = true;
                    let numbers = words()
                        .map(|word| lines.real(word, "each entry of Lattice"))
                        .collect::<Result<Vec<_>>>()?;
                    let (&[a, b, c], []) = numbers.as_chunks() else {
                        return Err(lines
                            .error(format!("Lattice needs nine numbers in quotes, not {}", numbers.len())));
                    };
                    header.cell = numbers.iter().any(|&entry| entry != 0.0).then_some([a, b, c]);
                }
                "pbc" => {
                    header.periodic = Some(match words().map(flag).collect::<Vec<_>>()[..] {
                        [Some(all)] => [all; 3],
                        [Some(a), Some(b), Some(c)] => [a, b, c],
                        _ => return Err(lines.error("pbc needs three of T and F, as in pbc=\"T T F\"")),
                    });
                }
                "properties" => header.columns = Columns::parse(value, lines)?,
                "step" => header.step = whole(value).and_then(|step| step.try_into().ok()),
                _ => {}
            }
        }
        let lower = lines.line().to_lowercase();
        if !has_lattice
            && lower
                .split("lattice")
                .skip(1)
                .any(|rest| rest.trim_start_matches([' ', ':']).starts_with(['"', '\'']))
            && numbers_in(&lower) >= 9
        {
            return Err(lines.error("write the cell as Lattice=\"...\", with the equals sign"));
        }
        if !has_lattice {
            header.look_for_another_cell(lines)?;
        }
        if header.cell.is_none() && header.periodic.is_some_and(|flags| flags.contains(&true)) {
            header.doubts.push((
                Topic::Cell,
                "pbc says that space repeats, but there is no Lattice, so it is open".into(),
            ));
        }
        Ok(header)
    }

    /// Takes i-PI's cell, and doubts a comment that seems to give one in any other way.
    fn look_for_another_cell(&mut self, lines: &Lines<'_>) -> Result<()> {
        self.cell = ipi::cell(lines)?;
        let (units, line) = (ipi::units(lines)?, lines.line().to_lowercase());
        if let Some(unit) = units[0].or(units[1]) {
            self.scale = Some(units.map(|own| own.unwrap_or(unit)));
        }
        let (numbers, words) = (numbers_in(&line), line.split_whitespace().count());
        let mentions = |word: &str| line.split(|c: char| !c.is_alphabetic()).any(|found| found == word);
        let names_a_cell = ["box", "boxsize", "cell", "lx"].into_iter().any(mentions) && numbers >= 3
            || assignments(&line).any(|(key, value)| matches!(key, "box" | "cell") && numbers_in(value) > 0);
        if self.cell.is_some() && units.contains(&None) {
            let message = "i-PI takes lengths as bohr unless told otherwise, and here they are taken as they stand or in the one \
                           unit that is named; name both, as in `positions{angstrom} cell{angstrom}`";
            self.doubts.push((Topic::File, message.into()));
        } else if self.cell.is_none()
            && !line.contains("abcabc")
            && (names_a_cell || numbers == words && matches!(numbers, 3 | 6 | 9))
        {
            self.doubts.push((
                Topic::Cell,
                "this comment may give a cell, but not as Lattice=\"...\", so space is open".into(),
            ));
        }
        Ok(())
    }
}

impl Columns {
    pub(super) fn has(&self, topic: Topic) -> bool {
        match topic {
            Topic::Velocities => self.velocity.or(self.momentum).is_some(),
            Topic::Masses => self.mass.is_some(),
            Topic::Charges => self.charge.is_some(),
            Topic::FixedAtoms => self.moves.is_some(),
            _ => false,
        }
    }

    fn parse(properties: &str, lines: &Lines<'_>) -> Result<Self> {
        let fields: Vec<&str> = properties.trim().split(':').collect();
        let (triples, []) = fields.as_chunks() else {
            return Err(lines.error("Properties must be a list of name:type:count"));
        };
        let mut found: Vec<(String, usize, usize)> = Vec::new();
        let mut count = 0;
        for [name, _, width] in triples {
            let Ok(width @ 1..=100_000) = width.parse::<usize>() else {
                return Err(
                    lines.error(format!("`{}` in Properties is not a number of columns", shortened(width)))
                );
            };
            found.push((name.to_lowercase(), count, width));
            count += width;
        }
        let find = |names: &[&str], expected: usize| match names
            .iter()
            .find_map(|name| found.iter().find(|column| column.0 == *name))
        {
            Some((name, _, width)) if *width != expected => {
                Err(lines.error(format!("`{name}` in Properties must have {expected} columns, not {width}")))
            }
            column => Ok(column.map(|column| column.1)),
        };
        let species = find(&["species", "element", "symbols", "z", "numbers"], 1)?;
        Ok(Self {
            count: Some(count),
            position: find(&["pos", "positions"], 3)?
                .ok_or_else(|| lines.error("Properties has no pos:R:3"))?,
            name: find(if species.is_some() { &["name"] } else { &["name", "type"] }, 1)?,
            species,
            velocity: find(&["velo", "vel", "velocities", "velocity"], 3)?,
            momentum: find(&["momenta"], 3)?,
            mass: find(&["masses", "mass"], 1)?,
            charge: find(&["initial_charges", "charges", "charge"], 1)?,
            residue: find(&["residuenames"], 1)
                .ok()
                .flatten()
                .zip(find(&["residuenumbers"], 1).ok().flatten()),
            moves: found
                .iter()
                .find(|column| column.0 == "move_mask" && matches!(column.2, 1 | 3))
                .map(|column| (column.1, column.2)),
            names: found.iter().map(|column| column.0.clone()).collect(),
        })
    }
}

fn numbers_in(line: &str) -> usize {
    line.split(|c: char| c.is_whitespace() || "=,[]{}\"'".contains(c)).filter_map(number).count()
}

/// The `key=value` pairs of a line, among whatever other words it has.
fn assignments(mut rest: &str) -> impl Iterator<Item = (&str, &str)> {
    std::iter::from_fn(move || {
        let (before, after) = rest.split_once('=')?;
        let key = before
            .trim_end()
            .rsplit(|c: char| c.is_whitespace() || ",;".contains(c))
            .next()
            .unwrap_or("")
            .trim_matches(['"', '\'']);
        let value;
        (value, rest) = split_value(after.trim_start());
        Some((key, value))
    })
}

/// The value at the start of `text`, without its quotes or brackets, and what follows it.
fn split_value(text: &str) -> (&str, &str) {
    let pairs = [('"', '"'), ('\'', '\''), ('“', '”'), ('‘', '’'), ('{', '}'), ('[', ']')];
    let Some((open, close)) = pairs.into_iter().find(|pair| text.starts_with(pair.0)) else {
        // A bare value that runs into another `=` has taken in the next key.
        let word = text.split(char::is_whitespace).next().unwrap_or("");
        return text.split_at(
            word.find('=').map_or(word.len(), |equals| word[..equals].rfind([',', ';']).unwrap_or(0)),
        );
    };
    let (inside, mut depth, mut escaped) = (&text[open.len_utf8()..], 1, false);
    for (at, c) in inside.char_indices() {
        if !escaped && (c == close || c == open) {
            depth += if c == close { -1 } else { 1 };
            if depth == 0 {
                return (&inside[..at], &inside[at + c.len_utf8()..]);
            }
        }
        escaped = c == '\\' && !escaped;
    }
    (inside, "")
}
