//! `analyze`: from a run's folder, or another engine's trajectory, to the properties of its frames.

use std::path::{Path, PathBuf};

use shadowmd_formats::Structure;
use shadowmd_formats::trajectory::Trajectory;

use crate::analysis::{Analyser, Analysis, AnalysisOptions, Clock, Conditions, TopologyFile, outline};
use crate::base::statistics::Estimate;
use crate::base::{Error, Observer, Result};
use crate::diagnostics::Summary;
use crate::input::{Input, Property, ThermostatKind};
use crate::output::folder::{self, Folder, read_json};
use crate::output::write_analysis;

/// Analyses the trajectory in a run's folder, writes the results there, and adds them to its report. `path` may also be
/// a trajectory by itself, whose results go to [a folder of their own](AnalysisOptions::folder_for).
pub fn analyze(
    path: impl AsRef<Path>,
    options: &AnalysisOptions,
    observer: &dyn Observer,
) -> Result<Analysis> {
    analyze_path(path.as_ref(), options, observer)
}

impl AnalysisOptions {
    /// The folder to which [`analyze`] writes the results for `path`.
    pub fn folder_for(&self, path: &Path) -> PathBuf {
        let name =
            || format!("{}.analysis.out", path.file_stem().unwrap_or_default().to_string_lossy()).into();
        if path.is_dir() { path.to_owned() } else { self.output.clone().unwrap_or_else(name) }
    }
}

fn analyze_path(path: &Path, options: &AnalysisOptions, observer: &dyn Observer) -> Result<Analysis> {
    options.check()?;
    let (found, folder) = match path {
        _ if !path.exists() => return Err(Error::in_file(path, "there is no such folder or file")),
        _ if path.is_dir() => of_run(path, options, observer)?,
        _ => of_trajectory(path, options, observer)?,
    };
    let too_late =
        || Error::in_file(path, format!("the trajectory has no frame from step {} on", options.from_step));
    let analysis = found.ok_or_else(too_late)?;
    analysis.warnings.iter().for_each(|warning| observer.warning(warning));
    write_analysis(&analysis, &folder.map_or_else(|| Folder::for_analysis(&options.folder_for(path)), Ok)?)?;
    Ok(analysis)
}

/// Shows the frames to `visit`, each with its index. `expected` is their number, if that is known.
fn each_frame(
    path: &Path,
    (atoms, expected): (usize, u64),
    observer: &dyn Observer,
    mut visit: impl FnMut(u64, Structure) -> Result<()>,
) -> Result<Trajectory> {
    let (mut trajectory, mut seen) = (Trajectory::open(path)?, 0);
    while let Some(frame) = trajectory.next_frame()? {
        seen += 1;
        observer.progress("analyze", seen, expected.max(seen));
        if observer.should_stop() {
            return Err(Error::Interrupted);
        } else if frame.len() != atoms {
            return Err(Error::in_file(path, format!("frame {seen} has {} atoms, not {atoms}", frame.len())));
        }
        visit(seen - 1, frame).map_err(|error| Error::in_file(path, format!("frame {seen}: {error}")))?;
    }
    Ok(trajectory)
}

fn given_viscosity(options: &AnalysisOptions) -> Option<Estimate> {
    options.viscosity.map(|mean| Estimate { mean, error: None })
}

fn of_run(
    path: &Path,
    options: &AnalysisOptions,
    observer: &dyn Observer,
) -> Result<(Option<Analysis>, Option<Folder>)> {
    if options.describes_a_trajectory() {
        return Err(Error::in_file(
            path,
            "a run's folder describes its own trajectory and holds its results; the options for that are for a file",
        ));
    }
    let none = || {
        Error::in_file(
            path,
            "there is no trajectory here: it takes a run of atoms with `output.trajectory_every` above 0",
        )
    };
    let topology: TopologyFile =
        read_json(&path.join(folder::TOPOLOGY))?.filter(TopologyFile::is_consistent).ok_or_else(none)?;
    let (folder, every) = (Folder::lock(path)?, topology.steps_between_frames.max(1));
    let summary = read_json::<Summary>(&folder.file(folder::SUMMARY)).ok().flatten();
    let expected = summary.as_ref().map_or(0, |summary| summary.steps / every + 1);

    let mut analyser = Analyser::new(&topology, options);
    let file = folder.file(folder::trajectory_file(topology.format));
    each_frame(&file, (topology.species.len(), expected), observer, |index, frame| {
        if index.saturating_mul(every) >= options.from_step { analyser.add(&frame) } else { Ok(()) }
    })?;

    let thermostat = Input::read(folder.file(folder::INPUT), &[])
        .ok()
        .and_then(|input| input.document().run.as_ref()?.thermostat);
    let warning = match thermostat {
        Some(ThermostatKind::Hybrid) => {
            Some("time has no physical meaning under `hmc`, so neither has this run's diffusion constant")
        }
        Some(ThermostatKind::Langevin) => Some(
            "the friction of `langevin` lowers the diffusion constant, and no finite-size correction applies; use `csvr`, or no thermostat",
        ),
        Some(ThermostatKind::Csvr) | None => None,
    };
    let measured =
        summary.as_ref().and_then(|summary| summary.measured.get(Property::Viscosity.name())?.value);
    let conditions = Conditions {
        frame_time: Ok(topology.dt * every as f64),
        temperature: options
            .temperature
            .or(summary.and_then(|summary| Some(summary.averages.temperature?.mean))),
        viscosity: given_viscosity(options).or(measured).filter(|_| warning.is_none()),
        warnings: warning.into_iter().map(String::from).collect(),
    };
    Ok((analyser.finish(conditions)?, Some(folder)))
}

fn of_trajectory(
    path: &Path,
    options: &AnalysisOptions,
    observer: &dyn Observer,
) -> Result<(Option<Analysis>, Option<Folder>)> {
    Folder::check_for_analysis(&options.folder_for(path))?;
    let first = Trajectory::open(path)?.next_frame()?.filter(|frame| !frame.is_empty());
    let (topology, cell) =
        outline(&first.ok_or_else(|| Error::in_file(path, "there are no atoms in it"))?, options, observer)?;
    let (mut analyser, mut clock) = (Analyser::new(&topology, options), Clock::default());
    let trajectory = each_frame(path, (topology.species.len(), 0), observer, |index, frame| {
        if frame.step.unwrap_or(index) < options.from_step {
            return Ok(());
        }
        clock.add(&frame, index);
        analyser.add(&Structure { cell: frame.cell.or(cell), ..frame })
    })?;
    let cut_short =
        trajectory.was_cut_short.then(|| "the trajectory ends within a frame, which is left out".into());
    let conditions = Conditions {
        frame_time: clock.frame_time(options.frame_time, topology.units, observer),
        temperature: options.temperature,
        viscosity: given_viscosity(options),
        warnings: cut_short.into_iter().collect(),
    };
    Ok((analyser.finish(conditions)?, None))
}
