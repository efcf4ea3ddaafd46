//! i-PI's socket protocol, on both sides. The server moves the atoms, and the client gives their forces.

mod address;
mod client;
mod server;
mod wire;

pub use self::address::Address;
pub(crate) use self::client::{Client, Frame};
pub(crate) use self::server::Server;
