"""An ASE calculator as the engine's potential."""

from __future__ import annotations

import numpy as np
from ase import Atoms
from ase.calculators.calculator import PropertyNotImplementedError, PropertyNotPresent

from ._atoms import KCAL_PER_MOL
from ._request import Array

# Between ASE's xx, yy, zz, yz, xz, xy and the engine's xx, yy, zz, xy, xz, yz, in either direction.
VOIGT = [0, 1, 2, 5, 4, 3]


class Evaluator:
    """Moves `atoms` to where the engine has them, and gives what their calculator finds, in real units."""

    def __init__(self, atoms: Atoms, stress: bool) -> None:
        self.atoms = atoms
        # For each atom, the whole edges from the engine's image of it to the one that the calculator sees.
        self.images: Array = np.zeros((len(atoms), 3))
        offered = getattr(atoms.calc, "implemented_properties", ())
        # With smeared occupations, the forces are the gradient of the free energy and not of the energy.
        self._has_free_energy = "free_energy" in offered
        self._has_stress = stress and "stress" in offered

    def place(self, positions: Array, cell: Array | list[list[float]] | None) -> None:
        """The engine holds the constraints itself, so none is applied."""
        # The engine completes a cell that lacks an edge, which is no change.
        if cell is not None and not np.array_equal(cell, self.atoms.cell.complete()):
            self.atoms.set_cell(cell, apply_constraint=False)
        self.atoms.set_positions(
            positions.reshape(-1, 3) + self.images @ self.atoms.cell[:], apply_constraint=False
        )

    def __call__(
        self, positions: Array, cell: list[list[float]] | None, wants_virial: bool
    ) -> tuple[float, Array, list[float] | None]:
        self.place(positions, cell)
        # What needs most comes first, so that the rest is cached.
        virial = self._virial() if wants_virial else None
        forces = np.asarray(self.atoms.get_forces(apply_constraint=False), dtype=np.float64)
        return self._energy() / KCAL_PER_MOL, forces.ravel() / KCAL_PER_MOL, virial

    def _virial(self) -> list[float] | None:
        if not self._has_stress or self.atoms.cell.rank < 3:
            return None
        try:
            stress = np.asarray(self.atoms.get_stress(apply_constraint=False), dtype=np.float64)
        except (PropertyNotImplementedError, PropertyNotPresent):
            self._has_stress = False
            return None
        return [float(entry) for entry in -stress[VOIGT] * self.atoms.get_volume() / KCAL_PER_MOL]

    def _energy(self) -> float:
        if self._has_free_energy:
            try:
                return float(self.atoms.get_potential_energy(force_consistent=True, apply_constraint=False))
            except (PropertyNotImplementedError, PropertyNotPresent):
                self._has_free_energy = False
        return float(self.atoms.get_potential_energy(apply_constraint=False))
