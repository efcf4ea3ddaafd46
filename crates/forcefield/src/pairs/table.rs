//! The Lennard-Jones table as the kernel reads it: for one cluster at a time, a vector for each kind of neighbour.

use fearless_simd::prelude::*;

use crate::LennardJones;
use crate::number::Real;
use crate::simd::{Lanes, MAX_WIDTH};

/// `VALUES` numbers for each pair of kinds, in the kernel's precision. Each row is a whole number of vectors long.
pub(crate) struct Rows<L: Lanes, const VALUES: usize> {
    values: Vec<L::Real>,
    length: usize,
}

impl<L: Lanes, const VALUES: usize> Rows<L, VALUES> {
    fn new(kinds: usize, of_pair: impl Fn(usize, usize) -> [f64; VALUES]) -> Self {
        let length = (VALUES * kinds).next_multiple_of(L::WIDTH);
        let mut values = vec![Real::of(0.0); kinds * length];
        for (a, b) in (0..kinds).flat_map(|a| (0..kinds).map(move |b| (a, b))) {
            values[a * length + VALUES * b..][..VALUES].copy_from_slice(&of_pair(a, b).map(Real::of));
        }
        Self { values, length }
    }

    /// The vectors that [`Self::load`] fills.
    pub(super) fn len(&self) -> usize {
        self.length
    }

    /// Sets `out` to the rows of the cluster's `kinds`, transposed. Of the neighbours' kinds, it skips the groups
    /// of `L::WIDTH` that are not `present`.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn load(&self, lanes: L, kinds: &[u32], present: &[bool], out: &mut [L::Vector]) {
        let zero = lanes.splat(0.0);
        for (index, out) in
            out.chunks_exact_mut(L::WIDTH).enumerate().filter(|(index, _)| present[index / VALUES])
        {
            let mut square = [zero; MAX_WIDTH];
            for lane in 0..L::WIDTH {
                square[lane] =
                    lanes.load(&self.values[kinds[lane] as usize * self.length + index * L::WIDTH..]);
            }
            // So many perfect shuffles are a transposition.
            for _ in 0..L::WIDTH.ilog2() {
                let before = square;
                for k in 0..L::WIDTH / 2 {
                    let (a, b) = (before[k], before[k + L::WIDTH / 2]);
                    (square[2 * k], square[2 * k + 1]) = (a.zip_low(b), a.zip_high(b));
                }
            }
            out.copy_from_slice(&square[..L::WIDTH]);
        }
    }
}

/// A pair with a shorter cutoff is an ordinary one in a smaller unit of length, so one law serves them all.
pub(crate) struct KernelTable<L: Lanes> {
    /// In each pair's own unit.
    pub(super) coefficients: Rows<L, 2>,
    /// What r² is multiplied by to get there, if any pair has its own cutoff.
    pub(super) scales: Option<Rows<L, 1>>,
    pub(super) kinds: usize,
}

impl<L: Lanes> KernelTable<L> {
    // Inlined, it would be compiled for each instruction set, to no gain.
    #[inline(never)]
    pub(crate) fn new(table: &LennardJones) -> Self {
        let scaled =
            |a: usize, b: usize| [0, 1].map(|k| table.row(a)[b][k] * table.reach(a, b).powi([-12, -6][k]));
        Self {
            coefficients: Rows::new(table.kinds(), scaled),
            scales: table
                .has_own_cutoffs()
                .then(|| Rows::new(table.kinds(), |a, b| [table.reach(a, b).powi(-2)])),
            kinds: table.kinds(),
        }
    }
}
