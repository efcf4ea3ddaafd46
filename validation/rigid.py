#!/usr/bin/env python3
"""Checks systems with constraints, for docs/validation.md and docs/stability.md."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from bench import Bench, main, shown, spread
from numpy.typing import NDArray
from peers import shell, villin

# By name, a command and its steps.
Series = dict[str, tuple[str, list[float]]]

KELVIN = 298.15
BLOCKS = 10
BOLTZMANN = 0.0019872042586
USUAL_STEP = 2
# In ps: at constant pressure, at constant volume, between frames, and the lags that diffusion is fitted to.
ISOBARIC, ISOCHORIC, FRAME, LAGS = 600, 300, 0.5, (2, 8)
MDP = f"""dt = 0.002
coulombtype = PME
rcoulomb = 0.9
rvdw = 0.9
vdw-modifier = None
DispCorr = EnerPres
fourierspacing = 0.1
verlet-buffer-tolerance = 1e-4
nstenergy = 100
tcoupl = v-rescale
tc-grps = System
ref-t = {KELVIN}
"""
BAROSTAT = "pcoupl = c-rescale\ntau-p = 1\nref-p = 1.01325\ncompressibility = 4.5e-5\n"
COMPRESS = "gmx -nobackup editconf -f conf.gro -o conf.gro -density 997"
# GROMACS's own SPC/E, and its TIP4P with Abascal and Vega's numbers in place of Jorgensen's.
TOPOLOGIES = {
    "spc/e": ("spc216", '#include "oplsaa.ff/forcefield.itp"\n#include "oplsaa.ff/spce.itp"'),
    "tip4p/2005": (
        "tip4p",
        """[ defaults ]\n1 2
        [ atomtypes ]\nO 15.9994 0 A 0.31589 0.7749\nH 1.008 0 A 0 0\nM 0 0 D 0 0
        [ moleculetype ]\nSOL 2
        [ atoms ]\n1 O 1 SOL OW 1 0\n2 H 1 SOL HW1 1 0.5564\n3 H 1 SOL HW2 1 0.5564\n4 M 1 SOL MW 1 -1.1128
        [ settles ]\n1 1 0.09572 0.15139
        [ virtual_sites3 ]\n4 1 2 3 1 0.13193828 0.13193828
        [ exclusions ]\n1 2 3 4\n2 3 4\n3 4""",
    ),
}


def in_blocks(values: NDArray[Any]) -> dict[str, float]:
    return spread([float(block.mean()) for block in np.array_split(values, BLOCKS)])


def diffusion(file: str, stride: int) -> dict[str, float]:
    """In 10⁻⁵ cm²/s, from every `stride`th atom. One estimator serves both engines."""
    import MDAnalysis

    universe = MDAnalysis.Universe(file, to_guess=())
    places = np.array([frame.positions[::stride].astype(float) for frame in universe.trajectory])
    steps, edges = np.diff(places, axis=0), universe.dimensions[:3]
    steps -= edges * np.round(steps / edges)
    paths = np.cumsum(steps - steps.mean(axis=1, keepdims=True), axis=0)

    def of_block(path: NDArray[Any]) -> float:
        near, far = (3 * np.mean((path[lag:] - path[:-lag]) ** 2) for lag in (round(t / FRAME) for t in LAGS))
        return float(10 * (far - near) / (6 * (LAGS[1] - LAGS[0])))

    return spread([of_block(path) for path in np.array_split(paths, BLOCKS)])


def mdrun(folder: Path, picoseconds: int, settings: str) -> None:
    (folder / "grompp.mdp").write_text(f"{MDP}nsteps = {500 * picoseconds}\n{settings}")
    shell("gmx -nobackup grompp -maxwarn 1", folder)
    shell("gmx -nobackup mdrun -nt 1 -c conf.gro", folder)


def by_gromacs(folder: Path, model: str) -> tuple[int, list[dict[str, float]]]:
    """The number of molecules; and the density, a molecule's energy, and diffusion at 0.997 g/cm³."""
    solvent, topology = TOPOLOGIES[model]
    (folder / "topol.top").write_text(f"{topology}\n[ system ]\nwater\n[ molecules ]\n")
    shell(f"gmx -nobackup solvate -cs {solvent} -box 2.05 -p topol.top -o conf.gro", folder)
    molecules = (folder / "conf.gro").read_text().count("OW")
    shell(COMPRESS, folder)
    mdrun(folder, 1, "integrator = steep\ntau-t = 0.1\n")
    mdrun(folder, 30, f"tau-t = 0.1\ngen-vel = yes\ngen-temp = {KELVIN}\n{BAROSTAT}")
    mdrun(folder, ISOBARIC, f"tau-t = 0.1\n{BAROSTAT}")
    shell("gmx -nobackup energy -xvg none", folder, "Potential\nDensity\n")
    _, energy, density = np.loadtxt(folder / "energy.xvg").T
    shell(COMPRESS, folder)
    mdrun(folder, 30, "tau-t = 0.1\n")
    mdrun(folder, ISOCHORIC, f"tau-t = 1\nnstxout-compressed = {round(500 * FRAME)}\n")
    moves = diffusion(str(folder / "traj_comp.xtc"), stride=3 if model == "spc/e" else 4)
    return molecules, [in_blocks(density / 1000), in_blocks(energy / 4.184 / molecules), moves]


