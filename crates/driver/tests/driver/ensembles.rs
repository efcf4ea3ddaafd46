//! Thermostats and the barostat against exact results.

use crate::support::*;

const GAS: &str = "forcefield.species.Ar.epsilon=0; system.lattice.kind=sc; run.temperature=1.5";

#[test]
fn each_thermostat_gives_the_canonical_mean_and_variance_of_the_kinetic_energy() {
    for (thermostat, lost) in [("langevin", 0.0), ("csvr", 3.0)] {
        for (side, steps) in [(2, 400_000), (6, 40_000)] {
            let overrides = format!(
                "system.lattice.kind=sc; system.lattice.cells=[{side}, {side}, {side}]; system.lattice.density=0.3; run.dt=0.003; \
                 run.temperature=1.5; run.thermostat={thermostat}; run.damping=0.02; run.steps={steps}; output.thermo_every=4"
            );
            let table = finish(simulation(FLUID, &overrides)).thermo();
            let (kinetic, freedom) =
                (&table.column("kinetic")[100..], 3.0 * f64::from(side * side * side) - lost);
            let centre = mean(kinetic);
            assert_near(centre, 0.5 * freedom * 1.5, 0.006);
            assert_near(
                mean(&kinetic.iter().map(|k| (k - centre).powi(2)).collect::<Vec<_>>()),
                0.5 * freedom * 1.5 * 1.5,
                0.06,
            );
            assert_near(mean(&table.column("temperature")[100..]), 1.5, 0.006);
        }
    }
}

#[test]
fn the_barostat_gives_an_ideal_gas_its_exact_mean_volume() {
    // ⟨V⟩ = (N + 1)kT/P, where N counts molecules; for so few, N in place of N + 1 is far outside the error.
    let dimers = "forcefield.bonds=[{ atoms = [[1, 2], [3, 4], [5, 6], [7, 8]], k = 100, length = 0.5 }]";
    for (molecules, extra) in [(8.0, ""), (4.0, dimers)] {
        let overrides = format!(
            "{GAS}; {extra}; system.lattice.cells=[2, 2, 2]; system.cell=[15, 15, 15]; run.pressure=0.002; run.steps=1e6; output.thermo_every=25"
        );
        let volume = finish(simulation(FLUID, &overrides)).summary().unwrap().averages.volume.unwrap();
        let (exact, error) = ((molecules + 1.0) * 1.5 / 0.002, volume.error.unwrap());
        assert!(
            error < 0.01 * exact && (volume.mean - exact).abs() < 3.0 * error,
            "{volume:?} against {exact}"
        );
    }
}

#[test]
fn the_virial_pressure_agrees_with_the_barostats() {
    for smoothing in ["truncate", "switch"] {
        let phase = "{ dt = 0.005, steps = 40000, temperature = 1.5, pressure = 2.0 }";
        let overrides = format!(
            "forcefield.smoothing={smoothing}; forcefield.tail_correction=true; equilibrate={phase}; run={phase}"
        );
        let pressure = finish(simulation(FLUID, &overrides)).summary().unwrap().averages.pressure.unwrap();
        assert!(
            pressure.error.unwrap() < 0.03 && (pressure.mean - 2.0).abs() < 0.06,
            "{smoothing}: {pressure:?}"
        );
    }
}

#[test]
fn a_gas_at_no_pressure_is_stopped_with_the_cause() {
    let mut expanding = simulation(FLUID, &format!("{GAS}; run.pressure=0"));
    let error = (0..100_000).find_map(|_| expanding.step().err()).unwrap();
    assert!(error.to_string().contains("cannot be held at this `pressure`"), "{error}");
}
