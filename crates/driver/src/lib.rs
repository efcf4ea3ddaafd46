//! The library behind the `shadowmd` command: input → system → phases → files.
//!
//! An [`Input`] is checked TOML. [`run()`] takes it to a folder of results, [`stability()`] finds a step
//! size for it, [`check()`] examines its potential, and a [`Simulation`] steps it in memory. [`analyze`] and [`report()`] work on folders.
//! Nothing here prints: progress and warnings go to an [`Observer`], and `&()` ignores them.
//!
//! ```
//! use shadowmd_driver::{Input, Options, Simulation, Verdict};
//!
//! let text = r#"
//!     units = "reduced"
//!     system.lattice = { kind = "fcc", cells = [4, 4, 4], density = 0.8442, species = "Ar" }
//!     system.temperature = 1.44
//!     forcefield.cutoff = 2.5
//!     forcefield.species.Ar = { mass = 1, sigma = 1, epsilon = 1 }
//!     run.dt = 0.005
//! "#;
//! let mut simulation = Simulation::new(Input::parse(text, &[])?, &Options::default(), &())?;
//! for _ in 0..1000 {
//!     simulation.step()?;
//! }
//! assert_eq!(simulation.summary()?.verdict, Some(Verdict::Conserved));
//! # Ok::<(), shadowmd_driver::Error>(())
//! ```

// The layers, from the bottom up. Each uses only those before it, which `tests/layers.rs` checks.
mod base;

mod input;

mod system;

mod engine;

mod ipi;

mod measure;

mod diagnostics;

mod analysis;

mod output;

mod workflow;

pub use analysis::{Analysis, AnalysisOptions, Diffusion, Msd, PairDistribution, Rdf, Spread};
#[cfg(feature = "mpi")]
pub use base::Mpi;
#[doc(hidden)]
pub use base::rounded;
pub use base::statistics::Estimate;
pub use base::{Error, Instability, Location, Observer, Table, Units};
pub use diagnostics::check::{Check, CheckOptions, Defect, Finding, Forecast, Occurrence};
pub use diagnostics::scan::{
    Carrier, Limits, Quantities, Recommendation, ScanOptions, Stability, Trial, Variant,
};
pub use diagnostics::{Averages, Heating, PhasePoint, Status, Summary, TotalEnergy, Trend, Verdict};
pub use engine::SharedPotential;
#[doc(hidden)]
pub use engine::{Calculator, CalculatorError, SharedCalculator};
pub use input::Input;
pub use ipi::Address;
pub use measure::{Measurement, Peak};
pub use output::{Existing, report};
pub use system::Inspection;
pub use workflow::{
    EnergyTerms, Evaluation, Options, Simulation, analyze, check, ipi_client, run, stability,
};
