//! Whether a run can be trusted, and at what step. It reads rows, and drives copies of the engine.

mod advice;
mod averages;
mod blow_up;
pub(crate) mod check;
mod heating;
pub(crate) mod scan;
mod standard;
mod step_size;
mod summary;
mod trend;
mod verdict;

pub use self::averages::Averages;
pub(crate) use self::blow_up::diagnose;
pub use self::heating::Heating;
pub(crate) use self::heating::HeatingTally;
pub(crate) use self::step_size::step_warning;
pub(crate) use self::summary::{Evidence, THERMOSTAT_HIDES_SHADOWS, summarise};
pub use self::summary::{PhasePoint, Status, Summary, TotalEnergy};
pub use self::trend::Trend;
pub use self::verdict::Verdict;
