//! Fixed distances and heavy hydrogen, together with everything else that a run does.

use glam::DVec3;
use shadowmd_driver::*;

use crate::support::*;
use crate::topologies::Butane;

const RIGID: &str = "forcefield.water=spc/e; run.dt=2";
/// Rigid molecules that do not interact.
const GAS: &str = "forcefield.water=spc/e; forcefield.coulomb=none; forcefield.species.O.epsilon=0; \
                   system.water={ molecules = 8, density = 0.01 }; shadow.orders=[]; run.dt=4";
const KT: f64 = 0.001_987_204_258_6 * 300.0;
const ATMOSPHERES: f64 = 68_568.423;
/// Hydrogen sulfide with a right angle, at rest.
const BENT: &str = "units = 'real'
forcefield.species = { S = { mass = 32, epsilon = 0 }, H = { mass = 1, epsilon = 0 } }
forcefield.bonds = [{ atoms = [[1, 2], [1, 3]], k = 500, length = 1.5 }]
forcefield.angles = [{ atoms = [[2, 1, 3]], k = 80, degrees = 90 }]
run = { dt = 1, steps = 10 }";
const AT_REST: &str = "3\n\nS 0 0 0\nH 1.5 0 0\nH 0 1.5 0\n";

fn points(values: Result<Vec<f64>, Error>) -> Vec<DVec3> {
    values.unwrap().chunks(3).map(DVec3::from_slice).collect()
}

/// Each distance must be right, and must not be changing.
#[track_caller]
fn assert_held(simulation: &Simulation, pairs: impl IntoIterator<Item = ([usize; 2], f64)>) {
    let (positions, velocities) = (points(simulation.positions()), points(simulation.velocities()));
    for ([a, b], length) in pairs {
        assert_near(positions[a].distance(positions[b]), length, 1e-12);
        assert!((positions[a] - positions[b]).dot(velocities[a] - velocities[b]).abs() < 1e-13);
    }
}

#[track_caller]
fn assert_rigid(simulation: &Simulation) {
    let base = 2.0 * (0.5 * 109.47f64).to_radians().sin();
    let sides = |o: usize| [([o, o + 1], 1.0), ([o, o + 2], 1.0), ([o + 1, o + 2], base)];
    assert_held(simulation, (0..simulation.atoms()).step_by(3).flat_map(sides));
}

#[test]
fn they_hold_to_rounding_after_100_000_steps() {
    let long = "run.steps=100000; output.thermo_every=1000";
    let droplet = "system.water.molecules=5; forcefield={ water = 'spc/e', sphere = { radius = 5, k = 10 } }";
    assert_rigid(&finish(simulation(WATER, &format!("{droplet}; run.dt=2; {long}"))));
    let chain = Butane::edited("a.top", str::to_owned)
        .build(&format!("forcefield.constraints=bonds; system.temperature=300; {long}"));
    assert_held(&finish(chain.unwrap()), [0, 1, 2].map(|atom| ([atom, atom + 1], 1.5)));
}

#[test]
fn the_shadow_of_a_mesh_ewald_box_is_a_thousand_times_quieter_at_2_fs() {
    let warm = "system.water.molecules=64; forcefield.cutoff=8; equilibrate={ dt = 2, steps = 500, temperature = 300 }";
    let found = summary(WATER, &format!("{RIGID}; {warm}; run.steps=500"));
    let gain = found.energy.trend.fluctuation.unwrap() / found.shadow[&16].fluctuation.unwrap();
    assert!(gain > 1000.0, "{gain}");
}

#[test]
fn a_start_has_its_temperature_in_six_degrees_of_freedom_a_molecule() {
    let mut start = simulation(WATER, RIGID);
    let found = start.evaluate().unwrap();
    assert_eq!((found.constraints, found.energy.bonds, found.energy.angles), (96, 0.0, 0.0));
    assert_near(found.energy.kinetic, 0.5 * (6.0 * 32.0 - 3.0) * KT, 1e-9);
    assert_rigid(&start);
    start.prepare(&()).unwrap();
    let relaxed = start.evaluate().unwrap().energy;
    assert!(relaxed.potential < found.energy.potential - 100.0);
    assert_near(relaxed.kinetic, found.energy.kinetic, 1e-9);
    assert_rigid(&start);
}

