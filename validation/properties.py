#!/usr/bin/env python3
"""Checks what `[measure]` gives against LAMMPS and published values, for docs/validation.md.

LAMMPS's raw series are reduced here by plain estimators that share no code with the engine's.
"""

import math
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from bench import Bench, main, shown, spread
from numpy.typing import NDArray
from peers import shell

Estimate = dict[str, float]
Array = NDArray[np.float64]

BLOCKS = 16
DT, SAMPLE_EVERY = 0.005, 5
FLUID = """units = "reduced"
    forcefield = { cutoff = 2.5, smoothing = "shift", species.Ar = { mass = 1, sigma = 1, epsilon = 1 } }
    output = { thermo_every = 200, trajectory_every = 0 }
    shadow.orders = []
"""
LAMMPS_FLUID = """units lj
    lattice fcc {density}
    region all block 0 {cells[0]} 0 {cells[1]} 0 {cells[2]}
    create_box 1 all
    create_atoms 1 box
    mass 1 1
    pair_style lj/cut/opt 2.5
    pair_modify shift yes
    pair_coeff 1 1 1 1
    neigh_modify delay 0
    velocity all create {start} 1
"""
WATER = "run inputs/water-box.toml run.temperature=298.16 run.thermostat=csvr run.damping=1000"
WATER += " output={thermo_every=1000,trajectory_every=0} shadow.orders=[]"
# In cm⁻¹.
BANDS = {"bend": (1200, 1900), "stretch": (3200, 4000)}
PEAKS = {"bend": (1200, 1900), "lower stretch": (3400, 3610), "upper stretch": (3610, 3900)}
SAME_PEAK = 5
LIGHT = 2.99792458e-5  # cm/fs


def agree(bench: Bench, name: str, ours: Estimate, theirs: Estimate) -> None:
    gap = abs(ours["mean"] - theirs["mean"]) / math.hypot(ours["error"], theirs["error"])
    bench.row(name, shown(ours), shown(theirs), f"{gap:.1f}", holds=gap < 3)


def block_mean(series: Array) -> Estimate:
    return spread([float(block.mean()) for block in np.array_split(series, BLOCKS)])


def run_fluid(bench: Bench, text: str, temperature: float, steps: int, keys: str) -> Any:
    """`keys` are those that `[equilibrate]` and `[run]` share."""
    phase = f"dt = {DT}, temperature = {temperature}, {keys}".rstrip(", ")
    path = bench.scratch / "fluid.toml"
    phases = f"equilibrate = {{ steps = 20000, {phase} }}\n"
    phases += f'run = {{ steps = {steps}, thermostat = "csvr", damping = 2, {phase} }}\n'
    path.write_text(FLUID + phases + text)
    return bench.call(f"run {path}")


def lammps_series(bench: Bench, script: str, values: str, steps: int) -> Array:
    """`script` ends in an equilibrated state with its thermostat in place."""
    record = f"fix record all ave/time {SAMPLE_EVERY} 1 {SAMPLE_EVERY} {values} file series.txt"
    shell("lmp -log none", bench.scratch, f"{script}\n{record}\nrun {steps}\n")
    return np.loadtxt(bench.scratch / "series.txt")[:, 1:]


def viscosity(bench: Bench) -> None:
    density, temperature, lag = 0.8442, 0.722, round(2.5 / (DT * SAMPLE_EVERY))
    # A crystal that is put under the thermostat at once would not melt.
    melt = bench.scratch / "melt.toml"
    lattice = f'{{ kind = "fcc", cells = [5, 5, 5], density = {density}, species = "Ar" }}'
    melt.write_text(
        f"{FLUID}system = {{ lattice = {lattice}, temperature = 4 }}\nrun = {{ dt = 0.004, steps = 3000 }}"
    )
    bench.call(f"run {melt}")
    Path(bench.folder, "final.xyz").rename(bench.scratch / "liquid.xyz")
    ours = run_fluid(
        bench, 'system.file = "liquid.xyz"\nmeasure.viscosity = true', temperature, 1_600_000, ""
    )

    script = LAMMPS_FLUID.format(density=density, cells=[5, 5, 5], start=4)
    script += f"""fix move all nve
        run 3000
        unfix move
        fix move all nvt temp {temperature} {temperature} 1
        run 20000"""
    shears = lammps_series(bench, script, " ".join(f"c_thermo_press[{k}]" for k in (4, 5, 6)), 600_000)

    def green_kubo(block: Array) -> float:
        correlation = [float((block[k:] * block[: len(block) - k]).mean()) for k in range(lag + 1)]
        return 500 / density / temperature * float(np.trapezoid(correlation, dx=DT * SAMPLE_EVERY))

    theirs = spread([green_kubo(block) for block in np.array_split(shears, BLOCKS)])
    agree(bench, "viscosity", ours["measured"]["viscosity"]["value"], theirs)


