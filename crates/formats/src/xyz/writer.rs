//! Writes extended XYZ.

use std::io::{self, Write};

use crate::{Frame, elements};

/// How many digits to keep.
#[derive(Clone, Copy, PartialEq)]
pub enum Digits {
    /// All: the numbers read back exactly.
    RoundTrip,
    /// Six decimals of a position and nine of a velocity or a momentum.
    Trajectory,
}

pub fn write(out: &mut impl Write, frame: &Frame, digits: Digits) -> io::Result<()> {
    writeln!(out, "{}", frame.positions.len())?;
    if let Some(rows) = frame.cell {
        let entries: Vec<String> = rows.as_flattened().iter().map(|entry| format!("{entry:?}")).collect();
        write!(out, "Lattice=\"{}\" ", entries.join(" "))?;
    }
    write!(out, "Properties=species:S:1:pos:R:3")?;
    let (early, late) =
        if frame.masses_come_late { (&[][..], &frame.masses[..]) } else { (&frame.masses[..], &[][..]) };
    let flags = if frame.fixed.iter().all(|fixed| *fixed == [fixed[0]; 3]) { 1 } else { 3 };
    let extras = [
        (frame.velocities.len(), ":velo:R:3"),
        (early.len(), ":masses:R:1"),
        (frame.charges.len(), ":initial_charges:R:1"),
        (frame.name_indices.len(), ":name:S:1"),
        (usize::from(frame.naming.is_some()), ":name:S:1:residuenames:S:1:residuenumbers:I:1"),
        (late.len(), ":masses:R:1"),
        (frame.ase_velocity.map_or(0, |_| frame.velocities.len()), ":momenta:R:3"),
        (frame.fixed.len(), if flags == 1 { ":move_mask:L:1" } else { ":move_mask:L:3" }),
    ];
    for (_, column) in extras.into_iter().filter(|&(count, _)| count > 0) {
        write!(out, "{column}")?;
    }
    let [a, b, c] = frame.periodic.map(|periodic| if periodic { 'T' } else { 'F' });
    writeln!(out, " pbc=\"{a} {b} {c}\" step={} time={:?}", frame.step, frame.time)?;

    let mut row = Vec::new();
    for (atom, &number) in frame.atomic_numbers.iter().enumerate() {
        row.clear();
        row.extend_from_slice(elements::symbol_or_x(number).as_bytes());
        for &x in &frame.positions[atom] {
            push_number::<6>(&mut row, x, digits)?;
        }
        for &v in frame.velocities.get(atom).into_iter().flatten() {
            push_number::<9>(&mut row, v, digits)?;
        }
        for value in [early.get(atom), frame.charges.get(atom)].into_iter().flatten() {
            write!(row, " {value:?}")?;
        }
        if let Some(&name) = frame.name_indices.get(atom) {
            row.push(b' ');
            row.extend_from_slice(frame.names[name as usize].as_bytes());
        }
        if let Some(naming) = &frame.naming {
            let [name, residue, number] =
                naming.of(atom).unwrap_or_default().map(|word| word.split_whitespace().next().unwrap_or("X"));
            // A residue's number may end in a letter.
            write!(
                row,
                " {name} {residue} {}",
                number.trim_end_matches(char::is_alphabetic).parse().unwrap_or(0)
            )?;
        }
        late.get(atom).map_or(Ok(()), |mass| write!(row, " {mass:?}"))?;
        if let (Some(unit), Some(velocity), Some(mass)) =
            (frame.ase_velocity, frame.velocities.get(atom), frame.masses.get(atom))
        {
            velocity.iter().try_for_each(|v| push_number::<9>(&mut row, mass * v / unit, digits))?;
        }
        for &fixed in frame.fixed.get(atom).into_iter().flat_map(|fixed| &fixed[..flags]) {
            row.extend_from_slice(if fixed { b" F" } else { b" T" });
        }
        row.push(b'\n');
        out.write_all(&row)?;
    }
    Ok(())
}

/// Fixed decimals go through an integer, which is several times quicker than formatting a float.
fn push_number<const DECIMALS: usize>(row: &mut Vec<u8>, value: f64, digits: Digits) -> io::Result<()> {
    let unit = 10u64.pow(DECIMALS as u32);
    if digits == Digits::RoundTrip || !(-1e6..1e6).contains(&value) {
        return write!(row, " {value:?}");
    }
    let (scaled, mut buffer) = ((value.abs() * unit as f64 + 0.5) as u64, itoa::Buffer::new());
    row.extend_from_slice(if value < 0.0 && scaled > 0 { b" -" } else { b" " });
    row.extend_from_slice(buffer.format(scaled / unit).as_bytes());
    row.push(b'.');
    row.extend_from_slice(&buffer.format(unit + scaled % unit).as_bytes()[1..]);
    Ok(())
}
