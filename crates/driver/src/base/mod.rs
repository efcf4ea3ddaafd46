//! What every layer shares: errors, units, statistics, tables, and messages between ranks.

mod batches;
mod choices;
mod collective;
mod error;
mod instability;
#[cfg(feature = "mpi")]
mod mpi;
mod observer;
mod origins;
pub(crate) mod statistics;
#[cfg(test)]
pub(crate) mod synthetic;
mod table;
mod units;

pub(crate) use self::batches::{Batches, Resampled};
pub(crate) use self::choices::{choices, suggestion};
pub(crate) use self::collective::Collective;
pub(crate) use self::error::{AtPath, Result};
pub use self::error::{Error, Location};
pub use self::instability::Instability;
#[cfg(feature = "mpi")]
pub use self::mpi::Mpi;
pub use self::observer::Observer;
pub(crate) use self::origins::Origins;
pub(crate) use self::table::Row;
pub use self::table::Table;
pub(crate) use self::units::three_dimensions;
pub use self::units::{Units, rounded};
