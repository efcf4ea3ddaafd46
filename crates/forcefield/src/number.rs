//! The arithmetic in which interactions are written, so that one formula serves scalars, SIMD
//! vectors and, through dual numbers, its own derivative.

use std::ops::{Add, Mul, Sub};

use fearless_simd::SimdFloatElement;

/// `f32` or `f64`.
pub(crate) trait Real: SimdFloatElement + Default + rustfft::FftNum + bytemuck::Pod {
    fn of(value: f64) -> Self;
    fn widen(self) -> f64;
}

macro_rules! real {
    ($type:ty) => {
        impl Real for $type {
            #[cfg_attr(optimized, inline(always))]
            fn of(value: f64) -> Self {
                value as $type
            }
            #[cfg_attr(optimized, inline(always))]
            fn widen(self) -> f64 {
                self.into()
            }
        }
    };
}
real!(f32);
real!(f64);

pub(crate) trait Number: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {
    type Real: Real;

    /// `value` as a number of the same type as `self`.
    fn constant(self, value: Self::Real) -> Self;
    fn recip(self) -> Self;
    fn rsqrt(self) -> Self;
    /// max(self, floor), for formulas that are flat at the floor: a derivative passes through unchanged.
    fn at_least(self, floor: Self::Real) -> Self;

    /// self·a + b
    #[cfg_attr(optimized, inline(always))]
    fn mul_add(self, a: Self, b: Self) -> Self {
        self * a + b
    }

    /// self·a − b
    #[cfg_attr(optimized, inline(always))]
    fn mul_sub(self, a: Self, b: Self) -> Self {
        self * a - b
    }

    #[cfg_attr(optimized, inline(always))]
    fn times(self, factor: Self::Real) -> Self {
        self * self.constant(factor)
    }

    /// self·a + b for constants
    #[cfg_attr(optimized, inline(always))]
    fn affine(self, a: Self::Real, b: Self::Real) -> Self {
        self.mul_add(self.constant(a), self.constant(b))
    }

    /// The polynomial with these coefficients, the highest power first.
    #[cfg_attr(optimized, inline(always))]
    fn polynomial(self, coefficients: &[Self::Real]) -> Self {
        let mut sum = self.constant(coefficients[0]);
        for &coefficient in &coefficients[1..] {
            sum = sum.mul_add(self, self.constant(coefficient));
        }
        sum
    }
}

impl Number for f64 {
    type Real = f64;

    #[cfg_attr(optimized, inline(always))]
    fn constant(self, value: f64) -> f64 {
        value
    }
    #[cfg_attr(optimized, inline(always))]
    fn recip(self) -> f64 {
        1.0 / self
    }
    #[cfg_attr(optimized, inline(always))]
    fn rsqrt(self) -> f64 {
        1.0 / self.sqrt()
    }
    #[cfg_attr(optimized, inline(always))]
    fn at_least(self, floor: f64) -> f64 {
        self.max(floor)
    }
}

/// A value with its derivative.
#[derive(Clone, Copy)]
pub(crate) struct Dual<N> {
    pub(crate) value: N,
    pub(crate) slope: N,
}

impl<N: Number> Dual<N> {
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn fixed(value: N) -> Self {
        Self { value, slope: value.constant(Real::of(0.0)) }
    }
}

impl<N: Number> Add for Dual<N> {
    type Output = Self;
    #[cfg_attr(optimized, inline(always))]
    fn add(self, other: Self) -> Self {
        Self { value: self.value + other.value, slope: self.slope + other.slope }
    }
}

impl<N: Number> Sub for Dual<N> {
    type Output = Self;
    #[cfg_attr(optimized, inline(always))]
    fn sub(self, other: Self) -> Self {
        Self { value: self.value - other.value, slope: self.slope - other.slope }
    }
}

impl<N: Number> Mul for Dual<N> {
    type Output = Self;
    #[cfg_attr(optimized, inline(always))]
    fn mul(self, other: Self) -> Self {
        let slope = self.value.mul_add(other.slope, self.slope * other.value);
        Self { value: self.value * other.value, slope }
    }
}

impl<N: Number> Number for Dual<N> {
    type Real = N::Real;

    #[cfg_attr(optimized, inline(always))]
    fn constant(self, value: N::Real) -> Self {
        Self::fixed(self.value.constant(value))
    }
    #[cfg_attr(optimized, inline(always))]
    fn recip(self) -> Self {
        let value = self.value.recip();
        Self { value, slope: (value * value * self.slope).times(Real::of(-1.0)) }
    }
    #[cfg_attr(optimized, inline(always))]
    fn rsqrt(self) -> Self {
        let value = self.value.rsqrt();
        Self { value, slope: (value * value * value * self.slope).times(Real::of(-0.5)) }
    }
    #[cfg_attr(optimized, inline(always))]
    fn at_least(self, floor: N::Real) -> Self {
        Self { value: self.value.at_least(floor), slope: self.slope }
    }
}