#[test]
fn the_pressure_of_free_rotors_is_that_of_their_centres() {
    let mut gas = simulation(WATER, GAS);
    let (found, velocities) = (gas.evaluate().unwrap(), points(gas.velocities()));
    let of_centre = |v: &[DVec3]| (15.9994 * v[0] + 1.008 * (v[1] + v[2])).length_squared() / 18.0154;
    let twice_translational = velocities.chunks(3).map(of_centre).sum::<f64>() * 1e7 / 4184.0;
    // A spinning top's moment about its centre is constant, so tension cancels its rotation at every instant.
    assert_near(
        found.pressure.unwrap(),
        ATMOSPHERES * twice_translational / (3.0 * found.volume.unwrap()),
        1e-7,
    );
}

#[test]
fn an_ideal_gas_of_them_obeys_its_laws_under_each_thermostat_and_the_barostat() {
    for thermostat in ["langevin", "hmc"] {
        let held =
            format!("run.temperature=300; run.thermostat={thermostat}; run.damping=40; run.pressure=10");
        let mut gas = finish(simulation(WATER, &format!("{GAS}; {held}; run.steps=150000")));
        let averages = gas.summary().unwrap().averages;
        assert_near(averages.kinetic.unwrap().mean, 3.0 * 8.0 * KT, 0.015);
        assert_near(averages.temperature.unwrap().mean, 300.0, 0.015);
        assert_near(averages.internal_temperature.unwrap().mean, 300.0, 0.02);
        assert_near(averages.volume.unwrap().mean, 9.0 * KT * ATMOSPHERES / 10.0, 0.04);
        assert_rigid(&gas);
    }
    let held = "run.temperature=300; run.thermostat=csvr; run.damping=10; run.steps=20000";
    let averages = summary(WATER, &format!("{GAS}; {held}")).averages;
    assert_near(averages.kinetic.unwrap().mean, 0.5 * 45.0 * KT, 0.015);
}

#[test]
fn runs_have_the_same_bits_on_threads_and_across_a_resume() {
    let butane = Butane::edited("a.top", str::to_owned);
    let liquid =
        "system.cell=[7, 7, 7]; system.replicate=[8, 8, 8]; forcefield={ cutoff = 7, constraints = 'bonds' }";
    let cases = [
        format!("{RIGID}; forcefield.water=tip4p/2005; system.replicate=[3, 3, 2]; minimize.steps=10"),
        butane.overrides(&format!("{liquid}; minimize.steps=0; run.integrator=bcss2; run.thermostat=csvr")),
    ];
    for case in cases {
        let [whole, split] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        for (folder, threads, steps) in [(&whole, 1, 60), (&split, 2, 33), (&split, 3, 60)] {
            let overrides = format!("{case}; run.temperature=300; run.pressure=1; run.steps={steps}");
            with_threads(threads, || run_in(folder.path(), WATER, &overrides, Existing::Resume)).unwrap();
        }
        for name in ["final.xyz", "thermo.csv"] {
            let [a, b] = [&whole, &split].map(|folder| std::fs::read(folder.path().join(name)).unwrap());
            assert!(a == b, "{name}: {case}");
        }
    }
}

#[test]
fn a_solve_that_fails_names_the_atoms_and_a_step() {
    let folder = tempfile::tempdir().unwrap();
    let found = run_in(folder.path(), WATER, &format!("{RIGID}; run.dt=40"), Existing::Refuse).unwrap();
    let instability = found.instability.unwrap();
    assert!(instability.symptom.contains("the constraint between atom "), "{instability:?}");
    assert!((1.0..10.0).contains(&instability.suggested_dt), "{instability:?}");
}

#[test]
fn what_cannot_keep_them_is_refused() {
    let refused = |settings: &str, expected: &str| {
        let input = input(WATER, &format!("{RIGID}; {settings}"));
        assert_refused(Simulation::new(input, &Options::default(), &()), expected);
    };
    for name in ["position-verlet", "rk4", "rowlands", "gauss4"] {
        refused(&format!("run.integrator={name}"), &format!("{name} needs a system without constraints"));
    }
    refused("forcefield.constraints=none", "spc/e is a rigid model");
    let ring = "system.lattice={ kind = 'sc', cells = [4, 4, 4], density = 1, species = 'Ar' }; forcefield.constraints=bonds; \
                forcefield.bonds=[{ atoms = [[1, 22], [22, 33], [33, 54], [54, 1]], k = 1, length = 1.7 }]; run.temperature=1; run.pressure=1";
    assert_refused(Simulation::new(input(FLUID, ring), &Options::default(), &()), "joined to its own image");
    let straight = "forcefield.constraints=bonds; forcefield.angles=[]; \
                    forcefield.bonds=[{ atoms = [[1, 2], [1, 3]], k = 1, length = 1.5 }, { atoms = [[2, 3]], k = 1, length = 3 }]";
    assert_refused(
        with_file(BENT, straight, "a.xyz", AT_REST.replace("H 0 1.5", "H -1.4 0.5"), &()),
        "follows from the others",
    );
}

