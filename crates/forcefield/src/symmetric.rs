//! Symmetric tensors, as virials and pressures are.

use std::ops::{Add, AddAssign, Mul, Sub};

use glam::DVec3;

/// The components xx, yy, zz, xy, xz and yz.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[doc(hidden)]
pub struct Symmetric(pub [f64; 6]);

impl Symmetric {
    /// The two axes of each component.
    pub const AXES: [[usize; 2]; 6] = [[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]];

    /// The symmetric part of a ⊗ b.
    #[inline]
    pub fn outer(a: DVec3, b: DVec3) -> Self {
        let mixed = |i: usize, j: usize| 0.5 * (a[i] * b[j] + a[j] * b[i]);
        Self([a.x * b.x, a.y * b.y, a.z * b.z, mixed(0, 1), mixed(0, 2), mixed(1, 2)])
    }

    /// `value` along each of the first `dimensions` axes.
    pub fn isotropic(value: f64, dimensions: usize) -> Self {
        Self(std::array::from_fn(|component| if component < dimensions { value } else { 0.0 }))
    }

    pub fn trace(self) -> f64 {
        self.0[0] + self.0[1] + self.0[2]
    }

    /// n·T·n for a unit vector n.
    pub fn along(self, n: DVec3) -> f64 {
        let ([xx, yy, zz, xy, xz, yz], DVec3 { x, y, z }) = (self.0, n);
        xx * x * x + yy * y * y + zz * z * z + 2.0 * (xy * x * y + xz * x * z + yz * y * z)
    }
}

impl Add for Symmetric {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        Self(std::array::from_fn(|component| self.0[component] + other.0[component]))
    }
}

impl AddAssign for Symmetric {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Symmetric {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        self + other * -1.0
    }
}

impl Mul<f64> for Symmetric {
    type Output = Self;
    #[inline]
    fn mul(self, factor: f64) -> Self {
        Self(std::array::from_fn(|component| self.0[component] * factor))
    }
}
