//! XYZ and extended XYZ, a frame at a time.

mod header;
mod writer;

use self::header::{Columns, Header, flag};
pub use self::writer::{Digits, write};
use crate::doubt::Topic;
use crate::elements;
use crate::error::Result;
use crate::structure::{Structure, check_count};
use crate::text::{Lines, number, whole};

/// `None` at the end of the file.
pub fn read_frame(lines: &mut Lines<'_>) -> Result<Option<Structure>> {
    let is_first = lines.number() == 0;
    if !lines.advance_to_text()? {
        return Ok(None);
    }
    let mut words = lines.line().split_whitespace();
    // A row that starts with an atomic number has more numbers after it; a count may have a remark.
    let count = words.next().and_then(whole).filter(|_| words.next().and_then(number).is_none());
    let count = count.ok_or_else(|| match is_first {
        true => lines.error("the first line must be the number of atoms"),
        false => lines.error("expected the next frame's number of atoms; does the frame above have more rows than it declares?"),
    })?;
    let (count, start) = (check_count(count, lines)?, lines.here());
    let ends_after = |found: usize| {
        start.error(format!("the frame declares {count} atoms, but the file ends after {found}"))
    };

    if !lines.advance()? {
        return Err(ends_after(0));
    }
    let Header { columns, cell, periodic, step, scale, doubts } = Header::parse(lines)?;
    let mut frame = Structure { cell, periodic, step, ..Structure::default() };
    doubts.into_iter().for_each(|(topic, message)| frame.doubt(topic, lines.number(), message));
    columns
        .names
        .iter()
        .for_each(|name| frame.doubt_column(name, lines.number(), |topic| columns.has(topic)));
    let (is_by_lammps, comment_line) = (lines.line().contains("Atoms. Timestep:"), lines.number());
    while frame.len() < count {
        if !lines.advance_to_text()? {
            return Err(ends_after(frame.len()));
        }
        read_atom(lines, &columns, count, &mut frame)?;
    }
    if is_by_lammps && frame.naming.atoms.of(0).and_then(whole).is_some() {
        frame.doubt(
            Topic::Species,
            comment_line,
            "LAMMPS writes its types here, but they are taken as atomic numbers",
        );
    }
    scale.into_iter().for_each(|factors| frame.scale(factors));
    Ok(Some(frame))
}

fn read_atom(lines: &Lines<'_>, columns: &Columns, count: usize, frame: &mut Structure) -> Result<()> {
    let mut words: Vec<&str> = lines.line().split_whitespace().collect();
    let expected = columns.count.unwrap_or(4);
    if let (None, [first, second, third, _, _, ..]) = (columns.count, words.as_slice())
        && [first, second].iter().all(|word| word.parse::<u64>().is_ok())
        && third.contains('.')
    {
        return Err(lines.error("this looks like `id type x y z`; say what the columns are, as in Properties=id:I:1:type:I:1:pos:R:3"));
    }
    if columns.count.is_none() && words.get(expected).copied().and_then(number).is_some() && frame.is_empty()
    {
        let message = "the numbers after x, y and z are not used; remove them, or name them in the comment line, as in \
                       Properties=species:S:1:pos:R:3:velo:R:3";
        frame.doubt(Topic::File, lines.number(), message);
    }
    if columns.count.is_none() || words.get(expected).is_some_and(|word| word.starts_with(['#', '!'])) {
        words.truncate(expected);
    }
    if words.len() != expected {
        let (atom, found) = (frame.len() + 1, words.len());
        return Err(
            lines.error(format!("atom {atom} of {count} has {found} columns where {expected} are expected"))
        );
    }
    let species = columns.species.map_or("X", |column| words[column].trim_matches('"'));
    let element = species.parse().map_or_else(|_| elements::symbol(species), elements::by_number);
    let position = lines.vector(&words[columns.position..], "a coordinate")?;
    match columns.name.map(|column| words[column]) {
        Some(name) => {
            let known = frame.names.len();
            frame.push(name, name, position, lines)?;
            frame.elements.extend(
                element.filter(|_| frame.names.len() > known).map(|element| (name.to_owned(), element)),
            );
        }
        None => frame.push(element.unwrap_or(species), species, position, lines)?,
    }
    if let Some((name, number)) = columns.residue {
        frame.naming.residues.push(words[name]);
        frame.naming.residue_numbers.push(words[number]);
    }
    if let Some((column, width)) = columns.moves {
        let moves = |axis: usize| {
            flag(words[column + axis % width]).ok_or_else(|| lines.error("move_mask must be T or F"))
        };
        frame.fixed.push([!moves(0)?, !moves(1)?, !moves(2)?]);
    }
    for (column, what, vectors) in [
        (columns.velocity, "a velocity", &mut frame.velocities),
        (columns.momentum, "a momentum", &mut frame.momenta),
    ] {
        vectors.extend(column.map(|column| lines.vector(&words[column..], what)).transpose()?);
    }
    for (column, what, values) in
        [(columns.mass, "a mass", &mut frame.masses), (columns.charge, "a charge", &mut frame.charges)]
    {
        values.extend(column.map(|column| lines.real(words[column], what)).transpose()?);
    }
    Ok(())
}
