//! The file around the sections: its format number, its checksum, and the copy before it.

use std::fs;
use std::io::{self, BufWriter, Write};

use super::format_1;
use super::records::{Section, Unread};
use crate::base::{AtPath, Error, Observer, Result};
use crate::output::folder::{CHECKPOINT, CHECKPOINT_MAGIC as MAGIC, Folder, PREVIOUS_CHECKPOINT};

const FORMAT: u32 = 2;

/// The root's sections, then those that the other ranks have encoded.
pub(super) fn write(folder: &Folder, own: &[Section<'_>], others: &[Vec<u8>]) -> Result<()> {
    folder.write_keeping(CHECKPOINT, Some(PREVIOUS_CHECKPOINT), |file| {
        let mut out = BufWriter::new(Checksummed { file, checksum: crc32fast::Hasher::new() });
        out.write_all(MAGIC)?;
        out.write_all(&FORMAT.to_le_bytes())?;
        own.iter().try_for_each(|section| section.write(&mut out))?;
        for section in others {
            out.write_all(&(section.len() as u64).to_le_bytes())?;
            out.write_all(section)?;
        }
        let Checksummed { file, checksum } = out.into_inner()?;
        file.write_all(&checksum.finalize().to_le_bytes())
    })
}

/// The sections of the newest intact checkpoint in today's format, the common one first. Empty if the
/// folder has no checkpoint at all.
pub(crate) fn read(folder: &Folder, observer: &dyn Observer) -> Result<Vec<Vec<u8>>> {
    let mut damaged = None;
    for path in [CHECKPOINT, PREVIOUS_CHECKPOINT]
        .map(|name| folder.file(name))
        .into_iter()
        .filter(|path| path.exists())
    {
        let bytes = fs::read(&path).at_path(&path)?;
        match verified(&bytes) {
            Some((format @ 1..=FORMAT, body)) => {
                if damaged.is_some() {
                    observer
                        .warning(&format!("{CHECKPOINT} is damaged; resuming from {PREVIOUS_CHECKPOINT}"));
                    // Left in place, it would push out the good one at the next checkpoint.
                    folder.remove(CHECKPOINT)?;
                }
                return sections(format, Unread(body))
                    .map_err(|error| Error::in_file(&path, error.to_string()));
            }
            Some((format, _)) => {
                let message = format!(
                    "the checkpoint has format {format}, and this shadowmd reads up to {FORMAT}; upgrade it"
                );
                return Err(Error::in_file(&path, message));
            }
            None => damaged = damaged.or(Some(path)),
        }
    }
    damaged.map_or(Ok(Vec::new()), |path| {
        Err(Error::in_file(
            &path,
            "the checkpoint is damaged, and there is no intact earlier one; use --overwrite to start again",
        ))
    })
}

fn sections(format: u32, mut body: Unread<'_>) -> Result<Vec<Vec<u8>>> {
    let mut sections = Vec::new();
    // There is the common section and at least one rank's.
    while sections.len() < 2 || !body.0.is_empty() {
        let bytes = body.with_length()?;
        sections.push(if format == 1 { format_1::migrate(sections.len(), bytes)? } else { bytes.to_vec() });
    }
    Ok(sections)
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

/// The format and the sections, if the magic and the checksum are right.
fn verified(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let (contents, checksum) = bytes.split_last_chunk()?;
    let (version, body) = contents.strip_prefix(MAGIC)?.split_first_chunk()?;
    (crc32fast::hash(contents) == u32::from_le_bytes(*checksum))
        .then_some((u32::from_le_bytes(*version), body))
}
