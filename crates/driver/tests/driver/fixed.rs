//! Atoms that stay in place.

use shadowmd_driver::*;

use crate::support::*;

const FLOOR: &str = "system.fixed.below=0.5; system.lattice.cells=[3, 3, 3]";
const SPRINGS: &str = "units = 'reduced'
forcefield.species.X = { mass = 2, epsilon = 0 }
forcefield.bonds = [{ atoms = [[1, 2], [2, 3], [3, 4]], k = 8, length = 0 }]
run = { dt = 0.05, steps = 200000 }
shadow.orders = []
output.thermo_every = 10";
const CHAIN: &str = "4\n\nX 0 0 0\nX 1 0.5 0\nX 2 0 1\nX 3 1 0.5\n";

#[track_caller]
fn assert_only_the_free_move(simulation: Simulation) -> Simulation {
    let (before, fixed) = (simulation.positions().unwrap(), simulation.fixed().unwrap());
    let finished = finish(simulation);
    let stayed: Vec<bool> =
        finished.positions().unwrap().iter().zip(before).map(|(now, before)| *now == before).collect();
    assert!(stayed == fixed.as_flattened() && stayed.contains(&true));
    finished
}

#[test]
fn they_stay_under_every_method_and_thermostat() {
    let cases = [
        "minimize.steps=10; equilibrate={ dt = 0.005, steps = 20, temperature = 1 }",
        "run.temperature=1; run.thermostat=csvr; system.temperature=0",
        "run.temperature=1; run.thermostat=hmc; run.damping=0.05",
        "run.integrator=rowlands",
        "run.integrator=aia",
        "run.integrator=rk4",
        "run.integrator=implicit-midpoint; run.steps=20",
        "system.replicate=[3, 3, 3]; run.steps=1010",
    ];
    cases.into_iter().for_each(|settings| {
        drop(assert_only_the_free_move(simulation(FLUID, &format!("{FLOOR}; {settings}"))))
    });
    let summary = assert_only_the_free_move(simulation(FLUID, FLOOR)).summary().unwrap();
    assert!(
        summary.shadow[&16].fluctuation.unwrap() < 0.01 * summary.energy.trend.fluctuation.unwrap(),
        "{summary:?}"
    );
    assert_only_the_free_move(simulation(
        WATER,
        "system.fixed.atoms=[1, '7-12']; run.integrator=molly; run.dt=1; run.steps=20",
    ));
}

#[test]
fn a_file_fixes_atoms_or_coordinates_unless_the_input_says_otherwise() {
    let masked = |width: usize, flags: [&str; 4]| {
        let rows: String =
            CHAIN.lines().skip(2).zip(flags).map(|(row, flags)| format!("{row} {flags}\n")).collect();
        format!("4\nProperties=species:S:1:pos:R:3:move_mask:L:{width}\n{rows}")
    };
    let (whole, by_axis) = (masked(1, ["F", "T", "T", "T"]), masked(3, ["F F F", "T T F", "T T T", "T T T"]));
    let fixed_with = |settings: &str, file: &str| {
        open(SPRINGS, settings, "a.xyz", file).quietly().simulation.fixed().unwrap()
    };
    assert_eq!(fixed_with("", &whole), [[true; 3], [false; 3], [false; 3], [false; 3]]);
    assert_eq!(fixed_with("system.fixed={}", &whole), [[false; 3]; 4]);
    assert_eq!(
        fixed_with("system.fixed.atoms=['3-4']", &whole),
        [[false; 3], [false; 3], [true; 3], [true; 3]]
    );
    assert_refused(with_file(SPRINGS, "system.fixed.atoms=[5]", "a.xyz", CHAIN, &()), "no atom 5");
    assert_refused(
        with_file(SPRINGS, "system.fixed.species='Y'", "a.xyz", CHAIN, &()),
        "no atom is of species `Y`",
    );
    open(SPRINGS, "system.fixed.species='X'", "a.xyz", CHAIN).warns(&["every atom is fixed"]);

    // The end of one run starts the next with the same coordinates fixed.
    let (folder, file) =
        (tempfile::tempdir().unwrap(), tempfile::Builder::new().suffix(".xyz").tempfile().unwrap());
    std::fs::write(&file, &by_axis).unwrap();
    run_in(
        folder.path(),
        SPRINGS,
        &format!("system.file={}; run.steps=5", file.path().display()),
        Existing::Refuse,
    )
    .unwrap();
    let next = open(SPRINGS, "run.steps=5", "a.xyz", std::fs::read(folder.path().join("final.xyz")).unwrap());
    assert_eq!(
        assert_only_the_free_move(next.simulation).fixed().unwrap()[..2],
        [[true; 3], [false, false, true]]
    );
}

