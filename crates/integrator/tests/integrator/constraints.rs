//! RATTLE on a small system with every kind of cluster, and on pendulums whose answers are known.

use glam::DVec3;
use shadowmd_integrator::internals::{Constraints, Distance};
use shadowmd_integrator::*;

use crate::problems::named;

/// Points in a bowl that repel each other softly. The bowl is the fast part.
struct Bowl(Constraints);

fn point(values: &[f64], index: usize) -> DVec3 {
    DVec3::from_slice(&values[3 * index..])
}

impl Potential for Bowl {
    fn energy_and_forces(&mut self, q: &[f64], forces: &mut [f64]) -> Result<f64, Error> {
        Ok(self.evaluate(q, forces, Request::FORCES)?.potential)
    }

    fn evaluate(&mut self, q: &[f64], forces: &mut [f64], request: Request) -> Result<Energy, Error> {
        let [fast, slow] = [Part::Slow, Part::Fast].map(|without| f64::from(request.part != without));
        let mut energy = 0.0;
        for (a, force) in forces.chunks_mut(3).enumerate() {
            let mut sum = -fast * point(q, a) * DVec3::new(1.0, 1.3, 0.8);
            energy -= 0.5 * sum.dot(point(q, a));
            for apart in (0..q.len() / 3).map(|b| point(q, a) - point(q, b)) {
                let bump = slow * (-0.5 * apart.length_squared()).exp();
                (energy, sum) = (energy + 0.5 * bump, sum + bump * apart);
            }
            sum.write_to_slice(force);
        }
        Ok(Energy::new(energy, 0.0))
    }

    fn has_fast_part(&self) -> bool {
        true
    }

    fn constraints(&self) -> Option<&Constraints> {
        Some(&self.0)
    }
}

/// An isosceles triangle, a star, and a ring of five with a tail.
const LINKS: [([u32; 2], f64); 12] = [
    ([0, 1], 1.0),
    ([0, 2], 1.0),
    ([1, 2], 1.6),
    ([3, 4], 1.1),
    ([3, 5], 1.0),
    ([6, 3], 0.9),
    ([7, 8], 1.0),
    ([8, 9], 1.1),
    ([9, 10], 1.0),
    ([10, 11], 1.2),
    ([11, 7], 1.0),
    ([9, 12], 0.8),
];
const MASSES: [f64; 13] = [4.0, 1.0, 1.0, 3.0, 1.0, 1.5, 1.0, 2.0, 2.0, 3.0, 2.0, 2.5, 1.0];

fn constraints(links: &[([u32; 2], f64)], state: &State) -> Constraints {
    let distances: Vec<_> =
        links.iter().map(|&(points, length)| Distance { points, length, offset: [0.0; 3] }).collect();
    Constraints::new(&distances, &state.inverse_masses)
}

fn settle(bowl: &Bowl, state: &mut State) {
    bowl.0.place(&mut state.positions, bowl).unwrap();
    bowl.0.project(&state.positions, &mut state.momenta);
}

fn molecules(links: &[([u32; 2], f64)]) -> (Bowl, State) {
    let mut random = Random::new(3, Stream::Seeds, 0, 0);
    let [positions, momenta] = [0.6, 0.5].map(|spread| (0..39).map(|_| spread * random.normal()).collect());
    let mut state = State::new(positions, momenta, MASSES.map(|mass| [mass; 3]).as_flattened()).unwrap();
    let bowl = Bowl(constraints(&LINKS, &state));
    settle(&bowl, &mut state);
    (Bowl(constraints(links, &state)), state)
}

fn flow(bowl: &mut Bowl, method: &Method, dt: f64, steps: u32, state: &State) -> State {
    let mut integrator = Integrator::new(method.clone(), dt, state.clone()).unwrap();
    (0..steps).for_each(|_| integrator.step(bowl).unwrap());
    integrator.state().clone()
}

