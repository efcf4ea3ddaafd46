//! The pair kernel against the all-pairs path.

use proptest::prelude::*;
use shadowmd_forcefield::*;

use crate::reference::{lennard_jones, pair_terms, smoothed};
use crate::systems::*;

fn check_at_every_level(mut system: System) {
    let expected = pair_terms(&system);
    for level in SimdLevel::available() {
        for (precision, tolerance) in [(Precision::Double, 1e-11), (Precision::Mixed, 1e-4)] {
            (system.settings.simd, system.settings.precision) = (level, precision);
            let mut field = system.field();
            let (energies, forces) = evaluate(&mut field, &system.positions, slow());
            assert_close(energies.lennard_jones, expected.lennard_jones, 10.0 * tolerance);
            assert_close(energies.coulomb, expected.coulomb, 10.0 * tolerance);
            assert_close(energies.virial, expected.virial, 10.0 * tolerance);
            assert_same_vectors(&forces, &expected.forces, tolerance);
            let mut forces_only = slow();
            forces_only.energy = false;
            assert_eq!(evaluate(&mut field, &system.positions, forces_only).1, forces);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 96, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn any_cell_density_and_cutoff(
        seed: u64, counts in [1..8usize, 1..8, 1..8], spacing in 1.0..2.5, tilt in -0.6..0.6,
        periodic: [bool; 3], cutoff in 1.2..4.5, smoothing in 0..5usize,
    ) {
        let mut system = System::fluid(seed, counts, spacing, tilt, periodic, cutoff);
        system.settings.smoothing = smoothings(cutoff)[smoothing];
        check_at_every_level(system);
    }

    #[test]
    fn direct_charges_with_exclusions(seed: u64, periodic: bool, cutoff in 1.2..8.0, smoothing in 0..5usize) {
        let mut system = System::fluid(seed, [6, 6, 6], 1.1, 0.1, [periodic; 3], cutoff).charged(Coulomb::Direct, 0.0).bonded(6);
        system.settings.smoothing = smoothings(cutoff)[smoothing];
        check_at_every_level(system);
    }
}

#[test]
fn atoms_that_have_no_charge_or_no_core_in_any_numbers() {
    for (counts, every) in [([6, 5, 5], 2), ([6, 6, 5], 3), ([6, 7, 5], 4), ([6, 7, 5], 1), ([12, 9, 7], 5)] {
        let mut system =
            System::fluid(1, counts, 1.1, 0.1, [true; 3], 2.8).charged(Coulomb::Direct, 0.0).bonded(6);
        system.topology.charges[1..].iter_mut().step_by(every).for_each(|charge| *charge = 0.0);
        check_at_every_level(system.clone());
        check_at_every_level(system.clone().with_own_cutoffs());
        let Topology { kinds, charges, .. } = &mut system.topology;
        kinds.iter_mut().zip(charges).for_each(|(kind, charge)| *kind = if *charge == 0.0 { 0 } else { 2 });
        check_at_every_level(system);
    }
}

#[test]
fn many_blocks() {
    check_at_every_level(System::fluid(1, [18, 17, 16], 1.1, 0.3, [true; 3], 2.5));
}

#[test]
fn a_cutoff_for_each_pair_of_few_or_many_kinds() {
    for (smoothing, kinds) in
        smoothings(2.8).into_iter().flat_map(|smoothing| [3, 12, 99].map(|kinds| (smoothing, kinds)))
    {
        let mut system = System::fluid(1, [6, 6, 6], 1.1, 0.2, [true; 3], 2.8).charged(Coulomb::Direct, 0.0);
        (0..).zip(&mut system.topology.kinds).for_each(|(atom, kind)| *kind += 3 * atom % kinds);
        let plain = LennardJones::from_fn(kinds as usize, |a, b| system.parameters[a % 3][b % 3]);
        for table in [plain.clone(), plain.with_reaches(|a, b| 1.0 - 0.002 * (a + b) as f64)] {
            (system.settings.lennard_jones, system.settings.smoothing) = (table, smoothing);
            check_at_every_level(system.clone());
        }
    }
}

#[test]
fn the_tail_begins_at_a_pairs_own_cutoff() {
    let mut system = System::fluid(4, [4, 4, 4], 1.2, 0.0, [true; 3], 2.5);
    (system.topology, system.settings.tail_correction) = (Topology::new(vec![0; 64]), true);
    for (own, general) in smoothings(2.0).into_iter().zip(smoothings(2.5)) {
        let (mut plain, mut shortened) = (system.clone(), system.clone());
        (plain.settings.cutoff, plain.settings.smoothing, shortened.settings.smoothing) =
            (Some(2.0), own, general);
        shortened.settings.lennard_jones = shortened.settings.lennard_jones.with_reaches(|_, _| 0.8);
        let [plain, shortened] =
            [plain, shortened].map(|system| evaluate(&mut system.field(), &system.positions, slow()).0);
        assert_close(shortened.tail, plain.tail, 1e-12);
        assert_close(shortened.tail_virial, plain.tail_virial, 1e-12);
    }
}

#[test]
fn open_space_without_a_cutoff() {
    let mut system =
        System::fluid(2, [9, 8, 7], 1.1, 0.0, [false; 3], 1.0).charged(Coulomb::Direct, 0.0).bonded(9);
    (system.cell, system.settings.cutoff) = (Cell::OPEN, None);
    check_at_every_level(system);
}

#[test]
fn a_droplet_across_the_corner_of_a_vast_cell() {
    let mut system = System::fluid(3, [7, 7, 7], 1.1, 0.0, [false; 3], 2.5);
    system.positions = moved(&system.positions, &[[-3.0; 3]; 343], 1.0);
    system.cell = Cell::orthorhombic([1e6; 3]).unwrap();
    let expected = pair_terms(&system).lennard_jones;
    assert_close(evaluate(&mut system.field(), &system.positions, slow()).0.lennard_jones, expected, 1e-8);
}

#[test]
fn the_tail_is_what_a_uniform_fluid_loses() {
    let mut system = System::fluid(4, [4, 4, 4], 1.2, 0.0, [true; 3], 2.0);
    (system.topology, system.settings.tail_correction) = (Topology::new(vec![0; 64]), true);
    for smoothing in smoothings(2.0) {
        system.settings.smoothing = smoothing;
        let (mut energy, mut virial) = (0.0, 0.0);
        // Below 0.2 the difference is lost in rounding, so its exact form there stands in.
        let (edge, edge_slope) = lennard_jones(1.0, 1.0)(2.0);
        for r in (0..2_000_000).map(|k| (f64::from(k) + 0.5) * 1e-4) {
            let (whole, kept) =
                (lennard_jones(1.0, 1.0)(r), smoothed(lennard_jones(1.0, 1.0), r, Some(2.0), smoothing));
            let lost = match smoothing {
                Smoothing::Shift if r < 0.2 => (edge, 0.0),
                Smoothing::ForceShift if r < 0.2 => (edge + (r - 2.0) * edge_slope, edge_slope),
                _ => (whole.0 - kept.0, whole.1 - kept.1),
            };
            let pairs = std::f64::consts::TAU * 64.0 * 64.0 / 4.8f64.powi(3) * r * r * 1e-4;
            (energy, virial) = (energy + pairs * lost.0, virial - pairs * r * lost.1);
        }
        let energies = evaluate(&mut system.field(), &system.positions, slow()).0;
        assert_close(energies.tail, energy, 1e-5);
        assert_close(energies.tail_virial, virial, 1e-5);
    }
}

#[test]
fn unusable_positions_are_an_error() {
    let system = System::fluid(5, [4, 4, 4], 1.2, 0.0, [true; 3], 2.0);
    for bad in [f64::NAN, f64::INFINITY, 1e15] {
        let (mut field, mut positions) = (system.field(), system.positions.clone());
        positions[40][1] = bad;
        for _ in 0..2 {
            assert_eq!(field.evaluate(&positions, &mut [[0.0; 3]; 64], Request::FORCES), Err(Error::Runaway));
            assert_same_vectors(
                &evaluate(&mut field, &system.positions, slow()).1,
                &pair_terms(&system).forces,
                1e-11,
            );
        }
    }
}

#[test]
fn an_atom_far_above_a_tilted_slab_costs_neither_time_nor_digits() {
    let mut system = System::fluid(6, [4, 4, 2], 1.1, 0.4, [true, true, false], 2.5);
    system.positions[0][2] = 1e7;
    let expected = pair_terms(&system).forces;
    for precision in [Precision::Double, Precision::Mixed] {
        system.settings.precision = precision;
        assert_same_vectors(&evaluate(&mut system.field(), &system.positions, slow()).1, &expected, 1e-7);
    }
}