#[test]
fn a_start_is_moved_onto_them_and_its_centre_stays() {
    let with =
        |arm: &str| open(BENT, "forcefield.constraints=h-bonds", "a.xyz", AT_REST.replacen("1.5", arm, 1));
    let moved = with("1.6").quietly().notes("are 1.6 apart, and are to be kept at 1.5").simulation;
    assert_held(&moved, [([0, 1], 1.5), ([0, 2], 1.5)]);
    let positions = points(moved.positions());
    assert_all_near(&(32.0 * positions[0] + positions[1] + positions[2]).to_array(), &[1.6, 1.5, 0.0], 1e-12);
    with("2.2").warns(&["Is this the structure"]);
    let frozen = "forcefield.constraints=h-bonds; system.fixed.atoms=[1, 2]";
    open(BENT, frozen, "a.xyz", AT_REST.replacen("1.5", "1.6", 1)).warns(&["both are fixed"]);
    open(&BENT.replace("k = 500", "k = 0"), "", "a.xyz", AT_REST).warns(&["have no stiffness"]);
}

#[test]
fn molecules_turn_about_fixed_atoms_and_take_new_positions_and_velocities() {
    let mut water = finish(simulation(WATER, &format!("{RIGID}; system.fixed.atoms=[1, '4-5', '7-9']")));
    assert_eq!(water.evaluate().unwrap().constraints, 96 - 1 - 3);
    assert_rigid(&water);
    let mut water = simulation(WATER, RIGID);
    let shaken =
        |values: Vec<f64>| Vec::from_iter((0..).zip(values).map(|(k, x)| x + 0.01 * f64::from(k).sin()));
    water.set_positions(&shaken(water.positions().unwrap())).unwrap();
    assert_rigid(&water);
    water.set_velocities(&shaken(water.velocities().unwrap())).unwrap();
    assert_rigid(&water);
}

#[test]
fn a_molecule_with_fixed_atoms_presses_and_is_scaled_as_one_body() {
    let fixed = "system.fixed.atoms=['1-30', '31-32', 34]";
    let mut water =
        simulation(WATER, &format!("{RIGID}; system.fixed.atoms=['1-96']; forcefield.accuracy=1e-8"));
    let (positions, found) = (points(water.positions()), water.evaluate().unwrap());
    // The virial is −dU/d(ln L) as whole molecules move with the cell.
    let energy_at = |factor: f64| {
        let moved = |w: &[DVec3]| {
            Vec::from_iter(w.iter().map(|atom| atom + (factor - 1.0) * (w[0] + w[1] + w[2]) / 3.0))
        };
        let rows = positions.chunks(3).flat_map(moved).zip(["O", "H", "H"].repeat(32));
        let rows: String = rows.map(|(p, name)| format!("{name} {} {} {}\n", p.x, p.y, p.z)).collect();
        let side = factor * found.volume.unwrap().cbrt();
        let settings = format!("{RIGID}; system.cell=[{side}, {side}, {side}]; forcefield.accuracy=1e-8");
        with_file(WATER, &settings, "a.xyz", format!("96\n\n{rows}"), &())
            .unwrap()
            .evaluate()
            .unwrap()
            .energy
            .potential
    };
    assert_near(found.virial, (energy_at(0.9999) - energy_at(1.0001)) / 2e-4, 1e-4);

    assert_rigid(&finish(simulation(
        WATER,
        &format!("{RIGID}; {fixed}; run.temperature=300; run.pressure=1"),
    )));
    // Five molecules of an ideal gas are free, so ⟨V⟩ = 6kT/P, and both kinds of pressure average to P.
    let held = "system.fixed.atoms=['1-5', 7]; run.temperature=300; run.damping=40; run.pressure=10; run.steps=200000";
    let mut gas = finish(simulation(WATER, &format!("{GAS}; {held}")));
    let averages = gas.summary().unwrap().averages;
    assert_near(averages.volume.unwrap().mean, 6.0 * KT * ATMOSPHERES / 10.0, 0.04);
    assert_near(averages.pressure.unwrap().mean, 10.0, 0.04);
    assert_near(mean(gas.thermo().column("pressure")), 10.0, 0.04);
}

