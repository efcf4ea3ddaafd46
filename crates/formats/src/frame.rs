//! What the writers are given.

use std::sync::Arc;

use glam::{DMat3, DVec3};

use crate::Naming;
use crate::structure::cell_from_angles;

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

/// A cell's lengths, and its angles α, β and γ in degrees.
pub(crate) fn lengths_and_angles(rows: [[f64; 3]; 3]) -> [[f64; 3]; 2] {
    let [a, b, c] = rows.map(DVec3::from);
    [
        [a, b, c].map(DVec3::length),
        [(b, c), (a, c), (a, b)].map(|(u, v)| u.cross(v).length().atan2(u.dot(v)).to_degrees()),
    ]
}

impl Frame {
    /// The cell and the positions, turned until a lies along x and b in the xy plane, as binary formats have them.
    pub(crate) fn upright(&self) -> (Option<[[f64; 3]; 3]>, impl Iterator<Item = DVec3> + Clone) {
        let upright =
            self.cell.map(lengths_and_angles).map(|[lengths, angles]| cell_from_angles(lengths, angles));
        let turn = self.cell.zip(upright).map_or(DMat3::IDENTITY, |(from, to)| {
            DMat3::from_cols_array_2d(&to) * DMat3::from_cols_array_2d(&from).inverse()
        });
        (upright, self.positions.iter().map(move |&position| turn * DVec3::from(position)))
    }
}
