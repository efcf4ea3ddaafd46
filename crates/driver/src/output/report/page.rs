//! The page: each folder's verdict in words, then the figures.

use std::ops::Range;

use serde_json::{Value, json};

use super::Results;
use super::figure::{Figure, Series, Style};
use crate::analysis::Analysis;
use crate::base::Result;
use crate::diagnostics::check::{Check, Finding};
use crate::diagnostics::scan::Stability;
use crate::diagnostics::{Status, Summary, Verdict};

/// Text as it must be written to stay text.
fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// The same, with what stands between backticks set as code.
fn prose(text: &str) -> String {
    let part = |(index, part): (usize, &str)| {
        if index % 2 == 1 { format!("<code>{}</code>", escaped(part)) } else { escaped(part) }
    };
    text.split('`').enumerate().map(part).collect()
}

fn list(items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    format!(
        "<ul>{}</ul>",
        items.into_iter().map(|item| format!("<li>{}</li>", prose(item.as_ref()))).collect::<String>()
    )
}

fn table(rows: Vec<Vec<String>>, headed: bool) -> String {
    let row = |(index, cells): (usize, Vec<String>)| {
        let tag = if headed && index == 0 { "th" } else { "td" };
        format!(
            "<tr>{}</tr>",
            cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escaped(cell))).collect::<String>()
        )
    };
    format!(
        "<div class=\"table\"><table>{}</table></div>",
        rows.into_iter().enumerate().map(row).collect::<String>()
    )
}

fn section(name: &str, mood: &str, verdict: &str, body: &str) -> String {
    format!(
        "<section class=\"{mood}\"><h2>{}</h2><p class=\"verdict\">{}</p>{body}</section>\n",
        escaped(name),
        escaped(verdict)
    )
}

fn run_section(results: &Results, summary: &Summary) -> String {
    let mood = match (summary.status, summary.verdict) {
        (Status::Unstable, _) | (_, Some(Verdict::Drifting)) => "bad",
        _ if !summary.warnings.is_empty() => "unsure",
        (_, Some(Verdict::Conserved)) => "good",
        (_, Some(Verdict::Inconclusive)) => "unsure",
        (_, None) => "plain",
    };
    let stopped = (summary.status == Status::Interrupted)
        .then(|| "The run was interrupted; `--resume` continues it.".to_owned());
    let remarks = summary
        .instability
        .iter()
        .map(|instability| format!("In detail: {instability}."))
        .chain(stopped)
        .chain(summary.advice.clone())
        .chain(summary.warnings.iter().map(|warning| format!("Warning: {warning}.")))
        .chain(analysis_warnings(results));
    let facts = summary.facts().into_iter().chain(results.analysis.iter().flat_map(Analysis::facts));
    section(
        &results.name,
        mood,
        summary.verdict_in_words(),
        &(list(remarks) + &table(facts.map(Vec::from).collect(), false)),
    )
}

/// For a folder with no summary.
fn analysis_section(results: &Results) -> String {
    let verdict = match results.thermo.column("step").is_empty() {
        true => "A trajectory by itself has no verdict on drift.",
        false => "This run has not finished, so there is no verdict yet.",
    };
    let facts = results.analysis.iter().flat_map(Analysis::facts).map(Vec::from).collect();
    section(&results.name, "plain", verdict, &(list(analysis_warnings(results)) + &table(facts, false)))
}

fn analysis_warnings(results: &Results) -> impl Iterator<Item = String> {
    results
        .analysis
        .iter()
        .flat_map(|analysis| &analysis.warnings)
        .map(|warning| format!("Analysis: {warning}."))
}

