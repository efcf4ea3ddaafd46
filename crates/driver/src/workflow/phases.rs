//! From `[equilibrate]` and `[run]` as they are written to phases that the engine can step.

use shadowmd_integrator::{Method, Random, Stream};

use crate::base::Result;
use crate::diagnostics::THERMOSTAT_HIDES_SHADOWS;
use crate::engine::{Coupling, Ensemble, HeatBath, Phase, Problem, Scaling};
use crate::input::{BarostatKind, Input, MAX_STEPS, PhaseInput, Stage, ThermostatKind};
use crate::measure::Intervals;
use crate::output::checkpoint::RunMemory;

/// Refuses, before any work is done, a phase that this problem cannot run.
pub(super) fn check(input: &Input, stage: Stage, problem: &dyn Problem) -> Result<()> {
    let Some(phase) = input.document().phase(stage) else { return Ok(()) };
    let fail = |field: &str, message: &str| Err(input.error(&format!("{}.{field}", stage.name()), message));
    if stage == Stage::Equilibrate
        && (phase.dt.is_none() || phase.steps.is_none() && phase.duration.is_none())
    {
        return fail("dt", "[equilibrate] needs dt, and steps or duration");
    }
    if phase.is_automatic() && problem.world().size() > 1 {
        return fail(
            "dt",
            "\"auto\" is not supported on several ranks; run `shadowmd stability`, and give what it recommends",
        );
    }
    if !phase.integrator.is_auto() {
        input.method(stage, phase)?.check(problem).or_else(|error| fail("integrator", &error.to_string()))?;
    }
    let has_sphere = problem.atoms().is_some_and(|(system, _)| system.settings.sphere.is_some());
    let is_open = problem.atoms().is_none_or(|(system, _)| {
        (0..system.mobility.dimensions).any(|axis| phase.scaled_axes()[axis] && !system.cell.periodic()[axis])
    });
    if phase.pressure.is_some() && (!problem.follows_cell() || is_open || has_sphere) {
        return fail(
            "pressure",
            "a pressure needs the built-in force field or a calculator, in a fully periodic cell, without a sphere; for a slab, give `barostat_axes`",
        );
    }
    if phase.pressure.is_some() && problem.atoms().is_some_and(|(system, _)| !system.mobility.can_scale) {
        return fail(
            "pressure",
            "a change of volume would break the constraints of a molecule that is joined to its own image",
        );
    }
    Ok(())
}

/// Fails unless `[run]` has a step size and, if `with_length`, a length.
pub(super) fn require_run(input: &Input, with_length: bool) -> Result<()> {
    match &input.document().run {
        Some(PhaseInput { dt: Some(_), steps: None, duration: None, .. }) if with_length => {
            Err(input.error("run", "[run] needs steps or duration"))
        }
        Some(PhaseInput { dt: Some(_), .. }) => Ok(()),
        _ => Err(input.error("run", "the input needs [run] with a dt, which may be \"auto\"")),
    }
}

pub(super) fn ensemble(input: &Input, stage: Stage) -> Ensemble {
    let Some(phase) = input.document().phase(stage) else { return Ensemble::default() };
    let coupling = match phase.thermostat {
        Some(ThermostatKind::Csvr) => Coupling::Csvr,
        Some(ThermostatKind::Hybrid) => Coupling::Hybrid,
        Some(ThermostatKind::Langevin) | None => Coupling::Langevin,
    };
    let bath = phase.temperature.zip(phase.damping).map(|(temperature, damping)| HeatBath {
        coupling,
        temperature,
        damping,
    });
    let groups = match (phase.barostat, input.document().dimensions()) {
        (Some(BarostatKind::SemiIsotropic), 3) => [0, 0, 1],
        (Some(BarostatKind::SemiIsotropic | BarostatKind::Anisotropic), _) => [0, 1, 2],
        (Some(BarostatKind::Isotropic) | None, _) => [0; 3],
    };
    let scaling = Scaling { groups, held: phase.scaled_axes().map(|is_scaled| !is_scaled) };
    Ensemble { bath, pressure: phase.pressure, scaling }
}

/// The phase must have no `"auto"` left.
pub(super) fn resolved(input: &Input, stage: Stage, memory: &RunMemory) -> Result<Phase> {
    let document = input.document();
    let phase = document.phase(stage).cloned().unwrap_or_default();
    let method = input.method(stage, &phase)?;
    let monitored = monitoring_off(input, stage, &method).is_none();
    // With the file turned off there are still the first and last rows, for the summary.
    let every = Some(document.output.thermo_every).filter(|&every| every > 0).unwrap_or(MAX_STEPS + 1);
    let dt = phase.given_dt().unwrap_or(f64::NAN);
    let intervals = Intervals::new(memory.omega, dt);
    Ok(Phase {
        method,
        dt,
        ensemble: ensemble(input, stage),
        seed: Random::new(input.seed(), Stream::Seeds, memory.fingerprint, u64::from(stage == Stage::Run))
            .bits(),
        omega: memory.omega,
        first_step: 0,
        row_every: (stage == Stage::Run).then_some(every),
        sample_every: (stage == Stage::Run && document.measure.wanted().next().is_some())
            .then_some(intervals.state),
        shadow_orders: if monitored { document.shadow.orders.clone() } else { Vec::new() },
    })
}

/// Why a phase has no shadow energies, if it has none.
pub(super) fn monitoring_off(input: &Input, stage: Stage, method: &Method) -> Option<String> {
    Some(match input.document() {
        _ if ensemble(input, stage).bath.is_some() => THERMOSTAT_HIDES_SHADOWS.into(),
        _ if !method.has_shadow() => format!(
            "{} is not a splitting and has no shadow Hamiltonian here, so the total energy is judged",
            method.name()
        ),
        document if document.shadow.orders.is_empty() => "`shadow.orders` is empty".into(),
        document if document.output.thermo_every == 0 => {
            "`output.thermo_every` is 0, so there are no rows to put it in".into()
        }
        _ => return None,
    })
}
