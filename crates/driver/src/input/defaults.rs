//! The defaults that need nothing but the input itself.

use super::schema::*;
use crate::base::{Origins, Result};

const ACCURACY: f64 = 1e-5;
/// Where the switch begins, as a share of the cutoff.
const SWITCH_FROM: f64 = 0.85;

pub(super) fn filled_in(mut document: Document, origins: &Origins) -> Result<Document> {
    let units = document.units();
    document.seed.get_or_insert(1);
    document.shadow.orders.sort_unstable();
    document.shadow.orders.dedup();
    if let Some(system) = &mut document.system {
        system.replicate.get_or_insert([1; 3]);
        let forcefield = document.forcefield.get_or_insert_default();
        forcefield.accuracy.get_or_insert(ACCURACY);
        forcefield.precision.get_or_insert(PrecisionKind::Double);
        if let SmoothingKind::Switch | SmoothingKind::Taper =
            forcefield.smoothing.get_or_insert(SmoothingKind::Switch)
        {
            forcefield.switch_from =
                forcefield.switch_from.or(forcefield.cutoff.map(|cutoff| SWITCH_FROM * cutoff));
        }
    }
    for stage in Stage::ALL {
        let Some(phase) = document.phase_mut(stage) else { continue };
        if phase.temperature.is_some() {
            phase.thermostat.get_or_insert(ThermostatKind::Langevin);
            phase.damping.get_or_insert(units.default_damping());
        }
        if phase.pressure.is_some() {
            phase.barostat.get_or_insert(BarostatKind::Isotropic);
        }
        // An automatic step brings its own number of substeps.
        if !phase.is_automatic() {
            let method = phase.method(stage.name(), origins)?;
            (phase.substeps, phase.near_steps, phase.alpha) =
                (method.substeps(), method.near_steps(), method.alpha());
        }
    }
    Ok(document)
}
