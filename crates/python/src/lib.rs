//! `shadowmd._native`: the driver with flat arrays and JSON. The Python package gives it its public form.

mod session;

use std::ffi::OsString;
use std::path::PathBuf;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::create_exception;
use pyo3::exceptions::{PyRuntimeError, PyUserWarning, PyValueError};
use pyo3::prelude::*;
use shadowmd_driver::{self as driver, CheckOptions, Error, Existing, Input, Observer, ScanOptions, Table};

use crate::session::{Forces, Session, exception};

create_exception!(shadowmd, InputError, PyValueError, "The input or the request is at fault.");
create_exception!(shadowmd, UnstableError, PyRuntimeError, "The simulation blew up.");
create_exception!(shadowmd, InputWarning, PyUserWarning, "Something is probably not what was meant.");

type Array<'py> = Bound<'py, PyArray1<f64>>;
type Columns<'py> = Vec<(String, Array<'py>)>;

/// What to simulate, read from the attributes of `shadowmd._request.Request`.
#[derive(FromPyObject)]
struct Request {
    path: Option<PathBuf>,
    json: String,
    structure: Option<String>,
    topology: Option<String>,
    overrides: Vec<String>,
    potential: Option<Forces>,
    threads: usize,
}

impl Request {
    fn open(self) -> PyResult<(Input, Session)> {
        let input = match &self.path {
            Some(path) => Input::read(path, &self.overrides),
            None => {
                let json = serde_json::from_str(&self.json)
                    .map_err(|error| InputError::new_err(error.to_string()))?;
                Input::from_json(&json, self.structure.as_deref(), &self.overrides)
            }
        };
        Ok((
            input.map_err(exception)?.with_topology(self.topology.as_deref()),
            Session::new(self.threads, self.potential)?,
        ))
    }
}

fn to_json(value: &impl serde::Serialize) -> PyResult<String> {
    serde_json::to_string(value).map_err(|error| PyRuntimeError::new_err(error.to_string()))
}

fn array(py: Python<'_>, values: Result<Vec<f64>, Error>) -> PyResult<Array<'_>> {
    Ok(values.map_err(exception)?.into_pyarray(py))
}

fn columns<'py>(py: Python<'py>, table: &Table) -> Columns<'py> {
    table.columns().map(|(name, values)| (name.to_owned(), PyArray1::from_slice(py, values))).collect()
}

#[pyclass(module = "shadowmd._native")]
struct Simulation {
    inner: driver::Simulation,
    session: Session,
}

#[pymethods]
impl Simulation {
    #[new]
    fn new(py: Python<'_>, request: Request) -> PyResult<Self> {
        let (input, session) = request.open()?;
        let inner = session.run(py, |line| driver::Simulation::new(input, &session.options(), line))?;
        Ok(Self { inner, session })
    }

    fn step(&mut self, py: Python<'_>, steps: Option<u64>) -> PyResult<()> {
        let simulation = &mut self.inner;
        self.session.run(py, |line| {
            simulation.prepare(line)?;
            let remaining =
                simulation.planned_steps().map(|planned| planned.saturating_sub(simulation.steps()));
            let unplanned =
                || Error::Input { location: Box::default(), message: "[run] needs steps or duration".into() };
            (0..steps.or(remaining).ok_or_else(unplanned)?)
                .take_while(|_| !line.should_stop())
                .try_for_each(|_| simulation.step())?;
            // It passes on any note that the steps gave rise to.
            simulation.prepare(line)
        })
    }

    fn evaluate<'py>(&mut self, py: Python<'py>) -> PyResult<(String, Array<'py>)> {
        let evaluation = self.session.run(py, |_| self.inner.evaluate())?;
        Ok((to_json(&evaluation)?, evaluation.forces.into_pyarray(py)))
    }

    fn set_positions(&mut self, py: Python<'_>, positions: PyReadonlyArray1<'_, f64>) -> PyResult<()> {
        let positions = positions.as_array().to_vec();
        self.session.run(py, |_| self.inner.set_positions(&positions))
    }

    fn set_velocities(&mut self, py: Python<'_>, velocities: PyReadonlyArray1<'_, f64>) -> PyResult<()> {
        let velocities = velocities.as_array().to_vec();
        self.session.run(py, |_| self.inner.set_velocities(&velocities))
    }

    fn positions<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        array(py, self.inner.positions())
    }

    fn velocities<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        array(py, self.inner.velocities())
    }

    fn masses<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        array(py, self.inner.masses())
    }

    fn charges<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        array(py, self.inner.charges())
    }

    fn fixed(&self) -> PyResult<Vec<[bool; 3]>> {
        self.inner.fixed().map_err(exception)
    }

    /// `[system]` as JSON, with its defaults and with the whole path of its file.
    fn system(&self) -> PyResult<String> {
        self.inner.input().system_as_json().map_err(exception)
    }

    fn elements(&self) -> PyResult<Vec<&str>> {
        self.inner.elements().map_err(exception)
    }

    fn cell(&self) -> (Option<[[f64; 3]; 3]>, [bool; 3]) {
        (self.inner.cell().rows(), self.inner.cell().periodic())
    }

    fn thermo<'py>(&self, py: Python<'py>) -> Columns<'py> {
        columns(py, &self.inner.thermo())
    }

    /// Each one's name, JSON and curve.
    fn measurements<'py>(&self, py: Python<'py>) -> PyResult<Vec<(String, String, Columns<'py>)>> {
        let all = self.inner.measurements().into_iter();
        all.map(|(name, (found, curve))| Ok((name, to_json(&found)?, columns(py, &curve)))).collect()
    }

    fn summary(&mut self, py: Python<'_>) -> PyResult<String> {
        let summary = self.session.run(py, |line| {
            let summary = self.inner.summary()?;
            summary.warnings.iter().for_each(|warning| line.warning(warning));
            Ok(summary)
        })?;
        to_json(&summary)
    }

    fn input(&self) -> PyResult<String> {
        self.inner.input().to_toml().map_err(exception)
    }

    fn is_real(&self) -> bool {
        self.inner.input().units() == driver::Units::Real
    }

    fn atoms(&self) -> usize {
        self.inner.atoms()
    }

    fn steps(&self) -> u64 {
        self.inner.steps()
    }
}

