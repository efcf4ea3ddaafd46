//! The messages, as i-PI's `interfaces/sockets.py` has them: a header of twelve bytes, then numbers in the machine's
//! byte order and in atomic units.

use std::io::{self, ErrorKind, Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use socket2::Socket;

/// In Å and in kcal/mol (CODATA 2018).
pub(super) const BOHR: f64 = 0.529_177_210_903;
pub(super) const HARTREE: f64 = 627.509_474_063_1;

const HEADER: usize = 12;
/// How long a request to stop may go unnoticed.
pub(super) const POLL: Duration = Duration::from_millis(50);
/// The most text that a message may carry.
const MAX_TEXT: usize = 1 << 28;

/// Why an exchange did not take place. The text goes after "the client" or "the server".
#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("closed the connection")]
    Closed,
    #[error("did not answer in time")]
    Late,
    #[error("was not waited for")]
    Stopped,
    #[error("{0}")]
    Nonsense(String),
    #[error("cannot be reached: {0}")]
    Broken(io::Error),
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            ErrorKind::BrokenPipe | ErrorKind::ConnectionReset | ErrorKind::ConnectionAborted => Self::Closed,
            _ => Self::Broken(error),
        }
    }
}

/// How long to wait.
#[derive(Clone)]
pub(super) struct Patience {
    pub(super) stop: Arc<AtomicBool>,
    pub(super) deadline: Option<Instant>,
}

impl Patience {
    /// Zero seconds stand for no limit.
    pub(super) fn new(stop: &Arc<AtomicBool>, seconds: f64) -> Self {
        let span = Duration::try_from_secs_f64(seconds).ok().filter(|span| !span.is_zero());
        Self { stop: stop.clone(), deadline: span.and_then(|span| Instant::now().checked_add(span)) }
    }

    pub(super) fn lasts(&self) -> Result<(), Fault> {
        if self.stop.load(Ordering::Relaxed) {
            Err(Fault::Stopped)
        } else if self.deadline.is_some_and(|deadline| Instant::now() > deadline) {
            Err(Fault::Late)
        } else {
            Ok(())
        }
    }

    /// Repeats a call on a socket for as long as that only times out.
    pub(super) fn retry<T>(&self, mut call: impl FnMut() -> io::Result<T>) -> Result<T, Fault> {
        loop {
            match call() {
                Err(error)
                    if matches!(
                        error.kind(),
                        ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted
                    ) =>
                {
                    self.lasts()?
                }
                outcome => return Ok(outcome?),
            }
        }
    }
}

/// A message under construction.
pub(super) struct Message(Vec<u8>);

impl Message {
    pub(super) fn new(header: &str) -> Self {
        Self(format!("{header:HEADER$}").into_bytes())
    }

    pub(super) fn count(mut self, count: usize) -> Self {
        self.0.extend((count as i32).to_ne_bytes());
        self
    }

    pub(super) fn numbers(mut self, numbers: impl IntoIterator<Item = f64>) -> Self {
        self.0.extend(numbers.into_iter().flat_map(f64::to_ne_bytes));
        self
    }

    pub(super) fn text(self, text: &str) -> Self {
        let mut message = self.count(text.len());
        message.0.extend(text.bytes());
        message
    }
}

pub(super) struct Wire {
    socket: Socket,
    is_tcp: bool,
    pub(super) patience: Patience,
}

impl Wire {
    pub(super) fn new(socket: Socket, patience: Patience) -> Result<Self, Fault> {
        let is_tcp = socket.local_addr()?.as_socket().is_some();
        socket.set_nonblocking(false)?;
        socket.set_read_timeout(Some(POLL))?;
        socket.set_write_timeout(Some(POLL))?;
        if is_tcp {
            socket.set_tcp_nodelay(true)?;
        }
        Ok(Self { socket, is_tcp, patience })
    }

    pub(super) fn send(&mut self, Message(bytes): Message) -> Result<(), Fault> {
        let mut sent = 0;
        while sent < bytes.len() {
            sent += self.patience.retry(|| (&self.socket).write(&bytes[sent..]))?;
        }
        Ok(())
    }

    fn fill(&mut self, bytes: &mut [u8]) -> Result<(), Fault> {
        let mut filled = 0;
        while filled < bytes.len() {
            // Peers write a message in pieces, and would hold each back for 40 ms until the last is acknowledged.
            if self.is_tcp {
                #[cfg(target_os = "linux")]
                self.socket.set_tcp_quickack(true)?;
            }
            match self.patience.retry(|| (&self.socket).read(&mut bytes[filled..]))? {
                0 => return Err(Fault::Closed),
                count => filled += count,
            }
        }
        Ok(())
    }

    /// The next header, which must be one of these.
    pub(super) fn header(&mut self, expected: &[&'static str]) -> Result<&'static str, Fault> {
        let mut bytes = [0; HEADER];
        self.fill(&mut bytes)?;
        let found = bytes.trim_ascii();
        expected.iter().copied().find(|header| header.as_bytes().eq_ignore_ascii_case(found)).ok_or_else(
            || {
                Fault::Nonsense(format!(
                    "sent \"{}\" in place of {}",
                    found.escape_ascii(),
                    expected.join(" or ")
                ))
            },
        )
    }

    pub(super) fn count(&mut self) -> Result<i32, Fault> {
        let mut bytes = [0; 4];
        self.fill(&mut bytes).map(|()| i32::from_ne_bytes(bytes))
    }

    /// A count that must be the number of atoms, and then a vector for each.
    pub(super) fn vectors(&mut self, what: &str, vectors: &mut [f64]) -> Result<(), Fault> {
        let (count, atoms) = (self.count()?, vectors.len() / 3);
        if usize::try_from(count) != Ok(atoms) {
            return Err(Fault::Nonsense(format!("sent {what} for {count} atoms, and the input has {atoms}")));
        }
        self.numbers(what, vectors)
    }

    pub(super) fn numbers(&mut self, what: &str, numbers: &mut [f64]) -> Result<(), Fault> {
        self.fill(bytemuck::cast_slice_mut(numbers))?;
        match numbers.iter().find(|number| !number.is_finite()) {
            Some(number) => Err(Fault::Nonsense(format!("sent {number} as {what}"))),
            None => Ok(()),
        }
    }

    pub(super) fn skip(&mut self, numbers: usize) -> Result<(), Fault> {
        self.fill(&mut vec![0; numbers * size_of::<f64>()])
    }

    pub(super) fn text(&mut self) -> Result<String, Fault> {
        let count = self.count()?;
        let length = usize::try_from(count).ok().filter(|&length| length <= MAX_TEXT);
        let mut bytes =
            vec![0; length.ok_or_else(|| Fault::Nonsense(format!("announced a text of {count} bytes")))?];
        self.fill(&mut bytes).map(|()| String::from_utf8_lossy(&bytes).into_owned())
    }
}
