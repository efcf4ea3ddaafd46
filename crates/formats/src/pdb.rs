//! Reads the ATOM, HETATM, CRYST1 and CONECT records of PDB files.

use std::collections::HashMap;
use std::ops::Range;

use crate::doubt::Topic;
use crate::error::{Place, Result};
use crate::structure::{FrameChooser, Link, Structure, checked_cell_from_angles};
use crate::text::{Lines, shortened};
use crate::{elements, ipi};

/// What a serial number stands for.
#[derive(Clone, Copy)]
enum Serial {
    Atom(u32),
    /// Another location of an atom that is already there.
    Alternate,
    /// Numbers have overflowed and repeat.
    Several,
}

type Serials = HashMap<String, Serial>;

/// The model being read.
#[derive(Default)]
struct PendingModel {
    structure: Structure,
    serials: Serials,
    residue: String,
    /// The atoms of the current residue that have alternate locations.
    located: Vec<String>,
    /// For each atom, whether its element is in the element column.
    stated: Vec<bool>,
    /// Whether names begin in both columns 13 and 14, which is then a sign of their elements.
    columns_used: [bool; 2],
}

impl PendingModel {
    fn finish(mut self, lines: &Lines<'_>) -> Result<(Structure, Serials)> {
        self.structure.file = lines.file().clone();
        self.structure.recognise_lone_elements(|atom| self.stated[atom] || self.columns_used == [true; 2])?;
        Ok((self.structure, self.serials))
    }
}

/// Columns counted from 0, or what the line has of them.
fn field(line: &str, columns: Range<usize>) -> &str {
    line.get(columns.start..columns.end.min(line.len())).unwrap_or("").trim()
}

pub(super) fn read(lines: &mut Lines<'_>, chooser: &mut FrameChooser) -> Result<()> {
    let (mut model, mut chosen_serials, mut connections) =
        (PendingModel::default(), Serials::new(), Vec::new());
    let (mut cell, mut atoms_before, mut units) = (None, 0, [None; 2]);
    // Only its doubts are used: those that hold for all models.
    let mut header = Structure::default();
    loop {
        let more = lines.advance()?;
        let record: String =
            lines.line().trim_start().chars().take_while(char::is_ascii_alphabetic).take(6).collect();
        match record.to_uppercase().as_str() {
            "ATOM" | "HETATM" => read_atom(lines, &mut model)?,
            "CRYST" => cell = read_cell(lines, &mut header)?,
            "TITLE" if lines.line().contains("cell{") => units = ipi::units(lines)?,
            "SSBOND" | "LINK" => {
                header.doubt(Topic::Bonds, lines.number(), "SSBOND and LINK make no bonds; only CONECT does")
            }
            // A 1 in column 60 says that the copy is in the file.
            "MTRIX" if field(lines.line(), 59..60).is_empty() => {
                header.doubt(
                    Topic::File,
                    lines.number(),
                    "the copies that MTRIX describes are not made; add them to the file, or remove it",
                );
            }
            "CONECT" => {
                connections.push((lines.file().at(lines.number(), None), read_connections(lines.line())))
            }
            record
                if (matches!(record, "MODEL" | "ENDMDL" | "END") || !more) && !model.structure.is_empty() =>
            {
                let (mut structure, serials) = std::mem::take(&mut model).finish(lines)?;
                if chooser.wants_next() {
                    if !more && structure.len() < atoms_before {
                        return Err(lines.error(format!(
                            "the file ends within a model, after {} of {atoms_before} atoms",
                            structure.len()
                        )));
                    }
                    chosen_serials = serials;
                }
                atoms_before = structure.len();
                structure.cell = cell;
                structure.scale(units.map(|unit| unit.unwrap_or(1.0)));
                chooser.offer(Some(structure));
            }
            _ => {}
        }
        if !more {
            let Some(chosen) = &mut chooser.chosen else { return Ok(()) };
            header.doubts.retain(|doubt| doubt.topic != Topic::Bonds || connections.is_empty());
            chosen.doubts.append(&mut header.doubts);
            return connect(chosen, &chosen_serials, &connections);
        }
    }
}

