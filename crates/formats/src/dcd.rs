//! CHARMM's DCD trajectory: Fortran records of `f32` coordinates.
//!
//! It stores a cell as lengths and angles, so each frame is turned until a lies along x and b in the xy
//! plane.

use std::io::{self, BufRead, Seek, SeekFrom, Write};

use crate::Frame;
use crate::binary::{damaged, read_array, read_bytes};
use crate::frame::lengths_and_angles;
use crate::structure::{Structure, checked_cell_from_angles};

const HEADER_BYTES: u64 = 92 + 92 + 12;
const MAX_TITLE_BYTES: u64 = 1 << 16;
/// The version of CHARMM that other programs name, which tells readers the dialect.
const VERSION: u32 = 24;
/// The format's unit of time in femtoseconds.
pub const AKMA_TIME: f64 = 48.888_21;

fn write_record(out: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
    let length = i32::try_from(bytes.len()).map_err(io::Error::other)?.to_le_bytes();
    [&length, bytes, &length].iter().try_for_each(|part| out.write_all(part))
}

/// `dt` is in the format's unit of time. The count of frames is left to [`set_frame_count`].
pub fn write_header(
    out: &mut impl Write,
    atoms: usize,
    has_cell: bool,
    every: u64,
    dt: f64,
) -> io::Result<()> {
    let mut control = [0; 20];
    control[2] = every.min(i32::MAX as u64) as u32;
    control[9] = (dt as f32).to_bits();
    control[10] = has_cell.into();
    control[19] = VERSION;
    write_record(out, &[b"CORD", control.map(u32::to_le_bytes).as_flattened()].concat())?;
    write_record(out, &[&1u32.to_le_bytes(), format!("{:80}", "Written by shadowmd").as_bytes()].concat())?;
    write_record(out, &(atoms as u32).to_le_bytes())
}

/// Makes the header agree with the frames that the file holds, and returns to its end.
pub fn set_frame_count(file: &mut (impl Write + Seek), atoms: usize, has_cell: bool) -> io::Result<()> {
    let frame_bytes = 3 * (8 + 4 * atoms as u64) + if has_cell { 56 } else { 0 };
    let frames = file.seek(SeekFrom::End(0))?.saturating_sub(HEADER_BYTES) / frame_bytes;
    file.seek(SeekFrom::Start(8))?;
    file.write_all(&(frames.min(i32::MAX as u64) as u32).to_le_bytes())?;
    file.seek(SeekFrom::End(0)).map(drop)
}

pub fn write_frame(out: &mut impl Write, frame: &Frame) -> io::Result<()> {
    if let Some([lengths, angles]) = frame.cell.map(lengths_and_angles) {
        let stored = [lengths[0], angles[2], lengths[1], angles[1], angles[0], lengths[2]];
        write_record(out, stored.map(f64::to_le_bytes).as_flattened())?;
    }
    let (_, positions) = frame.upright();
    (0..3).try_for_each(|d| {
        let axis = positions.clone().map(|position| (position[d] as f32).to_le_bytes());
        write_record(out, axis.collect::<Vec<_>>().as_flattened())
    })
}

/// Reads the dialects of CHARMM, NAMD, OpenMM, LAMMPS and X-PLOR, in either byte order.
pub(crate) struct Reader<R> {
    input: R,
    is_big_endian: bool,
    atoms: usize,
    has_cell: bool,
    /// CHARMM itself stores a cell as a symmetric matrix.
    has_matrix: bool,
    /// The step of the next frame, and the steps between frames.
    steps: [u64; 2],
    /// In fs.
    dt: Option<f64>,
}

