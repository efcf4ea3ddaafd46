//! Where each key of an input was given, so that an error found much later can point to its line.

use std::collections::HashMap;

use shadowmd_formats::Place;

use super::Error;

#[derive(Clone, Debug, Default)]
pub(crate) struct Origins {
    pub(crate) file: Place,
    /// By dotted path.
    pub(crate) keys: HashMap<String, Place>,
}

impl Origins {
    /// The place of `key`, or else of the nearest table around it.
    pub(crate) fn of(&self, key: &str) -> &Place {
        let parents = key.rmatch_indices(['.', '[']).map(|(end, _)| &key[..end]);
        std::iter::once(key).chain(parents).find_map(|key| self.keys.get(key)).unwrap_or(&self.file)
    }

    pub(crate) fn error(&self, key: &str, message: impl Into<String>) -> Error {
        self.of(key).error(message).into()
    }

    /// The force field's error, at the key that is to blame.
    pub(crate) fn forcefield_error(&self, error: shadowmd_forcefield::Error) -> Error {
        use shadowmd_forcefield::Error::{Runaway, Setting};
        let key = match &error {
            Setting { key: "cell", .. } | Runaway => "system.cell".into(),
            Setting { key, .. } => format!("forcefield.{key}"),
            _ => "forcefield.cutoff".into(),
        };
        self.error(&key, error.to_string())
    }
}
