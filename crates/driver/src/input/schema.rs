//! The keys of an input file. An absent `Option` is filled in once the system is known.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use shadowmd_integrator::Method;

use super::measure::MeasureInput;
use super::values::{AtomRange, Automatic, CellInput, FileFormat, IntegratorInput, OneOrMore};
use crate::base::{Origins, Result, Units, choices};

choices! { pub(crate) enum LatticeKind { Sc = "sc", Bcc = "bcc", Fcc = "fcc", Square = "square", Hexagonal = "hex" } }
choices! {
    pub(crate) enum WaterModel {
        SpcFw = "spc/fw",
        FlexibleTip3p = "tip3p/flexible",
        QuantumSpcFw = "q-spc/fw",
        QuantumTip4p = "q-tip4p/f",
        FlexibleTip4p2005 = "tip4p/2005f",
        Tip3p = "tip3p",
        SpcE = "spc/e" | "spce",
        Tip4p2005 = "tip4p/2005",
        Tip4pIce = "tip4p/ice",
        Opc = "opc",
    }
}
choices! {
    pub(crate) enum SmoothingKind { Switch = "switch", Taper = "taper", ForceShift = "force-shift", Shift = "shift", Truncate = "truncate" }
}
choices! { pub(crate) enum Mixing { LorentzBerthelot = "lorentz-berthelot", Geometric = "geometric" } }
choices! { pub(crate) enum CoulombKind { Pme = "pme", Ewald = "ewald", Direct = "direct", None = "none" } }
choices! { pub(crate) enum ConstraintKind { None = "none", Water = "water", HydrogenBonds = "h-bonds" | "hbonds", Bonds = "bonds" | "all-bonds" | "allbonds" } }
choices! { pub(crate) enum BondKind { Harmonic = "harmonic", Fene = "fene", Morse = "morse", Quartic = "quartic" } }
choices! { pub(crate) enum PrecisionKind { Double = "double", Mixed = "mixed" } }
choices! { pub(crate) enum ThermostatKind { Langevin = "langevin", Csvr = "csvr", Hybrid = "hmc" } }
choices! {
    pub(crate) enum BarostatKind { Isotropic = "isotropic", SemiIsotropic = "semi-isotropic" | "semiisotropic", Anisotropic = "anisotropic" }
}
choices! { pub(crate) enum Axes { X = "x", Y = "y", Z = "z", Xy = "xy", Xz = "xz", Yz = "yz", Xyz = "xyz" } }
choices! { pub(crate) enum TrajectoryFormat { Xyz = "xyz", Dcd = "dcd", Xtc = "xtc" } }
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
    pub(crate) ipi: Option<IpiInput>,
    pub(crate) minimize: Option<MinimizeInput>,
    pub(crate) equilibrate: Option<PhaseInput>,
    pub(crate) run: Option<PhaseInput>,
    pub(crate) tolerance: Option<ToleranceInput>,
    #[serde(default, skip_serializing_if = "MeasureInput::is_default")]
    pub(crate) measure: MeasureInput,
    #[serde(default)]
    pub(crate) shadow: ShadowInput,
    #[serde(default)]
    pub(crate) output: OutputInput,
}

impl Document {
    pub(super) fn units(&self) -> Units {
        self.units.filter(|_| self.model.is_none()).unwrap_or(Units::Reduced)
    }

    pub(crate) fn dimensions(&self) -> usize {
        self.system.as_ref().map_or(3, SystemInput::dimensions)
    }

    /// Every name by which a species is referred to.
    pub(crate) fn species_named(&self) -> impl Iterator<Item = &str> {
        let in_forcefield = self.forcefield.iter().flat_map(|forcefield| {
            let pairs = forcefield.pairs.iter().flat_map(|pair| &pair.species);
            let bonds = forcefield.bonds.iter().flat_map(|bond| bond.species.iter().flatten());
            let angles = forcefield.angles.iter().flat_map(|angle| angle.species.iter().flatten());
            forcefield.species.keys().chain(pairs).chain(bonds).chain(angles)
        });
        let fixed = self.system.iter().filter_map(|system| system.fixed.as_ref()?.species.as_ref());
        in_forcefield.chain(fixed.flat_map(|names| &names.0)).map(String::as_str)
    }

