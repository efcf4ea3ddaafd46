//! What is wrong with a potential, from about a thousand of its evaluations. `docs/checking-a-potential.md` has the method.

mod advice;
mod breaks;
mod examine;
mod fit;
mod noise;
mod outlook;
mod path;
mod probe;
mod result;
mod series;
mod warming;
mod work;

pub(crate) use self::examine::{Examined, examine};
pub use self::result::{Check, CheckOptions, Defect, Finding, Forecast, Occurrence};
