//! Frequencies against a dense eigensolver, and limits against analytic ones.

use nalgebra::DMatrix;
use rayon::prelude::*;
use shadowmd_driver::*;
use shadowmd_integrator::Method;

use crate::support::*;

const SMALL: &str = "system.lattice.cells=[3, 3, 3]; equilibrate={ dt = 0.005, steps = 500, temperature = 1.2 }; \
                     run.steps=20000; output.thermo_every=100";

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
    // Only where drift is what bounds the step need a longer one fail by its verdict.
    let by_drift = format!("{SMALL}; tolerance={{ temperature = 0.5, potential = 0.5, pressure = 0.5 }}");
    let found = with_threads(2, || scan(FLUID, &by_drift, &["verlet"], true));
    assert_eq!(found, with_threads(3, || scan(FLUID, &by_drift, &["verlet"], true)));
    let dt = found.recommendation.unwrap().dt;
    let conserved = |dt: f64| {
        // Another seed would have another energy. A step that differs in its sixth digit is another path at this one.
        let verdict = |nudge: u8| {
            summary(FLUID, &format!("{SMALL}; run.dt={}", dt * (1.0 + 1e-6 * f64::from(nudge)))).verdict
        };
        (0..10).into_par_iter().filter(|&nudge| verdict(nudge) == Some(Verdict::Conserved)).count()
    };
    let counts = [dt, 1.3 * dt].map(conserved);
    assert!(counts[0] == 10 && counts[1] < 10, "{counts:?}");
}

#[test]
fn an_automatic_step_is_called_conserved_in_each_ensemble() {
    for ensemble in ["", "run.temperature=1.2; run.thermostat=csvr; run.pressure=2"] {
        let found = summary(FLUID, &format!("{SMALL}; run.dt=auto; {ensemble}"));
        assert!(found.verdict == Some(Verdict::Conserved) && found.dt > 0.005, "{found:?}");
    }
}

#[test]
fn the_error_of_a_harmonic_potential_energy_is_the_analytic_one_and_bounds_the_step() {
    // Lone bonds with ω = 100. Weak friction samples the shadow Hamiltonian, which gives each the potential
    // energy ½kT·tan(θ/2)/(θ/2), where sin(θ/2) = ω·dt/2.
    let pairs: Vec<[u32; 2]> = (0..54).map(|pair| [2 * pair + 1, 2 * pair + 2]).collect();
    let bonds = format!(
        "system.lattice.cells=[3, 3, 3]; forcefield.species.Ar.epsilon=0; forcefield.cutoff=0.5; minimize.steps=20; \
         forcefield.bonds=[{{ atoms = {pairs:?}, k = 5000, length = 1.2 }}]; run.temperature=1; run.damping=1.1; \
         equilibrate={{ dt = 0.002, steps = 5000, temperature = 1 }}; tolerance.potential=0.002"
    );
    let mut options = ScanOptions::default();
    (options.integrators, options.replicas) = (vec!["verlet".into()], 8);
    let found = stability(input(FLUID, &bonds), &options, None, &Options::default(), &()).unwrap();
    let exact = |dt: f64| 27.0 * ((50.0 * dt).asin().tan() / (50.0 * dt).asin() - 1.0);
    let trial = found.integrators["verlet"].scan.iter().rfind(|trial| trial.dt < 0.012).unwrap();
    let Estimate { mean, error, .. } = trial.errors.potential.unwrap();
    assert!(found.ensemble == "NVT" && error.unwrap() < 0.2 * mean, "{trial:?}");
    assert!((mean - exact(trial.dt)).abs() < 3.0 * error.unwrap(), "{trial:?}");
    let (bound, at_best) = (found.bounds.potential.unwrap(), exact(found.recommendation.unwrap().dt));
    assert_near(bound, 0.002 * 324.0, 1e-9);
    assert!((0.4 * bound..1.1 * bound).contains(&at_best), "{at_best}");
}

#[test]
fn a_scan_for_hybrid_monte_carlo_goes_by_acceptance() {
    let hybrid = format!("{SMALL}; run.temperature=1.2; run.thermostat=hmc; run.damping=0.2");
    let dt = scan(FLUID, &hybrid, &["verlet"], true).recommendation.unwrap().dt;
    let acceptance = |dt: f64| summary(FLUID, &format!("{hybrid}; run.dt={dt}")).acceptance.unwrap();
    assert!(acceptance(dt) > 0.55 && acceptance(1.3 * dt) < 0.65);
}

#[test]
fn equilibrium_only_scans_with_the_heaviest_useful_hydrogen() {
    let mut options = ScanOptions::default();
    (options.integrators, options.scan, options.equilibrium_only) = (vec!["verlet".into()], false, true);
    let asked = |text, overrides, options: &ScanOptions| {
        stability(input(text, overrides), options, None, &Options::default(), &()).unwrap()
    };
    // The antisymmetric stretch has ω² = k(1/m + (1 − cos θ)/M).
    let squared =
        |hydrogen: f64| 1.0 / hydrogen + (1.0 - 110f64.to_radians().cos()) / (18.015 - 2.0 * hydrogen);
    let slowing = (squared(1.008) / squared(4.0)).sqrt();
    assert_near(
        scan(WATER, "", &["verlet"], false).omega_max / asked(WATER, "", &options).omega_max,
        slowing,
        0.02,
    );
    assert!(
        asked(FLUID, "", &options).notes.is_empty()
            && asked(WATER, "forcefield.water=spc/e", &options).notes.is_empty()
    );

    (options.scan, options.probe_evaluations) = (true, Some(200));
    let best = asked(WATER, "", &options).recommendation.unwrap();
    assert!(best.lines().starts_with("[forcefield]\nhydrogen_mass = 4.0\n\n[run]\nintegrator"), "{best:?}");
}
