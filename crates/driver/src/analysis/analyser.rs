//! Shows each frame to every kind of analysis, and collects what they find.

use std::collections::BTreeMap;

use glam::{DMat3, DVec3};
use serde::{Deserialize, Serialize};
use shadowmd_forcefield::{Cell, World};
use shadowmd_formats::Structure;

use super::displacement::{Msd, Tracker};
use super::geometry::{Spread, Tally};
use super::rdf::{Histograms, Rdf};
use super::{AnalysisOptions, Diffusion, TopologyFile};
use crate::base::statistics::Estimate;
use crate::base::{Result, Units};
use crate::system::Filling;

/// g(r) goes this many σ far unless told otherwise.
const RANGE_IN_SIGMAS: f64 = 4.0;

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
    /// `None` if the trajectory shows no diffusive range.
    pub diffusion: Option<Diffusion>,
    /// By a name such as `O-H`.
    pub bonds: BTreeMap<String, Spread>,
    /// By a name such as `H-O-H`.
    pub angles: BTreeMap<String, Spread>,
    /// Why something is missing, or may not be what is wanted.
    #[serde(default)]
    pub warnings: Vec<String>,
}

/// What is known of a run beside its frames.
pub(crate) struct Conditions {
    /// The time between frames, or why displacements cannot be had.
    pub(crate) frame_time: Result<f64, String>,
    pub(crate) temperature: Option<f64>,
    /// In the user's unit.
    pub(crate) viscosity: Option<Estimate>,
    pub(crate) warnings: Vec<String>,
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
    /// The sum over the frames of the edges of the cell.
    edges: DMat3,
    /// The frames whose atoms fill the cell unevenly.
    uneven: u64,
    molecules: usize,
}

impl<'a> Analyser<'a> {
    pub(crate) fn new(topology: &'a TopologyFile, options: &'a AnalysisOptions) -> Self {
        let (bonds, angles) = (Tally::new(topology, &topology.bonds), Tally::new(topology, &topology.angles));
        Self {
            topology,
            options,
            histograms: None,
            tracker: Tracker::new(topology),
            bonds,
            angles,
            frames: 0,
            edges: DMat3::ZERO,
            uneven: 0,
            molecules: (0..).zip(&topology.molecules).filter(|&(atom, &first)| atom == first).count(),
        }
    }

    /// The frame must have the topology's number of atoms.
    pub(crate) fn add(&mut self, frame: &Structure) -> Result<()> {
        let Self { topology, options, .. } = *self;
        // With a third edge of 1, the volume is the area.
        let flattened =
            |[a, b, c]: [[f64; 3]; 3]| [a, b, if topology.dimensions == 2 { [0.0, 0.0, 1.0] } else { c }];
        let cell = frame.cell.map_or(Ok(Cell::OPEN), |rows| Cell::new(flattened(rows), topology.periodic))?;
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
        self.edges += DMat3::from_cols_array_2d(&cell.rows().unwrap_or_default());
        let (dimensions, positions) = (topology.dimensions, &frame.positions[..]);
        let filling =
            Filling { cell: &cell, dimensions, positions, atoms: frame.len(), molecules: self.molecules };
        self.uneven += u64::from(filling.uneven_edges(0.0, &World::default()).contains(&true));
        self.frames += 1;
        Ok(())
    }

    /// `None` if there was no frame.
    pub(crate) fn finish(self, conditions: Conditions) -> Result<Option<Analysis>> {
        let Self {
            topology,
            histograms: Some(histograms),
            tracker,
            bonds,
            angles,
            frames,
            edges,
            uneven,
            ..
        } = self
        else {
            return Ok(None);
        };
        let (Conditions { mut frame_time, temperature, viscosity, mut warnings }, units) =
            (conditions, topology.units);
        if tracker.has_lost_track {
            frame_time = Err("between two frames an atom moves by nearly half the cell, so it cannot be followed through the boundaries".into());
        }
        let mut msd = Msd::default();
        let diffusion = frame_time.and_then(|frame_time| {
            let centres;
            (msd, centres) = tracker.finish(topology, frame_time);
            Diffusion::of(&centres, &topology.names, units, topology.dimensions, frame_time)
        });
        let mut diffusion = diffusion
            .map_err(|reason| warnings.push(format!("there is no diffusion constant: {reason}")))
            .ok();
        if let Some((diffusion, viscosity)) = diffusion.as_mut().zip(viscosity) {
            let is_bulk = topology.periodic == [true; 3] && topology.fixed.is_empty() && 2 * uneven < frames;
            match temperature.filter(|_| is_bulk) {
                Some(temperature) => {
                    let cell = Cell::new((edges / frames as f64).to_cols_array_2d(), topology.periodic)?;
                    diffusion.correct_for_size(cell, temperature * units.boltzmann(), viscosity.times(units.viscosity().recip()))?;
                }
                None => warnings.push("the finite-size correction needs a temperature, and a bulk fluid: one that fills a fully periodic cell evenly, with no fixed atoms".into()),
            }
        }
        let (rdf, bonds, angles) = (histograms.finish(topology), bonds.finish(), angles.finish());
        Ok(Some(Analysis { units, frames, rdf, msd, diffusion, bonds, angles, warnings }))
    }
}
