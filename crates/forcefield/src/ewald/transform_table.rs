//! A splitting's transform as piecewise polynomials. A barostat needs it for every mode of the mesh at each trial.

use std::f64::consts::PI;

use glam::DVec2;

use super::Splitting;

/// The window's transform is a sum of cos(sx) with x ≤ 1, so on a unit interval of s these leave only rounding.
const TERMS: usize = 12;

pub(crate) struct TransformTable {
    pub(crate) splitting: Splitting,
    /// For each unit interval of s = kc, the Chebyshev coefficients of [`Splitting::window_transform`].
    pieces: Vec<[DVec2; TERMS]>,
}

impl TransformTable {
    pub(crate) fn new(splitting: &Splitting) -> Self {
        Self { splitting: splitting.clone(), pieces: Vec::new() }
    }

    pub(crate) fn extend_to(&mut self, wave_number: f64) {
        let angles: [f64; TERMS] = std::array::from_fn(|node| PI * (node as f64 + 0.5) / TERMS as f64);
        for piece in self.pieces.len()..(wave_number * self.splitting.cutoff) as usize + 2 {
            let at = |angle: f64| self.splitting.window_transform(piece as f64 + 0.5 + 0.5 * angle.cos());
            let values = angles.map(|angle| DVec2::from(at(angle)) * (2.0 / TERMS as f64));
            self.pieces.push(std::array::from_fn(|degree| {
                angles.iter().zip(values).map(|(angle, value)| value * (degree as f64 * angle).cos()).sum()
            }));
        }
    }

    /// [`Splitting::transform`], by Clenshaw's recurrence.
    #[inline]
    pub(crate) fn at(&self, k2: f64) -> [f64; 2] {
        let s = k2.sqrt() * self.splitting.cutoff;
        let piece = s as u32;
        let ([first, rest @ ..], x) = (&self.pieces[piece as usize], 2.0 * (s - f64::from(piece)) - 1.0);
        let (mut next, mut after) = (DVec2::ZERO, DVec2::ZERO);
        for &coefficient in rest.iter().rev() {
            (next, after) = (2.0 * x * next + (coefficient - after), next);
        }
        Splitting::from_window((x * next + (0.5 * *first - after)).into(), k2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_the_formula() {
        let splitting = Splitting::new(9.0, vec![0.0, 0.0, 0.1, 0.3, -0.2, 0.8]);
        let mut table = TransformTable::new(&splitting);
        table.extend_to(20.0);
        for k2 in (1..=2000).map(|k| (0.01 * f64::from(k)).powi(2)) {
            let gap = DVec2::from(table.at(k2)) - DVec2::from(splitting.transform(k2));
            assert!((gap * DVec2::new(k2, k2 * k2)).length() < 1e-12, "{k2}: {gap}");
        }
    }
}
