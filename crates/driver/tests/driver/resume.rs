//! A run in pieces leaves the same bytes as a run in one go.

use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use shadowmd_driver::*;

use crate::measure::EVERYTHING;
use crate::support::*;

const OUTPUT: &str = "run.steps=93; output.trajectory_every=20; shadow.orders=[6, 16]";
const EQUILIBRATE: &str = "equilibrate={ dt = 0.004, steps = 60, temperature = 1.0, pressure = 1.0 }";

/// Asks to stop after one step of one phase.
struct StopAt(&'static str, u64, AtomicBool);

impl Observer for StopAt {
    fn progress(&self, activity: &str, done: u64, _: u64) {
        self.2.fetch_or((activity, done) == (self.0, self.1), Ordering::Relaxed);
    }

    fn should_stop(&self) -> bool {
        self.2.load(Ordering::Relaxed)
    }
}

fn interrupt(folder: &Path, text: &str, overrides: &str, phase: &'static str, step: u64) {
    let summary = run(
        input(text, overrides),
        folder,
        Existing::Resume,
        &Options::default(),
        &StopAt(phase, step, false.into()),
    );
    assert_eq!(summary.unwrap().status, Status::Interrupted);
}

#[track_caller]
fn assert_same_results(a: &Path, b: &Path, label: &str) {
    let curves = [
        "measured-viscosity.csv",
        "measured-infrared.csv",
        "measured-density-of-states.csv",
        "measured-density-profile.csv",
    ];
    for name in
        ["thermo.csv", "trajectory.xyz", "trajectory.dcd", "trajectory.xtc", "final.xyz", "input.toml"]
            .into_iter()
            .chain(curves)
    {
        assert!(fs::read(a.join(name)).ok() == fs::read(b.join(name)).ok(), "{name} differs for {label}");
    }
    let [a, b] = [a, b].map(|folder| {
        let mut summary: Summary =
            serde_json::from_slice(&fs::read(folder.join("summary.json")).unwrap()).unwrap();
        summary.seconds = 0.0;
        summary
    });
    assert_eq!(a, b, "{label}");
}

#[test]
fn split_against_unbroken() {
    const FPU: &str = "model = { kind = 'fpu', omega = [50], q = [0.02, 1], p = [1, 1] }\nrun.dt = 0.02\noutput.thermo_every = 10";
    let methods =
        ["verlet", "position-verlet", "aia", "chin-c", "rk4", "adams-bashforth2", "implicit-midpoint"];
    let mut cases: Vec<(&str, String)> =
        methods.iter().map(|name| (FLUID, format!("run.integrator={name}"))).collect();
    cases.extend([
        (FLUID, format!("{EQUILIBRATE}; run.temperature=1; output.velocities=true")),
        (FLUID, format!("{EQUILIBRATE}; run.temperature=1; run.thermostat=csvr; run.pressure=2; output.format=dcd")),
        (FLUID, "system.lattice.cells=[11, 11, 10]; forcefield.precision=mixed; equilibrate={ dt = 0.005, steps = 1010, temperature = 1 }".into()),
        (FLUID, "run.temperature=1; run.thermostat=hmc; run.integrator=bcss2; run.dt=0.02; run.damping=0.1; run.pressure=2".into()),
        (FLUID, "run.temperature=1; run.damping=5; run.steps=2050".into()),
        (FLUID, "output.thermo_every=0; run.integrator={ kicks = [0.3, 0.7], drifts = [0.6, 0.4] }".into()),
        (WATER, "run.integrator=respa; run.dt=1.5; output.wrap=true".into()),
        (WATER, "run.integrator=respa3; run.dt=2.5; shadow.orders=[6, 16]".into()),
        (WATER, "run.integrator=respa3; run.dt=2.5; run.near_steps=3; run.temperature=300; run.thermostat=csvr; run.pressure=1".into()),
        (WATER, "run.integrator=respa3; run.dt=4; run.substeps=1; forcefield.water=tip4p/2005; run.temperature=300".into()),
        (WATER, "run.integrator=molly; forcefield.coulomb=ewald; forcefield.accuracy=1e-3".into()),
        (WATER, "run.temperature=300; run.pressure=1; system.water.molecules=100; system.water.density=0.5".into()),
        (WATER, "forcefield={ water = 'tip3p/flexible', sphere = { radius = 6, k = 20 } }".into()),
        (WATER, format!("{EVERYTHING}; measure.window=192; run.steps=800; output.format=xtc")),
        (FLUID, "run.temperature=1; run.pressure=2; run.barostat=anisotropic; run.steps=400; measure.compressibility=true".into()),
        (FPU, "run.integrator=garcia-archilla".into()),
        (FPU, "run.integrator=imex; run.alpha=0.3".into()),
    ]);
    for (text, overrides) in cases {
        let (overrides, folder) = (format!("{OUTPUT}; {overrides}"), tempfile::tempdir().unwrap());
        let (whole, split) = (folder.path().join("whole"), folder.path().join("split"));
        with_threads(2, || run_in(&whole, text, &overrides, Existing::Refuse).unwrap());
        if overrides.contains("equilibrate") {
            with_threads(1, || interrupt(&split, text, &overrides, "equilibrate", 26));
        }
        // Before a window's centre, on it, after it, and on the last step.
        for (threads, step) in [(3, 1), (1, 18), (2, 20), (7, 51), (1, 93)] {
            with_threads(threads, || interrupt(&split, text, &overrides, "run", step));
        }
        if overrides.contains("steps=2050") {
            interrupt(&split, text, &overrides, "run", 1000);
        }
        run_in(&split, text, &overrides, Existing::Resume).unwrap();
        assert_same_results(&whole, &split, &overrides);

        run_in(&split, text, &format!("{overrides}; run.steps=42"), Existing::Overwrite).unwrap();
        run_in(&split, text, &overrides, Existing::Resume).unwrap();
        assert_same_results(&whole, &split, &overrides);
    }
}

#[test]
fn automatic_choices_are_recorded_and_kept() {
    let folder = tempfile::tempdir().unwrap();
    let automatic = "system.lattice.cells=[2, 2, 2]; run.dt=auto; run.integrator=auto";
    let first = run_in(folder.path(), FLUID, automatic, Existing::Refuse).unwrap();
    let recorded = fs::read_to_string(folder.path().join("input.toml")).unwrap();
    assert!(
        recorded.contains(&format!("integrator = \"{}\"\ndt = {}", first.integrator, first.dt)),
        "{recorded}"
    );
    let longer =
        run_in(folder.path(), FLUID, &format!("{automatic}; run.steps=1e3"), Existing::Resume).unwrap();
    assert_eq!((longer.dt, longer.steps), (first.dt, 1000));

    let again = tempfile::tempdir().unwrap();
    run_in(again.path(), &recorded, "run.steps=1e3", Existing::Refuse).unwrap();
    assert_same_results(folder.path(), again.path(), "the recorded input");
}

#[test]
fn a_changed_setting_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    run_in(folder.path(), FLUID, "", Existing::Refuse).unwrap();
    let before = fs::read(folder.path().join("thermo.csv")).unwrap();
    for change in [
        "seed=2",
        "run.dt=0.004",
        "forcefield.cutoff=2.6",
        "forcefield.species.Ar.mass=2",
        "run.temperature=1",
        "output.thermo_every=5",
        "run.steps=100",
    ] {
        assert_refused(
            run_in(folder.path(), FLUID, change, Existing::Resume),
            &format!("`{}`", change.split('=').next().unwrap()),
        );
    }
    assert_eq!(fs::read(folder.path().join("thermo.csv")).unwrap(), before);

    let (structure, from_file) = (folder.path().join("start.xyz"), folder.path().join("next"));
    let overrides = format!("system.file={}", structure.display());
    fs::copy(folder.path().join("final.xyz"), &structure).unwrap();
    run_in(&from_file, FLUID, &overrides, Existing::Refuse).unwrap();
    fs::write(
        &structure,
        fs::read_to_string(&structure).unwrap().replacen("Ar ", "Ar 1", 1).replace("1-", "-1"),
    )
    .unwrap();
    assert_refused(run_in(&from_file, FLUID, &overrides, Existing::Resume), "`system.file` have changed");
}

