//! The `shadowmd` command.

use std::process::ExitCode;

fn main() -> ExitCode {
    ExitCode::from(shadowmd_cli::main(std::env::args_os()))
}
