//! Lists of indices that are appended to without branches, a whole vector at a time.

use fearless_simd::prelude::*;
use fearless_simd::u32x8;

use crate::simd::Lanes;

/// For each byte, the positions of its set bits. Reading this is quicker than compressing a vector.
static SET_BITS: [[u32; 8]; 256] = {
    let (mut table, mut index) = ([[0; 8]; 256], 0);
    while index < 256 * 8 {
        let (byte, bit) = (index / 8, index % 8);
        if byte >> bit & 1 == 1 {
            table[byte][(byte & ((1 << bit) - 1)).count_ones() as usize] = bit as u32;
        }
        index += 1;
    }
    table
};

/// Room for such a list, and for the bits that choose its entries.
///
/// All the bits are found before any entry is written. A store whose address waits for a long computation holds up the
/// loads behind it on a CPU that may not guess, as in many virtual machines.
#[derive(Default)]
pub(super) struct Indices {
    bits: Vec<u16>,
    entries: Vec<u32>,
}

impl Indices {
    /// So many sets of bits, and a list of at `most` so many entries.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn writer(&mut self, sets: usize, most: usize) -> (&mut [u16], Writer<'_>) {
        self.bits.resize(self.bits.len().max(sets), 0);
        self.entries.resize(self.entries.len().max(most + 32), 0);
        (&mut self.bits[..sets], Writer { room: &mut self.entries, len: 0 })
    }
}

pub(super) struct Writer<'a> {
    room: &'a mut [u32],
    len: usize,
}

impl<'a> Writer<'a> {
    /// Appends `first` plus the position of each set bit.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn push<L: Lanes>(&mut self, lanes: L, first: usize, bits: u16) {
        for half in 0..L::WIDTH.div_ceil(8) {
            let byte = (bits >> (8 * half)) as u8;
            let kept =
                u32x8::from_slice(lanes.token(), &SET_BITS[usize::from(byte)]) + (first + 8 * half) as u32;
            kept.store_slice(&mut self.room[self.len..self.len + 8]);
            self.len += byte.count_ones() as usize;
        }
    }

    #[cfg_attr(optimized, inline(always))]
    pub(super) fn finish(self) -> &'a [u32] {
        &self.room[..self.len]
    }
}