#[test]
fn a_damaged_checkpoint_gives_way_to_the_one_before() {
    let (whole, split) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let overrides = format!("{OUTPUT}; output.checkpoint_every=30");
    let damage = |name: &str| {
        let mut bytes = fs::read(split.path().join(name)).unwrap();
        bytes[5000] ^= 1;
        fs::write(split.path().join(name), bytes).unwrap();
    };
    run_in(whole.path(), FLUID, &overrides, Existing::Refuse).unwrap();
    interrupt(split.path(), FLUID, &overrides, "run", 70);
    damage("checkpoint.bin");
    let warnings = Warnings::default();
    run(input(FLUID, &overrides), split.path(), Existing::Resume, &Options::default(), &warnings).unwrap();
    assert!(warnings.0.lock().unwrap().contains("damaged"));
    assert_same_results(whole.path(), split.path(), "the previous checkpoint");

    ["checkpoint.bin", "checkpoint.previous.bin"].into_iter().for_each(damage);
    assert_refused(run_in(split.path(), FLUID, &overrides, Existing::Resume), "no intact earlier one");
}

#[test]
fn resuming_loses_nothing_and_leaves_nothing_stale() {
    let folder = tempfile::tempdir().unwrap();
    let (path, longer) = (folder.path(), "output.trajectory_every=10; run.steps=300");
    run_in(path, FLUID, "output.checkpoint_every=0", Existing::Refuse).unwrap();
    assert_refused(run_in(path, FLUID, "run.steps=5", Existing::Resume), "finished and has no checkpoint");

    run_in(path, FLUID, "output.trajectory_every=10", Existing::Overwrite).unwrap();
    let [rows, settings] =
        ["thermo.csv", "input.toml"].map(|name| fs::read_to_string(path.join(name)).unwrap());
    fs::write(path.join("thermo.csv"), rows.replace('\n', "\r\n")).unwrap();
    assert_refused(run_in(path, FLUID, longer, Existing::Resume), "thermo.csv: cannot resume");
    assert_eq!(fs::read_to_string(path.join("input.toml")).unwrap(), settings);

    fs::write(path.join("thermo.csv"), rows).unwrap();
    analyze(path, &AnalysisOptions::default(), &()).unwrap();
    interrupt(path, FLUID, longer, "run", 250);
    assert!(!path.join("final.xyz").exists() && !path.join("rdf.csv").exists());
}

