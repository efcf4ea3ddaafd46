"""Puts the ways to describe a simulation into the one form that the native module reads."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native

if TYPE_CHECKING:
    from ase import Atoms
    from ase.calculators.calculator import BaseCalculator
    from openmm import System

Array: TypeAlias = NDArray[np.float64]
Function: TypeAlias = Callable[[Array], tuple[float, ArrayLike]]
Source: TypeAlias = "str | os.PathLike[str] | Mapping[str, Any] | Atoms | System"
Potential: TypeAlias = "Function | BaseCalculator"


# From flat positions, the cell and whether a virial is wanted, to the energy, flat forces and any virial.
Evaluate: TypeAlias = Callable[
    [Array, "list[list[float]] | None", bool], tuple[float, Array, "list[float] | None"]
]


@dataclass(frozen=True)
class Forces:
    """A potential as the native module calls it."""

    evaluate: Evaluate
    follows_cell: bool


@dataclass(frozen=True)
class Request:
    """An input file, or else JSON with perhaps a structure in extended XYZ."""

    path: str | None = None
    json: str = "{}"
    structure: str | None = None
    # An OpenMM System in XML.
    topology: str | None = None
    overrides: tuple[str, ...] = ()
    potential: Forces | None = None
    threads: int = 0
    # What the structure was made from, which may carry more than its text does.
    atoms: Atoms | None = None
    # All atoms as a calculator sees them, if there is one.
    seen: Atoms | None = None


def make_request(
    source: Source,
    settings: Mapping[str, Any] | None,
    potential: Potential | None,
    threads: int | None,
    positions: Any,
    stress: bool = True,
) -> Request:
    """See `Simulation` for the arguments. Without `stress`, a calculator is never asked for that."""
    overrides = tuple(_assignments("", _plain(settings or {})))
    request = Request(overrides=overrides, threads=threads or 0)
    if hasattr(source, "getNumParticles"):
        from ._openmm import to_texts

        structure, topology = to_texts(source, positions)
        request = replace(request, json='{"units": "real"}', structure=structure, topology=topology)
    elif positions is not None:
        raise TypeError("`positions` go with an openmm.System alone")
    elif isinstance(source, str | os.PathLike):
        request = replace(request, path=os.fspath(source))
    elif isinstance(source, Mapping):
        request = replace(request, json=json.dumps(_plain(source)))
    elif hasattr(source, "get_positions"):
        from . import _atoms

        request = replace(request, json='{"units": "real"}', structure=_atoms.to_xyz(source))
        distances = _assignments("", {"system.fixed_distances": _atoms.fixed_distances(source)})
        request = replace(request, atoms=source.copy(), overrides=(*distances, *overrides))
        if potential is None and not any(line.startswith(('"forcefield"', '"ipi"')) for line in overrides):
            potential = source.calc
    else:
        raise TypeError(
            f"expected a path, a dict, ase.Atoms or an openmm.System, not {type(source).__name__}"
        )

    if potential is None:
        return request
    if callable(potential) and not hasattr(potential, "get_forces"):
        return replace(request, potential=_flattened(potential))
    from . import _atoms
    from ._evaluator import Evaluator

    # Building a system evaluates nothing, so any function can stand in while its atoms are read.
    stand_in = replace(_flattened(lambda positions: (0.0, positions)), follows_cell=True)
    built = _native.Simulation(replace(request, potential=stand_in))
    seen = _atoms.from_simulation(built, request.atoms)
    atoms = seen.copy()
    atoms.calc = potential
    return replace(request, potential=Forces(Evaluator(atoms, stress), follows_cell=True), seen=seen)


def _flattened(function: Function) -> Forces:
    def flat(positions: Array, cell: object, wants_virial: bool) -> tuple[float, Array, None]:
        shaped = positions.reshape(-1, 3)
        energy, forces = function(shaped)
        found = np.asarray(forces, dtype=np.float64)
        if found.shape != shaped.shape:
            raise ValueError(f"the potential returned forces of shape {found.shape}, not {shaped.shape}")
        return float(energy), found.ravel(), None

    return Forces(flat, follows_cell=False)


def _plain(value: Any) -> Any:
    """Lists, dicts and numbers in place of arrays and paths. A key set to None counts as not given."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _assignments(prefix: str, table: Mapping[str, Any]) -> Iterator[str]:
    """The `--set` arguments for a nested dict, whose outermost keys may also be dotted."""
    for key, value in table.items():
        path = prefix + ".".join(_toml(part) for part in ([key] if prefix else key.split(".")))
        if isinstance(value, dict) and value and not path.endswith('"integrator"'):
            yield from _assignments(path + ".", value)
        else:
            yield f"{path}={_toml(value)}"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
