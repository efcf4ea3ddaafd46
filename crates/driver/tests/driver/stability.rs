//! Frequencies against a dense eigensolver, and limits against analytic ones.

use nalgebra::DMatrix;
use shadowmd_driver::*;
use shadowmd_integrator::Method;

use crate::support::*;

fn scan(text: &str, overrides: &str, integrators: &[&str], probing: bool) -> Stability {
    let mut options = ScanOptions::default();
    (options.integrators, options.scan) =
        (integrators.iter().map(|name| name.to_string()).collect(), probing);
    stability(input(text, overrides), &options, None, &Options::default(), &()).unwrap()
}

#[test]
fn the_fastest_frequency_of_water_matches_a_dense_hessian_by_differences() {
    let mut water = simulation(WATER, "");
    water.prepare(&()).unwrap();
    let (start, masses) = (water.positions().unwrap(), water.masses().unwrap());
    let mut hessian = DMatrix::<f64>::zeros(start.len(), start.len());
    for column in 0..start.len() {
        for step in [-1e-5, 1e-5] {
            let mut moved = start.clone();
            moved[column] += step;
            water.set_positions(&moved).unwrap();
            for (row, force) in water.evaluate().unwrap().forces.iter().enumerate() {
                hessian[(row, column)] -=
                    4.184e-4 * force / (2.0 * step) / (masses[row / 3] * masses[column / 3]).sqrt();
            }
        }
    }
    let eigen = hessian.symmetric_eigen();
    let (top, value) = eigen.eigenvalues.argmax();
    let found = scan(WATER, "", &["verlet"], false);
    assert_near(found.omega_max, value.sqrt(), 1e-6);
    let share = |atom: usize| eigen.eigenvectors.column(top).rows(3 * atom, 3).norm_squared();
    assert_near(found.mode[0].share, share(found.mode[0].atom as usize - 1), 0.02);
    assert!(
        found.mode[0].species == "H"
            && found.omega_max_seen > found.omega_max
            && found.recommendation.is_none()
    );
}

#[test]
fn measured_limits_on_the_oscillator_are_the_analytic_ones() {
    let limits = [
        ("symplectic-euler-a", 2.0),
        ("symplectic-euler-b", 2.0),
        ("verlet", 2.0),
        ("position-verlet", 2.0),
        ("min-error2", 2.5531),
        ("bcss2", 2.6342),
        ("min-error3", 4.5838),
        ("bcss3", 4.6618),
        ("yoshida4", 1.5734),
        ("forest-ruth", 1.5734),
        ("triple-jump6", 1.5954),
        ("triple-jump8", 1.5377),
        ("yoshida6", 2.2691),
        ("pefrl", 2.9894),
        ("blanes-moan4", 3.1635),
        ("rowlands", 3.4641),
        ("chin-c", 2.8284),
    ];
    let is_fixed =
        |method: &&Method| method.has_shadow() && !method.is_adaptive() && method.substeps().is_none();
    assert_eq!(Method::catalogue().iter().filter(is_fixed).count(), limits.len());
    let found = scan(
        "model = { kind = 'oscillator', omega = [3], q = [1], p = [0] }",
        "",
        &limits.map(|entry| entry.0),
        true,
    );
    for (name, limit) in limits {
        let measured = 3.0 * found.integrators[name].measured_limit.unwrap();
        assert_near(measured, limit, 0.01);
    }
    let stiff = scan(
        "model = { kind = 'oscillator', omega = [1, 100], q = [1, 0.01], p = [0, 0] }",
        "",
        &["verlet"],
        true,
    );
    assert_near(stiff.integrators["verlet"].measured_limit.unwrap(), 0.02, 0.005);
}

#[test]
fn a_recommendation_holds_and_is_the_same_at_any_thread_count() {
    let small = "system.lattice.cells=[3, 3, 3]; equilibrate={ dt = 0.005, steps = 500, temperature = 1.2 }";
    let found = with_threads(2, || scan(FLUID, small, &["verlet"], true));
    assert_eq!(found, with_threads(3, || scan(FLUID, small, &["verlet"], true)));
    let best = found.recommendation.unwrap();
    let holds = |seed: u32, dt: f64| {
        let overrides = format!(
            "{small}; seed={seed}; run.dt={dt}; run.steps={}; shadow.orders=[24]; output.thermo_every=1000",
            20 * best.probe_steps
        );
        let mut simulation = simulation(FLUID, &overrides);
        let survived = (0..20 * best.probe_steps).all(|_| simulation.step().is_ok());
        let summary = simulation.summary().unwrap();
        survived
            && summary.shadow[&24].drift.unwrap().abs() * dt * summary.steps as f64
                <= 0.01 * summary.averages.kinetic.unwrap().mean
    };
    assert!((10..13).all(|seed| holds(seed, best.dt)) && !holds(10, 2.0 * best.dt));
}