    /// The first key that names atoms by their places in the structure.
    pub(crate) fn key_with_atom_numbers(&self) -> Option<&'static str> {
        let (forcefield, system) = (self.forcefield.as_ref()?, self.system.as_ref()?);
        let keys = [
            ("system.fixed.atoms", system.fixed.as_ref().is_some_and(|fixed| fixed.atoms.is_some())),
            ("system.fixed_distances", !system.fixed_distances.is_empty()),
            ("forcefield.bonds", forcefield.bonds.iter().any(|bond| bond.atoms.is_some())),
            ("forcefield.angles", forcefield.angles.iter().any(|angle| angle.atoms.is_some())),
        ];
        keys.into_iter().find_map(|(key, has_numbers)| has_numbers.then_some(key))
    }

    pub(crate) fn phase(&self, stage: Stage) -> Option<&PhaseInput> {
        if stage == Stage::Equilibrate { &self.equilibrate } else { &self.run }.as_ref()
    }

    pub(crate) fn phase_mut(&mut self, stage: Stage) -> &mut Option<PhaseInput> {
        if stage == Stage::Equilibrate { &mut self.equilibrate } else { &mut self.run }
    }
}

choices! {
    /// The tables that describe a phase of stepping.
    pub(crate) enum Stage { Equilibrate = "equilibrate", Run = "run" }
}

impl Stage {
    pub(crate) const ALL: [Self; 2] = [Self::Equilibrate, Self::Run];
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
    pub(crate) topology: Option<PathBuf>,
    pub(crate) parameters: Option<OneOrMore<PathBuf>>,
    pub(crate) include: Option<OneOrMore<PathBuf>>,
    pub(crate) define: Option<OneOrMore<String>>,
    pub(crate) cell: Option<CellInput>,
    pub(crate) periodic: Option<[bool; 3]>,
    pub(crate) replicate: Option<[u64; 3]>,
    pub(crate) vacuum: Option<f64>,
    pub(crate) dimensions: Option<usize>,
    pub(crate) temperature: Option<f64>,
    pub(crate) lattice: Option<LatticeInput>,
    pub(crate) water: Option<WaterInput>,
    pub(crate) fixed: Option<FixedInput>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) fixed_distances: Vec<DistanceInput>,
}

impl SystemInput {
    pub(crate) fn dimensions(&self) -> usize {
        self.dimensions.unwrap_or(3)
    }

    pub(super) fn paths_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let listed = self.parameters.iter_mut().chain(&mut self.include).flat_map(|paths| &mut paths.0);
        self.file.iter_mut().chain(&mut self.topology).chain(listed)
    }
}

/// Pairs of atoms that keep their distance: `length`, or else the one that each starts with.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct DistanceInput {
    pub(crate) atoms: Vec<[u64; 2]>,
    pub(crate) length: Option<f64>,
}

/// The atoms that stay in place: those that any of these names.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct FixedInput {
    pub(crate) species: Option<OneOrMore<String>>,
    pub(crate) atoms: Option<Vec<AtomRange>>,
    /// A height along the last axis.
    pub(crate) below: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct LatticeInput {
    pub(crate) kind: LatticeKind,
    pub(crate) cells: [u64; 3],
    pub(crate) density: f64,
    /// One name, or several that the sites take in turn.
    pub(crate) species: OneOrMore<String>,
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
    pub(crate) constraints: Option<ConstraintKind>,
    pub(crate) hydrogen_mass: Option<f64>,
    pub(crate) cutoff: Option<f64>,
    pub(crate) smoothing: Option<SmoothingKind>,
    pub(crate) switch_from: Option<f64>,
    #[serde(default)]
    pub(crate) tail_correction: bool,
    pub(crate) mixing: Option<Mixing>,
    pub(crate) coulomb: Option<CoulombKind>,
    pub(crate) accuracy: Option<f64>,
    pub(crate) precision: Option<PrecisionKind>,
    pub(crate) blocks: Option<usize>,
    pub(crate) sphere: Option<SphereInput>,
    pub(crate) bonded_scale: Option<BondedScale>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) species: BTreeMap<String, SpeciesInput>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) pairs: Vec<PairInput>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) bonds: Vec<BondInput>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) angles: Vec<AngleInput>,
}

/// The shares of their interactions that 1-2, 1-3 and 1-4 pairs keep.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct BondedScale {
    pub(crate) lennard_jones: Option<[f64; 3]>,
    pub(crate) coulomb: Option<[f64; 3]>,
}

