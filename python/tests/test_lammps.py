"""LAMMPS writes files over a matrix of its styles. Each gives its energy here, or the difference is named."""

import itertools
import re
import shutil
import subprocess
import warnings

import numpy as np
import pytest

import shadowmd

pytestmark = pytest.mark.skipif(not shutil.which("lmp"), reason="needs LAMMPS")

CUTOFF = 6.0
PLAIN = ["1 1 0.15 2.0", "2 2 0.3 2.8"]
# Each style's arguments and coefficients. Then, if the energy may differ, what must be said.
PAIRS = {
    "lj/cut": ("6", PLAIN, "no Coulomb term"),
    "lj/cut/opt": ("6", PLAIN, "no Coulomb term"),
    "lj/cut/coul/cut": ("6", PLAIN, None),
    "lj/cut/coul/long": ("6", PLAIN, None),
    "lj/cut/coul/msm": ("6", PLAIN, None),
    "lj/long/coul/long": ("cut long 6", PLAIN, None),
    "lj/charmm/coul/charmm": ("4 6", PLAIN, "CHARMM"),
    "lj/charmm/coul/long": ("4 6", PLAIN, "CHARMM"),
    "lj/charmm/coul/charmm/implicit": ("4 6", PLAIN, "implicit"),
    "lj/cut/coul/debye": ("0.3 6", PLAIN, "debye|Lennard-Jones"),
    "lj/cut/coul/dsf": ("0.2 6", PLAIN, "dsf|Lennard-Jones"),
    "lj/class2": ("6", PLAIN, "class2"),
    "lj/gromacs": ("4 6", PLAIN, "gromacs"),
    "lj/smooth/linear": ("6", PLAIN, "smooth|Lennard-Jones|do not interact"),
    "lj/expand": ("6", ["* * 0.2 2 0.3"], "expand"),
    "morse": ("6", ["* * 0.2 1.5 3"], "morse"),
    "buck": ("6", ["* * 900 0.3 20"], "buck"),
    "soft": ("6", ["* * 2"], "soft"),
    "coul/cut": ("6", ["* *"], "coul/cut|Lennard-Jones|do not interact"),
    "hybrid/overlay": (
        "lj/cut 6 soft 6",
        ["* * lj/cut 0.2 2", "* * soft 1"],
        "Lennard-Jones|do not interact",
    ),
}
# The same for bonds and angles.
BONDS = {
    "harmonic": ("30 3.1", None),
    "morse": ("5 1 3.1", None),
    "gromos": ("3 3.1", None),
    "fene": ("1 9 0.1 2", None),
}
ANGLES = {
    "harmonic": ("20 100", None),
    "cosine/squared": ("20 100", None),
    "charmm": ("20 100 5 4", None),
}
CHARGED = {"charge", "full"}
BENT = {"angle", "molecular", "full"}


def matrix():
    for atoms, pair in itertools.product(["atomic", "charge", "bond", "angle", "molecular", "full"], PAIRS):
        if "coul" in pair and atoms not in CHARGED:
            continue
        is_usual = pair == ("lj/cut/coul/long" if atoms in CHARGED else "lj/cut")
        bonds = [None] if atoms in ("atomic", "charge") else BONDS if is_usual else ["harmonic"]
        angles = [None] if atoms not in BENT else ANGLES if is_usual else ["harmonic"]
        yield from itertools.product([atoms], [pair], bonds, angles)


