//! Writes trajectory frames on a thread of their own, so that stepping does not wait for formatting.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::JoinHandle;

use shadowmd_forcefield::Cell;
use shadowmd_formats::xyz::{self, Digits};
use shadowmd_formats::{Frame, dcd};

use crate::input::{OutputInput, TrajectoryFormat};

/// What all frames of a file have in common.
pub(super) struct Layout {
    pub(super) output: OutputInput,
    pub(super) atoms: usize,
    pub(super) has_cell: bool,
    /// The step in DCD's unit of time.
    pub(super) dcd_dt: f64,
}

enum Message {
    Frame(Box<(Frame, Cell)>),
    /// Asks for the file's length once all is written, and safe on disk if the flag is set.
    Flush(bool, SyncSender<u64>),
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

    pub(super) fn flush(&mut self, durable: bool) -> io::Result<u64> {
        let (reply, answer) = mpsc::sync_channel(1);
        self.send(Message::Flush(durable, reply))?;
        answer.recv().map_err(|_| self.stop())
    }

    fn send(&mut self, message: Message) -> io::Result<()> {
        let sent = self.running.as_ref().is_some_and(|(sender, _)| sender.send(message).is_ok());
        if sent { Ok(()) } else { Err(self.stop()) }
    }

    /// Waits for the thread, and returns the error that ended it.
    fn stop(&mut self) -> io::Error {
        let thread = self.running.take().map(|(_, thread)| thread);
        thread
            .and_then(|thread| thread.join().ok()?.err())
            .unwrap_or_else(|| io::Error::other("the writer has stopped"))
    }
}

impl Drop for Trajectory {
    fn drop(&mut self) {
        self.stop();
    }
}

fn write_all(messages: &Receiver<Message>, file: File, layout: Layout) -> io::Result<()> {
    let Layout { output, atoms, has_cell, dcd_dt } = layout;
    let is_dcd = output.format == TrajectoryFormat::Dcd;
    let mut out = BufWriter::with_capacity(1 << 16, file);
    if is_dcd && out.stream_position()? == 0 {
        dcd::write_header(&mut out, atoms, has_cell, output.trajectory_every, dcd_dt)?;
    }
    for message in messages {
        match message {
            Message::Frame(message) => {
                let (mut frame, cell) = *message;
                if output.wrap {
                    frame.positions.iter_mut().for_each(|position| *position = cell.wrap(*position));
                }
                if is_dcd {
                    dcd::write_frame(&mut out, &frame)
                } else {
                    xyz::write(&mut out, &frame, Digits::Trajectory)
                }?;
                out.flush()?;
            }
            Message::Flush(durable, reply) => {
                if is_dcd {
                    dcd::set_frame_count(&mut out, atoms, has_cell)?;
                }
                out.flush()?;
                if durable {
                    out.get_ref().sync_data()?;
                }
                reply.send(out.stream_position()?).map_err(io::Error::other)?;
            }
        }
    }
    Ok(())
}
