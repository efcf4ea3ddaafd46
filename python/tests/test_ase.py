"""What ASE's users do with atoms and calculators: reuse, copy, fork, replicate, fix and read back."""

import copy
import multiprocessing
import pickle

import ase.io
import numpy as np
import pytest
from ase import Atoms, units
from ase.build import bulk, fcc111
from ase.calculators import tip3p
from ase.calculators.calculator import Calculator, all_changes
from ase.calculators.emt import EMT
from ase.calculators.lj import LennardJones
from ase.constraints import FixAtoms, FixCartesian
from ase.md.verlet import VelocityVerlet

import shadowmd
from shadowmd.ase import Shadowmd


def water_model():
    return Shadowmd({"water": "spc/fw", "cutoff": 6.0}, threads=2)


@pytest.fixture
def dimer():
    molecule = np.array([[0, 0, 0], [0.96, 0, 0], [-0.24, 0.93, 0]])
    atoms = Atoms("OHHOHH", [*(molecule + 1), *(molecule + 4)], cell=[12.5] * 3, pbc=True)
    atoms.calc = water_model()
    atoms.get_potential_energy()
    return atoms


def test_a_reused_calculator_finds_the_molecules_again(dimer):
    energy = dimer.get_potential_energy()
    dimer.positions[[1, 4]] = dimer.positions[[4, 1]]
    assert dimer.get_potential_energy() == pytest.approx(energy, abs=1e-5)

    # A bond that is pulled by small steps stays a bond, and one that is torn at once is warned of.
    for _ in range(6):
        dimer.positions[4, 0] += 0.1
        stretch = dimer.get_distance(0, 4) - 1.012
        assert dimer.get_potential_energy() == pytest.approx(energy + 22.96 * stretch**2, abs=0.1)
    dimer.positions[4, 0] += 0.5
    with pytest.warns(shadowmd.InputWarning, match="kept from the last call"):
        dimer.get_potential_energy()


def test_a_calculator_is_copied_and_pickled(dimer):
    for twin in (copy.deepcopy(dimer), pickle.loads(pickle.dumps(dimer))):
        twin.rattle(0.02)
        assert twin.get_potential_energy() == pytest.approx(
            water_model().get_potential_energy(twin), abs=1e-9
        )
    assert dimer.get_potential_energy() == water_model().get_potential_energy(dimer)


def test_a_calculator_takes_new_keys(dimer):
    dimer.calc.set(water="tip3p/flexible")
    other = Shadowmd({"water": "tip3p/flexible", "cutoff": 6.0})
    assert dimer.get_potential_energy() == other.get_potential_energy(dimer)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_calculator_works_in_a_forked_child(dimer):
    context = multiprocessing.get_context("fork")
    results = context.Queue()
    dimer.rattle(0.02)
    child = context.Process(target=lambda: results.put(dimer.get_potential_energy()), daemon=True)
    child.start()
    assert results.get(timeout=60) == dimer.get_potential_energy()


class Spy(Calculator):
    implemented_properties = ["energy", "forces"]

    def calculate(self, atoms=None, properties=None, system_changes=all_changes):
        super().calculate(atoms, properties, system_changes)
        self.results = {"energy": 0.0, "forces": np.zeros((len(atoms), 3))}


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("from_file", [False, True])
def test_a_calculator_sees_all_that_the_atoms_carry(copies, from_file, tmp_path):
    iron = bulk("Fe", cubic=True)
    iron.set_initial_magnetic_moments([2.2, -2.2])
    iron.set_initial_charges([1, -1])
    iron.info["head"] = "omat"
    iron.write(tmp_path / "iron.xyz")
    source, spy = {"units": "real", "system": {"file": tmp_path / "iron.xyz"}} if from_file else iron, Spy()
    simulation = shadowmd.Simulation(source, {"system.replicate": [1, copies, 1]}, potential=spy)
    simulation.evaluate()
    expected = iron * (1, copies, 1)
    settings = {"system.replicate": [1, copies, 1], "run": {"dt": 1, "steps": 1}}
    shadowmd.run(source, settings, potential=Spy(), output=tmp_path / "out")
    chained = shadowmd.Simulation(
        {"units": "real", "system": {"file": tmp_path / "out/final.xyz"}}, potential=Spy()
    )
    for seen in (spy.atoms, simulation.to_atoms(), chained.to_atoms()):
        np.testing.assert_allclose(seen.positions, expected.positions)
        np.testing.assert_allclose(seen.cell[:], expected.cell[:])
        np.testing.assert_equal(seen.get_initial_magnetic_moments(), expected.get_initial_magnetic_moments())
        np.testing.assert_equal(seen.get_initial_charges(), expected.get_initial_charges())
        assert seen.info == {"head": "omat"}


