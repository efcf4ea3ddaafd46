//! Messages of any type between ranks. With one rank nothing is encoded.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use shadowmd_forcefield::World;

use super::{Error, Location, Result};

/// The rank that reads the structure, writes all files and speaks to the user.
const ROOT: usize = 0;

/// An error as the other ranks learn of it.
#[derive(Serialize, Deserialize)]
enum Failure {
    Input(Location, String),
    Interrupted,
    Other(String),
}

fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    bincode::serde::encode_to_vec(value, bincode::config::standard())
        .map_err(|error| Error::Other(error.to_string()))
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let decoded = bincode::serde::borrow_decode_from_slice(bytes, bincode::config::standard());
    decoded
        .map(|(value, _)| value)
        .map_err(|error| Error::Other(format!("a message from another rank cannot be decoded: {error}")))
}

pub(crate) trait Collective {
    fn is_root(&self) -> bool;
    /// Sends each rank its value, if it has one, and returns those received, in rank order.
    fn send<T: Serialize + DeserializeOwned>(&self, outgoing: Vec<Option<T>>) -> Result<Vec<T>>;
    /// Every rank's value at the root, and nothing elsewhere.
    fn gather<T: Serialize + DeserializeOwned>(&self, value: T) -> Result<Vec<T>>;
    /// Every rank's value, if it has one, everywhere.
    fn publish<T: Serialize + DeserializeOwned + Clone>(&self, value: Option<T>) -> Result<Vec<T>>;
    /// Fails on all ranks if it failed on any, so that none is left waiting.
    fn agree<T>(&self, result: Result<T>) -> Result<T>;

    /// Does `work` on the root alone, and shares its failure.
    fn on_root<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        self.agree(self.is_root().then(work).transpose())
    }

    /// The root's value everywhere.
    fn broadcast<T: Serialize + DeserializeOwned + Clone>(&self, value: Option<T>) -> Result<T> {
        self.publish(value.filter(|_| self.is_root()))?
            .pop()
            .ok_or_else(|| Error::Other("the root rank sent nothing".into()))
    }
}

impl Collective for World {
    fn is_root(&self) -> bool {
        self.rank() == ROOT
    }

    fn send<T: Serialize + DeserializeOwned>(&self, mut outgoing: Vec<Option<T>>) -> Result<Vec<T>> {
        outgoing.resize_with(self.size(), || None);
        let mut kept = outgoing[self.rank()].take();
        // The flag keeps a message from being empty, which stands for none.
        let encoded =
            outgoing.into_iter().map(|value| value.map_or(Ok(Vec::new()), |value| encode(&(true, value))));
        let received = self.exchange(encoded.collect::<Result<_>>()?).into_iter().enumerate();
        let value_from = |(rank, bytes): (usize, Vec<u8>)| match rank == self.rank() {
            true => kept.take().map(Ok),
            false => (!bytes.is_empty()).then(|| decode::<(bool, T)>(&bytes).map(|message| message.1)),
        };
        received.filter_map(value_from).collect()
    }

    fn gather<T: Serialize + DeserializeOwned>(&self, value: T) -> Result<Vec<T>> {
        self.send(vec![Some(value)])
    }

    fn publish<T: Serialize + DeserializeOwned + Clone>(&self, value: Option<T>) -> Result<Vec<T>> {
        self.send(vec![value; self.size()])
    }

    fn agree<T>(&self, result: Result<T>) -> Result<T> {
        if !self.any(result.is_err()) || self.size() == 1 {
            return result;
        }
        let failure = result.as_ref().err().map(|error| match error {
            Error::Input { location, message } => Failure::Input((**location).clone(), message.clone()),
            Error::Interrupted => Failure::Interrupted,
            other => Failure::Other(other.to_string()),
        });
        let first = self.publish(failure.as_ref().map(encode).transpose()?)?.swap_remove(0);
        result.and(Err(match decode(&first)? {
            Failure::Input(location, message) => Error::Input { location: Box::new(location), message },
            Failure::Interrupted => Error::Interrupted,
            Failure::Other(message) => Error::Other(message),
        }))
    }
}
