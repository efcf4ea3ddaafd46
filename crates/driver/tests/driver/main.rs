//! The driver through its public interface.
#![allow(clippy::unwrap_used)]

mod analysis;
mod averages;
mod bad_input;
mod ensembles;
mod formats;
mod heating;
mod mangled;
mod molecules;
mod resume;
mod stability;
mod stepping;
mod support;
mod verdicts;
