//! File systems that lack locks, cannot sync, or fail late; and what a crash leaves behind.

use std::process::{Command, Stdio};

use assert_cmd::assert::{Assert, OutputAssertExt};

use crate::support::*;

const RUN: &str = "run lj-fluid.toml system.lattice.cells=[3,3,3] equilibrate.steps=10 run.steps=40 output.trajectory_every=20";

/// Runs into the folder `out` while `call` fails with `errno`, for files that begin with `text`.
fn with_fault(scratch: &Scratch, call: &str, errno: i32, text: &str) -> Assert {
    let library = scratch.path("faulty_disk.so");
    if !library.exists() {
        let source = repository("tests/cli/faulty_disk.c");
        Command::new("cc")
            .args(["-shared", "-fPIC", "-o"])
            .args([&library, &source])
            .arg("-ldl")
            .assert()
            .success();
    }
    let settings = [("FAULT_CALL", call), ("FAULT_ERRNO", &errno.to_string()), ("FAULT_TEXT", text)];
    scratch.command(&format!("{RUN} -o out --overwrite")).env("LD_PRELOAD", library).envs(settings).assert()
}

#[test]
fn what_a_file_system_does_not_offer_is_done_without() {
    let scratch = Scratch::new();
    scratch.assert(&format!("{RUN} -o plain")).success();
    // ENOLCK, ENOTSUPP, ENOSYS and EINVAL.
    for (call, errno) in [
        ("flock", 37),
        ("flock", 524),
        ("flock", 38),
        ("fsync-folder", 22),
        ("fsync-folder", 524),
        ("fsync", 22),
    ] {
        let said = stderr(with_fault(&scratch, call, errno, "").success());
        assert_eq!(said.contains("cannot be locked"), call == "flock", "{said}");
        scratch.assert_same_files("plain", "out");
    }
}

#[test]
fn data_that_may_be_lost_fails_the_run() {
    let (scratch, input_output_error, over_quota) = (Scratch::new(), 5, 122);
    for (call, errno, text, file) in [
        ("close", over_quota, "step=40", "final.xyz"),
        ("close", over_quota, "step=0", "trajectory.xyz"),
        ("close", over_quota, "step,time", "thermo.csv"),
        ("close", over_quota, "SHADOWMD", "checkpoint.bin"),
        ("fsync", input_output_error, "", "input.toml"),
        ("fsync-folder", input_output_error, "", "input.toml"),
    ] {
        let said = stderr(with_fault(&scratch, call, errno, text).code(1));
        assert!(said.contains(&format!("error: out/{file}")), "{said}");
    }
}

#[test]
fn a_checkpoint_resumes_although_its_input_was_lost() {
    let scratch = Scratch::new();
    scratch.assert(&format!("{RUN} run.steps=60 -o whole")).success();
    for (folder, contents) in [("empty", Some(&[][..])), ("zeroed", Some(&[0; 300][..])), ("missing", None)] {
        scratch.assert(&format!("{RUN} -o {folder}")).success();
        let input = scratch.path(folder).join("input.toml");
        contents.map_or_else(|| std::fs::remove_file(&input), |bytes| std::fs::write(&input, bytes)).unwrap();
        let said = stderr(scratch.assert(&format!("{RUN} run.steps=60 -o {folder} --resume")).success());
        assert!(said.contains("from step 40"), "{said}");
        scratch.assert_same_files("whole", folder);
    }
    std::fs::write(scratch.path("whole/input.toml"), "# A user's own.").unwrap();
    scratch.assert(&format!("{RUN} -o whole --overwrite")).code(2);
}

#[test]
fn a_dcd_file_counts_its_frames_before_any_checkpoint() {
    let scratch = Scratch::new();
    let line = format!("{RUN} run.steps=1e9 output.format=dcd output.checkpoint_every=0 -o out");
    let mut child = scratch.command(&line).stderr(Stdio::null()).spawn().unwrap();
    let (path, frame_bytes) = (scratch.path("out/trajectory.dcd"), 56 + 3 * (8 + 4 * 108));
    wait_for(|| path.metadata().is_ok_and(|file| file.len() > 10 * frame_bytes));
    child.kill().and_then(|()| child.wait()).unwrap();
    let bytes = std::fs::read(path).unwrap();
    let (counted, whole) =
        (u32::from_le_bytes(bytes[8..12].try_into().unwrap()), (bytes.len() as u64 - 196) / frame_bytes);
    // The kill may fall between a frame and its count.
    assert!((whole - 1..=whole).contains(&counted.into()), "{counted} of {whole}");
}
