//! What an evaluation is asked for, and what it gives.

use std::ops::AddAssign;

use crate::symmetric::Symmetric;

/// Which terms to evaluate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Part {
    /// All of them.
    Whole,
    /// Bonds, angles and torsions.
    Fast,
    /// Everything else.
    Slow,
    /// The slow part with its pairs taken smoothly to zero within 1.3σ, and with no reciprocal sum. It is cheap, and what
    /// it leaves of the slow part changes slowly.
    Near,
}

impl Part {
    pub(crate) fn includes(self, other: Self) -> bool {
        self == Self::Whole || self == other || (self, other) == (Self::Near, Self::Slow)
    }
}

/// The options of one evaluation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// Which terms to evaluate.
    pub part: Part,
    /// Whether energies are wanted. The forces have the same bits either way.
    pub energy: bool,
    /// Leaves no trace: later evaluations give the bits that they would have given without this one.
    pub observing: bool,
}

impl Request {
    /// The whole force and no energy.
    pub const FORCES: Self = Self { part: Part::Whole, energy: false, observing: false };
    /// The whole force, the energies and the virial.
    pub const ENERGY: Self = Self { energy: true, ..Self::FORCES };
}

/// The energy by term, summed over all ranks. All zero unless the request asked for it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Energies {
    /// Lennard-Jones pairs within the cutoff.
    pub lennard_jones: f64,
    /// The tail correction.
    pub tail: f64,
    /// The Coulomb energy.
    pub coulomb: f64,
    /// Bonds.
    pub bonds: f64,
    /// Angles, with their Urey-Bradley springs.
    pub angles: f64,
    /// Proper and improper torsions, and CMAP.
    pub torsions: f64,
    /// The spherical wall and position restraints.
    pub restraints: f64,
    /// Σ r·f over the interactions between atoms, without the tail.
    pub virial: f64,
    /// The symmetric part of Σ r ⊗ f, whose trace that is: xx, yy, zz, xy, xz and yz.
    pub virial_tensor: [f64; 6],
    /// What the tail adds to the virial. It is the same in all directions.
    pub tail_virial: f64,
}

impl Energies {
    /// The sum of all terms.
    pub fn potential(&self) -> f64 {
        // In full, so that a new field cannot be forgotten here.
        let Self {
            lennard_jones,
            tail,
            coulomb,
            bonds,
            angles,
            torsions,
            restraints,
            virial: _,
            virial_tensor: _,
            tail_virial: _,
        } = self;
        lennard_jones + tail + coulomb + bonds + angles + restraints + torsions
    }

    pub(crate) fn add_virial(&mut self, tensor: Symmetric) {
        self.virial += tensor.trace();
        self.virial_tensor = (Symmetric(self.virial_tensor) + tensor).0;
    }

    pub(crate) fn fields(&mut self) -> [&mut f64; 15] {
        let Self {
            lennard_jones,
            tail,
            coulomb,
            bonds,
            angles,
            torsions,
            restraints,
            virial,
            virial_tensor: [xx, yy, zz, xy, xz, yz],
            tail_virial,
        } = self;
        [
            lennard_jones,
            tail,
            coulomb,
            bonds,
            angles,
            torsions,
            restraints,
            virial,
            tail_virial,
            xx,
            yy,
            zz,
            xy,
            xz,
            yz,
        ]
    }
}

impl AddAssign for Energies {
    fn add_assign(&mut self, mut other: Self) {
        for (sum, term) in self.fields().into_iter().zip(other.fields()) {
            *sum += *term;
        }
    }
}

/// What every term writes into the force array.
#[derive(Clone, Copy)]
pub(crate) enum Task<'a> {
    /// The forces.
    Forces,
    /// The forces, and the energies too.
    Energies,
    /// The rate at which the forces change as the atoms move along this direction: −H·v.
    Response(&'a [[f64; 3]]),
}

impl Task<'_> {
    pub(crate) fn wants_energy(self) -> bool {
        matches!(self, Self::Energies)
    }
}
