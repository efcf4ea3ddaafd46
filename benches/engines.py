"""Sets each engine up for a job. The function that it gives runs the job, and returns its steps' seconds."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from workloads import STATES, Workload, write_lammps_data

# The force error of both peers with the mesh settings that they are given.
ACCURACY = 5e-5
# Where a switch begins, as a share of the cutoff; it is shadowmd's default.
SWITCH_FROM = 0.85

Timer = Callable[[], float]


@dataclass(frozen=True)
class Job:
    workload: Workload
    folder: Path
    cutoff: float
    ensemble: str
    precision: str
    threads: int

    def call(self, *command: object) -> str:
        environment = {**os.environ, "OMP_NUM_THREADS": str(self.threads), "GMX_MAXBACKUP": "-1"}
        words = list(map(str, command))
        done = subprocess.run(words, cwd=self.folder, capture_output=True, text=True, env=environment)
        if done.returncode:
            sys.exit(f"{command[0]} failed: {(done.stdout + done.stderr)[-1500:]}")
        return done.stdout


def first_number(pattern: str, text: str) -> float:
    return float(re.findall(pattern, text, re.M)[0])


def describe_gromacs(binary: str) -> list[str]:
    """Its version, precision and instruction set."""
    text = subprocess.run([binary, "--version"], check=True, capture_output=True, text=True).stdout
    return re.findall(r"^(?:GROMACS version|Precision|SIMD instructions):\s+(\S+)", text, re.M)


def gromacs(binary: str, job: Job) -> Timer:
    workload, units = job.workload, job.workload.units
    temperature, pressure = workload.temperature_and_pressure
    cutoff = job.cutoff * units.length
    settings: dict[str, object] = {
        "dt": workload.dt * units.time,
        "nsteps": workload.steps,
        "nstlist": workload.list_life,
        "rvdw": cutoff,
        "rcoulomb": cutoff,
        "coulombtype": "cut-off" if workload.is_fluid else "pme",
        "constraints": workload.settings.get("forcefield.constraints", "none"),
        "comm-mode": "none",
        "nstcalcenergy": 100,
        "nstenergy": 100,
        "nstlog": 0,
    }
    if workload.has_defaults:
        settings |= {"vdw-modifier": "potential-switch", "rvdw-switch": SWITCH_FROM * cutoff}
    if workload.outer_steps:
        factor = workload.outer_steps[1]
        settings |= {"mts": "yes", "mts-level2-forces": "longrange-nonbonded nonbonded"}
        settings |= {"mts-level2-factor": factor, "nstcalcenergy": 100 * factor, "nstenergy": 100 * factor}
    if job.ensemble != "nve":
        settings |= {"tcoupl": "v-rescale", "tc-grps": "System", "tau-t": 1}
        settings["ref-t"] = temperature * units.temperature
    if job.ensemble == "npt":
        settings |= {"pcoupl": "c-rescale", "tau-p": 5, "compressibility": 5e-5}
        settings["ref-p"] = pressure * units.pressure
    (job.folder / "grompp.mdp").write_text("".join(f"{key} = {value}\n" for key, value in settings.items()))
    name = f"{job.ensemble}-{job.precision}.tpr"
    job.call(binary, "grompp", "-maxwarn", 2, "-o", name)

    def run() -> float:
        job.call(binary, "mdrun", "-s", name, "-ntmpi", 1, "-ntomp", job.threads, "-noconfout", "-notunepme")
        return first_number(r"^\s+Time:\s+\S+\s+(\S+)", (job.folder / "md.log").read_text())

    return run


def lammps(binary: str, job: Job) -> Timer:
    if job.workload.lammps_script is None or job.ensemble != "nve":
        sys.exit("LAMMPS is set up only for lj32k and water12k at constant energy")
    write_lammps_data(job.workload, job.folder)
    # It is several times slower, so it runs fewer steps and its time is scaled.
    steps = max(job.workload.steps // 5, 1)
    script = job.workload.lammps_script.format(cutoff=job.cutoff)
    script += f"pair_modify shift yes\nneigh_modify delay 0\nfix 1 all nve\nthermo 100\nrun {steps}\n"
    (job.folder / "in").write_text(script)
    style = "omp" if job.threads > 1 and "OPENMP" in job.call(binary, "-h") else "opt"
    print(f"LAMMPS: {style} styles" + (", one thread" if style == "opt" else ""))

    def run() -> float:
        log = job.call(binary, "-in", "in", "-sf", style)
        return first_number(r"Loop time of (\S+)", log) * job.workload.steps / steps

    return run


def shadowmd(binary: str, job: Job) -> Timer:
    workload = job.workload
    temperature, pressure = workload.temperature_and_pressure
    dt = workload.outer_steps[0] if workload.outer_steps else workload.dt
    settings = workload.settings | {
        "system.replicate": [workload.copies] * 3,
        "forcefield.cutoff": job.cutoff,
        "forcefield.precision": job.precision,
        "forcefield.accuracy": ACCURACY,
        "run.dt": dt,
        "run.steps": round(workload.steps * workload.dt / dt),
        "output": {"thermo_every": 100, "trajectory_every": 0, "checkpoint_every": 0},
    }
    if not workload.has_defaults:
        settings |= {"forcefield.smoothing": "shift", "shadow.orders": []}
    if job.ensemble != "nve":
        settings |= {"run.temperature": temperature, "run.thermostat": "csvr"}
    if job.ensemble == "npt":
        settings["run.pressure"] = pressure
    flags = [f"--set={key}={json.dumps(value, separators=(',', '='))}" for key, value in settings.items()]
    file = STATES / f"{workload.state}.toml" if workload.state else "input.toml"
    command = [binary, "run", file, "-o", "out", "--overwrite", "--json", "--threads", job.threads, *flags]
    return lambda: float(json.loads(job.call(*command))["seconds"])
