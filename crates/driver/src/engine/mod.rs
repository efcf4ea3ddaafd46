//! A problem and a resolved phase in; steps and rows out. It knows no input, no files and no advice.

mod atomic;
mod barostat;
mod centres;
pub(crate) mod domains;
mod failure;
mod last_good;
mod model;
mod observing;
mod outside;
mod owned;
mod phase;
mod problem;
mod rigid;
mod rows;
mod secant;
mod sources;
mod stepper;
mod watchdog;

pub(crate) use self::atomic::{
    AtomicProblem, TRANSLATIONAL_TEMPERATURE, TRUE_PRESSURE, TRUE_TEMPERATURE, gather_by_label,
};
pub(crate) use self::barostat::BarostatHistory;
pub(crate) use self::failure::StepFailure;
pub(crate) use self::model::ModelProblem;
pub use self::outside::{Calculator, CalculatorError, SharedCalculator, SharedPotential};
pub(crate) use self::outside::{OutsideForces, Supplier};
pub(crate) use self::owned::OwnedAtoms;
pub(crate) use self::phase::{Coupling, Ensemble, HeatBath, Phase, Scaling};
pub(crate) use self::problem::{Calls, Problem, Sample};
pub(crate) use self::sources::{BuiltInForces, FORCES_AND_ENERGY, ForceSource};
pub(crate) use self::stepper::{Carried, EDGES, Engine};
pub(crate) use self::watchdog::Watchdog;
