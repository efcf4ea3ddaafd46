//! A scratch folder in which to give commands.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use assert_cmd::assert::{Assert, OutputAssertExt};
use serde_json::Value;
use shadowmd_driver::Table;

pub(crate) const BINARY: &str = env!("CARGO_BIN_EXE_shadowmd");

pub(crate) fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub(crate) struct Scratch(tempfile::TempDir);

impl Scratch {
    /// With the bundled inputs in it.
    pub(crate) fn new() -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        scratch.copy_in("inputs", "");
        scratch
    }

    pub(crate) fn copy_in(&self, from: &str, to: &str) {
        std::fs::create_dir_all(self.path(to)).unwrap();
        for entry in
            repository(from).read_dir().unwrap().map(Result::unwrap).filter(|entry| entry.path().is_file())
        {
            std::fs::copy(entry.path(), self.path(to).join(entry.file_name())).unwrap();
        }
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// `line` is split at spaces, and each word with a `=` in it follows a `--set`.
    pub(crate) fn launch(&self, launcher: &[&str], line: &str) -> Command {
        let mut words = launcher.iter().copied().chain([BINARY]);
        let mut command = Command::new(words.next().unwrap());
        command.args(words).current_dir(self.0.path());
        command.args(
            line.split_whitespace()
                .flat_map(|word| word.contains('=').then_some("--set").into_iter().chain([word])),
        );
        command
    }

    pub(crate) fn command(&self, line: &str) -> Command {
        self.launch(&[], line)
    }

    pub(crate) fn assert(&self, line: &str) -> Assert {
        self.command(line).assert()
    }

    #[track_caller]
    pub(crate) fn json(&self, line: &str) -> Value {
        serde_json::from_slice(&self.assert(&format!("{line} --json")).success().get_output().stdout).unwrap()
    }

    pub(crate) fn thermo(&self, folder: &str) -> Table {
        Table::read(self.path(folder).join("thermo.csv")).unwrap()
    }

    #[track_caller]
    pub(crate) fn assert_same_files(&self, a: &str, b: &str) {
        for name in ["thermo.csv", "trajectory.xyz", "final.xyz"] {
            let [a, b] = [a, b].map(|folder| std::fs::read(self.path(folder).join(name)).unwrap());
            assert!(a == b, "{name} differs");
        }
    }
}

pub(crate) fn stderr(assert: Assert) -> String {
    String::from_utf8_lossy(&assert.get_output().stderr).into_owned()
}

pub(crate) fn number(json: &Value, pointer: &str) -> f64 {
    json.pointer(pointer).and_then(Value::as_f64).unwrap_or_else(|| panic!("no {pointer} in {json}"))
}

#[track_caller]
pub(crate) fn assert_near(got: f64, expected: f64, relative: f64) {
    assert!(
        (got - expected).abs() <= relative * expected.abs(),
        "{got} is not within {relative:e} of {expected}"
    );
}

pub(crate) fn wait_for(condition: impl Fn() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < Duration::from_secs(120));
        std::thread::sleep(Duration::from_millis(1));
    }
}
