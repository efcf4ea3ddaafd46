#!/usr/bin/env python3
"""Times shadowmd, GROMACS and LAMMPS in turn on the same starting states, in ns per atom and step.

  lj32k         32,000 Lennard-Jones atoms, density 0.8442, shifted at 2.5 sigma, dt 0.005
  water12k      4,096 SPC/Fw molecules, 9 A cutoff, mesh Ewald, dt 0.5 fs
  water12k-mts  the same with multiple time steps: respa3 at 2.64 fs, and GROMACS with all pairs and the mesh
                every 1.5 fs; the times are for 0.5 fs
  water512      512 of them, with shadowmd's default switch and shadow monitoring
  rigid12k      4,096 SPC/E molecules, dt 2 fs
  four-site12k  4,096 TIP4P/2005 molecules, dt 2 fs
  dhfr          a protein in TIP3P, 23,558 atoms, bonds to hydrogen fixed, dt 2 fs; needs ParmEd

Give a GROMACS for each precision, built for this CPU; its SIMD level is printed. GROMACS keeps its default
list tolerance, which lets it miss distant pairs; the others miss none. nvt and npt use velocity rescaling
and each engine's usual barostat. A speed-up is the median of the ratios within each round.
"""

import argparse
import os
import statistics
import sys
import tempfile
from dataclasses import replace
from itertools import product
from pathlib import Path

from engines import Job, Timer, describe_gromacs, gromacs, lammps, shadowmd
from workloads import WORKLOADS, write_gromacs_files, write_protein_files


def program(path: str) -> str:
    return os.path.abspath(path) if os.sep in path else path


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("workloads", nargs="+", choices=WORKLOADS)
    parser.add_argument("--shadowmd", type=program, required=True)
    parser.add_argument("--gmx", type=program, nargs="+", default=[])
    parser.add_argument("--lmp", type=program)
    parser.add_argument("--precision", nargs="+", choices=("double", "mixed"), default=["double"])
    parser.add_argument("--ensemble", nargs="+", choices=("nve", "nvt", "npt"), default=["nve"])
    parser.add_argument("--threads", nargs="+", type=int, default=[1])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--steps", type=int)
    parser.add_argument("--copies", type=int, help="of the state along each edge, for another size")
    parser.add_argument("--cutoff", type=float)
    parser.add_argument("--dhfr", type=Path, help="the folder of JAC.prmtop and JAC.inpcrd")
    return parser.parse_args()


def race(timers: dict[str, Timer], rounds: int, atom_steps: int) -> str:
    costs: dict[str, list[float]] = {name: [] for name in timers}
    for _, name in product(range(rounds), timers):
        costs[name].append(1e9 * timers[name]() / atom_steps)
    ours = costs.pop("shadowmd")
    line = f"shadowmd {statistics.median(ours):6.1f}"
    for peer, theirs in costs.items():
        ratios = sorted(a / b for a, b in zip(theirs, ours, strict=True))
        line += f"  {peer} {statistics.median(theirs):6.1f}"
        line += f"  speed-up {statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"
    return line


def compare(name: str, options: argparse.Namespace, by_precision: dict[str, str], folder: Path) -> None:
    workload = WORKLOADS[name]
    workload = replace(workload, steps=options.steps or workload.steps)
    if workload.state:
        workload = replace(workload, copies=options.copies or workload.copies)
        write_gromacs_files(workload, folder)
    else:
        write_protein_files(options.dhfr, folder)
    # A virtual site is not counted as an atom.
    atoms = sum(row[10:15].strip() != "M" for row in (folder / "conf.gro").read_text().splitlines()[2:-1])
    for ensemble, precision, threads in product(options.ensemble, options.precision, options.threads):
        job = Job(workload, folder, options.cutoff or workload.cutoff, ensemble, precision, threads)
        timers = {"shadowmd": shadowmd(options.shadowmd, job)}
        if by_precision:
            timers["GROMACS"] = gromacs(by_precision[precision], job)
        if options.lmp:
            timers["LAMMPS"] = lammps(options.lmp, job)
        result = race(timers, options.rounds, atoms * workload.steps)
        print(f"{name:12} {ensemble} {precision:6} {threads:2}  {result}", flush=True)


def main() -> None:
    options, by_precision = parse(), {}
    for binary in options.gmx:
        version, precision, simd = describe_gromacs(binary)
        print("GROMACS", version, precision, simd)
        by_precision[precision] = binary
    if missing := by_precision and set(options.precision) - set(by_precision):
        sys.exit(f"--gmx names no GROMACS in {missing.pop()} precision")
    for name in options.workloads:
        with tempfile.TemporaryDirectory() as scratch:
            compare(name, options, by_precision, Path(scratch))


if __name__ == "__main__":
    main()
