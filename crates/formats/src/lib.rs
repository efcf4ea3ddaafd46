//! Files to plain data and back: structures, topologies and trajectories. This crate knows nothing of inputs or runs.
//!
//! It serves `shadowmd-driver` alone, and its interface may change in any release.
#![doc(hidden)]

mod binary;
mod cards;
pub mod dcd;
mod doubt;
pub mod elements;
mod error;
mod format;
mod frame;
mod gro;
mod ipi;
mod labels;
mod lammps;
mod pdb;
mod structure;
pub mod terms;
pub mod text;
pub mod topology;
pub mod trajectory;
pub mod xtc;
pub mod xyz;

pub use doubt::{Doubt, Topic};
pub use error::{Error, Place};
pub use format::Format;
pub use frame::Frame;
pub use labels::{Labels, Naming};
pub use structure::{Link, MAX_ATOMS, PairStyle, Parameters, Structure, Unsupported};
