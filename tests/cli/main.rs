//! The real binary, as users and scripts meet it.
#![allow(clippy::unwrap_used)]

mod commands;
mod experiments;
#[cfg(unix)]
mod interruptions;
#[cfg(feature = "mpi")]
mod ranks;
mod stored;
mod support;
