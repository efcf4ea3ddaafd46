//! The things that a user asks for: a run, a scan, an analysis, or a simulation in memory.

mod analyze;
mod experiment;
mod options;
mod phases;
mod resume;
mod run;
mod simulation;
mod stability;
mod start;

pub use self::analyze::analyze;
pub use self::options::Options;
pub use self::run::run;
pub use self::simulation::{EnergyTerms, Evaluation, Simulation};
pub use self::stability::stability;
