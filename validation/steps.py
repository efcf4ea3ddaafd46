#!/usr/bin/env python3
"""Checks recommended steps and verdicts, for docs/stability.md and docs/validation.md."""

import math
from typing import Any

from bench import Bench, main, shown, spread

SCANNED = {"lj-fluid": "system.lattice.cells=[6,6,6]", "water-droplet": "", "water-box": ""}
SEEDS = range(101, 111)
# A step this much longer than the recommended one must fail, or the recommendation wastes time.
TOO_LONG = 1.3
# Averages at this share of the step stand for those at zero step; a sixteenth of the error is left.
REFERENCE = 0.25
# Ten runs cannot show an average to be within its bound if their error is this share of it.
NOISY = 0.5
AUTOMATIC = (
    "inputs/lj-fluid.toml system.lattice.cells=[5,5,5]",
    "inputs/water-box.toml",
    "validation/molten-salt.toml",
)
WATER = "run inputs/water-box.toml output.trajectory_every=0"
BATHS = {
    "langevin": "run.temperature=298.16",
    "csvr": "run.temperature=298.16 run.thermostat=csvr",
    "csvr and barostat": "run.temperature=298.16 run.thermostat=csvr run.pressure=1",
}
# Runs at constant energy from each thermostat's state, and how many. BAOAB's stiff bonds soon leave theirs.
RELEASED = {
    "langevin": ("equilibrate.steps=2000 run.steps=1000 output.thermo_every=20", 40),
    "csvr": ("equilibrate.thermostat=csvr equilibrate.steps=4000 run.steps=4000", 20),
}


# Between the 3:1 and 2:1 resonances of the O-H stretch, which are at 3.0 and 4.5 fs, and beyond both.
PAST_RESONANCES = (
    "integrator=respa dt=3.7 substeps=8",
    "integrator=molly dt=3.7 substeps=8",
    "integrator=molly dt=5.5 substeps=12",
    "integrator=respa3 dt=3.9 near_steps=3",
    "integrator=respa3 dt=5.3 near_steps=4",
)
COMPARED = ("potential", "pressure", "translational_temperature")


def judged(error: dict[str, float]) -> float:
    """What must be within 1. It is the scan's own standard, unless noise leaves only a gross miss to find."""
    return abs(error["mean"]) + (1 if error["error"] < NOISY else -2) * error["error"]


def largest_error(runs: list[Any], references: list[Any], bounds: dict[str, Any]) -> tuple[str, Any]:
    """The average that is least surely within its bound, and its error as a share of that."""
    errors = {}
    for name in (name for name, bound in bounds.items() if bound):
        pairs = zip(runs, references, strict=True)
        gaps = [run["averages"][name]["mean"] - exact["averages"][name]["mean"] for run, exact in pairs]
        errors[name] = spread([gap / bounds[name] for gap in gaps])
    return max(errors.items(), key=lambda item: judged(item[1]))


def recommendations(bench: Bench) -> None:
    for system, settings in SCANNED.items():
        found = bench.call(f"stability inputs/{system}.toml {settings}")
        for name, limits in found["integrators"].items():
            keys = ("linear_limit", "measured_limit", "recommended_dt", "time_per_evaluation")
            bench.row(system, name, *("-" if limits[key] is None else f"{limits[key]:.3g}" for key in keys))
        best = found["recommendation"]
        chosen = best["toml"].replace(" = ", "=").replace('"', "").split()
        line = f"run inputs/{system}.toml {settings} output.trajectory_every=0 output.thermo_every=20 "
        line += " ".join("run." + key for key in chosen)
        runs = {
            factor: [bench.call(f"{line} run.dt={factor * best['dt']} seed={seed}") for seed in SEEDS]
            for factor in (REFERENCE, 1, TOO_LONG)
        }
        for factor in (1, TOO_LONG):
            conserved = sum(run["verdict"] == "conserved" for run in runs[factor])
            name, error = largest_error(runs[factor], runs[REFERENCE], found["bounds"])
            passes = conserved == len(SEEDS) and judged(error) <= 1
            cells = (system, best["integrator"], f"{factor * best['dt']:.3g}", conserved, name, shown(error))
            bench.row(*cells, holds=passes == (factor == 1))


def automatic(bench: Bench) -> None:
    for system in AUTOMATIC:
        line = f"run {system} run.dt=auto output.trajectory_every=0"
        runs = [bench.call(f"{line} seed={seed}") for seed in range(1, 21)]
        steps, conserved = [run["dt"] for run in runs], sum(run["verdict"] == "conserved" for run in runs)
        bench.row(system, f"{min(steps)} to {max(steps)}", conserved, holds=conserved >= 19)


def short_verdicts(bench: Bench) -> None:
    for name, bath in BATHS.items():
        counts = []
        for dt in (0.5, 2.65):
            line = f"{WATER} {bath} equilibrate.steps=3000 run.steps=4000 run.dt={dt}"
            counts.append(
                sum(bench.call(f"{line} seed={seed}")["verdict"] == "conserved" for seed in range(1, 6))
            )
        bench.row(name, *counts, holds=counts == [5, 0])


def heating_rate(bench: Bench, settings: str, seeds: int) -> dict[str, float]:
    runs = [bench.call(f"{WATER} run.dt=2.5 {settings} seed={seed}") for seed in range(1, seeds + 1)]
    return spread([run["heating"]["kelvin_per_ns"] for run in runs])


def heating(bench: Bench) -> None:
    # At this step the two thermostats hold different states, so each has its own runs at constant energy.
    free = {
        name: heating_rate(bench, f"equilibrate.dt=2.5 {start}", seeds)
        for name, (start, seeds) in RELEASED.items()
    }
    for name, bath in BATHS.items():
        held, own = heating_rate(bench, f"{bath} run.steps=40000", 10), free[name.split()[0]]
        gap = abs(held["mean"] - own["mean"]) / math.hypot(held["error"], own["error"])
        bench.row(name, shown(held), shown(own), f"{gap:.1f}", holds=gap < 3)


def resonances(bench: Bench) -> None:
    line = f"{WATER} {BATHS['langevin']} run.duration=120000 output.thermo_every=10 --threads 1"
    line += " forcefield.precision=mixed forcefield.accuracy=5e-5"
    exact = bench.call(line)
    for method in PAST_RESONANCES:
        run = bench.call(" ".join([line, *(f"run.{key}" for key in method.split())]))
        cells = [method, run["verdict"] or run["status"]]
        for name in COMPARED if run["status"] == "completed" else ():
            ours, theirs = run["averages"][name], exact["averages"][name]
            error = math.hypot(ours["error"], theirs["error"])
            cells.append(shown({"mean": ours["mean"] - theirs["mean"], "error": error}))
        bench.row(*cells)


if __name__ == "__main__":
    main(__doc__, recommendations, automatic, short_verdicts, heating, resonances)
