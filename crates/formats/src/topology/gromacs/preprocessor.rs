//! Follows `#include`, `#define` and `#ifdef` as `grompp` does, and hands on the lines that are left.

use std::collections::HashMap;
use std::env;
use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::text::{Lines, shortened};

const MAX_DEPTH: usize = 50;
/// Files that each include the next twice would otherwise take for ever.
const MAX_INCLUDES: usize = 5000;
const MAX_MACRO_DEPTH: usize = 4;
const MAX_WORDS: usize = 1 << 20;
const MAX_STATEMENT_BYTES: usize = 16 << 20;

/// Is given a statement's words, and the line that it ends on.
type Reader<'a> = dyn FnMut(&[&str], &Lines<'_>) -> Result<()> + 'a;

/// Where an installed GROMACS keeps its force fields.
fn library() -> impl Iterator<Item = PathBuf> {
    let listed: Vec<PathBuf> = env::var_os("GMXLIB").iter().flat_map(env::split_paths).collect();
    let of_this_shell = env::var_os("GMXDATA").map(|folder| Path::new(&folder).join("top"));
    let usual = ["/usr/local/gromacs/share/gromacs/top", "/usr/share/gromacs/top"].map(PathBuf::from);
    listed.into_iter().chain(of_this_shell).chain(usual)
}

pub(super) struct Preprocessor {
    folders: Vec<PathBuf>,
    macros: HashMap<String, String>,
    /// The files that are being read, the outermost first.
    open: Vec<PathBuf>,
    includes: usize,
    /// Of the included files.
    pub(super) checksum: u32,
}

impl Preprocessor {
    pub(super) fn new(folders: &[PathBuf], defines: &[String]) -> Self {
        let parts = defines
            .iter()
            .map(|define| define.trim().trim_start_matches("-D"))
            .map(|define| define.split_once('=').unwrap_or((define, "")));
        Self {
            folders: folders.iter().cloned().chain(library()).collect(),
            macros: parts.map(|(name, value)| (name.into(), value.into())).collect(),
            open: Vec::new(),
            includes: 0,
            checksum: 0,
        }
    }

    /// Reads from the current line to the end of the file at `path`.
    pub(super) fn run(&mut self, lines: &mut Lines<'_>, path: &Path, reader: &mut Reader<'_>) -> Result<()> {
        self.open.push(path.canonicalize().unwrap_or_else(|_| path.into()));
        // For each `#ifdef` that is open, whether its current branch holds.
        let (mut branches, mut text, mut more) = (Vec::new(), String::new(), true);
        while more {
            let line = lines.line().trim_end();
            text.extend([line.strip_suffix('\\').unwrap_or(line), " "]);
            if text.len() > MAX_STATEMENT_BYTES {
                return Err(lines.error(format!(
                    "the continued line is longer than the limit of {} MiB",
                    MAX_STATEMENT_BYTES >> 20
                )));
            } else if !line.ends_with('\\') {
                let statement = text.split(';').next().unwrap_or("").trim();
                match statement.strip_prefix('#') {
                    Some(directive) => {
                        self.obey(directive.trim_start(), &mut branches, lines, path, reader)?
                    }
                    None if branches.contains(&false) || statement.is_empty() => {}
                    None => reader(&self.expanded(statement), lines)?,
                }
                text.clear();
            }
            more = lines.advance()?;
        }
        self.open.pop();
        if branches.is_empty() {
            Ok(())
        } else {
            Err(lines.error("the file ends within an #ifdef, which needs its #endif"))
        }
    }

    /// The words of a statement, with macros replaced by their values, which may use other macros.
    fn expanded<'a>(&'a self, statement: &'a str) -> Vec<&'a str> {
        let value =
            |word| self.macros.get(word).filter(|value| !value.is_empty()).map_or(word, String::as_str);
        (0..MAX_MACRO_DEPTH).fold(vec![statement], |words, _| {
            let values = words.into_iter().flat_map(str::split_whitespace).map(value);
            values.flat_map(str::split_whitespace).take(MAX_WORDS).collect()
        })
    }

    fn obey(
        &mut self,
        directive: &str,
        branches: &mut Vec<bool>,
        lines: &Lines<'_>,
        path: &Path,
        reader: &mut Reader<'_>,
    ) -> Result<()> {
        let (keyword, argument) =
            directive.split_at(directive.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(directive.len()));
        let (name, value) = argument.trim().split_once(char::is_whitespace).unwrap_or((argument.trim(), ""));
        let unopened = || lines.error(format!("this #{keyword} has no #ifdef before it"));
        match keyword {
            "ifdef" | "ifndef" => branches.push(self.macros.contains_key(name) == (keyword == "ifdef")),
            "else" => branches.last_mut().map(|holds| *holds = !*holds).ok_or_else(unopened)?,
            "endif" => branches.pop().map(drop).ok_or_else(unopened)?,
            "if" | "elif" => return Err(lines.error("GROMACS has only #ifdef and #ifndef")),
            _ if branches.contains(&false) => {}
            "define" => _ = self.macros.insert(name.into(), value.trim().into()),
            "undef" => _ = self.macros.remove(name),
            "include" => self.include(argument.trim().trim_matches(['"', '<', '>']), lines, path, reader)?,
            "error" => return Err(lines.error(format!("the topology says:{argument}"))),
            _ => {
                return Err(lines
                    .error(format!("`#{}` is no directive of GROMACS's preprocessor", shortened(keyword))));
            }
        }
        Ok(())
    }

    fn include(&mut self, name: &str, lines: &Lines<'_>, from: &Path, reader: &mut Reader<'_>) -> Result<()> {
        let folders = from.parent().into_iter().chain(self.folders.iter().map(PathBuf::as_path));
        let path = folders.map(|folder| folder.join(name)).find(|path| path.is_file());
        let path = path.ok_or_else(|| {
            lines.error(format!("cannot find {name}; give its folder in `system.include`, or in GMXLIB"))
        })?;
        self.includes += 1;
        // A guarded file may include itself once more, to no effect.
        let times_open =
            self.open.iter().filter(|&open| path.canonicalize().is_ok_and(|path| path == *open)).count();
        if times_open > 1 || self.open.len() > MAX_DEPTH || self.includes > MAX_INCLUDES {
            let limits = format!("includes may be {MAX_DEPTH} deep and {MAX_INCLUDES} in all");
            return Err(lines.error(format!("{name} includes itself in a loop, or passes a limit: {limits}")));
        }
        let mut included = Lines::open(&path)?;
        self.run(&mut included, &path, reader)?;
        self.checksum = self.checksum.rotate_left(1) ^ included.checksum();
        Ok(())
    }
}
