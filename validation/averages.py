#!/usr/bin/env python3
"""Checks that averages are true at large steps, for docs/validation.md."""

import math
from dataclasses import dataclass

from bench import Bench, main, shown

KELVIN_ALLOWED = 1.5


@dataclass
class Liquid:
    """A bundled input at one state, and how to sample it."""

    input: str
    temperature: float
    pressure: float
    damping: float
    # The step of the reference, which is `hmc` over `bcss3`.
    hybrid_dt: float
    duration: float
    # `csvr` reaches stiff bonds only through the other motion, which in water takes some 80 ps.
    rescaled: str = ""

    def held(self, thermostat: str, isobaric: bool) -> str:
        """The input under this thermostat, and equilibrated at the same state."""
        state = [f"temperature={self.temperature}", f"damping={self.damping}"]
        state += [f"pressure={self.pressure}"] * isobaric
        keys = " ".join(f"{phase}.{key}" for phase in ("equilibrate", "run") for key in state)
        return f"{self.input} {keys} run.thermostat={thermostat} run.duration={self.duration}"

    def sampled(self, thermostat: str, isobaric: bool, integrator: str, dt: float) -> str:
        """A run that has been equilibrated at its own step too, since stiff bonds are slow to adapt."""
        line = f"run {self.held(thermostat, isobaric)} output.trajectory_every=0 output.thermo_every=20"
        line += f" run.integrator={integrator} run.dt={dt}"
        line += f" {self.rescaled}" if thermostat == "csvr" else ""
        return line if thermostat == "hmc" else f"{line} equilibrate.dt={dt}"

    def reference(self, isobaric: bool) -> str:
        return self.sampled("hmc", isobaric, "bcss3", self.hybrid_dt)


SLOWLY = "equilibrate.thermostat=csvr equilibrate.duration=300000 run.duration=720000"
WATER = Liquid("inputs/water-box.toml", 298.16, 1, 100, 1.5, 180000, SLOWLY)
FLUID = "inputs/lj-fluid.toml system.lattice.cells=[4,4,4] forcefield.smoothing=switch"
LIQUIDS = {
    "fluid": Liquid(FLUID, 1.2, 3.3, 0.3, 0.015, 1500),
    "mixture": Liquid("inputs/binary-mixture.toml system.lattice.cells=[4,4,5]", 1.0, 11.5, 0.2, 0.009, 1000),
    "water": WATER,
}


def temperatures(bench: Bench) -> None:
    runs = {name: WATER.sampled(name, False, "verlet", 1.5) for name in ("langevin", "csvr")}
    for thermostat, line in {**runs, "hmc": WATER.reference(False)}.items():
        means = bench.call(line)["averages"]
        found = [means["temperature"], means["translational_temperature"]]
        values = [WATER.temperature] + [estimate["mean"] for estimate in found]
        gap = max(values) - min(values)
        bench.row(
            thermostat, WATER.temperature, *map(shown, found), f"{gap:.1f}", holds=gap <= KELVIN_ALLOWED
        )


def recommended(bench: Bench) -> None:
    for name, liquid in LIQUIDS.items():
        for isobaric, thermostats in ((False, ("langevin", "csvr")), (True, ("csvr",))):
            reference = bench.call(liquid.reference(isobaric))["averages"]
            for thermostat in thermostats:
                scan = bench.call(f"stability {liquid.held(thermostat, isobaric)} --integrators verlet")
                dt = scan["recommendation"]["dt"]
                means = bench.call(liquid.sampled(thermostat, isobaric, "verlet", dt))["averages"]
                cells, holds = [], True
                for quantity in ("potential", "density" if isobaric else "pressure"):
                    ours, exact, bound = means[quantity], reference[quantity], scan["bounds"][quantity]
                    gap = {
                        "mean": ours["mean"] - exact["mean"],
                        "error": math.hypot(ours["error"], exact["error"]),
                    }
                    cells += [shown(gap), f"{bound:.3g}"]
                    holds &= abs(gap["mean"]) <= bound
                bench.row(name, scan["ensemble"], thermostat, dt, *cells, holds=holds)


if __name__ == "__main__":
    main(__doc__, temperatures, recommended)
