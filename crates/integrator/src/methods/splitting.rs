//! Splittings as lists of kicks and drifts, and the ways to compose them.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::Error;
use crate::error::require;

/// The force of a kick.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub enum Force {
    Whole,
    Fast,
    Slow,
    /// The gradient of U − κh²FᵀM⁻¹F for this κ.
    Corrected(f64),
    /// The gradient of the slow energy at positions averaged over so many steps of the fast motion.
    Mollified(usize),
    Near,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Op {
    /// p += weight·h·F(q)
    Kick(f64, Force),
    /// q += weight·h·p/m
    Drift(f64),
}

impl Op {
    pub(crate) fn weight(self) -> f64 {
        let (Self::Kick(weight, _) | Self::Drift(weight)) = self;
        weight
    }

    pub(crate) fn with_weight(self, weight: f64) -> Self {
        match self {
            Self::Kick(_, force) => Self::Kick(weight, force),
            Self::Drift(_) => Self::Drift(weight),
        }
    }

    pub(crate) fn halved(self) -> Self {
        self.with_weight(0.5 * self.weight())
    }

    fn is_like(self, other: Self) -> bool {
        self.with_weight(0.0) == other.with_weight(0.0)
    }
}

/// What a splitting begins with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum First {
    /// A change of momenta.
    Kick,
    /// A change of positions.
    Drift,
}

/// A stretch of a step that ends on whole kicks of every quick force, as a step does. `respa3` has one for each near
/// step, and any other splitting is a single one.
pub(crate) struct Beat {
    pub(crate) ops: Range<usize>,
    /// The operation that its middle halves, or comes just before.
    pub(crate) middle: usize,
    /// As much of that operation as comes before the middle.
    pub(crate) half: Op,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Splitting(pub(crate) Vec<Op>);

impl Splitting {
    /// Drops empty operations and merges like neighbours.
    fn tidy(ops: impl IntoIterator<Item = Op>) -> Self {
        let mut tidied: Vec<Op> = Vec::new();
        for op in ops.into_iter().filter(|op| op.weight() != 0.0) {
            match tidied.last_mut() {
                Some(last) if last.is_like(op) => *last = op.with_weight(last.weight() + op.weight()),
                _ => tidied.push(op),
            }
        }
        Self(tidied)
    }

    /// Kicks and drifts in turn, with these weights.
    pub(crate) fn alternating(first: First, weights: &[f64]) -> Self {
        let op = |(index, &weight): (usize, &f64)| match (index % 2 == 0) == (first == First::Kick) {
            true => Op::Kick(weight, Force::Whole),
            false => Op::Drift(weight),
        };
        Self::tidy(weights.iter().enumerate().map(op))
    }

    pub(crate) fn from_coefficients(kicks: &[f64], drifts: &[f64], first: First) -> Result<Self, Error> {
        for (name, weights) in [("kicks", kicks), ("drifts", drifts)] {
            let sum: f64 = weights.iter().sum();
            require((sum - 1.0).abs() <= 1e-9, format!("the {name} must sum to 1, not {sum}"))?;
        }
        let (leading, following) = if first == First::Kick { (kicks, drifts) } else { (drifts, kicks) };
        let reason = format!(
            "{} kicks and {} drifts cannot alternate: what comes first needs as many as the other, or one more",
            kicks.len(),
            drifts.len()
        );
        require(matches!(leading.len().checked_sub(following.len()), Some(0 | 1)), reason)?;
        let pairs = leading.iter().zip(following.iter().chain(&[0.0]));
        Ok(Self::alternating(first, &pairs.flat_map(|(&a, &b)| [a, b]).collect::<Vec<_>>()))
    }

    /// The palindrome that starts with `outer` and has two more operations up to its middle, whose
    /// weights make the kicks and the drifts each sum to 1.
    pub(crate) fn palindrome(first: First, outer: &[f64]) -> Self {
        let like = |index: usize| outer.iter().skip(index % 2).step_by(2).sum::<f64>();
        let mut weights = outer.to_vec();
        weights.extend([0.5 - like(outer.len()), 1.0 - 2.0 * like(outer.len() + 1)]);
        let mirrored: Vec<f64> = weights.iter().chain(weights.iter().rev().skip(1)).copied().collect();
        Self::alternating(first, &mirrored)
    }

