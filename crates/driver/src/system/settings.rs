//! `[forcefield]` in the force field's own terms.

use shadowmd_forcefield::{Coulomb, LennardJones, Precision, Settings, Smoothing, Sphere};

use crate::base::Units;
use crate::input::{CoulombKind, ForceFieldInput, PrecisionKind, SmoothingKind, SphereInput};

pub(super) fn settings(forcefield: &ForceFieldInput, pair_table: &[Vec<[f64; 2]>], units: Units) -> Settings {
    let mut settings = Settings::new(LennardJones::from_fn(pair_table.len(), |a, b| pair_table[a][b].into()));
    settings.cutoff = forcefield.cutoff;
    settings.smoothing = match forcefield.smoothing {
        Some(SmoothingKind::Truncate) => Smoothing::Truncate,
        Some(SmoothingKind::Shift) => Smoothing::Shift,
        Some(SmoothingKind::ForceShift) => Smoothing::ForceShift,
        Some(SmoothingKind::Switch) | None => {
            Smoothing::Switch { from: forcefield.switch_from.unwrap_or(0.0) }
        }
    };
    settings.coulomb = match forcefield.coulomb {
        Some(CoulombKind::Pme) => Coulomb::Pme,
        Some(CoulombKind::Ewald) => Coulomb::Ewald,
        Some(CoulombKind::Direct) | None => Coulomb::Direct,
    };
    settings.precision =
        if forcefield.precision == Some(PrecisionKind::Mixed) { Precision::Mixed } else { Precision::Double };
    settings.tail_correction = forcefield.tail_correction;
    settings.coulomb_constant = units.coulomb_constant();
    settings.accuracy = forcefield.accuracy.unwrap_or(settings.accuracy);
    settings.sphere = forcefield.sphere.map(|SphereInput { radius, k }| Sphere { radius, k });
    settings
}
