//! Reads LAMMPS data files. Atoms come out in the order of their ids.

mod atoms;
mod coefficients;
pub(crate) mod dump;
mod header;
mod styles;
mod torsions;

use std::collections::HashMap;

use self::atoms::{Atom, Style};
use self::coefficients::Row;
use self::header::Header;
use self::torsions::Torsions;
use crate::doubt::Topic;
use crate::error::{Place, Result};
use crate::structure::{Link, MAX_ATOMS, MAX_SPECIES, Structure, Unsupported};
use crate::text::{Lines, shortened, whole};

/// The words of a line before its comment.
fn words(line: &str) -> Vec<&str> {
    line.split('#').next().unwrap_or("").split_whitespace().collect()
}

/// Moves to a section's next row; false at the next title, which has no number in it, or at the end.
/// `skipped` is shown each line on the way.
fn next_row(lines: &mut Lines<'_>, mut skipped: impl FnMut(&Lines<'_>)) -> Result<bool> {
    while lines.advance()? {
        let words = words(lines.line());
        if !words.is_empty() {
            return Ok(words.iter().any(|word| word.starts_with(|c: char| !c.is_alphabetic())));
        }
        skipped(lines);
    }
    Ok(false)
}

/// mBuild and GMSO give the units of their columns in a heading.
fn doubt_units(heading: &Lines<'_>, structure: &mut Structure) {
    let text = heading.line().to_lowercase();
    let mut words = text.split(|c: char| !c.is_alphabetic());
    if let Some(unit) = words
        .find_map(|word| ["eV", "kJ", "nm"].into_iter().find(|unit| unit.eq_ignore_ascii_case(word)))
        .filter(|_| !text.contains("nm/cut"))
    {
        let message = format!(
            "this heading speaks of {unit}, but the numbers are taken in the input's units; convert them, and remove it"
        );
        structure.doubt(Topic::File, heading.number(), message);
    }
}

fn id(lines: &Lines<'_>, word: &str) -> Result<u64> {
    u64::try_from(lines.whole(word, "an atom's id")?)
        .map_err(|_| lines.error("an atom's id must not be negative"))
}

/// The types of atoms or of one kind of term: numbered from 1 in the file and from 0 here, and perhaps labelled.
struct Types {
    what: &'static str,
    count: u64,
    labels: HashMap<String, u32>,
}

impl Types {
    fn find(&self, word: &str) -> Option<u32> {
        let numbered =
            || whole(word).filter(|&number| number >= 1 && number as u64 <= self.count.min(u32::MAX.into()));
        self.labels.get(word).copied().or_else(|| Some(numbered()? as u32 - 1))
    }

    fn read(&self, lines: &Lines<'_>, word: &str) -> Result<u32> {
        let Self { what, count, .. } = self;
        self.find(word).ok_or_else(|| {
            lines.error(format!("`{}` is not one of the {count} {what} types", shortened(word)))
        })
    }
}

struct Reader {
    header: Header,
    /// Of atoms, bonds, angles, dihedrals and impropers.
    types: [Types; 5],
    /// The last two of those.
    torsions: [Torsions; 2],
    masses: HashMap<u32, f64>,
    atoms: Vec<Atom>,
    structure: Structure,
    /// The rows found in each section.
    found: HashMap<String, u64>,
}

pub(super) fn read(lines: &mut Lines<'_>) -> Result<Structure> {
    let header = Header::read(lines)?;
    let place = |keyword: &str| header.place(keyword).unwrap_or(lines.file());
    for (keyword, limit) in [("atoms", MAX_ATOMS), ("atom types", MAX_SPECIES as u64)] {
        let count = header.count(keyword);
        if !(1..=limit).contains(&count) {
            return Err(place(keyword)
                .error(format!("the header must declare from 1 to {limit} {keyword}, not {count}")));
        }
    }
    let types = ["atom", "bond", "angle", "dihedral", "improper"].map(|what| Types {
        what,
        count: header.count(&format!("{what} types")),
        labels: HashMap::new(),
    });
    let (torsions, masses, atoms, structure, found) = Default::default();
    let mut reader = Reader { header, types, torsions, masses, atoms, structure, found };
    while !words(lines.line()).is_empty() {
        reader.section(lines)?;
    }
    reader.finish(lines)
}

