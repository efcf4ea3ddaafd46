//! The instruction sets, chosen at run time, and the vector types that each one computes in.

use fearless_simd::prelude::*;
use fearless_simd::{Level, f32x8, f64x4, f64x8};
use serde::{Deserialize, Serialize};

use crate::number::Real;

/// The most atoms in a cluster.
pub(crate) const MAX_WIDTH: usize = 16;

/// The arithmetic of the pair loop and the mesh. State and sums are always `f64`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Precision {
    /// `f64`.
    Double,
    /// `f32`, unless the atoms come to be so spread out that it would cost too many digits.
    Mixed,
}

/// An instruction set for the kernels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SimdLevel {
    /// What every CPU of the architecture has: SSE2 or NEON.
    Baseline,
    /// AVX2 with FMA.
    Avx2,
    /// AVX-512.
    Avx512,
}

impl SimdLevel {
    /// The levels that this CPU has, the best last.
    pub fn available() -> Vec<Self> {
        #[cfg(target_arch = "x86_64")]
        let extensions =
            [Level::new().as_avx2().map(|_| Self::Avx2), Level::new().as_avx512().map(|_| Self::Avx512)];
        #[cfg(not(target_arch = "x86_64"))]
        let extensions: [Option<Self>; 0] = [];
        std::iter::once(Self::Baseline).chain(extensions.into_iter().flatten()).collect()
    }

    /// The best level that this CPU has.
    pub fn best() -> Self {
        Self::available().pop().unwrap_or(Self::Baseline)
    }

    /// `baseline`, `avx2` or `avx512`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Baseline => "baseline",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
        }
    }

    /// Calls `user` with the lanes of this level; `None` if the CPU lacks it.
    pub(crate) fn with_lanes<U: LanesUser>(self, precision: Precision, user: U) -> Option<U::Output> {
        let level = Level::new();
        #[cfg(target_arch = "x86_64")]
        return match self {
            Self::Baseline => Some(with_narrow_lanes(level.as_sse2()?, precision, user)),
            Self::Avx2 => Some(with_narrow_lanes(level.as_avx2()?, precision, user)),
            Self::Avx512 => Some(match precision {
                Precision::Double => user.call(wide::Double(level.as_avx512()?)),
                Precision::Mixed => user.call(wide::Single(level.as_avx512()?)),
            }),
        };
        #[cfg(not(target_arch = "x86_64"))]
        (self == Self::Baseline)
            .then(|| fearless_simd::dispatch!(level, simd => with_narrow_lanes(simd, precision, user)))
    }
}

fn with_narrow_lanes<S: Simd, U: LanesUser>(simd: S, precision: Precision, user: U) -> U::Output {
    match precision {
        Precision::Double => user.call(Double(simd)),
        Precision::Mixed => user.call(Single(simd)),
    }
}

/// A closure that is generic over [`Lanes`].
pub(crate) trait LanesUser {
    type Output;
    fn call<L: Lanes>(self, lanes: L) -> Self::Output;
}

/// An instruction set with a precision. A cluster of atoms fills one `Vector`.
pub(crate) trait Lanes: ExtractToken + Copy + Send + Sync + 'static {
    type Real: Real;
    /// Four lanes or more.
    type Vector: SimdFloat<Self::S, Element = Self::Real>;
    /// Eight lanes: one row of a mesh stencil.
    type Row: SimdFloat<Self::S, Element = Self::Real>;

    const WIDTH: usize = <Self::Vector as SimdBase<Self::S>>::LEN;

    /// Whether the common cases get kernels of their own. They take long to compile, which SSE2, the
    /// last resort on x86-64, is not worth.
    const SPECIALIZED: bool = !cfg!(target_arch = "x86_64") || size_of::<<Self::S as Simd>::f64s>() > 16;

    /// 1/√x, right to rounding.
    #[cfg_attr(optimized, inline(always))]
    fn rsqrt(x: Self::Vector) -> Self::Vector {
        // Neither waits for the other, as they would in 1/√x.
        x.sqrt() * x.recip()
    }

    #[cfg_attr(optimized, inline(always))]
    fn splat(self, value: f64) -> Self::Vector {
        Self::Vector::splat(self.token(), Real::of(value))
    }

    /// The vector at the start of `values`.
    #[cfg_attr(optimized, inline(always))]
    fn load(self, values: &[Self::Real]) -> Self::Vector {
        Self::Vector::from_slice(self.token(), &values[..Self::WIDTH])
    }

    #[cfg_attr(optimized, inline(always))]
    fn mask(self, bits: u16) -> Mask<Self> {
        Mask::<Self>::from_bitmask(self.token(), bits.into())
    }
}

pub(crate) type Mask<L> = <<L as Lanes>::Vector as SimdBase<<L as ExtractToken>::S>>::Mask;

/// Declares a type that carries the token `$simd` and implements [`Lanes`] with the items given.
macro_rules! lanes {
    ($name:ident $(<$generic:ident>)? ($simd:ty) { $($items:tt)* }) => {
        #[derive(Clone, Copy)]
        pub(super) struct $name $(<$generic>)? (pub(super) $simd);

        impl $(<$generic: Simd>)? ExtractToken for $name $(<$generic>)? {
            type S = $simd;
            #[cfg_attr(optimized, inline(always))]
            fn token(&self) -> $simd {
                self.0
            }
        }

        impl $(<$generic: Simd>)? Lanes for $name $(<$generic>)? { $($items)* }
    };
}

lanes!(Double<S>(S) { type Real = f64; type Vector = f64x4<S>; type Row = f64x8<S>; });
lanes!(Single<S>(S) { type Real = f32; type Vector = f32x8<S>; type Row = f32x8<S>; });

#[cfg(target_arch = "x86_64")]
mod wide {
    use std::arch::x86_64::{_mm512_rsqrt14_pd, _mm512_rsqrt14_ps};

    use fearless_simd::prelude::*;
    use fearless_simd::{Avx512, f32x8, f32x16, f64x8, kernel};

    use super::Lanes;

    kernel!(
        #[cfg_attr(optimized, inline(always))]
        fn estimate_f64(simd: Avx512, x: f64x8<Avx512>) -> f64x8<Avx512> {
            _mm512_rsqrt14_pd(x.into()).simd_into(simd)
        }
    );
    kernel!(
        #[cfg_attr(optimized, inline(always))]
        fn estimate_f32(simd: Avx512, x: f32x16<Avx512>) -> f32x16<Avx512> {
            _mm512_rsqrt14_ps(x.into()).simd_into(simd)
        }
    );

    // With y good to 14 bits and e = xy² − 1, 1/√x = y(1 − e/2 + 3e²/8 − 5e³/16 + …); a term adds 14 bits.
    lanes!(Double(Avx512) {
        type Real = f64;
        type Vector = f64x8<Avx512>;
        type Row = f64x8<Avx512>;

        #[cfg_attr(optimized, inline(always))]
        fn rsqrt(x: Self::Vector) -> Self::Vector {
            let y = estimate_f64(x.token(), x);
            let e = (x * y).mul_sub(y, 1.0);
            (y * e).mul_add(e.mul_add(-0.3125, 0.375).mul_sub(e, 0.5), y)
        }
    });
    lanes!(Single(Avx512) {
        type Real = f32;
        type Vector = f32x16<Avx512>;
        type Row = f32x8<Avx512>;

        #[cfg_attr(optimized, inline(always))]
        fn rsqrt(x: Self::Vector) -> Self::Vector {
            let y = estimate_f32(x.token(), x);
            (y * -0.5).mul_add((x * y).mul_sub(y, 1.0), y)
        }
    });
}
