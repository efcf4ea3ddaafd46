"""Between ASE's atoms and units (eV, Å, amu) and the engine's real units (kcal/mol, Å, fs)."""

from __future__ import annotations

import json
import warnings
from pathlib import Path
from typing import Any

import ase.io
import numpy as np
from ase import Atoms, units
from ase.constraints import FixAtoms, FixBondLengths, FixCartesian
from ase.io.extxyz import key_val_dict_to_str
from numpy.typing import NDArray

from . import _native

KCAL_PER_MOL: float = units.kcal / units.mol


def to_xyz(atoms: Atoms) -> str:
    """Extended XYZ with all digits."""
    fixed = _fixed_coordinates(atoms)
    masses = atoms.get_masses()[:, np.newaxis]
    # A virtual site has no mass, and ASE would make its velocity 0/0.
    velocities = np.divide(atoms.get_momenta(), masses, out=np.zeros((len(atoms), 3)), where=masses != 0)
    columns = [atoms.get_positions(), velocities * units.fs, masses]
    header = "Properties=species:S:1:pos:R:3:velo:R:3:masses:R:1"
    if atoms.has("initial_charges"):
        columns.append(atoms.get_initial_charges())
        header += ":initial_charges:R:1"
    rows = [list(map(repr, row)) for row in np.column_stack(columns).tolist()]
    if fixed.any():
        rows = [row + ["TF"[flag] for flag in flags] for row, flags in zip(rows, fixed.tolist(), strict=True)]
        header += ":move_mask:L:3"
    if atoms.cell.rank == 3 or atoms.pbc.any():
        if any(periodic and not edge.any() for periodic, edge in zip(atoms.pbc, atoms.cell[:], strict=True)):
            raise _native.InputError("the atoms are periodic along an edge that their cell does not have")
        lattice = " ".join(map(repr, atoms.cell.complete()[:].ravel().tolist()))
        header += f' Lattice="{lattice}" pbc="{" ".join("FT"[int(flag)] for flag in atoms.pbc)}"'
    named = zip(atoms.get_chemical_symbols(), rows, strict=True)
    return "\n".join([str(len(atoms)), header, *(" ".join([name, *row]) for name, row in named)])


def _fixed_coordinates(atoms: Atoms) -> NDArray[np.bool_]:
    fixed = np.zeros((len(atoms), 3), dtype=bool)
    for constraint in atoms.constraints:
        if isinstance(constraint, FixBondLengths):
            continue
        if not isinstance(constraint, FixAtoms | FixCartesian):
            kind = type(constraint).__name__
            raise _native.InputError(
                f"of ASE's constraints only FixAtoms, FixCartesian and FixBondLengths apply, not {kind}"
            )
        # ASE's versions store the mask differently, but all drop the same forces.
        forces = np.ones((len(atoms), 3))
        constraint.adjust_forces(atoms, forces)
        fixed |= forces == 0
    return fixed


def fixed_distances(atoms: Atoms) -> list[dict[str, Any]]:
    """`FixBondLengths` as `system.fixed_distances`."""
    listed: list[dict[str, Any]] = []
    for constraint in _distance_constraints(atoms):
        pairs = (np.reshape(constraint.pairs, (-1, 2)) % len(atoms) + 1).tolist()
        if constraint.bondlengths is None:
            listed.append({"atoms": pairs})
        else:
            lengths = zip(pairs, constraint.bondlengths, strict=True)
            listed += [{"atoms": [pair], "length": float(length)} for pair, length in lengths]
    return listed


def _distance_constraints(atoms: Atoms) -> list[FixBondLengths]:
    return [constraint for constraint in atoms.constraints if isinstance(constraint, FixBondLengths)]