def by_us(bench: Bench, model: str, molecules: int) -> list[dict[str, float]]:
    line = f"run inputs/rigid-water.toml forcefield.water={model} system.water.molecules={molecules}"
    line += " forcefield.smoothing=truncate forcefield.tail_correction=true equilibrate.steps=15000"
    line += (
        f" equilibrate.temperature={KELVIN} run.temperature={KELVIN} run.thermostat=csvr output.format=dcd"
    )
    found = bench.call(f"{line} equilibrate.pressure=1 run.pressure=1 run.duration={1000 * ISOBARIC}")
    rows = {name: np.array(values) for name, values in bench.columns().items()}
    mass = found["averages"]["density"]["mean"] / np.mean(1 / rows["volume"])
    frames = f"output.trajectory_every={round(500 * FRAME)}"
    bench.call(f"{line} run.damping=1000 run.duration={1000 * ISOCHORIC} {frames}")
    moves = diffusion(f"{bench.folder}/trajectory.dcd", stride=3)
    return [in_blocks(mass / rows["volume"]), in_blocks(rows["potential"] / molecules), moves]


def gromacs(bench: Bench) -> None:
    for model in TOPOLOGIES:
        molecules, expected = by_gromacs(bench.scratch, model)
        names = ("density", "potential energy", "diffusion")
        for name, ours, theirs in zip(names, by_us(bench, model, molecules), expected, strict=True):
            gap = abs(ours["mean"] - theirs["mean"]) / math.hypot(ours["error"], theirs["error"])
            bench.row(model, molecules, name, shown(ours), shown(theirs), f"{gap:.1f}", holds=gap < 3)


