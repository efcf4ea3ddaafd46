//! Reads GROMACS coordinates, and converts nm and nm/ps to Å and Å/fs.

use crate::doubt::Topic;
use crate::elements;
use crate::error::Result;
use crate::structure::{Structure, check_count};
use crate::text::{Lines, whole};

/// Residue number, residue name, atom name and atom number take five columns each.
const COORDINATES_FROM: usize = 20;

/// `None` at the end of the file.
pub(super) fn read_frame(lines: &mut Lines<'_>) -> Result<Option<Structure>> {
    if !lines.advance()? {
        return Ok(None);
    }
    let has_title = !lines.line().trim().is_empty();
    if !lines.advance_to_text()? {
        return if has_title {
            Err(lines.error("the file ends after a title, with no number of atoms"))
        } else {
            Ok(None)
        };
    }
    let count = check_count(lines.whole(lines.line(), "the number of atoms")?, lines)?;
    let (start, mut frame, mut residue) = (lines.here(), Structure::default(), String::new());
    for found in 0..=count {
        if !lines.advance_to_text()? {
            return Err(start.error(format!(
                "{count} atoms and a box are declared, but the file ends after {found} rows"
            )));
        }
        if found < count {
            read_atom(lines, &mut frame, &mut residue, count)?;
        }
    }
    frame.cell = read_box(lines)?;
    frame.file = lines.file().clone();
    frame.recognise_lone_elements(|_| false)?;
    Ok(Some(frame))
}

fn read_atom(
    lines: &Lines<'_>,
    frame: &mut Structure,
    last_residue: &mut String,
    count: usize,
) -> Result<()> {
    let misplaced = || {
        let atom = frame.len() + 1;
        lines.error(format!(
            "atom {atom} of {count} must have 20 columns of names and numbers, then 3 or 6 coordinates"
        ))
    };
    let line = lines.line().trim_end();
    let (labels, numbers) = line
        .split_at_checked(COORDINATES_FROM)
        .filter(|(labels, _)| labels.is_ascii())
        .ok_or_else(misplaced)?;
    let words = split_coordinates(numbers)
        .filter(|_| labels.ends_with(|c: char| c.is_ascii_alphanumeric() || c == '*'));
    let words =
        words.filter(|_| !labels.contains('\t') && !labels[15..].contains('.')).ok_or_else(misplaced)?;
    if !frame.positions.is_empty() && (words.len() == 6) == frame.velocities.is_empty() {
        frame.doubt(
            Topic::Velocities,
            lines.number(),
            "only some atoms have velocities, and the others start at rest",
        );
    }

    let (name, residue) = (labels[10..15].trim(), labels[5..10].trim());
    let position = lines.vector(&words, "a coordinate")?.map(|x| 10.0 * x);
    frame.push(elements::from_atom_name(name, residue).unwrap_or(name), name, position, lines)?;
    if words.len() == 6 || !frame.velocities.is_empty() {
        frame.velocities.resize(frame.len(), [0.0; 3]);
    }
    if let (6, Some(velocity)) = (words.len(), frame.velocities.last_mut()) {
        *velocity = lines.vector(&words[3..], "a velocity")?.map(|v| 0.01 * v);
    }
    // The file's numbers wrap at 100000, past which the position in the file says more.
    let number =
        whole(&labels[15..]).and_then(|number| u64::try_from(number).ok()).filter(|_| count < 100_000);
    frame.numbers.push(number.unwrap_or(frame.len() as u64));
    frame.push_residue(residue, labels[..5].trim(), *last_residue == labels[..10]);
    labels[..10].clone_into(last_residue);
    Ok(())
}

/// Numbers that stand apart, or else fields that touch, whose width is the distance between their points.
fn split_coordinates(numbers: &str) -> Option<Vec<&str>> {
    let words: Vec<&str> = numbers.split_whitespace().collect();
    if words.iter().all(|word| word.matches('.').count() <= 1) {
        return matches!(words.len(), 3 | 6).then_some(words);
    }
    let points: Vec<usize> = numbers.match_indices('.').map(|(at, _)| at).collect();
    let width = points[1] - points[0];
    let fields = (0..points.len())
        .map(|field| numbers.get(field * width..(field + 1) * width))
        .collect::<Option<Vec<_>>>()?;
    (matches!(fields.len(), 3 | 6) && numbers.len() == fields.len() * width).then_some(fields)
}

fn read_box(lines: &Lines<'_>) -> Result<Option<[[f64; 3]; 3]>> {
    let wrong = || lines.error("expected the box, as 3 or 9 numbers; are there more atoms than declared?");
    let numbers: Option<Vec<f64>> =
        lines.line().split_whitespace().map(|word| Some(10.0 * crate::text::number(word)?)).collect();
    match numbers.ok_or_else(wrong)?[..] {
        [0.0, 0.0, 0.0] | [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0] => Ok(None),
        [x, y, z] => Ok(Some([[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]])),
        [ax, by, cz, ay, az, bx, bz, cx, cy] => Ok(Some([[ax, ay, az], [bx, by, bz], [cx, cy, cz]])),
        _ => Err(wrong()),
    }
}
