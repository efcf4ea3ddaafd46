//! The terminal: results on stdout, progress and messages on stderr, and the signals that ask for a stop.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use shadowmd_driver::{Error, Observer};
use signal_hook::consts::{SIGINT, SIGTERM};

const BAR: &str = "{prefix:>12} [{wide_bar}] {percent:>3}%  {pos}/{len}  ETA {eta:>3}";
/// Where there is no terminal to draw on, progress is a line this often.
const LOG_EVERY: Duration = Duration::from_secs(30);

struct Activity {
    name: String,
    bar: ProgressBar,
    logged: Instant,
}

pub(crate) struct Console {
    /// Of several ranks, only the first does.
    speaks: bool,
    quiet: bool,
    is_terminal: bool,
    activity: Mutex<Option<Activity>>,
    /// The signal that has arrived, or 0.
    signal: Arc<AtomicUsize>,
}

impl Console {
    pub(crate) fn new(speaks: bool, quiet: bool) -> Self {
        Self {
            speaks,
            quiet,
            is_terminal: io::stderr().is_terminal(),
            activity: Mutex::new(None),
            signal: Arc::default(),
        }
    }

    /// From now on, SIGINT and SIGTERM ask for a stop instead of ending the process, and set `stop`.
    pub(crate) fn catch_signals(&self, stop: &Arc<AtomicBool>) -> Result<(), Error> {
        let register = |signal: i32| {
            signal_hook::flag::register_usize(signal, self.signal.clone(), signal as usize)?;
            signal_hook::flag::register(signal, stop.clone()).map(drop)
        };
        [SIGINT, SIGTERM]
            .into_iter()
            .try_for_each(register)
            .map_err(|error| Error::Other(format!("cannot catch signals: {error}")))
    }

    fn activity(&self) -> MutexGuard<'_, Option<Activity>> {
        self.activity.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn clear_progress(&self) {
        self.activity().take().into_iter().for_each(|activity| activity.bar.finish_and_clear());
    }

    /// Prints a result. A reader that has gone away is no error.
    pub(crate) fn print(&self, text: &str) -> Result<(), Error> {
        self.clear_progress();
        match self.speaks.then(|| io::stdout().write_all(text.as_bytes()).and_then(|()| io::stdout().flush()))
        {
            Some(Err(error)) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(Error::Other(format!("cannot write to stdout: {error}")))
            }
            _ => Ok(()),
        }
    }

    fn say(&self, message: &str) {
        self.clear_progress();
        if self.speaks {
            // There is nowhere left to report that stderr has failed.
            let _ = io::stderr().write_all(format!("{message}\n").as_bytes());
        }
    }

    /// Reports an error, and returns the exit status for it.
    pub(crate) fn fail(&self, error: &Error) -> u8 {
        let mut message = format!("error: {error}");
        if let Error::Input { location, .. } = error
            && let (Some(line), Some(text)) =
                (location.line, location.text.as_ref().filter(|text| !text.trim().is_empty()))
        {
            message += &format!("\n{line:>5} | {text}");
        }
        match error {
            Error::Interrupted => self.say("interrupted"),
            _ => self.say(&message),
        }
        match error {
            Error::Input { .. } => 2,
            Error::Unstable(_) => 3,
            Error::Interrupted if self.signal.load(Ordering::Relaxed) == SIGINT as usize => 130,
            Error::Interrupted => 143,
            _ => 1,
        }
    }
}

impl Observer for Console {
    fn progress(&self, name: &str, done: u64, total: u64) {
        if self.quiet || !self.speaks {
            return;
        }
        let mut current = self.activity();
        current
            .take_if(|activity| activity.name != name)
            .into_iter()
            .for_each(|finished| finished.bar.finish_and_clear());
        let activity = current.get_or_insert_with(|| {
            let style = ProgressStyle::with_template(BAR)
                .unwrap_or_else(|_| ProgressStyle::default_bar())
                .progress_chars("=> ");
            let bar =
                ProgressBar::new(total).with_style(style).with_prefix(name.to_owned()).with_position(done);
            bar.reset_eta();
            Activity { name: name.to_owned(), bar, logged: Instant::now() }
        });
        if activity.bar.length() != Some(total) {
            activity.bar.set_length(total);
        }
        activity.bar.set_position(done);
        if !self.is_terminal && activity.logged.elapsed() > LOG_EVERY {
            activity.logged = Instant::now();
            let _ = writeln!(
                io::stderr(),
                "{name}: {done} of {total}, {} to go",
                HumanDuration(activity.bar.eta())
            );
        }
    }

    fn warning(&self, message: &str) {
        self.say(&format!("warning: {message}"));
    }

    fn note(&self, message: &str) {
        if !self.quiet {
            self.say(&format!("note: {message}"));
        }
    }

    fn should_stop(&self) -> bool {
        self.signal.load(Ordering::Relaxed) != 0
    }
}