fn scan_section(name: &str, stability: &Stability) -> String {
    let lines = stability
        .recommendation
        .as_ref()
        .map_or(String::new(), |best| format!("<pre>{}</pre>", escaped(&best.lines())));
    let steps = |integrator: &String| {
        let is_best = stability.recommendation.as_ref().is_some_and(|best| best.integrator == *integrator);
        let (open, rows) = (if is_best { " open" } else { "" }, stability.steps_table(integrator));
        match rows.is_empty() {
            true => String::new(),
            false => format!(
                "<details{open}><summary>Each step of {}</summary>{}</details>",
                escaped(integrator),
                table(rows, true)
            ),
        }
    };
    let variants = match stability.variants.is_empty() {
        true => String::new(),
        false => table(stability.variants_table(), true) + &list(stability.variants_in_words()),
    };
    let body = lines
        + &list(&stability.notes)
        + &variants
        + &table(stability.facts().into_iter().map(Vec::from).collect(), false)
        + &table(stability.table(), true)
        + &stability.integrators.keys().map(steps).collect::<String>();
    section(
        name,
        if stability.recommendation.is_some() { "good" } else { "plain" },
        &stability.verdict_in_words(),
        &body,
    )
}

fn check_section(name: &str, check: &Check) -> String {
    let mood = match (check.finding, check.safe_dt) {
        (_, None) => "bad",
        (Finding::Smooth, _) => "good",
        _ => "unsure",
    };
    let remarks = list(check.defects_in_words().iter().chain(&check.advice));
    section(
        name,
        mood,
        &check.verdict_in_words(),
        &(remarks + &table(check.facts().into_iter().map(Vec::from).collect(), false)),
    )
}

/// What `zoom.js` needs of a figure that has more points than it shows.
fn zoom(figure: &Figure, area: [i32; 4]) -> Option<Value> {
    let line = |series: &Series| Some(json!({ "colour": colour(series), "detail": series.detail.as_ref()? }));
    let lines: Vec<Value> = figure.series.iter().filter_map(line).collect();
    let Range { start, end } = figure.range(0);
    (!lines.is_empty())
        .then(|| json!({ "area": area, "x": [start, end], "labels": figure.labels, "lines": lines }))
}

fn colour(series: &Series) -> String {
    let ((red, green, blue), opacity) =
        (series.rgb(), if series.style == Style::Backdrop { 0.45 } else { 1.0 });
    format!("rgba({red},{green},{blue},{opacity})")
}

fn figure(figure: &Figure) -> Result<String> {
    let key = |series: &Series| {
        format!(
            "<span class=\"key\"><i style=\"background:{}\"></i>{}</span>",
            colour(series),
            escaped(&series.name)
        )
    };
    let keys: String = figure.series.iter().filter(|series| !series.name.is_empty()).map(key).collect();
    let (title, caption) = (escaped(&figure.title), escaped(&figure.caption));
    let (svg, area) = figure.svg()?;
    let zoom = zoom(figure, area)
        .map_or(String::new(), |zoom| format!(" data-zoom=\"{}\"", escaped(&zoom.to_string())));
    Ok(format!(
        "<figure{zoom}><h2>{title}</h2>{svg}<figcaption><div>{keys}</div>{caption}</figcaption></figure>\n"
    ))
}

pub(super) fn html(all: &[Results], figures: &[Figure]) -> Result<String> {
    let about = |results: &Results| match (&results.summary, &results.stability, &results.check) {
        (Some(summary), ..) => run_section(results, summary),
        (_, Some(stability), _) => scan_section(&results.name, stability),
        (.., Some((check, _))) => check_section(&results.name, check),
        _ => analysis_section(results),
    };
    let can_zoom = figures.iter().flat_map(|figure| &figure.series).any(|series| series.detail.is_some());
    let script = if can_zoom { concat!("<script>\n", include_str!("zoom.js"), "</script>") } else { "" };
    let title = escaped(&all.iter().map(|results| results.name.as_str()).collect::<Vec<_>>().join(", "));
    Ok(format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\
         <title>{title} - shadowmd</title>\n<style>\n{}</style></head>\n<body><h1>shadowmd report</h1>\n{}<main>\n{}</main>{script}</body></html>\n",
        include_str!("style.css"),
        all.iter().map(about).collect::<String>(),
        figures.iter().map(figure).collect::<Result<String>>()?,
    ))
}
