//! Writes trajectory frames on a thread of their own, so that stepping does not wait for formatting.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::JoinHandle;

use crate::formats::dcd;
use crate::formats::xyz_writer::{self, Digits, Frame};
use crate::input::{OutputInput, TrajectoryFormat};
use crate::system::Blueprint;

enum Message {
    Frame(Box<Frame>),
    /// Asks for the file's length once all is written, and safe on disk if the flag is set.
    Flush(bool, SyncSender<u64>),
}

pub(super) struct Trajectory {
    running: Option<(SyncSender<Message>, JoinHandle<io::Result<()>>)>,
}

impl Trajectory {
    /// Appends to `file`. `dcd_dt` is the step in that format's unit of time.
    pub(super) fn start(
        file: File,
        output: OutputInput,
        blueprint: Blueprint,
        dcd_dt: f64,
    ) -> io::Result<Self> {
        // One frame waits while another is written, which bounds the memory.
        let (sender, receiver) = mpsc::sync_channel(1);
        let work = move || write_all(&receiver, file, &output, &blueprint, dcd_dt);
        Ok(Self {
            running: Some((sender, std::thread::Builder::new().name("trajectory".into()).spawn(work)?)),
        })
    }

    pub(super) fn append(&mut self, frame: Frame) -> io::Result<()> {
        self.send(Message::Frame(Box::new(frame)))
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

fn write_all(
    messages: &Receiver<Message>,
    file: File,
    output: &OutputInput,
    blueprint: &Blueprint,
    dcd_dt: f64,
) -> io::Result<()> {
    let (is_dcd, has_cell) = (output.format == TrajectoryFormat::Dcd, blueprint.cell.rows().is_some());
    let mut out = BufWriter::with_capacity(1 << 16, file);
    if is_dcd && out.stream_position()? == 0 {
        dcd::write_header(&mut out, blueprint.atoms, has_cell, output.trajectory_every, dcd_dt)?;
    }
    for message in messages {
        match message {
            Message::Frame(mut frame) => {
                if output.wrap {
                    frame.positions.iter_mut().for_each(|position| *position = frame.cell.wrap(*position));
                }
                if is_dcd {
                    dcd::write_frame(&mut out, &frame)
                } else {
                    xyz_writer::write(&mut out, &frame, &blueprint.species, Digits::Trajectory)
                }?;
                out.flush()?;
            }
            Message::Flush(durable, reply) => {
                if is_dcd {
                    dcd::set_frame_count(&mut out, blueprint.atoms, has_cell)?;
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
