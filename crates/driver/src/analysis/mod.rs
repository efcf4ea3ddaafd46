//! Structure and transport from a run's trajectory, which is read one frame at a time.

mod displacement;
mod geometry;
mod rdf;
mod topology_file;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Write};
use std::path::Path;

use glam::DVec3;
use serde::{Deserialize, Serialize};
use shadowmd_forcefield::Cell;

use self::displacement::Tracker;
pub use self::displacement::{Diffusion, Msd};
pub use self::geometry::Spread;
use self::geometry::Tally;
use self::rdf::Histograms;
pub use self::rdf::{PairDistribution, Rdf};
pub(crate) use self::topology_file::TopologyFile;
use crate::error::{AtPath, Error, Location, Result};
use crate::folder::{self, Folder, read_json};
use crate::formats::{Structure, dcd, xyz};
use crate::input::TrajectoryFormat;
use crate::text::Lines;
use crate::{Observer, Summary, Table, Units, report};

/// The options of [`analyze`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AnalysisOptions {
    /// Frames before this step are left out.
    pub from_step: u64,
    /// How far g(r) goes; by default 4σ, or half the cell if that is less.
    pub range: Option<f64>,
    /// The bins of g(r).
    pub bins: usize,
}

impl Default for AnalysisOptions {
    fn default() -> Self {
        Self { from_step: 0, range: None, bins: 200 }
    }
}

/// What a trajectory shows: `analysis.json`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Analysis {
    /// The units of all numbers here.
    pub units: Units,
    /// The frames used.
    pub frames: u64,
    /// g(r) for each pair of species.
    pub rdf: Rdf,
    /// Mean-square displacements.
    pub msd: Msd,
    /// `None` if there are too few frames.
    pub diffusion: Option<Diffusion>,
    /// By a name such as `O-H`.
    pub bonds: BTreeMap<String, Spread>,
    /// By a name such as `H-O-H`.
    pub angles: BTreeMap<String, Spread>,
}

/// Analyses the trajectory in a run's folder, writes the results there, and adds them to its report.
pub fn analyze(
    path: impl AsRef<Path>,
    options: &AnalysisOptions,
    observer: &dyn Observer,
) -> Result<Analysis> {
    let path = path.as_ref();
    if !(1..=100_000).contains(&options.bins)
        || options.range.is_some_and(|range| !(range > 0.0 && range.is_finite()))
    {
        return Err(Error::usage("there must be from 1 to 100000 bins, and the range must be positive"));
    }
    if !path.is_dir() {
        return Err(Location::file(path).error("there is no such folder"));
    }
    let none = || {
        Location::file(path).error(
            "there is no trajectory here: it takes a run of atoms with `output.trajectory_every` above 0",
        )
    };
    let topology: TopologyFile =
        read_json(&path.join(folder::TOPOLOGY))?.filter(TopologyFile::is_consistent).ok_or_else(none)?;
    let folder = Folder::lock(path)?;
    let every = topology.steps_between_frames.max(1);
    let expected = read_json::<Summary>(&folder.file(folder::SUMMARY))
        .ok()
        .flatten()
        .map_or(0, |summary| summary.steps / every + 1);

    let (mut bonds, mut angles) =
        (Tally::new(&topology, &topology.bonds), Tally::new(&topology, &topology.angles));
    let (mut next_frame, mut histograms, mut tracker) =
        (frames(&folder, &topology)?, None, Tracker::default());
    let (mut seen, mut used) = (0u64, 0);
    while let Some(frame) = next_frame()? {
        seen += 1;
        observer.progress("analyze", seen, expected.max(seen));
        if observer.should_stop() {
            return Err(Error::Interrupted);
        } else if frame.len() != topology.species.len() {
            return Err(Location::file(path).error(format!(
                "frame {seen} has {} atoms, not {}",
                frame.len(),
                topology.species.len()
            )));
        } else if (seen - 1).saturating_mul(every) < options.from_step {
            continue;
        }
        let cell = frame.cell.map_or(Ok(Cell::OPEN), |rows| Cell::new(rows, topology.periodic))?;
        let range = options.range.unwrap_or((4.0 * topology.length_scale).min(0.5 * cell.narrowest_width()));
        histograms.get_or_insert_with(|| Histograms::new(range, options.bins)).add(
            &topology,
            &frame.positions,
            &cell,
        )?;
        tracker.add(&topology, &frame.positions, &cell);
        let at = |atom: u32| DVec3::from(frame.positions[atom as usize]);
        let between = |a: u32, b: u32| DVec3::from(cell.nearest_image((at(a) - at(b)).into()));
        bonds.add(|[a, b]| between(a, b).length());
        angles.add(|[a, vertex, b]| between(a, vertex).angle_between(between(b, vertex)).to_degrees());
        used += 1;
    }
    let histograms = histograms.ok_or_else(|| {
        Location::file(path).error(format!("the trajectory has no frame from step {} on", options.from_step))
    })?;
    let (msd, diffusion) = tracker.finish(&topology);
    match diffusion.as_ref().map(|diffusion| diffusion.exponent) {
        None => observer.warning("there are too few frames for a diffusion constant; lower `output.trajectory_every` or run longer"),
        Some(Some(exponent)) if (exponent - 1.0).abs() > 0.2 => {
            observer.warning(&format!("the displacement grows as time to the power {exponent:.2}, not 1, so the motion is not diffusive over this run"));
        }
        _ => {}
    }
    let (rdf, bonds, angles) = (histograms.finish(&topology), bonds.finish(), angles.finish());
    let analysis = Analysis { units: topology.units, frames: used, rdf, msd, diffusion, bonds, angles };
    analysis.write(&folder)?;
    Ok(analysis)
}

