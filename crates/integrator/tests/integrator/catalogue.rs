//! Every method has the properties that the catalogue gives it.

use std::f64::consts::{PI, SQRT_2};

use shadowmd_integrator::*;

use crate::problems::*;

#[test]
fn measured_order() {
    for method in Method::catalogue().into_iter().chain([named("extrapolated10")]) {
        let steps = match method.order() {
            1 | 2 => 400,
            4 => 40,
            6 => 16,
            _ if method.name() == "triple-jump8" => 24,
            _ => 5,
        };
        let [coarse, middle, fine] =
            [steps, 2 * steps, 4 * steps].map(|steps| flow(&method, 2.0 / f64::from(steps), steps, START));
        let order = (distance(coarse, middle) / distance(middle, fine)).log2();
        assert!((order - f64::from(method.order())).abs() < 0.3, "{} has order {order}", method.name());
    }
}

#[test]
fn all_converge_to_the_same_motion() {
    for method in Method::catalogue() {
        let state = start(&method, 0.01, START).state().clone();
        let (mut exact, mut potential) =
            (Integrator::new(named("gauss4"), 0.01, state).unwrap(), problem_for(&method));
        (0..100).for_each(|_| exact.step(&mut *potential).unwrap());
        let error = (flow(&method, 1e-4, 10_000, START)[0] - exact.state().positions[0]).abs();
        assert!(error < 1e-3f64.powi(method.order().min(2) as i32), "{} is off by {error}", method.name());
    }
}

#[test]
fn force_evaluations_per_step() {
    struct Tally(Box<dyn Potential>, usize);
    impl Potential for Tally {
        fn energy_and_forces(&mut self, _: &[f64], _: &mut [f64]) -> Result<f64, Error> {
            unreachable!()
        }
        fn evaluate(&mut self, q: &[f64], forces: &mut [f64], request: Request) -> Result<Energy, Error> {
            self.1 += usize::from(matches!(request.part, Part::Whole | Part::Slow));
            self.0.evaluate(q, forces, request)
        }
        fn hessian_product(
            &mut self,
            q: &[f64],
            v: &[f64],
            out: &mut [f64],
            request: Request,
        ) -> Result<(), Error> {
            self.0.hessian_product(q, v, out, request)
        }
        fn has_fast_part(&self) -> bool {
            true
        }
        fn has_near_part(&self) -> bool {
            true
        }
        fn frequencies(&self) -> Option<&[f64]> {
            self.0.frequencies()
        }
    }
    for method in Method::catalogue() {
        let (mut integrator, mut tally) = (start(&method, 0.1, START), Tally(problem_for(&method), 0));
        if method.has_shadow() {
            integrator.monitor(&[6, 8], 7).unwrap();
        }
        let mut tally_after = |steps: u32| {
            (0..steps).for_each(|_| integrator.step(&mut tally).unwrap());
            tally.1
        };
        let (started, ended) = (tally_after(1), tally_after(20));
        assert_eq!(integrator.work().forces, ended as u64, "{}", method.name());
        match method.force_evaluations() {
            Some(count) => assert_eq!(ended - started, 20 * count, "{}", method.name()),
            None => assert!(["backward-euler", "implicit-midpoint", "gauss4"].contains(&method.name())),
        }
    }
}

#[test]
fn reversible_exactly_where_symmetric() {
    let reversed = |[a, b, c, d]: [f64; 4]| [a, b, -c, -d];
    for method in Method::catalogue() {
        let back = reversed(flow(&method, 0.4, 5, reversed(flow(&method, 0.4, 5, START))));
        assert_eq!(distance(back, START) < 1e-12, method.is_symmetric(), "{}", method.name());
    }
}

#[test]
fn keeps_the_two_form_exactly_where_symplectic() {
    for method in Method::catalogue() {
        // Fourth-order differences give the Jacobian to 1e-11.
        let column = |k: usize| {
            let at = |shift: f64| {
                flow(&method, 0.6, 2, std::array::from_fn(|i| START[i] + if i == k { shift } else { 0.0 }))
            };
            let [a, b, c, d] = [-2e-4, -1e-4, 1e-4, 2e-4].map(at);
            [0, 1, 2, 3].map(|i| (a[i] - 8.0 * b[i] + 8.0 * c[i] - d[i]) / 12e-4)
        };
        let jacobian = [0, 1, 2, 3].map(column);
        let form = |u: [f64; 4], v: [f64; 4]| u[0] * v[2] + u[1] * v[3] - u[2] * v[0] - u[3] * v[1];
        let pairs = (0..4).flat_map(|i| (i..4).map(move |j| (i, j)));
        let defect = pairs
            .map(|(i, j)| (form(jacobian[i], jacobian[j]) - f64::from(j == i + 2)).abs())
            .fold(0.0, f64::max);
        assert_eq!(defect < 1e-9, method.is_symplectic(), "{}: {defect:e}", method.name());
    }
}

