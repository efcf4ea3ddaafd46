//! Averages are true at a large step, and a run says when they are not what was asked for.

use rayon::prelude::*;
use shadowmd_driver::*;

use crate::support::*;

/// A bond that turns by one radian in a step of 0.01, on 32 atoms that collide often enough to feel it.
fn dimers(overrides: &str) -> Summary {
    let pairs: Vec<[u32; 2]> = (0..16).map(|pair| [2 * pair + 1, 2 * pair + 2]).collect();
    let system = format!(
        "system.lattice.cells=[2, 2, 2]; system.lattice.density=0.6; forcefield.cutoff=1.8; minimize.steps=50; \
         forcefield.bonds=[{{ atoms = {pairs:?}, k = 5000, length = 1.0 }}]; \
         equilibrate={{ dt = 0.002, steps = 5000, temperature = 2.0 }}; run.temperature=2.0; run.dt=0.01"
    );
    summary(FLUID, &format!("{system}; {overrides}"))
}

#[track_caller]
fn assert_agree(found: Option<Estimate>, exact: Option<Estimate>, allowed: f64) {
    let (found, exact) = (found.unwrap(), exact.unwrap());
    assert!((found.mean - exact.mean).abs() < allowed, "{found:?} against {exact:?}");
}

#[test]
fn water_has_one_temperature_at_a_large_step_under_each_thermostat() {
    let cases = [("langevin", "verlet", 100_000), ("csvr", "verlet", 100_000), ("hmc", "bcss3", 25_000)];
    cases.into_par_iter().for_each(|(thermostat, integrator, steps)| {
        let overrides = format!(
            "forcefield={{ water = 'spc/fw', cutoff = 4.5, accuracy = 1e-3 }}; equilibrate={{ dt = 1.5, steps = 4000, temperature = 300 }}; \
             run={{ dt = 1.5, steps = {steps}, temperature = 300, damping = 30, thermostat = '{thermostat}', integrator = '{integrator}' }}"
        );
        let mut water = finish(simulation(WATER, &overrides));
        let Summary { averages, warnings, acceptance, .. } = water.summary().unwrap();
        // Under `csvr` the centres of mass trade heat with the bonds so slowly that one run scatters by 1.8%.
        let others = (2..=if thermostat == "csvr" { 8 } else { 1 }).into_par_iter().map(|seed| {
            summary(WATER, &format!("{overrides}; seed={seed}")).averages.translational_temperature
        });
        let all = others.chain([averages.translational_temperature]);
        let of_centres: Vec<f64> = all.map(|estimate| estimate.unwrap().mean).collect();
        // The noise is then up to 0.7% for the centres of mass. The whole-step temperature is 4 to 6% off.
        assert_near(averages.temperature.unwrap().mean, 300.0, 0.007);
        assert_near(mean(&of_centres), 300.0, 0.02);
        assert!(warnings.is_empty(), "{thermostat}: {warnings:?}");
        let whole_step = mean(water.thermo().column("temperature"));
        assert!(if thermostat == "hmc" { acceptance > Some(0.8) } else { whole_step < 290.0 }, "{whole_step}");
    });
}

#[test]
fn the_pressure_of_stiff_molecules_agrees_with_hybrid_monte_carlo() {
    let exact = dimers("run.thermostat=hmc; run.integrator=bcss3; run.damping=0.1; run.steps=2e5").averages;
    let found = dimers("run.damping=0.1; run.steps=6e5").averages;
    // The atoms' own pressure is 0.05 too low here: a quarter of kT for each bond, over 3V.
    assert_agree(found.pressure, exact.pressure, 0.025);
    assert_agree(found.potential, exact.potential, 0.005 * 96.0 * 2.0);
}

