//! Rigid isosceles triangles, such as water, in closed form and eight at a time (Miyamoto and Kollman's SETTLE).

use std::ops::{Add, Mul, Sub};

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};
use glam::{DMat3, DVec3};

use super::{Distance, Points, Solved, Window};

const LANES: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
struct Shape {
    leg: f64,
    base: f64,
    /// 1/m of the apex, and of each end of the base.
    weights: [f64; 2],
}

/// Triangles of one shape.
#[derive(Debug)]
pub(super) struct Triangles {
    shape: Shape,
    /// The inverse of the matrix that couples the two legs and the base, which rigidity keeps constant.
    coupling: DMat3,
    /// The apex, then the ends of the base.
    points: Vec<[u32; 3]>,
}

impl Triangles {
    /// Adds a cluster to the list of its shape, if it is such a triangle.
    pub(super) fn admit(lists: &mut Vec<Self>, cluster: &[Distance], inverse_masses: &Points) -> bool {
        let Some((shape, points)) = (0..3).find_map(|base| Shape::of(cluster, base, inverse_masses)) else {
            return false;
        };
        match lists.iter_mut().find(|list| list.shape == shape) {
            Some(list) => list.points.push(points),
            None => lists.push(Self { shape, coupling: shape.coupling(), points: vec![points] }),
        }
        true
    }

    pub(super) fn aim(&self, positions: &Points, momenta: &mut Window<'_>, tau: f64) -> Solved {
        dispatch!(Level::new(), simd => self.aim_with(simd, positions, momenta, tau))
    }

    /// Returns the virial of the change.
    pub(super) fn project(&self, positions: &Points, vectors: &mut Window<'_>) -> f64 {
        dispatch!(Level::new(), simd => self.project_with(simd, positions, vectors))
    }

    #[inline(always)]
    fn aim_with<S: Simd>(&self, simd: S, positions: &Points, momenta: &mut Window<'_>, tau: f64) -> Solved {
        for group in self.points.chunks(LANES) {
            let (legs, rates) = self.load(simd, group, positions, momenta);
            let (duration, impulse) =
                (f64x8::splat(simd, tau), f64x8::splat(simd, 1.0 / (self.shape.weights[1] * tau)));
            let shifts =
                self.shape.settle(simd, legs, [legs[0] + rates[0] * duration, legs[1] + rates[1] * duration]);
            if let Some(lane) = (0..group.len()).find(|&lane| !shifts[0].0[lane].is_finite()) {
                return Err([group[lane][0], group[lane][1]]);
            }
            push(group, [shifts[0] * impulse, shifts[1] * impulse], momenta);
        }
        Ok(())
    }

    #[inline(always)]
    fn project_with<S: Simd>(&self, simd: S, positions: &Points, vectors: &mut Window<'_>) -> f64 {
        let (inverse, mut virial) = (self.coupling, 0.0);
        for group in self.points.chunks(LANES) {
            let (legs, rates) = self.load(simd, group, positions, vectors);
            let base = legs[0] - legs[1];
            let [a, b, c] = [legs[0].dot(rates[0]), legs[1].dot(rates[1]), base.dot(rates[0] - rates[1])];
            let first = a * -inverse.x_axis.x - b * inverse.y_axis.x - c * inverse.z_axis.x;
            let second = a * -inverse.x_axis.y - b * inverse.y_axis.y - c * inverse.z_axis.y;
            let third = a * -inverse.x_axis.z - b * inverse.y_axis.z - c * inverse.z_axis.z;
            push(group, [legs[0] * first + base * third, legs[1] * second - base * third], vectors);
            let each = (first + second) * self.shape.leg.powi(2) + third * self.shape.base.powi(2);
            virial += each.as_slice()[..group.len()].iter().sum::<f64>();
        }
        virial
    }

    /// The vectors from the apex to the two ends, and their rates of change. Spare lanes repeat the last triangle.
    #[inline(always)]
    fn load<S: Simd>(
        &self,
        simd: S,
        group: &[[u32; 3]],
        positions: &Points,
        momenta: &Window<'_>,
    ) -> ([Vectors<S>; 2], [Vectors<S>; 2]) {
        let ([of_apex, of_end], mut lanes) = (self.shape.weights, [[[0.0; LANES]; 3]; 4]);
        for lane in 0..LANES {
            let [apex, first, second] = group[lane.min(group.len() - 1)];
            let (origin, motion) = (DVec3::from(positions[apex as usize]), momenta.get(apex) * of_apex);
            let values = [
                DVec3::from(positions[first as usize]) - origin,
                DVec3::from(positions[second as usize]) - origin,
                momenta.get(first) * of_end - motion,
                momenta.get(second) * of_end - motion,
            ];
            for (axes, value) in lanes.iter_mut().zip(values) {
                [axes[0][lane], axes[1][lane], axes[2][lane]] = value.into();
            }
        }
        (
            [Vectors::new(simd, &lanes[0]), Vectors::new(simd, &lanes[1])],
            [Vectors::new(simd, &lanes[2]), Vectors::new(simd, &lanes[3])],
        )
    }
}

/// Pushes the two ends, and the apex the other way.
#[inline(always)]
fn push<S: Simd>(group: &[[u32; 3]], pushes: [Vectors<S>; 2], vectors: &mut Window<'_>) {
    for (lane, &[apex, first, second]) in group.iter().enumerate() {
        let (on_first, on_second) = (pushes[0].lane(lane), pushes[1].lane(lane));
        vectors.add(first, on_first);
        vectors.add(second, on_second);
        vectors.add(apex, -(on_first + on_second));
    }
}

