//! Reads the text dumps of LAMMPS's styles `atom` and `custom`. Atoms come out in the order of their ids.

use glam::{DMat3, DVec3};

use crate::doubt::Topic;
use crate::elements;
use crate::error::Result;
use crate::structure::{Structure, check_count};
use crate::text::{Lines, shortened};

/// The columns that may hold the positions, the best first, each with whether it is scaled and unwrapped.
const POSITIONS: [([&str; 3], bool, bool); 4] = [
    (["xu", "yu", "zu"], false, true),
    (["xsu", "ysu", "zsu"], true, true),
    (["x", "y", "z"], false, false),
    (["xs", "ys", "zs"], true, false),
];

#[derive(Clone, Copy)]
struct Bounds {
    origin: DVec3,
    edges: DMat3,
    periodic: [bool; 3],
}

/// A vector's columns. A planar system may leave out the last.
type Triple = [Option<usize>; 3];

struct Columns {
    count: usize,
    id: Option<usize>,
    kind: Option<usize>,
    element: Option<usize>,
    molecule: Option<usize>,
    mass: Option<usize>,
    charge: Option<usize>,
    position: Triple,
    is_scaled: bool,
    /// Only for positions that are wrapped.
    image: Option<Triple>,
    velocity: Option<Triple>,
}

/// `None` at the end of the file.
pub(crate) fn read_frame(lines: &mut Lines<'_>) -> Result<Option<Structure>> {
    if !lines.advance_to_text()? {
        return Ok(None);
    }
    let (mut frame, mut count, mut bounds) = (Structure::default(), None, None);
    loop {
        let line = lines.line().to_owned();
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["ITEM:", "UNITS"] => frame.units = Some(next_line(lines)?.line().trim().to_owned()),
            ["ITEM:", "TIME"] => _ = next_line(lines)?,
            ["ITEM:", "TIMESTEP"] => frame.step = next_whole(lines, "the step")?.try_into().ok(),
            ["ITEM:", "NUMBER", "OF", "ATOMS"] => count = Some(check_count(next_whole(lines, "the number of atoms")?, lines)?),
            ["ITEM:", "BOX", "BOUNDS", ref words @ ..] => bounds = Some(Bounds::read(words, lines)?),
            ["ITEM:", "ATOMS", ref names @ ..] => {
                let missing = || lines.error("NUMBER OF ATOMS and BOX BOUNDS must come before ATOMS");
                let (count, bounds) = count.zip(bounds).ok_or_else(missing)?;
                read_atoms(lines, names, count, bounds, &mut frame)?;
                (frame.cell, frame.periodic) = (Some(bounds.edges.to_cols_array_2d()), Some(bounds.periodic));
                return Ok(Some(frame));
            }
            ["ITEM:", ..] => return Err(lines.error("this is no item of a dump of atoms")),
            _ => return Err(lines.error("expected `ITEM:`; is this a dump, and does the frame above have as many rows as it declares?")),
        }
        next_line(lines)?;
    }
}

fn next_line<'a, 'b>(lines: &'a mut Lines<'b>) -> Result<&'a Lines<'b>> {
    if lines.advance_to_text()? {
        Ok(lines)
    } else {
        Err(lines.error("the file ends within a frame; choose an earlier one"))
    }
}

fn next_whole(lines: &mut Lines<'_>, what: &str) -> Result<i64> {
    next_line(lines).and_then(|lines| lines.whole(lines.line(), what))
}

impl Bounds {
    /// `words` follow BOX BOUNDS: the form of the three lines, and what each pair of faces does.
    fn read(words: &[&str], lines: &mut Lines<'_>) -> Result<Self> {
        let (width, faces) = match words {
            ["xy", "xz", "yz", faces @ ..] => (3, faces),
            ["abc", "origin", faces @ ..] => (4, faces),
            faces => (2, faces),
        };
        let is_face = |face: &&str| face.len() == 2 && face.chars().all(|c| "pfsm".contains(c));
        let periodic = match *faces {
            [] => [true; 3],
            [x, y, z] if faces.iter().all(is_face) => [x, y, z].map(|face| face == "pp"),
            _ => return Err(lines.error("BOX BOUNDS must end in three boundaries, such as `pp pp ff`")),
        };
        let mut rows = [[0.0; 4]; 3];
        for row in &mut rows {
            let lines = next_line(lines)?;
            let words: Vec<&str> = lines.line().split_whitespace().collect();
            if words.len() != width {
                return Err(lines.error(format!("this line of the box must have {width} numbers")));
            }
            for (value, word) in row.iter_mut().zip(words) {
                *value = lines.real(word, "a bound")?;
            }
        }
        let column = |k: usize| DVec3::from(rows.map(|row| row[k]));
        if width == 4 {
            let edges = DMat3::from_cols(column(0), column(1), column(2)).transpose();
            return Ok(Self { origin: column(3), edges, periodic });
        }
        // The bounds are those of an upright box around the tilted one.
        let [xy, xz, yz] = column(2).to_array();
        let origin = column(0) - DVec3::new(xy.min(0.0) + xz.min(0.0), yz.min(0.0), 0.0);
        let size = column(1) - DVec3::new(xy.max(0.0) + xz.max(0.0), yz.max(0.0), 0.0) - origin;
        if size.min_element() < 0.0 {
            return Err(lines.error("each upper bound of the box must be above the lower"));
        }
        let edges = DMat3::from_cols_array_2d(&[[size.x, 0.0, 0.0], [xy, size.y, 0.0], [xz, yz, size.z]]);
        Ok(Self { origin, edges, periodic })
    }
}

