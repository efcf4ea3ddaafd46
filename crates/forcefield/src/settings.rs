//! The description of the interactions, apart from any atoms.

use serde::{Deserialize, Serialize};

use crate::correction_map::CorrectionMap;
use crate::{Cell, Error, Precision, SimdLevel};

/// A cutoff may reach across this many cells; the cost grows with its cube.
const MAX_CUTOFF_IN_CELLS: f64 = 10.0;

/// (12·4εσ¹², 6·4εσ⁶), the coefficients of r⁻¹⁴ and r⁻⁸ in the force over r. A negative σ stands
/// for a pair that has no attraction.
pub(crate) fn coefficients(sigma: f64, epsilon: f64) -> [f64; 2] {
    [48.0 * epsilon * sigma.powi(12), if sigma < 0.0 { 0.0 } else { 24.0 * epsilon * sigma.powi(6) }]
}

/// σ and ε of u(r) = 4ε[(σ/r)¹² − (σ/r)⁶] for every pair of atom kinds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LennardJones {
    kinds: usize,
    coefficients: Vec<[f64; 2]>,
    /// Each pair's cutoff as a share of the general one; empty if they are all 1.
    #[serde(default)]
    reaches: Vec<f64>,
}

impl LennardJones {
    /// The table for `kinds` kinds of atom; `parameters(a, b)`, asked for a ≤ b, gives (σ, ε). As in GROMACS,
    /// a negative σ leaves out the attraction.
    pub fn from_fn(kinds: usize, mut parameters: impl FnMut(usize, usize) -> (f64, f64)) -> Self {
        let coefficients = (0..kinds * kinds).map(|index| {
            let (a, b) = (index / kinds, index % kinds);
            let (sigma, epsilon) = parameters(a.min(b), a.max(b));
            coefficients(sigma, epsilon)
        });
        Self { kinds, coefficients: coefficients.collect(), reaches: Vec::new() }
    }

    /// Gives each pair a cutoff of its own: `share(a, b)` of the general one, up to 1. A switch begins as much sooner.
    #[doc(hidden)]
    #[must_use]
    pub fn with_reaches(self, share: impl Fn(usize, usize) -> f64) -> Self {
        let reaches: Vec<f64> =
            (0..self.coefficients.len()).map(|index| share(index / self.kinds, index % self.kinds)).collect();
        Self { reaches: if reaches.iter().all(|&reach| reach == 1.0) { Vec::new() } else { reaches }, ..self }
    }

    /// A pair's cutoff as a share of the general one.
    #[doc(hidden)]
    pub fn reach(&self, a: usize, b: usize) -> f64 {
        self.reaches.get(a * self.kinds + b).copied().unwrap_or(1.0)
    }

    /// With one more kind, which has no term.
    pub(crate) fn with_bare_kind(&self) -> Self {
        let pairs = || {
            (0..=self.kinds)
                .flat_map(|a| (0..=self.kinds).map(move |b| (a.max(b) < self.kinds).then_some((a, b))))
        };
        Self {
            kinds: self.kinds + 1,
            coefficients: pairs().map(|pair| pair.map_or([0.0; 2], |(a, b)| self.row(a)[b])).collect(),
            reaches: pairs()
                .filter(|_| self.has_own_cutoffs())
                .map(|pair| pair.map_or(1.0, |(a, b)| self.reach(a, b)))
                .collect(),
        }
    }

    pub(crate) fn has_own_cutoffs(&self) -> bool {
        !self.reaches.is_empty()
    }

    pub(crate) fn kinds(&self) -> usize {
        self.kinds
    }

    /// The coefficients of `kind` with every kind.
    pub(crate) fn row(&self, kind: usize) -> &[[f64; 2]] {
        &self.coefficients[kind * self.kinds..][..self.kinds]
    }

    pub(crate) fn largest_sigma(&self) -> Option<f64> {
        self.coefficients
            .iter()
            .filter(|pair| pair[1] > 0.0)
            .map(|[a, b]| (0.5 * a / b).powf(1.0 / 6.0))
            .reduce(f64::max)
    }

    pub(crate) fn acts_on(&self, kind: usize) -> bool {
        self.row(kind).iter().any(|&pair| pair != [0.0; 2])
    }
}

/// How a pair energy u(r) is brought to zero at the cutoff c.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Smoothing {
    /// u: the energy jumps at c.
    Truncate,
    /// u − u(c): the force jumps at c.
    Shift,
    /// u − u(c) − (r − c)u′(c).
    ForceShift,
    /// u·(1 − 10t³ + 15t⁴ − 6t⁵) with t = (r − from)/(c − from).
    Switch {
        /// Where the switch begins.
        from: f64,
    },
    /// u·(1 − t⁵(126 − 420t + 540t² − 315t³ + 70t⁴)) with t = (r² − from²)/(c² − from²). It has four continuous
    /// derivatives where `Switch` has two, and needs no square root.
    Taper {
        /// Where the taper begins.
        from: f64,
    },
}

