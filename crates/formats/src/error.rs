//! What is wrong with a file, and where.

use std::fmt;
use std::path::Path;

/// So much of a line is kept, to be quoted.
const QUOTED_CHARACTERS: usize = 200;

/// A place in a file.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Place {
    /// The file's path, or whatever stands for it.
    pub source: String,
    /// Counted from 1.
    pub line: Option<u64>,
    /// That line's text, if it is still at hand.
    pub text: Option<String>,
}

impl Place {
    pub fn file(path: &Path) -> Self {
        Self { source: path.display().to_string(), ..Self::default() }
    }

    #[must_use]
    pub fn at(&self, line: u64, text: Option<&str>) -> Self {
        let printable = |text: &str| {
            text.chars().take(QUOTED_CHARACTERS).map(|c| if c.is_control() { ' ' } else { c }).collect()
        };
        Self { source: self.source.clone(), line: Some(line), text: text.map(printable) }
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        Error { place: Box::new(self.clone()), message: message.into() }
    }
}

/// Shows as the prefix of a message: `file:line: `.
impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            _ if self.source.is_empty() => Ok(()),
            Some(line) => write!(out, "{}:{line}: ", self.source),
            None => write!(out, "{}: ", self.source),
        }
    }
}

#[derive(Debug)]
pub struct Error {
    pub place: Box<Place>,
    pub message: String,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;
