//! Shadow Hamiltonians of every splitting.

use shadowmd_integrator::*;

use crate::problems::*;

const ORDERS: [u32; 12] = [2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24];

fn splittings() -> impl Iterator<Item = Method> {
    Method::catalogue()
        .into_iter()
        .filter(Method::has_shadow)
        .chain([named("respa").with_substeps(3).unwrap()])
}

fn monitored(
    method: &Method,
    potential: &mut dyn Potential,
    dt: f64,
    steps: u32,
    every: u64,
) -> (Vec<Shadow>, State) {
    let (mut integrator, mut shadows) = (start(method, dt, START), Vec::new());
    integrator.monitor(&ORDERS, every).unwrap();
    for _ in 0..steps {
        integrator.step(potential).unwrap();
        shadows.extend(integrator.shadows());
    }
    (shadows, integrator.state().clone())
}

fn spread(shadows: &[Shadow], order: u32) -> f64 {
    let values: Vec<f64> =
        shadows.iter().filter(|shadow| shadow.order == order).map(|shadow| shadow.value).collect();
    assert!(values.len() > 10);
    values.iter().map(|value| (value - values[0]).abs()).fold(0.0, f64::max)
}

#[test]
fn every_order_is_exact_for_a_quadratic_energy() {
    for method in splittings() {
        let (shadows, _) = monitored(&method, &mut Model::oscillator(vec![1.0, 0.7]), 1.2, 60, 1);
        ORDERS
            .iter()
            .for_each(|&order| assert!(spread(&shadows, order) < 1e-11, "{} {order}", method.name()));
    }
}

#[test]
fn order_2k_converges_at_order_2k() {
    for method in splittings().filter(|method| method.near_steps().is_none()) {
        let runs =
            [0.2, 0.1, 0.05].map(|dt| monitored(&method, &mut Anharmonic, dt, (20.0 / dt) as u32, 1).0);
        for order in [2, 4, 6, 8, 10, 12] {
            // The finest pair of steps that rounding has not reached.
            let spreads = runs.each_ref().map(|shadows| spread(shadows, order));
            let pair = spreads
                .windows(2)
                .rfind(|pair| pair[1] > 2e-13)
                .unwrap_or_else(|| panic!("{} {order}", method.name()));
            let measured = (pair[0] / pair[1]).log2();
            assert!(
                (measured - f64::from(order)).abs() < 1.0,
                "{}: H{order} has order {measured}",
                method.name()
            );
        }
    }
}

#[test]
fn the_shadow_of_three_levels_is_flat_and_its_distance_from_the_energy_is_of_second_order() {
    let (mut forces, momenta) = ([0.0; 2], &START[2..]);
    let energy = Anharmonic.energy_and_forces(&START[..2], &mut forces).unwrap()
        + 0.5
            * momenta
                .iter()
                .zip(&start(&named("verlet"), 1.0, START).state().inverse_masses)
                .map(|(p, inverse)| p * p * inverse)
                .sum::<f64>();
    for near_steps in [2, 3] {
        let method = named("respa3").with_near_steps(near_steps).unwrap();
        let [coarse, fine] = [0.2, 0.1].map(|dt| {
            let (shadows, _) = monitored(&method, &mut Anharmonic, dt, 200, 1);
            let gap = shadows.iter().find(|shadow| shadow.order == 16).unwrap().value - energy;
            assert!(
                spread(&shadows, 16) < 0.02 * gap.abs(),
                "{near_steps}: {} of {gap}",
                spread(&shadows, 16)
            );
            gap
        });
        assert!((coarse / fine - 4.0).abs() < 0.2, "{near_steps}: {coarse} {fine}");
    }
}

#[test]
fn sparse_windows_give_the_same_values_and_the_same_trajectory() {
    for method in splittings() {
        let (dense, _) = monitored(&method, &mut Anharmonic, 0.1, 100, 1);
        let (sparse, state) = monitored(&method, &mut Anharmonic, 0.1, 100, 20);
        assert_eq!(sparse, dense.into_iter().filter(|shadow| shadow.step % 20 == 0).collect::<Vec<_>>());
        assert_eq!([state.positions, state.momenta].concat(), flow(&method, 0.1, 100, START));
    }
}

#[test]
fn what_has_no_shadow_says_so() {
    assert!(start(&named("rk4"), 0.1, START).monitor(&[8], 1).unwrap_err().to_string().contains("no shadow"));
    assert!(start(&named("verlet"), 0.1, START).monitor(&[7], 1).unwrap_err().to_string().contains("even"));
}
