//! `analyze`: from a run's folder to the properties of its trajectory.

use std::path::Path;

use shadowmd_formats::trajectory::Trajectory;

use crate::analysis::{Analyser, Analysis, AnalysisOptions, TopologyFile};
use crate::base::{Error, Observer, Result};
use crate::diagnostics::Summary;
use crate::output::folder::{self, Folder, read_json};
use crate::output::write_analysis;

/// Analyses the trajectory in a run's folder, writes the results there, and adds them to its report.
pub fn analyze(
    path: impl AsRef<Path>,
    options: &AnalysisOptions,
    observer: &dyn Observer,
) -> Result<Analysis> {
    analyze_folder(path.as_ref(), options, observer)
}

fn analyze_folder(path: &Path, options: &AnalysisOptions, observer: &dyn Observer) -> Result<Analysis> {
    if !(1..=100_000).contains(&options.bins)
        || options.range.is_some_and(|range| !(range > 0.0 && range.is_finite()))
    {
        return Err(Error::usage("there must be from 1 to 100000 bins, and the range must be positive"));
    }
    if !path.is_dir() {
        return Err(Error::in_file(path, "there is no such folder"));
    }
    let none = || {
        Error::in_file(
            path,
            "there is no trajectory here: it takes a run of atoms with `output.trajectory_every` above 0",
        )
    };
    let topology: TopologyFile =
        read_json(&path.join(folder::TOPOLOGY))?.filter(TopologyFile::is_consistent).ok_or_else(none)?;
    let folder = Folder::lock(path)?;
    let (every, atoms) = (topology.steps_between_frames.max(1), topology.species.len());
    let summary = read_json::<Summary>(&folder.file(folder::SUMMARY)).ok().flatten();
    if summary.as_ref().is_some_and(|summary| summary.acceptance.is_some()) {
        observer.warning(
            "time has no physical meaning under `hmc`, so neither has this run's diffusion constant",
        );
    }
    let expected = summary.map_or(0, |summary| summary.steps / every + 1);

    let mut trajectory = Trajectory::open(&folder.file(folder::trajectory_file(topology.format)))?;
    let mut analyser = Analyser::new(&topology, options);
    let mut seen = 0u64;
    while let Some(frame) = trajectory.next_frame()? {
        seen += 1;
        observer.progress("analyze", seen, expected.max(seen));
        if observer.should_stop() {
            return Err(Error::Interrupted);
        } else if frame.len() != atoms {
            return Err(Error::in_file(path, format!("frame {seen} has {} atoms, not {atoms}", frame.len())));
        } else if (seen - 1).saturating_mul(every) >= options.from_step {
            analyser.add(&frame)?;
        }
    }
    let too_late =
        || Error::in_file(path, format!("the trajectory has no frame from step {} on", options.from_step));
    let analysis = analyser.finish(observer).ok_or_else(too_late)?;
    write_analysis(&analysis, &folder)?;
    Ok(analysis)
}
