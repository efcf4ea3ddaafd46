//! TOML text and `--set` arguments as one tree of values that remembers where each came from.

use std::collections::HashMap;
use std::ops::Range;

use shadowmd_formats::Place;
use shadowmd_formats::elements::symbol;
use shadowmd_formats::text::number;
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

use crate::base::Origins;

type Result<T> = std::result::Result<T, shadowmd_formats::Error>;

/// Setting one key of a group on the command line drops the others.
const EXCLUSIVE: [&[&str]; 2] = [&["file", "lattice", "water"], &["steps", "duration"]];
/// The one table whose keys are users' names and keep their letter case.
const SPECIES: &str = "forcefield.species";

pub(super) struct Tree {
    pub(super) table: Table,
    pub(super) origins: Origins,
}

type Locate<'a> = dyn Fn(Range<usize>) -> Place + 'a;

fn joined(path: &str, key: &str) -> String {
    if path.is_empty() { key.to_owned() } else { format!("{path}.{key}") }
}

fn normal_key(path: &str, key: &str) -> String {
    if path == SPECIES { key.to_owned() } else { key.to_lowercase() }
}

/// Rewrites what people write and TOML refuses: `5.0D-3`, `.5`, `5.`, and pasted no-break spaces.
fn repaired(mut text: String) -> String {
    // Each repair takes a parse, so their number is bounded.
    for _ in 0..200 {
        let error = DeTable::parse(&text).err().and_then(|error| error.span());
        let Some(at) = error.map(|span| span.start).filter(|&at| text.is_char_boundary(at)) else { break };
        let is_part = |c: char| c.is_ascii_alphanumeric() || "+-.\u{2212}".contains(c);
        let word = text[..at].trim_end_matches(is_part).len()
            ..text.len() - text[at..].trim_start_matches(is_part).len();
        // `000` stays an error, since it is more likely the end of `1,000` than a zero.
        match number(&text[word.clone()])
            .filter(|_| text[word.clone()].contains(['.', 'd', 'D', '\u{2212}']))
            .map(|value| format!("{value:?}"))
        {
            Some(plain) if plain != text[word.clone()] => text.replace_range(word, &plain),
            _ if text.contains('\u{a0}') => text = text.replace('\u{a0}', " "),
            _ => break,
        }
    }
    text
}

impl Tree {
    /// `numbered` is false for text that the user never saw as lines.
    pub(super) fn parse(original: &str, file: Place, numbered: bool) -> Result<Self> {
        let (text, written): (_, Vec<&str>) = (repaired(original.to_owned()), original.lines().collect());
        let starts: Vec<usize> =
            std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        let locate = |span: Range<usize>| {
            let line = starts.partition_point(|&start| start <= span.start);
            if numbered { file.at(line as u64, written.get(line - 1).copied()) } else { file.clone() }
        };
        let parsed = DeTable::parse(&text).map_err(|error| {
            locate(error.span().unwrap_or(0..0)).error(format!("not valid TOML: {}", error.message()))
        })?;
        let mut origins = Origins { file: file.clone(), keys: HashMap::new() };
        Ok(Self { table: origins.table(parsed.into_inner(), "", &locate)?, origins })
    }

    /// Applies `key.path=value`, where the value is TOML or else a bare string.
    pub(super) fn set(&mut self, argument: &str) -> Result<()> {
        let place = Place { source: format!("--set {argument}"), ..Place::default() };
        let malformed = || place.error("expected key.path=value");
        let (key, text) = argument.split_once('=').ok_or_else(malformed)?;
        let mut nested = Value::Table(format!("{key} = 0").parse().map_err(|_| malformed())?);

        let (mut table, mut path) = (&mut self.table, String::new());
        while let Value::Table(level) = nested {
            let (key, inner) = level.into_iter().next().ok_or_else(malformed)?;
            let same_element = |known: &&String| {
                path == SPECIES && symbol(known).is_some() && known.eq_ignore_ascii_case(&key)
            };
            let (parent, key) = (
                path.clone(),
                table.keys().find(same_element).cloned().unwrap_or_else(|| normal_key(&path, &key)),
            );
            path = joined(&path, &key);
            if inner.is_table() {
                self.origins.keys.entry(path.clone()).or_insert_with(|| place.clone());
                let entry = table.entry(key).or_insert_with(|| Value::Table(Table::new()));
                table =
                    entry.as_table_mut().ok_or_else(|| place.error(format!("`{path}` is not a table")))?;
                nested = inner;
                continue;
            }
            self.origins.keys.retain(|known, _| {
                !known.strip_prefix(&path).is_some_and(|rest| rest.starts_with(['.', '[']))
            });
            self.origins.keys.insert(path.clone(), place.clone());
            let assignment = repaired(format!("value = {text}"));
            let value = match DeTable::parse(&assignment)
                .ok()
                .and_then(|parsed| parsed.into_inner().into_iter().next())
            {
                Some((_, value)) => self.origins.value(value.into_inner(), &path, &|_| place.clone())?,
                None => Value::String(text.trim().to_owned()),
            };
            if let Some(group) =
                EXCLUSIVE.iter().find(|group| group.contains(&key.as_str()) && parent != "forcefield")
            {
                // What the input says of its own file does not hold for another.
                let describes_old_file = |other: &str| {
                    matches!(other, "format" | "frame")
                        && self.origins.of(&joined(&parent, other)).line.is_some()
                };
                table.retain(|other, _| !group.contains(&other) && !describes_old_file(other));
            }
            table.insert(key, value);
            break;
        }
        Ok(())
    }
}

impl Origins {
    fn table(&mut self, parsed: DeTable<'_>, path: &str, locate: &Locate<'_>) -> Result<Table> {
        let mut table = Table::new();
        for (key, value) in parsed {
            let (place, key) = (locate(key.span()), normal_key(path, key.get_ref()));
            let path = joined(path, &key);
            self.keys.insert(path.clone(), place.clone());
            if table.insert(key, self.value(value.into_inner(), &path, locate)?).is_some() {
                return Err(place.error(format!("`{path}` is given twice")));
            }
        }
        Ok(table)
    }

    /// Whole numbers become integers, which serve for reals too, so that `steps = 1e6` works.
    fn value(&mut self, parsed: DeValue<'_>, path: &str, locate: &Locate<'_>) -> Result<Value> {
        let fail = |origins: &Self, reason: &str| origins.of(path).error(format!("`{path}` {reason}"));
        Ok(match parsed {
            DeValue::String(text) => Value::String(text.into_owned()),
            DeValue::Boolean(flag) => Value::Boolean(flag),
            DeValue::Integer(digits) => Value::Integer(
                i64::from_str_radix(digits.as_str(), digits.radix())
                    .map_err(|_| fail(self, "is too large"))?,
            ),
            DeValue::Float(digits) => {
                match number(digits.as_str()).ok_or_else(|| fail(self, "must be finite"))? {
                    value if value.fract() == 0.0 && value.abs() < 9e15 => Value::Integer(value as i64),
                    value => Value::Float(value),
                }
            }
            DeValue::Datetime(_) => return Err(fail(self, "is a date, which no key takes")),
            DeValue::Table(table) => Value::Table(self.table(table, path, locate)?),
            DeValue::Array(items) => {
                let mut values = Vec::new();
                for (index, item) in items.into_iter().enumerate() {
                    let path = format!("{path}[{index}]");
                    if item.get_ref().is_table() {
                        self.keys.insert(path.clone(), locate(item.span()));
                    }
                    values.push(self.value(item.into_inner(), &path, locate)?);
                }
                Value::Array(values)
            }
        })
    }
}