#[test]
fn a_scan_compares_them_and_heavy_hydrogen_by_their_frequencies() {
    // Wilson's G matrix for a right angle gives the antisymmetric stretch, and the bend between fixed bonds.
    let omega = |stiffness: f64, g: f64| (stiffness * g * 4184.0 / 1e7).sqrt();
    let bend = |hydrogen: f64, sulfur: f64| {
        let (h, s) = (hydrogen.recip(), sulfur.recip());
        omega(80.0, 2.0 * (h + s - s * s / (h + s)) / 2.25)
    };
    let (file, mut scan) =
        (tempfile::Builder::new().suffix(".xyz").tempfile().unwrap(), ScanOptions::default());
    std::fs::write(&file, AT_REST).unwrap();
    (scan.scan, scan.constraints, scan.hydrogen_mass) = (false, vec!["h-bonds".into()], Some(3.0));
    let request = input(BENT, &format!("system.file={}", file.path().display()));
    let found = stability(request, &scan, None, &Options::default(), &()).unwrap();
    assert_near(found.omega_max, omega(500.0, 33.0 / 32.0), 1e-3);
    let [fixed, heavy] = &found.variants[..] else { panic!("{:?}", found.variants) };
    assert_near(fixed.omega_max.unwrap(), bend(1.0, 32.0), 1e-6);
    assert_near(heavy.omega_max.unwrap(), bend(3.0, 28.0), 1e-6);
    assert!(heavy.notes.iter().any(|note| note.contains("changes rates")));
}

#[test]
fn a_spring_that_is_no_bond_stays_a_spring() {
    let tied = Butane::edited("a.top", |text| text.replace("[ pairs ]", "1 4 6 0.3 418.4\n[ pairs ]"));
    let mut chain = tied.build("forcefield.constraints=bonds").unwrap();
    let (found, atoms) = (chain.evaluate().unwrap(), points(chain.positions()));
    assert_eq!(found.constraints, 3);
    assert_near(found.energy.bonds, 0.5 * (atoms[0].distance(atoms[3]) - 3.0).powi(2), 1e-12);
}

#[test]
fn a_scan_finds_that_rigid_water_takes_longer_steps() {
    let mut scan = ScanOptions::default();
    (scan.integrators, scan.constraints, scan.probe_evaluations) =
        (vec!["verlet".into()], vec!["water".into()], Some(300));
    let request = input(WATER, "equilibrate={ dt = 0.5, steps = 1000, temperature = 300 }");
    let found = stability(request, &scan, None, &Options::default(), &()).unwrap();
    let rigid = &found.variants[0];
    assert!(rigid.gain.unwrap() > 1.5 && rigid.recommendation.as_ref().unwrap().dt < 7.0, "{rigid:?}");
}

#[test]
fn heavy_hydrogen_takes_its_mass_once_and_leaves_rigid_water_alone() {
    let heavy = "forcefield.hydrogen_mass=3; system.temperature=300";
    let first = open(BENT, heavy, "a.xyz", AT_REST).quietly().notes("the dynamics change");
    assert_eq!(first.simulation.masses().unwrap(), [28.0, 3.0, 3.0]);
    assert_refused(with_file(BENT, "forcefield.hydrogen_mass=20", "a.xyz", AT_REST, &()), "a mass of -6");
    assert_eq!(
        simulation(WATER, &format!("{RIGID}; {heavy}")).masses().unwrap()[..3],
        [15.9994, 1.008, 1.008]
    );

    let folder = tempfile::tempdir().unwrap();
    let ended = run_in(folder.path(), WATER, heavy, Existing::Refuse).unwrap().energy.r#final.unwrap();
    let end = std::fs::read(folder.path().join("final.xyz")).unwrap();
    let again = "units = 'real'\nforcefield = { water = 'spc/fw', cutoff = 6, hydrogen_mass = 3 }";
    let mut next = open(again, "", "a.xyz", end).quietly();
    assert_all_near(&next.simulation.masses().unwrap()[..3], &[15.9994 - 2.0 * 1.992, 3.0, 3.0], 1e-12);
    assert_near(next.energy().total, ended, 1e-3);
}
