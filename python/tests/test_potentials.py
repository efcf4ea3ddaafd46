import threading

import numpy as np
import pytest
from ase import Atoms, units
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.calculators.lj import LennardJones
from ase.constraints import FixAtoms, FixCom
from ase.md.verlet import VelocityVerlet

import shadowmd
from shadowmd.ase import Shadowmd

KCAL = units.kcal / units.mol


def argon():
    return bulk("Ar", "fcc", a=5.6, cubic=True) * 2


def monitored(atoms, calculator, dt, temperature, seed=1):
    settings = {"system.temperature": temperature, "run": {"dt": dt, "steps": 300}, "output.thermo_every": 5}
    settings["seed"] = seed
    summary = shadowmd.Simulation(atoms, settings, potential=calculator).run()
    gain = summary["energy"]["fluctuation"] / summary["shadow"]["16"]["fluctuation"]
    return gain, any("not smooth" in line for line in summary["advice"])


def test_the_monitor_tells_smooth_from_rough():
    def lennard_jones(cutoff, smooth, seed=1):
        calculator = LennardJones(sigma=3.405, epsilon=0.0103, rc=cutoff, smooth=smooth)
        return monitored(argon(), calculator, 10.0, 200, seed)

    smooth_gain, smooth_flagged = lennard_jones(8.5, True)
    rough_gain, rough_flagged = lennard_jones(8.5, False)
    assert smooth_gain > 100 and not smooth_flagged
    assert rough_gain < smooth_gain / 10 and rough_flagged

    # ASE's smoothing leaves kinks in the force, which a short cutoff makes large enough to be seen.
    # Their gain is near the one at which the advice sets in, so that comes with some starts and not with all.
    gains, flagged = zip(*(lennard_jones(6.0, True, seed) for seed in range(1, 5)), strict=True)
    assert lennard_jones(6.0, False)[0] < 10 < min(gains) and max(gains) < 100 and any(flagged)


def test_emt_is_smooth_until_noise_is_added():
    class Rough(EMT):
        def calculate(self, *arguments, **keywords):
            super().calculate(*arguments, **keywords)
            self.results["forces"] = self.results["forces"].round(2)

    copper = bulk("Cu", cubic=True) * 2
    gain, flagged = monitored(copper, EMT(), 5.0, 600)
    assert gain > 100 and not flagged
    assert monitored(copper, Rough(), 5.0, 600)[1]


def test_verlet_on_a_calculator_is_ases_verlet():
    atoms = bulk("Cu", cubic=True) * (2, 1, 1)
    atoms.set_velocities(np.random.default_rng(1).normal(0, 0.02, (8, 3)))
    atoms.calc = EMT()
    simulation = shadowmd.Simulation(atoms, {"run.dt": 4.0})
    simulation.step(20)
    VelocityVerlet(atoms, 4.0 * units.fs).run(20)
    np.testing.assert_allclose(simulation.to_atoms().positions, atoms.positions, atol=1e-7)
    np.testing.assert_allclose(simulation.to_atoms().get_velocities(), atoms.get_velocities(), atol=1e-8)


def test_a_function_can_be_scanned(fluid):
    def springs(positions):
        assert threading.current_thread() is threading.main_thread()
        return 2.0 * (positions**2).sum(), -4.0 * positions

    small = {"system.lattice.cells": [1, 1, 1]}
    found = shadowmd.stability(fluid, small, potential=springs, integrators=["verlet"], replicas=1)
    assert found["omega_max"] == pytest.approx(2.0, rel=1e-6)
    assert 0.8 < found["integrators"]["verlet"]["measured_limit"] <= 1.0


def test_their_exception_reaches_them_intact(fluid):
    class TheirError(Exception):
        pass

    theirs, calls = TheirError("out of memory"), []

    def failing(positions):
        calls.append(None)
        if len(calls) > 60:
            raise theirs
        return 0.5 * (positions**2).sum(), -positions

    for attempt in (
        shadowmd.Simulation(fluid, potential=failing).run,
        lambda: shadowmd.stability(fluid, potential=failing),
    ):
        with pytest.raises(TheirError) as caught:
            attempt()
        assert caught.value is theirs and caught.traceback[-1].name == "failing"
    with pytest.raises(ValueError, match="shape"):
        shadowmd.Simulation(fluid, potential=lambda positions: (0.0, positions.T)).step()


def test_the_force_field_is_ases_lennard_jones():
    atoms = argon()
    ours = Shadowmd(
        {"cutoff": 8.0, "smoothing": "shift", "species": {"Ar": {"sigma": 3.405, "epsilon": 0.238}}}
    )
    theirs = LennardJones(sigma=3.405, epsilon=0.238 * KCAL, rc=8.0)
    for change in range(4):
        atoms.rattle(0.1, seed=change)
        atoms.wrap()
        if change == 2:
            atoms.set_cell(atoms.cell[:] + [[0, 0, 0], [1, 0, 0], [0, 0.5, 0]], scale_atoms=True)
            atoms.pbc = [True, False, True]
        assert ours.get_potential_energy(atoms) == pytest.approx(
            theirs.get_potential_energy(atoms), rel=1e-11
        )
        np.testing.assert_allclose(ours.get_forces(atoms), theirs.get_forces(atoms), atol=1e-11)


def test_charges_come_from_the_atoms_and_other_constraints_are_refused():
    pair = Atoms(
        "NaCl", [[0, 0, 0], [3, 0, 0]], charges=[1, -1], constraint=FixAtoms([0]), calculator=Shadowmd({})
    )
    assert pair.get_potential_energy() == pytest.approx(-units.Hartree * units.Bohr / 3, rel=1e-6)
    pair.set_constraint(FixCom())
    with pytest.raises(shadowmd.InputError, match="constraints"):
        shadowmd.Simulation(pair)


def test_hybrid_monte_carlo_samples_a_callers_potential_without_bias(fluid):
    def wells(positions):
        return 0.5 * ((positions - sites) ** 2).sum(), sites - positions

    # Twelve unit oscillators hold 6kT of potential energy. At this step Verlet alone would give them 8kT.
    fluid["system"]["lattice"]["cells"] = [1, 1, 1]
    sites = shadowmd.Simulation(fluid).positions
    fluid["run"] = {"dt": 1.0, "steps": 20_000, "temperature": 1.0, "thermostat": "hmc", "damping": 2.0}
    summary = shadowmd.Simulation(fluid, potential=wells).run()
    assert summary["averages"]["potential"]["mean"] == pytest.approx(6.0, rel=0.04)
    assert 0.3 < summary["acceptance"] < 1 and summary["verdict"] is None