def surface_tension(bench: Bench) -> None:
    density, temperature, cells, vacuum = 0.73, 0.8, [5, 5, 8], 16
    lattice = f'{{ kind = "fcc", cells = {cells}, density = {density}, species = "Ar" }}'
    text = f"system = {{ lattice = {lattice}, vacuum = {vacuum}, temperature = 1.6 }}\n"
    text += "measure = { surface_tension = true, density_profile = true }"
    ours = run_fluid(bench, text, temperature, 600_000, "")["measured"]

    script = LAMMPS_FLUID.format(density=density, cells=cells, start=1.6)
    script += f"""change_box all z delta 0 {vacuum} units box
        fix move all nvt temp {temperature} {temperature} 1
        variable tension equal lz/2*(pzz-(pxx+pyy)/2)
        run 20000"""
    theirs = block_mean(lammps_series(bench, script, "v_tension", 400_000))
    agree(bench, "surface tension", ours["surface_tension"]["value"], theirs)
    densities = ours["density_profile"]["parts"]
    bench.row("densities of liquid and vapour", shown(densities["centre"]), shown(densities["outside"]))


def crystal(bench: Bench) -> None:
    cells, temperature, pressure, strain = 5, 0.4, 1.0, np.array([1.04, 1.0, 0.97])
    basis = np.array([[0, 0, 0], [0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]])
    edge = 4 ** (1 / 3) * strain
    sites = (np.indices([cells] * 3).reshape(3, -1).T[:, None] + basis).reshape(-1, 3) * edge
    lines = [str(len(sites)), "", *(f"Ar {x} {y} {z}" for x, y, z in sites)]
    (bench.scratch / "strained.xyz").write_text("\n".join([*lines, ""]))
    text = (
        f'system = {{ file = "strained.xyz", cell = {(cells * edge).tolist()}, temperature = {temperature} }}'
    )
    keys = f'pressure = {pressure}, barostat = "anisotropic"'
    ours = run_fluid(bench, text, temperature, 200_000, keys)["averages"]["edges"]

    script = LAMMPS_FLUID.format(density=1.0, cells=[cells] * 3, start=temperature)
    script += f"""change_box all x scale {strain[0]} z scale {strain[2]} remap
        fix move all npt temp {temperature} {temperature} 0.5 aniso {pressure} {pressure} 2 drag 0.2
        variable edge equal (lx+ly+lz)/3
        run 20000"""
    theirs = block_mean(lammps_series(bench, script, "v_edge", 40_000))
    for name, start, found in zip("abc", cells * edge, ours, strict=True):
        agree(bench, f"edge {name}, from {start:.3f}", found, theirs)


def spectra(bench: Bench) -> None:
    wanted = "measure={density_of_states=true,infrared=true,window=1500} forcefield.precision=mixed"
    runs = [bench.call(f"{WATER} {wanted} run.dt={dt} run.duration=120000")["measured"] for dt in (1.0, 0.25)]
    for spectrum, (name, (low, high)) in product(("density_of_states", "infrared"), PEAKS.items()):
        peaks = [
            peak for run in runs for peak in run[spectrum]["peaks"] if low < peak["frequency"]["mean"] < high
        ]
        cells = [text for peak in peaks for text in (f"{peak['uncorrected']:.0f}", shown(peak["frequency"]))]
        centres = [peak["frequency"]["mean"] for peak in peaks]
        bench.row(spectrum, name, *cells, holds=len(peaks) == 2 and abs(centres[0] - centres[1]) < SAME_PEAK)

    curve = np.genfromtxt(f"{bench.folder}/measured-density-of-states.csv", delimiter=",", names=True)
    for band, theirs in lammps_bands(bench).items():
        frequencies, (low, high) = curve["uncorrected_frequency"], BANDS[band]
        inside = ((low < frequencies) & (frequencies < high)).astype(float)
        mean = float(np.average(frequencies, weights=inside * curve["value"]))
        error = np.linalg.norm(inside * (frequencies - mean) * curve["error_value"]) / (
            inside @ curve["value"]
        )
        agree(bench, f"mean of the {band}", {"mean": mean, "error": float(error)}, theirs)


