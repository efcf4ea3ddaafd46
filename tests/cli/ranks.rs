//! Several MPI ranks on this machine against one process.

use std::process::{Command, Output, Stdio};

use assert_cmd::assert::{Assert, OutputAssertExt};
use serde_json::Value;
use shadowmd_driver::Table;

use crate::support::*;

const FLUID: &str = "fluid.toml";
const WATER: &str = "water.toml";

fn mpirun(scratch: &Scratch, ranks: usize, line: &str) -> Assert {
    on_ranks(scratch, ranks, line).assert()
}

fn on_ranks(scratch: &Scratch, ranks: usize, line: &str) -> Command {
    let ranks = ranks.to_string();
    let launcher =
        ["mpirun", "--oversubscribe", "--bind-to", "none", "--timeout", "300", "--quiet", "-n", &ranks];
    let mut command = scratch.launch(&launcher, line);
    // Waiting ranks must give way when they outnumber the cores. Containers run tests as root.
    let settings =
        ["OMPI_MCA_mpi_yield_when_idle", "OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"];
    command.envs(settings.map(|name| (name, "1")));
    command
}

fn json(output: &Output) -> Value {
    serde_json::from_slice(&output.stdout).unwrap()
}

/// Disordered starts, `fluid.toml` and `water.toml`, and the overrides that tilt their cells.
fn prepared() -> (Scratch, [(&'static str, String); 4]) {
    let scratch = Scratch::new();
    scratch
        .assert("run lj-fluid.toml -o fluid system.lattice.cells=[7,7,7] equilibrate.steps=300 run.steps=0")
        .success();
    scratch.assert("run water-box.toml -o water equilibrate.steps=300 run.steps=0").success();
    let species = "species.Ar = { mass = 1, sigma = 1, epsilon = 1 }";
    let texts = [
        (FLUID, format!("units = 'reduced'\nsystem.file = 'fluid/final.xyz'\nforcefield = {{ cutoff = 2.5, {species} }}\nrun.dt = 0.005")),
        (WATER, "units = 'real'\nsystem.file = 'water/final.xyz'\nforcefield = { cutoff = 8, water = 'spc/fw' }\nrun.dt = 0.5".into()),
    ];
    let common = "\nrun.steps = 100\noutput = { thermo_every = 10, trajectory_every = 50 }";
    texts
        .iter()
        .for_each(|(name, text)| std::fs::write(scratch.path(name), format!("{text}{common}")).unwrap());
    // Shearing by a whole edge, in a cell that is twice as long, is triclinic and leaves no atoms overlapping.
    let tilted = |folder: &str| {
        let side = number(&scratch.json(&format!("inspect {folder}/final.xyz")), "/cell/0/0");
        format!("system.cell=[[{side},0,0],[{side},{side},0],[0,{side},{side}]] system.replicate=[2,1,1]")
    };
    let cases =
        [(FLUID, String::new()), (FLUID, tilted("fluid")), (WATER, String::new()), (WATER, tilted("water"))];
    (scratch, cases)
}

#[track_caller]
fn assert_same_rows(scratch: &Scratch, a: &str, b: &str, tolerance: f64) {
    assert_same_tables(&scratch.thermo(a), &scratch.thermo(b), tolerance);
}

#[track_caller]
fn assert_same_tables(a: &Table, b: &Table, tolerance: f64) {
    for (name, values) in a.columns() {
        let scale = values.iter().fold(0.0, |scale: f64, value| scale.max(value.abs()));
        let agree = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * scale || a.is_nan() && b.is_nan();
        assert!(
            values.len() == b.column(name).len() && values.iter().zip(b.column(name)).all(agree),
            "{name}"
        );
    }
}

#[test]
fn forces_and_energies_agree_with_one_process() {
    let (scratch, cases) = prepared();
    let forces = |json: &Value| {
        serde_json::from_value::<Vec<[f64; 3]>>(json["forces"].clone()).unwrap().into_flattened()
    };
    for (input, overrides) in cases {
        let expected = forces(&scratch.json(&format!("energy {input} {overrides} --forces")));
        scratch.assert(&format!("run {input} {overrides} -o one --overwrite")).success();
        for ranks in [1, 2, 3, 4, 8] {
            let found = forces(&json(
                mpirun(&scratch, ranks, &format!("energy {input} {overrides} --forces --json"))
                    .success()
                    .get_output(),
            ));
            let error = found.iter().zip(&expected).map(|(a, b)| (a - b).powi(2)).sum::<f64>()
                / expected.iter().map(|f| f * f).sum::<f64>();
            assert!(
                found.len() == expected.len() && error.sqrt() < 1e-10,
                "{input} {overrides} on {ranks}: {error:e}"
            );
            mpirun(&scratch, ranks, &format!("run {input} {overrides} -o many --overwrite")).success();
            assert_same_rows(&scratch, "one", "many", 1e-8);
        }
    }
}

#[test]
fn every_feature_works_across_a_migration() {
    let (scratch, _) = prepared();
    let features = [
        "fluid.toml run.integrator=pefrl run.dt=0.002 shadow.orders=[6,24]",
        "fluid.toml run.integrator=aia run.dt=0.002 system.periodic=[true,false,true]",
        "fluid.toml run.dt=0.002 run.temperature=1 run.pressure=2 minimize.steps=5",
        "fluid.toml run.dt=0.002 run.integrator=adams-bashforth2 system.temperature=1",
        "fluid.toml run.dt=0.002 run.temperature=1 run.thermostat=csvr run.pressure=2 system.fixed.below=2",
        "planar-fluid.toml equilibrate.steps=10 run.dt=0.002 run.temperature=1 run.pressure=2",
        "water.toml run.dt=0.5 run.integrator=respa",
        "water.toml run.dt=1 run.integrator=respa3",
        "water.toml run.dt=1 run.integrator=respa3 run.substeps=1 forcefield.water=tip4p/2005 run.temperature=300 run.pressure=1 minimize.steps=5",
        "kob-andersen.toml equilibrate.steps=10 run.dt=0.002",
        "kremer-grest.toml equilibrate.steps=10 run.dt=0.002 run.pressure=5",
        "decalanine.toml system.cell=[25,25,25] system.replicate=[2,2,1] forcefield.cutoff=9 run.integrator=respa",
        "water.toml run.temperature=300 system.fixed.species=O forcefield.bonded_scale.coulomb=[0,0.1,1]",
        "water.toml run.temperature=300 run.thermostat=csvr run.pressure=1",
        "water.toml run.temperature=300 run.thermostat=hmc run.integrator=bcss3 run.dt=1.5 run.damping=6",
        "water-droplet.toml run.dt=0.5 run.temperature=300 run.thermostat=csvr minimize.steps=5 equilibrate.steps=10",
        "water.toml forcefield.water=tip4p/2005 run.dt=1 run.temperature=300 run.pressure=1 minimize.steps=5",
        "water.toml forcefield.water=spc/e run.temperature=300 run.thermostat=hmc run.integrator=bcss2 run.dt=3 run.damping=12",
        "water.toml forcefield.water=tip4p/2005f run.integrator=respa",
        "decalanine.toml system.cell=[25,25,25] system.replicate=[2,2,1] forcefield.cutoff=9 forcefield.constraints=bonds forcefield.hydrogen_mass=3",
        "water-droplet.toml run.dt=0.5 run.integrator=rowlands minimize.steps=5 equilibrate.steps=10",
    ];
    for feature in features {
        scratch.assert(&format!("run {feature} run.steps=230 -o one --overwrite")).success();
        mpirun(&scratch, 3, &format!("run {feature} run.steps=230 -o many --overwrite")).success();
        assert_same_rows(&scratch, "one", "many", 1e-7);
    }
}

#[test]
fn heating_under_a_thermostat_is_measured_on_ranks() {
    let (scratch, _) = prepared();
    let line = "run fluid.toml --json --overwrite run.temperature=1.2 run.pressure=3 run.steps=2000";
    let summary = json(mpirun(&scratch, 2, line).success().get_output());
    assert!(summary["verdict"] == "conserved" && number(&summary, "/heating/error") > 0.0, "{summary}");
}

#[test]
fn a_hot_run_loses_no_atom_and_no_pair() {
    let (scratch, _) = prepared();
    for ranks in [2, 3, 4, 8] {
        let line =
            "run fluid.toml -o hot --overwrite --json system.temperature=30 run.dt=0.001 run.steps=1500";
        let summary = json(mpirun(&scratch, ranks, line).success().get_output());
        assert_eq!(summary["verdict"], "conserved");
        let last = scratch.json("energy fluid.toml system.file=hot/final.xyz");
        assert_eq!(last["atoms"], 1372);
        assert_near(number(&last, "/energy/total"), number(&summary, "/energy/final"), 1e-11);
    }
}

#[test]
fn a_checkpoint_resumes_on_any_number_of_ranks() {
    let (scratch, _) = prepared();
    mpirun(&scratch, 4, "run water.toml -o whole run.steps=230").success();
    for (first, second) in [(4, 4), (4, 3), (1, 2), (3, 1)] {
        mpirun(&scratch, first, "run water.toml -o split --overwrite run.steps=108").success();
        mpirun(&scratch, second, "run water.toml -o split --resume run.steps=230").success();
        assert_same_rows(&scratch, "whole", "split", 1e-8);
        if first == second {
            scratch.assert_same_files("whole", "split");
        }
    }
}

#[test]
fn a_failure_ends_all_ranks_with_one_message() {
    let (scratch, _) = prepared();
    let failures = [
        ("run fluid.toml -o a run.dt=0.05", 3, "unstable at step"),
        ("run fluid.toml -o b system.file=none.xyz", 2, "cannot read"),
        ("run fluid.toml -o c run.dt=auto", 2, "not supported on several ranks"),
        ("run kepler.toml", 2, "one rank only"),
        ("run fluid.toml -o fluid", 2, "already holds"),
        ("run fluid.toml -o fluid.toml/d", 1, "fluid.toml/d"),
    ];
    for (line, status, expected) in failures {
        let message = stderr(mpirun(&scratch, 3, line).code(status));
        assert!(message.matches("error: ").count() == 1 && message.contains(expected), "{message}");
    }
}

#[test]
fn a_scan_gives_the_same_result_on_several_ranks() {
    let (scratch, _) = prepared();
    let line = "stability fluid.toml --integrators verlet,bcss2 --probe-evaluations 200 --overwrite";
    assert_eq!(
        scratch.json(line),
        json(mpirun(&scratch, 3, &format!("{line} --json")).success().get_output())
    );
}

#[test]
fn a_kill_that_follows_the_signal_loses_nothing() {
    let (scratch, _) = prepared();
    let line = "run water.toml -o split --resume output.trajectory_every=10";
    let rows = || scratch.path("split/thermo.csv").metadata().map_or(0, |metadata| metadata.len());
    // With two seconds' grace the ranks write a checkpoint. With none they are killed before or during the next.
    for grace in ["2", "0"] {
        let (before, mut command) = (rows(), on_ranks(&scratch, 2, &format!("{line} run.steps=1e9")));
        let mut launcher =
            command.env("OMPI_MCA_odls_base_sigkill_timeout", grace).stderr(Stdio::null()).spawn().unwrap();
        wait_for(|| rows() > before);
        Command::new("kill").arg(launcher.id().to_string()).assert().success();
        assert!(!launcher.wait().unwrap().success());
        assert!(scratch.path("split/checkpoint.bin").exists());
    }
    let text = std::fs::read_to_string(scratch.path("split/thermo.csv")).unwrap();
    let steps = format!("run.steps={}", 10 * text.lines().count() + 1000);
    mpirun(&scratch, 2, &format!("{line} {steps}")).success();
    mpirun(&scratch, 2, &format!("{} {steps}", line.replace("split", "whole"))).success();
    scratch.assert_same_files("whole", "split");
}

#[test]
fn a_slurm_step_with_no_launcher_is_one_process() {
    let (scratch, job) =
        (Scratch::new(), [("SLURM_JOB_ID", "7"), ("SLURM_JOBID", "7"), ("SLURM_NODELIST", "localhost")]);
    let steps: [&[(&str, &str)]; 4] = [
        &[("SLURM_STEP_ID", "0"), ("SLURM_STEP_NUM_TASKS", "1")],
        &[("SLURM_STEP_ID", "0"), ("SLURM_STEP_NUM_TASKS", "1"), ("PMIX_RANK", "0")],
        &[
            ("SLURM_STEP_ID", "0"),
            ("SLURM_STEP_NUM_TASKS", "4"),
            ("SLURM_PTY_PORT", "1"),
            ("SLURM_TASK_PID", "1"),
        ],
        &[("SLURM_STEP_ID", "4294967290"), ("SLURM_STEP_NUM_TASKS", "4")],
    ];
    for step in steps {
        // MPI cannot start without a transport, so a run that succeeds has not tried to.
        let mut command = scratch.command("energy lj-fluid.toml");
        command.envs(job).envs(step.iter().copied()).env("OMPI_MCA_pml", "none").assert().success();
    }
}

#[test]
fn measurements_agree_with_one_process() {
    let (scratch, _) = prepared();
    let names = [
        "pressure_tensor",
        "density_profile",
        "density_of_states",
        "infrared",
        "viscosity",
        "dielectric_constant",
        "compressibility",
    ];
    let wanted = names.map(|name| format!("measure.{name}=true")).join(" ");
    let line = format!(
        "run water.toml {wanted} measure.window=130 run.dt=0.25 run.steps=530 run.temperature=300 run.pressure=1 run.barostat=semi-isotropic"
    );
    scratch.assert(&format!("{line} -o one")).success();
    mpirun(&scratch, 3, &format!("{line} -o many")).success();
    assert_same_rows(&scratch, "one", "many", 1e-7);
    for name in names {
        let [one, many] = ["one", "many"].map(|folder| {
            Table::read(scratch.path(&format!("{folder}/measured-{}.csv", name.replace('_', "-")))).unwrap()
        });
        assert!(one.columns().skip(1).any(|(_, values)| values.iter().any(|value| *value > 0.0)), "{name}");
        assert_same_tables(&one, &many, 1e-6);
    }
}
