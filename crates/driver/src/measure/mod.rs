//! Properties that need every few steps of a run. They are accumulated in bounded memory, alike on all ranks.

mod channels;
mod dipole;
mod fluctuations;
mod gauge;
mod measurements;
mod peaks;
mod profile;
mod requirements;
mod result;
mod spectra;
mod step_response;
mod viscosity;
mod welch;

pub(crate) use self::gauge::Intervals;
pub(crate) use self::measurements::{Measurements, StoredTally};
pub(crate) use self::requirements::{check, needs_stress};
pub use self::result::{Measurement, Peak};