/// How the Coulomb sum is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Coulomb {
    /// Pair by pair, with the cutoff and smoothing if there is a cutoff.
    Direct,
    /// The Ewald sum over wave vectors.
    Ewald,
    /// Smooth particle-mesh Ewald.
    Pme,
}

/// The restraint ½k(r − radius)² on each atom beyond `radius` from the origin.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sphere {
    /// Where the wall begins.
    pub radius: f64,
    /// Its stiffness.
    pub k: f64,
}

/// The interactions of a [`ForceField`](crate::ForceField).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Settings {
    /// The Lennard-Jones parameters.
    pub lennard_jones: LennardJones,
    /// Required in a periodic cell; `None` takes every pair.
    pub cutoff: Option<f64>,
    /// Ignored without a cutoff.
    pub smoothing: Smoothing,
    /// Whether to add what the cutoff and smoothing leave out of a uniform fluid's energy and pressure.
    pub tail_correction: bool,
    /// Ignored without charges.
    pub coulomb: Coulomb,
    /// The energy of two unit charges one length unit apart.
    pub coulomb_constant: f64,
    /// The RMS force error of an Ewald sum, over the force between those two charges.
    pub accuracy: f64,
    /// The arithmetic.
    pub precision: Precision,
    /// The spherical wall, if any.
    pub sphere: Option<Sphere>,
    /// The tables of the CMAP terms.
    #[doc(hidden)]
    #[serde(default)]
    pub correction_maps: Vec<CorrectionMap>,
    /// 2 if the atoms lie in the plane of the cell's first two edges, and its third is 1 long.
    #[doc(hidden)]
    #[serde(default = "three")]
    pub dimensions: i32,
    /// The least number of blocks, which are the units of parallel work, on each rank.
    #[doc(hidden)]
    #[serde(default)]
    pub blocks: usize,
    /// The instruction set; the best that the CPU has unless changed.
    #[serde(skip, default = "SimdLevel::best")]
    pub simd: SimdLevel,
}

fn three() -> i32 {
    3
}

impl Settings {
    /// Every pair of atoms, directly, in double precision and with a Coulomb constant of 1.
    pub fn new(lennard_jones: LennardJones) -> Self {
        Self {
            lennard_jones,
            cutoff: None,
            smoothing: Smoothing::Shift,
            tail_correction: false,
            coulomb: Coulomb::Direct,
            coulomb_constant: 1.0,
            accuracy: 1e-5,
            precision: Precision::Double,
            sphere: None,
            dimensions: 3,
            blocks: 0,
            correction_maps: Vec::new(),
            simd: SimdLevel::best(),
        }
    }

    /// Checks the settings against each other and against the cell.
    pub(crate) fn check(&self, cell: &Cell, charged: bool) -> Result<(), Error> {
        self.check_cutoff(cell)?;
        let periodic_edges = cell.periodic().iter().filter(|&&periodic| periodic).count();
        if self.tail_correction && periodic_edges < self.dimensions as usize {
            return Err(Error::setting("tail_correction", "a tail correction needs a fully periodic cell"));
        }
        if !charged || self.coulomb == Coulomb::Direct {
            return Ok(());
        }
        if matches!(periodic_edges, 1 | 2) {
            let reason = "charges in a partly periodic cell are not supported: the Ewald sum is three-dimensional. \
                          Make the cell fully periodic, with a gap of vacuum; or cut the charges off, with \"direct\"";
            return Err(Error::setting("coulomb", reason));
        }
        if periodic_edges == 0 {
            return Err(Error::setting("coulomb", "an Ewald sum needs a periodic cell; use \"direct\""));
        }
        let (finest, precision) = match self.precision {
            Precision::Double => (1e-11, "double"),
            Precision::Mixed => (1e-6, "mixed"),
        };
        if !(finest..=1e-2).contains(&self.accuracy) {
            let reason = format!("accuracy must be between {finest:e} and 1e-2 in {precision} precision");
            return Err(Error::setting("accuracy", reason));
        }
        Ok(())
    }

    pub(crate) fn check_cutoff(&self, cell: &Cell) -> Result<(), Error> {
        let width = cell.narrowest_width();
        let Some(cutoff) = self.cutoff else {
            return match width.is_finite() {
                true => Err(Error::setting("cutoff", "a periodic cell needs a cutoff")),
                false => Ok(()),
            };
        };
        if !(1e-9..=1e12).contains(&cutoff) {
            return Err(Error::setting("cutoff", "the cutoff must be between 1e-9 and 1e12"));
        }
        if cutoff > MAX_CUTOFF_IN_CELLS * width {
            let reason = format!(
                "the cutoff {cutoff} is more than {MAX_CUTOFF_IN_CELLS} times the cell's width of {width:.6}"
            );
            return Err(Error::setting("cutoff", reason));
        }
        match self.smoothing {
            Smoothing::Switch { from } | Smoothing::Taper { from } if !(from > 0.0 && from < cutoff) => {
                Err(Error::setting(
                    "switch_from",
                    format!("the switch must begin between 0 and the cutoff {cutoff}, not at {from}"),
                ))
            }
            _ => Ok(()),
        }
    }
}
