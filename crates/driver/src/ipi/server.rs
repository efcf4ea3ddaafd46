//! The server: another program is the potential.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use glam::{BVec3, DMat3, DVec3};
use shadowmd_forcefield::Cell;
use shadowmd_forcefield::internals::Symmetric;
use socket2::Socket;

use super::address::Address;
use super::wire::{BOHR, Fault, HARTREE, Message, POLL, Patience, Wire};
use crate::base::{Error, Observer, Result};
use crate::engine::{Calculator, CalculatorError};
use crate::input::{Input, IpiInput};

/// The protocol always has a cell. A system in open space gets a cube of this edge, in Å.
const OPEN_EDGE: f64 = 100.0;

/// The origin is a whole number of these parts of an edge, so that a resumed run seldom finds another.
const ORIGIN_PARTS: f64 = 32.0;

/// A socket that waits for its one client.
struct Listener {
    socket: Socket,
    /// Of a Unix socket. It is removed once the client is there, so that not even a killed run leaves it behind.
    file: Option<PathBuf>,
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.file.iter().for_each(|file| drop(std::fs::remove_file(file)));
    }
}

enum Link {
    Awaited(Listener),
    Open(Wire),
    /// An exchange broke off, so nothing more can be understood.
    Lost,
}

pub(crate) struct Server {
    address: Address,
    link: Link,
    timeout: f64,
    wraps: bool,
    /// Where the client's origin is along the open axes, as shares of their edges. The first frame sets it.
    origin: Option<DVec3>,
    stop: Arc<AtomicBool>,
}

impl Server {
    /// Begins to listen. The client is first waited for when forces are needed.
    pub(crate) fn new(
        input: &Input,
        keys: &IpiInput,
        stop: &Arc<AtomicBool>,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let mut address = Address::of(keys);
        let listener = listen(&address).map_err(|error| {
            let remedy = match (error.kind(), &address) {
                (io::ErrorKind::AddrInUse, Address::Unix(_)) => {
                    "; if no other server is running, remove that file"
                }
                (io::ErrorKind::AddrInUse, _) => "; choose another `ipi.port`, or 0 for any that is free",
                _ => "",
            };
            input.error("ipi", format!("cannot listen at {address}: {error}{remedy}"))
        })?;
        let bound = listener.socket.local_addr().ok().and_then(|bound| bound.as_socket());
        if let (Address::Internet(_, port), Some(bound)) = (&mut address, bound) {
            *port = bound.port();
            if !bound.ip().is_loopback() {
                observer.warning(&format!(
                    "the protocol has no password, so whoever reaches {address} first can see the atoms and give their forces"
                ));
            }
        }
        observer.note(&format!("waiting for an i-PI client at {address}"));
        Ok(Self {
            address,
            link: Link::Awaited(listener),
            timeout: keys.timeout,
            wraps: keys.wrap,
            origin: None,
            stop: stop.clone(),
        })
    }

    /// LAMMPS centres its box on the origin, and silently drops the atoms that are outside it.
    fn in_box(
        &mut self,
        positions: Vec<DVec3>,
        edges: DMat3,
        periodic: BVec3,
    ) -> Result<Vec<DVec3>, CalculatorError> {
        let inverse = edges.inverse();
        let origin = *self.origin.get_or_insert_with(|| {
            let shares = || positions.iter().map(|&position| inverse * position);
            let middle = 0.5
                * (shares().fold(DVec3::INFINITY, DVec3::min)
                    + shares().fold(DVec3::NEG_INFINITY, DVec3::max));
            (middle * ORIGIN_PARTS).round() / ORIGIN_PARTS
        });
        let moved = |(position, atom): (DVec3, usize)| {
            let share = inverse * position;
            let shift = DVec3::select(periodic, share.round(), origin);
            match (share - shift).abs().max_element() > 0.5 {
                false => Ok(position - edges * shift),
                true => Err(format!(
                    "atom {atom} is outside the client's box, along an axis that is not periodic; give the structure a \
                     larger cell, or set `ipi.wrap = false` if the client has no use for a box"
                ).into()),
            }
        };
        positions.into_iter().zip(1..).map(moved).collect()
    }

    fn explain(&self, fault: Fault, has_client: bool) -> CalculatorError {
        let Self { address, timeout, .. } = self;
        match fault {
            Fault::Stopped => Box::new(Error::Interrupted),
            Fault::Late if has_client => {
                format!("the client at {address} did not answer within {timeout} s; if it needs longer, raise `ipi.timeout`").into()
            }
            Fault::Late => format!("no client came to {address} within {timeout} s; start one, or raise `ipi.timeout`").into(),
            Fault::Closed => format!("the client at {address} {fault}; its own output may say why").into(),
            _ => format!("the client at {address} {fault}").into(),
        }
    }
}

fn listen(address: &Address) -> io::Result<Listener> {
    let (socket, place) = address.socket()?;
    // A run that is resumed at once must get its port again.
    socket.set_reuse_address(cfg!(unix) && address.path().is_none())?;
    socket.bind(&place)?;
    let listener = Listener { socket, file: address.path() };
    listener.socket.listen(1)?;
    listener.socket.set_nonblocking(true)?;
    Ok(listener)
}

