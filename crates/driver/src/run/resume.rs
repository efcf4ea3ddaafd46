//! Decides whether an input continues a stored run, and gives it that run's automatic choices.

use std::collections::BTreeMap;

use toml::Value;

use crate::error::Result;
use crate::input::{Automatic, Input, Phase};

/// These may change. The structure file is compared by its contents, so it may move.
const FREE: [&str; 5] =
    ["run.steps", "run.duration", "output.checkpoint_every", "system.file", "system.format"];

/// Where `input` leaves a choice open, takes the one that `stored` made.
pub(super) fn adopt_choices(input: &mut Input, stored: &Input) {
    let (new, old) = (&mut input.document, &stored.document);
    for (new, old) in [(&mut new.equilibrate, &old.equilibrate), (&mut new.run, &old.run)] {
        if let (Some(new), Some(old)) = (new, old) {
            adopt(new, old);
        }
    }
}

fn adopt(new: &mut Phase, old: &Phase) {
    if new.is_automatic() {
        (new.substeps, new.alpha) = (new.substeps.or(old.substeps), new.alpha.or(old.alpha));
    }
    if new.integrator.is_auto() {
        new.integrator = old.integrator.clone();
    }
    if new.dt == Some(Automatic::Auto) {
        new.dt = old.dt;
    }
    if new.integrator == old.integrator {
        new.omega_max = new.omega_max.or(old.omega_max);
    }
    if old.duration.is_none() && new.step_count().is_some() {
        (new.steps, new.duration) = (new.step_count(), None);
    }
}

/// Refuses, by name, the first setting that differs.
pub(super) fn check_same(input: &Input, stored: &Input) -> Result<()> {
    let [new, old] = [input, stored].map(|input| {
        let mut keys = BTreeMap::new();
        Value::try_from(&input.document)
            .into_iter()
            .for_each(|value| flatten(String::new(), value, &mut keys));
        keys
    });
    let changed = |key: &&String| !FREE.contains(&key.as_str()) && new.get(*key) != old.get(*key);
    // A default that follows a changed key changes with it; those that the user gave come first.
    let Some(key) = new.keys().chain(old.keys()).filter(changed).min_by_key(|key| !input.gives(key)) else {
        return Ok(());
    };
    let [now, before] = [&new, &old].map(|keys| keys.get(key).map_or("absent".to_owned(), Value::to_string));
    Err(input.error(
        key,
        format!("cannot resume: `{key}` was {before} and is now {now}; only the length of [run] may change"),
    ))
}

fn flatten(path: String, value: Value, keys: &mut BTreeMap<String, Value>) {
    match value {
        Value::Table(table) => {
            let prefix = if path.is_empty() { path } else { path + "." };
            table.into_iter().for_each(|(key, value)| flatten(format!("{prefix}{key}"), value, keys));
        }
        other => drop(keys.insert(path, other)),
    }
}
