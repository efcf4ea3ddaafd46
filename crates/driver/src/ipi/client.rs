//! The client: another program moves the atoms.

use std::io::ErrorKind;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use glam::DMat3;
use shadowmd_forcefield::internals::Symmetric;

use super::address::Address;
use super::wire::{BOHR, Fault, HARTREE, Message, POLL, Patience, Wire};
use crate::base::{Error, Result};

/// What the server wants the forces of, in Å.
pub(crate) struct Frame {
    pub(crate) edges: [[f64; 3]; 3],
    pub(crate) positions: Vec<f64>,
}

pub(crate) struct Client {
    address: Address,
    wire: Wire,
    atoms: usize,
    is_initialised: bool,
    /// The answer to the last frame, until the server fetches it.
    answer: Option<Message>,
}

fn explain(address: &Address, fault: Fault) -> Error {
    match fault {
        Fault::Stopped => Error::Interrupted,
        _ => Error::Other(format!("the server at {address} {fault}")),
    }
}

impl Client {
    /// Waits for so many seconds for the server to appear; zero stands for no limit.
    pub(crate) fn connect(
        address: &Address,
        seconds: f64,
        atoms: usize,
        stop: &Arc<AtomicBool>,
    ) -> Result<Self> {
        let attempt = || {
            let (socket, place) = address.socket()?;
            match socket.connect(&place) {
                Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::ConnectionRefused) => {
                    std::thread::sleep(POLL);
                    Err(ErrorKind::WouldBlock.into())
                }
                outcome => outcome.map(|()| socket),
            }
        };
        // A server may think for any time between frames.
        let wire = Patience::new(stop, seconds)
            .retry(attempt)
            .and_then(|socket| Wire::new(socket, Patience::new(stop, 0.0)));
        match wire {
            Ok(wire) => {
                Ok(Self { address: address.clone(), wire, atoms, is_initialised: false, answer: None })
            }
            Err(Fault::Late) => {
                Err(Error::Other(format!("no server appeared at {address} within {seconds} s")))
            }
            Err(fault) => Err(explain(address, fault)),
        }
    }

    /// Serves the server until it sends a frame; `None` once it has finished.
    pub(crate) fn next_frame(&mut self) -> Result<Option<Frame>> {
        self.serve().map_err(|fault| explain(&self.address, fault))
    }

    fn serve(&mut self) -> Result<Option<Frame>, Fault> {
        let wire = &mut self.wire;
        loop {
            let header = match wire.header(&["STATUS", "INIT", "POSDATA", "GETFORCE", "EXIT"]) {
                // Some servers end without a word.
                Err(Fault::Closed) => return Ok(None),
                header => header?,
            };
            match header {
                "STATUS" if self.answer.is_some() => wire.send(Message::new("HAVEDATA"))?,
                "STATUS" => {
                    wire.send(Message::new(if self.is_initialised { "READY" } else { "NEEDINIT" }))?
                }
                "INIT" => {
                    wire.count()?;
                    if asks_for_batches(&wire.text()?) {
                        return Err(Fault::Nonsense(
                            "asks for batches of frames; set its `batch_size` to 1".into(),
                        ));
                    }
                    self.is_initialised = true;
                }
                "POSDATA" => {
                    let (mut matrix, mut positions) = ([0.0; 9], vec![0.0; 3 * self.atoms]);
                    wire.numbers("the cell", &mut matrix)?;
                    wire.skip(9)?;
                    wire.vectors("positions", &mut positions)?;
                    positions.iter_mut().for_each(|position| *position *= BOHR);
                    // The matrix comes row by row, and has the edges as its columns.
                    let edges = (DMat3::from_cols_array(&matrix).transpose() * BOHR).to_cols_array_2d();
                    return Ok(Some(Frame { edges, positions }));
                }
                "GETFORCE" => {
                    let early = || Fault::Nonsense("asked for forces before it sent positions".into());
                    wire.send(self.answer.take().ok_or_else(early)?)?;
                }
                _ => return Ok(None),
            }
        }
    }

    /// Keeps the answer to the last frame, which is in real units, for the server to fetch.
    pub(crate) fn answer(
        &mut self,
        energy: f64,
        forces: &[f64],
        Symmetric([xx, yy, zz, xy, xz, yz]): Symmetric,
    ) {
        let message = Message::new("FORCEREADY").numbers([energy / HARTREE]).count(self.atoms);
        let message = message.numbers(forces.iter().map(|force| force * BOHR / HARTREE));
        self.answer =
            Some(message.numbers([xx, xy, xz, xy, yy, yz, xz, yz, zz].map(|entry| entry / HARTREE)).text(""));
    }
}

/// i-PI announces them among its parameters, as `batch_size:4`.
fn asks_for_batches(parameters: &str) -> bool {
    let size = parameters.split_once("batch_size").map(|(_, rest)| rest.trim_start_matches([':', '=', ' ']));
    let digits = size.and_then(|size| size.split(|c: char| !c.is_ascii_digit()).next());
    digits.and_then(|digits| digits.parse::<u64>().ok()).is_some_and(|size| size > 1)
}
