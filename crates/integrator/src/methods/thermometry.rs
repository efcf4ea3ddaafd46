//! Where in a step the momenta tell the true temperature.
//!
//! A method follows its shadow Hamiltonian H̃, so equilibrium is exp(−H̃/kT). In it, a mode's ⟨p²⟩ is too
//! small at some places of the step and too large at others: with Verlet and x = ωh, by x²/6 at the step's
//! ends and x²/12 half-way. A mix of two places cancels that. To order h² the bias at every place is a
//! multiple of the Hessian's trace, so the mix that is right for one oscillator is right for any system.

use std::f64::consts::TAU;

use nalgebra::Matrix2;

use super::{Beat, Force, Method, Op, Scheme};

/// Below this ωh the shares have reached their limit, and rounding would begin to show in them.
const SMALL_STEP: f64 = 0.05;
/// A mix is fitted to a mode only if the method would still be stable at this many times its frequency.
const STABILITY_MARGIN: f64 = 1.1;
/// Mixes that miss by less are equally good.
const ROUNDING: f64 = 1e-12;
/// Where all places err to one side, as in `yoshida4`, a reading extrapolates from them, by at most this share.
const LEAST_READING: f64 = -1.0;

/// A place within the step, and the share of something that goes to it; the rest goes to the step's end.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Inner {
    /// In a splitting, the place is the middle of this operation. A tableau has one inner place, whose
    /// momenta are those that its whole displacement implies.
    pub(crate) op: usize,
    pub(crate) share: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct InnerShares {
    /// Of the kinetic energy that is read, and of the rescaling that holds it.
    pub(crate) reading: Inner,
    /// Of the steps in which friction and noise act.
    pub(crate) friction: Inner,
}

impl InnerShares {
    /// All of both in the drift of Verlet's step.
    pub(crate) const BAOAB: Self =
        Self { reading: Inner { op: 1, share: 1.0 }, friction: Inner { op: 1, share: 1.0 } };
}

/// A harmonic mode in equilibrium at kT = 1, seen from one place of the step.
struct View {
    /// ⟨p²⟩.
    momentum: f64,
    /// ⟨q²⟩.
    position: f64,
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
            position: b * x / angle,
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
        Force::Slow | Force::Near | Force::Mollified(_) => 0.0,
    };
    ops.fold(Matrix2::identity(), |map, op| match op {
        Op::Kick(weight, force) => Matrix2::new(1.0, 0.0, -weight * x * stiffness(force), 1.0) * map,
        Op::Drift(weight) => Matrix2::new(1.0, weight * x, 0.0, 1.0) * map,
    })
}

/// The first of these (operation, value) that a mix with `end` brings to 1, or else the nearest to it.
/// A share may be as low as `least`, but one from 0 to 1 is preferred.
fn best_mix(places: impl Iterator<Item = (usize, f64)>, end: f64, least: f64) -> Inner {
    let mix = |(op, inner): (usize, f64)| {
        let exact = Some((1.0 - end) / (inner - end)).filter(|share| share.is_finite()).unwrap_or(0.0);
        let share = exact.clamp(least, 1.0);
        let miss = (end + share * (inner - end) - 1.0).abs();
        (Inner { op, share }, miss.max(ROUNDING * (1.0 - share.min(0.0))))
    };
    places.map(mix).min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default().0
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
                // The middle of a beat is the place for the slower forces too, which this oscillator does not feel.
                let (ops, beats) = (&splitting.0, splitting.beats());
                let Beat { ops: central, middle, .. } = splitting.beat(beats / 2, beats);
                let view_from = |place: usize| {
                    let half = [ops[place].halved()];
                    let cycle = half.iter().chain(&ops[place + 1..]).chain(&ops[..place]).chain(&half);
                    Some((place, View::of(oscillator_map(cycle.copied(), x), x)?))
                };
                // The earlier places mirror these, and would lie behind a shadow window's half step.
                let views: Vec<_> = (middle..central.end).chain([middle - 1]).filter_map(view_from).collect();
                let end = View::of(oscillator_map(ops.iter().copied(), x), x)?;
                let best = |value: fn(&View) -> f64, least: f64| {
                    best_mix(views.iter().map(|(op, view)| (*op, value(view))), value(&end), least)
                };
                Some(InnerShares {
                    reading: best(|view| view.momentum, LEAST_READING),
                    friction: best(|view| view.warmth, 0.0),
                })
            }
            Scheme::Tableau(_) => {
                let end = View::of(Matrix2::from_column_slice(self.step_matrix(x)?.as_slice()), x)?;
                let reading = best_mix(std::iter::once((0, end.displacement)), end.momentum, 0.0);
                Some(InnerShares { reading, ..InnerShares::default() })
            }
            Scheme::AdamsBashforth(_) | Scheme::Exponential(_) | Scheme::Imex { .. } => None,
        }
    }

    /// The relative errors of a harmonic mode's mean potential and kinetic energy at the end of a step with
    /// ωh = `x`. `None` unless it is a splitting that is stable there.
    #[doc(hidden)]
    pub fn whole_step_bias(&self, x: f64) -> Option<[f64; 2]> {
        let Scheme::Splitting(splitting) = &self.scheme else { return None };
        let end = View::of(oscillator_map(splitting.0.iter().copied(), x), x)?;
        Some([end.position - 1.0, end.momentum - 1.0])
    }

    pub(crate) fn is_verlet(&self) -> bool {
        self.ops() == [Op::Kick(0.5, Force::Whole), Op::Drift(1.0), Op::Kick(0.5, Force::Whole)]
    }
}

#[cfg(test)]
mod tests {
    use super::Method;

    /// From their shadow Hamiltonians, H + h²(2p² − q²)/24 and H + h²(2q² − p²)/24.
    #[test]
    fn the_two_verlet_methods_have_each_others_biases() {
        for (name, exact) in
            [("verlet", [1.0 / 12.0, -1.0 / 6.0]), ("position-verlet", [-1.0 / 6.0, 1.0 / 12.0])]
        {
            let found = Method::named(name).unwrap().whole_step_bias(0.01).unwrap();
            assert!((0..2).all(|k| (found[k] / 1e-4 - exact[k]).abs() < 1e-4), "{name}: {found:?}");
        }
    }

    /// Jung, Kobayashi and Sugita (2018).
    #[test]
    fn verlet_takes_two_thirds_from_the_half_step() {
        let shares = Method::named("verlet").unwrap().inner_shares(0.0);
        for inner in [shares.reading, shares.friction] {
            assert!(inner.op == 1 && (inner.share - 2.0 / 3.0).abs() < 1e-3, "{inner:?}");
        }
    }
}