def lammps(folder, script):
    (folder / "in.lmp").write_text("\n".join(script))
    done = subprocess.run(
        ["lmp", "-in", "in.lmp", "-log", "none"], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout
    return [float(value) for value in re.findall(r"^RESULT (\S+)", done.stdout, re.MULTILINE)]


def script_for(atoms, pair, bond, angle, tilt="0 0 0"):
    """Six bent chains of four atoms."""
    room = " bond/types 1 extra/bond/per/atom 2 extra/special/per/atom 6" if bond else ""
    room += " angle/types 1 extra/angle/per/atom 3" if angle else ""
    script = ["units real", f"atom_style {atoms}", "atom_modify map yes"]
    script += [
        f"region cell prism -7 7 -7 7 -7 7 {tilt}" if tilt != "0 0 0" else "region cell block -7 7 -7 7 -7 7"
    ]
    script += [f"create_box 2 cell{room}", "mass 1 12.011", "mass 2 15.999"]
    shape = np.array([[0, 0, 0], [3, 0, 0], [3.4, 3, 0], [0.5, 3.3, 0.8]])
    starts = itertools.product([-5.0, 1.5], [-4.0], [-5.0, -1.0, 3.0])
    positions = np.concatenate([shape + start for start in starts])
    positions += np.random.default_rng(1).normal(0, 0.15, positions.shape)
    script += [
        f"create_atoms {1 + index % 2} single {x} {y} {z}" for index, (x, y, z) in enumerate(positions)
    ]
    script += ["set type 1 charge 0.3", "set type 2 charge -0.3"] if atoms in CHARGED else []
    script += [f"pair_style {pair} {PAIRS[pair][0]}", *(f"pair_coeff {row}" for row in PAIRS[pair][1])]
    if pair.endswith(("long", "msm")):
        script += ["pair_modify table 0", "kspace_style " + ("msm 1e-6" if "msm" in pair else "ewald 1e-9")]
        script += ["kspace_modify cutoff/adjust no pressure/scalar no"] if "msm" in pair else []
    for kind, style, table, size in (("bond", bond, BONDS, 2), ("angle", angle, ANGLES, 3)):
        if style:
            script += [f"{kind}_style {style}", f"{kind}_coeff 1 {table[style][0]}"]
            firsts = [chain + first for chain in range(1, 25, 4) for first in range(5 - size)]
            script += [
                f"create_bonds single/{kind} 1 " + " ".join(map(str, range(n, n + size))) for n in firsts
            ]
    return script


def ours(path, settings):
    """The evaluation, or None if it is refused; and all that was said."""
    forcefield = {"cutoff": CUTOFF, "smoothing": "truncate", "accuracy": 1e-8}
    request = {"units": "real", "system": {"file": path}, "forcefield": forcefield}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = shadowmd.Simulation(request, settings, threads=1).evaluate()
        except shadowmd.InputError as error:
            return None, str(error)
    return found, " ".join(str(warning.message) for warning in caught)


REPORT = ["run 0", 'print "RESULT $(pe:%.12g)"', 'print "RESULT $(press:%.12g)"']
NONE_BONDED = {"forcefield.bonded_scale": {"lennard_jones": [0, 0, 0], "coulomb": [0, 0, 0]}}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """One LAMMPS process writes all the files, since starting it takes longer than they do."""
    folder, cases, script = tmp_path_factory.mktemp("matrix"), list(matrix()), []
    for index, case in enumerate(cases):
        script += ["clear", *script_for(*case), *REPORT[:2], f"write_data {index}-ii.data"]
        script += [f"write_data {index}-ij.data pair ij"]
    energies = lammps(folder, script)
    return {case: (folder, index, energies[index]) for index, case in enumerate(cases)}


@pytest.mark.parametrize("case", list(matrix()), ids=lambda case: " ".join(filter(None, case)))
def test_the_energy_is_that_of_lammps_or_the_difference_is_named(case, written):
    (atoms, pair, bond, angle), (folder, index, energy) = case, written[case]
    reasons = [PAIRS[pair][2], bond and BONDS[bond][1], angle and ANGLES[angle][1]]
    reasons = [why for why in reasons if why and (why != "no Coulomb term" or atoms in CHARGED)]
    for name in (f"{index}-ii.data", f"{index}-ij.data"):
        found, said = ours(folder / name, NONE_BONDED)
        if reasons:
            assert re.search("|".join(reasons), said)
            continue
        # LAMMPS's constant for Coulomb's law has fewer digits, and its multilevel sum is rough.
        assert found["energy"]["potential"] == pytest.approx(energy, abs=0.05 if "msm" in pair else 1e-4)
        assert not said or "lj/long" in said
        assert ("bonded_scale" in ours(folder / name, {})[1]) == (bond not in (None, "fene"))


# Debian's LAMMPS lacks these styles, so each is written in place of one that means the same.
SYNONYMS = {"charmm": "fourier\n\n1 2 1.5 3 40 0.5 3 40", "multi/harmonic": "nharmonic\n\n1 6 1 -2 3 0.5 4 0"}
TORSIONS = [
    ("dihedral", "harmonic", "2 -1 3"),
    ("dihedral", "charmm", "2 3 40 0"),
    ("dihedral", "opls", "1 -2 3 0.5"),
    ("dihedral", "multi/harmonic", "1 -2 3 0.5 4"),
    ("improper", "harmonic", "20 35"),
    ("improper", "cvff", "2 -1 2"),
]


@pytest.mark.parametrize(("kind", "style", "coefficients"), TORSIONS)
def test_torsions(kind, style, coefficients, tmp_path):
    script = script_for("full", "lj/cut/coul/cut", "harmonic", "harmonic", "1 -2 1.5")
    room = f"create_box 2 cell {kind}/types 1 extra/{kind}/per/atom 1"
    script = [line.replace("create_box 2 cell", room) for line in script]
    script += [f"{kind}_style {style}", f"{kind}_coeff 1 {coefficients}"]
    script += [f"create_bonds single/{kind} 1 {n} {n + 1} {n + 2} {n + 3}" for n in range(1, 25, 4)]
    expected, path = lammps(tmp_path, [*script, *REPORT, "write_data a.data"]), tmp_path / "a.data"
    texts = [path.read_text()]
    if style in SYNONYMS:
        texts.append(re.sub(rf"(?<=Dihedral Coeffs # ){style}\n\n.*", SYNONYMS[style], texts[0]))
        assert texts[1] != texts[0]
    for text in texts:
        path.write_text(text)
        found, said = ours(path, NONE_BONDED)
        assert [found["energy"]["potential"], found["pressure"]] == pytest.approx(expected, rel=1e-6), said


def test_a_cutoff_for_each_pair(tmp_path):
    script = [
        *script_for("atomic", "lj/cut", None, None),
        "pair_coeff 1 2 0.4 2.5 4.0",
        "pair_coeff 2 2 0.3 2.8 5.0",
    ]
    expected = lammps(tmp_path, [*script, *REPORT, "write_data a.data pair ij"])
    found, said = ours(tmp_path / "a.data", {})
    assert [found["energy"]["potential"], found["pressure"]] == pytest.approx(expected, rel=1e-6), said


@pytest.mark.parametrize("pair", ["lj/cut/coul/cut", "lj/cut/coul/long"])
def test_special_bonds(pair, tmp_path):
    special = "special_bonds lj 0 0.2 0.5 coul 0.1 1 0.8333"
    script = [
        *script_for("full", pair, "harmonic", "harmonic", "1 -2 1.5"),
        special,
        *REPORT,
        "write_data a.data",
    ]
    energy, pressure = lammps(tmp_path, script)
    scale = {"lennard_jones": [0, 0.2, 0.5], "coulomb": [0.1, 1, 0.8333]}
    found, said = ours(tmp_path / "a.data", {"forcefield.bonded_scale": scale})
    assert (found["energy"]["potential"], found["pressure"]) == pytest.approx((energy, pressure), rel=1e-4)
    assert not said


@pytest.mark.parametrize("columns", ["x y z", "xs ys zs ix iy iz", "xu yu zu", "xsu ysu zsu"])
@pytest.mark.parametrize("tilt", ["0 0 0", "1 -2 1.5"])
def test_dumps(columns, tilt, tmp_path):
    script = [*script_for("charge", "lj/cut/coul/cut", None, None, tilt), "velocity all create 300 1"]
    script += [
        "displace_atoms all move 17 -9 4",
        f"dump 1 all custom 1 a.dump type mass q id {columns} vx vy vz",
    ]
    energy, pressure = lammps(tmp_path, [*script, "dump_modify 1 format float %.14g", *REPORT])
    species = {"1": {"sigma": 2.0, "epsilon": 0.15}, "2": {"sigma": 2.8, "epsilon": 0.3}}
    settings = {"forcefield": {"species": species, "mixing": "geometric", "coulomb": "direct"}}
    found, said = ours(tmp_path / "a.dump", settings)
    assert (found["energy"]["potential"], found["pressure"]) == pytest.approx((energy, pressure), rel=1e-6)
    assert not said
