//! Small problems with unit masses, on which integrators are studied.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::error::require;
use crate::{Energy, Error, Part, Potential, Request};

/// A model problem: springs ½Σω²q², which are its fast part, and a slow rest.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    frequencies: Option<Vec<f64>>,
    rest: Rest,
}

#[derive(Clone, Debug, PartialEq)]
enum Rest {
    /// Σ(row·q)⁴, with each row as (coordinate, weight).
    Quartic(Vec<Vec<(usize, f64)>>),
    /// 4(q⁻¹² − q⁻⁶) for each coordinate.
    LennardJones,
    /// −1/‖q‖.
    Kepler,
}

impl Model {
    /// ½Σω²q².
    pub fn oscillator(omega: Vec<f64>) -> Self {
        Self { frequencies: Some(omega), rest: Rest::Quartic(Vec::new()) }
    }

    /// 4(q⁻¹² − q⁻⁶) for each coordinate.
    pub fn lennard_jones_oscillator() -> Self {
        Self { frequencies: None, rest: Rest::LennardJones }
    }

    /// −1/‖q‖.
    pub fn kepler() -> Self {
        Self { frequencies: None, rest: Rest::Kepler }
    }

    /// The Fermi-Pasta-Ulam chain of m stiff springs with these frequencies between m + 1 soft quartic
    /// ones. Its coordinates are the m stretches, then the m mean positions.
    pub fn fpu(mut omega: Vec<f64>) -> Self {
        let m = omega.len();
        let soft_spring = |j: usize| {
            let right = (j < m).then(|| [(m + j, FRAC_1_SQRT_2), (j, -FRAC_1_SQRT_2)]);
            let left = (j > 0).then(|| [(m + j - 1, -FRAC_1_SQRT_2), (j - 1, -FRAC_1_SQRT_2)]);
            [right, left].into_iter().flatten().flatten().collect()
        };
        omega.resize(2 * m, 0.0);
        Self { frequencies: Some(omega), rest: Rest::Quartic((0..=m).map(soft_spring).collect()) }
    }

    /// ½Σω²q² + (coupling·q)⁴.
    pub fn resonant(omega: Vec<f64>, coupling: &[f64]) -> Result<Self, Error> {
        require(omega.len() == coupling.len(), "there must be one coupling for each frequency")?;
        Ok(Self {
            frequencies: Some(omega),
            rest: Rest::Quartic(vec![coupling.iter().copied().enumerate().collect()]),
        })
    }

    /// Returns the energy, and sets `out` to the gradient or, given a `vector`, to the Hessian times it.
    fn differentiate(
        &self,
        q: &[f64],
        vector: Option<&[f64]>,
        out: &mut [f64],
        part: Part,
    ) -> Result<f64, Error> {
        let lengths = [Some(out.len()), vector.map(<[f64]>::len), self.frequencies.as_ref().map(Vec::len)];
        require(
            lengths.iter().flatten().all(|&length| length == q.len()),
            "the model has another number of coordinates",
        )?;
        out.fill(0.0);
        let mut energy = 0.0;
        if let Some(frequencies) =
            self.frequencies.as_ref().filter(|_| matches!(part, Part::Whole | Part::Fast))
        {
            for (i, omega) in frequencies.iter().enumerate() {
                energy += 0.5 * (omega * q[i]).powi(2);
                out[i] = omega * omega * vector.unwrap_or(q)[i];
            }
        }
        Ok(if part == Part::Fast { energy } else { energy + self.rest.add(q, vector, out) })
    }
}

impl Rest {
    fn add(&self, q: &[f64], vector: Option<&[f64]>, out: &mut [f64]) -> f64 {
        let mut energy = 0.0;
        match self {
            Self::Quartic(rows) => {
                for row in rows {
                    let along =
                        |values: &[f64]| row.iter().map(|&(i, weight)| weight * values[i]).sum::<f64>();
                    let x = along(q);
                    let factor = vector.map_or(4.0 * x.powi(3), |vector| 12.0 * x * x * along(vector));
                    row.iter().for_each(|&(i, weight)| out[i] += factor * weight);
                    energy += x.powi(4);
                }
            }
            Self::LennardJones => {
                for (i, x) in q.iter().enumerate() {
                    let s = x.powi(-6);
                    out[i] += vector
                        .map_or((24.0 - 48.0 * s) * s / x, |v| (624.0 * s - 168.0) * s / (x * x) * v[i]);
                    energy += 4.0 * s * (s - 1.0);
                }
            }
            Self::Kepler => {
                let along = |values: &[f64]| q.iter().zip(values).map(|(q, value)| q * value).sum::<f64>();
                let (r, outward) = (along(q).sqrt(), vector.map_or(0.0, along));
                for (i, out) in out.iter_mut().enumerate() {
                    *out += vector.map_or(q[i], |v| v[i] - 3.0 * outward * q[i] / (r * r)) / r.powi(3);
                }
                energy = -1.0 / r;
            }
        }
        energy
    }
}

impl Potential for Model {
    fn energy_and_forces(&mut self, positions: &[f64], forces: &mut [f64]) -> Result<f64, Error> {
        Ok(self.evaluate(positions, forces, Request::of(Part::Whole, true))?.potential)
    }

    fn evaluate(&mut self, positions: &[f64], forces: &mut [f64], request: Request) -> Result<Energy, Error> {
        let energy = self.differentiate(positions, None, forces, request.part)?;
        forces.iter_mut().for_each(|force| *force = -*force);
        Ok(Energy::new(energy, 0.0))
    }

    fn hessian_product(
        &mut self,
        positions: &[f64],
        vector: &[f64],
        product: &mut [f64],
        request: Request,
    ) -> Result<(), Error> {
        self.differentiate(positions, Some(vector), product, request.part).map(drop)
    }

    /// All of the slow part counts as near.
    fn has_near_part(&self) -> bool {
        self.has_fast_part()
    }

    fn frequencies(&self) -> Option<&[f64]> {
        self.frequencies.as_deref()
    }
}