    /// The three-stage family on the curve where the stability interval does not break at ωh ≈ 3.
    pub(crate) fn three_stage(b: f64) -> Self {
        Self::palindrome(First::Kick, &[b, (1.0 - 2.0 * b) / (4.0 * (1.0 - 3.0 * b))])
    }

    /// Steps of this splitting with these lengths.
    pub(crate) fn composed(&self, lengths: &[f64]) -> Self {
        Self::tidy(
            lengths
                .iter()
                .flat_map(|length| self.0.iter().map(move |op| op.with_weight(op.weight() * length))),
        )
    }

    /// Raises a symmetric splitting of this order by two.
    pub(crate) fn triple_jump(&self, order: u32) -> Self {
        let s = 2f64.powf(1.0 / f64::from(order + 1));
        self.composed(&[1.0, -s, 1.0].map(|length| length / (2.0 - s)))
    }

    /// Gives the kicks at these places the force-gradient correction κ.
    pub(crate) fn corrected(mut self, places: &[usize], kappa: f64) -> Self {
        places
            .iter()
            .for_each(|&place| self.0[place] = Op::Kick(self.0[place].weight(), Force::Corrected(kappa)));
        self
    }

    /// Half a kick of `slow`, Verlet steps of the fast force, and the other half.
    pub(crate) fn multiple_time_step(slow: Force, substeps: usize) -> Self {
        let inner = Self(vec![Op::Kick(0.5, Force::Fast), Op::Drift(1.0), Op::Kick(0.5, Force::Fast)]);
        let inner = inner.composed(&vec![1.0 / substeps as f64; substeps]).0;
        Self([&[Op::Kick(0.5, slow)], inner.as_slice(), &[Op::Kick(0.5, slow)]].concat())
    }

    /// Half a kick of the far force, `near_steps` steps of `respa` with the near one, and the other half.
    pub(crate) fn three_levels(near_steps: usize, substeps: usize) -> Self {
        let beat = Self::multiple_time_step(Force::Near, substeps).0;
        let inner = beat.iter().map(|op| op.with_weight(op.weight() / near_steps as f64)).cycle();
        let slow = [Op::Kick(0.5, Force::Slow)];
        let mut ops: Vec<Op> =
            slow.into_iter().chain(inner.take(near_steps * beat.len())).chain(slow).collect();
        // The far force is the slow one less the near one.
        for end in [1, ops.len() - 2] {
            ops[end] = ops[end].with_weight(ops[end].weight() - 0.5);
        }
        Self(ops)
    }

    pub(crate) fn beats(&self) -> usize {
        (self.0.iter().filter(|op| matches!(op, Op::Kick(_, Force::Near))).count() / 2).max(1)
    }

    /// The one with this index, of so many `beats`.
    pub(crate) fn beat(&self, index: usize, beats: usize) -> Beat {
        let (count, outer) = (self.0.len(), usize::from(beats > 1));
        let length = (count - 2 * outer) / beats;
        let boundary = |index: usize| match index {
            0 => 0,
            _ if index == beats => count,
            _ => outer + index * length,
        };
        let middle = outer + index * length + length / 2;
        let half = if length % 2 == 1 { self.0[middle].halved() } else { Op::Drift(0.0) };
        Beat { ops: boundary(index)..boundary(index + 1), middle, half }
    }

    pub(crate) fn is_symmetric(&self) -> bool {
        let mirrors = |(a, b): (&Op, &Op)| a.is_like(*b) && (a.weight() - b.weight()).abs() < 1e-12;
        self.0.iter().zip(self.0.iter().rev()).all(mirrors)
    }

    /// The evaluations in a step of the forces that `counts`, given that a step reuses the last of the one before.
    pub(crate) fn evaluations(&self, counts: impl Fn(Force) -> bool) -> usize {
        let relevant = |op: &&Op| !matches!(op, Op::Kick(_, force) if !counts(*force));
        let ops: Vec<&Op> = self.0.iter().filter(relevant).collect();
        let next = ops.iter().cycle().skip(1);
        ops.iter().zip(next).filter(|pair| matches!(pair, (Op::Drift(_), Op::Kick(..)))).count()
    }
}
