//! From TOML text to a checked description.

mod check;
mod defaults;
mod measure;
mod planar;
mod schema;
mod tree;
mod values;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use shadowmd_formats::Place;
use shadowmd_formats::text::Lines;
use shadowmd_integrator::Method;

use self::check::Checker;
pub(crate) use self::check::MAX_STEPS;
pub(crate) use self::measure::Property;
pub(crate) use self::schema::*;
use self::tree::Tree;
pub(crate) use self::values::{AtomRange, Automatic, CellInput, FileFormat, IntegratorInput, OneOrMore};
use crate::base::{Error, Origins, Result, Units, suggestion};

const MAX_INPUT_BYTES: usize = 256 << 20;

/// A checked input. Its keys are those of `docs/input.md`.
#[derive(Clone, Debug)]
pub struct Input {
    document: Document,
    origins: Arc<Origins>,
    /// What paths are relative to.
    folder: PathBuf,
    /// Extended XYZ that stands in for `system.file`.
    structure: Option<Arc<str>>,
    /// Likewise for `system.topology`.
    topology: Option<Arc<str>>,
    /// Whether `run.dt` was given as `"auto"`.
    automatic: bool,
}

impl Input {
    /// Reads a file, and applies each `key.path=value` of `overrides`.
    pub fn read(path: impl AsRef<Path>, overrides: &[String]) -> Result<Self> {
        let path = path.as_ref();
        let mut lines = Lines::open(path)?;
        let mut text = String::new();
        while lines.advance()? {
            text.extend([lines.line(), "\n"]);
            if text.len() > MAX_INPUT_BYTES {
                return Err(lines
                    .error(format!("the input is larger than the limit of {} MiB", MAX_INPUT_BYTES >> 20))
                    .into());
            }
        }
        let folder = path.parent().unwrap_or(Path::new("")).to_owned();
        Self::from_tree(Tree::parse(&text, Place::file(path), true)?, folder, None, overrides)
    }

    /// The same from TOML text, whose paths are relative to the working folder.
    pub fn parse(text: &str, overrides: &[String]) -> Result<Self> {
        let tree = Tree::parse(text, Place::file(Path::new("input")), true)?;
        Self::from_tree(tree, PathBuf::new(), None, overrides)
    }

    /// The same from JSON with the same keys. `structure`, in extended XYZ, takes the place of `system.file`.
    pub fn from_json(
        json: &serde_json::Value,
        structure: Option<&str>,
        overrides: &[String],
    ) -> Result<Self> {
        let text = toml::to_string(json)
            .map_err(|error| Error::usage(format!("the input has no TOML form: {error}")))?;
        let mut tree = Tree::parse(&text, Place::default(), false)?;
        if structure.is_some() {
            tree.table.entry("system").or_insert_with(|| toml::Table::new().into());
        }
        Self::from_tree(tree, PathBuf::new(), structure.map(Arc::from), overrides)
    }

    /// The same input with the text of a topology in place of `system.topology`.
    #[doc(hidden)]
    #[must_use]
    pub fn with_topology(self, text: Option<&str>) -> Self {
        Self { topology: text.map(Arc::from), ..self }
    }

    /// The stored settings of a run that `like` is to continue.
    pub(crate) fn parse_stored(text: &str, like: &Self) -> Result<Self> {
        let tree = Tree::parse(text, Place::file(Path::new("the stored input.toml")), true)?;
        Self::from_tree(tree, PathBuf::new(), like.structure.clone(), &[])
    }

    fn from_tree(
        mut tree: Tree,
        folder: PathBuf,
        structure: Option<Arc<str>>,
        overrides: &[String],
    ) -> Result<Self> {
        overrides.iter().try_for_each(|argument| tree.set(argument))?;
        let Tree { mut table, origins } = tree;
        planar::complete_lists(&mut table);
        let document = serde_path_to_error::deserialize(toml::Value::Table(table)).map_err(|error| {
            let key = error.path().to_string();
            origins.error(&key, explain(&key, error.inner().message()))
        })?;
        Checker { document: &document, origins: &origins, has_structure: structure.is_some() }.check()?;
        let document = defaults::filled_in(document, &origins)?;
        let automatic = document.run.as_ref().is_some_and(|run| run.dt == Some(Automatic::Auto));
        Ok(Self { document, origins: Arc::new(origins), folder, structure, topology: None, automatic })
    }

