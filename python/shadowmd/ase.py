"""The force field as an ASE calculator."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ase import Atoms
from ase.calculators.calculator import Calculator, all_changes

from ._atoms import KCAL_PER_MOL
from ._simulation import Simulation

__all__ = ["Shadowmd"]


class Shadowmd(Calculator):
    """Energies in eV and forces in eV/Å.

    Args:
        forcefield: The keys of `[forcefield]`, in real units as in an input: Å and kcal/mol. Charges that
            it does not give are the atoms' initial charges.
        threads: All cores by default.
    """

    implemented_properties = ["energy", "free_energy", "forces"]
    discard_results_on_any_change = True

    def __init__(self, forcefield: Mapping[str, Any], *, threads: int | None = None) -> None:
        self._simulation: Simulation | None = None
        self._threads = threads
        super().__init__(forcefield=dict(forcefield))  # type: ignore[no-untyped-call]

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = all_changes,
    ) -> None:
        """ASE's entry point. While only positions change, the neighbour lists are kept."""
        super().calculate(atoms, properties, system_changes)  # type: ignore[no-untyped-call]
        if self.atoms is None:
            raise ValueError("the calculator has no atoms")
        if self._simulation is None or set(system_changes) - {"positions"}:
            self._simulation = None
            # ASE applies constraints to the forces by itself.
            free = self.atoms.copy()
            free.set_constraint()
            self._simulation = Simulation(
                free, {"forcefield": self.parameters["forcefield"]}, threads=self._threads
            )
        else:
            self._simulation.positions = self.atoms.get_positions()
        found = self._simulation.evaluate()
        energy = found["energy"]["potential"] * KCAL_PER_MOL
        self.results = {"energy": energy, "free_energy": energy, "forces": found["forces"] * KCAL_PER_MOL}
