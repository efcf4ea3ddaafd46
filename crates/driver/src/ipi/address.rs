//! Where a server listens.

use std::fmt;
use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use socket2::{SockAddr, Socket, Type};

use crate::input::IpiInput;

/// i-PI and its clients put this before the name of a Unix socket.
const UNIX_PREFIX: &str = "/tmp/ipi_";

/// A socket of i-PI's protocol.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Address {
    /// A Unix socket. A name with no slash stands for `/tmp/ipi_NAME`, as in i-PI.
    Unix(String),
    /// A host and a TCP port.
    Internet(String, u16),
}

impl Address {
    /// The host unless another is given: this machine, for its own programs alone.
    pub const HOST: &str = IpiInput::HOST;
    /// i-PI's usual port.
    pub const PORT: u16 = IpiInput::PORT;

    pub(super) fn of(input: &IpiInput) -> Self {
        let internet = || {
            Self::Internet(
                input.host.as_deref().unwrap_or(Self::HOST).into(),
                input.port.unwrap_or(Self::PORT),
            )
        };
        input.unix.clone().map_or_else(internet, Self::Unix)
    }

    pub(super) fn path(&self) -> Option<PathBuf> {
        let Self::Unix(name) = self else { return None };
        Some(if name.contains('/') { name.into() } else { format!("{UNIX_PREFIX}{name}").into() })
    }

    /// A socket of its kind, and the address to bind or connect that to. Most clients know only IPv4.
    pub(super) fn socket(&self) -> io::Result<(Socket, SockAddr)> {
        let address = match self {
            Self::Unix(_) => SockAddr::unix(self.path().unwrap_or_default())?,
            Self::Internet(host, port) => {
                let found = (host.as_str(), *port).to_socket_addrs()?.min_by_key(SocketAddr::is_ipv6);
                found.ok_or_else(|| io::Error::other("the host has no address"))?.into()
            }
        };
        Ok((Socket::new(address.domain(), Type::STREAM, None)?, address))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unix(_) => self.path().unwrap_or_default().display().fmt(out),
            Self::Internet(host, port) => write!(out, "{host}:{port}"),
        }
    }
}
