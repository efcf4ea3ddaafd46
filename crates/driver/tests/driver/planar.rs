//! Fluids in two dimensions.

use std::f64::consts::PI;

use shadowmd_driver::*;

use crate::support::*;

const SHEET: &str = "units = 'reduced'
system = { dimensions = 2, temperature = 1.0, lattice = { kind = 'hex', cells = [10, 6], density = 0.7, species = 'Ar' } }
forcefield = { cutoff = 2.5, species.Ar = { mass = 1, sigma = 1, epsilon = 1 } }
run = { dt = 0.005, steps = 400 }
output.thermo_every = 10";
/// Sixteen atoms that do not interact.
const GAS: &str = "system.lattice={ kind = 'square', cells = [4, 4], density = 0.5, species = 'Ar' }; forcefield.species.Ar.epsilon=0; \
                   run={ dt = 0.05, steps = 200000, temperature = 1.5, damping = 0.2 }; shadow.orders=[]";

#[test]
fn a_sheet_has_the_energy_temperature_and_pressure_of_lammps() {
    let data = "\n4 atoms\n1 atom types\n0 6 xlo xhi\n0 6 ylo yhi\n-0.25 0.25 zlo zhi\nMasses\n1 1\nPair Coeffs # lj/cut\n1 1 1\n\
                Atoms\n1 1 1 1 0\n2 1 2.15 1 0\n3 1 1 2.15 0\n4 1 2.15 2.15 0\nVelocities\n1 1 0 0\n2 0 1 0\n3 0 -1 0\n4 -1 0 0\n";
    let text =
        "units = 'reduced'\nsystem.dimensions = 2\nforcefield = { cutoff = 2.5, smoothing = 'truncate' }";
    let found = open(text, "", "a.data", data).quietly().simulation.evaluate().unwrap();
    assert_all_near(
        &[found.energy.potential, found.temperature.unwrap(), found.pressure.unwrap()],
        &[-4.33569, 0.66667, -0.054596],
        1e-5,
    );
    assert_eq!(found.volume, Some(36.0));
    assert_refused(
        with_file(text, "", "a.data", data.replace("2.15 2.15 0", "2.15 2.15 0.1"), &()),
        ":15: with `system.dimensions = 2` all atoms",
    );
}

#[test]
fn lattices_and_tails_against_their_sums() {
    let cold = "system.temperature=0; forcefield.smoothing=truncate; forcefield.cutoff=1.5";
    let spacing = (2.0 / (3f64.sqrt() * 0.7)).sqrt();
    assert_near(
        simulation(SHEET, cold).evaluate().unwrap().energy.potential,
        120.0 * 3.0 * lennard_jones(1.0, 1.0, spacing),
        1e-12,
    );

    let [with, without] = [true, false].map(|tail| {
        simulation(SHEET, &format!("{cold}; forcefield.tail_correction={tail}")).evaluate().unwrap()
    });
    // πρN∫u·r dr and −(π/2)ρ²∫u′·r² dr, from the cutoff on.
    let [repulsion, attraction] = [1.5f64.powi(-10), 1.5f64.powi(-4)];
    assert_near(with.energy.tail, PI * 0.7 * 120.0 * (0.4 * repulsion - attraction), 1e-12);
    assert_near(
        with.pressure.unwrap() - without.pressure.unwrap(),
        PI * 0.49 * (2.4 * repulsion - 3.0 * attraction),
        1e-12,
    );
    // With any smoothing the tail of a uniform fluid makes up for what the cutoff takes.
    for smoothing in ["shift", "force-shift", "switch", "taper"] {
        let settings =
            format!("forcefield.smoothing={smoothing}; forcefield.tail_correction=true; forcefield.cutoff=");
        let [near, far] = [6.0, 12.0]
            .map(|cutoff| simulation(SHEET, &format!("{settings}{cutoff}")).evaluate().unwrap().energy);
        assert!(
            (near.potential - far.potential).abs() < 0.15 * near.tail.abs(),
            "{smoothing}: {near:?} {far:?}"
        );
    }
}

#[test]
fn nothing_leaves_the_plane() {
    let cases = [
        "minimize.steps=5",
        "run.temperature=1; run.pressure=1",
        "run.temperature=1; run.thermostat=csvr; system.temperature=0; system.periodic=[false, false]",
        "run.temperature=1; run.thermostat=hmc; run.damping=0.05",
        "run.integrator=chin-c; forcefield.precision=mixed; system.replicate=[2, 1]",
        "run.integrator=implicit-midpoint; run.steps=20; system.cell=[[13, 0], [1, 13.5]]",
    ];
    for settings in cases {
        let finished = finish(simulation(SHEET, settings));
        for values in [finished.positions().unwrap(), finished.velocities().unwrap()] {
            assert!(values.chunks(3).all(|vector| vector[2] == 0.0) && values[0] != 0.0, "{settings}");
        }
    }
    assert_eq!(summary(SHEET, "").verdict, Some(Verdict::Conserved));
    assert_refused(try_input(SHEET, "system.lattice.kind=fcc"), "\"square\" or \"hex\"");
    assert_refused(try_input(FLUID, "system.lattice.kind=hex"), "system.dimensions = 2");
    assert_refused(try_input(SHEET, "system.replicate=[1, 1, 2]"), "1 along z");
}

#[test]
fn an_ideal_gas_has_its_kinetic_energy_and_its_area() {
    // ⟨K⟩ is kT/2 for each of 2N coordinates, less two that `csvr` conserves. ⟨A⟩ is (N + 1)kT/P.
    for (thermostat, coordinates) in [("langevin", 32.0), ("csvr", 30.0), ("hmc", 32.0)] {
        let averages =
            summary(SHEET, &format!("{GAS}; run.thermostat={thermostat}; run.pressure=0.25")).averages;
        assert_near(averages.kinetic.unwrap().mean, 0.75 * coordinates, 0.01);
        assert_near(averages.temperature.unwrap().mean, 1.5, 0.01);
        assert_near(averages.volume.unwrap().mean, 17.0 * 6.0, 0.025);
        assert_near(averages.pressure.unwrap().mean, 0.25, 0.025);
    }
}

#[test]
fn an_ideal_gas_is_uniform_and_diffuses_as_einstein_says() {
    let folder = tempfile::tempdir().unwrap();
    let settings =
        format!("{GAS}; system.lattice.cells=[20, 20]; run.steps=4000; output.trajectory_every=10");
    run_in(folder.path(), SHEET, &settings, Existing::Refuse).unwrap();
    let found = analyze(folder.path(), &AnalysisOptions::default(), &()).unwrap();
    assert_near(mean(&found.rdf.pairs["Ar-Ar"].g[50..]), 1.0, 0.01);
    assert_near(found.diffusion.unwrap().constant.mean, 1.5 * 0.2, 0.08);
    assert!(report(&[folder.path()]).unwrap().contains("ε/σ²"));
}
