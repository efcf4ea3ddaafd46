//! Several SIMD vectors computed in lockstep.
//!
//! One pair's arithmetic is a long chain of dependent operations. Interleaving a few chains keeps the
//! CPU's pipes full.

use std::ops::{Add, Mul, Sub};

use fearless_simd::prelude::*;

use crate::number::Number;
use crate::simd::Lanes;

/// The number of list entries taken at a time.
pub(crate) const BATCH: usize = 4;

/// `array::from_fn` without a closure, which might not be inlined and so lose the instruction set.
macro_rules! unrolled {
    ($k:ident => $value:expr) => {
        unrolled!($k in [0, 1, 2, 3] => $value)
    };
    ($k:ident in [$($index:literal),*] => $value:expr) => {
        [$({ let $k: usize = $index; $value }),*]
    };
}
pub(crate) use unrolled;

/// The batch of `$value` for each `$k`, as a small function in the instruction set of the batch `$like`.
/// The compiler reduces that to a few instructions once, and not again in each kernel that inlines it.
macro_rules! lockstep {
    ($like:expr, $k:ident => $value:expr) => {
        $like.0[0].token().vectorize(
            #[cfg_attr(optimized, inline(always))]
            || Batch(unrolled!($k => $value)),
        )
    };
}
pub(crate) use lockstep;

#[derive(Clone, Copy)]
pub(crate) struct Batch<L: Lanes>(pub(crate) [L::Vector; BATCH]);

impl<L: Lanes> Batch<L> {
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn repeat(vector: L::Vector) -> Self {
        Self([vector; BATCH])
    }

    /// Adds the vectors one by one, so that zeros among a list's terms leave the bits of its sum alone.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn added_to(self, sum: L::Vector) -> L::Vector {
        sum + self.0[0] + self.0[1] + self.0[2] + self.0[3]
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident) => {
        impl<L: Lanes> $trait for Batch<L> {
            type Output = Self;
            #[cfg_attr(optimized, inline(always))]
            fn $method(self, other: Self) -> Self {
                lockstep!(self, k => self.0[k].$method(other.0[k]))
            }
        }
    };
}
operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);

impl<L: Lanes> Number for Batch<L> {
    type Real = L::Real;

    #[cfg_attr(optimized, inline(always))]
    fn constant(self, value: L::Real) -> Self {
        Self::repeat(L::Vector::splat(self.0[0].token(), value))
    }
    #[cfg_attr(optimized, inline(always))]
    fn recip(self) -> Self {
        lockstep!(self, k => self.0[k].recip())
    }
    #[cfg_attr(optimized, inline(always))]
    fn rsqrt(self) -> Self {
        lockstep!(self, k => L::rsqrt(self.0[k]))
    }
    #[cfg_attr(optimized, inline(always))]
    fn at_least(self, floor: L::Real) -> Self {
        let floor = self.constant(floor);
        lockstep!(self, k => self.0[k].max(floor.0[k]))
    }
    #[cfg_attr(optimized, inline(always))]
    fn mul_add(self, a: Self, b: Self) -> Self {
        lockstep!(self, k => self.0[k].mul_add(a.0[k], b.0[k]))
    }
    #[cfg_attr(optimized, inline(always))]
    fn mul_sub(self, a: Self, b: Self) -> Self {
        lockstep!(self, k => self.0[k].mul_sub(a.0[k], b.0[k]))
    }
}
