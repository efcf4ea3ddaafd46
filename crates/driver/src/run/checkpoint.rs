//! The checkpoint file, whose layout is in `docs/checkpoints.md`.
//!
//! The stored types are part of that format. To change one, raise `VERSION` and keep a way to read the old.

use std::fs;
use std::io::{self, BufWriter, Write};

use serde::{Deserialize, Serialize};

use super::streams::Mark;
use crate::Observer;
use crate::codec::{decode, write_with_length};
use crate::error::{AtPath, Location, Result};
use crate::folder::{CHECKPOINT, Folder, PREVIOUS_CHECKPOINT};
use crate::simulation::Saved;

const MAGIC: &[u8; 8] = b"SHADOWMD";
const VERSION: u32 = 1;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Header {
    /// The text of `input.toml`.
    pub(super) settings: String,
    pub(super) structure_checksum: u32,
    /// Spent in `[run]` so far.
    pub(super) seconds: f64,
    /// Of `thermo.csv` and of the trajectory.
    pub(super) marks: [Mark; 2],
    pub(super) saved: Saved,
}

pub(super) struct Checkpoint {
    pub(super) header: Header,
    /// One for each rank that wrote it.
    pub(super) shares: Vec<Vec<u8>>,
}

impl Checkpoint {
    /// `own` is the root's share, and `others` those of the other ranks, encoded.
    pub(super) fn write(
        folder: &Folder,
        header: &Header,
        own: &impl Serialize,
        others: &[Vec<u8>],
    ) -> Result<()> {
        folder.write_keeping(CHECKPOINT, Some(PREVIOUS_CHECKPOINT), |file| {
            let mut out = BufWriter::new(Checksummed { file, checksum: crc32fast::Hasher::new() });
            out.write_all(MAGIC)?;
            out.write_all(&VERSION.to_le_bytes())?;
            write_with_length(header, &mut out)?;
            write_with_length(own, &mut out)?;
            for share in others {
                out.write_all(&(share.len() as u64).to_le_bytes())?;
                out.write_all(share)?;
            }
            let Checksummed { file, checksum } = out.into_inner()?;
            file.write_all(&checksum.finalize().to_le_bytes())
        })
    }

    /// The newest intact checkpoint; `None` if the folder has none at all.
    pub(super) fn read(folder: &Folder, observer: &dyn Observer) -> Result<Option<Self>> {
        let mut damaged = None;
        for name in [CHECKPOINT, PREVIOUS_CHECKPOINT].into_iter().filter(|name| folder.file(name).exists()) {
            let place = Location::file(&folder.file(name));
            let bytes = fs::read(folder.file(name)).at_path(&folder.file(name))?;
            match verified(&bytes) {
                Some((VERSION, body)) => {
                    if damaged.is_some() {
                        observer.warning(&format!(
                            "{CHECKPOINT} is damaged; resuming from {PREVIOUS_CHECKPOINT}"
                        ));
                        // Left in place, it would push out the good one at the next checkpoint.
                        folder.remove(CHECKPOINT)?;
                    }
                    return Self::parse(body)
                        .map(Some)
                        .ok_or_else(|| place.error("the checkpoint cannot be decoded"));
                }
                Some((version, _)) => {
                    return Err(place.error(format!("the checkpoint has format {version}, and this shadowmd reads up to {VERSION}; upgrade it")));
                }
                None => damaged = Some(place),
            }
        }
        damaged.map_or(Ok(None), |place| {
            Err(place.error("the checkpoint is damaged, and there is no intact earlier one"))
        })
    }

    fn parse(mut body: &[u8]) -> Option<Self> {
        let mut sections = Vec::new();
        while let Some((length, rest)) = body.split_first_chunk() {
            let section;
            (section, body) = rest.split_at_checked(u64::from_le_bytes(*length).try_into().ok()?)?;
            sections.push(section);
        }
        let (header, shares) = sections.split_first()?;
        Some(Self {
            header: decode(header).ok()?,
            shares: shares.iter().map(|share| share.to_vec()).collect(),
        })
    }
}

struct Checksummed<W> {
    file: W,
    checksum: crc32fast::Hasher,
}

impl<W: Write> Write for Checksummed<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).inspect(|&written| self.checksum.update(&bytes[..written]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// The version and the sections, if the magic and the checksum are right.
fn verified(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let (contents, checksum) = bytes.split_last_chunk()?;
    let (version, body) = contents.strip_prefix(MAGIC)?.split_first_chunk()?;
    (crc32fast::hash(contents) == u32::from_le_bytes(*checksum))
        .then_some((u32::from_le_bytes(*version), body))
}