def lammps_bands(bench: Bench) -> dict[str, Estimate]:
    """The mean frequency of each band of the density of states at 0.25 fs, from where our last run ended."""
    count, comment, *rows = Path(bench.folder, "final.xyz").read_text().splitlines()
    atoms, edge = int(count), comment.split('Lattice="')[1].split()[0]
    data = ["water\n", f"{atoms} atoms\n{atoms // 3 * 2} bonds\n{atoms // 3} angles"]
    data += ["2 atom types\n1 bond types\n1 angle types", *(f"0 {edge} {axis}lo {axis}hi" for axis in "xyz")]
    data += ["\nAtoms\n"]
    for k, row in enumerate(rows):
        data += [f"{k + 1} {k // 3 + 1} {'2 0.41' if k % 3 else '1 -0.82'} {' '.join(row.split()[1:4])}"]
    data += ["\nBonds\n", *(f"{k + 1} 1 {k // 3 * 3 + 1} {k + 1}" for k in range(atoms) if k % 3)]
    data += ["\nAngles\n", *(f"{k // 3 + 1} 1 {k + 2} {k + 1} {k + 3}" for k in range(0, atoms, 3))]
    (bench.scratch / "water.data").write_text("\n".join([*data, ""]))
    spacing, length = 4.0, 375
    script = f"""units real
        atom_style full
        read_data water.data
        mass 1 15.9994
        mass 2 1.008
        pair_style lj/cut/coul/long/opt 9
        pair_coeff * * 0 1
        pair_coeff 1 1 0.1554253 3.165492
        bond_style harmonic
        bond_coeff 1 {1059.162 / 2} 1.012
        angle_style harmonic
        angle_coeff 1 {75.9 / 2} 113.24
        kspace_style pppm 1e-4
        timestep 0.25
        velocity all create 298.16 1
        fix move all nve
        fix bath all langevin 298.16 298.16 50 1 zero yes
        run 2000
        unfix bath
        unfix move
        fix move all nvt temp 298.16 298.16 1000
        dump velocities all custom {round(spacing / 0.25)} velocities.txt vx vy vz
        dump_modify velocities sort id header no
        run {round(8 * length * spacing / 0.25)}
    """
    shell("lmp -log none", bench.scratch, script)
    velocities = np.loadtxt(bench.scratch / "velocities.txt")[: 8 * length * atoms].reshape(
        8, length, atoms, 3
    )
    weights = (
        np.hanning(length)[:, None, None] * np.sqrt(np.tile([15.9994, 1.008, 1.008], atoms // 3))[:, None]
    )
    powers = (np.abs(np.fft.rfft(velocities * weights, axis=1)) ** 2).sum(axis=(2, 3))
    frequencies = np.fft.rfftfreq(length, spacing) / LIGHT

    def centre(power: Array, low: float, high: float) -> float:
        return float(np.average(frequencies, weights=power * ((low < frequencies) & (frequencies < high))))

    return {band: spread([centre(power, *limits) for power in powers]) for band, limits in BANDS.items()}


def dielectric_constant(bench: Bench) -> None:
    published = 79.6
    method = "run.integrator=respa3 run.dt=2.5 forcefield.precision=mixed forcefield.accuracy=5e-5"
    state = "system.water.density=1.01 run.duration=2.5e6"
    measured = bench.call(f"{WATER} {method} {state} measure={{dielectric_constant=true,viscosity=true}}")[
        "measured"
    ]
    found = measured["dielectric_constant"]["value"]
    gap = abs(found["mean"] - published) / found["error"]
    bench.row("dielectric constant", shown(found), published, f"{gap:.1f}", holds=gap < 3)
    bench.row("viscosity (mPa·s)", shown(measured["viscosity"]["value"]))


if __name__ == "__main__":
    main(__doc__, viscosity, surface_tension, crystal, spectra, dielectric_constant)
