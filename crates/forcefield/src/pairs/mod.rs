//! The pair loop: Lennard-Jones and short-range Coulomb forces over a neighbour list.

mod batch;
mod fold;
mod kernel;
mod law;
mod passes;

pub(crate) use batch::{BATCH, unrolled};
pub(crate) use kernel::{Kernel, KernelScratch};
pub(crate) use law::{Law, Pair};