#[test]
fn the_fluid_agrees_with_hybrid_monte_carlo_under_a_barostat() {
    let state = "system.lattice.cells=[3, 3, 3]; equilibrate={ dt = 0.005, steps = 5000, temperature = 1.5, pressure = 2 }; \
                 run.temperature=1.5; run.pressure=2; run.damping=0.2; run.steps=1e5";
    let (exact, found) = rayon::join(
        || {
            summary(FLUID, &format!("{state}; run.thermostat=hmc; run.integrator=bcss2; run.dt=0.015"))
                .averages
        },
        || summary(FLUID, &format!("{state}; run.thermostat=csvr; run.dt=0.008; run.steps=2e5")).averages,
    );
    assert_agree(found.density, exact.density, 0.005);
    assert_agree(found.potential, exact.potential, 0.01 * 324.0 * 1.5);
}

#[test]
fn rescaling_heats_the_atoms_and_not_the_motion_of_the_whole() {
    // Springs that hold a cluster together in open space, with no cell: its 12 coordinates have 6 vibrations.
    let cluster = "units = 'reduced'\nforcefield = { cutoff = 2.5, species.X = { mass = 1, sigma = 1, epsilon = 0 }, \
                   bonds = [{ atoms = [[1, 2], [1, 3], [1, 4], [2, 3], [2, 4], [3, 4]], k = 400, length = 2.8284271 }] }\n\
                   run = { dt = 0.005, steps = 4e5, temperature = 1, thermostat = 'csvr', damping = 0.05 }";
    let corners = [[1.0, 1.0, 1.0], [1.0, -1.0, -1.0], [-1.0, 1.0, -1.0], [-1.0, -1.0, 1.0]];
    let file: String = corners.iter().map(|[x, y, z]| format!("X {x} {y} {z}\n")).collect();
    for (drift, spin) in [(0.0, 0.0), (2.0, 0.0), (0.0, 0.5)] {
        let mut cluster = with_file(cluster, "", "a.xyz", format!("4\n\n{file}"), &()).unwrap();
        cluster
            .set_velocities(corners.map(|[x, y, _]| [drift - spin * y, spin * x, 0.0]).as_flattened())
            .unwrap();
        let mut cluster = finish(cluster);
        let averages = cluster.summary().unwrap().averages;
        assert_near(averages.temperature.unwrap().mean, 1.0, 0.03);
        assert_near(averages.potential.unwrap().mean, 3.0, 0.05);
        let momentum: f64 = cluster.velocities().unwrap().iter().step_by(3).sum();
        assert!((momentum - 4.0 * drift).abs() < 1e-6, "{momentum}");
    }
}

#[test]
fn a_lattice_at_rest_reaches_the_same_state_under_both_thermostats() {
    let cold = "system.lattice.cells=[2, 2, 2]; system.temperature=0; run.temperature=1; run.steps=1e5";
    let [rescaled, pushed] =
        ["csvr", "langevin"].map(|name| summary(FLUID, &format!("{cold}; run.thermostat={name}")).averages);
    assert_agree(rescaled.potential, pushed.potential, 2.0);
}

#[test]
fn chained_runs_get_new_noise_and_the_same_input_gets_the_same() {
    // Friction this strong leaves a free atom nothing but the noise.
    let gas = "units = 'reduced'\nforcefield = { cutoff = 1, species.X = { mass = 1, sigma = 1, epsilon = 0 } }\n\
               run = { dt = 0.01, steps = 200, temperature = 1, damping = 0.01 }";
    let moved = |start: &[f64]| {
        let rows: String = start.chunks(3).map(|q| format!("X {} {} {}\n", q[0], q[1], q[2])).collect();
        let end =
            finish(with_file(gas, "", "a.xyz", format!("100\n\n{rows}"), &()).unwrap()).positions().unwrap();
        (end.iter().zip(start).map(|(end, start)| end - start).collect::<Vec<f64>>(), end)
    };
    let start: Vec<f64> = (0..300).map(f64::from).collect();
    let (first, end) = moved(&start);
    let dot = |other: &[f64]| first.iter().zip(other).map(|(a, b)| a * b).sum::<f64>();
    assert_eq!(first, moved(&start).0);
    assert!(dot(&moved(&end).0).abs() < 0.2 * dot(&first));
}

