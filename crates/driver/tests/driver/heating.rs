//! Verdicts under a thermostat, and drifts as rates.

use rayon::prelude::*;
use shadowmd_driver::*;

use crate::support::*;

const WARM_WATER: &str =
    "equilibrate={ dt = 0.5, steps = 1000, temperature = 300 }; run.temperature=300; run.steps=4000";

#[test]
fn thermostatted_water_is_called_conserved_at_a_small_step_only() {
    ["run.thermostat=langevin", "run.thermostat=csvr", "run.pressure=1; forcefield.cutoff=4.5"]
        .into_par_iter()
        .for_each(|ensemble| {
            let verdict =
                |dt: f64| summary(WATER, &format!("{WARM_WATER}; {ensemble}; run.dt={dt}")).verdict.unwrap();
            assert!(verdict(0.5) == Verdict::Conserved && verdict(2.65) != Verdict::Conserved, "{ensemble}");
        });
}

#[test]
fn probes_leave_the_trajectory_alone() {
    let positions = |orders: &str| {
        let overrides = format!("run.temperature=1; run.pressure=2; run.steps=2100; shadow.orders={orders}");
        let mut simulation = finish(simulation(FLUID, &overrides));
        (simulation.summary().unwrap().verdict, simulation.positions().unwrap())
    };
    let (probed, plain) = (positions("[8, 16]"), positions("[]"));
    assert!(probed.0 == Some(Verdict::Conserved) && plain.0.is_none() && probed.1 == plain.1);
}

#[test]
fn heating_under_a_thermostat_is_that_at_constant_energy() {
    // Heun's method heats steadily, which short runs can measure.
    let start =
        "equilibrate={ dt = 0.005, steps = 2000, temperature = 1.2 }; run.integrator=heun; run.dt=0.002";
    let free = summary(FLUID, &format!("{start}; run.steps=1000")).heating.unwrap();
    let held = summary(FLUID, &format!("{start}; run.temperature=1.2; run.damping=0.1; run.steps=30000"));
    assert_eq!(held.verdict, Some(Verdict::Drifting));
    assert_near(held.heating.unwrap().rate, free.rate, 0.2);
}

#[test]
fn a_short_run_with_a_real_drift_is_not_conserved_and_gives_its_rate() {
    let found = summary(WATER, "run.integrator=rk4; run.dt=0.25; run.steps=100; output.thermo_every=2");
    let (heating, kinetic) = (found.heating.unwrap(), found.averages.kinetic.unwrap().mean);
    assert!(heating.significant && (heating.rate * 25.0).abs() < 1e-3 * kinetic, "{heating:?}");
    assert!(found.verdict == Some(Verdict::Inconclusive) && found.advice[0].contains("run is short"));
    assert_near(heating.time_to_one_percent.unwrap(), 0.01 * kinetic / heating.rate.abs(), 1e-9);
    // 96 atoms have 285 degrees of freedom, and 1 kcal/mol is 43.3641 meV.
    assert_near(heating.kelvin_per_ns.unwrap(), 1e6 * heating.rate / (285.0 * 0.001_987_204), 1e-6);
    assert_near(heating.mev_per_atom_per_ps.unwrap(), 1e3 * 43.3641 * heating.rate / 96.0, 1e-6);
}

#[test]
fn a_loss_before_the_first_shadow_value_is_not_called_conserved() {
    // Two atoms that start well inside each other fly apart within a few steps.
    let gas = "units = 'reduced'\nforcefield = { cutoff = 2.5, species.X = { mass = 1, sigma = 1, epsilon = 1 } }\n\
               run = { dt = 0.004, steps = 5000 }";
    let mut pair = finish(with_file(gas, "", "a.xyz", "2\n\nX 0 0 0\nX 0.76 0 0\n", &()).unwrap());
    let (totals, summary) = (pair.thermo().column("total").to_vec(), pair.summary().unwrap());
    assert!((0.005..0.05).contains(&(1.0 - totals[totals.len() - 1] / totals[0])), "{totals:?}");
    assert!(summary.verdict == Some(Verdict::Inconclusive) && summary.advice[0].contains("at the start"));
}

#[test]
fn a_barostats_work_is_not_a_blow_up() {
    let squeezed = "system.lattice.cells=[3, 3, 3]; system.lattice.density=0.05; system.temperature=1; \
                    run={ dt = 0.0002, steps = 60000, temperature = 1, pressure = 60, thermostat = 'csvr', damping = 20 }";
    // A blow-up is suspected at four times the thermostat's temperature.
    assert!(summary(FLUID, squeezed).averages.temperature.unwrap().mean > 5.0);
}
