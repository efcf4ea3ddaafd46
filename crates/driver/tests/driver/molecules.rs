//! Finding, building and replicating molecules.

use crate::support::*;

/// The built box as (name, position) rows, with its cell's header and its energy.
fn water_rows() -> (Vec<String>, String, f64) {
    let mut built = simulation(WATER, "");
    let (cell, positions) = (built.cell(), built.positions().unwrap());
    let row = |(name, &position): (&&str, &[f64; 3])| {
        format!("{name} {}\n", cell.wrap(position).map(|x| x.to_string()).join(" "))
    };
    let rows = built.elements().unwrap().iter().zip(positions.as_chunks().0).map(row).collect();
    let side = cell.rows().unwrap()[0][0];
    (
        rows,
        format!("Lattice=\"{side} 0 0 0 {side} 0 0 0 {side}\""),
        built.evaluate().unwrap().energy.potential,
    )
}

#[test]
fn water_is_found_in_any_order_and_across_the_boundary() {
    let (rows, header, energy) = water_rows();
    let shuffled: String = (0..96).map(|atom| rows[atom * 37 % 96].as_str()).collect();
    let mut found = with_file(WATER, "", "a.xyz", format!("96\n{header}\n{shuffled}"), &()).unwrap();
    assert_near(found.evaluate().unwrap().energy.potential, energy, 1e-11);
}

#[test]
fn the_atom_that_fits_no_water_is_named() {
    let water = "O 0 0 0\nH 1 0 0\nH 0 1 0\n";
    let cases = [
        (format!("4\n\n{water}H 5 5 5\n"), ":6: atom 4 (H) fits no water molecule"),
        (format!("4\n\n{water}H 0 0 1\n"), ":3: atom 1 (O) fits no water molecule: it has 3 hydrogens"),
        (format!("4\n\n{water}O 2.1 0 0\n"), ":4: atom 2 (H) is ambiguous"),
        (format!("4\n\n{water}LP 0.5 0.5 0\n"), ":6: atom 4 (LP) is not part of a water molecule"),
        (format!("3\n\n{}", water.replace('1', "1.9")), "are the lengths in Å?"),
    ];
    cases.into_iter().for_each(|(contents, expected)| {
        assert_refused(with_file(WATER, "", "a.xyz", contents, &()), expected)
    });
    let in_nm = Warnings::default();
    with_file(WATER, "", "a.xyz", format!("3\n\n{}", water.replace('1', "0.1")), &in_nm).unwrap();
    assert!(in_nm.0.lock().unwrap().contains("another unit of length"));
}

#[test]
fn a_replicated_ring_through_the_boundary_keeps_its_energy_per_copy() {
    let ring = "system.lattice={ kind = 'sc', cells = [6, 5, 5], density = 0.5, species = 'Ar' }; \
                forcefield.bonds=[{ atoms = [[1, 26], [26, 51], [51, 76], [76, 101], [101, 126], [126, 1]], k = 10, length = 1 }]; \
                forcefield.angles=[{ species = ['Ar', 'Ar', 'Ar'], k = 2, degrees = 120 }]";
    let one = simulation(FLUID, ring).evaluate().unwrap().energy;
    assert_near(one.bonds, 6.0 * 5.0 * (2f64.cbrt() - 1.0).powi(2), 1e-12);
    assert_near(one.angles, 6.0 * 60f64.to_radians().powi(2), 1e-7);
    let six = simulation(FLUID, &format!("{ring}; system.replicate=[3, 2, 1]")).evaluate().unwrap().energy;
    assert_near(six.potential, 6.0 * one.potential, 1e-11);
}

#[test]
fn built_water_has_the_density_and_temperature_asked_for() {
    for molecules in [1, 50, 217] {
        let found =
            simulation(WATER, &format!("system.water.molecules={molecules}; system.water.density=0.3"))
                .evaluate()
                .unwrap();
        assert_near(f64::from(molecules) * 18.0154 / 0.602_214_076 / found.volume.unwrap(), 0.3, 1e-8);
        assert_near(found.temperature.unwrap(), 300.0, 1e-12);
        assert!(found.energy.bonds + found.energy.angles < 1e-20);
    }
}

#[test]
fn the_minimiser_survives_atoms_thrown_in_at_random() {
    let mut random = shadowmd_integrator::Random::new(1, shadowmd_integrator::Stream::Builder, 0, 0);
    let rows: String = (0..800)
        .map(|_| format!("Ar {}\n", [(); 3].map(|()| (10.0 * random.uniform()).to_string()).join(" ")))
        .collect();
    let mut packed = with_file(
        FLUID,
        "minimize.steps=300; system.cell=[10, 10, 10]",
        "a.xyz",
        format!("800\n\n{rows}"),
        &(),
    )
    .unwrap();
    assert!(packed.evaluate().unwrap().energy.potential > 1e12);
    packed.prepare(&()).unwrap();
    assert!(packed.evaluate().unwrap().energy.potential < -5.0 * 800.0);
    finish(packed);
}
