//! Positions in; energy, forces and virial out. This crate knows nothing of time or of units.
//!
//! Describe the atoms with a [`Topology`], their interactions with [`Settings`] and the space with a
//! [`Cell`]. A [`ForceField`] then evaluates them, keeping its neighbour lists up to date by itself.
//! Results have the same bits at any thread count, and forces are the exact gradient of the energy.
//!
//! ```
//! use shadowmd_forcefield::{Cell, ForceField, LennardJones, Request, Settings, Topology};
//!
//! // Two atoms at the bottom of the Lennard-Jones well.
//! let positions = [[0.0; 3], [2f64.powf(1.0 / 6.0), 0.0, 0.0]];
//! let settings = Settings::new(LennardJones::from_fn(1, |_, _| (1.0, 1.0)));
//! let mut field = ForceField::new(settings, Topology::new(vec![0, 0]), Cell::OPEN, &positions)?;
//!
//! let mut forces = [[0.0; 3]; 2];
//! let energies = field.evaluate(&positions, &mut forces, Request::ENERGY)?;
//! assert!((energies.potential() + 1.0).abs() < 1e-12);
//! assert!(forces[0][0].abs() < 1e-12);
//! # Ok::<(), shadowmd_forcefield::Error>(())
//! ```

mod adjacency;
mod arithmetic;
mod assembly;
mod batch;
mod cell;
mod correction_map;
mod cost;
mod error;
mod evaluation;
mod ewald;
mod field;
mod interactions;
mod law;
mod memory;
mod mesh;
mod neighbors;
mod nonbonded;
mod number;
mod pairs;
mod range;
mod ranks;
mod settings;
mod simd;
mod sites;
mod symmetric;
mod tail;
mod terms;
mod topology;
mod waves;

pub use cell::Cell;
pub use error::Error;
pub use evaluation::{Energies, Part, Request};
pub use ewald::EwaldPlan;
pub use field::{ForceField, Resumption};
pub use neighbors::{ListState, for_each_pair_within, spatial_order};
pub use ranks::{Ranks, World};
pub use settings::{Coulomb, LennardJones, Settings, Smoothing, Sphere};
pub use simd::{Precision, SimdLevel};
pub use terms::{Angle, Bond};
pub use topology::Topology;

/// What the driver needs for checkpoints and messages. It is no part of the stable interface.
#[doc(hidden)]
pub mod internals {
    pub use crate::correction_map::CorrectionMap;
    pub use crate::cost::Cycles;
    pub use crate::ewald::{Reciprocal, Splitting};
    pub use crate::neighbors::{Grouping, ListStatus, Tuning};
    pub use crate::sites::{Construction, DisplacedCharge, VirtualSite};
    pub use crate::symmetric::Symmetric;
    pub use crate::terms::{
        AnharmonicBond, Cmap, CosineAngle, CoulombPair, Geometry, Improper, LennardJonesPair, Restraint,
        Strain, Stretch, Tether, Torsion, UreyBradley,
    };
    pub use crate::topology::Constraint;
}
