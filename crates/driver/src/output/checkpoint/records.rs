//! Named, versioned records of named arrays: all that a section of a checkpoint is made of.

use std::borrow::Cow;
use std::io::{self, Write};

use crate::base::{Error, Result};

/// The version that every record has so far.
const VERSION: u32 = 1;

/// A number that can be stored, with the byte that names its type.
pub(super) trait Element: bytemuck::Pod {
    const TAG: u8;
}

macro_rules! elements {
    ($($type:ty = $tag:literal),*) => { $(impl Element for $type { const TAG: u8 = $tag; })* };
}
elements!(u8 = b't', i32 = b'i', u32 = b'u', u64 = b'U', f64 = b'F');

// Arrays are written as they lie in memory.
const _: () = assert!(cfg!(target_endian = "little"), "checkpoints are little-endian");

struct Field<'a> {
    name: &'a str,
    tag: u8,
    bytes: Cow<'a, [u8]>,
}

pub(super) struct Record<'a> {
    name: Cow<'a, str>,
    fields: Vec<Field<'a>>,
}

#[derive(Default)]
pub(super) struct Section<'a>(Vec<Record<'a>>);

pub(super) fn damaged(what: impl std::fmt::Display) -> Error {
    Error::usage(format!("the checkpoint cannot be decoded: {what}"))
}

fn too_new(name: &str) -> Error {
    Error::usage(format!("the checkpoint's record `{name}` is from a later shadowmd; upgrade this one"))
}

impl<'a> Record<'a> {
    /// Adds an array without copying it.
    pub(super) fn array<T: Element>(&mut self, name: &'a str, values: &'a [T]) -> &mut Self {
        self.fields.push(Field { name, tag: T::TAG, bytes: bytemuck::cast_slice(values).into() });
        self
    }

    /// Adds a copy of a few values.
    pub(super) fn values<T: Element>(&mut self, name: &'a str, values: &[T]) -> &mut Self {
        self.fields.push(Field { name, tag: T::TAG, bytes: bytemuck::cast_slice(values).to_vec().into() });
        self
    }

    pub(super) fn value<T: Element>(&mut self, name: &'a str, value: T) -> &mut Self {
        self.values(name, &[value])
    }

    pub(super) fn text(&mut self, name: &'a str, text: &'a str) -> &mut Self {
        self.array(name, text.as_bytes())
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.fields.iter().any(|field| field.name == name)
    }

    pub(super) fn bad(&self, field: &str) -> Error {
        damaged(format_args!("`{field}` of its record `{}` is missing or wrong", self.name))
    }

    pub(super) fn get_array<T: Element>(&self, name: &str) -> Result<Vec<T>> {
        let fits = |field: &&Field<'_>| {
            (field.name, field.tag) == (name, T::TAG) && field.bytes.len().is_multiple_of(size_of::<T>())
        };
        let field = self.fields.iter().find(fits).ok_or_else(|| self.bad(name))?;
        Ok(bytemuck::pod_collect_to_vec(&field.bytes))
    }

    pub(super) fn get_values<T: Element, const N: usize>(&self, name: &str) -> Result<[T; N]> {
        self.get_array(name)?.try_into().map_err(|_| self.bad(name))
    }

    pub(super) fn get<T: Element>(&self, name: &str) -> Result<T> {
        self.get_values(name).map(|[value]| value)
    }

    pub(super) fn get_text(&self, name: &str) -> Result<String> {
        String::from_utf8(self.get_array(name)?).map_err(|_| self.bad(name))
    }
}

impl<'a> Section<'a> {
    /// Begins a record.
    pub(super) fn add(&mut self, name: impl Into<Cow<'a, str>>) -> &mut Record<'a> {
        self.0.push(Record { name: name.into(), fields: Vec::new() });
        let last = self.0.len() - 1;
        &mut self.0[last]
    }

    pub(super) fn take_optional(&mut self, name: &str) -> Option<Record<'a>> {
        Some(self.0.remove(self.0.iter().position(|record| record.name == name)?))
    }

    pub(super) fn take(&mut self, name: &str) -> Result<Record<'a>> {
        self.take_optional(name).ok_or_else(|| damaged(format_args!("it has no record `{name}`")))
    }

    /// Fails if a record has not been taken, since a run without that state would be another run.
    pub(super) fn finish(self) -> Result<()> {
        self.0.first().map_or(Ok(()), |record| Err(too_new(&record.name)))
    }

    /// Shows the bytes of the section, piece by piece.
    fn visit_bytes(&self, visit: &mut dyn FnMut(&[u8])) {
        for Record { name, fields } in &self.0 {
            with_length(name.as_bytes(), visit);
            visit(&VERSION.to_le_bytes());
            visit(&(fields.len() as u32).to_le_bytes());
            for Field { name, tag, bytes } in fields {
                with_length(name.as_bytes(), visit);
                visit(&[*tag]);
                with_length(bytes, visit);
            }
        }
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let mut all = Vec::new();
        self.visit_bytes(&mut |bytes| all.extend_from_slice(bytes));
        all
    }

    /// Writes its length and then itself, without holding it in memory.
    pub(super) fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let mut length = 0;
        self.visit_bytes(&mut |bytes| length += bytes.len() as u64);
        let mut written = out.write_all(&length.to_le_bytes());
        self.visit_bytes(&mut |bytes| {
            if written.is_ok() {
                written = out.write_all(bytes);
            }
        });
        written
    }

    pub(super) fn parse(bytes: &'a [u8]) -> Result<Self> {
        let (mut rest, mut section) = (Unread(bytes), Self::default());
        while !rest.0.is_empty() {
            let name = rest.name()?;
            if u32::from_le_bytes(rest.fixed()?) > VERSION {
                return Err(too_new(name));
            }
            let record = section.add(name);
            for _ in 0..u32::from_le_bytes(rest.fixed()?) {
                record.fields.push(Field {
                    name: rest.name()?,
                    tag: rest.fixed::<1>()?[0],
                    bytes: rest.with_length()?.into(),
                });
            }
        }
        Ok(section)
    }
}

fn with_length(bytes: &[u8], visit: &mut dyn FnMut(&[u8])) {
    visit(&(bytes.len() as u64).to_le_bytes());
    visit(bytes);
}

/// The bytes that are still to be parsed.
pub(super) struct Unread<'a>(pub(super) &'a [u8]);

impl<'a> Unread<'a> {
    fn take(&mut self, length: u64) -> Result<&'a [u8]> {
        let taken = usize::try_from(length).ok().and_then(|length| self.0.split_off(..length));
        taken.ok_or_else(|| damaged("it ends too soon"))
    }

    fn fixed<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.take(N as u64).map(|bytes| std::array::from_fn(|index| bytes[index]))
    }

    pub(super) fn with_length(&mut self) -> Result<&'a [u8]> {
        let length = u64::from_le_bytes(self.fixed()?);
        self.take(length)
    }

    fn name(&mut self) -> Result<&'a str> {
        std::str::from_utf8(self.with_length()?).map_err(damaged)
    }
}