impl BondedScale {
    /// Those of the Lennard-Jones and of the Coulomb term.
    pub(crate) fn shares(self) -> [[f64; 3]; 2] {
        [self.lennard_jones, self.coulomb].map(|shares| shares.unwrap_or([0.0, 0.0, 1.0]))
    }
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
    pub(crate) cutoff: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct BondInput {
    pub(crate) species: Option<[String; 2]>,
    pub(crate) atoms: Option<Vec<[u64; 2]>>,
    pub(crate) kind: Option<BondKind>,
    pub(crate) k: Option<f64>,
    pub(crate) length: f64,
    pub(crate) depth: Option<f64>,
    pub(crate) alpha: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct AngleInput {
    pub(crate) species: Option<[String; 3]>,
    pub(crate) atoms: Option<Vec<[u64; 3]>>,
    pub(crate) k: f64,
    pub(crate) degrees: f64,
}

/// The socket at which another program gives the forces.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct IpiInput {
    pub(crate) unix: Option<String>,
    pub(crate) host: Option<String>,
    pub(crate) port: Option<u16>,
    /// In seconds; zero for no limit.
    pub(crate) timeout: f64,
    pub(crate) wrap: bool,
}

impl IpiInput {
    pub(crate) const HOST: &str = "127.0.0.1";
    pub(crate) const PORT: u16 = 31415;
}

impl Default for IpiInput {
    fn default() -> Self {
        Self { unix: None, host: None, port: None, timeout: 600.0, wrap: true }
    }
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
pub(crate) struct PhaseInput {
    #[serde(default)]
    pub(crate) integrator: IntegratorInput,
    pub(crate) dt: Option<Automatic<f64>>,
    pub(crate) steps: Option<u64>,
    pub(crate) duration: Option<f64>,
    pub(crate) substeps: Option<usize>,
    pub(crate) near_steps: Option<usize>,
    pub(crate) alpha: Option<f64>,
    /// The frequency that `aia` is fitted to.
    pub(crate) omega_max: Option<f64>,
    pub(crate) temperature: Option<f64>,
    pub(crate) thermostat: Option<ThermostatKind>,
    pub(crate) damping: Option<f64>,
    pub(crate) pressure: Option<f64>,
    pub(crate) barostat: Option<BarostatKind>,
    pub(crate) barostat_axes: Option<Axes>,
}

impl PhaseInput {
    /// The axes along which a barostat may change the cell.
    pub(crate) fn scaled_axes(&self) -> [bool; 3] {
        ['x', 'y', 'z'].map(|axis| self.barostat_axes.is_none_or(|axes| axes.name().contains(axis)))
    }

    pub(crate) fn given_dt(&self) -> Option<f64> {
        if let Some(Automatic::Given(dt)) = self.dt { Some(dt) } else { None }
    }

    /// `None` while it depends on an automatic step, or if no length is given.
    pub(crate) fn step_count(&self) -> Option<u64> {
        self.steps.or_else(|| Some((self.duration? / self.given_dt()?).round() as u64))
    }

    pub(crate) fn is_automatic(&self) -> bool {
        self.integrator.is_auto() || self.dt == Some(Automatic::Auto)
    }

    /// The method with its options. `name` is that of the phase's table.
    pub(super) fn method(&self, name: &str, origins: &Origins) -> Result<Method> {
        let at = |field: &str, message: String| origins.error(&format!("{name}.{field}"), message);
        let mut method = self.integrator.method().map_err(|message| at("integrator", message))?;
        if let Some(substeps) = self.substeps {
            method = method.with_substeps(substeps).map_err(|error| at("substeps", error.to_string()))?;
        }
        if let Some(near_steps) = self.near_steps {
            method =
                method.with_near_steps(near_steps).map_err(|error| at("near_steps", error.to_string()))?;
        }
        if let Some(alpha) = self.alpha {
            method = method.with_alpha(alpha).map_err(|error| at("alpha", error.to_string()))?;
        }
        Ok(match (self.omega_max, self.given_dt()) {
            (Some(omega), Some(dt)) => method.adapted_to(omega * dt),
            _ => method,
        })
    }
}

/// The errors that a step may cause in averages. `docs/stability.md` gives the reasons for the defaults.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct ToleranceInput {
    /// A share of the temperature.
    pub(crate) temperature: f64,
    /// A share of the thermal energy, kT for each degree of freedom.
    pub(crate) potential: f64,
    /// A share of the thermal energy over the volume.
    pub(crate) pressure: f64,
    /// A share of the density.
    pub(crate) density: f64,
}

impl Default for ToleranceInput {
    fn default() -> Self {
        Self { temperature: 0.005, potential: 0.005, pressure: 0.01, density: 0.005 }
    }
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
