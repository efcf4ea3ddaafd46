//! What terms need beyond the pair law's arithmetic: division, angles, and vectors of any [`Number`].

use std::ops::{Add, Mul, Neg, Sub};

use glam::DVec3;

use crate::number::{Dual, Number};
use crate::symmetric::Symmetric;

/// One `f64`, alone or with its rate of change as the atoms move along a direction.
pub(crate) trait Scalar: Number<Real = f64> {
    fn new(value: f64, rate: f64) -> Self;
    fn value(self) -> f64;
    /// What goes into the array of forces: a plain value, or the rate of a dual one.
    fn output(self) -> f64;
    fn over(self, divisor: Self) -> Self;
    fn sqrt(self) -> Self;
    fn acos(self) -> Self;
    fn atan2(self, x: Self) -> Self;
    fn exp(self) -> Self;
    fn ln(self) -> Self;
}

impl Scalar for f64 {
    #[inline]
    fn new(value: f64, _: f64) -> Self {
        value
    }
    #[inline]
    fn value(self) -> f64 {
        self
    }
    #[inline]
    fn output(self) -> f64 {
        self
    }
    #[inline]
    fn over(self, divisor: Self) -> Self {
        self / divisor
    }
    #[inline]
    fn sqrt(self) -> Self {
        self.sqrt()
    }
    #[inline]
    fn acos(self) -> Self {
        self.acos()
    }
    #[inline]
    fn atan2(self, x: Self) -> Self {
        self.atan2(x)
    }
    #[inline]
    fn exp(self) -> Self {
        self.exp()
    }
    #[inline]
    fn ln(self) -> Self {
        self.ln()
    }
}

impl Scalar for Dual<f64> {
    #[inline]
    fn new(value: f64, slope: f64) -> Self {
        Self { value, slope }
    }
    #[inline]
    fn value(self) -> f64 {
        self.value
    }
    #[inline]
    fn output(self) -> f64 {
        self.slope
    }
    #[inline]
    fn over(self, divisor: Self) -> Self {
        let value = self.value / divisor.value;
        Self { value, slope: (self.slope - value * divisor.slope) / divisor.value }
    }
    #[inline]
    fn sqrt(self) -> Self {
        let value = self.value.sqrt();
        Self { value, slope: 0.5 * self.slope / value }
    }
    #[inline]
    fn acos(self) -> Self {
        Self { value: self.value.acos(), slope: -self.slope / (1.0 - self.value * self.value).sqrt() }
    }
    #[inline]
    fn atan2(self, x: Self) -> Self {
        let slope = (x.value * self.slope - self.value * x.slope) / (x.value.powi(2) + self.value.powi(2));
        Self { value: self.value.atan2(x.value), slope }
    }
    #[inline]
    fn exp(self) -> Self {
        let value = self.value.exp();
        Self { value, slope: value * self.slope }
    }
    #[inline]
    fn ln(self) -> Self {
        Self { value: self.value.ln(), slope: self.slope / self.value }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Vector<N>(N, N, N);

impl<N: Scalar> Vector<N> {
    #[inline]
    pub(crate) fn new(value: DVec3, rate: DVec3) -> Self {
        Self(N::new(value.x, rate.x), N::new(value.y, rate.y), N::new(value.z, rate.z))
    }

    #[inline]
    pub(crate) fn output(self) -> DVec3 {
        DVec3::new(self.0.output(), self.1.output(), self.2.output())
    }

    #[inline]
    pub(crate) fn dot(self, other: Self) -> N {
        self.0 * other.0 + self.1 * other.1 + self.2 * other.2
    }

    /// The virial of a `force` at the end of this arm.
    #[inline]
    pub(crate) fn outer(self, force: Self) -> Symmetric {
        let plain = |Self(x, y, z): Self| DVec3::new(x.value(), y.value(), z.value());
        Symmetric::outer(plain(self), plain(force))
    }

    #[inline]
    pub(crate) fn cross(self, other: Self) -> Self {
        Self(
            self.1 * other.2 - other.1 * self.2,
            self.2 * other.0 - other.2 * self.0,
            self.0 * other.1 - other.0 * self.1,
        )
    }

    #[inline]
    pub(crate) fn times(self, factor: f64) -> Self {
        self.weighted([factor; 3])
    }

    /// Each component times its own factor.
    #[inline]
    pub(crate) fn weighted(self, [x, y, z]: [f64; 3]) -> Self {
        Self(self.0.times(x), self.1.times(y), self.2.times(z))
    }

    /// The length, or `floor` if that is more, which keeps its derivative and its inverse finite.
    #[inline]
    pub(crate) fn length_at_least(self, floor: f64) -> N {
        self.dot(self).at_least(floor * floor).sqrt()
    }
}

impl<N: Scalar> Add for Vector<N> {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0, self.1 + other.1, self.2 + other.2)
    }
}

impl<N: Scalar> Sub for Vector<N> {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0, self.1 - other.1, self.2 - other.2)
    }
}

impl<N: Scalar> Mul<N> for Vector<N> {
    type Output = Self;
    #[inline]
    fn mul(self, factor: N) -> Self {
        Self(self.0 * factor, self.1 * factor, self.2 * factor)
    }
}

impl<N: Scalar> Neg for Vector<N> {
    type Output = Self;
    #[inline]
    fn neg(self) -> Self {
        let negated = |x: N| N::new(-x.value(), -x.output());
        Self(negated(self.0), negated(self.1), negated(self.2))
    }
}
