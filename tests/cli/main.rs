//! The real binary, as users and scripts meet it.
#![allow(clippy::unwrap_used)]

mod commands;
mod experiments;
#[cfg(unix)]
#[cfg(target_os = "linux")]
mod file_systems;
mod interruptions;
#[cfg(feature = "mpi")]
mod ranks;
mod stored;
mod support;
