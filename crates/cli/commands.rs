//! Carries out each command.

use std::fs;
use std::path::{Path, PathBuf};

use clap::CommandFactory;
use serde::Serialize;
use serde_json::{Value, json};
use shadowmd_driver as driver;
use shadowmd_driver::{
    Address, CheckOptions, Error, Inspection, Observer, Options, ScanOptions, Simulation, Status, Summary,
};

use crate::arguments::{Arguments, Command, existing};
use crate::console::Console;
use crate::examples::refusal;
use crate::{catalogue, examples, printing};

fn to_json(result: &impl Serialize) -> Result<Value, Error> {
    serde_json::to_value(result).map_err(|error| Error::Other(error.to_string()))
}

/// Fails on all ranks if it failed on any, so that none is left waiting.
pub(crate) fn together<T>(result: Result<T, Error>, options: &Options) -> Result<T, Error> {
    let mut failed = [if result.is_err() { options.world.rank() as f64 } else { -1.0 }];
    options.world.max(&mut failed);
    match result {
        Ok(_) if failed[0] >= 0.0 => Err(refusal(format!(
            "rank {} could not start; does its machine have the input, and suit the options?",
            failed[0]
        ))),
        result => result,
    }
}

/// The exit status of a check that finds what `--accept` does not name.
const NOT_ACCEPTED: u8 = 4;

/// Returns the exit status.
pub(crate) fn execute(arguments: &Arguments, options: &Options, console: &Console) -> Result<u8, Error> {
    let show = |(json, text): (Value, String)| {
        console.print(&if arguments.json { format!("{json:#}\n") } else { text })
    };
    let done = match &arguments.command {
        command if options.world.rank() > 0 && !command.simulates() => Ok(()),
        Command::Run { source, output, resume, overwrite } => {
            let folder = output.clone().unwrap_or_else(|| source.folder(".out"));
            together(console.catch_signals(&options.stop), options)?;
            let summary = driver::run(
                together(source.read(), options)?,
                &folder,
                existing(*resume, *overwrite),
                options,
                console,
            )?;
            let text = if summary.status == Status::Completed {
                printing::summary(&summary, &folder)
            } else {
                String::new()
            };
            show((to_json(&summary)?, text))?;
            ending(summary, &folder, console)
        }
        Command::Energy { source, forces } => {
            let evaluation =
                Simulation::new(together(source.read(), options)?, options, console)?.evaluate()?;
            let mut json = to_json(&evaluation)?;
            if *forces {
                json["forces"] = if evaluation.atoms > 0 {
                    json!(evaluation.forces.as_chunks::<3>().0)
                } else {
                    json!(evaluation.forces)
                };
            }
            show((json, printing::evaluation(&evaluation, *forces && !arguments.json)))
        }
        Command::Stability {
            source,
            output,
            overwrite,
            integrators,
            no_scan,
            tolerance,
            replicas,
            probe_evaluations,
            calls,
            constraints,
            hydrogen_mass,
            equilibrium_only,
        } => {
            let (folder, mut scan) =
                (output.clone().unwrap_or_else(|| source.folder(".stability.out")), ScanOptions::default());
            (scan.integrators, scan.scan, scan.tolerance) = (integrators.clone(), !no_scan, *tolerance);
            (scan.replicas, scan.probe_evaluations) = (*replicas, *probe_evaluations);
            (scan.constraints, scan.hydrogen_mass) = (constraints.clone(), *hydrogen_mass);
            (scan.equilibrium_only, scan.calls) = (*equilibrium_only, *calls);
            together(console.catch_signals(&options.stop), options)?;
            let found = driver::stability(
                together(source.read(), options)?,
                &scan,
                Some((&folder, existing(false, *overwrite))),
                options,
                console,
            )?;
            show((to_json(&found)?, printing::stability(&found, &folder)))
        }
        Command::Check { source, output, overwrite, calls, temperature, accept } => {
            let (folder, mut wanted) =
                (output.clone().unwrap_or_else(|| source.folder(".check.out")), CheckOptions::default());
            (wanted.calls, wanted.temperature) = (*calls, *temperature);
            together(console.catch_signals(&options.stop), options)?;
            let (input, files) =
                (together(source.read(), options)?, Some((&*folder, existing(false, *overwrite))));
            let found = driver::check(input, &wanted, files, options, console)?;
            show((to_json(&found)?, printing::check(&found, &folder)))?;
            let refused =
                found.defects.iter().find(|defect| !accept.is_empty() && !accept.contains(&defect.kind));
            refused.into_iter().for_each(|defect| {
                console.warning(&format!("\"{}\" is not among the kinds of --accept", defect.kind))
            });
            return Ok(if refused.is_some() { NOT_ACCEPTED } else { 0 });
        }
        Command::IpiClient { source, unix, host, port, timeout } => {
            let server = unix.clone().map_or_else(|| Address::Internet(host.clone(), *port), Address::Unix);
            together(console.catch_signals(&options.stop), options)?;
            let calls =
                driver::ipi_client(together(source.read(), options)?, &server, *timeout, options, console)?;
            show((
                json!({ "calls": calls }),
                format!("The server has finished, after {calls} force calls.\n"),
            ))
        }
        Command::Integrators => show(catalogue::describe()),
        Command::Inspect { file, format, frame } => {
            let found = Inspection::of_file(file, format.as_deref(), *frame)?;
            show((to_json(&found)?, printing::inspection(&found)))
        }
        Command::Analyze(request) => {
            let wanted = request.options();
            let (analysis, folder) =
                (driver::analyze(&request.path, &wanted, console)?, wanted.folder_for(&request.path));
            let closing =
                format!("\nThe tables are in {}, and its report.html now has the plots.\n", folder.display());
            show((to_json(&analysis)?, printing::aligned(&analysis.facts()) + &closing))
        }
        Command::Report { folders, output, overwrite } => {
            let page = write_report(folders, output.as_deref(), *overwrite)?;
            show((json!({ "report": page.to_string_lossy() }), format!("Wrote {}.\n", page.display())))
        }
        Command::Example { name: None, .. } => show(examples::list()),
        Command::Example { name: Some(name), overwrite } => show(examples::write(name, *overwrite)?),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "shadowmd", &mut script);
            console.print(&String::from_utf8_lossy(&script))
        }
    };
    done.map(|()| 0)
}