    /// Its units; a model problem's count as reduced.
    pub fn units(&self) -> Units {
        self.document.units()
    }

    /// The input as TOML, with the defaults that are known so far filled in.
    pub fn to_toml(&self) -> Result<String> {
        toml::to_string(&self.standalone())
            .map_err(|error| Error::usage(format!("the input cannot be written as TOML: {error}")))
    }

    /// The same for `[system]` alone, as JSON.
    #[doc(hidden)]
    pub fn system_as_json(&self) -> Result<String> {
        serde_json::to_string(&self.standalone().system).map_err(|error| Error::usage(error.to_string()))
    }

    /// With paths that hold in any folder.
    fn standalone(&self) -> Document {
        let mut document = self.document.clone();
        for file in document.system.iter_mut().flat_map(SystemInput::paths_mut) {
            let path = self.folder.join(&*file);
            *file = path.canonicalize().unwrap_or(path);
        }
        document
    }

    pub(crate) fn document(&self) -> &Document {
        &self.document
    }

    /// An input never changes. A choice that is made later is recorded in a copy like this.
    #[must_use]
    pub(crate) fn with_choices(&self, record: impl FnOnce(&mut Document)) -> Self {
        let mut copy = self.clone();
        record(&mut copy.document);
        copy
    }

    /// The path of `system.file`.
    pub(crate) fn structure_file(&self) -> Option<PathBuf> {
        Some(self.folder.join(self.document.system.as_ref()?.file.as_ref()?))
    }

    /// Where a path of the input leads.
    pub(crate) fn path(&self, given: &Path) -> PathBuf {
        self.folder.join(given)
    }

    pub(crate) fn topology_text(&self) -> Option<&str> {
        self.topology.as_deref()
    }

    pub(crate) fn structure_text(&self) -> Option<&str> {
        self.structure.as_deref()
    }

    pub(crate) fn seed(&self) -> u64 {
        self.document.seed.unwrap_or(1)
    }

    /// Whether the user left the step of `[run]` to a scan.
    pub(crate) fn has_automatic_step(&self) -> bool {
        self.automatic
    }

    /// Whether the user wrote `key`.
    pub(crate) fn gives(&self, key: &str) -> bool {
        self.origins.keys.contains_key(key)
    }

    /// An error at the place where `key` was given.
    pub(crate) fn error(&self, key: &str, message: impl Into<String>) -> Error {
        self.origins.error(key, message)
    }

    pub(crate) fn origins(&self) -> &Arc<Origins> {
        &self.origins
    }

    /// The method of a phase, with its options.
    pub(crate) fn method(&self, stage: Stage, phase: &PhaseInput) -> Result<Method> {
        phase.method(stage.name(), &self.origins)
    }
}

/// Puts one of serde's messages in the user's terms.
fn explain(key: &str, message: &str) -> String {
    let mut quoted = message.split('`').skip(1).step_by(2);
    match quoted.next() {
        Some(name) if message.starts_with("unknown field") => {
            let key = if key.ends_with(name) { key.to_owned() } else { format!("{key}.{name}") };
            format!("unknown key `{key}`; {}", suggestion(name, quoted))
        }
        Some(name) if message.starts_with("missing field") => format!("`{key}` needs `{name}`"),
        _ => {
            let (found, expected) = message.split_once(", expected ").unwrap_or(("", ""));
            let found = found
                .rsplit_once(": ")
                .map_or(found, |(_, found)| found)
                .replace("invalid length", "a list of");
            let expected = match expected {
                "" => return format!("`{key}`: {message}"),
                "f64" => "a number",
                "u64" | "u32" | "usize" => "a whole number that is not negative",
                "u16" => "a whole number from 0 to 65535",
                "a sequence" => "a list in square brackets",
                "a boolean" => "true or false",
                "a string" | "path string" => "text in quotes",
                other if other.starts_with("struct") || other == "a map" => "a table",
                other => other,
            };
            format!(
                "`{key}` must be {expected}, not {}",
                found.replace("floating point ", "").replace("integer ", "")
            )
        }
    }
}
