"""Between ASE's atoms and units (eV, Å, amu) and the engine's real units (kcal/mol, Å, fs)."""

from __future__ import annotations

from typing import Any

import numpy as np
from ase import Atoms, units
from ase.calculators.calculator import PropertyNotImplementedError

from . import _native
from ._request import Array, Function

KCAL_PER_MOL: float = units.kcal / units.mol


def to_xyz(atoms: Atoms) -> str:
    """Extended XYZ with all digits."""
    if atoms.constraints:
        raise _native.InputError("the atoms have constraints, which shadowmd does not apply; remove them")
    columns = [atoms.get_positions(), atoms.get_velocities() * units.fs, atoms.get_masses()]
    header = "Properties=species:S:1:pos:R:3:velo:R:3:masses:R:1"
    if atoms.has("initial_charges"):
        columns.append(atoms.get_initial_charges())
        header += ":initial_charges:R:1"
    if atoms.cell.rank == 3 or atoms.pbc.any():
        if any(periodic and not edge.any() for periodic, edge in zip(atoms.pbc, atoms.cell[:], strict=True)):
            raise _native.InputError("the atoms are periodic along an edge that their cell does not have")
        lattice = " ".join(map(repr, atoms.cell.complete()[:].ravel().tolist()))
        header += f' Lattice="{lattice}" pbc="{" ".join("FT"[int(flag)] for flag in atoms.pbc)}"'
    rows = zip(atoms.get_chemical_symbols(), np.column_stack(columns).tolist(), strict=True)
    return "\n".join([str(len(atoms)), header, *(" ".join([name, *map(repr, row)]) for name, row in rows)])


def from_simulation(simulation: _native.Simulation) -> Atoms:
    """The current state."""
    if not simulation.is_real():
        raise _native.InputError('ASE needs units = "real"')
    cell, periodic = simulation.cell()
    positions = simulation.positions().reshape(-1, 3)
    atoms = Atoms(simulation.elements(), positions, cell=cell, pbc=periodic, masses=simulation.masses())
    atoms.set_velocities(simulation.velocities().reshape(-1, 3) / units.fs)
    return atoms


def as_function(calculator: Any, simulation: _native.Simulation, template: Atoms | None) -> Function:
    """A calculator as a function of the simulation's positions, in real units."""
    atoms = from_simulation(simulation)
    if template is not None and len(template) == len(atoms):
        # It may carry what the calculator reads: magnetic moments, a total charge, and so on.
        cell, periodic, atoms = atoms.cell, atoms.pbc, template.copy()
        atoms.cell, atoms.pbc = (cell, periodic) if cell.rank == 3 else (atoms.cell, atoms.pbc)
    atoms.calc = calculator
    # With smeared occupations, the forces are the gradient of the free energy and not of the energy.
    consistent = "free_energy" in getattr(calculator, "implemented_properties", ())

    def evaluate(positions: Array) -> tuple[float, Array]:
        atoms.set_positions(positions)
        forces = atoms.get_forces()
        try:
            energy = atoms.get_potential_energy(force_consistent=consistent)
        except PropertyNotImplementedError:
            energy = atoms.get_potential_energy()
        return energy / KCAL_PER_MOL, forces / KCAL_PER_MOL

    return evaluate
