"""The systems that are timed, each in the files of every engine."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

STATES = Path(__file__).resolve().parent / "states"
# Argon in nm, kJ/mol and g/mol, for GROMACS.
SIGMA, EPSILON, MASS = 0.3405, 0.996, 39.948
TAU = SIGMA * (MASS / EPSILON) ** 0.5
# The share of each O-H vector that takes TIP4P/2005's charge from the oxygen to its site.
SITE_SHARE = 0.13193828

ARGON = f"[ atomtypes ]\nAr {MASS} 0 A {SIGMA} {EPSILON}\n[ moleculetype ]\nM 1\n[ atoms ]\n1 Ar 1 M Ar 1 0\n"
WATER = """[ atomtypes ]
O 15.9994 0 A {sigma} {epsilon}
H 1.008 0 A 0 0
M 0 0 D 0 0
[ moleculetype ]
M 2
[ atoms ]
1 O 1 M O 1 {oxygen}
2 H 1 M H 1 {hydrogen}
3 H 1 M H 1 {hydrogen}
"""
SPC_FW = WATER.format(sigma=0.3165492, epsilon=0.6502995, oxygen=-0.82, hydrogen=0.41)
SPC_FW += "[ bonds ]\n1 2 1 0.1012 443153.4\n1 3 1 0.1012 443153.4\n[ angles ]\n2 1 3 1 113.24 317.5656\n"
SPC_E = WATER.format(sigma=0.316557, epsilon=0.650194, oxygen=-0.8476, hydrogen=0.4238)
SPC_E += "[ settles ]\n1 1 0.1 0.16330\n[ exclusions ]\n1 2 3\n2 3\n"
TIP4P_2005 = WATER.format(sigma=0.31589, epsilon=0.7749, oxygen=0, hydrogen=0.5564) + "4 M 1 M M 1 -1.1128\n"
TIP4P_2005 += "[ settles ]\n1 1 0.09572 0.15139\n[ exclusions ]\n1 2 3 4\n2 3 4\n3 4\n"
TIP4P_2005 += f"[ virtual_sites3 ]\n4 1 2 3 1 {SITE_SHARE} {SITE_SHARE}\n"

FLUID_SCRIPT = """units lj
read_data data
mass 1 1
pair_style lj/cut {cutoff}
pair_coeff 1 1 1 1
neighbor 0.4 bin
timestep 0.005
"""
WATER_SCRIPT = """units real
atom_style full
read_data data
mass 1 15.9994
mass 2 1.008
pair_style lj/cut/coul/long {cutoff}
pair_coeff * * 0 1
pair_coeff 1 1 0.1554253 3.165492
bond_style harmonic
bond_coeff 1 529.581 1.012
angle_style harmonic
angle_coeff 1 37.95 113.24
kspace_style pppm 1e-4
neighbor 1.0 bin
timestep 0.5
"""

# A species, a position and a velocity.
Atom = tuple[str, list[float], list[float]]


@dataclass(frozen=True)
class Units:
    """One of ours in GROMACS's."""

    length: float
    time: float
    temperature: float
    pressure: float


REDUCED = Units(SIGMA, TAU, EPSILON / 0.0083144626, 16.605 * EPSILON / SIGMA**3)
REAL = Units(0.1, 0.001, 1.0, 1.01325)


@dataclass(frozen=True)
class Workload:
    # The name of a stored state, and its copies along each edge. The protein has neither.
    state: str
    copies: int
    steps: int
    dt: float
    # GROMACS's description of one molecule, and the steps between its list builds.
    molecule: str
    list_life: int
    settings: dict[str, object] = field(default_factory=dict)
    lammps_script: str | None = None
    # Whether shadowmd keeps its defaults, a switched cutoff and shadow monitoring. GROMACS then switches too.
    has_defaults: bool = False
    # With multiple time-stepping: shadowmd's outer step, and the number of GROMACS's steps in its own.
    outer_steps: tuple[float, int] | None = None

    @property
    def is_fluid(self) -> bool:
        return self.state == "fluid"

    @property
    def units(self) -> Units:
        return REDUCED if self.is_fluid else REAL

    @property
    def cutoff(self) -> float:
        return 2.5 if self.is_fluid else 9.0

    @property
    def temperature_and_pressure(self) -> tuple[float, float]:
        return (0.9, 1.9) if self.is_fluid else (298.0, 1.0)


