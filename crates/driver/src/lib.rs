//! The library behind the `shadowmd` command: input → system → phases → files.
//!
//! An [`Input`] is checked TOML. [`run()`] takes it to a folder of results, [`stability()`] finds a step
//! size for it, and a [`Simulation`] steps it in memory. [`analyze`] and [`report()`] work on folders.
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

mod analysis;
mod codec;
mod collective;
mod elements;
mod error;
mod folder;
mod formats;
mod input;
#[cfg(feature = "mpi")]
mod mpi;
mod observer;
mod report;
mod run;
mod simulation;
mod stability;
mod statistics;
mod summary;
mod system;
mod text;
mod thermo;
mod units;
mod verdict;
mod wording;

pub use analysis::{Analysis, AnalysisOptions, Diffusion, Msd, PairDistribution, Rdf, Spread, analyze};
pub use error::{Error, Location};
pub use folder::Existing;
pub use formats::Inspection;
pub use input::{Input, Units};
#[cfg(feature = "mpi")]
pub use mpi::Mpi;
pub use observer::Observer;
pub use report::report;
pub use run::run;
pub use simulation::{EnergyTerms, Evaluation, Instability, Options, SharedPotential, Simulation};
pub use stability::{Carrier, Limits, Recommendation, ScanOptions, Stability, Trial, stability};
pub use statistics::Estimate;
pub use summary::{Averages, PhasePoint, Status, Summary, TotalEnergy, Trend};
pub use thermo::Table;
pub use units::rounded;
pub use verdict::Verdict;
