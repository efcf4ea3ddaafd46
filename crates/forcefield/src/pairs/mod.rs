//! The pair loop: Lennard-Jones and short-range Coulomb forces over a neighbour list.

mod fold;
mod kernel;
mod passes;

pub(crate) use kernel::{Kernel, KernelScratch};
