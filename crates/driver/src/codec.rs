//! The binary encoding of checkpoints and of messages between ranks: the only user of `bincode`.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};

/// Little-endian, with integers of variable length.
pub(crate) fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    bincode::serde::encode_to_vec(value, bincode::config::standard())
        .map_err(|error| Error::Other(error.to_string()))
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let decoded = bincode::serde::borrow_decode_from_slice(bytes, bincode::config::standard());
    decoded
        .map(|(value, _)| value)
        .map_err(|error| Error::Other(format!("the data cannot be decoded: {error}")))
}
