//! The small problems of `[model]`.

use shadowmd_integrator::{Model, State};

use crate::base::Result;
use crate::input::{ModelInput, ModelKind};

/// The potential, and the state that it starts from.
pub(crate) fn model(input: &ModelInput) -> Result<(Model, State)> {
    let omega = input.omega.clone().unwrap_or_default();
    let model = match input.kind {
        ModelKind::Oscillator => Model::oscillator(omega),
        ModelKind::LennardJones => Model::lennard_jones_oscillator(),
        ModelKind::Kepler => Model::kepler(),
        ModelKind::Fpu => Model::fpu(omega),
        ModelKind::Resonant => Model::resonant(omega, input.coupling.as_deref().unwrap_or_default())?,
    };
    Ok((model, State::new(input.q.clone(), input.p.clone(), &[1.0])?))
}
