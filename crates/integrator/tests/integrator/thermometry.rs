//! The true temperature against ⟨p·q̇⟩ with q̇ from the positions (Eastwood and others, 2010), for each method.

use shadowmd_integrator::*;

use crate::problems::named;

/// The central difference of order 12: (−1)^(k+1)·6!²/(k·(6 − k)!·(6 + k)!).
const DERIVATIVE: [f64; 6] = [6.0 / 7.0, -15.0 / 56.0, 5.0 / 63.0, -1.0 / 56.0, 3.0 / 1155.0, -1.0 / 5544.0];
const STIFF: usize = 200;

/// Twice the mean kinetic energy of one coordinate.
struct Temperatures {
    whole_step: f64,
    reported: f64,
    /// ⟨p·q̇⟩ of the stiff and of the soft oscillators.
    witnessed: [f64; 2],
}

fn symplectic_methods() -> impl Iterator<Item = Method> {
    let springs = Model::oscillator(vec![1.0]);
    let suits = move |method: &Method| {
        method.check(&springs).is_ok() && (method.has_shadow() || method.name() == "implicit-midpoint")
    };
    Method::catalogue().into_iter().filter(suits)
}

/// Stiff oscillators that turn by up to 0.8 in a step, and as many soft ones, all started at kT = 1.
fn measure(method: Method, thermostat: Option<Thermostat>, steps: usize) -> Temperatures {
    // Modes of one frequency would keep their phases to each other, and never come to equilibrium.
    let band = |top: f64| (0..STIFF).map(move |mode| top * (1.0 - 0.1 * mode as f64 / STIFF as f64));
    let (dt, omega): (f64, Vec<f64>) = (0.8, band(1.0).chain(band(0.2)).collect());
    let mut random = Random::new(1, Stream::Velocities, 0, 0);
    let positions = omega.iter().map(|omega| random.normal() / omega).collect();
    let state = State::new(positions, omega.iter().map(|_| random.normal()).collect(), &[1.0]).unwrap();
    let (mut springs, mut integrator) =
        (Model::oscillator(omega), Integrator::new(method, dt, state).unwrap());
    integrator.calibrate(1.0);
    thermostat.into_iter().for_each(|thermostat| integrator.set_thermostat(thermostat).unwrap());
    (0..steps / 4).for_each(|_| integrator.step(&mut springs).unwrap());

    let mut found = Temperatures { whole_step: 0.0, reported: 0.0, witnessed: [0.0; 2] };
    let (mut window, count) = (std::collections::VecDeque::new(), (steps * STIFF) as f64);
    for _ in 0..steps + 12 {
        integrator.step_with_energy(&mut springs).unwrap();
        window.push_back(integrator.state().clone());
        if window.len() == 13 {
            found.whole_step += integrator.kinetic_energy(&springs) / count;
            found.reported += integrator.true_kinetic_energy(&springs).unwrap() / count;
            for (index, momentum) in window[6].momenta.iter().enumerate() {
                let across = |k: usize| window[6 + k].positions[index] - window[6 - k].positions[index];
                let speed: f64 = (1..=6).map(|k| DERIVATIVE[k - 1] * across(k) / dt).sum();
                found.witnessed[index / STIFF] += momentum * speed / count;
            }
            window.pop_front();
        }
    }
    found
}

#[test]
fn the_reported_temperature_is_the_true_one_at_constant_energy() {
    for method in symplectic_methods() {
        let (name, found) = (method.name().to_owned(), measure(method, None, 1000));
        let exact = 0.5 * (found.witnessed[0] + found.witnessed[1]);
        assert!((found.reported / exact - 1.0).abs() < 0.003, "{name}: {} against {exact}", found.reported);
        assert!(name != "verlet" || found.whole_step < 0.96 * exact);
    }
}

#[test]
fn weak_friction_gives_stiff_and_soft_modes_the_same_true_temperature() {
    let bath = Bath { thermal_energy: 1.0, damping: 120.0, seed: 2 };
    for method in symplectic_methods().filter(Method::has_shadow) {
        let (name, found) =
            (method.name().to_owned(), measure(method, Some(Thermostat::Langevin(bath)), 25_000));
        // The noise is 0.6%; friction in the middle of Verlet's step would leave the stiff modes 10% cold.
        let all = [found.reported, found.witnessed[0], found.witnessed[1]];
        assert!(all.iter().all(|found| (found - 1.0).abs() < 0.025), "{name}: {all:?}");
    }
}

