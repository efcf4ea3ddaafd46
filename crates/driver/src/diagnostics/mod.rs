//! Whether a run can be trusted, and at what step. It reads rows, and drives copies of the engine.

mod advice;
mod blow_up;
pub(crate) mod scan;
mod step_size;
mod summary;
mod trend;
mod verdict;

pub(crate) use self::blow_up::diagnose;
pub(crate) use self::step_size::step_warning;
pub(crate) use self::summary::summarise;
pub use self::summary::{Averages, PhasePoint, Status, Summary, TotalEnergy};
pub use self::trend::Trend;
pub use self::verdict::Verdict;
