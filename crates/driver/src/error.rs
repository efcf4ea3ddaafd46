//! Errors, with the place in the user's file that they are about.

use std::fmt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::Instability;

/// A place in an input.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Location {
    /// A file's path or a `--set` argument; empty if there is neither.
    pub source: String,
    /// Counted from 1.
    pub line: Option<u64>,
    /// That line's text, if it is still at hand.
    pub text: Option<String>,
}

impl Location {
    pub(crate) fn file(path: &Path) -> Self {
        Self { source: path.display().to_string(), ..Self::default() }
    }

    pub(crate) fn at(&self, line: u64, text: Option<&str>) -> Self {
        let printable =
            |text: &str| text.chars().take(200).map(|c| if c.is_control() { ' ' } else { c }).collect();
        Self { source: self.source.clone(), line: Some(line), text: text.map(printable) }
    }

    pub(crate) fn error(&self, message: impl Into<String>) -> Error {
        Error::Input { location: Box::new(self.clone()), message: message.into() }
    }
}

/// Shows as the prefix of a message: `file:line: `.
impl fmt::Display for Location {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            _ if self.source.is_empty() => Ok(()),
            Some(line) => write!(out, "{}:{line}: ", self.source),
            None => write!(out, "{}: ", self.source),
        }
    }
}

/// Why something could not be done.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input or the request is at fault.
    #[error("{location}{message}")]
    Input {
        /// Where.
        location: Box<Location>,
        /// What is wrong.
        message: String,
    },
    /// The simulation blew up.
    #[error("{0}")]
    Unstable(Box<Instability>),
    /// The [`Observer`](crate::Observer) asked to stop.
    #[error("interrupted")]
    Interrupted,
    /// A result could not be written, or read back.
    #[error("{}: {source}", path.display())]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// The system's reason.
        source: std::io::Error,
    },
    /// A potential supplied by the caller failed; this is its own error, unchanged.
    #[error(transparent)]
    Potential(Box<dyn std::error::Error + Send + Sync>),
    /// Anything else.
    #[error("{0}")]
    Other(String),
}

impl Error {
    /// A fault of the request that no file is to blame for.
    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Location::default().error(message)
    }
}

impl From<shadowmd_integrator::Error> for Error {
    fn from(error: shadowmd_integrator::Error) -> Self {
        match error {
            shadowmd_integrator::Error::Potential(source) => {
                match source.downcast::<shadowmd_forcefield::Error>() {
                    Ok(own) => (*own).into(),
                    Err(foreign) => Self::Potential(foreign),
                }
            }
            other => Self::usage(other.to_string()),
        }
    }
}

impl From<shadowmd_forcefield::Error> for Error {
    fn from(error: shadowmd_forcefield::Error) -> Self {
        Self::usage(error.to_string())
    }
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Names the file in an I/O error.
pub(crate) trait AtPath<T> {
    fn at_path(self, path: &Path) -> Result<T>;
}

impl<T, E: Into<std::io::Error>> AtPath<T> for Result<T, E> {
    fn at_path(self, path: &Path) -> Result<T> {
        self.map_err(|source| Error::Io { path: path.to_owned(), source: source.into() })
    }
}

/// Suggests the nearest of `known`, or lists them all if none is near.
pub(crate) fn suggestion<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let mut known: Vec<&str> = known.into_iter().collect();
    let given = given.to_lowercase();
    let distance = |name: &&str| strsim::damerau_levenshtein(&given, &name.to_lowercase());
    let Some(nearest) = known.iter().copied().min_by_key(distance) else { return "there are none".into() };
    if 3 * distance(&nearest) <= nearest.len() + 1 {
        return format!("did you mean `{nearest}`?");
    }
    known.retain(|name| *name != nearest);
    match known.is_empty() {
        true => format!("the only one is `{nearest}`"),
        false => format!("the nearest is `{nearest}`; the others are {}", known.join(", ")),
    }
}
