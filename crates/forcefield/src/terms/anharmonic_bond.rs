//! Bonds that are not harmonic.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::{Formula, Geometry, OnAtoms, Scalar, Sites, Strain, Term};
use crate::law::Pair;
use crate::{Energies, Part};

/// With x = α(r − length).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub enum Stretch {
    /// depth·(1 − e⁻ˣ)².
    Morse { depth: f64, alpha: f64, length: f64 },
    /// Its series, depth·(x² − x³ + 7x⁴/12), which never breaks.
    Quartic { depth: f64, alpha: f64, length: f64 },
    /// ¼k(r² − length²)².
    Gromos { k: f64, length: f64 },
    /// −½k·length²·ln(1 − r²/length²), with the repulsive part of a Lennard-Jones pair. From `length` on it has no value.
    Fene { k: f64, length: f64, sigma: f64, epsilon: f64 },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct AnharmonicBond {
    pub atoms: [u32; 2],
    pub stretch: Stretch,
}

on_atoms!(AnharmonicBond);

impl Stretch {
    #[cfg_attr(optimized, inline(always))]
    fn at<N: Scalar>(self, r2: N) -> Pair<N> {
        let inverse = r2.at_least(1e-200).rsqrt();
        let scaled = |alpha: f64, length: f64| (r2 * inverse).affine(alpha, -alpha * length);
        match self {
            Self::Morse { depth, alpha, length } => {
                let decay = scaled(alpha, length).times(-1.0).exp();
                let rise = decay.affine(-1.0, 1.0);
                Pair {
                    energy: (rise * rise).times(depth),
                    force: (rise * decay * inverse).times(-2.0 * depth * alpha),
                }
            }
            Self::Quartic { depth, alpha, length } => {
                let x = scaled(alpha, length);
                let slope = x.polynomial(&[7.0 / 3.0, -3.0, 2.0, 0.0]);
                Pair {
                    energy: x.polynomial(&[7.0 / 12.0, -1.0, 1.0, 0.0, 0.0]).times(depth),
                    force: (slope * inverse).times(-depth * alpha),
                }
            }
            Self::Gromos { k, length } => {
                let excess = r2.affine(1.0, -length * length);
                Pair { energy: (excess * excess).times(0.25 * k), force: excess.times(-k) }
            }
            // A force that is not finite stops the run, whether or not this step has an energy.
            Self::Fene { length, .. } if r2.value() >= length * length => {
                Pair { energy: r2.constant(f64::INFINITY), force: r2.constant(f64::NAN) }
            }
            Self::Fene { k, length, sigma, epsilon } => {
                let slack = r2.affine(-1.0 / (length * length), 1.0);
                let mut pair = Pair {
                    energy: slack.ln().times(-0.5 * k * length * length),
                    force: slack.recip().times(-k),
                };
                if epsilon > 0.0 && r2.value() < 2f64.cbrt() * sigma * sigma {
                    let square = (inverse * inverse).times(sigma * sigma);
                    let sixth = square * square * square;
                    pair.energy = pair.energy + sixth.polynomial(&[4.0, -4.0, 1.0]).times(epsilon);
                    pair.force =
                        pair.force + sixth.polynomial(&[48.0, -24.0, 0.0]).times(epsilon) * inverse * inverse;
                }
                pair
            }
        }
    }
}

impl Formula for AnharmonicBond {
    #[cfg_attr(optimized, inline(always))]
    fn apply<N: Scalar>(&self, sites: &mut Sites<'_, N>) -> N {
        sites.radial(self.atoms, |r2| self.stretch.at(r2))
    }
}

impl Term for AnharmonicBond {
    const PART: Part = Part::Fast;
    const COST: usize = 50;

    fn energy_in(energies: &mut Energies) -> &mut f64 {
        &mut energies.bonds
    }

    fn strain(&self, between: &dyn Fn(u32, u32) -> DVec3) -> Strain {
        let now = between(self.atoms[0], self.atoms[1]).length();
        let geometry = match self.stretch {
            Stretch::Morse { length, .. }
            | Stretch::Quartic { length, .. }
            | Stretch::Gromos { length, .. } => Geometry::Length { now, at_rest: length },
            Stretch::Fene { .. } => Geometry::Apart(now),
        };
        // `min` turns the NaN of a broken bond into the largest force.
        let force = (self.stretch.at(now * now).force * now).abs().min(f64::MAX);
        Strain { atoms: self.atoms.into(), description: "the bond between", force, geometry }
    }
}