/// Turns a run that did not complete into its error.
fn ending(summary: Summary, folder: &Path, console: &Console) -> Result<(), Error> {
    if let Some(instability) = summary.instability {
        if summary.atoms > 0 {
            let saved = folder.join("last-good.xyz");
            console.warning(&format!(
                "the last good state, of step {}, is in {}",
                instability.last_good_step,
                saved.display()
            ));
        }
        return Err(Error::Unstable(Box::new(instability)));
    }
    if summary.status == Status::Interrupted {
        console.note("to continue, give the same command with --resume");
        return Err(Error::Interrupted);
    }
    Ok(())
}

fn write_report(folders: &[PathBuf], output: Option<&Path>, overwrite: bool) -> Result<PathBuf, Error> {
    let html = driver::report(folders)?;
    let page = match (output, folders) {
        (Some(page), _) => page.to_owned(),
        (None, [only]) => only.join("report.html"),
        _ => "report.html".into(),
    };
    // A report can always be drawn again; anything else of that name cannot.
    let is_foreign = |found: Vec<u8>| !String::from_utf8_lossy(&found).contains("<h1>shadowmd report</h1>");
    if !overwrite && page.is_file() && fs::read(&page).is_ok_and(is_foreign) {
        return Err(refusal(format!(
            "{} is not a shadowmd report; use --overwrite to replace it, or -o",
            page.display()
        )));
    }
    fs::write(&page, html).map_err(|source| Error::Io { path: page.clone(), source })?;
    Ok(page)
}
