//! What a caller can say about an analysis.

use std::path::PathBuf;

use serde::Deserialize;

use crate::base::{Error, Result, Units};

/// The options of [`analyze`](crate::analyze()). Those from `output` on are for a trajectory by itself.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AnalysisOptions {
    /// Frames before this step are left out.
    pub from_step: u64,
    /// How far g(r) goes; by default 4σ, or half the cell if that is less.
    pub range: Option<f64>,
    /// The bins of g(r).
    pub bins: usize,
    /// For the finite-size correction of diffusion, in mPa·s or reduced; by default the one that the run measured.
    pub viscosity: Option<f64>,
    /// Likewise.
    pub temperature: Option<f64>,
    /// The folder for the results; by default the trajectory's name with `.analysis.out`, in the working folder.
    pub output: Option<PathBuf>,
    /// A structure file that names the atoms, if the frames do not.
    pub structure: Option<PathBuf>,
    /// A topology, which gives masses and molecules.
    pub topology: Option<PathBuf>,
    /// A PSF's parameter files.
    pub parameters: Vec<PathBuf>,
    /// The folders of a GROMACS topology's includes.
    pub include: Vec<PathBuf>,
    /// Real unless the files say otherwise. A dump that does not say needs it.
    pub units: Option<Units>,
    /// The time between frames, which only XTC and most DCD files give.
    pub frame_time: Option<f64>,
    /// The lengths of a rectangular cell, for frames that have none.
    pub cell: Option<[f64; 3]>,
    /// Whether atoms are known never to be put back into the cell, so that they may move any distance between frames.
    pub unwrapped: bool,
}

impl Default for AnalysisOptions {
    fn default() -> Self {
        Self {
            from_step: 0,
            range: None,
            bins: 200,
            viscosity: None,
            temperature: None,
            output: None,
            structure: None,
            topology: None,
            parameters: Vec::new(),
            include: Vec::new(),
            units: None,
            frame_time: None,
            cell: None,
            unwrapped: false,
        }
    }
}

impl AnalysisOptions {
    pub(crate) fn check(&self) -> Result<()> {
        let is_bad = |value: Option<f64>| value.is_some_and(|value| !(value > 0.0 && value.is_finite()));
        if !(1..=100_000).contains(&self.bins) || is_bad(self.range) {
            return Err(Error::usage("there must be from 1 to 100000 bins, and the range must be positive"));
        }
        let values = [
            ("viscosity", self.viscosity),
            ("temperature", self.temperature),
            ("time between frames", self.frame_time),
        ];
        match values.into_iter().find(|value| is_bad(value.1)) {
            Some((name, _)) => Err(Error::usage(format!("the {name} must be positive"))),
            None => Ok(()),
        }
    }

    /// Whether any option is given that a run's folder settles by itself.
    pub(crate) fn describes_a_trajectory(&self) -> bool {
        [&self.output, &self.structure, &self.topology].iter().any(|path| path.is_some())
            || !(self.parameters.is_empty() && self.include.is_empty())
            || self.units.is_some()
            || self.frame_time.is_some()
            || self.cell.is_some()
            || self.unwrapped
    }
}
