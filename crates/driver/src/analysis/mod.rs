//! Structure and transport from a trajectory, which is taken in one frame at a time.

mod analyser;
mod clock;
mod diffusion;
mod displacement;
mod geometry;
mod molecules;
mod options;
mod outline;
mod rdf;
mod topology_file;

pub use self::analyser::Analysis;
pub(crate) use self::analyser::{Analyser, Conditions};
pub(crate) use self::clock::Clock;
pub(crate) use self::diffusion::CM2_PER_S;
pub use self::diffusion::Diffusion;
pub use self::displacement::Msd;
pub use self::geometry::Spread;
pub use self::options::AnalysisOptions;
pub(crate) use self::outline::outline;
pub use self::rdf::{PairDistribution, Rdf};
pub(crate) use self::topology_file::TopologyFile;
