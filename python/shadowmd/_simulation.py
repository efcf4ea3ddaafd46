"""A simulation in memory."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._request import Array, Potential, Source, make_request

if TYPE_CHECKING:
    from ase import Atoms


class Simulation:
    """A system that can be stepped and looked at. It writes no files; `shadowmd.run` does.

    Args:
        source: The path of a TOML input, a dict with the same keys, `ase.Atoms`, or an `openmm.System`.
            The last two take the place of `[system]` and imply real units.
        settings: Keys to add or override, as nested dicts or as in `{"run.dt": 0.5}`.
        potential: Takes the place of the force field. Either an ASE calculator, or a function from
            positions of shape (atoms, 3) to the energy and the forces, in the input's units. It defaults
            to the calculator of `ase.Atoms`, unless `settings` has a `forcefield`.
        threads: All cores by default. The results do not depend on it.
        positions: For an `openmm.System`: an array with a unit; a `PDBFile` or `Modeller`, which also names
            the atoms; or a `State`, which also gives the box and any velocities.

    Arrays are copies, in input order and in the input's units.
    """

    def __init__(
        self,
        source: Source,
        settings: Mapping[str, Any] | None = None,
        *,
        potential: Potential | None = None,
        threads: int | None = None,
        positions: Any = None,
    ) -> None:
        request = make_request(source, settings, potential, threads, positions)
        self._native, self._given = _native.Simulation(request), request.atoms

    def prepare(self) -> None:
        """Minimises and equilibrates as the input asks. Stepping does this first if it is still to do."""
        self._native.step(0)

    def step(self, steps: int = 1) -> None:
        """Takes steps of `[run]`. Other threads go on meanwhile, and Ctrl-C stops it after a whole step."""
        self._native.step(steps)

    def run(self) -> dict[str, Any]:
        """Takes the steps that remain of `[run]`, and returns `summary()`."""
        self._native.step(None)
        return self.summary()

    def summary(self) -> dict[str, Any]:
        """The averages, drifts, verdict and advice of the rows so far, as in `summary.json`.

        Its `warnings` are also given as `InputWarning`.
        """
        return dict(json.loads(self._native.summary()))

    def measurements(self) -> dict[str, dict[str, Any]]:
        """Each property of `[measure]` so far, as in `summary()["measured"]`, with its table as `curve`."""
        return {
            name: {**json.loads(text), "curve": dict(curve)}
            for name, text, curve in self._native.measurements()
        }

    def evaluate(self) -> dict[str, Any]:
        """What `shadowmd energy --forces` gives, for the current state."""
        text, forces = self._native.evaluate()
        return {**json.loads(text), "forces": self._shaped(forces)}

    def to_atoms(self) -> Atoms:
        """The current state as `ase.Atoms`, in ASE's units and with all that their source carried."""
        from ._atoms import from_simulation

        return from_simulation(self._native, self._given)

    @property
    def positions(self) -> Array:
        """Unwrapped; of shape (atoms, 3), or flat for a model problem. Assign to it to move the atoms."""
        return self._shaped(self._native.positions())

    @positions.setter
    def positions(self, values: ArrayLike) -> None:
        self._native.set_positions(np.asarray(values, dtype=np.float64).ravel())

    @property
    def velocities(self) -> Array:
        """Like the positions."""
        return self._shaped(self._native.velocities())

    @velocities.setter
    def velocities(self, values: ArrayLike) -> None:
        self._native.set_velocities(np.asarray(values, dtype=np.float64).ravel())

    @property
    def forces(self) -> Array:
        """Like the positions, from a new evaluation."""
        return self._shaped(self._native.evaluate()[1])

    @property
    def cell(self) -> Array | None:
        """The edges as rows, or None in open space."""
        rows = self._native.cell()[0]
        return None if rows is None else np.array(rows)

    @property
    def thermo(self) -> dict[str, Array]:
        """The columns of `thermo.csv` so far, with NaN for an empty cell."""
        return dict(self._native.thermo())

    @property
    def steps(self) -> int:
        """The steps taken."""
        return self._native.steps()

    @property
    def input(self) -> str:
        """The input as TOML, with the defaults and automatic choices made so far."""
        return self._native.input()

    def _shaped(self, values: Array) -> Array:
        # Writing to a copy would change nothing, so it fails instead.
        values.flags.writeable = False
        return values.reshape(-1, 3) if self._native.atoms() else values
