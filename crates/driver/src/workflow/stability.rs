//! `stability`: from an input to the limits on its step.

use std::path::Path;

use shadowmd_forcefield::World;

use super::Options;
use super::experiment::polling;
use super::start::Start;
use crate::base::{Collective, Error, Observer, Result};
use crate::diagnostics::scan::{Question, ScanOptions, Stability};
use crate::input::{Input, Stage};
use crate::output::folder::Folder;
use crate::output::{Existing, write_scan};

/// Prepares the system as a run would, finds its fastest frequency, and scans step sizes.
///
/// With a `folder`, writes the results and a report there. Each rank prepares the whole system by itself
/// and takes a share of the probes, so the result does not depend on their number.
pub fn stability(
    input: Input,
    scan: &ScanOptions,
    folder: Option<(&Path, Existing)>,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Stability> {
    if !(scan.tolerance > 0.0 && scan.tolerance.is_finite() && (1..=1000).contains(&scan.replicas)) {
        return Err(Error::usage(
            "the tolerance must be positive, and there must be from 1 to 1000 replicas",
        ));
    }
    let world = &options.world;
    let folder = folder.map(|(path, existing)| {
        (path, if existing == Existing::Overwrite { existing } else { Existing::Refuse })
    });
    world.on_root(|| folder.map_or(Ok(()), |(path, existing)| Folder::check(path, existing, &input)))?;
    let prepare = || {
        let alone = Options { world: World::default(), ..options.clone() };
        let mut experiment = Start::new(&input, &alone, observer)?.fresh()?;
        let question = Question::new(&experiment.engine, &input, Stage::Run, &scan.integrators, true)?;
        experiment.equilibrate(observer, &mut polling(observer))?;
        Ok((experiment, question))
    };
    let (experiment, question) = world.agree(prepare())?;
    let found = question.answer(&experiment.engine, scan, world, observer)?;
    world.on_root(|| {
        let Some((path, existing)) = folder else { return Ok(()) };
        write_scan(&found, &experiment.input, &Folder::claim(path, existing, &experiment.input)?)
    })?;
    Ok(found)
}
