//! The Ewald sums keep the accuracy that they promise.

use shadowmd_forcefield::*;

use crate::reference::pair_terms;
use crate::systems::*;

fn check(system: &System, accuracies: &[f64]) {
    let expected = pair_terms(system);
    let scale = system.settings.coulomb_constant;
    for coulomb in [Coulomb::Ewald, Coulomb::Pme] {
        for &accuracy in accuracies {
            let mut system = system.clone();
            (system.settings.coulomb, system.settings.accuracy) = (coulomb, accuracy);
            let (energies, forces) = evaluate(&mut system.field(), &system.positions, slow());
            let error = rms_difference(&forces, &expected.forces) / scale;
            assert!(error <= accuracy, "{coulomb:?} at {accuracy:e} errs by {error:e}");
            let allowed = accuracy * scale * forces.len() as f64;
            assert!((energies.coulomb - expected.coulomb).abs() < allowed, "{coulomb:?} at {accuracy:e}");
            assert!(
                (energies.virial - expected.virial).abs() < 20.0 * allowed,
                "{coulomb:?} at {accuracy:e}"
            );
        }
    }
}

#[test]
fn molecules_in_a_triclinic_cell() {
    let system = System::fluid(1, [6, 7, 8], 1.2, 0.35, [true; 3], 3.0).charged(Coulomb::Pme, 1e-5).bonded(6);
    check(&system, &[1e-3, 1e-4, 1e-5, 1e-7, 1e-9]);
}

#[test]
fn a_cell_smaller_than_the_cutoff() {
    let mut system =
        System::fluid(2, [6, 6, 5], 1.1, 0.0, [true; 3], 7.0).charged(Coulomb::Pme, 1e-5).bonded(6);
    system.settings.smoothing = Smoothing::Shift;
    check(&system, &[1e-4, 1e-6]);
}

#[test]
fn excluded_pairs_beyond_the_cutoff() {
    check(
        &System::fluid(3, [6, 6, 6], 1.1, 0.0, [true; 3], 1.9).charged(Coulomb::Pme, 1e-5).bonded(6),
        &[1e-5],
    );
}

#[test]
fn a_droplet_that_the_mean_density_misjudges() {
    let mut system = System::fluid(4, [5, 5, 5], 1.1, 0.0, [false; 3], 4.0).charged(Coulomb::Pme, 1e-5);
    system.cell = Cell::orthorhombic([30.0; 3]).unwrap();
    check(&system, &[1e-4, 1e-6]);
}

#[test]
fn every_level_and_precision_keeps_it() {
    let mut system =
        System::fluid(5, [9, 9, 9], 1.2, 0.2, [true; 3], 3.5).charged(Coulomb::Pme, 1e-4).bonded(9);
    let expected = pair_terms(&system).forces;
    for level in SimdLevel::available() {
        for precision in [Precision::Double, Precision::Mixed] {
            (system.settings.simd, system.settings.precision) = (level, precision);
            let forces = evaluate(&mut system.field(), &system.positions, slow()).1;
            assert!(rms_difference(&forces, &expected) < 3e-4, "{level:?} {precision:?}");
        }
    }
}

#[test]
fn rock_salt_has_the_madelung_energy() {
    let mut system = System::fluid(0, [4, 4, 4], 1.0, 0.0, [true; 3], 1.9).charged(Coulomb::Pme, 1e-9);
    system.positions = (0..64).map(|atom| [atom % 4, atom / 4 % 4, atom / 16].map(f64::from)).collect();
    system.topology.charges =
        system.positions.iter().map(|[x, y, z]| 1.0 - 2.0 * ((x + y + z) % 2.0)).collect();
    let energy = evaluate(&mut system.field(), &system.positions, slow()).0.coulomb;
    assert_close(energy / (32.0 * 3.0), -1.747_564_594_633_182, 1e-8);
}

#[test]
fn charges_in_a_slab_are_refused() {
    let system = System::fluid(0, [4, 4, 4], 1.0, 0.0, [true, true, false], 1.9).charged(Coulomb::Pme, 1e-5);
    let refusal =
        ForceField::new(system.settings, system.topology, system.cell, &system.positions).err().unwrap();
    assert!(refusal.to_string().contains("partly periodic"));
}
