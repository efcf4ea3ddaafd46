#!/usr/bin/env python3
"""Times shadowmd against itself: threads, options, sizes, instruction sets and MPI ranks.

Each line is the median, over rounds that alternate the two runs, of the second's cost per atom and step
over the first's.
"""

import argparse
import json
import os
import statistics
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

STATES = Path(__file__).resolve().parent / "states"
PLAIN = "forcefield.smoothing=shift shadow.orders=[]"
PLAIN += " output={thermo_every=100,trajectory_every=0,checkpoint_every=0}"
FLUID = f"fluid.toml {PLAIN} system.replicate=[5,5,5] run.steps=1000"
WATER = f"water.toml {PLAIN} system.replicate=[2,2,2] run.steps=400 forcefield.accuracy=5e-5"
MILLION = f"{FLUID} system.replicate=[16,16,16] run.steps=100"
SMALL = f"{FLUID} system.replicate=[1,1,1] run.steps=50000"
DROPLET = f"{FLUID} system.lattice={{kind='fcc',cells=[20,20,20],density=0.9,species='Ar'}}"
DROPLET += " system.replicate=[1,1,1] system.cell=[1000,1000,1000] system.temperature=0.7"
ISOBARIC = "run.temperature=298 run.thermostat=csvr run.pressure=1"
PROPERTIES = "pressure_tensor surface_tension density_profile density_of_states infrared viscosity"
PROPERTIES += " dielectric_constant heat_capacity compressibility"
EVERY_MEASUREMENT = ",".join(f"{name}=true" for name in PROPERTIES.split())

# A name, the first run, and what the second adds to it.
COMPARISONS = [
    *(
        (f"{system}: {name}", base, extra)
        for system, base in [("lj32k", FLUID), ("water12k", WATER)]
        for name, extra in [
            ("2 threads", "--threads 2"),
            ("shadow monitoring", "shadow.orders=[8,16]"),
            ("switch", "forcefield.smoothing=switch"),
            ("taper", "forcefield.smoothing=taper"),
            ("a frame every 100 steps", "output.trajectory_every=100"),
            ("AVX2", "--simd avx2"),
        ]
    ),
    *(
        (f"{system}: heating probes", f"{base} run.thermostat=csvr run.steps=2000", "shadow.orders=[8,16]")
        for system, base in [
            ("lj32k", f"{FLUID} run.temperature=1.2"),
            ("water12k", f"{WATER} run.temperature=298"),
        ]
    ),
    (
        "water512: every measurement",
        f"water.toml {ISOBARIC} run.steps=4000",
        f"measure={{{EVERY_MEASUREMENT}}}",
    ),
    ("water12k: every measurement", f"{WATER} {ISOBARIC}", f"measure={{{EVERY_MEASUREMENT}}}"),
    ("rigid12k: four sites", f"{WATER} run.dt=2 forcefield.water=spc/e", "forcefield.water=tip4p/2005"),
    ("256 atoms: 2 threads", SMALL, "--threads 2"),
    ("2,048 atoms: 2 threads", f"{FLUID} system.replicate=[2,2,2] run.steps=10000", "--threads 2"),
    ("droplet in an empty cell: 2 threads", DROPLET, "--threads 2"),
    # Both take as many steps, so that writing the final state weighs the same in each.
    ("1,048,576 atoms against 32,000", f"{FLUID} run.steps=150", "system.replicate=[16,16,16]"),
]
RANK_COMPARISONS = [
    ("256,000 Lennard-Jones atoms: 2 ranks", f"{FLUID} system.replicate=[10,10,10] run.steps=400"),
    ("98,304 water atoms: 2 ranks", f"{WATER} system.replicate=[4,4,4] run.steps=150"),
]


def command(binary: str, line: str, folder: str) -> list[str]:
    name, *words = line.split()
    threads = [] if "--threads" in words else ["--threads", "1"]
    flags = [f"--set={word}" if "=" in word else word for word in words]
    return [
        binary,
        "run",
        str(STATES / name),
        "-o",
        folder,
        "--overwrite",
        "--json",
        "--quiet",
        *threads,
        *flags,
    ]


def cost(arguments: list[str]) -> float:
    summary = json.loads(subprocess.run(arguments, check=True, capture_output=True).stdout)
    return float(1e9 * summary["seconds"] / summary["steps"] / summary["atoms"])


def compare(name: str, first: list[str], second: list[str], rounds: int) -> None:
    pairs = [(cost(first), cost(second)) for _ in range(rounds)]
    ratio = statistics.median(b / a for a, b in pairs)
    before, after = (statistics.median(costs) for costs in zip(*pairs, strict=True))
    print(f"{name:45} {ratio:5.2f} (1/{1 / ratio:.2f})  {before:6.1f} to {after:6.1f} ns", flush=True)


def two_jobs(binary: str, folder: str, rounds: int) -> None:
    """Two jobs at once that each take every core, against two that each take one thread."""

    def together(line: str, threads: int) -> float:
        jobs = [command(binary, f"{line} --threads {threads}", f"{folder}{job}") for job in (1, 2)]
        with ThreadPoolExecutor() as pool:
            return max(pool.map(cost, jobs))

    for name, line in [("lj32k", FLUID), ("water12k", WATER)]:
        ratios = [together(line, os.cpu_count() or 1) / together(line, 1) for _ in range(rounds)]
        print(f"{name + ': two jobs':45} {statistics.median(ratios):5.2f}", flush=True)


def peak_bytes(arguments: list[str]) -> int:
    """The most memory that this command held, on Linux."""
    child = subprocess.Popen(arguments, stdout=subprocess.DEVNULL)
    return 1024 * os.wait4(child.pid, 0)[2].ru_maxrss


def rank_memory(binary: str, folder: str) -> None:
    line = command(binary, MILLION + " run.steps=210", folder)
    report = ["time", "--format=%M", "--append", f"--output={folder}.peaks"]
    launch = ["mpirun", "--oversubscribe", "--mca", "mpi_yield_when_idle", "1"]
    subprocess.run(
        [*launch, "-n", "1", *line, ":", "-n", "7", *report, *line], check=True, capture_output=True
    )
    peak = 1024 * max(map(int, Path(f"{folder}.peaks").read_text().split()))
    print(f"peak memory of a non-writing rank of 8 over one process's: {peak / peak_bytes(line):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", default="", help="run the lines whose names contain this")
    parser.add_argument("--mpi", action="store_true", help="time ranks instead; needs mpirun and GNU time")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        binary, folder = options.binary, f"{scratch}/out"
        if options.mpi:
            for name, line in [entry for entry in RANK_COMPARISONS if options.only in entry[0]]:
                alone = command(binary, line, folder)
                compare(name, alone, ["mpirun", "-n", "2", *alone], options.rounds)
        else:
            for name, base, extra in [entry for entry in COMPARISONS if options.only in entry[0]]:
                compare(
                    name,
                    command(binary, base, folder),
                    command(binary, f"{base} {extra}", folder),
                    options.rounds,
                )
        if options.only in "two jobs" and not options.mpi:
            two_jobs(binary, folder, options.rounds)
        if options.only in "memory" and options.mpi:
            rank_memory(binary, folder)
        elif options.only in "memory":
            peak = peak_bytes(command(binary, MILLION, folder))
            print(f"bytes per atom at 1,048,576 atoms: {peak / 16**3 / 256:.0f}")


if __name__ == "__main__":
    main()
