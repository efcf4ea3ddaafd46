//! The things that a user asks for: a run, a scan, a check, an analysis, or a simulation in memory.

mod analyze;
mod check;
mod experiment;
mod ipi_client;
mod options;
mod phases;
mod resume;
mod run;
mod simulation;
mod stability;
mod start;

pub use self::analyze::analyze;
pub use self::check::check;
pub use self::ipi_client::ipi_client;
pub use self::options::Options;
pub use self::run::run;
pub use self::simulation::{EnergyTerms, Evaluation, Simulation};
pub use self::stability::stability;
