//! The pair loop: Lennard-Jones and short-range Coulomb forces over a neighbour list.

mod fold;
mod kernel;
mod passes;
mod table;

pub(crate) use self::table::KernelTable;
pub(crate) use kernel::{Kernel, KernelScratch};
