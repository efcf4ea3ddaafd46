"""The engine as one of ASE's dynamics."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from ase import Atoms, units
from ase.md.md import MolecularDynamics

from . import _native
from ._evaluator import Evaluator
from ._request import Array, Forces, make_request


class Dynamics(MolecularDynamics):
    """Takes the place of ASE's `VelocityVerlet`, and monitors the shadow energy as it goes.

    Args:
        atoms: With a calculator. `FixAtoms`, `FixCartesian` and `FixBondLengths` hold.
        timestep: In ASE's unit, as in `0.5 * ase.units.fs`.
        settings: Keys of an input, in real units, as in `{"run.temperature": 300}`.

    The other arguments are ASE's, such as `trajectory`, `logfile` and `loginterval`. Observers may
    change the atoms. A change of more than their positions and momenta, or of `dt`, begins a new summary.
    """

    def __init__(
        self,
        atoms: Atoms,
        timestep: float,
        *arguments: Any,
        settings: Mapping[str, Any] | None = None,
        **keywords: Any,
    ) -> None:
        self._settings = dict(settings or {})
        self._engine: _Engine | None = None
        super().__init__(atoms, timestep, *arguments, **keywords)

    def step(self, forces: object = None) -> Array:
        """One step; returns the forces after it. Those from before it are known, so `forces` is not used."""
        self._current().step()
        return np.asarray(self.atoms.get_forces(md=True))

    def summary(self) -> dict[str, Any]:
        """The averages, drifts, verdict and advice of the steps so far, in real units."""
        return dict(json.loads((self._engine or self._current()).simulation.summary()))

    @property
    def thermo(self) -> dict[str, Array]:
        """The columns of `thermo.csv` so far, in real units."""
        return dict((self._engine or self._current()).simulation.thermo())

    def _current(self) -> _Engine:
        if self._engine is None or not self._engine.is_for(self.atoms, self.dt):
            # Only the first start may draw velocities, minimise or equilibrate.
            self._engine = _Engine(self.atoms, self.dt, self._settings, is_first=self._engine is None)
        return self._engine


def _identity(atoms: Atoms, timestep: float) -> list[Any]:
    """All that an engine is built from, apart from the positions and the momenta."""
    arrays = [atoms.numbers, atoms.get_masses(), atoms.cell[:], atoms.pbc]
    return [timestep, atoms.calc, *atoms.constraints, *(array.tobytes() for array in arrays)]


class _Engine:
    """A simulation that moves a user's own atoms, so that their calculator's cache serves both."""

    def __init__(self, atoms: Atoms, timestep: float, settings: Mapping[str, Any], is_first: bool) -> None:
        if atoms.calc is None:
            raise _native.InputError("the atoms have no calculator")
        self._atoms, self._timestep, self._evaluator = atoms, timestep, Evaluator(atoms, stress=True)
        request = make_request(atoms, settings, lambda positions: (0.0, positions), 1, None)
        once = ('"system"."temperature"', '"minimize"', '"equilibrate"')
        given = (line for line in request.overrides if is_first or not line.startswith(once))
        overrides = ("output.thermo_every=10", *given, f"run.dt={float(timestep / units.fs)!r}")
        forces = Forces(self._evaluator, follows_cell=True)
        self.simulation = _native.Simulation(replace(request, overrides=overrides, potential=forces))
        if self.simulation.atoms() != len(atoms):
            raise _native.InputError("the settings may not change the number of atoms")
        self._forces: Array | None = None
        self._find_images()
        self._give()

    def is_for(self, atoms: Atoms, timestep: float) -> bool:
        return atoms is self._atoms and _identity(atoms, timestep) == self._identity

    def step(self) -> None:
        try:
            self._take()
            self.simulation.step(1)
        finally:
            self._give()
        self._forces = self._atoms.get_forces(apply_constraint=False)

    def _take(self) -> None:
        """Passes on what has been done to the atoms since they were last set."""
        positions, velocities = self._atoms.get_positions(), self._atoms.get_velocities() * units.fs
        has_moved = not np.array_equal(positions, self._positions) or self._has_other_forces()
        if has_moved:
            self._evaluator.images[:] = 0
            self.simulation.set_positions(positions.ravel())
            self._atoms.set_positions(positions, apply_constraint=False)
            self._find_images()
        if has_moved or not np.array_equal(self._atoms.get_momenta(), self._momenta):
            self.simulation.set_velocities(velocities.ravel())

    def _has_other_forces(self) -> bool:
        """A calculator that was changed in place gives other forces than the engine remembers."""
        known, self._forces = self._forces, None
        return known is not None and not np.array_equal(known, self._atoms.get_forces(apply_constraint=False))

    def _find_images(self) -> None:
        """The engine makes constrained molecules whole, which must not move the user's atoms."""
        moves = self._atoms.positions - self.simulation.positions().reshape(-1, 3)
        self._evaluator.images = (
            np.round(self._atoms.cell.complete().scaled_positions(moves)) * self._atoms.pbc
        )

    def _give(self) -> None:
        atoms = self._atoms
        self._evaluator.place(self.simulation.positions(), self.simulation.cell()[0])
        velocities = self.simulation.velocities().reshape(-1, 3) / units.fs
        atoms.set_momenta(velocities * atoms.get_masses()[:, np.newaxis], apply_constraint=False)
        self._positions, self._momenta = atoms.get_positions(), atoms.get_momenta()
        self._identity = _identity(atoms, self._timestep)
