#!/usr/bin/env python3
"""Times shadowmd, GROMACS and LAMMPS in turn on the same starting states, in ns per atom and step.

  lj32k     32,000 Lennard-Jones atoms, density 0.8442, shifted at 2.5 sigma, dt 0.005
  water12k  4,096 SPC/Fw molecules, 9 A cutoff, mesh Ewald, dt 0.5 fs

All run at constant energy. Give a GROMACS of the same precision, built for this CPU; its SIMD level is
printed. GROMACS keeps its default list tolerance, which lets it miss distant pairs; the others miss none.
"""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import product
from pathlib import Path

STATES = Path(__file__).resolve().parent / "states"
# The state, its copies along each edge, and the steps.
WORKLOADS = {"lj32k": ("fluid", 5, 2000), "water12k": ("water", 2, 1000)}
# The force error of both peers with the mesh settings below.
ACCURACY = 5e-5
# Argon in nm, kJ/mol and g/mol, for GROMACS.
SIGMA, EPSILON, MASS = 0.3405, 0.996, 39.948
TAU = SIGMA * (MASS / EPSILON) ** 0.5

MDP = "integrator=md\ncomm-mode=none\ncontinuation=yes\nnstcalcenergy=100\nnstenergy=100\nnstlog=0\n"
FLUID_TOPOLOGY = f"""[ atomtypes ]
Ar {MASS} 0 A {SIGMA} {EPSILON}
[ moleculetype ]
M 1
[ atoms ]
1 Ar 1 M Ar 1 0
"""
WATER_TOPOLOGY = """[ atomtypes ]
O 15.9994 0 A 0.3165492 0.6502995
H 1.008 0 A 0 0
[ moleculetype ]
M 2
[ atoms ]
1 O 1 M O 1 -0.82
2 H 1 M H 1 0.41
3 H 1 M H 1 0.41
[ bonds ]
1 2 1 0.1012 443153.4
1 3 1 0.1012 443153.4
[ angles ]
2 1 3 1 113.24 317.5656
"""
FLUID_SCRIPT = """units lj
read_data data
mass 1 1
pair_style lj/cut {cutoff}
pair_coeff 1 1 1 1
neighbor 0.4 bin
timestep 0.005
"""
WATER_SCRIPT = """units real
atom_style full
read_data data
mass 1 15.9994
mass 2 1.008
pair_style lj/cut/coul/long {cutoff}
pair_coeff * * 0 1
pair_coeff 1 1 0.1554253 3.165492
bond_style harmonic
bond_coeff 1 529.581 1.012
angle_style harmonic
angle_coeff 1 37.95 113.24
kspace_style pppm 1e-4
neighbor 1.0 bin
timestep 0.5
"""

Timer = Callable[[], float]


@dataclass
class Job:
    """One workload, with its atoms as (species, position, velocity)."""

    options: argparse.Namespace
    folder: Path
    side: float
    atoms: list[tuple[str, list[float], list[float]]]

    @property
    def is_water(self) -> bool:
        return bool(self.options.workload == "water12k")

    def call(self, *command: object) -> str:
        environment = {**os.environ, "OMP_NUM_THREADS": str(self.options.threads), "GMX_MAXBACKUP": "-1"}
        words = list(map(str, command))
        done = subprocess.run(words, cwd=self.folder, capture_output=True, text=True, env=environment)
        if done.returncode:
            sys.exit(f"{command[0]} failed: {(done.stdout + done.stderr)[-1500:]}")
        return done.stdout


def load(options: argparse.Namespace, folder: Path) -> Job:
    lines = (STATES / f"{WORKLOADS[options.workload][0]}.xyz").read_text().splitlines()
    side = float(lines[1].split('"')[1].split()[0])
    rows = [(line.split()[0], [float(word) for word in line.split()[1:]]) for line in lines[2:]]
    atoms = [
        (species, [row[d] + shift[d] * side for d in range(3)], row[3:])
        for shift in product(range(options.copies), repeat=3)
        for species, row in rows
    ]
    return Job(options, folder, side * options.copies, atoms)


def first_number(pattern: str, text: str) -> float:
    return float(re.findall(pattern, text, re.M)[0])


def gromacs(job: Job) -> Timer:
    options, count = job.options, len(job.atoms)
    length, speed = (0.1, 100.0) if job.is_water else (SIGMA, SIGMA / TAU)
    own = "dt=0.0005\ncoulombtype=pme\nnstlist=50" if job.is_water else f"dt={0.005 * TAU}\nnstlist=20"
    cutoffs = f"rvdw={options.cutoff * length}\nrcoulomb={options.cutoff * length}"
    (job.folder / "grompp.mdp").write_text(f"{MDP}{own}\n{cutoffs}\nnsteps={options.steps}\n")
    molecule, size = (WATER_TOPOLOGY, 3) if job.is_water else (FLUID_TOPOLOGY, 1)
    topology = f"[ defaults ]\n1 2\n{molecule}[ system ]\nS\n[ molecules ]\nM {count // size}\n"
    (job.folder / "topol.top").write_text(topology)
    rows = [
        f"{(index // size + 1) % 100000:5}M    {species:>5}{(index + 1) % 100000:5}"
        + "".join(f"{x:13.8f}" for x in [*(x * length for x in position), *(v * speed for v in velocity)])
        for index, (species, position, velocity) in enumerate(job.atoms)
    ]
    (job.folder / "conf.gro").write_text(
        "\n".join(["start", str(count), *rows, f"{job.side * length} " * 3, ""])
    )
    job.call(options.gmx, "grompp", "-maxwarn", 2)
    version = job.call(options.gmx, "--version")
    print(
        "GROMACS:", *re.findall(r"^(?:GROMACS version|Precision|SIMD instructions):\s+(\S+)", version, re.M)
    )

    def run() -> float:
        job.call(options.gmx, "mdrun", "-ntmpi", 1, "-ntomp", options.threads, "-noconfout", "-notunepme")
        return first_number(r"^\s+Time:\s+\S+\s+(\S+)", (job.folder / "md.log").read_text())

    return run


