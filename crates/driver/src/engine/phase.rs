//! A phase of stepping, with every choice made.

use glam::BVec3;
use shadowmd_integrator::Method;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Coupling {
    Langevin,
    Csvr,
    Hybrid,
}

/// A thermostat, in the user's units.
#[derive(Clone, Copy, Debug)]
pub(crate) struct HeatBath {
    pub(crate) coupling: Coupling,
    pub(crate) temperature: f64,
    pub(crate) damping: f64,
}

/// What is held fixed. The default is the energy and the volume.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Ensemble {
    pub(crate) bath: Option<HeatBath>,
    /// In the user's unit.
    pub(crate) pressure: Option<f64>,
    pub(crate) scaling: Scaling,
}

/// How a barostat may change the cell. The default is alike along all axes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Scaling {
    /// Axes that have the same number, from 0 to 2, are scaled together.
    pub(crate) groups: [u8; 3],
    pub(crate) held: [bool; 3],
}

impl Scaling {
    /// The axes of each kind of trial.
    pub(crate) fn moves(self, dimensions: usize) -> Vec<BVec3> {
        let axes_of = |group: u8| {
            [0, 1, 2].map(|axis| axis < dimensions && !self.held[axis] && self.groups[axis] == group)
        };
        (0..3).map(axes_of).map(BVec3::from).filter(|axes| axes.any()).collect()
    }
}

impl Ensemble {
    /// Whether a barostat acts along every axis, so that the mean pressure must be its target.
    pub(crate) fn has_free_volume(self, dimensions: usize) -> bool {
        self.pressure.is_some() && !self.scaling.held[..dimensions].contains(&true)
    }

    /// Whether a barostat changes the cell's shape.
    pub(crate) fn has_free_shape(self, dimensions: usize) -> bool {
        self.pressure.is_some()
            && (!self.has_free_volume(dimensions) || self.scaling.moves(dimensions).len() > 1)
    }

    pub(crate) fn is_hybrid(self) -> bool {
        self.bath.is_some_and(|bath| bath.coupling == Coupling::Hybrid)
    }

    /// The same ensemble, sampled by a thermostat under which every step moves.
    pub(crate) fn with_dynamics(self) -> Self {
        let langevin = |bath: HeatBath| HeatBath { coupling: Coupling::Langevin, ..bath };
        if self.is_hybrid() { Self { bath: self.bath.map(langevin), ..self } } else { self }
    }

    /// Whether the thermostat acts on the motion of the whole, which is otherwise conserved.
    pub(super) fn pushes(self) -> bool {
        self.bath.is_some_and(|bath| bath.coupling != Coupling::Csvr)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Phase {
    pub(crate) method: Method,
    pub(crate) dt: f64,
    pub(crate) ensemble: Ensemble,
    /// The key of the thermostat's and the barostat's random numbers.
    pub(crate) seed: u64,
    /// The fastest frequency, which the thermostat and the true temperature are fitted to; zero if unknown.
    pub(crate) omega: f64,
    /// The step to count from, which places the first row.
    pub(crate) first_step: u64,
    /// Steps between rows; `None` for no rows.
    pub(crate) row_every: Option<u64>,
    /// Steps between samples for measurements, if there are any.
    pub(crate) sample_every: Option<u64>,
    /// The shadow energies that each row gets, ascending.
    pub(crate) shadow_orders: Vec<u32>,
}

impl Phase {
    /// At constant energy, with no rows.
    pub(crate) fn plain(method: Method, dt: f64) -> Self {
        Self {
            method,
            dt,
            ensemble: Ensemble::default(),
            seed: 0,
            omega: 0.0,
            first_step: 0,
            row_every: None,
            sample_every: None,
            shadow_orders: Vec::new(),
        }
    }
}
