#!/usr/bin/env python3
"""Checks against published results, for docs/validation.md and docs/experiments.md."""

import math

from bench import Bench, main, shown, spread

# NIST's Monte Carlo values: T, density, then energy per atom and pressure, each with its error.
NIST = [
    (0.85, 0.005, -5.1901e-2, 7.53e-5, 4.1003e-3, 5.05e-7),
    (0.90, 0.009, -8.9936e-2, 2.44e-5, 7.6363e-3, 0.0),
    (0.85, 0.776, -5.5121, 4.55e-4, 6.7714e-3, 1.77e-3),
    (0.85, 0.860, -6.0305, 2.38e-3, 1.2660, 1.36e-2),
    (0.90, 0.820, -5.7456, 7.51e-4, 0.82386, 2.85e-3),
]
FAINT_RISE = 0.1  # kcal/mol/ps


def lennard_jones(bench: Bench) -> None:
    for temperature, density, energy, energy_error, pressure, pressure_error in NIST:
        # A vapour takes long to forget its past, but costs little and bears a longer step.
        # Its longer cutoff is explained in docs/validation.md.
        vapour = "run.steps=3e6 run.dt=0.01 forcefield.cutoff=6" if density < 0.1 else ""
        state = f"system.lattice.density={density} equilibrate.temperature={temperature}"
        state += f" run.temperature={temperature}"
        means = bench.call(f"run validation/lj-state.toml {state} {vapour}")["averages"]
        checks = [
            ("U/N", means["potential"], 1 / 500, energy, energy_error),
            ("p", means["pressure"], 1, pressure, pressure_error),
        ]
        for name, found, scale, expected, error in checks:
            sigmas = abs(found["mean"] * scale - expected) / math.hypot(found["error"] * scale, error)
            bench.row(
                temperature, density, name, shown(found, scale), expected, f"{sigmas:.1f}", holds=sigmas < 3
            )


def water(bench: Bench) -> None:
    flexible_water(bench, "water-box", [1.012, 1.031, 107.7, 2.32])


def four_site_water(bench: Bench) -> None:
    flexible_water(bench, "four-site-water", [0.9977, 0.9664, 104.79, 1.93])


def flexible_water(bench: Bench, name: str, published: list[float]) -> None:
    start = f"run inputs/{name}.toml forcefield.tail_correction=true"
    isobaric = "equilibrate.pressure=1 equilibrate.steps=40000"
    isobaric += " run.pressure=1 run.temperature=298.16 run.thermostat=csvr"
    density = bench.call(f"{start} {isobaric} run.duration=300000")["averages"]["density"]
    shape = bench.call("analyze")
    constants = []
    for seed in range(1, 5):
        # A weak rescaling keeps each run at the temperature, and leaves its dynamics alone.
        gentle = "run.temperature=298.16 run.thermostat=csvr run.damping=2000"
        state = f"seed={seed} system.water.density={density['mean']} equilibrate.steps=20000"
        bench.call(f"{start} {state} {gentle} run.duration=120000 forcefield.precision=mixed")
        constants.append(1e5 * bench.call("analyze")["diffusion"]["cm2_per_s"]["mean"])
    checks = [
        ("density (g/cm³)", density, 0.01),
        ("mean bond (Å)", shape["bonds"]["O-H"], 0.002),
        ("mean angle (°)", shape["angles"]["H-O-H"], 0.005),
        ("diffusion (10⁻⁵ cm²/s)", spread(constants), 0.15),
    ]
    for (quantity, found, tolerance), expected in zip(checks, published, strict=True):
        miss = found["mean"] / expected - 1
        bench.row(quantity, shown(found), expected, f"{miss:+.2%}", holds=abs(miss) < tolerance)


def droplet(bench: Bench) -> None:
    # Whether orders 8 and 24 rise. Order 8 is the paper's result; order 24 is that of a plain implementation.
    for dt, expected in ((2.15, [False, False]), (2.5, [True, False]), (2.8, [True, True])):
        runs = [bench.call(f"run inputs/water-droplet.toml seed={seed} run.dt={dt}") for seed in range(1, 13)]
        drifts = [spread([1000 * run["shadow"][order]["drift"] for run in runs]) for order in ("8", "24")]
        rises = [drift["mean"] > max(3 * drift["error"], FAINT_RISE) for drift in drifts]
        bench.row(dt, *map(shown, drifts), holds=rises == expected)


if __name__ == "__main__":
    main(__doc__, lennard_jones, water, four_site_water, droplet)