def at_step(
    bench: Bench, line: str, molecules: int, dt: float, duration: int
) -> dict[str, dict[str, float]] | None:
    """Averages under a thermostat, and then heating at constant energy; nothing if the step is unstable."""
    line += f" run.dt={dt} output.trajectory_every=0 output.thermo_every={math.ceil(20 / dt)}"
    held = f"run.temperature={KELVIN} run.thermostat=csvr run.damping=100"
    found = bench.call(f"{line} {held} run.duration={duration}")
    if found["status"] != "completed":
        return None
    rows = {name: np.array(values)[len(values) // 20 :] for name, values in bench.columns().items()}
    freedom = 2 * rows["kinetic"][0] / (BOLTZMANN * rows["temperature"][0])
    internal_share = 1 - 3 * (molecules - 1) / freedom
    values = {name: in_blocks(rows[column]) for name, column in (("U", "potential"), ("P", "true_pressure"))}
    for column in ("true_temperature", "temperature"):
        values[column] = in_blocks((rows["translational_temperature"] - rows[column]) / internal_share)
    free = bench.call(f"{line} run.duration={min(duration, 10000 * dt)} output.thermo_every=20")
    if free["status"] != "completed":
        return None
    heating = free["heating"]
    per_rate = heating["kelvin_per_ns"] / heating["rate"]
    return {"heating": {"mean": heating["kelvin_per_ns"], "error": heating["error"] * per_rate}, **values}


def against_the_step(bench: Bench, series: Series, molecules: int, duration: int) -> None:
    """The limit of zero step is that of a + b·dt², fitted to the first series up to 3 fs. The usual step must
    keep the true temperatures within 1.5 K, or three errors."""
    limits: dict[str, float] = {}
    for name, (line, steps) in series.items():
        runs = {dt: at_step(bench, line, molecules, dt, duration) for dt in steps}
        fitted = {dt: run for dt, run in runs.items() if run and dt <= 3}
        for key in {"U", "P"} - set(limits):
            means = [run[key]["mean"] for run in fitted.values()]
            limits[key] = np.polyfit([dt**2 for dt in fitted], means, 1)[1]
        for dt, run in runs.items():
            if run is None:
                bench.row(name, dt, "unstable", holds=dt > USUAL_STEP)
                continue
            for key, limit in limits.items():
                run[key]["mean"] -= limit
            gap = run["true_temperature"]
            holds = dt > USUAL_STEP or abs(gap["mean"]) < max(1.5, 3 * gap["error"])
            bench.row(name, dt, *map(shown, run.values()), holds=holds)
    print("At zero step:", ", ".join(f"{key} = {limit:.1f}" for key, limit in sorted(limits.items())))


def water(bench: Bench) -> None:
    line = f"run inputs/rigid-water.toml equilibrate.temperature={KELVIN}"
    against_the_step(bench, {"SPC/E": (line, [0.5, 1, 2, 3, 4, 5, 6, 7, 8, 9])}, 216, 200_000)


def peptide(bench: Bench) -> None:
    """Six residues of villin's second helix, in GROMACS's AMBER force field and rigid TIP3P."""
    folder = bench.scratch
    (folder / "in.pdb").write_text("".join(atom for atom in villin() if 15 <= int(atom[22:26]) <= 20))
    shell("gmx -nobackup pdb2gmx -f in.pdb -ignh -ff amber99sb-ildn -water tip3p", folder)
    shell("gmx -nobackup editconf -f conf.gro -o box.gro -bt dodecahedron -d 0.65", folder)
    shell("gmx -nobackup solvate -cp box.gro -p topol.top -o conf.gro", folder)
    (folder / "peptide.toml").write_text(f"""units = "real"
        system = {{ file = "conf.gro", topology = "topol.top", temperature = {KELVIN} }}
        forcefield = {{ cutoff = 9, constraints = "h-bonds" }}
        minimize.steps = 200
        equilibrate = {{ dt = 2, steps = 10000, temperature = {KELVIN} }}""")
    line = f"run {folder}/peptide.toml"
    atoms = bench.call(f"{line} equilibrate.pressure=1 run.dt=2 run.steps=0")["atoms"]
    molecules = 1 + (folder / "conf.gro").read_text().count("OW")
    print(f"{atoms} atoms in {molecules} molecules")
    Path(bench.folder, "final.xyz").rename(folder / "start.xyz")
    line += f" system.file={folder}/start.xyz minimize.steps=0 equilibrate.steps=2000"
    heavy = f"{line} forcefield.hydrogen_mass=3.024"
    series: Series = {"1.008": (line, [0.5, 1, 2, 3, 4, 5]), "3.024": (heavy, [2, 4, 5, 6, 7])}
    against_the_step(bench, series, molecules, 100_000)


if __name__ == "__main__":
    main(__doc__, gromacs, water, peptide)
