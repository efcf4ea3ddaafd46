//! The promises about stepping: same bits, reversibility, no allocation, and a clear end to a blow-up.

use shadowmd_driver::*;

use crate::support::*;

const LARGE: &str = "system.lattice.cells=[11, 11, 10]; run.steps=1100; output.thermo_every=100";

#[test]
fn the_same_bits_at_any_thread_count_and_whatever_is_observed() {
    let cases = [
        (FLUID, LARGE),
        (FLUID, "run.integrator=pefrl"),
        (
            FLUID,
            "system.lattice.cells=[9, 9, 9]; forcefield.blocks=64; run.temperature=1; run.thermostat=csvr; run.steps=60",
        ),
        (WATER, "system.water.molecules=216; run.integrator=molly; run.dt=2; run.steps=40"),
    ];
    for (text, overrides) in cases {
        let ends = [
            (1, ""),
            (2, "shadow.orders=[]; output.thermo_every=0"),
            (7, "shadow.orders=[6, 24]; output.thermo_every=7"),
        ];
        let ends = ends.map(|(threads, observed)| {
            with_threads(threads, || {
                finish(simulation(text, &format!("{overrides}; {observed}"))).positions().unwrap()
            })
        });
        assert!(ends[0] == ends[1] && ends[0] == ends[2], "{overrides}");
    }
}

#[test]
fn more_blocks_give_the_same_forces_and_are_suggested_for_idle_threads() {
    for (text, size) in [(FLUID, "system.lattice.cells=[9, 9, 9]"), (WATER, "system.water.molecules=100")] {
        let forces = |blocks: u32| {
            let mut moved = simulation(text, &format!("{size}; forcefield.blocks={blocks}"));
            let positions = moved.positions().unwrap();
            moved
                .set_positions(&positions.iter().map(|x| x + 0.05 * (9.0 * x).sin()).collect::<Vec<_>>())
                .unwrap();
            moved.evaluate().unwrap().forces
        };
        [32, 4096].into_iter().for_each(|blocks| assert_all_near(&forces(blocks), &forces(1), 1e-8));
    }
    let suggests = |threads: usize, overrides: &str| {
        let notes = Notes::default();
        let overrides = format!("system.lattice.cells=[12, 12, 12]; {overrides}");
        with_threads(threads, || simulation(FLUID, &overrides).prepare(&notes).unwrap());
        notes.0.into_inner().unwrap().contains("only 8 of the 12 threads; `forcefield.blocks = 16`")
    };
    assert!(suggests(12, "") && !suggests(8, "") && !suggests(12, "forcefield.blocks=16"));
}

#[test]
fn shadow_windows_survive_the_resorting_of_atoms() {
    let table = finish(simulation(FLUID, &format!("{LARGE}; output.thermo_every=50; run.dt=0.002"))).thermo();
    let shadows = &table.column("shadow_16")[17..22];
    assert_eq!(table.column("step")[20], 1000.0);
    shadows.iter().for_each(|&shadow| assert_near(shadow, shadows[0], 1e-7));
}

#[test]
fn reversed_velocities_retrace_the_path() {
    for (text, overrides) in [
        (FLUID, "run.steps=100"),
        (WATER, "run.integrator=respa; run.dt=1; run.steps=50"),
        (WATER, "run.integrator=respa3; run.dt=2; run.steps=25"),
    ] {
        let mut simulation = simulation(text, overrides);
        simulation.prepare(&()).unwrap();
        let start = simulation.positions().unwrap();
        simulation = finish(simulation);
        simulation
            .set_velocities(&simulation.velocities().unwrap().iter().map(|v| -v).collect::<Vec<_>>())
            .unwrap();
        let back = finish(simulation).positions().unwrap();
        assert!(start.iter().zip(back).all(|(a, b)| (a - b).abs() < 1e-10));
    }
}

