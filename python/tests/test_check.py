"""`shadowmd.check` on ASE's calculators, and the command."""

import json

import ase.io
import numpy as np
import pytest
from ase import Atoms, units
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.calculators.lj import LennardJones
from ase.calculators.morse import MorsePotential

import shadowmd

KCAL = units.kcal / units.mol


class Altered(EMT):
    def __init__(self, alter):
        super().__init__()
        self.alter, self.calls = alter, 0

    def calculate(self, *arguments, **keywords):
        super().calculate(*arguments, **keywords)
        self.calls += 1
        self.alter(self.results, self.atoms.positions)


def whirl(results, positions):
    results["forces"] = results["forces"] + 1e-3 * np.sin(np.roll(positions, 1, axis=1))


def single(results, positions):
    results["forces"] = results["forces"].astype(np.float32)
    results["free_energy"] = float(np.float32(results["free_energy"]))


def smeared(results, positions):
    results["energy"] = results["free_energy"] + 0.1 * np.sin(positions).sum()


@pytest.mark.parametrize(
    ("alter", "finding"), [(smeared, "smooth"), (single, "noisy"), (whirl, "not-conservative")]
)
def test_the_atoms_calculator_is_checked_and_the_atoms_are_left_alone(alter, finding):
    atoms = bulk("Cu", cubic=True) * (2, 1, 1)
    atoms.calc, before = Altered(alter), atoms.get_positions()
    found = shadowmd.check(atoms, temperature=300)
    assert found["finding"] == finding, found["defects"]
    assert atoms.calc.calls <= found["calls"] <= 1000
    np.testing.assert_array_equal(atoms.positions, before)


def test_the_cutoff_of_ases_lennard_jones_is_found():
    atoms = bulk("Ar", "fcc", a=5.6, cubic=True) * (2, 1, 1)
    atoms.calc = LennardJones(sigma=3.405, epsilon=0.238 * KCAL, rc=6.0)
    defect = shadowmd.check(atoms, temperature=200)["defects"][0]
    assert (defect["kind"], defect["quantity"]) == ("jumps", "force")
    distances = [place["distance"] for place in defect["places"] if place["distance"]]
    assert distances and distances == pytest.approx([6.0] * len(distances), abs=0.01)


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_a_dimer_is_seen_at_its_temperature_and_gets_a_step_for_its_bond(seed):
    depth, length, steepness = 2.0, 2.2, 3.0
    dimer = Atoms("Cu2", [[0, 0, 0], [length, 0, 0]])
    dimer.calc = MorsePotential(epsilon=depth, r0=length, rho0=steepness)
    omega = steepness / length * np.sqrt(4 * depth / dimer.get_masses()[0]) * units.fs
    found = shadowmd.check(dimer, {"seed": seed}, temperature=600)
    assert found["finding"] == "smooth" and 0.25 < found["safe_dt"] * omega < 0.46
    assert found["temperature"] == pytest.approx(600, rel=0.3)


def test_the_command_fits_a_ci_job_and_its_reports_overlay(command, inputs, tmp_path):
    small = [inputs / "lj-fluid.toml", "--set", "system.lattice.cells=[4,4,4]", "--accept", "smooth,kinks"]
    assert command("check", *small, "-o", "gentle")["finding"] == "smooth"
    rough = command("check", *small, "-o", "abrupt", "--set", "forcefield.smoothing=shift", check=False)
    found = json.loads(rough.stdout)
    assert (rough.returncode, found["finding"]) == (4, "jumps")

    place, scene = found["defects"][0]["places"][0], ase.io.read(tmp_path / "abrupt/defects.xyz", 0)
    first, second = (atom - 1 for atom in place["atoms"][:2])
    assert scene.get_distance(first, second, mic=True) == pytest.approx(2.5, abs=1e-3)

    command("report", "gentle", "abrupt", "-o", "both.html")
    page = (tmp_path / "both.html").read_text()
    assert all(word in page for word in ("gentle", "abrupt", "jumps", "<svg"))
