//! `[measure]` on systems whose properties are known exactly.

use std::f64::consts::{PI, TAU};

use shadowmd_driver::*;

use crate::support::*;

const CM_PER_FS: f64 = 2.997_924_58e-5;
const KT: f64 = 0.001_987_204_258_6 * 300.0;
pub(crate) const EVERYTHING: &str = "measure={ pressure_tensor = true, surface_tension = true, density_profile = true, density_of_states = true, \
                                     infrared = true, viscosity = true, dielectric_constant = true, heat_capacity = true }";

fn measured(simulation: Simulation, name: &str) -> (Measurement, Table) {
    finish(simulation).measurements().remove(name).unwrap()
}

/// Within three errors, which must be under this share of it.
#[track_caller]
fn assert_is(found: Option<Estimate>, exact: f64, share: f64) {
    let (mean, error) = found.map(|found| (found.mean, found.error.unwrap())).unwrap();
    assert!(
        (mean - exact).abs() < 3.0 * error && error < share * exact.abs(),
        "{mean} ± {error} is not {exact}"
    );
}

/// 27 harmonic molecules far apart, with so faint a charge that they hardly feel each other.
fn dimers(settings: &str) -> Simulation {
    let text = "units = 'real'
        system = { cell = [12, 12, 12], replicate = [3, 3, 3], temperature = 300 }
        forcefield.cutoff = 9
        forcefield.bonds = [{ atoms = [[1, 2]], k = 1000, length = 1 }]
        forcefield.species = { A = { mass = 16, charge = -0.01, epsilon = 0 }, B = { mass = 1, charge = 0.01, epsilon = 0 } }
        equilibrate = { dt = 1, steps = 500, temperature = 300, damping = 20 }";
    with_file(text, settings, "a.xyz", "2\n\nA 0 0 0\nB 1 0 0\n", &()).unwrap()
}

fn integral(table: &Table, column: &str, from: f64) -> f64 {
    let points: Vec<_> =
        table.column("frequency").iter().zip(table.column(column)).filter(|point| *point.0 >= from).collect();
    points.windows(2).map(|pair| 0.5 * (pair[0].1 + pair[1].1) * (pair[1].0 - pair[0].0)).sum()
}

#[test]
fn a_band_is_at_the_true_frequency_with_its_true_weight_whatever_the_step() {
    let omega = (1000.0 * 4.184e-4 * 17.0 / 16.0f64).sqrt();
    for (integrator, dt) in [("verlet", 0.5), ("verlet", 1.5), ("bcss2", 2.0)] {
        let settings = format!(
            "run={{ integrator = '{integrator}', dt = {dt}, duration = 30000, temperature = 3, damping = 200 }}; \
             equilibrate.temperature=3; \
             measure={{ density_of_states = true, infrared = true, window = 1000 }}"
        );
        let found = finish(dimers(&settings)).measurements();
        let ((states, table), (_, absorption)) = (&found["density_of_states"], &found["infrared"]);
        let peak = states.peaks.last().unwrap();
        // It is too cold for rotation to split the band.
        assert_is(Some(peak.frequency), omega / (TAU * CM_PER_FS), 1e-3);
        if integrator == "verlet" {
            assert_near(
                peak.uncorrected / peak.frequency.mean,
                (0.5 * omega * dt).asin() / (0.5 * omega * dt),
                1e-3,
            );
        }
        // One of a molecule's six degrees of freedom vibrates.
        assert_near(integral(table, "value", 0.0), 1.0, 0.01);
        assert_near(integral(table, "value", 2500.0), 1.0 / 6.0, 0.07);
        // The sum rule: ∫αn dν̃ = πq²/(3c²μV) for each oscillator, here in Å⁻² and then in cm⁻².
        let strength =
            PI * 332.063_713_3e-4 * 4.184e-4 * 17.0 / 16.0 / (3.0 * 2_997.924_58f64.powi(2) * 12f64.powi(3));
        assert_near(integral(absorption, "value", 2500.0), 1e16 * strength, 0.25);
    }
}

#[test]
fn free_dipoles_have_debyes_dielectric_constant_and_their_equipartition() {
    let settings = "run={ dt = 0.5, steps = 100000, temperature = 300, damping = 30 }; shadow.orders=[]; \
                    measure={ dielectric_constant = true, heat_capacity = true, pressure_tensor = true }";
    let found = finish(dimers(settings)).measurements();
    let mut excess = found["dielectric_constant"].0.value.unwrap();
    excess.mean -= 1.0;
    assert_is(Some(excess), 4.0 * PI * 332.063_713_3e-4 / (3.0 * KT * 12f64.powi(3)), 0.08);
    assert_is(found["heat_capacity"].0.value, 3.5 * 8.314_462_6, 0.01);
    assert_is(found["pressure_tensor"].0.parts.get("yy").copied(), KT / 12f64.powi(3) * 68_568.423, 0.02);
}

const GAS: &str = "forcefield.species.Ar.epsilon=0; system.lattice.kind=sc; system.lattice.density=0.01; shadow.orders=[]; \
                   run={ dt = 0.02, steps = 200000, temperature = 1.5, damping = 1 }";

#[test]
fn an_ideal_gas_has_its_compressibility_and_heat_capacity() {
    let settings =
        format!("{GAS}; run.pressure=0.015; measure={{ compressibility = true, heat_capacity = true }}");
    let found = finish(simulation(FLUID, &settings)).measurements();
    assert_is(found["compressibility"].0.value, 1.0 / 0.015, 0.06);
    assert_is(found["heat_capacity"].0.value, 1.5 + 65.0 / 64.0, 0.03);
}

