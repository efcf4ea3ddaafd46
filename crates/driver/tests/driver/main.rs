//! The driver through its public interface.
#![allow(clippy::unwrap_used)]

mod analysis;
mod averages;
mod bad_input;
mod check;
mod constraints;
mod ensembles;
mod fixed;
mod formats;
mod heating;
mod identities;
mod intent;
mod ipi;
mod lammps;
mod mangled;
mod measure;
mod molecules;
mod planar;
mod planted;
mod pressure;
mod readers;
mod resume;
mod sites;
mod stability;
mod stepping;
mod support;
mod topologies;
mod trajectories;
mod verdicts;
