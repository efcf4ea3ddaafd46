//! `topology.json`: what a trajectory does not say of itself, so that a run's folder can be analysed alone.

use serde::{Deserialize, Serialize};

use crate::base::{Collective, Result, Units};
use crate::engine::{Engine, gather_by_label};
use crate::input::{OutputInput, TrajectoryFormat};
use crate::system::{Atoms, System};

/// Atoms are counted from 0, in input order.
#[derive(Serialize, Deserialize)]
pub(crate) struct TopologyFile {
    pub(crate) units: Units,
    pub(crate) format: TrajectoryFormat,
    pub(crate) steps_between_frames: u64,
    pub(crate) dt: f64,
    pub(super) wrapped: bool,
    pub(super) periodic: [bool; 3],
    #[serde(default = "crate::base::three_dimensions")]
    pub(crate) dimensions: usize,
    /// The atoms that are fixed along any axis.
    #[serde(default)]
    pub(super) fixed: Vec<u32>,
    /// The largest σ, or 1.
    pub(super) length_scale: f64,
    pub(super) names: Vec<String>,
    pub(crate) species: Vec<u32>,
    pub(super) masses: Vec<f64>,
    pub(super) molecules: Vec<u32>,
    pub(super) bonds: Vec<[u32; 2]>,
    pub(super) angles: Vec<[u32; 3]>,
}

impl TopologyFile {
    /// Whole at the root.
    pub(crate) fn of(
        engine: &Engine,
        (system, atoms): (&System, &Atoms),
        output: &OutputInput,
    ) -> Result<Self> {
        let (world, labels, topology) = (engine.world(), &engine.state().labels, &atoms.topology);
        let label = |atom: u32| labels[atom as usize];
        let mut file = Self {
            units: system.units,
            format: output.format,
            steps_between_frames: output.trajectory_every,
            dt: engine.integrator().dt(),
            wrapped: output.wrap,
            periodic: system.cell.periodic(),
            dimensions: system.mobility.dimensions,
            fixed: world
                .gather(Vec::from_iter(
                    labels
                        .iter()
                        .zip(&atoms.fixed)
                        .filter(|(_, fixed)| fixed.contains(&true))
                        .map(|(&label, _)| label),
                ))?
                .concat(),
            length_scale: system.length_scale(),
            names: system.names.clone(),
            species: gather_by_label(world, labels, atoms.names.iter().copied())?,
            masses: gather_by_label(world, labels, atoms.masses.iter().copied())?,
            molecules: gather_by_label(world, labels, atoms.molecules.iter().copied())?,
            bonds: world
                .gather(Vec::from_iter(topology.bonded_atoms().map(|atoms| atoms.map(label))))?
                .concat(),
            angles: world
                .gather(Vec::from_iter(topology.bent_atoms().map(|atoms| atoms.map(label))))?
                .concat(),
        };
        file.bonds.sort_unstable();
        file.angles.sort_unstable();
        file.fixed.sort_unstable();
        Ok(file)
    }

    pub(crate) fn is_consistent(&self) -> bool {
        let atoms = self.species.len();
        let links = self.bonds.as_flattened().iter().chain(self.angles.as_flattened()).chain(&self.fixed);
        [self.masses.len(), self.molecules.len()] == [atoms; 2]
            && matches!(self.dimensions, 2 | 3)
            && self.species.iter().all(|&species| (species as usize) < self.names.len())
            && links.into_iter().all(|&atom| (atom as usize) < atoms)
    }

    /// The number of atoms of each species.
    pub(super) fn counts(&self) -> Vec<f64> {
        let mut counts = vec![0.0; self.names.len()];
        self.species.iter().for_each(|&species| counts[species as usize] += 1.0);
        counts
    }
}