def lammps(job: Job) -> Timer:
    def section(title: str, rows: Iterable[Iterable[object]]) -> str:
        return f"\n{title}\n\n" + "".join(f"{n} {' '.join(map(str, row))}\n" for n, row in enumerate(rows, 1))

    options, count = job.options, len(job.atoms)
    data = f"start\n\n{count} atoms\n{1 + job.is_water} atom types\n"
    if job.is_water:
        data += f"{2 * count // 3} bonds\n{count // 3} angles\n1 bond types\n1 angle types\n"
    data += "".join(f"0 {job.side} {d}lo {d}hi\n" for d in "xyz")
    kinds = {"O": (1, -0.82), "H": (2, 0.41)}
    labels = [[n // 3 + 1, *kinds[atom[0]]] if job.is_water else [1] for n, atom in enumerate(job.atoms)]
    data += section("Atoms", ([*label, *atom[1]] for label, atom in zip(labels, job.atoms, strict=True)))
    data += section("Velocities", (atom[2] for atom in job.atoms))
    if job.is_water:
        data += section("Bonds", ((1, n, n + h) for n in range(1, count, 3) for h in (1, 2)))
        data += section("Angles", ((1, n + 1, n, n + 2) for n in range(1, count, 3)))
    (job.folder / "data").write_text(data)
    # It is several times slower, so it runs fewer steps and its time is scaled.
    steps = max(options.steps // 5, 1)
    script = (WATER_SCRIPT if job.is_water else FLUID_SCRIPT).format(cutoff=options.cutoff)
    script += f"pair_modify shift yes\nneigh_modify delay 0\nfix 1 all nve\nthermo 100\nrun {steps}\n"
    (job.folder / "in").write_text(script)
    style = "omp" if options.threads > 1 and "OPENMP" in job.call(options.lmp, "-h") else "opt"
    print(f"LAMMPS: {style} styles" + (", one thread" if style == "opt" else ""))

    def run() -> float:
        log = job.call(options.lmp, "-in", "in", "-sf", style)
        return float(first_number(r"Loop time of (\S+)", log) * options.steps / steps)

    return run


def shadowmd(job: Job) -> Timer:
    options = job.options
    settings = {
        "system.replicate": [options.copies] * 3,
        "forcefield.cutoff": options.cutoff,
        "forcefield.smoothing": "shift",
        "forcefield.precision": options.precision,
        "forcefield.accuracy": ACCURACY,
        "run.steps": options.steps,
        "shadow.orders": [],
        "output": {"thermo_every": 100, "trajectory_every": 0, "checkpoint_every": 0},
    }
    flags = [f"--set={key}={json.dumps(value, separators=(',', '='))}" for key, value in settings.items()]
    state = STATES / f"{WORKLOADS[options.workload][0]}.toml"
    command = [
        options.shadowmd,
        "run",
        state,
        "-o",
        "out",
        "--overwrite",
        "--json",
        "--threads",
        options.threads,
    ]
    return lambda: float(json.loads(job.call(*command, *flags))["seconds"])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("workload", choices=WORKLOADS)
    for flag in ("--shadowmd", "--gmx", "--lmp"):
        parser.add_argument(flag, type=lambda path: os.path.abspath(path) if os.sep in path else path)
    parser.add_argument("--precision", choices=("double", "mixed"), default="double")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--steps", type=int)
    parser.add_argument("--copies", type=int, help="of the state along each edge, for another size")
    parser.add_argument("--cutoff", type=float)
    options = parser.parse_args()
    options.copies = options.copies or WORKLOADS[options.workload][1]
    options.steps = options.steps or WORKLOADS[options.workload][2]
    options.cutoff = options.cutoff or (9.0 if options.workload == "water12k" else 2.5)

    with tempfile.TemporaryDirectory() as scratch:
        job = load(options, Path(scratch))
        given = ((shadowmd, options.shadowmd), (gromacs, options.gmx), (lammps, options.lmp))
        timers = {engine.__name__: engine(job) for engine, binary in given if binary}
        seconds: dict[str, list[float]] = {name: [] for name in timers}
        for _, name in product(range(options.rounds), timers):
            seconds[name].append(timers[name]())
    for name, times in seconds.items():
        costs = sorted(1e9 * time / options.steps / len(job.atoms) for time in times)
        print(f"{name:9} {statistics.median(costs):8.1f} ns/atom/step ({costs[0]:.1f} to {costs[-1]:.1f})")
    for peer in [name for name in seconds if name != "shadowmd" and options.shadowmd]:
        ratios = [theirs / ours for theirs, ours in zip(seconds[peer], seconds["shadowmd"], strict=True)]
        print(f"speed-up over {peer}: {statistics.median(ratios):.2f}")


if __name__ == "__main__":
    main()
