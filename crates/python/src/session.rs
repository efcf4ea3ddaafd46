//! Runs the engine on its own threads, with the GIL released, while the caller's thread serves it.
//!
//! Python delivers Ctrl-C to its main thread only, and users' potentials often depend on thread-local
//! state. So the calling thread waits in a loop, where it checks for signals, evaluates the potential
//! and issues warnings.

use std::ffi::CString;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::exceptions::{PyKeyboardInterrupt, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use shadowmd_driver::{Calculator, CalculatorError, Error, Observer, Options};
use shadowmd_forcefield::Cell;

use crate::{InputError, InputWarning, UnstableError};

/// How long Ctrl-C may go unnoticed.
const PATIENCE: Duration = Duration::from_millis(20);

/// The positions, the cell's edges, and whether the virial is wanted.
type Question = (Vec<f64>, Option<[[f64; 3]; 3]>, bool);
/// The energy, the forces and the virial.
type Answer = PyResult<(f64, Vec<f64>, Option<[f64; 6]>)>;

enum Message {
    Evaluate(Question, Sender<Answer>),
    Warning(String),
    Note(String),
    Finished,
}

/// The engine's end of the channel.
pub(crate) struct Line {
    messages: Sender<Message>,
    stop: Arc<AtomicBool>,
}

impl Observer for Line {
    fn warning(&self, message: &str) {
        let _ = self.messages.send(Message::Warning(message.to_owned()));
    }

    fn note(&self, message: &str) {
        let _ = self.messages.send(Message::Note(message.to_owned()));
    }

    fn should_stop(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }
}

/// Ends the caller's wait even if the work panics.
struct Finish<'a>(&'a Line);

impl Drop for Finish<'_> {
    fn drop(&mut self) {
        let _ = self.0.messages.send(Message::Finished);
    }
}

/// A function from a [`Question`] to an [`Answer`], read from the attributes of `shadowmd._request.Forces`.
#[derive(FromPyObject)]
pub(crate) struct Forces {
    evaluate: Py<PyAny>,
    follows_cell: bool,
}

struct Callback {
    messages: Sender<Message>,
    follows_cell: bool,
}

impl Calculator for Callback {
    fn calculate(
        &mut self,
        positions: &[f64],
        cell: &Cell,
        forces: &mut [f64],
        wants_virial: bool,
    ) -> Result<(f64, Option<[f64; 6]>), CalculatorError> {
        let (reply, answer) = mpsc::channel();
        let _ = self.messages.send(Message::Evaluate((positions.to_vec(), cell.rows(), wants_virial), reply));
        let (energy, found, virial) = answer.recv().map_err(|_| PyKeyboardInterrupt::new_err(()))??;
        if found.len() != forces.len() {
            return Err(PyValueError::new_err("the potential must return one force for each position").into());
        }
        forces.copy_from_slice(&found);
        Ok((energy, virial))
    }

    fn follows_cell(&self) -> bool {
        self.follows_cell
    }
}

struct Pool {
    threads: Arc<ThreadPool>,
    /// The one that started them.
    process: u32,
}

impl Pool {
    fn new(threads: usize) -> PyResult<Self> {
        let built = ThreadPoolBuilder::new().num_threads(threads).build();
        let threads = Arc::new(built.map_err(|error| PyOSError::new_err(error.to_string()))?);
        Ok(Self { threads, process: std::process::id() })
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        // To end a parent's pool would take locks that its threads may have held at the fork.
        if self.process != std::process::id() {
            std::mem::forget(self.threads.clone());
        }
    }
}

pub(crate) struct Session {
    threads: usize,
    pool: Mutex<Pool>,
    line: Line,
    messages: Mutex<Receiver<Message>>,
    potential: Option<Forces>,
}

impl Session {
    /// Zero threads stands for all cores.
    pub(crate) fn new(threads: usize, potential: Option<Forces>) -> PyResult<Self> {
        let pool = Mutex::new(Pool::new(threads)?);
        let (sender, receiver) = mpsc::channel();
        let line = Line { messages: sender, stop: Arc::default() };
        Ok(Self { threads, pool, line, messages: Mutex::new(receiver), potential })
    }

    /// A forked child has its parent's pool, but none of that pool's threads.
    fn pool(&self) -> PyResult<Arc<ThreadPool>> {
        let mut pool = self.pool.lock().unwrap_or_else(PoisonError::into_inner);
        if pool.process != std::process::id() {
            *pool = Pool::new(self.threads)?;
        }
        Ok(pool.threads.clone())
    }

    pub(crate) fn options(&self) -> Options {
        let mut options = Options::default();
        options.stop = self.line.stop.clone();
        if let Some(Forces { follows_cell, .. }) = self.potential {
            options.calculator =
                Some(Arc::new(Mutex::new(Callback { messages: self.line.messages.clone(), follows_cell })));
        }
        options
    }

    pub(crate) fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Line) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        self.line.stop.store(false, Ordering::Relaxed);
        let (mut outcome, mut raised) = (None, None);
        let pool = self.pool()?;
        py.detach(|| {
            let messages = self.messages.lock().unwrap_or_else(PoisonError::into_inner);
            pool.in_place_scope(|scope| {
                scope.spawn(|_| {
                    let _finish = Finish(&self.line);
                    outcome = Some(work(&self.line));
                });
                loop {
                    let message = messages.recv_timeout(PATIENCE).ok();
                    if matches!(message, Some(Message::Finished)) {
                        break;
                    }
                    if let Err(error) = Python::attach(|py| self.serve(py, message)) {
                        self.line.stop.store(true, Ordering::Relaxed);
                        raised.get_or_insert(error);
                    }
                }
            });
        });
        match (raised, outcome) {
            (Some(error), _) => Err(error),
            (None, outcome) => outcome.unwrap_or(Err(Error::Interrupted)).map_err(exception),
        }
    }

    fn serve(&self, py: Python<'_>, message: Option<Message>) -> PyResult<()> {
        match message {
            Some(Message::Evaluate(question, reply)) => drop(reply.send(self.evaluate(py, question))),
            Some(Message::Warning(text)) => {
                PyErr::warn(py, &py.get_type::<InputWarning>(), &CString::new(text)?, 2)?
            }
            Some(Message::Note(text)) => drop(
                py.import("logging")?
                    .call_method1("getLogger", ("shadowmd",))?
                    .call_method1("info", (text,))?,
            ),
            Some(Message::Finished) | None => {}
        }
        py.check_signals()
    }

    fn evaluate(&self, py: Python<'_>, (positions, cell, wants_virial): Question) -> Answer {
        let potential =
            self.potential.as_ref().ok_or_else(|| PyRuntimeError::new_err("there is no potential"))?;
        let (energy, forces, virial): (_, PyReadonlyArray1<'_, f64>, _) =
            potential.evaluate.bind(py).call1((positions.into_pyarray(py), cell, wants_virial))?.extract()?;
        Ok((energy, forces.as_array().to_vec(), virial))
    }
}

/// The exception for an error, with the command line's message. A potential's own comes back as it was.
pub(crate) fn exception(error: Error) -> PyErr {
    match error {
        Error::Potential(source) => source
            .downcast::<PyErr>()
            .map_or_else(|other| PyRuntimeError::new_err(other.to_string()), |own| *own),
        Error::Input { .. } => InputError::new_err(error.to_string()),
        Error::Unstable(_) => UnstableError::new_err(error.to_string()),
        Error::Io { .. } => PyOSError::new_err(error.to_string()),
        Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        _ => PyRuntimeError::new_err(error.to_string()),
    }
}
