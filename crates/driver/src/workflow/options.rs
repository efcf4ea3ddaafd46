//! What a caller can choose that no input says.

use shadowmd_forcefield::{SimdLevel, World};

use crate::engine::SharedPotential;

/// What a simulation runs with, beyond its input.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Takes the place of the force field, of which only the masses are then used.
    pub potential: Option<SharedPotential>,
    /// The ranks that share the work. All of them must make the same calls.
    pub world: World,
    /// The instruction set, if not the best that the CPU has.
    pub simd: Option<SimdLevel>,
}