impl Columns {
    fn find(names: &[&str], lines: &Lines<'_>, frame: &mut Structure) -> Result<Self> {
        let one = |name: &str| names.iter().position(|known| *known == name);
        let triple = |names: [&str; 3]| Some(names.map(one)).filter(|found| found[0].and(found[1]).is_some());
        let forms = POSITIONS
            .iter()
            .filter_map(|&(names, is_scaled, is_unwrapped)| Some((triple(names)?, is_scaled, is_unwrapped)));
        let (position, is_scaled, is_unwrapped) =
            forms.min_by_key(|form| form.0[2].is_none()).ok_or_else(|| {
                lines.error("the columns must include x y z, or xs, xu or xsu with their y and z")
            })?;
        let columns = Self {
            count: names.len(),
            id: one("id"),
            kind: one("typelabel").or(one("type")),
            element: one("element"),
            molecule: one("mol"),
            mass: one("mass"),
            charge: one("q"),
            position,
            is_scaled,
            image: triple(["ix", "iy", "iz"]).filter(|_| !is_unwrapped),
            velocity: triple(["vx", "vy", "vz"])
                .filter(|velocity| velocity[2].is_some() || position[2].is_none()),
        };
        if columns.kind.or(columns.element).is_none() {
            frame.doubt(
                Topic::Species,
                lines.number(),
                "there is no column `type`, so all atoms are of species `X`",
            );
        }
        if position[2].is_none() {
            frame.doubt(Topic::Dimensions, lines.number(), "there is no column for z, which is taken as 0");
        }
        // Those that begin so are results of a compute, a fix or a variable.
        for name in names.iter().filter(|name| !matches!(name.get(..2), Some("c_" | "f_" | "v_"))) {
            let is_read = matches!(*name, "mass" | "q")
                || name.len() == 2 && name.starts_with('v') && columns.velocity.is_some();
            frame.doubt_column(name, lines.number(), |_| is_read);
        }
        Ok(columns)
    }

    fn read_atom(&self, lines: &Lines<'_>, bounds: Bounds, frame: &mut Structure) -> Result<()> {
        let words: Vec<&str> = lines.line().split_whitespace().collect();
        let real = |column: Option<usize>, what: &str| {
            column.map(|column| lines.real(words[column], what)).transpose()
        };
        let vector = |[x, y, z]: Triple, what: &str| {
            Ok(DVec3::from([real(x, what)?, real(y, what)?, real(z, what)?].map(Option::unwrap_or_default)))
        };
        let mut position = vector(self.position, "a coordinate")?;
        if self.is_scaled {
            position = bounds.origin + bounds.edges * position;
        }
        if let Some(image) = self.image {
            position += bounds.edges * vector(image, "an image flag")?;
        }
        position.z = if self.position[2].is_some() { position.z } else { 0.0 };
        let label = self.kind.or(self.element).map_or("X", |column| words[column]);
        let species =
            self.element.map_or(label, |column| elements::symbol(words[column]).unwrap_or(words[column]));
        frame.push(species, label, position.into(), lines)?;
        frame.velocities.extend(
            self.velocity.map(|columns| vector(columns, "a velocity")).transpose()?.map(<[f64; 3]>::from),
        );
        frame.masses.extend(real(self.mass, "a mass")?);
        frame.charges.extend(real(self.charge, "a charge")?);
        let molecule = self.molecule.map(|column| lines.whole(words[column], "a molecule's id"));
        frame.residues.extend(molecule.transpose()?.map(|id| id as u32));
        Ok(())
    }
}

fn read_atoms(
    lines: &mut Lines<'_>,
    names: &[&str],
    count: usize,
    bounds: Bounds,
    frame: &mut Structure,
) -> Result<()> {
    let (columns, mut rows) = (Columns::find(names, lines, frame)?, Vec::new());
    for atom in 1..=count {
        let lines = next_line(lines)?;
        let words: Vec<&str> = lines.line().split_whitespace().collect();
        if words.len() != columns.count || words[0] == "ITEM:" {
            let (expected, found) = (columns.count, shortened(lines.line()));
            return Err(lines.error(format!(
                "atom {atom} of {count} must have {expected} columns, and `{found}` does not"
            )));
        }
        let id = columns.id.map_or(Ok(atom as u64), |column| super::id(lines, words[column]))?;
        rows.push((id, lines.number(), lines.line().to_owned()));
    }
    rows.sort_unstable_by_key(|row| (row.0, row.1));
    for (id, number, row) in rows {
        let row = lines.recalled(number, row);
        if let Some(line) = frame.lines.last().filter(|_| frame.numbers.last() == Some(&id)) {
            return Err(row.error(format!("atom id {id} is already used on line {line}")));
        }
        columns.read_atom(&row, bounds, frame)?;
        frame.numbers.push(id);
    }
    Ok(())
}
