//! Errors, with the place in the user's file that they are about.

use std::fmt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use shadowmd_formats::Place;

use super::Instability;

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

#[doc(hidden)]
impl From<Place> for Location {
    fn from(Place { source, line, text }: Place) -> Self {
        Self { source, line, text }
    }
}

/// Shows as the prefix of a message: `file:line: `.
impl fmt::Display for Location {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        Place { source: self.source.clone(), line: self.line, text: None }.fmt(out)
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
    /// A potential from outside failed. If it is the caller's, this is its own error, unchanged.
    #[error(transparent)]
    Potential(Box<dyn std::error::Error + Send + Sync>),
    /// Anything else.
    #[error("{0}")]
    Other(String),
}

impl Error {
    /// A fault of the request that no file is to blame for.
    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Place::default().error(message).into()
    }

    /// Whether a step that fails with this is undone, so that the simulation can be stored or go on.
    pub(crate) fn leaves_a_whole_step(&self) -> bool {
        matches!(self, Self::Potential(_) | Self::Interrupted)
    }

    /// A fault of a whole file or folder.
    pub(crate) fn in_file(path: &Path, message: impl Into<String>) -> Self {
        Place::file(path).error(message).into()
    }
}

#[doc(hidden)]
impl From<shadowmd_formats::Error> for Error {
    fn from(shadowmd_formats::Error { place, message }: shadowmd_formats::Error) -> Self {
        Self::Input { location: Box::new((*place).into()), message }
    }
}

impl From<shadowmd_integrator::Error> for Error {
    fn from(error: shadowmd_integrator::Error) -> Self {
        match error {
            shadowmd_integrator::Error::Potential(source) => {
                match source.downcast::<shadowmd_forcefield::Error>() {
                    Ok(own) => (*own).into(),
                    Err(other) => other.downcast::<Self>().map_or_else(Self::Potential, |own| *own),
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