fn existing(resume: bool, overwrite: bool) -> PyResult<Existing> {
    match (resume, overwrite) {
        (true, true) => Err(InputError::new_err("resume and overwrite exclude each other")),
        (true, _) => Ok(Existing::Resume),
        (_, true) => Ok(Existing::Overwrite),
        _ => Ok(Existing::Refuse),
    }
}

#[pyfunction]
fn run(py: Python<'_>, request: Request, folder: PathBuf, resume: bool, overwrite: bool) -> PyResult<String> {
    let ((input, session), existing) = (request.open()?, existing(resume, overwrite)?);
    let summary = session.run(py, |line| driver::run(input, folder, existing, &session.options(), line))?;
    match summary.instability {
        Some(instability) => Err(exception(Error::Unstable(Box::new(instability)))),
        None => to_json(&summary),
    }
}

/// `scan` is (integrators, whether to probe, tolerance, replicas, evaluations in a probe, calls), and
/// `variants` is (constraints, the mass of hydrogen, whether only equilibrium matters).
#[pyfunction]
fn stability(
    py: Python<'_>,
    request: Request,
    scan: (Vec<String>, bool, f64, u64, Option<u64>, Option<u64>),
    variants: (Vec<String>, Option<f64>, bool),
    folder: Option<PathBuf>,
    overwrite: bool,
) -> PyResult<String> {
    let ((input, session), existing, mut wanted) =
        (request.open()?, existing(false, overwrite)?, ScanOptions::default());
    (
        wanted.integrators,
        wanted.scan,
        wanted.tolerance,
        wanted.replicas,
        wanted.probe_evaluations,
        wanted.calls,
    ) = scan;
    (wanted.constraints, wanted.hydrogen_mass, wanted.equilibrium_only) = variants;
    let folder = folder.as_deref().map(|folder| (folder, existing));
    to_json(&session.run(py, |line| driver::stability(input, &wanted, folder, &session.options(), line))?)
}

#[pyfunction]
fn check(
    py: Python<'_>,
    request: Request,
    calls: u64,
    temperature: Option<f64>,
    folder: Option<PathBuf>,
    overwrite: bool,
) -> PyResult<String> {
    let ((input, session), existing, mut wanted) =
        (request.open()?, existing(false, overwrite)?, CheckOptions::default());
    (wanted.calls, wanted.temperature) = (calls, temperature);
    let folder = folder.as_deref().map(|folder| (folder, existing));
    to_json(&session.run(py, |line| driver::check(input, &wanted, folder, &session.options(), line))?)
}

/// `options` is JSON with the fields of the driver's.
#[pyfunction]
fn analyze(py: Python<'_>, path: PathBuf, options: &str) -> PyResult<String> {
    let options = serde_json::from_str(options).map_err(|error| InputError::new_err(error.to_string()))?;
    to_json(&Session::new(1, None)?.run(py, |line| driver::analyze(path, &options, line))?)
}

#[pyfunction]
fn read_table(py: Python<'_>, path: PathBuf) -> PyResult<Columns<'_>> {
    Ok(columns(py, &Table::read(path).map_err(exception)?))
}

#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| shadowmd_cli::main(arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("InputError", module.py().get_type::<InputError>())?;
    module.add("UnstableError", module.py().get_type::<UnstableError>())?;
    module.add("InputWarning", module.py().get_type::<InputWarning>())?;
    module.add_class::<Simulation>()?;
    module.add_function(wrap_pyfunction!(run, module)?)?;
    module.add_function(wrap_pyfunction!(stability, module)?)?;
    module.add_function(wrap_pyfunction!(check, module)?)?;
    module.add_function(wrap_pyfunction!(analyze, module)?)?;
    module.add_function(wrap_pyfunction!(read_table, module)?)?;
    module.add_function(wrap_pyfunction!(main, module)?)
}
