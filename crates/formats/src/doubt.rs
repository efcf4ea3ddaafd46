//! What a file holds that could change the physics, and that its reader could not pass on as it is.

use crate::error::Place;

/// What a doubt is about, which tells the caller how its user can settle it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    Cell,
    Dimensions,
    Velocities,
    Masses,
    Charges,
    Bonds,
    FixedAtoms,
    /// Which name stands for which atoms.
    Species,
    /// How charges interact.
    Coulomb,
    /// Where water's charge sits.
    FourSites,
    /// How pairs are brought to zero at the cutoff.
    Smoothing,
    /// What pairs add beyond the cutoff.
    Tail,
    /// The ensemble to simulate.
    Temperature,
    Pressure,
    /// Only a change to the file settles it, and the message says which.
    File,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Doubt {
    pub topic: Topic,
    /// If it is not the structure's own.
    pub file: Option<Place>,
    pub line: u64,
    pub message: String,
}

impl Topic {
    /// What a column of this name may hold, if it is anything that a simulation depends on.
    pub(crate) fn of_column(name: &str) -> Option<Self> {
        let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
        Some(match name {
            "v" | "vx" | "vy" | "vz" => Self::Velocities,
            "q" | "chg" => Self::Charges,
            "m" => Self::Masses,
            "mu" | "mux" | "radius" | "diameter" | "omegax" | "angmomx" | "quatw" | "orientation" => {
                Self::File
            }
            _ if name.starts_with("vel") || has(&["veloc", "momenta", "momentum"]) => Self::Velocities,
            _ if has(&["mass"]) => Self::Masses,
            _ if has(&["charge"]) => Self::Charges,
            _ if has(&["bond", "angle", "dihedral"]) => Self::Bonds,
            _ if has(&["fix", "froz", "freez", "constr", "selective", "move"]) => Self::FixedAtoms,
            _ => return None,
        })
    }
}
