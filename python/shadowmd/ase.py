"""For ASE: the force field as a calculator, and the engine as a dynamics."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import Calculator, all_changes

from ._atoms import KCAL_PER_MOL
from ._dynamics import Dynamics
from ._evaluator import VOIGT
from ._native import InputError, InputWarning
from ._simulation import Simulation

__all__ = ["Dynamics", "Shadowmd"]

# In Å. Dynamics and optimisers move no atom this far at once, and a change of its partners moves it farther.
_JUMP = 0.3
# In Å. Files round a rigid molecule's shape by less.
_OFF_CONSTRAINTS = 2e-3
# The engine's atm in one kcal/mol/Å³.
_ATM = 68_568.423


class Shadowmd(Calculator):
    """Energies in eV, forces in eV/Å, and in a cell the stress in eV/Å³.

    Args:
        forcefield: The keys of `[forcefield]`, in real units as in an input: Å and kcal/mol. Charges that
            it does not give are the atoms' initial charges.
        threads: All cores by default.
    """

    implemented_properties = ["energy", "free_energy", "forces", "stress"]
    discard_results_on_any_change = True

    def __init__(self, forcefield: Mapping[str, Any], *, threads: int | None = None) -> None:
        self._simulation: Simulation | None = None
        self._threads = threads
        super().__init__(forcefield=forcefield)  # type: ignore[no-untyped-call]

    def set(self, **changes: Any) -> dict[str, Any]:
        """Changes keys of `[forcefield]`, or replaces them all with `forcefield=...`."""
        forcefield = changes.pop("forcefield", self.parameters.get("forcefield", {}))
        merged = copy.deepcopy({**forcefield, **changes})
        return dict(super().set(forcefield=merged))  # type: ignore[no-untyped-call]

    def __getstate__(self) -> dict[str, Any]:
        """A copy or a pickle builds its own simulation when it needs one."""
        return {**self.__dict__, "_simulation": None}

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = all_changes,
    ) -> None:
        """ASE's entry point. While the atoms only move by small steps, their bonds and lists are kept."""
        super().calculate(atoms, properties, system_changes)  # type: ignore[no-untyped-call]
        if self.atoms is None:
            raise ValueError("the calculator has no atoms")
        if self._simulation is None or set(system_changes) - {"positions"}:
            self._simulation = None
            self._simulation = self._built(self.atoms)
        else:
            self._simulation = self._moved(self._simulation, self.atoms)
        found = self._simulation.evaluate()
        if found["constraints"] and _farthest_move(self._simulation, self.atoms) > _OFF_CONSTRAINTS:
            message = (
                "the molecules are not in their rigid shape, so the energy and forces are those of the "
                "nearest such shape; hold them with ASE's FixBondLengths, or choose a flexible model"
            )
            warnings.warn(message, InputWarning, stacklevel=2)
        energy = found["energy"]["potential"] * KCAL_PER_MOL
        self.results = {"energy": energy, "free_energy": energy, "forces": found["forces"] * KCAL_PER_MOL}
        if found["pressure_tensor"] is not None:
            self.results["stress"] = -np.array(found["pressure_tensor"])[VOIGT] / _ATM * KCAL_PER_MOL

    def _built(self, atoms: Atoms) -> Simulation:
        # ASE applies constraints to the forces by itself, and velocities play no part.
        still = atoms.copy()
        still.set_constraint()
        still.set_momenta(np.zeros((len(atoms), 3)))
        simulation = Simulation(still, {"forcefield": self.parameters["forcefield"]}, threads=self._threads)
        if len(simulation.positions) != len(atoms):
            raise InputError("the water model places its own fourth sites; take them out of the atoms")
        return simulation

    def _moved(self, simulation: Simulation, atoms: Atoms) -> Simulation:
        """The same simulation at these positions, or a new one if they may be another structure's."""
        if _farthest_move(simulation, atoms) > _JUMP:
            try:
                return self._built(atoms)
            except InputError as error:
                if "water" not in self.parameters["forcefield"]:
                    raise
                message = (
                    f"the molecules are kept from the last call, since they cannot be found anew: {error}"
                )
                warnings.warn(message, InputWarning, stacklevel=2)
        simulation.positions = atoms.get_positions()
        return simulation


def _farthest_move(simulation: Simulation, atoms: Atoms) -> float:
    moves, cell = atoms.get_positions() - simulation.positions, atoms.cell.complete()
    moves -= (np.round(cell.scaled_positions(moves)) * atoms.pbc) @ cell[:]
    return float(np.linalg.norm(moves, axis=1).max())
