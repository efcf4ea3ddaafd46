//! The keys of an input file. An absent `Option` is filled in once the system is known.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::values::{Automatic, CellInput, IntegratorInput, choices};

choices! {
    /// A system of units.
    #[non_exhaustive]
    pub enum Units {
        /// Å, fs, g/mol, kcal/mol, e, K and atm.
        Real = "real",
        /// k_B and the Coulomb constant are 1.
        Reduced = "reduced",
    }
}
choices! {
    pub(crate) enum FileFormat { Xyz = "xyz" | "extxyz", Pdb = "pdb" | "ent", Gro = "gro", Lammps = "lammps" | "data" | "lmp" }
}
choices! { pub(crate) enum LatticeKind { Sc = "sc", Bcc = "bcc", Fcc = "fcc" } }
choices! { pub(crate) enum WaterModel { SpcFw = "spc/fw", Tip3p = "tip3p/flexible" } }
choices! {
    pub(crate) enum SmoothingKind { Switch = "switch", ForceShift = "force-shift", Shift = "shift", Truncate = "truncate" }
}
choices! { pub(crate) enum Mixing { LorentzBerthelot = "lorentz-berthelot", Geometric = "geometric" } }
choices! { pub(crate) enum CoulombKind { Pme = "pme", Ewald = "ewald", Direct = "direct" } }
choices! { pub(crate) enum PrecisionKind { Double = "double", Mixed = "mixed" } }
choices! { pub(crate) enum ThermostatKind { Langevin = "langevin", Csvr = "csvr" } }
choices! { pub(crate) enum TrajectoryFormat { Xyz = "xyz", Dcd = "dcd" } }
choices! {
    pub(crate) enum ModelKind {
        Oscillator = "oscillator",
        LennardJones = "lennard-jones-oscillator",
        Kepler = "kepler",
        Fpu = "fpu",
        Resonant = "resonant",
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Document {
    pub(crate) units: Option<Units>,
    pub(crate) seed: Option<u64>,
    pub(crate) model: Option<ModelInput>,
    pub(crate) system: Option<SystemInput>,
    pub(crate) forcefield: Option<ForceFieldInput>,
    pub(crate) minimize: Option<MinimizeInput>,
    pub(crate) equilibrate: Option<Phase>,
    pub(crate) run: Option<Phase>,
    #[serde(default)]
    pub(crate) shadow: ShadowInput,
    #[serde(default)]
    pub(crate) output: OutputInput,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ModelInput {
    pub(crate) kind: ModelKind,
    pub(crate) omega: Option<Vec<f64>>,
    pub(crate) coupling: Option<Vec<f64>>,
    pub(crate) q: Vec<f64>,
    pub(crate) p: Vec<f64>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SystemInput {
    pub(crate) file: Option<PathBuf>,
    pub(crate) format: Option<FileFormat>,
    pub(crate) frame: Option<u64>,
    pub(crate) cell: Option<CellInput>,
    pub(crate) periodic: Option<[bool; 3]>,
    pub(crate) replicate: Option<[u64; 3]>,
    pub(crate) temperature: Option<f64>,
    pub(crate) lattice: Option<LatticeInput>,
    pub(crate) water: Option<WaterInput>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct LatticeInput {
    pub(crate) kind: LatticeKind,
    pub(crate) cells: [u64; 3],
    pub(crate) density: f64,
    /// One name, or several that the sites take in turn.
    pub(crate) species: super::values::Names,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct WaterInput {
    pub(crate) molecules: u64,
    pub(crate) density: f64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ForceFieldInput {
    pub(crate) water: Option<WaterModel>,
    pub(crate) cutoff: Option<f64>,
    pub(crate) smoothing: Option<SmoothingKind>,
    pub(crate) switch_from: Option<f64>,
    #[serde(default)]
    pub(crate) tail_correction: bool,
    pub(crate) mixing: Option<Mixing>,
    pub(crate) coulomb: Option<CoulombKind>,
    pub(crate) accuracy: Option<f64>,
    pub(crate) precision: Option<PrecisionKind>,
    pub(crate) sphere: Option<SphereInput>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) species: BTreeMap<String, SpeciesInput>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) pairs: Vec<PairInput>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) bonds: Vec<BondInput>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) angles: Vec<AngleInput>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SphereInput {
    pub(crate) radius: f64,
    pub(crate) k: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SpeciesInput {
    pub(crate) mass: Option<f64>,
    pub(crate) sigma: Option<f64>,
    pub(crate) epsilon: Option<f64>,
    pub(crate) charge: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PairInput {
    pub(crate) species: [String; 2],
    pub(crate) sigma: f64,
    pub(crate) epsilon: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct BondInput {
    pub(crate) species: Option<[String; 2]>,
    pub(crate) atoms: Option<Vec<[u64; 2]>>,
    pub(crate) k: f64,
    pub(crate) length: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct AngleInput {
    pub(crate) species: Option<[String; 3]>,
    pub(crate) atoms: Option<Vec<[u64; 3]>>,
    pub(crate) k: f64,
    pub(crate) degrees: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct MinimizeInput {
    pub(crate) steps: u64,
}

impl Default for MinimizeInput {
    fn default() -> Self {
        Self { steps: 500 }
    }
}

/// `[equilibrate]` or `[run]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Phase {
    #[serde(default)]
    pub(crate) integrator: IntegratorInput,
    pub(crate) dt: Option<Automatic<f64>>,
    pub(crate) steps: Option<u64>,
    pub(crate) duration: Option<f64>,
    pub(crate) substeps: Option<usize>,
    pub(crate) alpha: Option<f64>,
    /// The frequency that `aia` is fitted to.
    pub(crate) omega_max: Option<f64>,
    pub(crate) temperature: Option<f64>,
    pub(crate) thermostat: Option<ThermostatKind>,
    pub(crate) damping: Option<f64>,
    pub(crate) pressure: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct ShadowInput {
    pub(crate) orders: Vec<u32>,
}

impl Default for ShadowInput {
    fn default() -> Self {
        Self { orders: vec![8, 16] }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct OutputInput {
    pub(crate) thermo_every: u64,
    pub(crate) trajectory_every: u64,
    /// Absent: by the clock.
    pub(crate) checkpoint_every: Option<u64>,
    pub(crate) format: TrajectoryFormat,
    pub(crate) velocities: bool,
    pub(crate) wrap: bool,
}

impl Default for OutputInput {
    fn default() -> Self {
        Self {
            thermo_every: 100,
            trajectory_every: 1000,
            checkpoint_every: None,
            format: TrajectoryFormat::Xyz,
            velocities: false,
            wrap: false,
        }
    }
}
