//! `[forcefield]` in the force field's own terms.

use shadowmd_forcefield::{Cell, Coulomb, LennardJones, Precision, Settings, Smoothing, Sphere};
use shadowmd_formats::Structure;

use super::Remarks;
use crate::base::Units;
use crate::input::{CoulombKind, ForceFieldInput, Mixing, PrecisionKind, SmoothingKind, SphereInput};

/// Fills in the mixing rule and the Coulomb sum from what the file says and the cell allows.
pub(super) fn choose_pair_rules(
    forcefield: &mut ForceFieldInput,
    structure: &Structure,
    cell: &Cell,
    remarks: &mut Remarks,
) {
    let style = &structure.pair_style;
    if style.cuts_coulomb
        && forcefield.coulomb.is_none()
        && structure.charges.iter().any(|&charge| charge != 0.0)
    {
        remarks.note("the file's pair style cuts its charges off, so `forcefield.coulomb` is \"direct\"");
    }
    let is_summed = cell.periodic().contains(&true) && !style.cuts_coulomb;
    forcefield.coulomb.get_or_insert(if is_summed { CoulombKind::Pme } else { CoulombKind::Direct });
    let as_in_lammps = !structure.pair_parameters.is_empty() && !style.mixes_arithmetically;
    forcefield.mixing.get_or_insert(if as_in_lammps { Mixing::Geometric } else { Mixing::LorentzBerthelot });
}

pub(super) fn settings(
    forcefield: &ForceFieldInput,
    pair_table: &[Vec<[f64; 2]>],
    units: Units,
    dimensions: usize,
) -> Settings {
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
        Some(CoulombKind::Direct | CoulombKind::None) | None => Coulomb::Direct,
    };
    settings.precision =
        if forcefield.precision == Some(PrecisionKind::Mixed) { Precision::Mixed } else { Precision::Double };
    settings.tail_correction = forcefield.tail_correction;
    settings.dimensions = dimensions as i32;
    settings.coulomb_constant = units.coulomb_constant();
    settings.accuracy = forcefield.accuracy.unwrap_or(settings.accuracy);
    settings.sphere = forcefield.sphere.map(|SphereInput { radius, k }| Sphere { radius, k });
    settings
}
