//! Moves a state under any [`Potential`], and tells whether the motion can be trusted. This crate knows
//! nothing of chemistry or of files.
//!
//! - A [`Method`] is data: a splitting, a tableau or a filter. [`Method::catalogue`] lists them.
//! - An [`Integrator`] steps a [`State`] with one, under a [`Thermostat`] or with [`Shadow`] energies.
//! - [`fastest_mode`] and [`Method::stability_limit`] together bound the step size.
//! - [`minimize`] relaxes a state, and [`Model`] holds five small test problems.
//!
//! ```
//! use shadowmd_integrator::{Integrator, Method, Model, State};
//!
//! let mut spring = Model::oscillator(vec![1.0]);
//! let state = State::new(vec![1.0], vec![0.0], &[1.0])?;
//! let mut integrator = Integrator::new(Method::named("verlet")?, 0.5, state)?;
//! integrator.monitor(&[2], 1)?;
//! for _ in 0..10 {
//!     integrator.step(&mut spring)?;
//! }
//! // Verlet keeps H − h²F²/8 of a harmonic oscillator exactly.
//! assert!((integrator.shadows()[0].value - (0.5 - 0.25 / 8.0)).abs() < 1e-14);
//! # Ok::<(), shadowmd_integrator::Error>(())
//! ```

mod constraints;
mod error;
mod integrator;
mod lanczos;
mod methods;
mod minimize;
mod models;
mod potential;
mod random;
mod shadow;
mod state;
mod stepping;
mod thermostat;
mod vectors;

pub use error::Error;
pub use integrator::{Integrator, Progress};
pub use lanczos::{Mode, fastest_frequency, fastest_mode};
pub use methods::{First, Method};
pub use minimize::{Minimum, minimize};
pub use models::Model;
pub use potential::{Energy, Part, Potential, Request};
pub use random::{Random, Stream};
pub use shadow::Shadow;
pub use state::State;
pub use stepping::Work;
pub use thermostat::{Bath, Thermostat};

/// What the driver needs for constraints, checkpoints and rows. It is no part of the stable interface.
#[doc(hidden)]
pub mod internals {
    pub use crate::constraints::{Constraints, Distance};
    pub use crate::methods::Force;
    pub use crate::potential::{ConservedMotion, hessian_by_differences};
    pub use crate::shadow::{History, Record, Series};
    pub use crate::stepping::CachedForce;
    pub use crate::thermostat::Kinetic;
}
