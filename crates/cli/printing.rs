//! Results as text for a terminal.

use std::path::Path;

use shadowmd_driver::{Check, EnergyTerms, Evaluation, Inspection, Stability, Summary, rounded};

/// Rows with their columns lined up.
pub(crate) fn aligned<R: AsRef<[String]>>(rows: &[R]) -> String {
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.as_ref().get(column))
            .map(|cell| cell.chars().count())
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.first().map_or(0, |row| row.as_ref().len())).map(width).collect();
    let line = |row: &R| {
        let cells: Vec<String> =
            row.as_ref().iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}")).collect();
        format!("  {}\n", cells.join("  ").trim_end())
    };
    rows.iter().map(line).collect()
}

fn bullets(items: &[String]) -> String {
    items.iter().map(|item| format!("  - {item}\n")).collect()
}

fn whereabouts(folder: &Path) -> String {
    format!(
        "Results are in {}; open {} for the plots.\n",
        folder.display(),
        folder.join("report.html").display()
    )
}

pub(crate) fn summary(summary: &Summary, folder: &Path) -> String {
    format!(
        "{}\n{}\n{}{}",
        aligned(&summary.facts()),
        summary.verdict_in_words(),
        bullets(&summary.advice),
        whereabouts(folder)
    )
}

pub(crate) fn stability(stability: &Stability, folder: &Path) -> String {
    let lines =
        stability.recommendation.as_ref().map_or(String::new(), |best| format!("\n{}\n", best.lines()));
    let (facts, mut table) = (aligned(&stability.facts()), aligned(&stability.table()));
    if let Some(best) = &stability.recommendation {
        table += &format!("\n{}", aligned(&stability.steps_table(&best.integrator)));
    }
    let variants = match stability.variants.is_empty() {
        true => String::new(),
        false => {
            format!("{}\n{}\n", aligned(&stability.variants_table()), bullets(&stability.variants_in_words()))
        }
    };
    format!(
        "{facts}\n{table}\n{}\n{}{lines}{variants}{}",
        stability.verdict_in_words(),
        bullets(&stability.notes),
        whereabouts(folder)
    )
}

pub(crate) fn check(check: &Check, folder: &Path) -> String {
    let remarks = bullets(&check.defects_in_words()) + &bullets(&check.advice);
    format!("{}\n{}\n{remarks}{}", aligned(&check.facts()), check.verdict_in_words(), whereabouts(folder))
}

pub(crate) fn evaluation(evaluation: &Evaluation, with_forces: bool) -> String {
    let EnergyTerms {
        lennard_jones,
        tail,
        coulomb,
        bonds,
        angles,
        torsions,
        restraints,
        potential,
        kinetic,
        total,
        ..
    } = evaluation.energy;
    let terms = [
        ("Lennard-Jones", lennard_jones),
        ("tail", tail),
        ("Coulomb", coulomb),
        ("bonds", bonds),
        ("angles", angles),
        ("torsions", torsions),
        ("restraints", restraints),
    ];
    let energies = terms.into_iter().filter(|term| term.1 != 0.0).chain([
        ("potential", potential),
        ("kinetic", kinetic),
        ("total", total),
    ]);
    let others = [
        ("virial", Some(evaluation.virial), "energy"),
        ("temperature", evaluation.temperature, "temperature"),
        ("pressure", evaluation.pressure, "pressure"),
        ("volume", evaluation.volume, "volume"),
    ];
    let row = |(label, value, quantity): (&str, Option<f64>, &str)| {
        let unit = if evaluation.atoms > 0 {
            evaluation.units.label_in(quantity, evaluation.dimensions)
        } else {
            ""
        };
        Some([label.to_owned(), format!("{} {unit}", rounded(value?, 10))])
    };
    let mut rows: Vec<[String; 2]> =
        Vec::from_iter((evaluation.atoms > 0).then(|| ["atoms".into(), evaluation.atoms.to_string()]));
    rows.extend(
        (evaluation.constraints > 0).then(|| ["constraints".into(), evaluation.constraints.to_string()]),
    );
    rows.extend(
        energies
            .map(|(label, value)| (label, Some(value), "energy"))
            .chain(others.into_iter().filter(|_| evaluation.atoms > 0))
            .filter_map(row),
    );
    let unit = evaluation.units.label_in("pressure", evaluation.dimensions);
    for (label, values) in ["  xx, yy, zz", "  xy, xz, yz"]
        .into_iter()
        .zip(evaluation.pressure_tensor.iter().flat_map(|tensor| tensor.chunks(3)))
    {
        let values: Vec<String> = values.iter().map(|&value| rounded(value, 7)).collect();
        rows.insert(rows.len() - 1, [label.into(), format!("{} {unit}", values.join(", "))]);
    }
    rows.extend(evaluation.ewald.clone().map(|plan| ["Ewald sum".into(), plan]));
    let force_row = |(index, force): (usize, &[f64])| {
        std::iter::once((index + 1).to_string()).chain(force.iter().map(|f| format!("{f:+.9e}"))).collect()
    };
    let forces: Vec<Vec<String>> = evaluation
        .forces
        .chunks(if evaluation.atoms > 0 { 3 } else { 1 })
        .enumerate()
        .map(force_row)
        .collect();
    aligned(&rows)
        + &if with_forces {
            format!("\nForces, in input order:\n{}", aligned(&forces))
        } else {
            String::new()
        }
}

pub(crate) fn inspection(found: &Inspection) -> String {
    let yes_or_no = |flag: bool| if flag { "yes" } else { "no" };
    let edges = found
        .cell
        .map(|rows| rows.map(|row| format!("[{}]", row.map(|entry| rounded(entry, 8)).join(", "))).join(" "));
    let rows = [
        ("atoms", Some(found.atoms.to_string())),
        (
            "species",
            Some(
                found
                    .species
                    .iter()
                    .map(|(name, count)| format!("{name}: {count}"))
                    .collect::<Vec<_>>()
                    .join(", "),
            ),
        ),
        ("bonds", Some(found.bonds.to_string())),
        ("angles", Some(found.angles.to_string())),
        ("cell", edges.or(Some("none".into()))),
        ("volume", found.volume.map(|volume| rounded(volume, 8))),
        ("periodic", found.cell.map(|_| found.periodic.map(yes_or_no).join(" "))),
        ("velocities", Some(yes_or_no(found.has_velocities).into())),
        ("charges", Some(yes_or_no(found.has_charges).into())),
        ("not computed", (!found.unsupported.is_empty()).then(|| found.unsupported.join(", "))),
    ];
    let doubts = found.doubts.iter().map(|doubt| ("in doubt", Some(doubt.clone())));
    aligned(
        &rows
            .into_iter()
            .chain(doubts)
            .filter_map(|(label, text)| Some([label.to_owned(), text?]))
            .collect::<Vec<_>>(),
    )
}
