//! The binary encoding of checkpoints and of messages between ranks: the only user of `bincode`.

use std::io::{self, Write};

use bincode::error::EncodeError;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};

/// Little-endian, with integers of variable length.
pub(crate) fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    bincode::serde::encode_to_vec(value, bincode::config::standard())
        .map_err(|error| Error::Other(error.to_string()))
}

/// Writes the length of the encoding as a `u64` and then the encoding, without holding it in memory.
pub(crate) fn write_with_length(value: &impl Serialize, out: &mut impl Write) -> io::Result<()> {
    let config = bincode::config::standard();
    let length =
        bincode::serde::encode_into_std_write(value, &mut io::sink(), config).map_err(io::Error::other)?;
    out.write_all(&(length as u64).to_le_bytes())?;
    match bincode::serde::encode_into_std_write(value, out, config) {
        Err(EncodeError::Io { inner, .. }) => Err(inner),
        written => written.map(drop).map_err(io::Error::other),
    }
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let decoded = bincode::serde::borrow_decode_from_slice(bytes, bincode::config::standard());
    decoded
        .map(|(value, _)| value)
        .map_err(|error| Error::Other(format!("the data cannot be decoded: {error}")))
}
