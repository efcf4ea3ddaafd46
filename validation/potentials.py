#!/usr/bin/env python3
"""Prints the table of docs/checking-a-potential.md. Needs shadowmd, ase, tblite and chgnet.

Any arguments keep only the rows that have one of them in their name.
"""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from ase import Atoms
from ase.build import bulk, molecule
from ase.calculators.calculator import BaseCalculator
from ase.calculators.emt import EMT
from ase.calculators.lj import LennardJones

import shadowmd

HEADER = (
    "| potential | finding | largest defect | drift (K/ns) | at (fs) | safe step (fs) | calls | seconds |"
)
UNITS = {"force": "kcal/mol/Å", "slope": "kcal/mol/Å²", "energy": "kcal/mol", "work": "kcal/mol"}


class SingleEMT(EMT):
    """Takes its positions, and gives its results, in single precision."""

    def calculate(self, atoms: Any = None, *arguments: Any, **keywords: Any) -> None:
        rounded = atoms.copy()
        rounded.positions = atoms.positions.astype(np.float32)
        super().calculate(rounded, *arguments, **keywords)  # type: ignore[no-untyped-call]
        self.atoms = atoms.copy()
        self.results = {name: np.float32(value) for name, value in self.results.items()}


def xtb(accuracy: float) -> Any:
    from tblite.ase import TBLite

    return TBLite(method="GFN2-xTB", accuracy=accuracy, verbosity=0)


def chgnet() -> Any:
    from chgnet.model import CHGNetCalculator

    with contextlib.redirect_stdout(sys.stderr):
        return CHGNetCalculator(use_device="cpu")


def cases() -> Iterator[tuple[str, Atoms, float, Callable[[], BaseCalculator]]]:
    """A name, the atoms, the temperature in K, and what makes the calculator."""
    copper, argon = bulk("Cu", cubic=True) * 2, bulk("Ar", "fcc", a=5.6, cubic=True) * 2
    yield "EMT, 32 Cu", copper, 600, EMT
    yield "EMT in `float32`", copper, 600, SingleEMT
    for smooth in (False, True):
        calculator = partial(LennardJones, sigma=3.405, epsilon=0.0103, rc=8.5, smooth=smooth)
        yield f"`LennardJones(smooth={smooth})`, 32 Ar", argon, 200, calculator
    for accuracy in (1e-4, 1, 100):
        yield f"GFN2-xTB, ethanol, `accuracy={accuracy:g}`", molecule("CH3CH2OH"), 300, partial(xtb, accuracy)
    yield "CHGNet, 8 Si", bulk("Si", cubic=True), 600, chgnet


def row(name: str, found: dict[str, Any], seconds: float) -> str:
    sizes = (f"{it['quantity']}, {it['size']:.1e} {UNITS[it['quantity']]}" for it in found["defects"])
    drift, safe = found["drift"], found["safe_dt"] or "none"
    cells = [name, found["finding"], next(sizes, ""), f"{drift['kelvin_per_ns']:.1e}", drift["dt"], safe]
    return "| " + " | ".join(map(str, [*cells, found["calls"], f"{seconds:.0f}"])) + " |"


def main() -> None:
    print(HEADER, "|---" * 8 + "|", sep="\n")
    for name, atoms, temperature, calculator in cases():
        if any(word in name for word in sys.argv[1:] or [""]):
            atoms.calc, start = calculator(), time.perf_counter()
            found = shadowmd.check(atoms, temperature=temperature)
            print(row(name, found, time.perf_counter() - start), flush=True)


if __name__ == "__main__":
    main()
