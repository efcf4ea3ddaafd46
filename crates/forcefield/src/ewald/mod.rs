//! Ewald summation: how 1/r is split, and how finely the long-range part is summed.

mod plan;
mod splitting;
mod transform_table;

pub(crate) use self::transform_table::TransformTable;
pub(crate) use plan::Charges;
pub use plan::{EwaldPlan, Reciprocal};
pub(crate) use splitting::MAX_DEGREE;
pub use splitting::Splitting;
