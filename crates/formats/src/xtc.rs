//! GROMACS's compressed trajectory, in nm and ps. The crate `molly` packs and unpacks the coordinates.

use std::io::{self, BufRead, Write};

use molly::reader::{FIRSTIDX, MAGICINTS};
use molly::{Header, Magic, XTCReader, XTCWriter};

use crate::Frame;
use crate::binary::{damaged, read_array, read_bytes};
use crate::structure::Structure;

/// In Å and in fs.
const NANOMETRE: f64 = 10.0;
const PICOSECOND: f64 = 1000.0;
/// Coordinates are rounded to whole multiples of one over this, in nm.
const PRECISION: f64 = 1000.0;
/// `molly` packs three numbers rightly only if they fit 64 bits together.
const LARGEST_WRITTEN: f64 = 1e6;
/// Larger ones would overflow as they are unpacked.
const LARGEST_READ: u32 = 1 << 29;
/// So few atoms are stored as they are.
const MOST_UNPACKED: usize = 9;

/// Lengths are taken as Å, and `time` is in fs. A frame whose atoms have strayed beyond 1 µm is rounded more coarsely.
pub fn write_frame(out: &mut impl Write, frame: &Frame, time: f64) -> io::Result<()> {
    let (cell, positions) = frame.upright();
    let positions: Vec<f32> =
        positions.flat_map(|position| position.to_array().map(|x| (x / NANOMETRE) as f32)).collect();
    let largest = positions.iter().fold(0.0, |largest: f64, &x| largest.max(x.abs().into()));
    if !largest.is_finite() {
        return Err(io::Error::other("a coordinate is too large for an XTC file"));
    }
    let edges = cell.unwrap_or_default();
    let packed = molly::Frame {
        step: frame.step as u32,
        time: (time / PICOSECOND) as f32,
        boxvec: std::array::from_fn(|k| (edges[k / 3][k % 3] / NANOMETRE) as f32),
        precision: PRECISION.min(10f64.powf((LARGEST_WRITTEN / largest).log10().floor())) as f32,
        positions,
    };
    let magic = if packed.natoms() > molly::XTC_1995_MAX_NATOMS { Magic::Xtc2023 } else { Magic::Xtc1995 };
    XTCWriter::new_with_magic(out, magic).write_frame(&packed)
}

/// `None` at the end of the file.
pub(crate) fn read_frame(input: &mut impl BufRead) -> io::Result<Option<Structure>> {
    if input.fill_buf()?.is_empty() {
        return Ok(None);
    }
    let mut packed = molly::Frame::default();
    XTCReader::new(checked_frame(input)?.as_slice()).read_frame(&mut packed)?;
    let in_angstroms = |vector: [f32; 3]| vector.map(|x| NANOMETRE * f64::from(x));
    Ok(Some(Structure {
        cell: (packed.boxvec != [0.0; 9]).then(|| packed.boxvec_cols_2d().map(in_angstroms)),
        positions: packed.coords().map(in_angstroms).collect(),
        step: Some(packed.step.into()),
        time: Some(PICOSECOND * f64::from(packed.time)),
        ..Structure::default()
    }))
}

/// The bytes of one frame. `molly` panics on a damaged one, so it is given only what has passed here.
fn checked_frame(input: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let header: [u8; Header::SIZE] = read_array(input)?;
    let word = |bytes: &[u8], index: usize| i32::from_be_bytes(bytes.as_chunks().0[index]);
    let magic =
        Magic::try_from(word(&header, 0)).map_err(|_| io::Error::other("this is no frame of an XTC file"))?;
    let atoms = usize::try_from(word(&header, 1))
        .ok()
        .filter(|_| word(&header, 1) == word(&header, 13))
        .ok_or_else(damaged)?;
    if atoms <= MOST_UNPACKED {
        return Ok([&header[..], &read_bytes(input, 12 * atoms as u64)?].concat());
    }
    // The precision, the least and the greatest coordinates, and the size of small differences.
    let limits: [u8; 32] = read_array(input)?;
    let count = read_bytes(input, if magic == Magic::Xtc2023 { 8 } else { 4 })?;
    let length = count.iter().fold(0, |length, &byte| length << 8 | u64::from(byte));
    let size = |axis: usize| {
        let [low, high] = [1, 4].map(|first| word(&limits, first + axis));
        (low <= high && low.unsigned_abs().max(high.unsigned_abs()) < LARGEST_READ)
            .then(|| (high - low) as u32 + 1)
    };
    let [Some(x), Some(y), Some(z)] = [0, 1, 2].map(size) else { return Err(damaged()) };
    if length > 16 * atoms as u64 {
        return Err(damaged());
    }
    let data = read_bytes(input, length.next_multiple_of(4))?;
    walk(&data[..length as usize], atoms, [x, y, z], word(&limits, 7) as usize).ok_or_else(damaged)?;
    Ok([&header[..], &limits, &count, &data].concat())
}

/// Steps over the packed coordinates, and fails unless they are those of exactly so many `atoms`.
fn walk(data: &[u8], atoms: usize, sizes: [u32; 3], mut small_bits: usize) -> Option<()> {
    let bits_of = |size: u128| (u128::BITS - size.leading_zeros()) as usize;
    let large_bits = match sizes.iter().any(|&size| size > 0xff_ffff) {
        true => sizes.into_iter().map(|size| bits_of(size.into())).sum(),
        false => bits_of(sizes.into_iter().map(u128::from).product()),
    };
    let bit = |place: usize| Some(usize::from(data.get(place / 8)? >> (7 - place % 8) & 1));
    let (mut place, mut found, mut run) = (0, 0, 0);
    let is_size = |bits: usize| (FIRSTIDX..MAGICINTS.len()).contains(&bits).then_some(bits);
    while found < atoms {
        // One atom in full, a flag, perhaps the length of a run with a change of size, and then that run of small differences.
        place += large_bits + 1;
        let mut next_bits = is_size(small_bits)?;
        if bit(place - 1)? == 1 {
            let code = (place..place + 5).try_fold(0, |code, place| Some(code << 1 | bit(place)?))?;
            (place, run, next_bits) = (place + 5, code / 3, small_bits + code % 3 - 1);
        }
        (place, found, small_bits) = (place + run * small_bits, found + 1 + run, next_bits);
    }
    (found == atoms && place.div_ceil(8) == data.len()).then_some(())
}
