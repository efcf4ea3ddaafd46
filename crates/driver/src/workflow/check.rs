//! `check`: from an input to what is wrong with its potential.

use std::path::Path;

use super::Options;
use super::start::Start;
use crate::base::{Error, Observer, Result};
use crate::diagnostics::check::{Check, CheckOptions, examine};
use crate::input::Input;
use crate::output::folder::Folder;
use crate::output::{Existing, write_check};

/// Finds whether the potential of `input` is smooth and conservative, and what drift to expect of it.
///
/// With a `folder`, writes the results and a report there.
pub fn check(
    input: Input,
    wanted: &CheckOptions,
    folder: Option<(&Path, Existing)>,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Check> {
    if options.world.size() > 1 {
        return Err(Error::usage("a check runs on one rank"));
    }
    let folder = folder.map(|(path, existing)| (path, existing.without_resuming()));
    folder.map_or(Ok(()), |(path, existing)| Folder::check(path, existing, &input))?;
    // A check has no use for the input's measurements, and must not be refused for their sake.
    let input = input.with_choices(|document| document.measure = Default::default());
    let mut experiment = Start::new(&input, options, observer)?.fresh()?;
    let examined = examine(&mut experiment.engine, &experiment.input, wanted, observer)?;
    if let Some((path, existing)) = folder {
        write_check(
            &examined,
            &experiment.engine,
            &experiment.input,
            &Folder::claim(path, existing, &experiment.input)?,
        )?;
    }
    Ok(examined.check)
}
