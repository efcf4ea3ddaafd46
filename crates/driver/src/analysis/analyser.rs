//! Shows each frame to every kind of analysis, and collects what they find.

use std::collections::BTreeMap;

use glam::DVec3;
use serde::{Deserialize, Serialize};
use shadowmd_forcefield::Cell;
use shadowmd_formats::Structure;

use super::TopologyFile;
use super::displacement::{Diffusion, Msd, Tracker};
use super::geometry::{Spread, Tally};
use super::rdf::{Histograms, Rdf};
use crate::base::{Observer, Result, Units};

/// g(r) goes this many σ far unless told otherwise.
const RANGE_IN_SIGMAS: f64 = 4.0;
/// A displacement is diffusive if the power of time that it grows with is this close to 1.
const DIFFUSIVE_EXPONENT_WIDTH: f64 = 0.2;

/// The options of [`analyze`](crate::analyze()).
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

pub(crate) struct Analyser<'a> {
    topology: &'a TopologyFile,
    options: &'a AnalysisOptions,
    /// Made for the cell of the first frame.
    histograms: Option<Histograms>,
    tracker: Tracker,
    bonds: Tally<2>,
    angles: Tally<3>,
    frames: u64,
}

impl<'a> Analyser<'a> {
    pub(crate) fn new(topology: &'a TopologyFile, options: &'a AnalysisOptions) -> Self {
        let (bonds, angles) = (Tally::new(topology, &topology.bonds), Tally::new(topology, &topology.angles));
        Self { topology, options, histograms: None, tracker: Tracker::default(), bonds, angles, frames: 0 }
    }

    /// The frame must have the topology's number of atoms.
    pub(crate) fn add(&mut self, frame: &Structure) -> Result<()> {
        let Self { topology, options, .. } = *self;
        let cell = frame.cell.map_or(Ok(Cell::OPEN), |rows| Cell::new(rows, topology.periodic))?;
        let range = options
            .range
            .unwrap_or((RANGE_IN_SIGMAS * topology.length_scale).min(0.5 * cell.narrowest_width()));
        self.histograms.get_or_insert_with(|| Histograms::new(range, options.bins)).add(
            topology,
            &frame.positions,
            &cell,
        )?;
        self.tracker.add(topology, &frame.positions, &cell);
        let at = |atom: u32| DVec3::from(frame.positions[atom as usize]);
        let between = |a: u32, b: u32| DVec3::from(cell.nearest_image((at(a) - at(b)).into()));
        self.bonds.add(|[a, b]| between(a, b).length());
        self.angles.add(|[a, vertex, b]| between(a, vertex).angle_between(between(b, vertex)).to_degrees());
        self.frames += 1;
        Ok(())
    }

    /// `None` if there was no frame.
    pub(crate) fn finish(self, observer: &dyn Observer) -> Option<Analysis> {
        let Self { topology, histograms, tracker, bonds, angles, frames, .. } = self;
        let (rdf, (msd, diffusion)) = (histograms?.finish(topology), tracker.finish(topology));
        match diffusion.as_ref().map(|diffusion| diffusion.exponent) {
            None => observer.warning("there are too few frames for a diffusion constant; lower `output.trajectory_every` or run longer"),
            Some(Some(exponent)) if (exponent - 1.0).abs() > DIFFUSIVE_EXPONENT_WIDTH => {
                observer.warning(&format!("the displacement grows as time to the power {exponent:.2}, not 1, so the motion is not diffusive over this run"));
            }
            _ => {}
        }
        Some(Analysis {
            units: topology.units,
            frames,
            rdf,
            msd,
            diffusion,
            bonds: bonds.finish(),
            angles: angles.finish(),
        })
    }
}