fn accept(listener: &Listener, patience: Patience) -> Result<Wire, Fault> {
    let (socket, _) =
        patience.retry(|| listener.socket.accept().inspect_err(|_| std::thread::sleep(POLL / 10)))?;
    Wire::new(socket, patience)
}

/// The cell as clients expect it, with a along x and b in the xy plane, and the rotation that takes it there.
fn upright(cell: &Cell) -> (DMat3, DMat3) {
    let mut edges = cell.rows().map_or(DMat3::IDENTITY * OPEN_EDGE, |rows| DMat3::from_cols_array_2d(&rows));
    // The opposite edge spans the same lattice, and makes a left-handed cell right-handed.
    edges.z_axis *= edges.determinant().signum();
    let x = edges.x_axis / edges.x_axis.length();
    let across = edges.y_axis - edges.y_axis.dot(x) * x;
    let y = across / across.length();
    let rotation = DMat3::from_cols(x, y, x.cross(y)).transpose();
    let mut turned = rotation * edges;
    (turned.x_axis.y, turned.x_axis.z, turned.y_axis.z) = (0.0, 0.0, 0.0);
    (turned, rotation)
}

/// One exchange, in atomic units. Returns the energy and the virial, row by row.
fn exchange(
    wire: &mut Wire,
    edges: DMat3,
    positions: &[f64],
    forces: &mut [f64],
) -> Result<(f64, [f64; 9]), Fault> {
    wire.send(Message::new("STATUS"))?;
    if wire.header(&["READY", "NEEDINIT"])? == "NEEDINIT" {
        // Some clients take an empty text for a closed connection.
        wire.send(Message::new("INIT").count(0).text(" "))?;
        wire.send(Message::new("STATUS"))?;
        wire.header(&["READY"])?;
    }
    // The matrix has the edges as its columns, and is sent row by row.
    let matrices = [edges, edges.inverse()].into_iter().flat_map(|matrix| matrix.transpose().to_cols_array());
    wire.send(
        Message::new("POSDATA")
            .numbers(matrices)
            .count(positions.len() / 3)
            .numbers(positions.iter().copied()),
    )?;
    wire.send(Message::new("STATUS"))?;
    while wire.header(&["HAVEDATA", "READY"])? == "READY" {
        wire.patience.lasts()?;
        std::thread::sleep(POLL / 10);
        wire.send(Message::new("STATUS"))?;
    }
    wire.send(Message::new("GETFORCE"))?;
    wire.header(&["FORCEREADY"])?;
    let (mut energy, mut virial) = ([0.0], [0.0; 9]);
    wire.numbers("the energy", &mut energy)?;
    wire.vectors("forces", forces)?;
    wire.numbers("the virial", &mut virial)?;
    wire.text()?;
    Ok((energy[0], virial))
}

/// LAMMPS fills only one triangle.
fn symmetric(virial: [f64; 9]) -> DMat3 {
    let matrix = DMat3::from_cols_array(&virial);
    let is_triangle =
        [[1, 2, 5], [3, 6, 7]].iter().any(|side| side.iter().all(|&entry| virial[entry] == 0.0));
    match is_triangle {
        true => matrix + matrix.transpose() - DMat3::from_diagonal(matrix.diagonal()),
        false => (matrix + matrix.transpose()) * 0.5,
    }
}

impl Calculator for Server {
    fn calculate(
        &mut self,
        positions: &[f64],
        cell: &Cell,
        forces: &mut [f64],
        _: bool,
    ) -> Result<(f64, Option<[f64; 6]>), CalculatorError> {
        let (edges, rotation) = upright(cell);
        let turned =
            positions.chunks_exact(3).map(|position| rotation * DVec3::from_slice(position)).collect();
        let sent = if self.wraps { self.in_box(turned, edges, cell.periodic().into())? } else { turned };
        let sent: Vec<f64> = sent.into_iter().flat_map(|position| (position / BOHR).to_array()).collect();

        let patience = || Patience::new(&self.stop, self.timeout);
        let mut wire = match std::mem::replace(&mut self.link, Link::Lost) {
            Link::Awaited(listener) => {
                accept(&listener, patience()).map_err(|fault| self.explain(fault, false))?
            }
            Link::Open(wire) => wire,
            Link::Lost => return Err(format!("the connection at {} has been lost", self.address).into()),
        };
        wire.patience = patience();
        let (energy, virial) =
            exchange(&mut wire, edges / BOHR, &sent, forces).map_err(|fault| self.explain(fault, true))?;
        self.link = Link::Open(wire);

        let back = rotation.transpose();
        for force in forces.as_chunks_mut::<3>().0 {
            *force = (back * DVec3::from(*force) * (HARTREE / BOHR)).into();
        }
        // A client that has no virial sends zeros.
        let tensor = (virial != [0.0; 9]).then(|| back * symmetric(virial) * rotation * HARTREE);
        Ok((energy * HARTREE, tensor.map(|tensor| Symmetric::AXES.map(|[a, b]| tensor.col(a)[b]))))
    }

    fn follows_cell(&self) -> bool {
        true
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Link::Open(wire) = &mut self.link {
            wire.patience = Patience::new(&self.stop, POLL.as_secs_f64());
            // A client that has gone needs no telling.
            let _ = wire.send(Message::new("EXIT"));
        }
    }
}
