//! What a caller can choose that no input says.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use shadowmd_forcefield::{SimdLevel, World};

use crate::engine::{SharedCalculator, SharedPotential, Supplier};
use crate::input::Input;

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
    /// Like `potential`, for one that is told the cell.
    #[doc(hidden)]
    pub calculator: Option<SharedCalculator>,
    /// Ends a wait on a socket when it is set.
    #[doc(hidden)]
    pub stop: Arc<AtomicBool>,
}

impl Options {
    pub(super) fn supplier(&self) -> Option<Supplier> {
        self.potential.clone().map(Supplier::Potential).or(self.calculator.clone().map(Supplier::Calculator))
    }

    /// Whether the forces of `input` are those of the built-in force field.
    pub(super) fn uses_force_field(&self, input: &Input) -> bool {
        self.supplier().is_none() && input.document().model.is_none() && input.document().ipi.is_none()
    }
}
