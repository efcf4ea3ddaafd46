//! The integrators against analytic results. Most tests run over the whole catalogue.
#![allow(clippy::unwrap_used)]

mod catalogue;
mod constraints;
mod problems;
mod sampling;
mod shadows;
mod solvers;
mod thermometry;
