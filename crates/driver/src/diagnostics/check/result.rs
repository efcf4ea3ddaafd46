//! What `check` is asked and what it reports. The JSON form is described in `docs/checking-a-potential.md`.

use serde::{Deserialize, Serialize};

use crate::base::{Units, choices};

/// The options of [`check`](crate::check()).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CheckOptions {
    /// The most force calls to make.
    pub calls: u64,
    /// By default the input's, else that of its velocities, else 300 K or 1 in reduced units.
    pub temperature: Option<f64>,
}

impl Default for CheckOptions {
    fn default() -> Self {
        Self { calls: 1000, temperature: None }
    }
}

choices! {
    /// What a potential is like.
    #[non_exhaustive]
    pub enum Finding {
        /// No defect was found.
        Smooth = "smooth",
        /// The force's slope jumps.
        Kinks = "kinks",
        /// The force or the energy jumps.
        Jumps = "jumps",
        /// They are rough everywhere, from rounding or an unconverged solve.
        Noisy = "noisy",
        /// The force is not the gradient of the energy.
        NotConservative = "not-conservative",
    }
}

impl std::str::FromStr for Finding {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::parse(text)
    }
}

impl std::fmt::Display for Finding {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.name().fmt(out)
    }
}

/// What a short trajectory, and a close look at its worst places, showed of a potential.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Check {
    /// The units of all numbers here.
    pub units: Units,
    /// The number of atoms.
    pub atoms: usize,
    /// The kind of the first defect, if there is one.
    pub finding: Finding,
    /// All that were found, from the greatest error of the energy in a step to the least.
    pub defects: Vec<Defect>,
    /// What a long run at constant energy would show.
    pub drift: Forecast,
    /// A step for `verlet`; `None` if no step that is worth taking keeps the heating within the tolerance.
    pub safe_dt: Option<f64>,
    /// The force calls that were made.
    pub calls: u64,
    /// The mean along the path.
    pub temperature: f64,
    /// The fastest frequency, in radians per time.
    pub omega_max: f64,
    /// The step of the path that was examined.
    pub path_dt: f64,
    /// Its length.
    pub path_steps: usize,
    /// The RMS force on an atom along it.
    pub force: f64,
    /// Pairs of a spacing in time and of how rough the force is at that spacing, as a share of `force`, at the roughest place.
    pub scaling: Vec<[f64; 2]>,
    /// The likely causes, and what to try.
    pub advice: Vec<String>,
}

/// One kind of fault in one quantity.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Defect {
    /// Never `smooth`.
    pub kind: Finding,
    /// What `size` is of: the `force` on an atom, its `slope` per length that the atoms move, the `energy`, or the `work` of a step.
    pub quantity: String,
    /// The largest of a jump or a kink, and otherwise the RMS.
    pub size: f64,
    /// The same over the RMS force, slope or work, or over the energy's thermal fluctuation.
    pub share: f64,
    /// The RMS error that it causes in the energy of one step of the path.
    pub energy_error: f64,
    /// The observation that it rests on, in words.
    pub evidence: String,
    /// Where it shows most, from the largest down.
    pub places: Vec<Occurrence>,
}

/// A place where a defect shows.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Occurrence {
    /// Along the path; a fraction lies between two steps.
    pub step: f64,
    /// In the defect's quantity.
    pub size: f64,
    /// By their numbers in the structure, from the most affected down.
    pub atoms: Vec<u64>,
    /// Those atoms' species.
    pub species: Vec<String>,
    /// That of the first two, if the defect is a force between them. It is often a cutoff.
    pub distance: Option<f64>,
}

/// The drift to expect of `verlet` at constant energy.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Forecast {
    /// The step that it is for: `run.dt` if that is a stable step of `verlet`, and otherwise a usual one.
    pub dt: f64,
    /// Energy per time.
    pub rate: f64,
    /// Whether a short run at that step showed this drift itself. Otherwise it follows from the size of the defects.
    pub is_measured: bool,
    /// In kT for each degree of freedom: per ns in real units, and otherwise per unit of time.
    pub kt_per_degree_of_freedom: Option<f64>,
    /// In real units: the same times the temperature.
    pub kelvin_per_ns: Option<f64>,
    /// In real units.
    pub mev_per_atom_per_ps: Option<f64>,
    /// How many times quieter the shadow energy was than the total in that run; `None` if it blew up.
    pub gain: Option<f64>,
}
