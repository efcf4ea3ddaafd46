//! The one place where users' files become lines and numbers, however they were saved.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use crate::error::{Error, Place, Result};

const MAX_LINE_BYTES: usize = 16 << 20;
const MAX_UNPACKED_BYTES: u64 = 64 << 30;

/// The lines of a file, unpacked and decoded, with any kind of line end.
pub struct Lines<'a> {
    reader: Box<dyn BufRead + 'a>,
    file: Place,
    budget: u64,
    bytes: Vec<u8>,
    line: String,
    number: u64,
    after_return: bool,
    checksum: crc32fast::Hasher,
}

/// The first bytes of `reader`, and a reader that still has them.
fn peek<'a>(mut reader: impl Read + 'a) -> io::Result<(Vec<u8>, impl Read + 'a)> {
    let mut start = Vec::new();
    reader.by_ref().take(4).read_to_end(&mut start)?;
    Ok((start.clone(), Cursor::new(start).chain(reader)))
}

impl<'a> Lines<'a> {
    pub fn open(path: &Path) -> Result<Self> {
        let file = Place::file(path);
        Self::new(File::open(path).map_err(|error| file.error(format!("cannot read it: {error}")))?, file)
    }

    pub fn new(reader: impl Read + 'a, file: Place) -> Result<Self> {
        let unreadable = |error: io::Error| file.error(format!("cannot read it: {error}"));
        let (start, reader) = peek(reader).map_err(unreadable)?;
        let (reader, budget): (Box<dyn Read>, _) = match start[..] {
            [0x1f, 0x8b, ..] => (Box::new(MultiGzDecoder::new(reader)), MAX_UNPACKED_BYTES),
            _ => (Box::new(reader), u64::MAX),
        };
        let (start, reader) = peek(reader).map_err(unreadable)?;
        let unmarked = match start[..] {
            [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff] => {
                return Err(file.error("it is UTF-32; save it as UTF-8"));
            }
            [1..0x80, 0, 1..=255, 0] => Some(UTF_16LE),
            [0, 1..0x80, 0, 1..=255] => Some(UTF_16BE),
            _ => None,
        };
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(unmarked)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(reader);
        let (bytes, line, checksum) = Default::default();
        let reader = Box::new(BufReader::with_capacity(1 << 16, decoded));
        Ok(Self { reader, file, budget, bytes, line, number: 0, after_return: false, checksum })
    }

    /// Moves to the next line; false at the end of the file.
    pub fn advance(&mut self) -> Result<bool> {
        self.bytes.clear();
        self.line.clear();
        let fail = |message: String| Err(self.file.at(self.number + 1, None).error(message));
        loop {
            let buffer = match self.reader.fill_buf() {
                Ok(buffer) => buffer,
                Err(error) => return fail(format!("cannot read it: {error}")),
            };
            if std::mem::take(&mut self.after_return) && buffer.first() == Some(&b'\n') {
                self.reader.consume(1);
                continue;
            }
            if buffer.is_empty() && self.bytes.is_empty() {
                return Ok(false);
            }
            let end = buffer.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let (taken, finished) = (end.unwrap_or(buffer.len()), end.is_some() || buffer.is_empty());
            self.bytes.extend_from_slice(&buffer[..taken]);
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            self.reader.consume(taken + usize::from(end.is_some()));
            self.budget = self.budget.saturating_sub(taken as u64 + 1);
            if self.bytes.len() > MAX_LINE_BYTES {
                return fail(format!("the line is longer than the limit of {} MiB", MAX_LINE_BYTES >> 20));
            } else if self.budget == 0 {
                return fail(format!(
                    "it unpacks to more than the limit of {} GiB",
                    MAX_UNPACKED_BYTES >> 30
                ));
            } else if finished {
                break;
            }
        }
        // DOS editors end a file with Ctrl-Z, and joining files leaves byte-order marks inside.
        let bytes = self.bytes.strip_suffix(b"\x1a").unwrap_or(&self.bytes);
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        if bytes.contains(&0) {
            return fail("this is binary data, not text".into());
        }
        match std::str::from_utf8(bytes) {
            Ok(text) => self.line.push_str(text),
            Err(_) => self.line.push_str(&WINDOWS_1252.decode_without_bom_handling(bytes).0),
        }
        self.number += 1;
        self.checksum.update(self.line.as_bytes());
        Ok(true)
    }

    /// Moves to the next line that is not blank.
    pub fn advance_to_text(&mut self) -> Result<bool> {
        while self.advance()? {
            if !self.line.trim().is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Stands on a line that was read earlier, so that errors can point to it.
    pub fn recalled(&self, number: u64, line: String) -> Lines<'static> {
        let (bytes, checksum) = Default::default();
        let (reader, file) = (Box::new(io::empty()), self.file.clone());
        Lines { reader, file, budget: 0, bytes, line, number, after_return: false, checksum }
    }

    pub fn line(&self) -> &str {
        &self.line
    }

    pub fn number(&self) -> u64 {
        self.number
    }

    pub fn file(&self) -> &Place {
        &self.file
    }

    pub fn here(&self) -> Place {
        self.file.at(self.number, Some(&self.line))
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        self.here().error(message)
    }

    /// The rest of the file, with plain line ends.
    pub fn rest(&mut self) -> Result<String> {
        let mut text = String::new();
        while self.advance()? {
            text.extend([self.line(), "\n"]);
        }
        Ok(text)
    }

    /// Of the lines read so far.
    pub fn checksum(&self) -> u32 {
        self.checksum.clone().finalize()
    }

    /// `word` as a number, or an error about `what` on this line.
    pub fn real(&self, word: &str, what: &str) -> Result<f64> {
        number(word).ok_or_else(|| {
            let hint = if number(&word.replace(',', ".")).is_some() { "; use a decimal point" } else { "" };
            self.error(format!("{what} must be a finite number, not `{}`{hint}", shortened(word)))
        })
    }

    pub fn reals(&self, words: &[&str], what: &str) -> Result<Vec<f64>> {
        words.iter().map(|word| self.real(word, what)).collect()
    }

    pub fn vector(&self, words: &[&str], what: &str) -> Result<[f64; 3]> {
        match words {
            [x, y, z, ..] => Ok([self.real(x, what)?, self.real(y, what)?, self.real(z, what)?]),
            _ => Err(self.error(format!("{what} needs three numbers"))),
        }
    }

    pub fn whole(&self, word: &str, what: &str) -> Result<i64> {
        whole(word)
            .ok_or_else(|| self.error(format!("{what} must be a whole number, not `{}`", shortened(word))))
    }
}

/// A finite number, also with a Fortran exponent or a typographic minus.
pub fn number(word: &str) -> Option<f64> {
    let word = word.trim();
    let value =
        word.parse().or_else(|_| word.replace(['d', 'D'], "e").replace('\u{2212}', "-").parse::<f64>());
    value.ok().filter(|value| value.is_finite())
}

/// A whole number, also when it is written as `3.0`.
pub fn whole(word: &str) -> Option<i64> {
    let from_real =
        || number(word).filter(|value| value.fract() == 0.0 && value.abs() < 9e15).map(|value| value as i64);
    word.trim().parse().ok().or_else(from_real)
}

/// The start of a user's word, fit to be quoted in a message.
pub fn shortened(word: &str) -> String {
    word.trim().chars().take(40).map(|c| if c.is_control() { '?' } else { c }).collect()
}
