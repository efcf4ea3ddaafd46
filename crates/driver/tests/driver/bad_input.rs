//! A bad input gets its place and its cause, before anything is written.

use shadowmd_driver::*;

use crate::support::*;

#[test]
fn faults_in_the_file_name_their_line() {
    let cases = [
        ("steps = 200", "stpes = 200", "input:10: unknown key `run.stpes`; did you mean `steps`?"),
        ("[output]", "[ouptut]", "input:11: unknown key `ouptut`; did you mean `output`?"),
        (
            "sigma = 1.0",
            "sgima = 1.0",
            "input:7: unknown key `forcefield.species.Ar.sgima`; did you mean `sigma`?",
        ),
        ("dt = 0.005", "dt = -1", "input:9: `run.dt` must be positive"),
        ("dt = 0.005", "dt = nan", "input:9: `run.dt` must be finite"),
        ("dt = 0.005", "dt = 0,005", "input:9: not valid TOML"),
        (
            "steps = 200",
            "steps = 2.5",
            "input:10: `run.steps` must be a whole number that is not negative, not `2.5`",
        ),
        ("[4, 4, 4]", "[4,000, 4]", "input:3: not valid TOML"),
        ("cutoff = 2.5", "cutoff = \"far\"", "input:6: `forcefield.cutoff` must be a number"),
        ("cutoff = 2.5", "cutoff = 2.5\nCutoff = 3", "is given twice"),
        ("cutoff = 2.5", "", "input:5: a periodic cell needs a cutoff"),
        ("\"fcc\"", "\"fxc\"", "input:3: `system.lattice.kind`: `fxc` is not a choice; did you mean `fcc`?"),
        ("density = 0.8442,", "", "input:3: `system.lattice` needs `density`"),
        ("mass = 1.0,", "", "input:7: species `Ar` has no mass"),
        ("units = \"reduced\"", "", "`units` is required"),
        ("steps = 200", "", "input:8: [run] needs steps or duration"),
    ];
    let folder = tempfile::tempdir().unwrap();
    for (good, bad, expected) in cases {
        assert_refused(
            run_in(&folder.path().join("out"), &FLUID.replace(good, bad), "", Existing::Refuse),
            expected,
        );
        assert!(!folder.path().join("out").exists());
    }
}

#[test]
fn settings_that_do_not_fit_together() {
    let cases = [
        ("run.integrator=verlett", "did you mean `verlet`?"),
        ("run.integrator=respa", "a fast part"),
        ("run.integrator=gautschi", "use respa or molly"),
        ("run.integrator={ kicks = [0.5, 0.4], drifts = [1] }", "kicks must sum to 1"),
        ("forcefield.blocks=48", "a power of two"),
        ("run.near_steps=3", "only respa3 has near steps"),
        ("run.integrator=respa3; run.near_steps=1", "from 2 to 16"),
        ("run.integrator=respa3; forcefield.cutoff=1.5", "at least 1.63 times the largest σ"),
        ("run.substeps=3", "only respa and molly"),
        ("run.pressure=1", "`run.pressure` needs a temperature"),
        ("run.pressure=1; run.temperature=1; system.periodic=[true, true, false]", "fully periodic"),
        ("equilibrate.dt=0.005", "`equilibrate.temperature` is required"),
        ("shadow.orders=[7]", "even numbers from 2 to 24"),
        ("forcefield.switch_from=2.6", "between 0 and the cutoff"),
        ("forcefield.cutoff=100", "more than 10 times"),
        ("forcefield.water=spc/fw", "needs units = \"real\""),
        ("forcefield.species.Ar.charge=1; system.periodic=[true, false, true]", "partly periodic"),
        ("forcefield.bonds=[{ atoms = [[1, 257]], k = 1, length = 1 }]", "from 1 to 256"),
        ("system.replicate=[9000, 9000, 9000]", "more than the limit"),
        ("system.cell=[[1, 0, 0], [0, 1, 0], [1, 1, 0]]", "enclose no volume"),
        ("system.file=missing.xyz", "cannot read missing.xyz"),
        ("run.dt", "expected key.path=value"),
        ("run.dt.x=1", "`run.dt` is not a table"),
    ];
    let folder = tempfile::tempdir().unwrap();
    for (overrides, expected) in cases {
        assert_refused(run_in(&folder.path().join("out"), FLUID, overrides, Existing::Refuse), expected);
        assert!(!folder.path().join("out").exists());
    }
}

#[test]
fn other_spellings_mean_the_same() {
    let spelled =
        FLUID.replace("0.005", "5.0D-3").replace("steps = 200", "STEPS = 2e2").replace("0.8442", ".8442");
    let spelled = spelled
        .replace("\"fcc\"", "\"FCC\"")
        .replace("[run]", "[Run]")
        .replace("dt =", "dt\u{a0}=")
        .replace("= 1.0", "= 1");
    assert_eq!(input(&spelled, "").to_toml().unwrap(), input(FLUID, "").to_toml().unwrap());
    assert_eq!(
        simulation(&FLUID.replace("species.Ar", "species.AR"), "").evaluate().unwrap(),
        simulation(FLUID, "").evaluate().unwrap()
    );
}

#[test]
fn doubtful_systems_get_a_warning() {
    let cases = [
        ("forcefield.species.Ar.epsilon=0", "do not interact at all"),
        ("forcefield.species.Ar.charge=0.1", "net charge of 25.6"),
        ("forcefield.species.Arr.mass=1", "no atom is of species `Arr`"),
        ("system.lattice.density=5", "[minimize]"),
        ("run.dt=0.2", "past the linear stability limit"),
    ];
    for (overrides, expected) in cases {
        let warnings = Warnings::default();
        Simulation::new(input(FLUID, overrides), &Options::default(), &warnings)
            .unwrap()
            .prepare(&warnings)
            .unwrap();
        assert!(warnings.0.lock().unwrap().contains(expected), "{overrides}");
    }
}

#[test]
fn a_step_past_the_limit_is_in_the_summary_of_a_run_too_short_for_a_verdict() {
    let found = summary(WATER, "run.integrator=respa3; run.dt=6; run.temperature=300; run.steps=20");
    assert!(found.verdict.is_none() && found.warnings.concat().contains("past the linear stability limit"));
}

#[test]
fn results_and_users_files_are_safe() {
    let folder = tempfile::tempdir().unwrap();
    let (path, run) =
        (folder.path(), |overrides: &str, existing| run_in(folder.path(), FLUID, overrides, existing));
    std::fs::write(path.join("input.toml"), FLUID).unwrap();
    assert_refused(run("", Existing::Overwrite), "not one that shadowmd wrote");
    std::fs::rename(path.join("input.toml"), path.join("mine.toml")).unwrap();
    run("", Existing::Refuse).unwrap();
    assert_refused(run("", Existing::Refuse), "already holds results");
    assert_refused(
        run(&format!("system.file={}", path.join("final.xyz").display()), Existing::Overwrite),
        "would be lost",
    );
    run("output.trajectory_every=0", Existing::Overwrite).unwrap();
    assert!(path.join("mine.toml").exists() && !path.join("trajectory.xyz").exists());
}
