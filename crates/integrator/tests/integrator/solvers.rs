//! The implicit solver, the minimiser, Lanczos, and the models' derivatives.

use nalgebra::DMatrix;
use shadowmd_integrator::*;

use crate::problems::*;

/// Hides a potential's own Hessian, so that the default differences are used.
struct ForcesOnly(Model);

impl Potential for ForcesOnly {
    fn energy_and_forces(&mut self, q: &[f64], forces: &mut [f64]) -> Result<f64, Error> {
        self.0.energy_and_forces(q, forces)
    }
}

#[test]
fn the_models_derivatives_match_differences() {
    let (q, v) = ([1.1, 1.3, 0.9, 1.6], [0.3, -1.0, 0.5, 0.2]);
    let resonant = Model::resonant(vec![0.0, 1.0, 2.0, 3.0], &[0.1, 1.0, -1.0, 0.5]).unwrap();
    for mut model in
        [Model::kepler(), Model::lennard_jones_oscillator(), Model::fpu(vec![3.0, 4.0]), resonant]
    {
        let (mut forces, mut exact, mut differenced) = ([0.0; 4], [0.0; 4], [0.0; 4]);
        let [behind, ahead, _] = [-1e-6, 1e-6, 0.0]
            .map(|t| model.energy_and_forces(&[0, 1, 2, 3].map(|i| q[i] + t * v[i]), &mut forces).unwrap());
        assert!(((behind - ahead) / 2e-6 - (0..4).map(|i| forces[i] * v[i]).sum::<f64>()).abs() < 1e-6);
        model.hessian_product(&q, &v, &mut exact, Request::FORCES).unwrap();
        ForcesOnly(model).hessian_product(&q, &v, &mut differenced, Request::FORCES).unwrap();
        assert!(distance(exact, differenced) < 1e-7 * distance(exact, [0.0; 4]));
    }
}

#[test]
fn implicit_methods_converge_far_past_the_explicit_limit() {
    for name in ["implicit-midpoint", "gauss4"] {
        // Both keep a quadratic energy exactly, here with ωh up to 50.
        let mut springs = Model::oscillator((1..=20).map(|k| 5.0 * f64::from(k)).collect());
        let mut integrator =
            Integrator::new(named(name), 0.5, State::new(vec![0.0; 20], vec![1.0; 20], &[1.0]).unwrap())
                .unwrap();
        for _ in 0..50 {
            let energy = integrator.step_with_energy(&mut springs).unwrap().potential
                + integrator.kinetic_energy(&springs);
            assert!((energy - 10.0).abs() < 1e-9, "{name}: {energy}");
        }
    }
}

#[test]
fn an_implicit_step_without_a_solution_says_so() {
    // Falling from rest, backward Euler needs x = 1 − h²/x², which has no positive root for h² > 4/27.
    struct Well;
    impl Potential for Well {
        fn energy_and_forces(&mut self, q: &[f64], forces: &mut [f64]) -> Result<f64, Error> {
            forces[0] = -q[0].powi(-3) * q[0].abs();
            Ok(-1.0 / q[0].abs())
        }
    }
    let mut integrator =
        Integrator::new(named("backward-euler"), 0.5, State::new(vec![1.0], vec![0.0], &[1.0]).unwrap())
            .unwrap();
    assert!(matches!(integrator.step(&mut Well), Err(Error::NotConverged { .. })));
}

#[test]
fn the_minimiser_climbs_down_a_wall() {
    let mut positions: Vec<f64> = (1..=50).map(|k| 0.03 * f64::from(k)).collect();
    let minimum =
        minimize(&mut Model::lennard_jones_oscillator(), &mut positions, 500, 0.1, |_| true).unwrap();
    assert!(minimum.initial > 1e18 && (minimum.energy + 50.0).abs() < 1e-9, "{minimum:?}");
    assert!(positions.iter().all(|q| (q - 2f64.powf(1.0 / 6.0)).abs() < 1e-5));
}

#[test]
fn lanczos_matches_a_dense_eigensolver() {
    let mut random = Random::new(1, Stream::Builder, 0, 0);
    let mut draw = |count: usize| (0..count).map(|_| 0.5 + random.uniform()).collect::<Vec<f64>>();
    let (mut chain, masses) = (Model::fpu(draw(60)), draw(120));
    let state = State::new(draw(120), vec![0.0; 120], &masses).unwrap();
    let mut dense = DMatrix::<f64>::zeros(120, 120);
    for column in 0..120 {
        let (mut unit, mut product) = (vec![0.0; 120], vec![0.0; 120]);
        unit[column] = 1.0;
        chain.hessian_product(&state.positions, &unit, &mut product, Request::FORCES).unwrap();
        (0..120).for_each(|row| dense[(row, column)] = product[row] / (masses[row] * masses[column]).sqrt());
    }
    let eigen = dense.symmetric_eigen();
    let (top, value) = eigen.eigenvalues.argmax();
    let mode = fastest_mode(&mut chain, &state, 1e-10, 300).unwrap();
    assert!((mode.omega / value.sqrt() - 1.0).abs() < 1e-9);
    assert!(
        mode.shape.iter().zip(eigen.eigenvectors.column(top)).map(|(a, b)| a * b).sum::<f64>().abs()
            > 0.999_99
    );
}