#[test]
fn rescaling_holds_the_true_temperature() {
    let bath = Bath { thermal_energy: 1.5, damping: 20.0, seed: 3 };
    for method in symplectic_methods() {
        let csvr = Thermostat::Csvr { bath, freedom: 2.0 * STIFF as f64 };
        let (name, found) = (method.name().to_owned(), measure(method, Some(csvr), 10_000));
        let held = 0.5 * (found.witnessed[0] + found.witnessed[1]);
        assert!((held / 1.5 - 1.0).abs() < 0.02, "{name}: {held}");
    }
}

#[test]
fn rescaling_holds_its_target_where_the_two_places_of_a_step_differ_much() {
    // Their kinetic energies are 73% and 111% of the true one, whose harmonic mean is 4% too low.
    let (mut springs, count) = (Model::oscillator(vec![1.0; STIFF]), STIFF as f64);
    let mut random = Random::new(6, Stream::Velocities, 0, 0);
    let [positions, momenta] = [(); 2].map(|()| (0..STIFF).map(|_| random.normal()).collect());
    let mut integrator =
        Integrator::new(named("verlet"), 1.2, State::new(positions, momenta, &[1.0]).unwrap()).unwrap();
    integrator.calibrate(1.0);
    let bath = Bath { thermal_energy: 1.0, damping: 60.0, seed: 6 };
    integrator.set_thermostat(Thermostat::Csvr { bath, freedom: count }).unwrap();
    let reading = |_| {
        integrator.step_with_energy(&mut springs).unwrap();
        integrator.true_kinetic_energy(&springs).unwrap()
    };
    let temperature = 2.0 * (0..100_000).map(reading).sum::<f64>() / (1e5 * count);
    assert!((temperature - 1.0).abs() < 0.012, "{temperature}");
}

#[test]
fn rescaling_passes_no_heat_between_stiff_and_soft_modes() {
    // Only the thermostat couples these modes. Acting at the end of the step alone, it parts them by 17%.
    let csvr = Thermostat::Csvr { bath: Bath { thermal_energy: 1.0, damping: 2.0, seed: 5 }, freedom: 400.0 };
    let [stiff, soft] = measure(named("verlet"), Some(csvr), 50_000).witnessed;
    assert!((stiff / soft - 1.0).abs() < 0.04, "{stiff} {soft}");
}

#[test]
fn hybrid_monte_carlo_has_no_bias_where_the_step_alone_has_much() {
    for (name, dt) in [("verlet", 1.3), ("bcss2", 2.3), ("bcss3", 4.2)] {
        let mut springs = Model::oscillator(vec![1.0; 3]);
        let state = State::new(vec![0.0; 3], vec![0.0; 3], &[1.0]).unwrap();
        let mut integrator = Integrator::new(named(name), dt, state).unwrap();
        let bath = Bath { thermal_energy: 2.0, damping: 3.0 * dt, seed: 4 };
        integrator.set_thermostat(Thermostat::Hybrid(bath)).unwrap();
        let sum: f64 =
            (0..300_000).map(|_| integrator.step_with_energy(&mut springs).unwrap().potential).sum();
        let (mean, work) = (sum / 300_000.0, integrator.work());
        // With every trajectory accepted, Verlet's would be 73% too high.
        assert!((mean / 3.0 - 1.0).abs() < 0.02, "{name}: {mean}");
        assert!(
            work.trajectories == 100_000 && (50_000..99_000).contains(&work.accepted),
            "{name}: {work:?}"
        );
    }
    let state = State::new(vec![0.0], vec![0.0], &[1.0]).unwrap();
    let hybrid = Thermostat::Hybrid(Bath { thermal_energy: 1.0, damping: 1.0, seed: 0 });
    assert!(
        Integrator::new(named("symplectic-euler-a"), 0.1, state).unwrap().set_thermostat(hybrid).is_err()
    );
}
