//! The pair law for one pair at a time, as terms use it.

use crate::Smoothing;
use crate::arithmetic::Scalar;
use crate::law::{Law, Pair, Wanted};

/// The pair law without a cutoff, and with one. Neither is screened for an Ewald sum.
pub(crate) struct DirectLaws([Law<f64>; 2]);

impl DirectLaws {
    pub(crate) fn new(cutoff: Option<f64>, smoothing: Smoothing) -> Self {
        Self([None, cutoff].map(|cutoff| Law::new(cutoff, smoothing, None)))
    }

    /// Either term alone: that of the `coefficients` if there are any, else that of `strength`.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn at<N: Scalar>(
        &self,
        is_cut: bool,
        r2: N,
        coefficients: Option<[f64; 2]>,
        strength: f64,
    ) -> Pair<N> {
        let (law, zero) = (&self.0[usize::from(is_cut)], r2.constant(0.0));
        if r2.value() >= law.cutoff_squared {
            return Pair { energy: zero, force: zero };
        }
        let wanted = Wanted {
            lennard_jones: coefficients.is_some(),
            coulomb: coefficients.is_none(),
            energy: true,
            shape: law.shape,
        };
        let terms = law.evaluate(
            wanted,
            r2,
            coefficients.unwrap_or_default().map(|c| r2.constant(c)),
            r2.constant(strength),
        );
        Pair { energy: terms.lennard_jones + terms.coulomb, force: terms.force }
    }
}
