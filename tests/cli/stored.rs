//! What a release stored must open in every later one. These fixtures are never regenerated.

use crate::support::*;

/// Each folder is a finished run, and `continued.csv` its rows when extended to 60 steps.
#[test]
fn stored_folders_resume_analyse_and_report() {
    let folders = [
        "format-1/water-respa",
        "format-1/fluid-barostat",
        "format-1/kepler-multistep",
        "format-2/water-molly",
        "format-2/mixture-barostat",
        "format-2/kepler-multistep",
        "format-2/water-hybrid",
        "format-2/fluid-csvr",
        "format-2/fluid-shadows",
    ];
    for name in folders {
        let scratch = Scratch::new();
        scratch.copy_in(&format!("tests/fixtures/{name}"), "stored");
        scratch.assert("report stored").success();
        let resumed =
            stderr(scratch.assert("run stored/input.toml -o stored --resume run.steps=60").success());
        assert!(resumed.contains("from step 31"), "{resumed}");
        let (found, expected) = (
            scratch.thermo("stored"),
            shadowmd_driver::Table::read(scratch.path("stored/continued.csv")).unwrap(),
        );
        // `csvr` has been corrected since this folder was made, so only the rows that it holds stand.
        let is_corrected = name == "format-1/fluid-barostat";
        assert_eq!(resumed.contains("From here it holds the true temperature"), is_corrected, "{resumed}");
        let same_rows = expected.column("step").partition_point(|&step| !is_corrected || step <= 31.0);
        for (column, values) in expected.columns() {
            assert_eq!(found.column(column).len(), values.len());
            // Another CPU sums in another order.
            let agree =
                |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-9 * (1.0 + b.abs()) || a.is_nan() && b.is_nan();
            assert!(found.column(column).iter().zip(values).take(same_rows).all(agree), "{name}: {column}");
        }
        if !name.contains("kepler") {
            assert!(found.column("true_temperature").iter().any(|value| value.is_finite()), "{name}");
            assert_eq!(scratch.json("analyze stored")["frames"], 4);
        }
    }
}

#[test]
fn rows_of_the_first_release_keep_their_averages_and_get_a_warning() {
    let scratch = Scratch::new();
    scratch.copy_in("tests/fixtures/format-1/fluid-barostat", "stored");
    let stored = std::fs::read(scratch.path("stored/summary.json")).unwrap();
    let stored: serde_json::Value = serde_json::from_slice(&stored).unwrap();
    let same = scratch.json("run stored/input.toml -o stored --resume");
    for name in ["temperature", "pressure"] {
        let [found, expected] = [&same, &stored].map(|of| of["averages"][name]["mean"].as_f64().unwrap());
        // The last row is worked out again, and another CPU sums its forces in another order.
        assert!((found / expected - 1.0).abs() < 1e-12, "{name}: {found}, not {expected}");
    }
    assert!(same["warnings"][0].as_str().unwrap().contains("whole-step values"));
    let longer = scratch.json("run stored/input.toml -o stored --resume run.steps=60");
    assert!(longer["warnings"][0].as_str().unwrap().contains("rows before step"));
}

/// `original.toml` is the input as its user wrote it, which leaves to the file what is now read otherwise.
#[test]
fn runs_whose_files_were_misread_go_on_and_say_what_changes() {
    let cases = [
        ("unread-cell", "`system.periodic = [false, false, false]` and `system.fixed = {}`", false),
        ("cross-term", "`forcefield.coulomb = \"pme\"`", true),
    ];
    for (name, kept, is_corrected) in cases {
        let scratch = Scratch::new();
        scratch.copy_in(&format!("tests/fixtures/format-1/{name}"), "stored");
        for steps in [45, 60] {
            let line = format!("run stored/original.toml -o stored --resume run.steps={steps}");
            let said = stderr(scratch.assert(&line).success());
            assert!(said.contains(kept), "{said}");
            assert_eq!(
                said.contains("the forces are the corrected ones"),
                is_corrected && steps == 45,
                "{said}"
            );
        }
        let expected = shadowmd_driver::Table::read(scratch.path("stored/continued.csv")).unwrap();
        let rows = if is_corrected { 4 } else { 7 };
        for (found, expected) in
            scratch.thermo("stored").column("total")[..rows].iter().zip(expected.column("total"))
        {
            assert_near(*found, *expected, 1e-9);
        }
        assert_eq!(scratch.json("analyze stored")["frames"], 4);
    }
}
