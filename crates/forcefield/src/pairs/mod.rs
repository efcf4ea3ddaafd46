//! The pair loop: Lennard-Jones and short-range Coulomb forces over a neighbour list.

mod batch;
mod kernel;
mod law;

pub(crate) use batch::{BATCH, unrolled};
pub(crate) use kernel::{Kernel, KernelScratch};
pub(crate) use law::{Law, Pair};
