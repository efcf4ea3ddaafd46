//! CHARMM's DCD trajectory: Fortran records of little-endian `f32` coordinates.
//!
//! It stores a cell as lengths and angles, so each frame is turned until a lies along x and b in the xy
//! plane.

use std::io::{self, Read, Seek, SeekFrom, Write};

use glam::{DMat3, DVec3};

use crate::Frame;
use crate::structure::{Structure, cell_from_angles};

const HEADER_BYTES: u64 = 92 + 92 + 12;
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
    // A version of CHARMM, which tells readers the dialect.
    control[19] = 24;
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
    let mut turn = DMat3::IDENTITY;
    if let Some(rows) = frame.cell {
        let [a, b, c] = rows.map(DVec3::from);
        let lengths = [a, b, c].map(DVec3::length);
        let angles = [(b, c), (a, c), (a, b)].map(|(u, v)| u.cross(v).length().atan2(u.dot(v)).to_degrees());
        turn = DMat3::from_cols_array_2d(&cell_from_angles(lengths, angles))
            * DMat3::from_cols(a, b, c).inverse();
        let stored = [lengths[0], angles[2], lengths[1], angles[1], angles[0], lengths[2]];
        write_record(out, stored.map(f64::to_le_bytes).as_flattened())?;
    }
    (0..3).try_for_each(|d| {
        let axis =
            frame.positions.iter().map(|&position| (turn.row(d).dot(position.into()) as f32).to_le_bytes());
        write_record(out, axis.collect::<Vec<_>>().as_flattened())
    })
}

/// Reads back what this module wrote.
pub struct Reader<R> {
    input: R,
    atoms: usize,
    has_cell: bool,
}

impl<R: Read> Reader<R> {
    pub fn new(mut input: R, atoms: usize) -> io::Result<Self> {
        let mut header = [0; HEADER_BYTES as usize];
        input.read_exact(&mut header)?;
        if &header[4..8] != b"CORD" || header[188..192] != (atoms as u32).to_le_bytes() {
            return Err(io::Error::other(format!("this is not shadowmd's DCD file of {atoms} atoms")));
        }
        Ok(Self { input, atoms, has_cell: header[48] != 0 })
    }

    /// The positions and the cell of the next whole frame.
    pub fn next_frame(&mut self) -> io::Result<Option<Structure>> {
        match self.frame() {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(None),
            other => other.map(Some),
        }
    }

    fn frame(&mut self) -> io::Result<Structure> {
        let mut frame = Structure { positions: vec![[0.0; 3]; self.atoms], ..Structure::default() };
        if self.has_cell {
            let stored = self.record::<8>(6)?;
            let at = |index: usize| f64::from_le_bytes(stored[index]);
            frame.cell = Some(cell_from_angles([0, 2, 5].map(at), [4, 3, 1].map(at)));
        }
        for d in 0..3 {
            for (position, bytes) in frame.positions.iter_mut().zip(self.record(self.atoms)?) {
                position[d] = f32::from_le_bytes(bytes).into();
            }
        }
        Ok(frame)
    }

    fn record<const SIZE: usize>(&mut self, count: usize) -> io::Result<Vec<[u8; SIZE]>> {
        let (mut before, mut values, mut after) = ([0; 4], vec![[0; SIZE]; count], [0; 4]);
        [&mut before, values.as_flattened_mut(), &mut after]
            .into_iter()
            .try_for_each(|part| self.input.read_exact(part))?;
        let intact = before == after && u32::from_le_bytes(before) as usize == SIZE * count;
        if intact { Ok(values) } else { Err(io::Error::other("a frame is damaged")) }
    }
}