fn read_atom(lines: &Lines<'_>, model: &mut PendingModel) -> Result<()> {
    let line = lines.line();
    // A line that has slipped sideways would still give numbers, but not with their points in place.
    let in_place = |start: usize| {
        let text = field(line, start..start + 8);
        let cut_in_two =
            |at: usize| line.as_bytes().get(at - 1..=at).is_some_and(|pair| !pair.contains(&b' '));
        line.as_bytes().get(start + 4) == Some(&b'.')
            || !text.is_empty() && !cut_in_two(start) && !cut_in_two(start + 8)
    };
    let is_plain = line
        .get(..54)
        .is_some_and(|start| start.is_ascii() && !start.contains('\t') && !start.starts_with(' '));
    if !is_plain || ![30, 38, 46].into_iter().all(in_place) {
        return Err(
            lines.error("x, y and z must stand in columns 31-38, 39-46 and 47-54, with spaces and no tabs")
        );
    }
    let position = lines.vector(&[30, 38, 46].map(|start| field(line, start..start + 8)), "a coordinate")?;
    let (name, same_residue) = (field(line, 12..16), model.residue == line[17..30]);
    let serial = field(line, if line[..6].eq_ignore_ascii_case("HETATM") { 6..11 } else { 4..11 });
    if !same_residue {
        model.located.clear();
        line[17..30].clone_into(&mut model.residue);
    }
    if !field(line, 16..17).is_empty() {
        if model.located.iter().any(|known| known == name) {
            model.serials.entry(serial.to_owned()).or_insert(Serial::Alternate);
            let message = "some atoms have several locations, of which the first is used; remove the others to confirm that";
            model.structure.doubt(Topic::File, lines.number(), message);
            return Ok(());
        }
        model.located.push(name.to_owned());
    }

    let structure = &mut model.structure;
    structure.push(element(line).unwrap_or(name), name, position, lines)?;
    model.stated.push(stated_element(line).is_some());
    if name.len() < 4 {
        model.columns_used[usize::from(line[12..].starts_with(' '))] = true;
    }
    if matches!(field(line, 78..80).as_bytes(), [b'1'..=b'9', b'+' | b'-'] | [b'+' | b'-', b'1'..=b'9']) {
        structure.doubt(Topic::Charges, lines.number(), "the formal charges in columns 79-80 are not used");
    }
    let atom = Serial::Atom(structure.len() as u32 - 1);
    model.serials.entry(serial.to_owned()).and_modify(|known| *known = Serial::Several).or_insert(atom);
    let rising = |number: &u64| structure.numbers.last().is_none_or(|last| number > last);
    structure.numbers.push(serial.parse().ok().filter(rising).unwrap_or(structure.len() as u64));
    structure.push_residue(field(line, 17..21), field(line, 22..27), same_residue);
    Ok(())
}

/// Deuterium keeps its letter, and with it its mass.
fn stated_element(line: &str) -> Option<&'static str> {
    let word = field(line, 76..78);
    let is_heavy = word == "D" || word == "H" && field(line, 12..16).starts_with('D');
    if is_heavy { Some("D") } else { elements::symbol(word) }
}

/// From the element column, else from the name. One of two letters in column 13 is such an element by
/// convention, except in proteins, which some programs write with all names there.
fn element(line: &str) -> Option<&'static str> {
    let (name, residue) = (field(line, 12..16), field(line, 17..21));
    let in_protein = elements::is_amino_acid(residue);
    let by_column = || elements::symbol(name).filter(|_| line[12..14] == *name && !in_protein);
    stated_element(line).or_else(by_column).or_else(|| elements::from_atom_name(name, residue))
}

/// By convention a cell of 1 × 1 × 1 stands for none.
fn read_cell(lines: &Lines<'_>, header: &mut Structure) -> Result<Option<[[f64; 3]; 3]>> {
    let line = lines.line();
    let mut words: Vec<&str> = line.split_whitespace().skip(1).take(6).collect();
    if words.len() < 6 || words.iter().any(|word| word.matches('.').count() > 1) {
        words = [6..15, 15..24, 24..33, 33..40, 40..47, 47..54].map(|columns| field(line, columns)).into();
    }
    let (lengths, angles) =
        (lines.vector(&words, "a length of CRYST1")?, lines.vector(&words[3..], "an angle of CRYST1")?);
    if lengths == [1.0; 3] || lengths == [0.0; 3] {
        return Ok(None);
    }
    let group = field(line, 55..66);
    if group.starts_with(char::is_alphabetic)
        && !matches!(group.replace(' ', "").as_str(), "P1" | "P11" | "P111")
    {
        let message = format!(
            "the space group is {}, but its copies of the atoms are not made; fill the cell, and write P 1",
            shortened(group)
        );
        header.doubt(Topic::File, lines.number(), message);
    }
    let rows = checked_cell_from_angles(lengths, angles);
    rows.map(Some).ok_or_else(|| lines.error("no cell has the lengths and angles of this CRYST1"))
}

/// An atom's serial number and those of its partners: five columns each, or else separate words.
fn read_connections(line: &str) -> Vec<String> {
    let rest = line.trim().get(6..).unwrap_or("");
    let in_columns = rest.len().is_multiple_of(5) && rest.split_whitespace().any(|word| word.len() > 5);
    match in_columns {
        true => (0..rest.len()).step_by(5).map(|start| field(rest, start..start + 5).to_owned()).collect(),
        false => rest.split_whitespace().map(str::to_owned).collect(),
    }
}

fn connect(model: &mut Structure, serials: &Serials, connections: &[(Place, Vec<String>)]) -> Result<()> {
    for (place, names) in connections {
        let atom = |serial: &String| match serials.get(serial) {
            Some(Serial::Atom(atom)) => Ok(Some(*atom)),
            Some(Serial::Alternate) => Ok(None),
            Some(Serial::Several) => Err(place.error(format!(
                "CONECT names atom {}, but several atoms have that number",
                shortened(serial)
            ))),
            None => {
                Err(place.error(format!("CONECT names atom {}, which is not in the file", shortened(serial))))
            }
        };
        let atoms = names
            .iter()
            .filter(|name| !name.is_empty() && *name != "0")
            .map(atom)
            .collect::<Result<Vec<_>>>()?;
        if let [Some(first), others @ ..] = atoms.as_slice() {
            let others = others.iter().flatten().filter(|&other| other != first);
            model
                .bonds
                .extend(others.map(|other| Link { atoms: [*first.min(other), *first.max(other)], kind: 0 }));
        }
    }
    model.bonds.sort_by_key(|bond| bond.atoms);
    model.bonds.dedup();
    Ok(())
}