def _constraints(fixed: NDArray[np.bool_]) -> list[FixAtoms | FixCartesian]:
    def atoms_with(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
        return np.flatnonzero((fixed == mask).all(axis=1))

    masks = np.unique(fixed[fixed.any(axis=1)], axis=0)
    return [
        FixAtoms(atoms_with(mask)) if mask.all() else FixCartesian(atoms_with(mask), mask) for mask in masks
    ]


def _with_extras(simulation: _native.Simulation, given: Atoms | None) -> Atoms:
    """The atoms with what only ASE reads of them, such as magnetic moments, tags and `info`."""
    system, symbols = json.loads(simulation.system()), simulation.elements()
    if given is None and system["format"] == "xyz":
        given = _read_by_ase(system["file"], system["frame"])
    copies = int(np.prod(system["replicate"]))
    if given is None or len(given) * copies != len(symbols):
        return Atoms(symbols)
    atoms: Atoms = given.copy()
    atoms.set_constraint()
    if copies > 1:
        # The copies follow each other whole, here as in the engine.
        atoms.arrays = {name: np.concatenate([values] * copies) for name, values in atoms.arrays.items()}
        for key in ("charge", "spin", "multiplicity"):
            if np.any(atoms.info.get(key, 0)):
                message = (
                    f"`info[{key!r}]` is still that of one copy, although `system.replicate` makes {copies}"
                )
                warnings.warn(message, _native.InputWarning, stacklevel=2)
    atoms.set_chemical_symbols(symbols)
    return atoms


def _read_by_ase(path: str, frame: int | None) -> Atoms | None:
    """Without what describes only the moment that the file shows."""
    try:
        atoms = ase.io.read(
            path, -1 if frame is None else frame, format="extxyz", do_not_split_by_at_sign=True
        )
    except Exception as error:  # Its readers raise all kinds.
        message = f"ASE cannot read {path}, so any magnetic moments or `info` in it are left out: {error!r}"
        warnings.warn(message, _native.InputWarning, stacklevel=2)
        return None
    assert isinstance(atoms, Atoms)
    # ASE takes these two columns for results, and would drop them with its calculator.
    for name in ("magmoms", "charges"):
        if name in getattr(atoms.calc, "results", {}) and not atoms.has(f"initial_{name}"):
            atoms.set_array(f"initial_{name}", atoms.calc.results[name])
    for name in ("velo", "vel", "velocities", "velocity", "forces", "force"):
        atoms.arrays.pop(name, None)
    for key in ("step", "time"):
        atoms.info.pop(key, None)
    return atoms


def from_simulation(simulation: _native.Simulation, given: Atoms | None) -> Atoms:
    """The current state. `given` are the atoms that it was made from, if it was."""
    if not simulation.is_real():
        raise _native.InputError('ASE needs units = "real"')
    atoms, (cell, periodic) = _with_extras(simulation, given), simulation.cell()
    if cell is not None:
        atoms.cell = cell
    atoms.pbc = periodic
    atoms.set_positions(simulation.positions().reshape(-1, 3))
    atoms.set_masses(simulation.masses())
    atoms.set_velocities(simulation.velocities().reshape(-1, 3) / units.fs)
    if simulation.charges().any():
        atoms.set_initial_charges(simulation.charges())
    distances = _distance_constraints(given.copy()) if given is not None and len(given) == len(atoms) else []
    atoms.set_constraint([*_constraints(np.array(simulation.fixed())), *distances])
    return atoms


def _is_plain(value: Any) -> bool:
    return isinstance(value, str | int | float | np.generic | np.ndarray)


def add_extras(path: Path, atoms: Atoms) -> None:
    """Adds to a frame that the engine wrote whatever else these atoms carry."""
    count, header, *rows = path.read_text().splitlines()
    before, after = header.split(" pbc=", 1)
    written = {"numbers", "positions", *before.split("Properties=")[1].split(":")[::3]}
    info = {
        key: value for key, value in atoms.info.items() if key not in ("step", "time") and _is_plain(value)
    }
    for name, values in atoms.arrays.items():
        if name not in written and values.dtype.kind in "if" and values.ndim <= 2:
            table = values.reshape(len(rows), -1)
            before += f":{name}:{'I' if values.dtype.kind == 'i' else 'R'}:{table.shape[1]}"
            rows = [" ".join([row, *map(repr, more)]) for row, more in zip(rows, table.tolist(), strict=True)]
    extended = f"{before} pbc={after} {key_val_dict_to_str(info)}".rstrip()
    if extended != header:
        partial = path.with_name(".shadowmd.extras")
        partial.write_text("\n".join([count, extended, *rows, ""]))
        partial.replace(path)
