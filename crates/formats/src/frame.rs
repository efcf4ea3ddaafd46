//! What the writers are given.

use std::sync::Arc;

use crate::Naming;

/// One moment of all atoms. A column that is empty is left out of the file.
#[derive(Clone, Debug, Default)]
pub struct Frame {
    pub step: u64,
    pub time: f64,
    pub cell: Option<[[f64; 3]; 3]>,
    pub periodic: [bool; 3],
    /// The names that `name_indices` point to.
    pub names: Vec<String>,

    /// 0 for an atom that is no element.
    pub atomic_numbers: Vec<u8>,
    pub positions: Vec<[f64; 3]>,
    pub velocities: Vec<[f64; 3]>,
    pub masses: Vec<f64>,
    pub charges: Vec<f64>,
    pub name_indices: Vec<u32>,
    /// A topology's names, which take the place of the species'.
    pub naming: Option<Arc<Naming>>,
    pub fixed: Vec<[bool; 3]>,
    /// ASE's unit of velocity. With it momenta are written too, since ASE reads those and no velocities.
    pub ase_velocity: Option<f64>,
    /// Whether the masses go with the momenta, at the end of a row, so that other columns keep their places.
    pub masses_come_late: bool,
}
