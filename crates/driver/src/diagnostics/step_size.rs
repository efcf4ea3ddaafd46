//! What the fastest frequency says of a step before any is taken.

use shadowmd_integrator::Integrator;

use crate::base::rounded;
use crate::input::Stage;

/// A step this close to a resonant one, relatively, is on it.
const RESONANCE_WIDTH: f64 = 0.03;
/// Below this share of the linear stability limit, a resonance is too weak to matter.
const LEAST_RESONANT_SHARE: f64 = 0.3;

/// The step as a share of the linear stability limit for this frequency.
pub(super) fn share_of_limit(integrator: &Integrator, omega: f64) -> Option<f64> {
    let share = omega * integrator.dt() / integrator.method().stability_limit();
    (share > 0.0 && share.is_finite()).then_some(share)
}

pub(crate) fn step_warning(integrator: &Integrator, omega: f64, stage: Stage) -> Option<String> {
    let (method, dt, key) = (integrator.method(), integrator.dt(), stage.name());
    let share = share_of_limit(integrator, omega)?;
    if share >= 1.0 {
        let limit = rounded(dt / share, 3);
        return Some(format!(
            "`{key}.dt` is past the linear stability limit of {limit} for {}",
            method.name()
        ));
    }
    let is_on = |n: &u32| {
        share > LEAST_RESONANT_SHARE
            && method.resonance(*n).is_some_and(|place| (omega * dt / place - 1.0).abs() < RESONANCE_WIDTH)
    };
    let n = [2, 3, 4].into_iter().find(is_on)?;
    Some(format!(
        "`{key}.dt` is on the {n}:1 resonance of the fastest vibration, which can pump energy into it"
    ))
}
