"""Molecular dynamics that tells you whether the run can be trusted.

Inputs have the keys of the command line's TOML files, and results the fields of its JSON. The ASE
calculator and dynamics are in `shadowmd.ase`.
"""

from ._commands import check, run, stability
from ._native import InputError, InputWarning, UnstableError, __version__
from ._properties import analyze, measurements
from ._simulation import Simulation

__all__ = [
    "InputError",
    "InputWarning",
    "Simulation",
    "UnstableError",
    "__version__",
    "analyze",
    "check",
    "measurements",
    "run",
    "stability",
]
