//! Signals, kills, full disks and rivals never cost a run.

use std::process::{Child, Command, Stdio};
use std::time::Duration;

use assert_cmd::assert::OutputAssertExt;
use shadowmd_integrator::{Random, Stream};

use crate::support::*;

const RUN: &str = "run lj-fluid.toml system.lattice.cells=[4,4,4] equilibrate.steps=3000 run.steps=20000 output.thermo_every=7 --quiet";

fn spawn(scratch: &Scratch, line: &str) -> Child {
    scratch.command(line).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
}

#[test]
fn killed_at_random_moments() {
    let (scratch, mut random) = (Scratch::new(), Random::new(1, Stream::Seeds, 0, 0));
    let whole = scratch.json(&format!("{RUN} -o whole"));
    let (pace, mut kills) = (number(&whole, "/seconds") / 10.0, 0);
    loop {
        let mut child = spawn(&scratch, &format!("{RUN} -o split --resume output.checkpoint_every=203"));
        // The lives lengthen, so that even a slow machine gets to the end.
        std::thread::sleep(Duration::from_secs_f64(pace * (1.0 + 0.1 * f64::from(kills)) * random.uniform()));
        child.kill().unwrap();
        match child.wait().unwrap().code() {
            None => kills += 1,
            Some(status) => break assert_eq!(status, 0),
        }
    }
    assert!(kills >= 3, "{kills}");
    scratch.assert_same_files("whole", "split");
    let split = scratch.json(&format!("{RUN} -o split --resume"));
    ["averages", "shadow", "verdict", "force_evaluations"]
        .iter()
        .for_each(|key| assert_eq!(whole[key], split[key]));
}

#[test]
fn a_signal_checkpoints_first_and_a_rival_is_kept_out() {
    let scratch = Scratch::new();
    let rows = || scratch.path("split/thermo.csv").metadata().map_or(0, |metadata| metadata.len());
    for (signal, status) in [("-INT", 130), ("-TERM", 143)] {
        let before = rows();
        let mut child = spawn(&scratch, &format!("{RUN} run.steps=1e9 -o split --resume"));
        wait_for(|| rows() > before);
        assert!(
            stderr(scratch.assert(&format!("{RUN} -o split --overwrite")).code(2))
                .contains("another shadowmd process")
        );
        Command::new("kill").args([signal, &child.id().to_string()]).assert().success();
        assert_eq!(child.wait().unwrap().code(), Some(status));
        assert!(scratch.path("split/checkpoint.bin").exists());
    }
    let steps = scratch.thermo("split").column("step").last().unwrap() + 500.0;
    let resumed = stderr(
        scratch
            .assert(&format!("{} run.steps={steps} -o split --resume", RUN.replace("--quiet", "")))
            .success(),
    );
    assert!(resumed.contains("resuming [run] from step"));
    scratch.assert(&format!("{RUN} run.steps={steps} -o whole")).success();
    scratch.assert_same_files("whole", "split");
}

#[test]
fn a_kill_during_the_checkpoint_of_a_signal_loses_nothing() {
    let scratch = Scratch::new();
    let rows = || scratch.path("split/thermo.csv").metadata().map_or(0, |metadata| metadata.len());
    for microseconds in [20_000, 0, 300, 1000, 2000, 4000, 8000] {
        let before = rows();
        let mut child = spawn(&scratch, &format!("{RUN} run.steps=1e9 -o split --resume"));
        wait_for(|| rows() > before);
        Command::new("kill").arg(child.id().to_string()).assert().success();
        std::thread::sleep(Duration::from_micros(microseconds));
        child.kill().and_then(|()| child.wait()).unwrap();
    }
    let steps = 7 * std::fs::read_to_string(scratch.path("split/thermo.csv")).unwrap().lines().count() + 3000;
    scratch.assert(&format!("{RUN} run.steps={steps} -o split --resume")).success();
    scratch.assert(&format!("{RUN} run.steps={steps} -o whole")).success();
    scratch.assert_same_files("whole", "split");
}

#[test]
fn a_full_disk_leaves_a_run_that_can_be_resumed() {
    let scratch = Scratch::new();
    let line = format!("{RUN} output.checkpoint_every=1000 run.steps=8000");
    scratch.assert(&format!("{line} -o whole")).success();
    // A limit on the size of files fails writes as a full disk does. These catch a checkpoint, then a stream.
    for blocks in [40, 420] {
        let script = format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$@\"");
        let message = stderr(
            scratch
                .launch(&["sh", "-c", &script, "sh"], &format!("{line} -o split --resume"))
                .assert()
                .code(1),
        );
        assert!(message.starts_with("error: split/") && message.contains("too large"), "{message}");
    }
    scratch.assert(&format!("{line} -o split --resume")).success();
    scratch.assert_same_files("whole", "split");
}
