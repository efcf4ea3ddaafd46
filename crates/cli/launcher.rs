//! Whether this process is one of several ranks, told from what launchers leave in the environment.

use std::env::{var, var_os};
use std::fs::File;

/// Slurm's numbers from here on stand for a job's script or its interactive shell, and for no launch.
#[cfg(feature = "mpi")]
const FIRST_SPECIAL_STEP: u32 = 0xffff_fff0;

fn is_several(name: &str) -> bool {
    var(name).is_ok_and(|count| count != "1")
}

fn has_rank() -> bool {
    ["PMIX_RANK", "PMI_RANK"].iter().any(|name| var_os(name).is_some())
}

/// Whether this was typed into the shell of `srun --pty`, whose variables it has only inherited.
fn is_typed_into_slurm_shell() -> bool {
    let is_the_task = var("SLURM_TASK_PID").is_ok_and(|task| task == std::process::id().to_string());
    let by_hydra = var_os("MPI_LOCALNRANKS").is_some();
    // An `srun` from that shell passes its variables on, but not its terminal.
    var_os("SLURM_PTY_PORT").is_some()
        && !is_the_task
        && !by_hydra
        && (!has_rank() || File::open("/dev/tty").is_ok())
}

/// Whether `mpirun`, or another launcher that speaks PMI, started several.
pub(crate) fn launched_by_mpirun() -> bool {
    is_several("OMPI_COMM_WORLD_SIZE") || is_several("PMI_SIZE") && !is_typed_into_slurm_shell()
}

/// The same for any launcher. A lone process does not start MPI, which would fail in many a Slurm step.
#[cfg(feature = "mpi")]
pub(crate) fn launched_as_rank() -> bool {
    let by_srun = |step: String| {
        step.parse().is_ok_and(|step: u32| step < FIRST_SPECIAL_STEP)
            && is_several("SLURM_STEP_NUM_TASKS")
            && !is_typed_into_slurm_shell()
    };
    launched_by_mpirun() || var("SLURM_STEP_ID").map_or_else(|_| has_rank(), by_srun)
}
