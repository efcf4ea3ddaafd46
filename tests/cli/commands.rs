//! Each command does what its help says.

use std::fs;
use std::process::Stdio;

use crate::support::*;

#[test]
fn every_bundled_input_is_an_example_and_runs() {
    let scratch = Scratch::new();
    let names = repository("inputs")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let names: Vec<String> = names.filter_map(|name| Some(name.strip_suffix(".toml")?.to_owned())).collect();
    assert_eq!(scratch.json("example")["examples"].as_object().unwrap().len(), names.len());
    for name in names {
        let text = fs::read_to_string(scratch.path(&format!("{name}.toml"))).unwrap();
        fs::remove_file(scratch.path(&format!("{name}.toml"))).unwrap();
        scratch.assert(&format!("example {name}")).success();
        let brief = if text.contains("[equilibrate]") { "equilibrate.steps=50" } else { "" };
        let summary = scratch.json(&format!("run {name}.toml run.steps=60 {brief}"));
        let read = |file: &str| fs::read_to_string(scratch.path(&format!("{name}.out/{file}"))).unwrap();
        assert_eq!(summary, serde_json::from_str::<serde_json::Value>(&read("summary.json")).unwrap());
        assert!(summary["status"] == "completed" && read("report.html").contains("<svg"));

        // The stored input gives the same run.
        scratch.assert(&format!("run {name}.out/input.toml -o again --overwrite")).success();
        assert_eq!(
            read("thermo.csv"),
            fs::read_to_string(scratch.path("again/thermo.csv")).unwrap(),
            "{name}"
        );
        assert_eq!(scratch.thermo("again").column("step").last(), Some(&60.0));
    }
}

#[test]
fn exit_statuses_and_messages() {
    let scratch = Scratch::new();
    fs::write(scratch.path("bad.toml"), "units = 'real'\n\n[system]\nfiel = 'a.xyz'\n").unwrap();
    let message = stderr(scratch.assert("run bad.toml --json").code(2).stdout(""));
    assert_eq!(
        message,
        "error: bad.toml:4: unknown key `system.fiel`; did you mean `file`?\n    4 | fiel = 'a.xyz'\n"
    );
    assert!(!scratch.path("bad.out").exists());
    for line in [
        "",
        "run",
        "run kepler.toml --threads 0",
        "analyze .",
        "report .",
        "example none",
        "inspect kepler.toml",
    ] {
        scratch.assert(line).code(2);
    }
    assert!(stderr(scratch.assert("run planar-cluster.toml run.dt=0.08").code(3)).contains("last-good.xyz"));
    // A folder cannot be made inside a file.
    assert!(stderr(scratch.assert("run kepler.toml -o kepler.toml/out").code(1)).contains("kepler.toml/out"));
    fs::write(scratch.path("kepler.toml"), "mine").unwrap();
    assert!(stderr(scratch.assert("example kepler").code(2)).contains("--overwrite"));
}

#[test]
fn scans_and_runs_are_overlaid_in_one_report() {
    let scratch = Scratch::new();
    scratch.assert("run fpu.toml -o a").success();
    scratch.assert("run fpu.toml -o b run.integrator=verlet").success();
    let scan = scratch.json("stability fpu.toml --integrators verlet,rk4");
    let rows = fs::read_to_string(scratch.path("fpu.stability.out/scan.csv")).unwrap();
    assert_eq!(
        rows.lines().filter(|row| row.starts_with("rk4,")).count(),
        scan["integrators"]["rk4"]["scan"].as_array().unwrap().len()
    );
    scratch.assert("report a b fpu.stability.out").success();
    let page = fs::read_to_string(scratch.path("report.html")).unwrap();
    ["a: sum", "b: sum", "Drift against step size", "Use "]
        .iter()
        .for_each(|text| assert!(page.contains(text), "{text}"));
    scratch.assert("report a -o fpu.toml").code(2);
}

#[test]
fn the_catalogue_and_completions() {
    let scratch = Scratch::new();
    let catalogue = &scratch.json("integrators")["integrators"];
    assert_eq!(catalogue["bcss3"]["force_evaluations"], 3);
    assert!(catalogue["gauss4"]["stability_limit"].is_null() && catalogue["gauss4"]["symplectic"] == true);
    let script = scratch.assert("completions bash").success();
    assert!(String::from_utf8_lossy(&script.get_output().stdout).contains("--no-scan"));
}

#[test]
fn a_closed_stdout_is_no_error() {
    let scratch = Scratch::new();
    let mut child = scratch.command("energy lj-fluid.toml --forces").stdout(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    assert!(child.wait().unwrap().success());
}