type Frames<'a> = Box<dyn FnMut() -> Result<Option<Structure>> + 'a>;

fn frames<'a>(folder: &Folder, topology: &TopologyFile) -> Result<Frames<'a>> {
    if topology.format == TrajectoryFormat::Xyz {
        let mut lines = Lines::open(&folder.file(folder::TRAJECTORY_XYZ))?;
        // A run that was killed may have left its last frame unfinished.
        let read = move || {
            xyz::read_frame(&mut lines).or_else(|error| if lines.advance()? { Err(error) } else { Ok(None) })
        };
        return Ok(Box::new(read));
    }
    let path = folder.file(folder::TRAJECTORY_DCD);
    let mut reader = File::open(&path)
        .and_then(|file| dcd::Reader::new(BufReader::new(file), topology.species.len()))
        .at_path(&path)?;
    Ok(Box::new(move || reader.next_frame().at_path(&path)))
}

impl Analysis {
    fn write(&self, folder: &Folder) -> Result<()> {
        let mut rdf = vec![("r".to_owned(), self.rdf.r.clone())];
        for (name, pair) in &self.rdf.pairs {
            rdf.extend([
                (format!("g_{name}"), pair.g.clone()),
                (format!("n_{name}"), pair.coordination.clone()),
            ]);
        }
        rdf.retain(|column| !column.1.is_empty());
        let mut msd =
            vec![("time".to_owned(), self.msd.time.clone()), ("msd".to_owned(), self.msd.all.clone())];
        msd.extend(self.msd.species.iter().map(|(name, curve)| (format!("msd_{name}"), curve.clone())));
        folder.write(folder::RDF, |out| Table::from_columns(rdf).write(out))?;
        folder.write(folder::MSD, |out| Table::from_columns(msd).write(out))?;
        if !self.bonds.is_empty() || !self.angles.is_empty() {
            folder.write(folder::BONDS, |out| self.write_geometry(out))?;
        }
        folder.write_json(folder::ANALYSIS, self)?;
        report::write_own(folder)
    }

    /// A term's name starts with a word of ours, so that no spreadsheet takes a species for a formula.
    fn write_geometry(&self, out: &mut impl Write) -> io::Result<()> {
        let mut writer = csv::Writer::from_writer(out);
        writer.write_record(["term", "count", "mean", "error", "deviation"])?;
        for (kind, terms) in [("bond", &self.bonds), ("angle", &self.angles)] {
            for (name, Spread { count, estimate, deviation }) in terms {
                writer.serialize((
                    format!("{kind} {name}"),
                    count,
                    estimate.mean,
                    estimate.error,
                    deviation,
                ))?;
            }
        }
        writer.flush()
    }
}
