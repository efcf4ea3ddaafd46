//! Writes trajectory frames on a thread of their own, so that stepping does not wait for formatting.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::JoinHandle;

use shadowmd_forcefield::Cell;
use shadowmd_formats::xyz::{self, Digits};
use shadowmd_formats::{Frame, dcd, xtc};

use super::disk;
use crate::base::Units;
use crate::input::{OutputInput, TrajectoryFormat};

/// What all frames of a file have in common.
pub(super) struct Layout {
    pub(super) output: OutputInput,
    pub(super) atoms: usize,
    pub(super) has_cell: bool,
    pub(super) dt: f64,
    pub(super) units: Units,
}

enum Message {
    Frame(Box<(Frame, Cell)>),
    /// Asks for the file's length once all is safe on disk.
    Flush(SyncSender<u64>),
}

pub(super) struct Trajectory {
    running: Option<(SyncSender<Message>, JoinHandle<io::Result<()>>)>,
}

impl Trajectory {
    /// Appends to `file`.
    pub(super) fn start(file: File, layout: Layout) -> io::Result<Self> {
        // One frame waits while another is written, which bounds the memory.
        let (sender, receiver) = mpsc::sync_channel(1);
        let work = move || write_all(&receiver, file, layout);
        Ok(Self {
            running: Some((sender, std::thread::Builder::new().name("trajectory".into()).spawn(work)?)),
        })
    }

    pub(super) fn append(&mut self, frame: Frame, cell: Cell) -> io::Result<()> {
        self.send(Message::Frame(Box::new((frame, cell))))
    }

    pub(super) fn flush(&mut self) -> io::Result<u64> {
        let (reply, answer) = mpsc::sync_channel(1);
        self.send(Message::Flush(reply))?;
        answer.recv().map_err(|_| self.stop())
    }

    fn send(&mut self, message: Message) -> io::Result<()> {
        let sent = self.running.as_ref().is_some_and(|(sender, _)| sender.send(message).is_ok());
        if sent { Ok(()) } else { Err(self.stop()) }
    }

    /// Waits until the thread has written all and closed the file.
    pub(super) fn close(&mut self) -> io::Result<()> {
        let thread = self.running.take().map(|(_, thread)| thread);
        thread.and_then(|thread| thread.join().ok()).unwrap_or_else(|| Err(stopped()))
    }

    /// The error that has ended the thread.
    fn stop(&mut self) -> io::Error {
        self.close().err().unwrap_or_else(stopped)
    }
}

fn stopped() -> io::Error {
    io::Error::other("the writer has stopped")
}

impl Drop for Trajectory {
    fn drop(&mut self) {
        self.stop();
    }
}

fn write_all(messages: &Receiver<Message>, file: File, layout: Layout) -> io::Result<()> {
    let Layout { output, atoms, has_cell, dt, units } = layout;
    let is_dcd = output.format == TrajectoryFormat::Dcd;
    let mut out = BufWriter::with_capacity(1 << 16, file);
    if is_dcd && out.stream_position()? == 0 {
        dcd::write_header(
            &mut out,
            atoms,
            has_cell,
            output.trajectory_every,
            dt / units.pick(dcd::AKMA_TIME, 1.0),
        )?;
    }
    // The count in a DCD header is kept right, for whoever opens the file while it grows or after a kill.
    let settle = |out: &mut BufWriter<File>| {
        if is_dcd { dcd::set_frame_count(out, atoms, has_cell) } else { Ok(()) }.and_then(|()| out.flush())
    };
    settle(&mut out)?;
    for message in messages {
        match message {
            Message::Frame(message) => {
                let (mut frame, cell) = *message;
                if output.wrap {
                    frame.positions.iter_mut().for_each(|position| *position = cell.wrap(*position));
                }
                match output.format {
                    TrajectoryFormat::Xyz => xyz::write(&mut out, &frame, Digits::Trajectory),
                    TrajectoryFormat::Dcd => dcd::write_frame(&mut out, &frame),
                    // A reduced time is stored as if it were in ps.
                    TrajectoryFormat::Xtc => {
                        xtc::write_frame(&mut out, &frame, frame.time * units.pick(1.0, 1000.0))
                    }
                }?;
                settle(&mut out)?;
            }
            Message::Flush(reply) => {
                disk::sync(out.get_ref())?;
                reply.send(out.stream_position()?).map_err(io::Error::other)?;
            }
        }
    }
    disk::close(out)
}
