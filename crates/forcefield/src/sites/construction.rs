//! Where a virtual site lies, and how a force on it falls to the atoms that place it.

use serde::{Deserialize, Serialize};

use crate::arithmetic::{Scalar, Vector};

/// A site's offset from its first parent, in terms of the arms b and c from there to the other two.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub enum Construction {
    /// w₀b + w₁c + `cross`·b × c.
    Weighted { weights: [f64; 2], cross: f64 },
    /// At this `distance` along b + `share`·(c − b).
    AtDistance { share: f64, distance: f64 },
    /// So far `along` b, and so far `across` it towards c.
    InFrame { along: f64, across: f64 },
    /// On the bisector, at `share`·(|b| + |c|)·cos(θ/2).
    Bisector { share: f64 },
}

/// A vector's length and direction.
struct Polar<N> {
    length: N,
    unit: Vector<N>,
}

impl<N: Scalar> Polar<N> {
    fn of(vector: Vector<N>) -> Self {
        let length = vector.length_at_least(1e-100);
        Self { length, unit: vector * length.recip() }
    }

    fn across(&self, vector: Vector<N>) -> Vector<N> {
        vector - self.unit * self.unit.dot(vector)
    }

    /// The force on the vector, from one on its direction.
    fn pull_back(&self, force: Vector<N>) -> Vector<N> {
        self.across(force) * self.length.recip()
    }
}

impl Construction {
    /// Whether the offset is linear in the arms, so that it adds nothing of its own to a Hessian.
    pub(crate) fn is_linear(self) -> bool {
        matches!(self, Self::Weighted { cross: 0.0, .. })
    }

    #[inline]
    pub(super) fn offset<N: Scalar>(self, [b, c]: [Vector<N>; 2]) -> Vector<N> {
        match self {
            Self::Weighted { weights, cross } => {
                b.times(weights[0]) + c.times(weights[1]) + b.cross(c).times(cross)
            }
            Self::AtDistance { share, distance } => Polar::of(b + (c - b).times(share)).unit.times(distance),
            Self::InFrame { along, across } => {
                let axis = Polar::of(b);
                axis.unit.times(along) + Polar::of(axis.across(c)).unit.times(across)
            }
            // The sum of the two directions is 2cos(θ/2) long.
            Self::Bisector { share } => {
                let [b, c] = [b, c].map(Polar::of);
                (b.unit + c.unit) * (b.length + c.length).times(0.5 * share)
            }
        }
    }

    /// The forces on the two arms: the transposed derivative of [`Self::offset`] times `force`.
    #[inline]
    pub(super) fn pull_back<N: Scalar>(self, [b, c]: [Vector<N>; 2], force: Vector<N>) -> [Vector<N>; 2] {
        match self {
            Self::Weighted { weights, cross } => [
                force.times(weights[0]) + c.cross(force).times(cross),
                force.times(weights[1]) + force.cross(b).times(cross),
            ],
            Self::AtDistance { share, distance } => {
                let whole = Polar::of(b + (c - b).times(share)).pull_back(force.times(distance));
                [whole.times(1.0 - share), whole.times(share)]
            }
            Self::InFrame { along, across } => {
                let axis = Polar::of(b);
                let on_normal = Polar::of(axis.across(c)).pull_back(force.times(across));
                let on_axis =
                    force.times(along) - on_normal * axis.unit.dot(c) - c * axis.unit.dot(on_normal);
                [axis.pull_back(on_axis), axis.across(on_normal)]
            }
            Self::Bisector { share } => {
                let (arms, force) = ([b, c].map(Polar::of), force.times(0.5 * share));
                let (on_lengths, lengths) =
                    ((arms[0].unit + arms[1].unit).dot(force), arms[0].length + arms[1].length);
                arms.map(|arm| arm.unit * on_lengths + arm.pull_back(force * lengths))
            }
        }
    }
}