def test_a_total_charge_is_not_replicated_in_silence():
    ion = bulk("Fe")
    ion.info["charge"] = 1
    with pytest.warns(shadowmd.InputWarning, match="one copy"):
        shadowmd.Simulation(ion, {"system.replicate": [2, 1, 1]}, potential=Spy())


def test_fixed_atoms_move_as_in_ase(tmp_path):
    slab = fcc111("Cu", (2, 2, 3), vacuum=6.0)
    slab.set_constraint([FixAtoms(range(4)), FixCartesian([4, 5], (False, False, True))])
    slab.set_velocities(np.random.default_rng(1).normal(0, 0.02, (12, 3)))
    slab.calc = EMT()
    summary = shadowmd.run(slab, {"run": {"dt": 4.0, "steps": 20}}, output=tmp_path)
    simulation = shadowmd.Simulation(slab, {"run.dt": 4.0})
    simulation.step(20)
    VelocityVerlet(slab, 4.0 * units.fs).run(20)
    for ours in (simulation.to_atoms(), ase.io.read(tmp_path / "final.xyz")):
        np.testing.assert_allclose(ours.positions, slab.positions, atol=1e-7)
        assert ours.get_number_of_degrees_of_freedom() == 22
    assert simulation.evaluate()["temperature"] == pytest.approx(slab.get_temperature(), rel=1e-6)
    assert summary["status"] == "completed"


def test_velocities_arrive_in_ase_and_come_back(inputs, tmp_path):
    short = {"minimize.steps": 5, "equilibrate.steps": 5, "run.steps": 10, "forcefield.species.H.mass": 2.0}
    short["output"] = {"velocities": True, "trajectory_every": 10}
    summary = shadowmd.run(inputs / "water-droplet.toml", short, output=tmp_path)
    kinetic = np.genfromtxt(tmp_path / "thermo.csv", delimiter=",", names=True)["kinetic"][-1]
    for name in ("trajectory.xyz", "final.xyz"):
        atoms = ase.io.read(tmp_path / name)
        assert atoms.get_kinetic_energy() == pytest.approx(kinetic * units.kcal / units.mol, rel=1e-6)
    assert summary["steps"] == 10

    # ASE writes our column of velocities back as it was, beside the momenta that it has changed.
    atoms.set_velocities(-2 * atoms.get_velocities())
    atoms.write(tmp_path / "again.xyz")
    source = {"units": "real", "system": {"file": tmp_path / "again.xyz"}}
    again = shadowmd.Simulation(source, potential=LennardJones())
    np.testing.assert_allclose(again.velocities, atoms.get_velocities() * units.fs, atol=1e-8)


def test_rigid_water_has_the_forces_of_ases_own_and_says_when_it_is_bent():
    cosine, sine = np.cos(np.radians(tip3p.angleHOH / 2)), np.sin(np.radians(tip3p.angleHOH / 2))
    arms = tip3p.rOH * np.array([[0, 0, 0], [cosine, sine, 0], [cosine, -sine, 0]])
    atoms = Atoms("OH2OH2", [*arms, *(arms[:, [2, 0, 1]] + [2.9, 0.4, 0.3])])
    calculator = Shadowmd({"water": "tip3p"})
    assert calculator.get_forces(atoms) == pytest.approx(tip3p.TIP3P(rc=50).get_forces(atoms), abs=1e-6)
    with pytest.raises(shadowmd.InputError, match="its own fourth sites"):
        Shadowmd({"water": "tip4p/2005"}).get_forces(atoms + Atoms("X", [[0.15, 0, 0]]))
    atoms.positions[1, 0] += 0.05
    with pytest.warns(shadowmd.InputWarning, match="not in their rigid shape"):
        calculator.get_forces(atoms)
