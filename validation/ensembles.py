#!/usr/bin/env python3
"""Has `physical_validation` (pip install physical_validation) judge each ensemble, for docs/validation.md."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import physical_validation as pv
from bench import Bench, main

# The library's own rule: a deviation of this many standard errors rejects the ensemble.
REJECTED = 3.0
BAR_NM3_PER_KJ_MOL = 16.6053907


@dataclass
class Case:
    """A small system at its recommended step, and pairs of states whose distributions overlap."""

    line: str
    boltzmann: float
    # Of energy over volume, in the input's unit of pressure.
    pressure_unit: float
    temperatures: tuple[float, float]
    pressures: tuple[float, float]
    # Further settings under `hmc`.
    hybrid: str = ""

    def sample(self, bench: Bench, thermostat: str, temperature: float, pressure: float | None = None) -> Any:
        state = [f"temperature={temperature}", *([f"pressure={pressure}"] if pressure else [])]
        keys = " ".join(f"{phase}.{key}" for phase in ("equilibrate", "run") for key in state)
        keys += f" {self.hybrid}" if thermostat == "hmc" else ""
        atoms = bench.call(f"run {self.line} {keys} run.thermostat={thermostat} output.trajectory_every=0")[
            "atoms"
        ]
        columns = {name: np.array(values) for name, values in bench.columns().items()}
        held = 3 if thermostat == "csvr" else 0
        kinetic = 0.5 * (3 * atoms - held) * self.boltzmann * columns["true_temperature"]
        # The library works in kJ/mol, nm³ and bar, but only pV over E matters here.
        pressure_factor = BAR_NM3_PER_KJ_MOL / self.pressure_unit
        ensemble = (
            {"ensemble": "NPT", "pressure": pressure} if pressure else {"ensemble": "NVT", "volume": 1.0}
        )
        return pv.data.SimulationData(
            units=pv.data.UnitData(self.boltzmann, 1, 1, 1, 1, pressure_factor, 1),
            ensemble=pv.data.EnsembleData(natoms=atoms, temperature=temperature, **ensemble),
            system=pv.data.SystemData(
                natoms=atoms, nconstraints=0, ndof_reduction_tra=held, ndof_reduction_rot=0
            ),
            observables=pv.data.ObservableData(
                kinetic_energy=kinetic, potential_energy=columns["potential"], volume=columns["volume"]
            ),
        )


CASES = {
    "fluid": Case(
        line="inputs/lj-fluid.toml system.lattice.cells=[4,4,4] forcefield.smoothing=switch"
        " run.dt=0.009 run.damping=0.18 run.steps=2e5 output.thermo_every=20",
        boltzmann=1.0,
        pressure_unit=1.0,
        temperatures=(1.2, 1.3),
        pressures=(3.0, 3.4),
    ),
    "water": Case(
        line="inputs/water-box.toml system.water.molecules=64 forcefield.cutoff=6 equilibrate.dt=1"
        " run.dt=1 run.damping=40 run.steps=3e5 output.thermo_every=40",
        boltzmann=0.0019872042586,
        pressure_unit=68568.423,
        temperatures=(298.16, 315.0),
        pressures=(1.0, 500.0),
        hybrid="run.integrator=bcss2 run.dt=1.8 run.damping=180 run.steps=2e5 output.thermo_every=100",
    ),
}


def ensembles(bench: Bench) -> None:
    def judge(*cells: str, deviations: list[float]) -> None:
        bench.row(*cells, *(f"{value:.1f}" for value in deviations), holds=max(deviations) < REJECTED)

    def slope(one: Any, other: Any) -> list[float]:
        return list(pv.ensemble.check(one, other, total_energy=False, verbosity=0))

    for name, case in CASES.items():
        for thermostat in ("langevin", "csvr", "hmc"):
            cool, warm = (case.sample(bench, thermostat, temperature) for temperature in case.temperatures)
            moments = pv.kinetic_energy.distribution(cool, verbosity=0, bootstrap_seed=1)
            low, high = (case.sample(bench, thermostat, case.temperatures[0], p) for p in case.pressures)
            judge(name, thermostat, deviations=[*moments, *slope(cool, warm), *slope(low, high)])


if __name__ == "__main__":
    main(__doc__, ensembles)
