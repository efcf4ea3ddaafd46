//! Everything that is written to a folder or read back from one.

mod check_in_words;
pub(crate) mod checkpoint;
mod disk;
pub(crate) mod folder;
mod frames;
mod in_words;
mod properties_in_words;
mod recorder;
mod report;
mod results;
mod streams;
mod trajectory;
mod wording;

pub use self::folder::Existing;
pub(crate) use self::recorder::{Moment, Recorder};
pub use self::report::report;
pub(crate) use self::results::{write_analysis, write_check, write_scan};
pub(crate) use self::streams::{add_columns, check_marks};
