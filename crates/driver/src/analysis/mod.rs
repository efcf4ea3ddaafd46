//! Structure and transport from a trajectory, which is taken in one frame at a time.

mod analyser;
mod displacement;
mod geometry;
mod rdf;
mod topology_file;

pub(crate) use self::analyser::Analyser;
pub use self::analyser::{Analysis, AnalysisOptions};
pub use self::displacement::{Diffusion, Msd};
pub use self::geometry::Spread;
pub use self::rdf::{PairDistribution, Rdf};
pub(crate) use self::topology_file::TopologyFile;