#[test]
fn a_tethered_chain_has_its_frequency_and_its_share_of_heat() {
    // Two beads between two fixed ones: ω² = 3k/m, and kT/2 in each of six coordinates above the stretched rest.
    let (ends, at_rest) = ("system.fixed.atoms=[1, 4]; system.temperature=1", 0.5 * 8.0 * 10.25 / 3.0);
    let (file, mut linear) =
        (tempfile::Builder::new().suffix(".xyz").tempfile().unwrap(), ScanOptions::default());
    std::fs::write(&file, CHAIN).unwrap();
    linear.scan = false;
    let request = input(SPRINGS, &format!("{ends}; system.file={}", file.path().display()));
    assert_near(
        stability(request, &linear, None, &Options::default(), &()).unwrap().omega_max,
        12f64.sqrt(),
        1e-9,
    );
    for thermostat in ["langevin", "hmc"] {
        let settings = format!("{ends}; run.temperature=1; run.thermostat={thermostat}");
        let averages =
            finish(open(SPRINGS, &settings, "a.xyz", CHAIN).simulation).summary().unwrap().averages;
        assert_near(averages.potential.unwrap().mean - at_rest, 3.0, 0.03);
        assert_near(averages.temperature.unwrap().mean, 1.0, 0.03);
    }
}

#[test]
fn turning_about_fixed_atoms_is_no_heat() {
    // From rest there is no such motion, so `csvr` fills the 9 − 3 or the 6 − 1 other coordinates.
    for (atoms, coordinates) in [("[1]", 6.0), ("[1, 4]", 5.0)] {
        let settings = format!(
            "system.fixed.atoms={atoms}; run.temperature=1; run.thermostat=csvr; run.dt=0.02; run.damping=0.1"
        );
        let averages =
            finish(open(SPRINGS, &settings, "a.xyz", CHAIN).simulation).summary().unwrap().averages;
        assert_near(averages.kinetic.unwrap().mean, 0.5 * coordinates, 0.02);
        assert_near(averages.temperature.unwrap().mean, 1.0, 0.02);
    }
}

#[test]
fn a_barostat_counts_only_the_atoms_that_move() {
    // Of 27 atoms of an ideal gas 18 are free, so ⟨V⟩ = 19kT/P.
    let gas = "system.lattice={ kind = 'sc', cells = [3, 3, 3], density = 0.5, species = 'Ar' }; forcefield.species.Ar.epsilon=0; \
               system.fixed.below=0.5; run={ dt = 0.05, steps = 200000, temperature = 1.5, pressure = 0.25 }; shadow.orders=[]";
    let warnings = Warnings::default();
    let simulation = Simulation::new(input(FLUID, gas), &Options::default(), &warnings).unwrap();
    assert!(
        warnings
            .0
            .lock()
            .unwrap()
            .contains("under `run.pressure` the fixed atoms keep their places in the cell")
    );
    let averages = finish(simulation).summary().unwrap().averages;
    assert_near(averages.volume.unwrap().mean, 19.0 * 6.0, 0.025);
    assert_near(averages.pressure.unwrap().mean, 0.25, 0.025);
}

#[test]
fn they_do_not_count_as_diffusing_and_resume_exactly() {
    let [whole, split] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let gas = "forcefield.species.Ar.epsilon=0; system.fixed.below=3; run={ dt = 0.05, temperature = 1.5, damping = 0.2 }; output.trajectory_every=10";
    run_in(whole.path(), FLUID, &format!("{gas}; run.steps=4000"), Existing::Refuse).unwrap();
    for steps in [1234, 4000] {
        run_in(split.path(), FLUID, &format!("{gas}; run.steps={steps}"), Existing::Resume).unwrap();
    }
    let [a, b] = [&whole, &split].map(|folder| std::fs::read(folder.path().join("final.xyz")).unwrap());
    assert!(a == b);
    let freed =
        run_in(split.path(), FLUID, &format!("{gas}; run.steps=4100; system.fixed={{}}"), Existing::Resume);
    assert_refused(freed, "cannot resume: `system.fixed");
    assert_near(
        analyze(whole.path(), &AnalysisOptions::default(), &()).unwrap().diffusion.unwrap().constant.mean,
        1.5 * 0.2,
        0.1,
    );
}
