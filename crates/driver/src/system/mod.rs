//! From an input and its files to a system, which never changes afterwards.

mod atoms;
mod bonded;
mod build;
mod builders;
mod checks;
mod constraints;
mod evenness;
mod exclusions;
mod fingerprint;
mod hydrogen_mass;
mod identity;
mod inspection;
mod intent;
mod load;
mod manifold;
mod mobility;
mod models;
mod molecules;
mod remarks;
mod settings;
mod sites;
mod slab;
mod solvent;
mod space;
mod species;
mod terms;
mod velocities;
mod water;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use shadowmd_forcefield::{Cell, Settings};
use shadowmd_formats::Naming;

pub(crate) use self::atoms::{Atoms, Tag, picked};
pub(crate) use self::build::{Built, build};
pub(crate) use self::evenness::Filling;
pub(crate) use self::fingerprint::fingerprint;
pub(crate) use self::hydrogen_mass::useful_hydrogen_mass;
pub use self::inspection::Inspection;
pub(crate) use self::manifold::solver;
pub(crate) use self::mobility::{Anchors, Mobility};
pub(crate) use self::models::model;
pub(crate) use self::molecules::make_whole;
use self::remarks::Remarks;
pub(crate) use self::sites::place_sites;
pub(crate) use self::slab::face_normal;
use crate::base::{Origins, Units};

/// What every rank knows of the whole system. Each has its own part of the [`Atoms`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct System {
    pub(crate) units: Units,
    /// The names that atoms have.
    pub(crate) names: Vec<String>,
    pub(crate) settings: Settings,
    /// (σ, ε) for each pair of Lennard-Jones rows.
    pub(crate) pair_table: Vec<Vec<[f64; 2]>>,
    /// At the start.
    pub(crate) cell: Cell,
    pub(crate) atoms: usize,
    pub(crate) molecules: usize,
    pub(crate) mobility: Mobility,
    /// In the user's unit.
    pub(crate) total_mass: f64,
    pub(crate) has_fast_terms: bool,
    pub(crate) columns: OptionalColumns,
    /// Of the structure file's text.
    pub(crate) checksum: u32,
    /// Of the starting positions and momenta.
    pub(crate) fingerprint: u64,
    /// Whether those came from a file, and not from a builder.
    pub(crate) is_read: bool,
    /// A topology's names for the atoms, in input order. Only the root has them.
    #[serde(skip)]
    pub(crate) naming: Option<Arc<Naming>>,
    /// For errors that only stepping brings to light. Each rank has read them from its own input.
    #[serde(skip)]
    pub(crate) origins: Arc<Origins>,
}

/// What a written structure must hold beside elements and positions, to start the same system again.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct OptionalColumns {
    pub(crate) names: bool,
    pub(crate) masses: bool,
    pub(crate) charges: bool,
    pub(crate) fixed: bool,
}

impl System {
    /// What to call an atom in a message.
    pub(crate) fn describe(&self, Tag { number, label, species }: Tag) -> String {
        let in_residue = self.naming.as_ref().and_then(|naming| naming.in_residue(label as usize));
        format!("atom {number} ({})", in_residue.as_ref().unwrap_or(&self.names[species as usize]))
    }

    /// The largest σ, or 1.
    pub(crate) fn length_scale(&self) -> f64 {
        let sigmas = self.pair_table.iter().flatten().map(|pair| pair[0]);
        sigmas.filter(|&sigma| sigma > 0.0).reduce(f64::max).unwrap_or(1.0)
    }
}
