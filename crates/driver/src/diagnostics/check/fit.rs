//! Tells a break from a smooth curve in a short window of values.
//!
//! The window is fitted by a polynomial, plus a + b·s + c·s² on one side of a gap, with s counted from the gap's middle.

use std::ops::RangeInclusive;

use super::series::{dot, norm};

pub(super) const POINTS: usize = 17;
const DEGREE: usize = 6;
/// Gap g lies between points g and g + 1. Each side keeps four points or more.
const GAPS: RangeInclusive<usize> = 3..=POINTS - 5;
const ONE_SIDED_TERMS: usize = 3;

pub(super) type Window = [f64; POINTS];

/// What the best gap explains of a few windows, such as the components of one atom's force.
#[derive(Clone, Debug, Default)]
pub(super) struct Break {
    pub(super) gap: usize,
    /// a, b and c of each window, with s in spacings.
    pub(super) jump: Vec<f64>,
    pub(super) kink: Vec<f64>,
    pub(super) bend: Vec<f64>,
    /// The RMS that the polynomial alone leaves.
    pub(super) roughness: f64,
    /// What the one-sided terms explain over what is left, for each degree of freedom.
    pub(super) clarity: f64,
}

struct Gap {
    /// Orthonormal, and orthogonal to the polynomials.
    terms: Vec<Window>,
    /// The weights that give a, b and c.
    jump: Window,
    kink: Window,
    bend: Window,
}

pub(super) struct Fitter {
    polynomials: Vec<Window>,
    gaps: Vec<Gap>,
}

/// What is left of `values` outside the span of an orthonormal `basis`.
fn remainder<'a>(mut values: Window, basis: impl IntoIterator<Item = &'a Window>) -> Window {
    for unit in basis {
        let along = dot(&values, unit);
        values.iter_mut().zip(unit).for_each(|(value, unit)| *value -= along * unit);
    }
    values
}

/// Gram and Schmidt's basis of what `vectors` add to an orthonormal `earlier` one.
fn extended(earlier: &[Window], vectors: impl IntoIterator<Item = Window>) -> Vec<Window> {
    vectors.into_iter().fold(Vec::new(), |mut basis, vector| {
        // The second pass takes out what rounding left in the first.
        let left = (0..2).fold(vector, |left, _| remainder(left, earlier.iter().chain(&basis)));
        basis.push(left.map(|value| value / norm(&left)));
        basis
    })
}

impl Fitter {
    pub(super) fn new() -> Self {
        let power = |power: usize| {
            std::array::from_fn(|point| (point as f64 - (POINTS / 2) as f64).powi(power as i32))
        };
        let polynomials = extended(&[], (0..=DEGREE).map(power));
        let gap = |gap: usize| {
            let [a, b, c]: [Window; ONE_SIDED_TERMS] = [0, 1, 2].map(|power| {
                std::array::from_fn(
                    |point| if point > gap { ((point - gap) as f64 - 0.5).powi(power) } else { 0.0 },
                )
            });
            let weights = |others: [Window; 2], own: Window| {
                let unit = extended(&polynomials, [others[0], others[1], own])[2];
                unit.map(|value| value / dot(&unit, &own))
            };
            Gap {
                terms: extended(&polynomials, [a, b, c]),
                jump: weights([b, c], a),
                kink: weights([a, c], b),
                bend: weights([a, b], c),
            }
        };
        Self { gaps: GAPS.map(gap).collect(), polynomials }
    }

    /// At the given gap, or else at the one that explains most.
    pub(super) fn fit(&self, windows: impl Iterator<Item = Window>, at: Option<usize>) -> Break {
        let rough: Vec<Window> = windows
            .map(|values| remainder(values.map(|value| value - values[0]), &self.polynomials))
            .collect();
        let left =
            |gap: &Gap| rough.iter().map(|&values| norm(&remainder(values, &gap.terms)).powi(2)).sum::<f64>();
        let gaps = GAPS.zip(&self.gaps).filter(|(index, _)| at.is_none_or(|at| at == *index));
        let best = gaps.map(|(index, gap)| (index, gap, left(gap))).min_by(|a, b| a.2.total_cmp(&b.2));
        let Some((index, gap, left)) = best else { return Break::default() };
        let (whole, freedom) = (norm(rough.as_flattened()).powi(2), (POINTS - DEGREE - 1) as f64);
        let terms = ONE_SIDED_TERMS as f64;
        Break {
            gap: index,
            jump: rough.iter().map(|values| dot(values, &gap.jump)).collect(),
            kink: rough.iter().map(|values| dot(values, &gap.kink)).collect(),
            bend: rough.iter().map(|values| dot(values, &gap.bend)).collect(),
            roughness: (whole / freedom).sqrt(),
            clarity: ((whole - left).max(0.0) / terms * (freedom - terms) / left.max(f64::MIN_POSITIVE))
                .sqrt(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_break_is_read_off_a_large_curve() {
        let value = |s: f64| 100.0 * (0.01 * s).sin() + if s > 0.0 { 2e-6 - 3e-7 * s } else { 0.0 };
        let found =
            Fitter::new().fit([std::array::from_fn(|point| value(point as f64 - 6.5))].into_iter(), None);
        assert!(found.gap == 6 && found.clarity > 1000.0, "{found:?}");
        assert!(
            (found.jump[0] / 2e-6 - 1.0).abs() < 1e-3 && (found.kink[0] / -3e-7 - 1.0).abs() < 1e-3,
            "{found:?}"
        );
    }
}
