//! The `shadowmd` command as a function: arguments, progress and messages. Nothing else prints.

mod arguments;
mod catalogue;
mod commands;
mod console;
mod examples;
mod launcher;
mod printing;

use std::ffi::OsString;

use clap::Parser;
use shadowmd_driver::{Error, Options};

use crate::arguments::Arguments;
use crate::console::Console;

/// Runs the command with these arguments, the first being its name, and returns the exit status.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let parsed = Arguments::try_parse_from(arguments);
    let mut options = Options::default();
    // Started without a launcher, a build with MPI is a plain single process.
    #[cfg(feature = "mpi")]
    let _mpi = match launcher::launched_as_rank().then(shadowmd_driver::Mpi::start).transpose() {
        Ok(mpi) => mpi.inspect(|mpi| options.world = mpi.world()),
        Err(error) => return Console::new(true, true).fail(&error),
    };
    let speaks = options.world.rank() == 0;
    let arguments =
        match (commands::together(parsed.as_ref().map_err(|_| Error::Interrupted), &options), &parsed) {
            (Ok(arguments), _) => arguments,
            (_, Err(error)) => {
                let _ = speaks.then(|| error.print());
                return error.exit_code() as u8;
            }
            (Err(error), _) => return Console::new(speaks, true).fail(&error),
        };
    let console = Console::new(speaks, arguments.quiet);
    if !cfg!(feature = "mpi") && launcher::launched_by_mpirun() && arguments.command.simulates() {
        return console.fail(&Error::Other(
            "this shadowmd was built without MPI; build it with `--features mpi`".into(),
        ));
    }
    options.simd = arguments.simd;
    if options.world.size() > 1 {
        // The launcher ends the other ranks when one dies, whereas unwinding would leave them waiting.
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            report(panic);
            std::process::abort();
        }));
    }

    // The command runs inside the pool, so that a step never has to wake it from outside.
    let threads = arguments.threads.map_or(
        usize::from(options.world.size() > 1 && std::env::var_os("RAYON_NUM_THREADS").is_none()),
        usize::from,
    );
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let pool = commands::together(
        pool.map_err(|error| Error::Other(format!("cannot start {threads} threads: {error}"))),
        &options,
    );
    let outcome = pool.and_then(|pool| pool.install(|| commands::execute(arguments, &options, &console)));
    let status = outcome.unwrap_or_else(|error| console.fail(&error));
    // No rank may end, and have the launcher kill the rest, before the first has had its say.
    options.world.max(&mut [0.0]);
    status
}