#[test]
fn published_stability_limits() {
    let limits = [
        ("symplectic-euler-a", 2.0),
        ("verlet", 2.0),
        ("position-verlet", 2.0),
        ("min-error2", 2.5531),
        ("bcss2", 2.6342),
        ("aia", 2.0 * SQRT_2),
        ("min-error3", 4.5838),
        ("bcss3", 4.6618),
        ("yoshida4", 1.5734),
        ("triple-jump6", 1.5954),
        ("triple-jump8", 1.5377),
        ("yoshida6", 2.2691),
        ("pefrl", 2.9894),
        ("blanes-moan4", 3.1635),
        ("rowlands", 3.4641),
        ("chin-c", 2.0 * SQRT_2),
        ("rk4", 2.0 * SQRT_2),
        ("euler", 0.0),
        ("heun", 0.0),
        ("adams-bashforth2", 0.0),
        ("predictor-corrector", 1.0),
        ("respa", PI),
    ];
    for (name, limit) in limits {
        assert!(
            (named(name).stability_limit() - limit).abs() < 1e-4,
            "{name}: {}",
            named(name).stability_limit()
        );
    }
    for name in ["backward-euler", "implicit-midpoint", "gauss4", "deuflhard", "imex"] {
        assert_eq!(named(name).stability_limit(), f64::INFINITY, "{name}");
    }
    assert!((named("imex").with_alpha(0.16).unwrap().stability_limit() - 2.0 / 0.6).abs() < 1e-6);
}

#[test]
fn resonances() {
    for (name, n, place) in
        [("verlet", 4, SQRT_2), ("verlet", 3, 3f64.sqrt()), ("implicit-midpoint", 4, 2.0), ("respa", 2, PI)]
    {
        assert!((named(name).resonance(n).unwrap() - place).abs() < 1e-9, "{name}");
    }
    assert_eq!(named("rk4").resonance(4), None);
}

#[test]
fn own_coefficients() {
    let own =
        Method::splitting(&[0.211781, 1.0 - 2.0 * 0.211781, 0.211781], &[0.5, 0.5], First::Kick).unwrap();
    assert_eq!(flow(&own, 0.1, 10, START), flow(&named("bcss2"), 0.1, 10, START));
    let refusal = |kicks: &[f64], drifts: &[f64]| {
        Method::splitting(kicks, drifts, First::Kick).unwrap_err().to_string()
    };
    assert!(refusal(&[0.5, 0.4], &[1.0]).contains("kicks must sum to 1"));
    assert!(refusal(&[1.0], &[0.5, 0.5]).contains("cannot alternate"));
}

#[test]
fn a_method_without_its_split_points_elsewhere() {
    let error = start(&named("gautschi"), 0.1, START).step(&mut Model::kepler()).unwrap_err();
    assert!(error.to_string().contains("respa or molly"));
}

#[test]
fn three_levels_take_the_steps_of_three_plain_nested_loops() {
    let (dt, near_steps, substeps) = (0.3, 3, 2);
    let method = named("respa3").with_near_steps(near_steps).unwrap().with_substeps(substeps).unwrap();
    let mut state = start(&method, dt, START).state().clone();
    let kick = |state: &mut State, part: Part, tau: f64| {
        let (mut request, mut forces) = (Request::FORCES, [0.0; 2]);
        request.part = part;
        Anharmonic.evaluate(&state.positions, &mut forces, request).unwrap();
        (0..2).for_each(|k| state.momenta[k] += tau * forces[k]);
    };
    let far = |state: &mut State| {
        [(Part::Slow, 0.5), (Part::Near, -0.5)].map(|(part, share)| kick(state, part, share * dt))
    };
    let (near, inner) = (dt / near_steps as f64, dt / (near_steps * substeps) as f64);
    for _ in 0..10 {
        far(&mut state);
        for _ in 0..near_steps {
            kick(&mut state, Part::Near, 0.5 * near);
            for _ in 0..substeps {
                kick(&mut state, Part::Fast, 0.5 * inner);
                (0..2).for_each(|k| state.positions[k] += inner * state.momenta[k] * state.inverse_masses[k]);
                kick(&mut state, Part::Fast, 0.5 * inner);
            }
            kick(&mut state, Part::Near, 0.5 * near);
        }
        far(&mut state);
    }
    let (found, expected) = (flow(&method, dt, 10, START), [state.positions, state.momenta].concat());
    assert!(found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-13), "{found:?} {expected:?}");
}
