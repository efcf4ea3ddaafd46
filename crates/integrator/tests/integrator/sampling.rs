//! The thermostats sample the canonical distribution.

use shadowmd_integrator::*;

use crate::problems::named;

#[test]
fn baoab_samples_harmonic_positions_exactly_at_any_stable_step() {
    let mut springs = Model::oscillator(vec![1.0; 300]);
    let mut integrator =
        Integrator::new(named("verlet"), 1.5, State::new(vec![0.0; 300], vec![0.0; 300], &[1.0]).unwrap())
            .unwrap();
    integrator
        .set_thermostat(Thermostat::Langevin(Bath { thermal_energy: 2.0, damping: 1.0, seed: 1 }))
        .unwrap();
    let energies: Vec<f64> =
        (0..4100).map(|_| integrator.step_with_energy(&mut springs).unwrap().potential).collect();
    let per_coordinate = energies[100..].iter().sum::<f64>() / 4000.0 / 300.0;
    assert!((per_coordinate - 1.0).abs() < 0.005, "{per_coordinate}");
}

#[test]
fn noise_follows_the_label_and_not_the_place() {
    let mut ordered = State::new(vec![0.0; 6], vec![0.0; 6], &[1.0]).unwrap();
    let mut swapped = ordered.clone();
    swapped.labels.reverse();
    for state in [&mut ordered, &mut swapped] {
        state.mix_in_noise(0.0, 1.0, 5, Stream::Langevin, 9);
    }
    assert_ne!(ordered.momenta[..3], ordered.momenta[3..]);
    assert_eq!(ordered.momenta[..3], swapped.momenta[3..]);
}