#[test]
fn a_temperature_that_is_not_the_one_asked_for_gets_a_warning() {
    let warnings = |text, overrides| summary(text, overrides).warnings.concat();
    // Heun's method heats faster than this thermostat cools.
    let heated = "equilibrate={ dt = 0.005, steps = 1000, temperature = 1 }; run.integrator=heun; run.dt=0.007; run.temperature=1; run.damping=1; run.steps=30000";
    assert!(warnings(FLUID, heated).contains("misses its target"));
    // Rescaling heats stiff bonds only slowly, so they stay nearly as cold as the minimiser left them.
    let cold =
        "system.temperature=10; run.temperature=300; run.thermostat=csvr; run.damping=20; run.steps=3000";
    assert!(warnings(WATER, cold).contains("no one temperature"));
    let stuck = "run.temperature=300; run.thermostat=hmc; run.dt=2.6; run.damping=26; run.steps=500";
    assert!(warnings(WATER, stuck).contains("accepted only"));
}

#[test]
fn a_short_run_in_equilibrium_has_an_honest_error_and_no_warning() {
    let short = "system.lattice.cells=[3, 3, 3]; equilibrate={ dt = 0.005, steps = 1000, temperature = 1.5 }; \
                 run.temperature=1.5; run.thermostat=csvr; run.damping=2; run.steps=2000";
    let runs: Vec<Summary> =
        (1..=30).into_par_iter().map(|seed| summary(FLUID, &format!("{short}; seed={seed}"))).collect();
    assert!(runs.iter().all(|run| run.warnings.is_empty()));
    let misses = runs
        .iter()
        .map(|run| run.averages.temperature.unwrap())
        .map(|found| (found.mean - 1.5) / found.error.unwrap());
    let scatter = mean(&misses.map(|miss| miss * miss).collect::<Vec<_>>()).sqrt();
    assert!((0.6..1.3).contains(&scatter), "{scatter}");
}

#[test]
fn an_ideal_gas_has_the_barostats_pressure_under_each_thermostat_or_a_warning() {
    let gas = "system.lattice={ kind = 'sc', cells = [2, 2, 2], density = 0.01, species = 'Ar' }; forcefield.species.Ar.epsilon=0; \
               run.temperature=1; run.damping=0.05; run.pressure=0.01; run.steps=2e5";
    for thermostat in ["langevin", "csvr", "hmc"] {
        let found = summary(FLUID, &format!("{gas}; run.thermostat={thermostat}"));
        // Without the motion of the whole it would be 7/8 of that.
        assert_near(found.averages.pressure.unwrap().mean, 0.01, 0.04);
        assert!(found.warnings.is_empty(), "{found:?}");
    }
    let torn = summary(FLUID, "run.temperature=1.5; run.pressure=-5; run.steps=3000");
    assert!(torn.warnings.concat().contains("the pressure is"), "{torn:?}");
}

#[test]
fn the_recorded_input_of_an_adaptive_method_gives_the_same_bits() {
    let first =
        finish(simulation(WATER, "run.integrator=aia; run.dt=2; run.temperature=300; run.thermostat=csvr"));
    let again = finish(simulation(&first.input().to_toml().unwrap(), ""));
    assert_eq!(first.positions().unwrap(), again.positions().unwrap());
}

#[test]
fn two_rows_are_not_an_average() {
    let averages = |rows: u32| summary(FLUID, &format!("run.steps={}", 10 * (rows - 1))).averages;
    assert!(
        averages(2).temperature.is_none()
            && averages(2).potential.is_none()
            && averages(3).temperature.is_some()
    );
}

#[test]
fn a_change_from_mixed_to_double_precision_is_noted() {
    let (folder, notes) = (tempfile::tempdir().unwrap(), Notes::default());
    let bursting = "system.lattice.cells=[2, 2, 2]; system.periodic=[false, false, false]; system.temperature=50; \
                    forcefield.precision=mixed; run.dt=0.001; run.steps=2e5; output.thermo_every=1000";
    let summary =
        run(input(FLUID, bursting), folder.path(), Existing::Refuse, &Options::default(), &notes).unwrap();
    assert!(
        notes.0.lock().unwrap().contains("now in double") && summary.precision.as_deref() == Some("double")
    );
}
