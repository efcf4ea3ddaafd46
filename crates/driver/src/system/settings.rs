//! `[forcefield]` in the force field's own terms.

use shadowmd_forcefield::internals::CorrectionMap;
use shadowmd_forcefield::{Cell, Coulomb, LennardJones, Precision, Settings, Smoothing, Sphere};
use shadowmd_formats::terms::Stretch;
use shadowmd_formats::{Parameters, Structure};

use super::Remarks;
use super::identity::index_of;
use super::species::mixed;
use crate::base::Units;
use crate::input::{
    BondedScale, CoulombKind, ForceFieldInput, Mixing, PairInput, PrecisionKind, SmoothingKind, SphereInput,
};

/// Fills in the mixing rule, the Coulomb sum and the shares of bonded pairs from what the file says and the cell allows.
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

    let is_fene = |bond: &Parameters<Stretch>| matches!(bond, Parameters::Values(Stretch::Fene { .. }));
    let (reason, shares) = match () {
        () if structure.has_topology() || forcefield.bonded_scale.is_some() => return,
        () if style.excludes_one_four => ("dihedrals bring their own 1-4 pairs", [0.0; 3]),
        () if structure.bond_parameters.values().any(is_fene) => ("bonds are FENE's", [0.0, 1.0, 1.0]),
        () => return,
    };
    remarks.note(format!(
        "the file's {reason}, so `forcefield.bonded_scale` is {shares:?} for both terms, as LAMMPS needs it"
    ));
    forcefield.bonded_scale = Some(BondedScale { lennard_jones: Some(shares), coulomb: Some(shares) });
}

/// The cutoff of a pair of species, if it has its own: the input's, else the file's, which LAMMPS mixes as it does σ.
fn own_cutoff(forcefield: &ForceFieldInput, structure: &Structure, [a, b]: [usize; 2]) -> Option<f64> {
    let is_this = |pair: &&PairInput| {
        let found = pair.species.each_ref().map(|name| index_of(&structure.names, name));
        found == [Some(a), Some(b)] || found == [Some(b), Some(a)]
    };
    let key = |a: usize, b: usize| [a.min(b) as u32, a.max(b) as u32];
    let in_file = |a: usize, b: usize| structure.pair_style.cutoffs.get(&key(a, b)).map(|found| found.0);
    let by_rule = || {
        in_file(a, a).or(in_file(b, b)).filter(|_| !structure.pair_parameters.contains_key(&key(a, b)))?;
        let own = |species: usize| Some([in_file(species, species).or(forcefield.cutoff)?, 0.0]);
        Some(mixed(forcefield.mixing?, own(a)?, own(b)?)[0])
    };
    forcefield.pairs.iter().rfind(is_this).and_then(|pair| pair.cutoff).or(in_file(a, b)).or_else(by_rule)
}

pub(super) fn settings(
    forcefield: &ForceFieldInput,
    structure: &Structure,
    pair_table: &[Vec<[f64; 2]>],
    units: Units,
    dimensions: usize,
) -> Settings {
    let reach = |a: usize, b: usize| {
        own_cutoff(forcefield, structure, [a, b])
            .zip(forcefield.cutoff)
            .map_or(1.0, |(own, general)| (own / general).min(1.0))
    };
    let lennard_jones = LennardJones::from_fn(pair_table.len(), |a, b| pair_table[a][b].into());
    let mut settings = Settings::new(lennard_jones.with_reaches(reach));
    settings.correction_maps =
        structure.terms.maps.iter().filter_map(|map| CorrectionMap::new(map)).collect();
    settings.cutoff = forcefield.cutoff;
    settings.smoothing = match forcefield.smoothing {
        Some(SmoothingKind::Truncate) => Smoothing::Truncate,
        Some(SmoothingKind::Shift) => Smoothing::Shift,
        Some(SmoothingKind::ForceShift) => Smoothing::ForceShift,
        Some(SmoothingKind::Taper) => Smoothing::Taper { from: forcefield.switch_from.unwrap_or(0.0) },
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
    settings.blocks = forcefield.blocks.unwrap_or(0);
    settings.tail_correction = forcefield.tail_correction;
    settings.dimensions = dimensions as i32;
    settings.coulomb_constant = units.coulomb_constant();
    settings.accuracy = forcefield.accuracy.unwrap_or(settings.accuracy);
    settings.sphere = forcefield.sphere.map(|SphereInput { radius, k }| Sphere { radius, k });
    settings
}
