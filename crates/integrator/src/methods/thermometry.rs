//! Where in a step the momenta tell the true temperature.
//!
//! A method follows its shadow Hamiltonian H̃, so equilibrium is exp(−H̃/kT). In it, a mode's ⟨p²⟩ is too
//! small at some places of the step and too large at others: with Verlet and x = ωh, by x²/6 at the step's
//! ends and x²/12 half-way. A mix of two places cancels that. To order h² the bias at every place is a
//! multiple of the Hessian's trace, so the mix that is right for one oscillator is right for any system.

use std::f64::consts::TAU;

use nalgebra::Matrix2;

use super::{Force, Method, Op, Scheme};

/// Below this ωh the shares have reached their limit, and rounding would begin to show in them.
const SMALL_STEP: f64 = 0.05;
/// A mix is fitted to a mode only if the method would still be stable at this many times its frequency.
const STABILITY_MARGIN: f64 = 1.1;

/// What share of each thing goes to the inner place of a step; the rest goes to its end. The inner place
/// of a splitting is the middle of [`Splitting::inner`](super::Splitting::inner); a tableau's momenta
/// there are those that its whole displacement implies.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct InnerShares {
    /// Of the kinetic energy that is read.
    pub(crate) reading: f64,
    /// Of the steps in which friction and noise act.
    pub(crate) friction: f64,
}

/// A harmonic mode in equilibrium at kT = 1, seen from one place of the step.
struct View {
    /// ⟨p²⟩.
    momentum: f64,
    /// The mean of (Δq/h)² over a step from here.
    displacement: f64,
    /// ∂²H̃/∂p²: the temperature that the mode gets from a bath at kT = 1 that acts here.
    warmth: f64,
}

impl View {
    /// `step` maps (q, p) from this place to the same place, for ω = 1 and h = `x`. With its angle θ and
    /// its rows (A, B) and (C, D), H̃ = θ(Bp² + (A − D)qp − Cq²)/(2h sin θ). `None` if it is unstable.
    fn of(step: Matrix2<f64>, x: f64) -> Option<Self> {
        let step = step / (step.m11 * step.m22 - step.m12 * step.m21).sqrt();
        let cosine = Some(0.5 * step.trace()).filter(|cosine| cosine.abs() < 1.0)?;
        let angle = cosine.acos().copysign(step.m12);
        let angle = angle + TAU * ((x - angle) / TAU).round();
        let (b, c) = (step.m12 / angle.sin(), step.m21 / angle.sin());
        Some(Self {
            momentum: -c * x / angle,
            displacement: 2.0 * (1.0 - cosine) * b / (angle * x),
            warmth: b * angle / x,
        })
    }
}

/// The map of these operations on an oscillator, whose spring is the fast force.
fn oscillator_map(ops: impl Iterator<Item = Op>, x: f64) -> Matrix2<f64> {
    let stiffness = |force| match force {
        Force::Whole | Force::Fast => 1.0,
        Force::Corrected(kappa) => 1.0 - 2.0 * kappa * x * x,
        Force::Slow | Force::Mollified(_) => 0.0,
    };
    ops.fold(Matrix2::identity(), |map, op| match op {
        Op::Kick(weight, force) => Matrix2::new(1.0, 0.0, -weight * x * stiffness(force), 1.0) * map,
        Op::Drift(weight) => Matrix2::new(1.0, weight * x, 0.0, 1.0) * map,
    })
}

/// The share of `inner` that, with the rest from `end`, comes nearest to 1.
fn share(inner: f64, end: f64) -> f64 {
    Some((1.0 - end) / (inner - end))
        .filter(|share| share.is_finite())
        .map_or(0.0, |share| share.clamp(0.0, 1.0))
}

impl Method {
    /// The shares that are exact for a mode with ωh = `x`, and right to order h² for all others.
    pub(crate) fn inner_shares(&self, x: f64) -> InnerShares {
        let fitted = |x: f64| self.exact_shares(STABILITY_MARGIN * x).and(self.exact_shares(x));
        let lower = std::iter::successors(Some(x), |x| Some(x / STABILITY_MARGIN)).take(3);
        // A mode that the step cannot hold belongs to a collision that will pass, or to a run that will end.
        lower.filter(|&x| x > SMALL_STEP).chain([SMALL_STEP]).find_map(fitted).unwrap_or_default()
    }

    fn exact_shares(&self, x: f64) -> Option<InnerShares> {
        match &self.scheme {
            Scheme::Splitting(splitting) => {
                let (ops, place) = (&splitting.0, splitting.inner());
                let half = [ops[place].halved()];
                let from_inside = half.iter().chain(&ops[place + 1..]).chain(&ops[..place]).chain(&half);
                let inner = View::of(oscillator_map(from_inside.copied(), x), x)?;
                let end = View::of(oscillator_map(ops.iter().copied(), x), x)?;
                Some(InnerShares {
                    reading: share(inner.momentum, end.momentum),
                    friction: share(inner.warmth, end.warmth),
                })
            }
            Scheme::Tableau(_) => {
                let end = View::of(Matrix2::from_column_slice(self.step_matrix(x)?.as_slice()), x)?;
                Some(InnerShares { reading: share(end.displacement, end.momentum), friction: 0.0 })
            }
            Scheme::AdamsBashforth(_) | Scheme::Exponential(_) | Scheme::Imex { .. } => None,
        }
    }

    pub(crate) fn is_verlet(&self) -> bool {
        self.ops() == [Op::Kick(0.5, Force::Whole), Op::Drift(1.0), Op::Kick(0.5, Force::Whole)]
    }
}

#[cfg(test)]
mod tests {
    use super::Method;

    /// Jung, Kobayashi and Sugita (2018).
    #[test]
    fn verlet_takes_two_thirds_from_the_half_step() {
        let shares = Method::named("verlet").unwrap().inner_shares(0.0);
        assert!((shares.reading - 2.0 / 3.0).abs() < 1e-3 && (shares.friction - 2.0 / 3.0).abs() < 1e-3);
    }
}
