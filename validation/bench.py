"""What the validation scripts share: running the command, and printing tables that can fail."""

import argparse
import csv
import json
import math
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent


class Bench:
    """Runs commands in a scratch folder, and keeps count of the misses."""

    def __init__(self, binary: str, scratch: str) -> None:
        self.binary, self.scratch, self.folder, self.misses = binary, Path(scratch), f"{scratch}/out", 0

    def call(self, line: str) -> Any:
        """Each word with a `=` in it is a `--set`."""
        words = [f"--set={word}" if "=" in word else word for word in line.split()]
        output = {"analyze": [self.folder], "energy": []}.get(words[0], ["-o", self.folder, "--overwrite"])
        done = subprocess.run(
            [self.binary, *words, *output, "--json", "--quiet"], cwd=ROOT, capture_output=True
        )
        if done.returncode not in (0, 3):
            sys.exit(done.stderr.decode())
        return json.loads(done.stdout)

    def columns(self) -> dict[str, list[float]]:
        """The last run's thermo.csv, without the rows that lack a true temperature."""
        with open(f"{self.folder}/thermo.csv") as file:
            rows = [row for row in csv.DictReader(file) if row["true_temperature"]]
        return {name: [float(row[name] or "nan") for row in rows] for name in rows[0]}

    def row(self, *cells: object, holds: bool = True) -> None:
        self.misses += not holds
        print("|", " | ".join(map(str, cells)), "|" if holds else "| MISSED", flush=True)


def spread(values: list[float]) -> dict[str, float]:
    return {"mean": statistics.mean(values), "error": statistics.stdev(values) / math.sqrt(len(values))}


def shown(estimate: dict[str, float], scale: float = 1.0) -> str:
    decimals = max(0, 1 - math.floor(math.log10(estimate["error"] * scale)))
    return f"{estimate['mean'] * scale:.{decimals}f} ± {estimate['error'] * scale:.{decimals}f}"


def main(description: str, *checks: Callable[[Bench], None]) -> None:
    """Prints the table of the check that is named, and exits with 1 if a value misses."""
    by_name = {check.__name__: check for check in checks}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("binary", type=lambda path: str(Path(path).resolve()))
    parser.add_argument("check", choices=by_name)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options.binary, scratch)
        by_name[options.check](bench)
    sys.exit(int(bench.misses > 0))
