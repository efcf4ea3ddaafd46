#!/usr/bin/env python3
"""Times each integrator at the step that a scan recommended, and checks the scan's prediction of its cost.

Speeds are simulated time over wall time, against Verlet at a given step, as medians of alternating rounds.
The prediction is that of `time_per_evaluation`, scaled so that it is right for the scan's own Verlet.
"""

import argparse
import json
import statistics
import subprocess
import tempfile
from pathlib import Path
from typing import Any


def settings(name: str, limits: dict[str, Any], omega: float) -> list[str]:
    trial = next(trial for trial in limits["scan"] if trial["dt"] == limits["recommended_dt"])
    keys = {"integrator": name, "dt": trial["dt"], "substeps": trial["substeps"]}
    keys["omega_max"] = omega if name == "aia" else None
    return [f"run.{key}={value}" for key, value in keys.items() if value]


def speed(command: list[str], sets: list[str]) -> float:
    done = subprocess.run([*command, *(f"--set={word}" for word in sets)], check=True, capture_output=True)
    summary = json.loads(done.stdout)
    return float(summary["steps"] * summary["dt"] / summary["seconds"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("scan", type=Path, help="the folder of a scan that included verlet")
    parser.add_argument("input", help="a prepared state of the system that was scanned")
    parser.add_argument("--dt", type=float, default=0.5, help="Verlet's step in the reference run")
    parser.add_argument("--steps", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    scan = json.loads((options.scan / "stability.json").read_text())
    found = {name: limits for name, limits in scan["integrators"].items() if limits["recommended_dt"]}
    mass = scan["recommendation"]["hydrogen_mass"]
    temperature = scan["zero_step"]["temperature"]["mean"]
    heavy = [f"forcefield.hydrogen_mass={mass}", f"system.temperature={temperature}"] if mass else []
    runs = {name: heavy + settings(name, limits, scan["omega_max_seen"]) for name, limits in found.items()}
    gains: dict[str, list[float]] = {name: [] for name in runs}
    with tempfile.TemporaryDirectory() as scratch:
        command = [options.binary, "run", options.input, "-o", f"{scratch}/out", "--overwrite", "--json"]
        command += ["--threads=1", f"--set=run.steps={options.steps}"]
        command += ["--set=output={trajectory_every=0,checkpoint_every=0}"]
        for _ in range(options.rounds):
            reference = speed(command, [f"run.dt={options.dt}"])
            for name, sets in runs.items():
                gains[name].append(speed(command, sets) / reference)
    for name, limits in found.items():
        measured = statistics.median(a / b for a, b in zip(gains[name], gains["verlet"], strict=True))
        predicted = limits["time_per_evaluation"] / found["verlet"]["time_per_evaluation"]
        line = f"{name:8} dt {limits['recommended_dt']:7}  speed {statistics.median(gains[name]):.2f}"
        print(f"{line}  predicted over measured {predicted / measured:.2f}")


if __name__ == "__main__":
    main()