fn gap(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

/// The largest error of a length, or of its rate of change.
fn violation(state: &State) -> f64 {
    let velocity = |index: usize| point(&state.momenta, index) / MASSES[index];
    let of = |([a, b], length): ([u32; 2], f64)| {
        let apart = point(&state.positions, a as usize) - point(&state.positions, b as usize);
        (apart.length() - length).abs().max(apart.dot(velocity(a as usize) - velocity(b as usize)).abs())
    };
    LINKS.map(of).into_iter().max_by(f64::total_cmp).unwrap()
}

fn suitable_methods() -> Vec<Method> {
    let bowl = molecules(&LINKS).0;
    Method::catalogue().into_iter().filter(|method| method.check(&bowl).is_ok()).collect()
}

#[test]
fn only_splittings_between_plain_kicks_take_constraints() {
    let names: Vec<String> = suitable_methods().iter().map(|method| method.name().into()).collect();
    let expected = "verlet min-error2 bcss2 aia min-error3 bcss3 yoshida4 triple-jump6 triple-jump8 yoshida6 blanes-moan4 respa";
    assert_eq!(names.join(" "), expected);
    let refusal = named("rk4").check(&molecules(&LINKS).0).unwrap_err().to_string();
    assert!(refusal.starts_with("rk4 needs a system without constraints"), "{refusal}");
}

#[test]
fn steps_are_reversible_and_keep_their_order() {
    let (mut bowl, start) = molecules(&LINKS);
    for method in suitable_methods() {
        assert_eq!(method.order_on(&bowl) < method.order(), method.name() == "blanes-moan4");
        let mut end = flow(&mut bowl, &method, 0.05, 20, &start);
        end.momenta.iter_mut().for_each(|p| *p = -*p);
        assert!(
            gap(&flow(&mut bowl, &method, 0.05, 20, &end).positions, &start.positions) < 1e-11,
            "{}",
            method.name()
        );

        let [coarse, middle, fine] =
            [8, 16, 32].map(|steps| flow(&mut bowl, &method, 0.4 / f64::from(steps), steps, &start));
        let order =
            (gap(&coarse.positions, &middle.positions) / gap(&middle.positions, &fine.positions)).log2();
        assert!(order > f64::from(method.order_on(&bowl)) - 0.4, "{}: {order}", method.name());
    }
}

/// dq ∧ dp of two variations along the manifold is the same before and after.
#[test]
fn steps_are_symplectic_on_the_manifold() {
    let (mut bowl, start) = molecules(&LINKS);
    for method in suitable_methods() {
        let forms = [0, 5].map(|steps| {
            let [a, b] = [1, 2].map(|seed| {
                let [ahead, behind] = [1e-5, -1e-5].map(|size| {
                    let (mut state, mut random) = (start.clone(), Random::new(seed, Stream::Seeds, 0, 0));
                    state
                        .positions
                        .iter_mut()
                        .chain(&mut state.momenta)
                        .for_each(|value| *value += size * random.normal());
                    settle(&bowl, &mut state);
                    let end = flow(&mut bowl, &method, 0.1, steps, &state);
                    [end.positions, end.momenta].concat()
                });
                ahead.iter().zip(behind).map(|(ahead, behind)| (ahead - behind) / 2e-5).collect::<Vec<_>>()
            });
            (0..39).map(|k| a[k] * b[39 + k] - b[k] * a[39 + k]).sum::<f64>()
        });
        assert!((forms[1] - forms[0]).abs() < 1e-6 && forms[0].abs() > 0.1, "{}: {forms:?}", method.name());
    }
}

#[test]
fn constraints_hold_to_rounding_after_100_000_steps() {
    let (mut bowl, start) = molecules(&LINKS);
    assert!(violation(&flow(&mut bowl, &named("verlet"), 0.05, 100_000, &start)) < 1e-12);
}

/// A triangle whose legs differ in the last digit is left to Newton's method.
#[test]
fn the_closed_form_agrees_with_iteration() {
    let mut uneven = LINKS;
    uneven[0].1 = uneven[0].1.next_up();
    let [closed, iterated] = [LINKS, uneven].map(|links| {
        let (mut bowl, start) = molecules(&links);
        flow(&mut bowl, &named("verlet"), 0.15, 10, &start)
    });
    assert!(closed != iterated && gap(&closed.momenta, &iterated.momenta) < 1e-12);
}

#[test]
fn each_shadow_order_converges_at_its_rate_and_leaves_the_steps_alone() {
    const ORDERS: [u32; 4] = [2, 4, 6, 8];
    let (mut bowl, start) = molecules(&LINKS);
    for method in ["verlet", "bcss2", "bcss3", "respa"].map(named) {
        let [coarse, fine] = [100, 200].map(|steps| {
            let dt = 3.0 / f64::from(steps);
            let (mut integrator, mut values) =
                (Integrator::new(method.clone(), dt, start.clone()).unwrap(), Vec::new());
            integrator.monitor(&ORDERS, u64::from(steps) / 20).unwrap();
            for _ in 0..steps {
                integrator.step(&mut bowl).unwrap();
                values.extend_from_slice(integrator.shadows());
            }
            assert_eq!(integrator.state(), &flow(&mut bowl, &method, dt, steps, &start));
            ORDERS.map(|order| {
                let own = || {
                    values.iter().filter(|shadow| shadow.order == order).take(19).map(|shadow| shadow.value)
                };
                own().fold(f64::MIN, f64::max) - own().fold(f64::MAX, f64::min)
            })
        });
        for (k, order) in ORDERS.into_iter().enumerate() {
            let rate = (coarse[k] / fine[k]).log2();
            assert!((rate - f64::from(order)).abs() < 0.4, "{} at order {order}: {rate}", method.name());
        }
    }
}

#[test]
fn thermostats_give_each_free_coordinate_its_share() {
    let (mut bowl, start) = molecules(&LINKS);
    let (bath, freedom) = (Bath { thermal_energy: 0.3, damping: 0.5, seed: 1 }, 39.0 - 12.0);
    let thermostats =
        [Thermostat::Langevin(bath), Thermostat::Csvr { bath, freedom }, Thermostat::Hybrid(bath)];
    for (thermostat, method) in
        thermostats.into_iter().flat_map(|one| ["verlet", "bcss2"].map(|name| (one, name)))
    {
        let mut integrator = Integrator::new(named(method), 0.1, start.clone()).unwrap();
        integrator.set_thermostat(thermostat).unwrap();
        let mut sum = 0.0;
        for _ in 0..40_000 {
            integrator.step_with_energy(&mut bowl).unwrap();
            sum += integrator.true_kinetic_energy(&bowl).unwrap();
        }
        let ratio = sum / 40_000.0 / (0.5 * freedom * 0.3);
        assert!((ratio - 1.0).abs() < 0.015, "{thermostat:?} with {method}: {ratio}");
        assert!(violation(integrator.state()) < 1e-12);
    }
}

/// A bob of mass 2 on a rod of length 1.5 from a fixed point, pulled down by a force of 6.
struct Pendulum(Constraints);

impl Potential for Pendulum {
    fn energy_and_forces(&mut self, q: &[f64], forces: &mut [f64]) -> Result<f64, Error> {
        forces.copy_from_slice(&[0.0, 0.0, 0.0, 0.0, 0.0, -6.0]);
        Ok(6.0 * q[5])
    }

    fn constraints(&self) -> Option<&Constraints> {
        Some(&self.0)
    }
}

fn pendulum(bob: [f64; 3], momentum: f64) -> (Pendulum, State) {
    let mut state =
        State::new([[0.0; 3], bob].concat(), vec![0.0, 0.0, 0.0, momentum, 0.0, 0.0], &[2.0]).unwrap();
    state.inverse_masses[..3].fill(0.0);
    (Pendulum(constraints(&[([0, 1], 1.5)], &state)), state)
}

#[test]
fn a_pendulum_comes_to_hang_and_swings_at_root_g_over_l() {
    let (mut pendulum, mut state) = pendulum([1.2, 0.0, 0.9], 0.0);
    let minimum = minimize(&mut pendulum, &mut state.positions, 200, 0.1, |_| true).unwrap();
    assert!((minimum.energy + 9.0).abs() < 1e-12, "{minimum:?}");
    let omega = fastest_frequency(&mut pendulum, &state, 1e-9, 20).unwrap();
    assert!((omega - (3.0f64 / 1.5).sqrt()).abs() < 1e-6, "{omega}");
}

#[test]
fn the_tension_is_weight_plus_centripetal_force() {
    let (pendulum, state) = pendulum([0.0, 0.0, -1.5], 3.0);
    let (tension, mut forces) = (6.0 + 2.0 * 1.5f64.powi(2) / 1.5, [0.0, 0.0, 0.0, 0.0, 0.0, -6.0]);
    assert!((pendulum.0.react(&state, &mut forces).z_axis.z + tension * 1.5).abs() < 1e-12);
    assert!((forces[5] - (tension - 6.0)).abs() < 1e-12);
}

#[test]
fn a_step_with_no_solution_names_its_constraint() {
    let (mut pendulum, state) = pendulum([0.0, 0.0, -1.5], 4.0);
    let failure = Integrator::new(named("verlet"), 1.0, state).unwrap().step(&mut pendulum);
    assert!(matches!(failure, Err(Error::ConstraintFailed { points: Some([0, 1]) })), "{failure:?}");
}

#[test]
fn a_constraint_that_follows_from_others_is_found() {
    let state = molecules(&LINKS).1;
    let all_pairs = |count: u32| Vec::from_iter((0..count).flat_map(|a| (0..a).map(move |b| ([a, b], 1.0))));
    // Four points have six internal coordinates, and five have nine.
    assert_eq!(constraints(&all_pairs(4), &state).redundant(&state.positions), None);
    assert!(constraints(&all_pairs(5), &state).redundant(&state.positions).is_some());
}
