//! Lets an input in two dimensions leave the third entry out of its lists.

use toml::{Table, Value};

pub(super) fn complete_lists(input: &mut Table) {
    let Some(system) = input.get_mut("system").and_then(Value::as_table_mut) else { return };
    if system.get("dimensions") != Some(&Value::Integer(2)) {
        return;
    }
    complete(system.get_mut("periodic"), false.into());
    complete(system.get_mut("replicate"), 1.into());
    complete(system.get_mut("lattice").and_then(|lattice| lattice.get_mut("cells")), 1.into());
    let Some(cell) = system.get_mut("cell") else { return };
    let has_rows = cell.get(0).is_some_and(Value::is_array);
    cell.as_array_mut().into_iter().flatten().for_each(|row| complete(Some(row), 0.into()));
    complete(Some(cell), if has_rows { vec![0, 0, 1].into() } else { 1.into() });
}

fn complete(list: Option<&mut Value>, third: Value) {
    if let Some(list) = list.and_then(Value::as_array_mut).filter(|list| list.len() == 2) {
        list.push(third);
    }
}
