//! The layers of `docs/architecture.md`: no import may go against them, and no two modules import each other.
#![allow(clippy::unwrap_used)]

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

/// Each uses only those before it.
const DRIVER: [&str; 10] =
    ["base", "input", "system", "engine", "ipi", "measure", "diagnostics", "analysis", "output", "workflow"];

fn source(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("crates").join(name).join("src")
}

/// The words and punctuation of a file, without its comments.
fn tokens(file: &Path) -> Vec<String> {
    let text = fs::read_to_string(file).unwrap();
    let code: Vec<&str> = text.lines().map(|line| line.split("//").next().unwrap()).collect();
    let spaced = |c: char| if c.is_alphanumeric() || c == '_' { c.to_string() } else { format!(" {c} ") };
    code.join(" ").chars().map(spaced).collect::<String>().split_whitespace().map(String::from).collect()
}

/// The paths of the tree at the start of `tokens`, such as `a::{b, c::d}`, each after `prefix`.
fn expand<'a>(prefix: &[String], mut tokens: &'a [String], paths: &mut Vec<Vec<String>>) -> &'a [String] {
    let mut path = prefix.to_vec();
    while tokens[0] != "{" {
        path.push(tokens[0].clone());
        if !tokens[1..].starts_with(&[":".into(), ":".into()]) {
            paths.push(path);
            return &tokens[if tokens[1] == "as" { 3 } else { 1 }..];
        }
        tokens = &tokens[3..];
    }
    while tokens[0] != "}" && tokens[1] != "}" {
        tokens = expand(&path, &tokens[1..], paths);
    }
    &tokens[if tokens[0] == "}" { 1 } else { 2 }..]
}

/// The paths in a file that begin with one of `roots`, wherever they stand.
fn paths(file: &Path, roots: &[&str]) -> Vec<Vec<String>> {
    let (tokens, mut paths) = (tokens(file), Vec::new());
    for start in 1..tokens.len().saturating_sub(3) {
        if roots.contains(&tokens[start].as_str())
            && tokens[start + 1..start + 3] == [":", ":"]
            && tokens[start - 1] != ":"
        {
            expand(&[], &tokens[start..], &mut paths);
        }
    }
    paths
}

/// The modules in a folder, each with its files.
fn children(folder: &Path) -> BTreeMap<String, Vec<PathBuf>> {
    let entries = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let module = |path: PathBuf| {
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        match path.is_dir() {
            true => {
                Some((name, children(&path).into_values().flatten().chain([path.join("mod.rs")]).collect()))
            }
            false => (path.extension().unwrap() == "rs" && name != "mod" && name != "lib")
                .then(|| (name, vec![path])),
        }
    };
    entries.filter_map(module).collect()
}

/// For each module in `folder`, the others there that it uses, directly or through a re-export.
fn imports(root: &Path, folder: &Path) -> BTreeMap<String, BTreeSet<String>> {
    let modules = children(folder);
    let roots: Vec<&str> = modules.keys().map(String::as_str).chain(["self"]).collect();
    let mut homes: BTreeMap<String, String> = BTreeMap::new();
    for path in paths(&folder.join(if folder == root { "lib.rs" } else { "mod.rs" }), &roots) {
        homes.insert(path[path.len() - 1].clone(), path[usize::from(path[0] == "self")].clone());
    }
    homes.extend(modules.keys().map(|name| (name.clone(), name.clone())));

    let used_by = |file: &PathBuf| {
        let own = if file.ends_with("mod.rs") {
            file.parent().unwrap().to_owned()
        } else {
            file.with_extension("")
        };
        let home_of = |path: Vec<String>| {
            let mut place = own.clone();
            for word in &path {
                match word.as_str() {
                    "crate" => place = root.to_owned(),
                    "super" => _ = place.pop(),
                    _ => place.push(word),
                }
            }
            homes.get(place.strip_prefix(folder).ok()?.iter().next()?.to_str()?).cloned()
        };
        paths(file, &["crate", "super"]).into_iter().filter_map(home_of).collect::<Vec<_>>()
    };
    let used = |(name, files): (&String, &Vec<PathBuf>)| {
        (name.clone(), files.iter().flat_map(used_by).filter(|other| other != name).collect())
    };
    modules.iter().map(used).collect()
}

/// The modules in and below `folder` that are on a cycle of imports, or use one that is.
fn tangled(root: &Path, folder: &Path) -> Vec<PathBuf> {
    let mut graph = imports(root, folder);
    let subfolders: Vec<PathBuf> =
        graph.keys().map(|name| folder.join(name)).filter(|path| path.is_dir()).collect();
    while let Some(leaf) =
        graph.keys().find(|name| graph[*name].iter().all(|used| !graph.contains_key(used))).cloned()
    {
        graph.remove(&leaf);
    }
    let below = subfolders.iter().flat_map(|subfolder| tangled(root, subfolder));
    graph.keys().map(|name| folder.join(name)).chain(below).collect()
}

#[test]
fn each_layer_of_the_driver_uses_only_those_before_it() {
    let found = imports(&source("driver"), &source("driver"));
    assert_eq!(found.keys().map(String::as_str).collect::<BTreeSet<_>>(), DRIVER.into());
    for (height, layer) in DRIVER.into_iter().enumerate() {
        let above: Vec<&String> =
            found[layer].iter().filter(|used| !DRIVER[..height].contains(&used.as_str())).collect();
        assert!(above.is_empty(), "{layer} uses {above:?}");
    }
}

#[test]
fn the_engine_knows_no_input_and_no_files() {
    let source = source("driver");
    assert_eq!(imports(&source, &source)["engine"], ["base", "system"].map(String::from).into());
    for file in &children(&source)["engine"] {
        let words = tokens(file);
        assert!(!words.iter().any(|word| word == "shadowmd_formats" || word == "fs"), "{}", file.display());
    }
}

#[test]
fn no_modules_import_each_other() {
    for name in ["driver", "forcefield", "formats"] {
        assert_eq!(tangled(&source(name), &source(name)), [] as [PathBuf; 0]);
    }
}

#[test]
fn the_base_crates_share_only_the_team_of_threads() {
    for name in ["forcefield", "formats", "integrator"] {
        let manifest = fs::read_to_string(source(name).with_file_name("Cargo.toml")).unwrap();
        let mut own = manifest.lines().filter(|line| line.starts_with("shadowmd"));
        assert!(own.all(|line| line.starts_with("shadowmd-parallel")), "{name}");
    }
}

#[test]
fn a_cycle_is_found_in_each_way_of_writing_it() {
    for closing in [
        "use crate::{low::Low, High};",
        "use super::high::{self, High as Other};",
        "fn f() { crate::high::f() }",
    ] {
        let folder = tempfile::tempdir().unwrap();
        let write = |name: &str, text: &str| {
            fs::write(folder.path().join(name), format!("#![a] {text} mod end {{}}")).unwrap()
        };
        write("lib.rs", "mod high; mod low; pub use high::High;");
        write("high.rs", "use crate::low::Low;");
        write("low.rs", "// use crate::High;\n");
        assert!(tangled(folder.path(), folder.path()).is_empty());
        write("low.rs", closing);
        assert_eq!(tangled(folder.path(), folder.path()).len(), 2, "{closing}");
    }
}