impl Shape {
    /// The shape and the points of a cluster, if it is such a triangle with its distance `base` for a base.
    fn of(cluster: &[Distance], base: usize, inverse_masses: &Points) -> Option<(Self, [u32; 3])> {
        let sides: &[Distance; 3] = cluster.try_into().ok()?;
        let [base, first, second] = [0, 1, 2].map(|turn| sides[(base + turn) % 3]);
        let apex = first.points.into_iter().find(|point| !base.points.contains(point))?;
        let points = [apex, base.points[0], base.points[1]];
        let weights = points.map(|point| inverse_masses[point as usize]);
        let fits = sides
            .iter()
            .all(|side| side.offset == [0.0; 3] && side.points.iter().all(|point| points.contains(point)))
            && first.length == second.length
            && base.length < 2.0 * first.length
            && weights[1] == weights[2]
            && weights.iter().all(|&[x, y, z]| x > 0.0 && x == y && y == z);
        fits.then_some((
            Self { leg: first.length, base: base.length, weights: [weights[0][0], weights[1][0]] },
            points,
        ))
    }

    fn coupling(self) -> DMat3 {
        let ([of_apex, of_end], legs, base) = (self.weights, self.leg.powi(2), self.base.powi(2));
        let (own, between, with_base) =
            ((of_apex + of_end) * legs, of_apex * (legs - 0.5 * base), 0.5 * of_end * base);
        DMat3::from_cols_array(&[
            own,
            between,
            with_base,
            between,
            own,
            with_base,
            with_base,
            with_base,
            2.0 * of_end * base,
        ])
        .inverse()
    }

    /// How far the constraints move the two ends, if the `legs` would otherwise become the `free` ones. Not a
    /// number where there is no solution.
    ///
    /// The constraints act in the triangle's old plane, and have no torque. So the heights above that plane give
    /// the roll ψ and the pitch φ of the new triangle, and the torque gives its yaw θ.
    #[inline(always)]
    fn settle<S: Simd>(self, simd: S, legs: [Vectors<S>; 2], free: [Vectors<S>; 2]) -> [Vectors<S>; 2] {
        let (half, one) = (0.5 * self.base, f64x8::splat(simd, 1.0));
        let height = (self.leg * self.leg - half * half).sqrt();
        let end_share = self.weights[0] / (self.weights[1] + 2.0 * self.weights[0]);
        // From the centre of mass to the base.
        let depth = height * (1.0 - 2.0 * end_share);

        // x runs along the base, and y from there to the apex.
        let x = (legs[1] - legs[0]).unit();
        let z = legs[0].cross(x).unit();
        let y = z.cross(x);
        let centre = (free[0] + free[1]) * f64x8::splat(simd, end_share);
        let (b, c) = (free[0] - centre, free[1] - centre);
        let ([bx, by, bz], [cx, cy, cz]) = ([b.dot(x), b.dot(y), b.dot(z)], [c.dot(x), c.dot(y), c.dot(z)]);

        let sin_pitch = (bz + cz) * (-0.5 / depth);
        let cos_pitch = (one - sin_pitch * sin_pitch).sqrt();
        let sin_roll = (bz - cz) / (cos_pitch * self.base);
        // Before the yaw, the ends are at (∓across, −back ∓ skew).
        let across = (one - sin_roll * sin_roll).sqrt() * half;
        let (back, skew) = (cos_pitch * depth, sin_roll * sin_pitch * half);

        // α sin θ + β cos θ = γ
        let (alpha, beta) = ((across * half + back * height) * 2.0, skew * self.base);
        let gamma = (cy - by) * half + (bx + cx) * height;
        let square = alpha * alpha + beta * beta;
        let (root, inverse) = ((square - gamma * gamma).sqrt(), one / square);
        let (sin, cos) = ((alpha * gamma - beta * root) * inverse, (beta * gamma + alpha * root) * inverse);
        [
            x * ((back + skew) * sin - across * cos - bx) - y * (across * sin + (back + skew) * cos + by),
            x * ((back - skew) * sin + across * cos - cx) + y * (across * sin - (back - skew) * cos - cy),
        ]
    }
}

/// A vector in each lane.
#[derive(Clone, Copy)]
struct Vectors<S: Simd>(f64x8<S>, f64x8<S>, f64x8<S>);

impl<S: Simd> Vectors<S> {
    #[inline(always)]
    fn new(simd: S, [x, y, z]: &[[f64; LANES]; 3]) -> Self {
        Self(f64x8::from_slice(simd, x), f64x8::from_slice(simd, y), f64x8::from_slice(simd, z))
    }

    #[inline(always)]
    fn lane(&self, lane: usize) -> DVec3 {
        DVec3::new(self.0[lane], self.1[lane], self.2[lane])
    }

    #[inline(always)]
    fn dot(self, other: Self) -> f64x8<S> {
        self.0 * other.0 + self.1 * other.1 + self.2 * other.2
    }

    #[inline(always)]
    fn cross(self, other: Self) -> Self {
        Self(
            self.1 * other.2 - self.2 * other.1,
            self.2 * other.0 - self.0 * other.2,
            self.0 * other.1 - self.1 * other.0,
        )
    }

    #[inline(always)]
    fn unit(self) -> Self {
        self * self.dot(self).sqrt().recip()
    }
}

macro_rules! by_component {
    ($trait:ident, $method:ident) => {
        impl<S: Simd> $trait for Vectors<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0), self.1.$method(other.1), self.2.$method(other.2))
            }
        }
    };
}
by_component!(Add, add);
by_component!(Sub, sub);

impl<S: Simd> Mul<f64x8<S>> for Vectors<S> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: f64x8<S>) -> Self {
        Self(self.0 * factor, self.1 * factor, self.2 * factor)
    }
}
