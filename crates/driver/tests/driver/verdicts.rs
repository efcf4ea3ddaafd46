//! The verdict raises few false alarms, catches what the total energy hides, and names the cause.

use std::sync::{Arc, Mutex};

use rayon::prelude::*;
use shadowmd_driver::*;
use shadowmd_integrator::Potential;

use crate::support::*;

#[test]
fn at_most_one_run_in_twenty_is_a_false_alarm() {
    let counts = |dt: f64| {
        let overrides =
            |seed: u32| format!("seed={seed}; run.dt={dt}; run.steps=4000; output.thermo_every=40");
        let verdicts: Vec<Verdict> = (0..40)
            .into_par_iter()
            .map(|seed| finish(simulation(FLUID, &overrides(seed))).summary().unwrap().verdict.unwrap())
            .collect();
        [Verdict::Conserved, Verdict::Inconclusive, Verdict::Drifting]
            .map(|wanted| verdicts.iter().filter(|&&verdict| verdict == wanted).count())
    };
    assert_eq!(counts(0.005), [40, 0, 0]);
    // Here the shadow energy wanders by about the threshold, so some runs must be left in doubt.
    let [_, inconclusive, drifting] = counts(0.0125);
    assert!(drifting <= 2 && inconclusive >= 4, "{inconclusive} inconclusive, {drifting} drifting");
}

/// Anharmonic springs to the origin, and a swirl around z that does work but has no energy.
struct Swirl(f64);

impl Potential for Swirl {
    fn energy_and_forces(
        &mut self,
        positions: &[f64],
        forces: &mut [f64],
    ) -> Result<f64, shadowmd_integrator::Error> {
        let mut energy = 0.0;
        for (&[x, y, z], force) in positions.as_chunks().0.iter().zip(forces.as_chunks_mut().0) {
            let r2 = x * x + y * y + z * z;
            let pull = 1.0 + 0.02 * r2;
            *force = [-pull * x - self.0 * y, -pull * y + self.0 * x, -pull * z];
            energy += 0.5 * r2 + 0.005 * r2 * r2;
        }
        Ok(energy)
    }
}

#[test]
fn a_planted_force_that_the_total_energy_hides_is_caught() {
    let summary = |swirl: f64, orders: &str| {
        let mut options = Options::default();
        options.potential = Some(Arc::new(Mutex::new(Swirl(swirl))));
        let overrides =
            format!("system.lattice.cells=[1, 1, 1]; run.dt=0.45; run.steps=400; shadow.orders={orders}");
        let mut simulation = Simulation::new(input(FLUID, &overrides), &options, &()).unwrap();
        let circling: Vec<f64> = simulation
            .positions()
            .unwrap()
            .as_chunks()
            .0
            .iter()
            .flat_map(|&[x, y, _]| [-0.3 * y, 0.3 * x, 0.0])
            .collect();
        simulation.set_velocities(&circling).unwrap();
        finish(simulation).summary().unwrap()
    };
    assert_eq!(summary(0.0, "[8, 16]").verdict, Some(Verdict::Conserved));
    assert_eq!(summary(2e-5, "[8, 16]").verdict, Some(Verdict::Drifting));
    let unmonitored = summary(2e-5, "[]").energy.trend;
    assert!(unmonitored.drift.unwrap().abs() < unmonitored.drift_error.unwrap());
}

#[test]
fn advice_names_the_key_to_change() {
    let cases = [
        (FLUID, "forcefield.smoothing=truncate; run.steps=3000", "forcefield.smoothing"),
        (FLUID, "run.dt=0.018; run.steps=3000", "lower `run.dt`"),
        (FLUID, "run.integrator=heun; run.steps=1000", "not symplectic"),
        (FLUID, "run.steps=20", "too few rows"),
        (WATER, "run.dt=2.2; run.steps=1000; shadow.orders=[4, 8]", "shadow.orders = [8, 24]"),
        (WATER, "run.dt=2.6; run.steps=500; forcefield.accuracy=1e-2", "forcefield.accuracy"),
        (WATER, "run.dt=2.6; run.steps=500; forcefield.precision=mixed", "forcefield.precision"),
    ];
    for (text, overrides, expected) in cases {
        let advice = finish(simulation(text, overrides)).summary().unwrap().advice;
        assert!(advice.iter().any(|line| line.contains(expected)), "{overrides}: {advice:?}");
    }
}

#[test]
fn monitoring_says_why_it_is_off() {
    let thermostatted = finish(simulation(FLUID, "run.temperature=1")).summary().unwrap();
    assert!(
        thermostatted.verdict.is_none()
            && thermostatted.shadow.is_empty()
            && thermostatted.monitoring_off.unwrap().contains("thermostat")
    );
    let runge_kutta = finish(simulation(FLUID, "run.integrator=rk4")).summary().unwrap();
    assert!(runge_kutta.verdict.is_some() && runge_kutta.monitoring_off.unwrap().contains("not a splitting"));
}

#[test]
fn what_the_shadow_cannot_see_is_not_called_conserved() {
    let exploding = "model = { kind = 'oscillator', omega = [1], q = [1], p = [0] }\nrun = { dt = 2.01, steps = 100 }\noutput.thermo_every = 1";
    let overlapping = with_file(
        FLUID,
        "system.temperature=0; run.steps=2000; output.thermo_every=100",
        "a.xyz",
        "2\n\nAr 0 0 0\nAr 0.66 0 0\n",
        &(),
    );
    for (simulation, cause) in
        [(simulation(exploding, ""), "stability limit"), (overlapping.unwrap(), "[minimize]")]
    {
        let summary = finish(simulation).summary().unwrap();
        assert!(
            summary.verdict == Some(Verdict::Inconclusive) && summary.advice[0].contains(cause),
            "{summary:?}"
        );
    }
}
