"""`shadowmd.ase.Dynamics` against ASE's own, and stress in both directions."""

import ase.io
import numpy as np
import pytest
from ase import units
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.calculators.lj import LennardJones
from ase.constraints import FixAtoms, FixBondLengths
from ase.md.verlet import VelocityVerlet

import shadowmd
from shadowmd.ase import Dynamics, Shadowmd

KCAL = units.kcal / units.mol
ATM = 101_325 * units.Pascal


class Counted(EMT):
    calls = 0

    def calculate(self, *arguments, **keywords):
        self.calls += 1
        super().calculate(*arguments, **keywords)


def copper(constraints=(), cells=(2, 1, 1)):
    atoms = bulk("Cu", cubic=True) * cells
    atoms.rattle(0.03, seed=2)
    atoms.set_constraint(list(constraints))
    atoms.set_velocities(np.random.default_rng(1).normal(0, 0.02, (len(atoms), 3)))
    atoms.calc = Counted()
    return atoms


@pytest.mark.parametrize(
    "constraints",
    [
        list,
        lambda: [FixAtoms([0, 5])],
        lambda: [FixBondLengths([(0, 5), (1, 2), (2, 3)])],
        lambda: [FixAtoms([4]), FixBondLengths([(1, 2)])],
    ],
)
def test_it_takes_the_place_of_velocity_verlet(constraints, tmp_path):
    def run(kind):
        atoms, seen, path = copper(constraints(), 2), [], tmp_path / f"{kind.__name__}.traj"
        with kind(atoms, 4 * units.fs, trajectory=str(path), loginterval=5) as dynamics:
            dynamics.attach(lambda: seen.append([dynamics.get_time(), atoms.get_total_energy()]), interval=3)
            dynamics.run(12)
            dynamics.run(8)
        return seen, ase.io.read(path, ":")

    (seen, frames), (their_seen, their_frames) = run(Dynamics), run(VelocityVerlet)
    np.testing.assert_allclose(seen, their_seen, atol=1e-6)
    assert len(frames) == 5
    for ours, theirs in zip(frames, their_frames, strict=True):
        np.testing.assert_allclose(ours.positions, theirs.positions, atol=1e-6)
        np.testing.assert_allclose(ours.get_velocities(), theirs.get_velocities(), atol=1e-7)
        np.testing.assert_allclose(ours.get_forces(), theirs.get_forces(), atol=1e-5)


def test_what_observers_change_takes_effect():
    def run(kind):
        atoms = copper()
        dynamics = kind(atoms, 4 * units.fs)
        dynamics.attach(lambda: atoms.set_momenta(0.9 * atoms.get_momenta()), interval=4)
        dynamics.attach(atoms.wrap, interval=5)
        dynamics.attach(lambda: atoms.set_cell(1.001 * atoms.cell[:], scale_atoms=True), interval=7)
        dynamics.run(20)
        return atoms.positions

    np.testing.assert_allclose(run(Dynamics), run(VelocityVerlet), atol=1e-6)


def test_a_step_is_one_call_and_is_monitored():
    atoms = copper()
    dynamics = Dynamics(atoms, 4 * units.fs)
    dynamics.attach(atoms.get_potential_energy)
    dynamics.run(1)
    before = atoms.calc.calls
    dynamics.run(200)
    assert atoms.calc.calls - before == 200
    assert dynamics.summary()["verdict"] == "conserved"


def test_a_calculators_stress_is_the_pressure():
    atoms = copper()
    atoms.set_cell(atoms.cell[:] + [[0, 0, 0], [0.3, 0, 0], [0.1, -0.2, 0]], scale_atoms=True)
    found = shadowmd.Simulation(atoms).evaluate()
    expected = -atoms.get_stress(include_ideal_gas=True)[[0, 1, 2, 5, 4, 3]] / ATM
    np.testing.assert_allclose(found["pressure_tensor"], expected, rtol=1e-5)


def test_the_barostat_brings_a_calculator_to_its_pressure():
    atoms = copper()
    settings = {"run": {"temperature": 100, "pressure": 100_000}}
    dynamics, pressures = Dynamics(atoms, 5 * units.fs, settings=settings), []
    dynamics.attach(lambda: pressures.append(-atoms.get_stress(include_ideal_gas=True)[:3].mean() / ATM))
    dynamics.run(2000)
    assert abs(pressures[0]) < 30_000 and np.mean(pressures[1000:]) == pytest.approx(100_000, rel=0.1)


def test_our_stress_is_that_of_ases_lennard_jones():
    atoms = bulk("Ar", "fcc", a=5.6) * 3
    atoms.rattle(0.2, seed=1)
    species = {"Ar": {"sigma": 3.405, "epsilon": 0.238}}
    ours = Shadowmd({"cutoff": 8.0, "smoothing": "shift", "species": species})
    theirs = LennardJones(sigma=3.405, epsilon=0.238 * KCAL, rc=8.0)
    np.testing.assert_allclose(ours.get_stress(atoms), theirs.get_stress(atoms), rtol=1e-6)


def test_a_calculator_that_is_changed_in_place_takes_effect_at_once():
    def run(kind):
        atoms = copper()
        atoms.calc = LennardJones(sigma=2.3, epsilon=0.2, rc=5.0)
        dynamics = kind(atoms, 2 * units.fs)
        for epsilon in (0.3, 0.1, 0.2):
            dynamics.run(4)
            atoms.calc.set(epsilon=epsilon)
            atoms.calc.reset()
        return atoms.get_momenta()

    np.testing.assert_allclose(run(Dynamics), run(VelocityVerlet), atol=1e-6)
