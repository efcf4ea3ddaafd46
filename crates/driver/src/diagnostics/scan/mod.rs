//! Which integrator, and how large a step.

mod budget;
mod candidate;
mod choice;
mod criteria;
mod errors;
mod point;
mod probe;
mod results;
mod rounds;
mod spectrum;
mod starts;
mod variant;

pub use self::choice::ScanOptions;
pub(crate) use self::choice::{Question, choose};
pub use self::errors::Quantities;
pub use self::results::{Limits, Recommendation, Stability, Trial, Variant};
pub use self::spectrum::Carrier;
pub(super) use self::starts::survives;
