//! Terms that depend on one distance: harmonic bonds, and the Ewald correction of excluded pairs.

use super::{Atoms, difference};
use crate::Bond;
use crate::evaluation::Task;
use crate::number::{Dual, Number};
use crate::pairs::{Law, Pair};

/// A pair that must not interact, although the reciprocal sum has counted it.
#[derive(Clone, Copy)]
pub(super) struct Excluded {
    pub(super) atoms: [u32; 2],
    pub(super) charges: f64,
}

trait Radial {
    fn atoms(&self) -> [u32; 2];
    /// The term at the squared distance `r2`, whose plain value is `plain`.
    fn at<N: Number<Real = f64>, const ENERGY: bool>(&self, r2: N, plain: f64) -> Pair<N>;
}

/// ½k(r − length)²
impl Radial for &Bond {
    fn atoms(&self) -> [u32; 2] {
        self.atoms
    }

    #[inline]
    fn at<N: Number<Real = f64>, const ENERGY: bool>(&self, r2: N, _: f64) -> Pair<N> {
        let inverse = r2.at_least(1e-200).rsqrt();
        let stretch = r2.mul_sub(inverse, r2.constant(self.length));
        Pair {
            energy: (stretch * stretch).times(0.5 * self.k),
            force: inverse.affine(self.k * self.length, -self.k),
        }
    }
}

/// Minus the long-range part of the pair's Coulomb energy.
impl Radial for (&Excluded, &Law<f64>) {
    fn atoms(&self) -> [u32; 2] {
        self.0.atoms
    }

    #[inline]
    fn at<N: Number<Real = f64>, const ENERGY: bool>(&self, r2: N, plain: f64) -> Pair<N> {
        let (pair, law) = *self;
        let long_range = if plain < law.cutoff_squared {
            law.screen(r2, ENERGY)
        } else {
            let inverse = r2.rsqrt();
            Pair { energy: inverse, force: inverse * inverse * inverse }
        };
        Pair { energy: long_range.energy.times(-pair.charges), force: long_range.force.times(-pair.charges) }
    }
}

/// Returns the energy and the virial.
pub(super) fn add_bonds(bonds: &[Bond], atoms: &mut Atoms<'_>) -> (f64, f64) {
    add(bonds.iter(), atoms)
}

/// Returns the energy and the virial.
pub(super) fn add_excluded(pairs: &[Excluded], law: &Law<f64>, atoms: &mut Atoms<'_>) -> (f64, f64) {
    add(pairs.iter().map(|pair| (pair, law)), atoms)
}

fn add(terms: impl Iterator<Item = impl Radial>, atoms: &mut Atoms<'_>) -> (f64, f64) {
    let (mut energy, mut virial) = (0.0, 0.0);
    for term in terms {
        let [a, b] = term.atoms();
        let separation = atoms.separation(a, b);
        let r2 = separation.length_squared();
        let force = match atoms.assembly.task {
            Task::Forces => term.at::<f64, false>(r2, r2).force * separation,
            Task::Energies => {
                let pair = term.at::<f64, true>(r2, r2);
                energy += pair.energy;
                virial += pair.force * r2;
                pair.force * separation
            }
            Task::Response(directions) => {
                let motion = difference(directions, a, b);
                let force =
                    term.at::<_, false>(Dual { value: r2, slope: 2.0 * separation.dot(motion) }, r2).force;
                force.value * motion + force.slope * separation
            }
        };
        atoms.push(a, force);
        atoms.push(b, -force);
    }
    (energy, virial)
}