#[test]
fn a_checkpoint_that_does_not_fit_is_refused_and_never_panics() {
    let folder = tempfile::tempdir().unwrap();
    let (small, path) = (
        "system.water.molecules=8; system.water.density=0.2; run.steps=11",
        folder.path().join("checkpoint.bin"),
    );
    run_in(folder.path(), WATER, small, Existing::Refuse).unwrap();
    let intact = fs::read(&path).unwrap();
    // Replaces the byte so far after a name, and mends the checksum.
    let resume_with = |name: &str, offset: usize, byte: u8| {
        let mut bytes = intact[..intact.len() - 4].to_vec();
        let named = [&(name.len() as u64).to_le_bytes(), name.as_bytes()].concat();
        let at = bytes.windows(named.len()).position(|window| window == named).unwrap();
        bytes[at + 8 + offset] = byte;
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        fs::write(&path, bytes).unwrap();
        run_in(folder.path(), WATER, &format!("{small}; run.steps=20"), Existing::Resume)
    };
    assert_refused(resume_with("watchdog", 8, 200), "record `watchdog` is from a later shadowmd");
    assert_refused(resume_with("row", 0, b'n'), "record `now` is from a later shadowmd");
    assert_refused(resume_with("state", 0, b'x'), "no record `state`");
    assert_refused(resume_with("momenta", 7, b'u'), "`momenta` of its record `state`");
    assert_refused(resume_with("momenta", 14, 1), "ends too soon");
    assert_refused(resume_with("labels", 15, 200), "does not hold the atoms");
    assert_refused(resume_with("order", 14, 7), "Ewald sum");
}
