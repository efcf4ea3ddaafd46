//! Linear stability and resonances, read off the matrix of one real step on the harmonic oscillator.

use std::f64::consts::TAU;

use nalgebra::{Complex, DMatrix};

use super::{Method, Scheme, aia};
use crate::{Integrator, Model, State};

/// A step that multiplies by more than one plus this is unstable.
const GROWTH: f64 = 1e-9;

impl Method {
    /// The largest ωh up to which the method is stable on a harmonic oscillator: zero if it always
    /// grows, infinite if it never does.
    ///
    /// For `respa`, `respa3` and `molly` it is that of the outer step, whose kicks first resonate at half a period
    /// unless the inner step fails sooner. For `aia` it is where no choice of coefficient is safe.
    pub fn stability_limit(&self) -> f64 {
        let Some(limit) = first_where(|x| self.growth(x) > GROWTH) else {
            return f64::INFINITY;
        };
        match self.substeps() {
            // Growth that only passes the threshold here has been there all along.
            _ if self.growth(0.7 * limit) > 1e-14 => 0.0,
            Some(_) => limit.min(TAU / 2.0),
            None if self.is_adaptive() => limit / aia::SAFETY,
            None => limit,
        }
    }

    /// The ωh at which `n` steps make one period of the method's own oscillation, where nonlinear forces
    /// can pump energy into it. `None` if the method is not symplectic or is unstable before that.
    pub fn resonance(&self, n: u32) -> Option<f64> {
        let angle = TAU / f64::from(n);
        let place = match self.substeps() {
            _ if !self.is_symplectic() || n < 2 => None,
            Some(_) => Some(angle),
            None => first_where(|x| {
                self.adapted_to(x).step_matrix(x).is_some_and(|step| 0.5 * step.trace() < angle.cos())
            }),
        };
        place.filter(|&place| place <= self.stability_limit())
    }

    /// The angle, up to π, by which a step turns a harmonic mode with ωh = `x`. The exact motion turns by `x`.
    #[doc(hidden)]
    pub fn phase_advance(&self, x: f64) -> Option<f64> {
        let step = self.step_matrix(x)?;
        if step.nrows() == 2 {
            return Some((0.5 * step.trace() / step.determinant().sqrt()).acos())
                .filter(|angle| angle.is_finite());
        }
        // The other roots of a multistep method are parasitic.
        let roots = step.try_schur(1e-15, 1000)?.complex_eigenvalues();
        let miss = |root: &&Complex<f64>| (root.re - x.cos()).hypot(root.im - x.sin());
        roots.iter().min_by(|a, b| miss(a).total_cmp(&miss(b))).map(|root| root.im.atan2(root.re))
    }

    /// The spectral radius less 1.
    fn growth(&self, x: f64) -> f64 {
        let radius = |step: DMatrix<f64>| {
            if step.nrows() > 2 {
                let eigenvalues = step.try_schur(1e-15, 1000)?.complex_eigenvalues();
                return Some(eigenvalues.iter().map(|value| value.re.hypot(value.im)).fold(0.0, f64::max));
            }
            // This form of the discriminant stays accurate where the matrix is ±1 without being unstable.
            let discriminant = (step[(0, 0)] - step[(1, 1)]).powi(2) + 4.0 * step[(0, 1)] * step[(1, 0)];
            Some(match discriminant < 0.0 {
                true if self.is_symplectic() => 1.0,
                true => step.determinant().sqrt(),
                false => 0.5 * (step.trace().abs() + discriminant.sqrt()),
            })
        };
        self.step_matrix(x).and_then(radius).map_or(0.0, |radius| radius - 1.0)
    }

    /// The map of (q, p), and of a multistep method's history, for ω = 1 and h = `x`.
    pub(super) fn step_matrix(&self, x: f64) -> Option<DMatrix<f64>> {
        let mut oscillator = Model::oscillator(vec![1.0]);
        let mut integrator =
            Integrator::new(self.clone(), x, State::new(vec![0.0], vec![0.0], &[1.0]).ok()?).ok()?;
        let size = if matches!(self.scheme, Scheme::AdamsBashforth(_)) { 4 } else { 2 };
        let mut matrix = DMatrix::zeros(size, size);
        for column in 0..size {
            integrator.state_mut();
            if size > 2 {
                integrator.step(&mut oscillator).ok()?;
            }
            for (row, array) in integrator.progress_mut().dynamic_arrays().take(size).enumerate() {
                array[0] = f64::from(u8::from(row == column));
            }
            integrator.step(&mut oscillator).ok()?;
            for (row, array) in integrator.progress_mut().dynamic_arrays().take(size).enumerate() {
                matrix[(row, column)] = array[0];
            }
        }
        Some(matrix)
    }
}

/// The first ωh at which `condition` holds. The grid is fine enough for the faint bands of instability
/// that some splittings have, and coarsens past 6, where only broad ones are left.
fn first_where(condition: impl Fn(f64) -> bool) -> Option<f64> {
    let (mut below, mut above) = (0.0, 0.001);
    while !condition(above) {
        (below, above) = (above, if above < 6.0 { above + 0.001 } else { above * 1.01 });
        if above > 4000.0 {
            return None;
        }
    }
    for _ in 0..40 {
        let middle = 0.5 * (below + above);
        *(if condition(middle) { &mut above } else { &mut below }) = middle;
    }
    Some(above)
}