#[test]
fn force_gradient_and_implicit_methods_have_their_order_on_water() {
    let end = |name: &str, dt: f64| {
        finish(simulation(WATER, &format!("run.integrator={name}; run.dt={dt}; run.duration=4")))
            .positions()
            .unwrap()
    };
    let exact = end("yoshida6", 0.05);
    for (name, order) in
        [("chin-c", 4.0), ("gauss4", 4.0), ("rowlands", 2.0), ("molly", 2.0), ("respa3", 2.0)]
    {
        let [coarse, fine] = [0.5, 0.25]
            .map(|dt| end(name, dt).iter().zip(&exact).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt());
        assert!(((coarse / fine).log2() - order).abs() < 0.3, "{name}: {}", (coarse / fine).log2());
    }
}

#[test]
fn the_shadow_of_three_levels_is_far_quieter_than_the_energy_of_flexible_and_rigid_water() {
    let settled =
        "equilibrate={ dt = 0.5, steps = 1000, temperature = 300 }; run.integrator=respa3; run.steps=600";
    for setting in ["run.dt=2.5", "run.dt=4; run.substeps=1; forcefield.water=spc/e"] {
        let found = summary(WATER, &format!("{settled}; {setting}"));
        let gain = found.energy.trend.fluctuation.unwrap() / found.shadow[&16].fluctuation.unwrap();
        assert!(gain > 50.0 && found.verdict == Some(Verdict::Conserved), "{setting}: {gain}");
    }
}

#[test]
fn a_taper_is_ten_times_quieter_than_a_switch_over_the_same_range() {
    let melted = "equilibrate={ dt = 0.005, steps = 500, temperature = 1.2 }; run.steps=2000";
    let [switch, taper] = ["switch", "taper"].map(|name| {
        summary(FLUID, &format!("{melted}; forcefield.smoothing={name}")).shadow[&16].fluctuation.unwrap()
    });
    assert!(10.0 * taper < switch, "{taper:e} {switch:e}");
}

#[test]
fn mixed_precision_follows_double() {
    for text in [FLUID, WATER] {
        let mut double = finish(simulation(text, ""));
        let mut mixed = simulation(text, "forcefield.precision=mixed");
        mixed.set_positions(&double.positions().unwrap()).unwrap();
        let (double, mixed) = (double.evaluate().unwrap(), mixed.evaluate().unwrap());
        let norm =
            |values: &mut dyn Iterator<Item = f64>| values.map(|value| value * value).sum::<f64>().sqrt();
        let error = norm(&mut double.forces.iter().zip(&mixed.forces).map(|(a, b)| a - b))
            / norm(&mut double.forces.iter().copied());
        assert!(error > 0.0 && error < if text == FLUID { 1e-5 } else { 2e-4 }, "{error:e}");
        assert_near(mixed.energy.lennard_jones, double.energy.lennard_jones, 1e-5);
    }
}

#[test]
fn a_step_allocates_nothing() {
    for (text, overrides) in [
        (FLUID, ""),
        (FLUID, "run.temperature=1"),
        (FLUID, "run.temperature=1; run.thermostat=csvr"),
        (WATER, "run.integrator=respa"),
        (WATER, "run.integrator=respa3"),
        (WATER, "run.integrator=rowlands"),
    ] {
        with_threads(1, || {
            let mut simulation = simulation(text, &format!("{overrides}; output.thermo_every=0"));
            (0..1500).for_each(|_| simulation.step().unwrap());
            let allocating = (0..300)
                .filter(|_| allocation_counter::measure(|| simulation.step().unwrap()).count_total > 0)
                .count();
            // A list may still outgrow its buffer once in a while.
            assert!(allocating <= 2, "{overrides}: {allocating} steps allocated");
        });
    }
}

#[test]
fn a_blow_up_is_explained_and_the_last_good_state_is_saved() {
    let cases =
        [(FLUID, "run.dt=0.04", "Lennard-Jones force between"), (WATER, "run.dt=3.6", "the bond between")];
    for (text, overrides, interaction) in cases {
        let folder = tempfile::tempdir().unwrap();
        let summary = run_in(folder.path(), text, overrides, Existing::Refuse).unwrap();
        let instability = summary.instability.unwrap();
        assert!(summary.status == Status::Unstable && instability.step < 200 && instability.atoms.len() == 2);
        assert!(instability.to_string().contains(interaction), "{instability}");
        let retry = format!(
            "system.file={}; run.dt={}",
            folder.path().join("last-good.xyz").display(),
            instability.suggested_dt
        );
        finish(simulation(text, &retry));
    }
}
