//! `topology.json`: what a trajectory does not say of itself, so that a run's folder can be analysed alone.

use serde::{Deserialize, Serialize};

use crate::collective::Collective;
use crate::error::Result;
use crate::input::TrajectoryFormat;
use crate::system::Blueprint;
use crate::{Simulation, Units};

/// Atoms are counted from 0, in input order.
#[derive(Serialize, Deserialize)]
pub(crate) struct TopologyFile {
    pub(super) units: Units,
    pub(super) format: TrajectoryFormat,
    pub(super) steps_between_frames: u64,
    pub(super) dt: f64,
    pub(super) wrapped: bool,
    pub(super) periodic: [bool; 3],
    /// The largest σ, or 1.
    pub(super) length_scale: f64,
    pub(super) names: Vec<String>,
    pub(super) species: Vec<u32>,
    pub(super) masses: Vec<f64>,
    pub(super) molecules: Vec<u32>,
    pub(super) bonds: Vec<[u32; 2]>,
    pub(super) angles: Vec<[u32; 3]>,
}

impl TopologyFile {
    /// Whole at the root.
    pub(crate) fn of(simulation: &Simulation, blueprint: &Blueprint) -> Result<Self> {
        let (topology, output) = (&simulation.atoms.topology, &simulation.input.document.output);
        let label = |atom: u32| simulation.integrator.state().labels[atom as usize];
        let mut file = Self {
            units: simulation.input.units(),
            format: output.format,
            steps_between_frames: output.trajectory_every,
            dt: simulation.integrator.dt(),
            wrapped: output.wrap,
            periodic: blueprint.cell.periodic(),
            length_scale: simulation.length_scale(),
            names: blueprint.species.iter().map(|species| species.name.clone()).collect(),
            species: simulation.in_input_order(topology.kinds.iter().copied())?,
            masses: simulation.masses()?,
            molecules: simulation.in_input_order(simulation.atoms.molecules.iter().copied())?,
            bonds: simulation
                .world
                .gather(topology.bonds.iter().map(|bond| bond.atoms.map(label)).collect::<Vec<_>>())?
                .concat(),
            angles: simulation
                .world
                .gather(topology.angles.iter().map(|angle| angle.atoms.map(label)).collect::<Vec<_>>())?
                .concat(),
        };
        file.bonds.sort_unstable();
        file.angles.sort_unstable();
        Ok(file)
    }

    pub(super) fn is_consistent(&self) -> bool {
        let atoms = self.species.len();
        let links = self.bonds.as_flattened().iter().chain(self.angles.as_flattened());
        [self.masses.len(), self.molecules.len()] == [atoms; 2]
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
