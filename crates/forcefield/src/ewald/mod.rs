//! Ewald summation: how 1/r is split, how finely the long-range part is summed, and the plain sum.

mod plan;
mod splitting;
mod waves;

pub use plan::EwaldPlan;
pub(crate) use plan::Reciprocal;
pub(crate) use splitting::{MAX_DEGREE, Splitting};
pub(crate) use waves::WaveSum;