impl<R: BufRead> Reader<R> {
    pub(crate) fn new(mut input: R) -> io::Result<Self> {
        let is_big_endian = match input.fill_buf()? {
            [84, 0, 0, 0, b'C', b'O', b'R', b'D', ..] => false,
            [0, 0, 0, 84, b'C', b'O', b'R', b'D', ..] => true,
            _ => {
                return Err(io::Error::other(
                    "this is no DCD file of coordinates with 32-bit record lengths",
                ));
            }
        };
        let mut reader = Self {
            input,
            is_big_endian,
            atoms: 0,
            has_cell: false,
            has_matrix: false,
            steps: [0; 2],
            dt: None,
        };
        let control: Vec<u32> = reader.values(21)?[1..].iter().copied().map(u32::from_le_bytes).collect();
        let title = reader.record()?;
        reader.atoms = u32::from_le_bytes(reader.values(1)?[0]) as usize;
        let is_charmm = control[19] != 0;
        if control[8] != 0 || is_charmm && control[11..13] != [0, 0] {
            return Err(io::Error::other(
                "DCD files with fixed atoms, a fourth dimension or charges are not read",
            ));
        }
        (reader.has_cell, reader.has_matrix) = (is_charmm && control[10] != 0, control[19] > VERSION);
        reader.steps = [control[1], control[2].max(1)].map(u64::from);
        // LAMMPS writes the step in its own unit, and X-PLOR in double precision.
        let is_akma = is_charmm && control[2] > 0 && !String::from_utf8_lossy(&title).contains("LAMMPS");
        reader.dt = Some(AKMA_TIME * f64::from(f32::from_bits(control[9])))
            .filter(|&dt| is_akma && dt > 0.0 && dt.is_finite());
        Ok(reader)
    }

    /// `None` at the end of the file.
    pub(crate) fn next_frame(&mut self) -> io::Result<Option<Structure>> {
        if self.input.fill_buf()?.is_empty() {
            return Ok(None);
        }
        let cell = if self.has_cell { self.cell()? } else { None };
        let [x, y, z] = [self.values(self.atoms)?, self.values(self.atoms)?, self.values(self.atoms)?];
        let position =
            |atom: usize| [x[atom], y[atom], z[atom]].map(|bytes| f64::from(f32::from_le_bytes(bytes)));
        let (positions, step) = ((0..self.atoms).map(position).collect(), self.steps[0]);
        self.steps[0] += self.steps[1];
        Ok(Some(Structure {
            cell,
            positions,
            step: Some(step),
            time: self.dt.map(|dt| step as f64 * dt),
            ..Structure::default()
        }))
    }

    fn cell(&mut self) -> io::Result<Option<[[f64; 3]; 3]>> {
        let stored: Vec<f64> = self.values(6)?.into_iter().map(f64::from_le_bytes).collect();
        let (lengths, angles) = ([0, 2, 5].map(|k| stored[k]), [4, 3, 1].map(|k| stored[k]));
        if lengths == [0.0; 3] {
            return Ok(None);
        } else if self.has_matrix {
            return Ok(Some([[0, 1, 3], [1, 2, 4], [3, 4, 5]].map(|row| row.map(|k| stored[k]))));
        }
        // Most programs write the angles' cosines.
        let are_cosines = angles.iter().all(|angle| angle.abs() <= 1.0);
        let degrees = angles.map(|angle| if are_cosines { 90.0 - angle.asin().to_degrees() } else { angle });
        checked_cell_from_angles(lengths, degrees)
            .map(Some)
            .ok_or_else(|| io::Error::other("its cell is not a possible one"))
    }

    /// A record of so many values, each in little-endian order.
    fn values<const SIZE: usize>(&mut self, count: usize) -> io::Result<Vec<[u8; SIZE]>> {
        let bytes = Some(self.record()?).filter(|bytes| bytes.len() == SIZE * count).ok_or_else(damaged)?;
        let mut values = bytes.as_chunks().0.to_vec();
        values.iter_mut().filter(|_| self.is_big_endian).for_each(|value| value.reverse());
        Ok(values)
    }

    fn record(&mut self) -> io::Result<Vec<u8>> {
        let before = read_array(&mut self.input)?;
        let length = if self.is_big_endian { u32::from_be_bytes(before) } else { u32::from_le_bytes(before) };
        // A damaged length must not pass for a file that was cut short.
        if u64::from(length) > MAX_TITLE_BYTES.max(4 * self.atoms as u64) {
            return Err(damaged());
        }
        let bytes = read_bytes(&mut self.input, length.into())?;
        if read_array(&mut self.input)? == before { Ok(bytes) } else { Err(damaged()) }
    }
}