WORKLOADS = {
    "lj32k": Workload("fluid", 5, 2000, 0.005, ARGON, 20, lammps_script=FLUID_SCRIPT),
    "water12k": Workload("water", 2, 1000, 0.5, SPC_FW, 50, lammps_script=WATER_SCRIPT),
    "water12k-mts": Workload(
        "water", 2, 1680, 0.5, SPC_FW, 48, {"run.integrator": "respa3"}, outer_steps=(2.64, 3)
    ),
    "water512": Workload("water", 1, 6000, 0.5, SPC_FW, 50, has_defaults=True),
    "rigid12k": Workload("water", 2, 800, 2.0, SPC_E, 25, {"forcefield.water": "spc/e"}),
    "four-site12k": Workload("water", 2, 800, 2.0, TIP4P_2005, 25, {"forcefield.water": "tip4p/2005"}),
    "dhfr": Workload("", 1, 400, 2.0, "", 25, {"forcefield.constraints": "h-bonds"}),
}


def replicated(workload: Workload) -> tuple[float, list[Atom]]:
    """The side of the cell, and the atoms."""
    lines = (STATES / f"{workload.state}.xyz").read_text().splitlines()
    side = float(lines[1].split('"')[1].split()[0])
    rows = [(line.split()[0], [float(word) for word in line.split()[1:]]) for line in lines[2:]]
    atoms = [
        (species, [row[d] + shift[d] * side for d in range(3)], row[3:])
        for shift in product(range(workload.copies), repeat=3)
        for species, row in rows
    ]
    return side * workload.copies, atoms


def write_gromacs_files(workload: Workload, folder: Path) -> None:
    side, atoms = replicated(workload)
    size = 1 if workload.is_fluid else 3
    molecules = [atoms[first : first + size] for first in range(0, len(atoms), size)]
    if workload.molecule == TIP4P_2005:
        # GROMACS puts the site in its place.
        molecules = [[*molecule, ("M", molecule[0][1], [0.0] * 3)] for molecule in molecules]
    topology = f"[ defaults ]\n1 2\n{workload.molecule}[ system ]\nS\n[ molecules ]\nM {len(molecules)}\n"
    (folder / "topol.top").write_text(topology)
    length, speed = workload.units.length, workload.units.length / workload.units.time
    numbered = [(residue, atom) for residue, molecule in enumerate(molecules, 1) for atom in molecule]
    rows = [
        f"{residue % 100000:5}M    {species:>5}{index % 100000:5}"
        + "".join(f"{x:13.8f}" for x in [*(x * length for x in position), *(v * speed for v in velocity)])
        for index, (residue, (species, position, velocity)) in enumerate(numbered, 1)
    ]
    (folder / "conf.gro").write_text("\n".join(["start", str(len(rows)), *rows, f"{side * length} " * 3, ""]))


def write_protein_files(source: Path | None, folder: Path) -> None:
    """Both engines read the same GROMACS files, which ParmEd makes from AMBER's."""
    if source is None:
        sys.exit("dhfr needs --dhfr, the folder of JAC.prmtop and JAC.inpcrd (openmmtools/data/dhfr)")
    import parmed

    structure: Any = parmed.load_file(str(source / "JAC.prmtop"), str(source / "JAC.inpcrd"))
    structure.save(str(folder / "topol.top"))
    structure.save(str(folder / "conf.gro"), precision=6)
    system = 'system = { file = "conf.gro", topology = "topol.top" }'
    (folder / "input.toml").write_text(f'units = "real"\n{system}\n')


def write_lammps_data(workload: Workload, folder: Path) -> None:
    def section(title: str, rows: Iterable[Iterable[object]]) -> str:
        return f"\n{title}\n\n" + "".join(f"{n} {' '.join(map(str, row))}\n" for n, row in enumerate(rows, 1))

    side, atoms = replicated(workload)
    count, is_water = len(atoms), not workload.is_fluid
    data = f"start\n\n{count} atoms\n{1 + is_water} atom types\n"
    if is_water:
        data += f"{2 * count // 3} bonds\n{count // 3} angles\n1 bond types\n1 angle types\n"
    data += "".join(f"0 {side} {d}lo {d}hi\n" for d in "xyz")
    kinds = {"O": (1, -0.82), "H": (2, 0.41)}
    labels = [[n // 3 + 1, *kinds[atom[0]]] if is_water else [1] for n, atom in enumerate(atoms)]
    data += section("Atoms", ([*label, *atom[1]] for label, atom in zip(labels, atoms, strict=True)))
    data += section("Velocities", (atom[2] for atom in atoms))
    if is_water:
        data += section("Bonds", ((1, n, n + h) for n in range(1, count, 3) for h in (1, 2)))
        data += section("Angles", ((1, n + 1, n, n + 2) for n in range(1, count, 3)))
    (folder / "data").write_text(data)