impl Reader {
    fn section(&mut self, lines: &mut Lines<'_>) -> Result<()> {
        let (title, place) = (words(lines.line()).join(" ").to_lowercase(), lines.here());
        let comment = lines.line().split_once('#').map_or("", |(_, comment)| comment).to_lowercase();
        if self.found.contains_key(&title) {
            return Err(place.error("this section appears twice"));
        }
        if matches!(title.as_str(), "velocities" | "bonds" | "angles" | "dihedrals" | "impropers")
            && self.atoms.is_empty()
        {
            return Err(place.error("this section must come after Atoms"));
        }
        let mut rows = 0;
        if title == "atoms" {
            self.read_atoms(lines, &comment, &place)?;
            rows = self.atoms.len() as u64;
        } else {
            let style = styles::named_in(&comment, self.header.is_by_lammps);
            doubt_units(lines, &mut self.structure);
            while next_row(lines, |heading| doubt_units(heading, &mut self.structure))? {
                self.read_row(lines, &title, style.as_deref(), rows == 0)?;
                rows += 1;
            }
        }
        self.found.insert(title, rows);
        Ok(())
    }

    fn read_atoms(&mut self, lines: &mut Lines<'_>, comment: &str, title: &Place) -> Result<()> {
        let mut has_row = next_row(lines, |_| {})?;
        // If the comment names no style, the rows are held until they have shown theirs.
        let (style, mut held) = (Style::in_comment(comment, words(lines.line()).len(), title)?, Vec::new());
        while has_row {
            match style {
                Some(style) => self.atoms.push(style.read(lines, &self.types[0], self.header.cell)?),
                None => held.push((lines.number(), lines.line().to_owned())),
            }
            has_row = next_row(lines, |_| {})?;
        }
        let guessed = Style::guessed(&held, &self.types[0], self.header.count("bonds") > 0, title)?;
        for (number, row) in held {
            self.atoms.push(guessed.read(&lines.recalled(number, row), &self.types[0], self.header.cell)?);
        }
        self.atoms.sort_by_key(|atom| atom.id);
        match self.atoms.windows(2).find(|pair| pair[0].id == pair[1].id) {
            Some([first, second]) => Err(title
                .at(second.line, None)
                .error(format!("atom id {} is already used on line {}", first.id, first.line))),
            _ => Ok(()),
        }
    }

    fn read_row(
        &mut self,
        lines: &Lines<'_>,
        title: &str,
        style: Option<&str>,
        is_first: bool,
    ) -> Result<()> {
        let words = words(lines.line());
        let expect = |count: usize| match words.len() == count {
            true => Ok(()),
            false => {
                Err(lines.error(format!("a row of this section has {count} columns, not {}", words.len())))
            }
        };
        let row = Row { lines, words: &words, style };
        match title {
            "masses" => {
                expect(2)?;
                self.masses.insert(self.types[0].read(lines, words[0])?, lines.real(words[1], "a mass")?);
            }
            _ if title.ends_with("type labels") => {
                expect(2)?;
                let Some(types) = self.types.iter_mut().find(|types| title.starts_with(types.what)) else {
                    return Ok(());
                };
                if types.labels.insert(words[1].to_owned(), types.read(lines, words[0])?).is_some() {
                    return Err(lines.error("this label is already used"));
                }
            }
            "velocities" => {
                expect(4)?;
                let atom = self.atom(lines, words[0])? as usize;
                self.structure.velocities.resize(self.atoms.len(), [f64::NAN; 3]);
                let before = std::mem::replace(
                    &mut self.structure.velocities[atom],
                    lines.vector(&words[1..], "a velocity")?,
                );
                if !before[0].is_nan() {
                    return Err(lines.error("this atom already has a velocity"));
                }
            }
            "bonds" => expect(4)
                .and_then(|()| self.link(lines, &words, 1))
                .map(|bond| self.structure.bonds.push(bond))?,
            "angles" => expect(5)
                .and_then(|()| self.link(lines, &words, 2))
                .map(|angle| self.structure.angles.push(angle))?,
            "pair coeffs" => row.add_pair(1, &self.types[0], &mut self.structure)?,
            "pairij coeffs" => row.add_pair(2, &self.types[0], &mut self.structure)?,
            "bond coeffs" => self.structure.bond_parameters.extend([row.bond(&self.types[1])?]),
            "angle coeffs" => self.structure.angle_parameters.extend([row.angle(&self.types[2])?]),
            "dihedral coeffs" => self.torsions[0].coefficients.extend([row.dihedral(&self.types[3])?]),
            "improper coeffs" => self.torsions[1].coefficients.extend([row.improper(&self.types[4])?]),
            "dihedrals" | "impropers" => {
                let which = usize::from(title == "impropers");
                if self.types[3 + which].count == 0 {
                    self.structure
                        .unsupported
                        .extend(is_first.then(|| torsions::without_coefficients(title, lines.number())));
                    return Ok(());
                }
                let link = expect(6).and_then(|()| self.link(lines, &words, 3 + which))?;
                self.torsions[which].links.push(link);
                self.torsions[which].line = if is_first { lines.number() } else { self.torsions[which].line };
            }
            _ if !is_first => {}
            _ => self.structure.unsupported.push(Unsupported {
                what: shortened(title),
                line: lines.number(),
                condition: "",
            }),
        }
        Ok(())
    }

