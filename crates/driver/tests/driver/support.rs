//! Small inputs, and short ways to run them.

use std::path::Path;
use std::sync::Mutex;

use shadowmd_driver::*;

pub(crate) const FLUID: &str = r#"units = "reduced"
[system]
lattice = { kind = "fcc", cells = [4, 4, 4], density = 0.8442, species = "Ar" }
temperature = 2.0
[forcefield]
cutoff = 2.5
species.Ar = { mass = 1.0, sigma = 1.0, epsilon = 1.0 }
[run]
dt = 0.005
steps = 200
[output]
thermo_every = 10
"#;

pub(crate) const WATER: &str = r#"units = "real"
system = { water = { molecules = 32, density = 0.997 }, temperature = 300.0 }
forcefield = { water = "spc/fw", cutoff = 6.0 }
minimize.steps = 30
run = { dt = 0.5, steps = 200 }
output.thermo_every = 10
"#;

/// `overrides` are separated by semicolons.
pub(crate) fn try_input(text: &str, overrides: &str) -> Result<Input, Error> {
    Input::parse(
        text,
        &overrides
            .split(';')
            .map(str::trim)
            .filter(|set| !set.is_empty())
            .map(String::from)
            .collect::<Vec<_>>(),
    )
}

pub(crate) fn input(text: &str, overrides: &str) -> Input {
    try_input(text, overrides).unwrap()
}

pub(crate) fn simulation(text: &str, overrides: &str) -> Simulation {
    Simulation::new(input(text, overrides), &Options::default(), &()).unwrap()
}

pub(crate) fn finish(mut simulation: Simulation) -> Simulation {
    simulation.prepare(&()).unwrap();
    (0..simulation.planned_steps().unwrap()).for_each(|_| simulation.step().unwrap());
    simulation
}

pub(crate) fn run_in(
    folder: &Path,
    text: &str,
    overrides: &str,
    existing: Existing,
) -> Result<Summary, Error> {
    run(try_input(text, overrides)?, folder, existing, &Options::default(), &())
}

/// Builds `text` with a structure file of this name and these contents.
pub(crate) fn with_file(
    text: &str,
    overrides: &str,
    name: &str,
    contents: impl AsRef<[u8]>,
    observer: &dyn Observer,
) -> Result<Simulation, Error> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), contents).unwrap();
    let overrides = format!("system.file={};{overrides}", folder.path().join(name).display());
    Simulation::new(try_input(text, &overrides)?, &Options::default(), observer)
}

#[derive(Default)]
pub(crate) struct Warnings(pub(crate) Mutex<String>);

impl Observer for Warnings {
    fn warning(&self, message: &str) {
        self.0.lock().unwrap().push_str(message);
    }
}

#[derive(Default)]
pub(crate) struct Notes(pub(crate) Mutex<String>);

impl Observer for Notes {
    fn note(&self, message: &str) {
        self.0.lock().unwrap().push_str(message);
    }
}

/// A system built from a structure file, with what was said about it.
pub(crate) struct Opened {
    pub(crate) simulation: Simulation,
    warnings: Vec<String>,
    notes: Vec<String>,
}

#[derive(Default)]
struct Said([Mutex<Vec<String>>; 2]);

impl Observer for Said {
    fn warning(&self, message: &str) {
        self.0[0].lock().unwrap().push(message.into());
    }

    fn note(&self, message: &str) {
        self.0[1].lock().unwrap().push(message.into());
    }
}

#[track_caller]
pub(crate) fn open(text: &str, overrides: &str, name: &str, contents: impl AsRef<[u8]>) -> Opened {
    let said = Said::default();
    let simulation = with_file(text, overrides, name, contents, &said).unwrap();
    let [warnings, notes] = said.0.map(|said| said.into_inner().unwrap());
    Opened { simulation, warnings, notes }
}

impl Opened {
    #[track_caller]
    pub(crate) fn quietly(self) -> Self {
        assert!(self.warnings.is_empty(), "{:?}", self.warnings);
        self
    }

    /// There must be one warning, with all of these in it.
    #[track_caller]
    pub(crate) fn warns(self, words: &[&str]) -> Self {
        let fits = matches!(&self.warnings[..], [only] if words.iter().all(|word| only.contains(word)));
        assert!(fits, "{:?} is not one warning with {words:?}", self.warnings);
        self
    }

    #[track_caller]
    pub(crate) fn notes(self, words: &str) -> Self {
        assert!(self.notes.iter().any(|note| note.contains(words)), "{:?} lacks `{words}`", self.notes);
        self
    }

    pub(crate) fn energy(&mut self) -> EnergyTerms {
        self.simulation.evaluate().unwrap().energy
    }
}

pub(crate) fn lennard_jones(sigma: f64, epsilon: f64, r: f64) -> f64 {
    4.0 * epsilon * ((sigma / r).powi(12) - (sigma / r).powi(6))
}

#[track_caller]
pub(crate) fn assert_all_near(got: &[f64], expected: &[f64], tolerance: f64) {
    let agree =
        got.len() == expected.len() && got.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(agree, "{got:?} is not {expected:?}");
}

pub(crate) fn summary(text: &str, overrides: &str) -> Summary {
    finish(simulation(text, overrides)).summary().unwrap()
}

pub(crate) fn with_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

pub(crate) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[track_caller]
pub(crate) fn assert_near(got: f64, expected: f64, relative: f64) {
    assert!(
        (got - expected).abs() <= relative * expected.abs(),
        "{got} is not within {relative:e} of {expected}"
    );
}

#[track_caller]
pub(crate) fn assert_refused<T>(result: Result<T, Error>, expected: &str) {
    match result {
        Err(error @ Error::Input { .. }) => {
            assert!(error.to_string().contains(expected), "`{error}` lacks `{expected}`")
        }
        Err(other) => panic!("expected `{expected}`, not `{other}`"),
        Ok(_) => panic!("expected `{expected}`, but it was accepted"),
    }
}
