//! Takes back what the reciprocal Ewald sum has counted for pairs that must not interact.

use super::{Chunk, Formula, OnAtoms, Scalar, Sites};
use crate::law::{Law, Pair};
use crate::symmetric::Symmetric;

#[derive(Clone, Copy)]
pub(crate) struct ExcludedPair {
    pub(crate) atoms: [u32; 2],
    /// The product of the two.
    pub(crate) charges: f64,
}

on_atoms!(ExcludedPair);

/// Minus the long-range part of a pair's Coulomb energy.
struct Correction<'a> {
    pair: ExcludedPair,
    law: &'a Law<f64>,
    with_energy: bool,
}

impl Formula for Correction<'_> {
    #[cfg_attr(optimized, inline(always))]
    fn apply<N: Scalar>(&self, sites: &mut Sites<'_, N>) -> N {
        let Self { pair: ExcludedPair { atoms, charges }, law, with_energy } = *self;
        sites.radial(atoms, |r2| {
            let long_range = if r2.value() < law.cutoff_squared {
                law.screen(r2, with_energy)
            } else {
                let inverse = r2.rsqrt();
                Pair { energy: inverse, force: inverse * inverse * inverse }
            };
            Pair { energy: long_range.energy.times(-charges), force: long_range.force.times(-charges) }
        })
    }
}

/// Returns the energy and the virial.
pub(crate) fn add_ewald_corrections(
    pairs: &[ExcludedPair],
    law: &Law<f64>,
    chunk: &mut Chunk<'_>,
) -> (f64, Symmetric) {
    let with_energy = chunk.task.wants_energy();
    chunk.add(pairs.iter().map(|&pair| Correction { pair, law, with_energy }))
}
