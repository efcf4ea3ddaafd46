"""From an `openmm.System` and its positions to the texts that the engine reads."""

from __future__ import annotations

from typing import Any

import numpy as np
from openmm import System, XmlSerializer, unit

from . import _native


def to_texts(system: System, positions: Any) -> tuple[str, str]:
    """The positions as extended XYZ, and the System as XML. See `Simulation` for `positions`."""
    if positions is None:
        raise _native.InputError("an openmm.System needs `positions`")
    topology = getattr(positions, "topology", None)
    given = positions.getPositions() if hasattr(positions, "getPositions") else positions
    if not unit.is_quantity(given):
        raise _native.InputError("`positions` need a unit, as in `array * openmm.unit.nanometer`")
    points = np.asarray(given.value_in_unit(unit.angstrom), dtype=np.float64)
    if points.shape != (system.getNumParticles(), 3):
        expected = (system.getNumParticles(), 3)
        raise _native.InputError(f"`positions` have the shape {points.shape}, not {expected}")

    header, rows = "Properties=pos:R:3", [list(map(repr, point)) for point in points.tolist()]
    if topology is not None:
        header += ":species:S:1:name:S:1:residuenames:S:1:residuenumbers:S:1"
        rows = [row + _names(atom) for row, atom in zip(rows, topology.atoms(), strict=True)]
    if (velocities := _velocities(positions)) is not None:
        header += ":velo:R:3"
        rows = [row + list(map(repr, more)) for row, more in zip(rows, velocities, strict=True)]
    if system.usesPeriodicBoundaryConditions() and hasattr(positions, "getPeriodicBoxVectors"):
        edges = np.ravel(positions.getPeriodicBoxVectors().value_in_unit(unit.angstrom))
        header += f' Lattice="{" ".join(map(repr, edges.tolist()))}"'
    return "\n".join([str(len(rows)), header, *map(" ".join, rows)]), XmlSerializer.serialize(system)


def _names(atom: Any) -> list[str]:
    names = [atom.element.symbol if atom.element else "X", atom.name, atom.residue.name, atom.residue.id]
    return ["".join(str(name).split()) or "X" for name in names]


def _velocities(source: Any) -> list[list[float]] | None:
    """In Å/fs, if this is a State that holds them."""
    if not hasattr(source, "getDataTypes") or not source.getDataTypes() & source.Velocities:
        return None
    return [
        list(velocity) for velocity in source.getVelocities().value_in_unit(unit.angstrom / unit.femtosecond)
    ]