/// Its stress is kinetic, and relaxes at twice the rate of friction.
#[test]
fn a_gas_under_friction_has_the_viscosity_of_its_pressure_times_that_time() {
    let (found, _) =
        measured(simulation(FLUID, &format!("{GAS}; run.steps=600000; measure.viscosity=true")), "viscosity");
    assert_is(found.value, 0.015 * 0.5 * 63.0 / 64.0, 0.06);
    assert!(found.warnings[0].contains("friction"), "{found:?}");
}

#[test]
fn the_heat_capacity_at_constant_energy_is_that_under_a_thermostat() {
    let base = "system.lattice.cells=[3, 3, 3]; equilibrate={ dt = 0.004, steps = 3000, temperature = 1.5 }; run.dt=0.004; \
                run.steps=60000; measure.heat_capacity=true; shadow.orders=[]";
    let isolated = summary(FLUID, base);
    let held = summary(
        FLUID,
        &format!("{base}; run.temperature={}; run.damping=0.1", isolated.averages.temperature.unwrap().mean),
    );
    let [a, b] = [isolated, held].map(|run| run.measured["heat_capacity"].value.unwrap());
    let error = a.error.unwrap().hypot(b.error.unwrap());
    assert!((a.mean - b.mean).abs() < 3.0 * error && error < 0.1, "{a:?} {b:?}");
}

#[test]
fn a_slab_is_centred_with_all_its_mass_and_pulls_along_its_surface() {
    let settings = "system.lattice.cells=[4, 4, 6]; system.vacuum=12; equilibrate={ dt = 0.01, steps = 4000, temperature = 0.7 }; \
                    run={ dt = 0.01, steps = 30000, temperature = 0.7, damping = 0.3 }; shadow.orders=[]; \
                    measure={ density_profile = true, surface_tension = true, pressure_tensor = true }";
    let slab = finish(simulation(FLUID, settings));
    let (found, [[side, ..], _, [.., height]]) = (slab.measurements(), slab.cell().rows().unwrap());
    let densities = found["density_profile"].1.column("value");
    assert_near(mean(densities) * side * side * height, 384.0, 1e-12);
    assert!(mean(&densities[densities.len() / 2 - 15..][..30]) > 0.7 && densities[0] < 0.05, "{densities:?}");
    let (tension, part) =
        (found["surface_tension"].0.value.unwrap(), |name: &str| found["pressure_tensor"].0.parts[name].mean);
    assert_near(tension.mean, 0.5 * height * (part("zz") - 0.5 * (part("xx") + part("yy"))), 1e-9);
    assert_eq!(found["surface_tension"].0.warnings, [""; 0]);
    assert!(tension.mean > 4.0 * tension.error.unwrap(), "{tension:?}");
}

#[test]
fn measuring_leaves_the_trajectory_and_the_rows_alone() {
    for extra in [
        "",
        "run.integrator=position-verlet",
        "run.integrator=respa3; run.dt=2",
        "forcefield.water=tip4p/2005; run.temperature=300; run.thermostat=csvr; run.pressure=1",
    ] {
        let [plain, mut measuring] = [extra.to_owned(), format!("{extra}; {EVERYTHING}")]
            .map(|settings| finish(simulation(WATER, &settings)));
        assert_eq!(plain.velocities().unwrap(), measuring.velocities().unwrap(), "{extra}");
        assert_eq!(format!("{:?}", plain.thermo()), format!("{:?}", measuring.thermo()), "{extra}");
        // So short a run gives no number at all.
        let found = measuring.summary().unwrap();
        assert!(
            found
                .measured
                .values()
                .all(|found| found.value.is_none() && found.peaks.is_empty() && found.parts.is_empty()),
            "{found:?}"
        );
        assert_eq!(found.warnings.iter().filter(|warning| warning.contains("too short")).count(), 8);
    }
}

#[test]
fn what_a_run_cannot_give_is_refused_at_once() {
    let cases = [
        (FLUID, "measure.compressibility=true", "needs `run.pressure`"),
        (FLUID, "measure.infrared=true", "needs charges"),
        (FLUID, "measure.viscosity=true; run.temperature=1; run.thermostat=hmc", "needs true dynamics"),
        (FLUID, "measure.viscosity=true; system.fixed.below=1", "needs a bulk fluid"),
        (FLUID, "measure.viscosity=true; system.vacuum=10", "makes a slab"),
        (FLUID, "measure.density_profile=true; system.periodic=[true, true, false]", "`system.vacuum`"),
        (WATER, "measure.dielectric_constant=true; forcefield.coulomb=direct", "an Ewald sum"),
    ];
    for (text, settings, words) in cases {
        assert_refused(Simulation::new(input(text, settings), &Options::default(), &()), words);
    }
    assert_refused(
        simulation(WATER, "measure={ infrared = true, window = 1 }").prepare(&()),
        "`measure.window` must be from",
    );
}

#[test]
fn a_fluid_of_the_wrong_shape_for_a_property_is_warned_of() {
    let cases = [
        ("", [false, true]),
        ("system.cell=[6.72, 6.72, 20]", [true, false]),
        ("system.cell=[20, 6.72, 6.72]", [true, true]),
    ];
    for (cell, expected) in cases {
        let found =
            summary(FLUID, &format!("{cell}; measure={{ viscosity = true, surface_tension = true }}"));
        let is_warned = |name: &str| {
            found.measured[name].warnings.iter().any(|warning| warning.contains("holds only for"))
        };
        assert_eq!(["viscosity", "surface_tension"].map(is_warned), expected, "{cell}");
    }
}
