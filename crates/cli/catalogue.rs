//! The table of `shadowmd integrators`.

use rayon::prelude::*;
use serde_json::{Map, Value, json};
use shadowmd_driver::rounded;
use shadowmd_integrator::Method;

use crate::printing::aligned;

const LEGEND: &str = "
The limit is the largest stable ω·dt on a harmonic oscillator; for respa and molly, that of the outer step.
rowlands and chin-c also take one Hessian product a step.
";

/// The catalogue as JSON and as text.
pub(crate) fn describe() -> (Value, String) {
    let methods: Vec<(f64, Method)> =
        Method::catalogue().into_par_iter().map(|method| (method.stability_limit(), method)).collect();
    let mut rows =
        vec![["name", "order", "forces", "symplectic", "symmetric", "shadow", "limit"].map(String::from)];
    let mut entries = Map::new();
    for (limit, method) in methods {
        let (name, order, forces) = (method.name().to_owned(), method.order(), method.force_evaluations());
        let flags = [method.is_symplectic(), method.is_symmetric(), method.has_shadow()];
        let entry = json!({
            "order": order,
            "force_evaluations": forces,
            "symplectic": flags[0],
            "symmetric": flags[1],
            "shadow": flags[2],
            "stability_limit": limit.is_finite().then_some(limit),
        });
        entries.insert(name.clone(), entry);
        let [symplectic, symmetric, shadow] = flags.map(|flag| if flag { "yes" } else { "no" }.to_owned());
        let limit = if limit.is_finite() { rounded(limit, 5) } else { "none".into() };
        rows.push([
            name,
            order.to_string(),
            forces.map_or("varies".into(), |count| count.to_string()),
            symplectic,
            symmetric,
            shadow,
            limit,
        ]);
    }
    (json!({ "integrators": entries }), aligned(&rows) + LEGEND)
}