    fn atom(&self, lines: &Lines<'_>, word: &str) -> Result<u32> {
        let id = id(lines, word)?;
        let found = self.atoms.binary_search_by_key(&id, |atom| atom.id);
        found.map(|atom| atom as u32).map_err(|_| lines.error(format!("there is no atom with id {id}")))
    }

    fn link<const N: usize>(&self, lines: &Lines<'_>, words: &[&str], types: usize) -> Result<Link<N>> {
        let mut atoms = [0; N];
        for (index, word) in words[2..].iter().enumerate() {
            atoms[index] = self.atom(lines, word)?;
            if atoms[..index].contains(&atoms[index]) {
                return Err(lines.error(format!("atom {word} is named twice")));
            }
        }
        Ok(Link { atoms, kind: self.types[types].read(lines, words[1])? })
    }

    fn finish(self, lines: &Lines<'_>) -> Result<Structure> {
        let Self { header, types, torsions, masses, atoms, mut structure, found } = self;
        for (section, keyword) in [
            ("atoms", "atoms"),
            ("velocities", "atoms"),
            ("bonds", "bonds"),
            ("angles", "angles"),
            ("dihedrals", "dihedrals"),
            ("impropers", "impropers"),
        ] {
            let (declared, rows) = (header.count(keyword), found.get(section).copied());
            if rows.unwrap_or(if section == keyword { 0 } else { declared }) != declared {
                let message = format!(
                    "the header declares {declared} {keyword}, but the file lists {} {section}",
                    rows.unwrap_or(0)
                );
                return Err(header.place(keyword).unwrap_or(lines.file()).error(message));
            }
        }
        structure.names = (1..=types[0].count).map(|number| number.to_string()).collect();
        let mut labels: Vec<_> = types[0].labels.iter().collect();
        labels.sort();
        labels.into_iter().for_each(|(label, &kind)| structure.names[kind as usize] = shortened(label));
        for Atom { id, kind, molecule, charge, position, line } in atoms {
            let lacks_mass =
                || lines.file().at(line, None).error(format!("Masses has no row for type {}", kind + 1));
            structure
                .masses
                .extend((!masses.is_empty()).then(|| masses.get(&kind).ok_or_else(lacks_mass)).transpose()?);
            structure.numbers.push(id);
            structure.species.push(kind);
            structure.residues.extend(molecule);
            structure.charges.extend(charge);
            structure.positions.push(position);
            structure.lines.push(line);
        }
        torsions
            .into_iter()
            .zip(["dihedrals", "impropers"])
            .for_each(|(torsions, what)| torsions.add_to(what, &mut structure));
        Ok(Structure { cell: header.cell, units: header.units, ..structure })
    }
}
