"""OpenMM builds peptides in several force fields, ParmEd writes them in other formats, and all must agree."""

import re
from pathlib import Path

import MDAnalysis
import numpy as np
import openmm
import parmed
import pytest
from openmm import app, unit

import shadowmd

KCAL = unit.kilocalorie_per_mole


def reference(system, positions):
    platform = openmm.Platform.getPlatformByName("Reference")
    context = openmm.Context(system, openmm.VerletIntegrator(0.001), platform)
    context.setPositions(positions)
    state = context.getState(getEnergy=True, getForces=True)
    forces = state.getForces(asNumpy=True).value_in_unit(KCAL / unit.angstrom)
    return state.getPotentialEnergy().value_in_unit(KCAL), forces


def assert_agree(simulation, system, positions, tolerance=1e-6):
    (energy, forces), found = reference(system, positions), simulation.evaluate()
    assert found["energy"]["potential"] == pytest.approx(energy, abs=1e3 * tolerance)
    assert np.linalg.norm(found["forces"] - forces) < tolerance * np.linalg.norm(forces)


def from_files(**system):
    return shadowmd.Simulation({"units": "real", "system": system})


@pytest.fixture
def helix(inputs):
    """A little shaken, to three decimals of an ångström."""
    pdb = app.PDBFile(str(inputs / "decalanine.pdb"))
    topology = app.CharmmPsfFile(str(inputs / "decalanine.psf")).topology
    shake = np.random.default_rng(1).integers(-40, 40, (topology.getNumAtoms(), 3)) * 1e-3
    return app.Modeller(
        topology, (np.array(pdb.positions.value_in_unit(unit.angstrom)) + shake) * unit.angstrom
    )


def test_a_psf_and_the_system_that_openmm_makes_of_it(inputs, helix):
    parameters = app.CharmmParameterSet(str(inputs / "decalanine.prm"))
    system = app.CharmmPsfFile(str(inputs / "decalanine.psf")).createSystem(parameters)
    from_psf, from_system = (
        shadowmd.Simulation(inputs / "decalanine.toml"),
        shadowmd.Simulation(system, positions=helix),
    )
    from_psf.positions = from_system.positions
    assert_agree(from_psf, system, helix.positions)
    assert from_system.evaluate()["energy"] == pytest.approx(from_psf.evaluate()["energy"], rel=1e-9)


@pytest.mark.parametrize("name", ["amber14-all.xml", "amber19-all.xml", "charmm36_2024.xml"])
def test_a_protein_in_a_force_field(name):
    pdb = app.PDBFile(str(Path(app.__file__).parent / "data/test.pdb"))
    villin = app.Modeller(pdb.topology, pdb.positions)
    villin.delete([residue for residue in pdb.topology.residues() if len(residue) <= 3])
    system = app.ForceField(name).createSystem(villin.topology)
    assert_agree(shadowmd.Simulation(system, positions=villin.positions), system, villin.positions)


@pytest.mark.parametrize("ending", ["prmtop", "top"])
@pytest.mark.parametrize("charmm", [False, True])
def test_files_that_parmed_writes(ending, charmm, inputs, helix, tmp_path):
    if charmm:
        structure = parmed.load_file(str(inputs / "decalanine.psf"))
        structure.load_parameters(parmed.charmm.CharmmParameterSet(str(inputs / "decalanine.prm")))
        structure.positions = helix.positions
    else:
        system = app.ForceField("amber14-all.xml").createSystem(helix.topology)
        structure = parmed.openmm.load_topology(helix.topology, system, helix.positions)
    topology, file = str(tmp_path / f"a.{ending}"), str(tmp_path / "a.rst7")
    structure.save(topology)
    structure.save(file)
    system = parmed.load_file(topology).createSystem()
    assert_agree(from_files(file=file, topology=topology), system, helix.positions)


@pytest.mark.parametrize("rule", [1, 2, 3])
def test_the_system_that_openmm_makes_of_a_gromacs_topology(rule, helix, tmp_path):
    system, path = app.ForceField("amber14-all.xml").createSystem(helix.topology), tmp_path / "a.top"
    structure = parmed.openmm.load_topology(helix.topology, system)
    structure.save(str(path))
    text = re.sub(r"(?m)^1 +2(?= +(yes|no))", f"1 {rule}", path.read_text())
    assert f"\n1 {rule} " in text
    path.write_text(text)
    system = app.GromacsTopFile(str(path)).createSystem()
    simulation = shadowmd.Simulation(system, positions=helix)
    assert simulation.evaluate()["energy"]["potential"] == pytest.approx(
        reference(system, helix.positions)[0]
    )


def test_a_solvated_system_with_its_own_box(helix):
    field = app.ForceField("amber14-all.xml", "amber14/tip3p.xml")
    helix.addSolvent(field, padding=0.7 * unit.nanometer, ionicStrength=0.3 * unit.molar)
    cutoff = 0.8 * unit.nanometer
    system = field.createSystem(helix.topology, app.PME, cutoff, rigidWater=False, ewaldErrorTolerance=1e-7)
    for force in system.getForces():
        if isinstance(force, openmm.NonbondedForce):
            force.setUseDispersionCorrection(False)
    settings = {"forcefield": {"cutoff": 8, "smoothing": "truncate", "accuracy": 1e-8}}
    assert_agree(shadowmd.Simulation(system, settings, positions=helix), system, helix.positions, 1e-5)


def test_what_cannot_be_used_is_refused(helix):
    system = app.ForceField("amber14-all.xml", "implicit/obc2.xml").createSystem(helix.topology)
    with pytest.raises(shadowmd.InputError, match="CustomGBForce"):
        shadowmd.Simulation(system, positions=helix)
    with pytest.raises(shadowmd.InputError, match="need a unit"):
        shadowmd.Simulation(system, positions=np.zeros((112, 3)))


@pytest.mark.parametrize("kind", ["xyz", "dcd"])
def test_mdanalysis_opens_the_trajectory_with_the_users_topology(kind, inputs, helix, tmp_path):
    system = app.ForceField("amber14-all.xml").createSystem(helix.topology)
    settings = {"run": {"dt": 0.5, "steps": 20}, "output": {"trajectory_every": 10, "format": kind}}
    shadowmd.run(system, settings, positions=helix, output=tmp_path)
    universe = MDAnalysis.Universe(inputs / "decalanine.psf", tmp_path / f"trajectory.{kind}")
    assert len(universe.trajectory) == 3
    assert universe.atoms.positions == pytest.approx(helix.positions.value_in_unit(unit.angstrom), abs=1e-5)
    assert " CB ALA 2" in (tmp_path / "final.xyz").read_text()
    fastest = shadowmd.stability(system, positions=helix, scan=False)["mode"][0]
    assert (fastest["name"], fastest["residue"][:3]) in [("H", "ALA"), ("H", "NME")]


def solvated(helix, water, model, **options):
    """The helix in a shell of rigid water, in open space."""
    field = app.ForceField("amber14-all.xml", water)
    helix.addSolvent(field, model=model, padding=0.3 * unit.nanometer)
    helix.topology.setPeriodicBoxVectors(None)
    return field.createSystem(helix.topology, removeCMMotion=False, **options)


def positions_of(simulation):
    return simulation.positions * unit.angstrom


@pytest.mark.parametrize(
    ("water", "model"),
    [("amber14/tip4pew.xml", "tip4pew"), ("amber14/opc.xml", "tip4pew"), ("tip5p.xml", "tip5p")],
)
def test_virtual_sites_and_constraints_move_as_in_openmm(water, model, helix):
    system = solvated(helix, water, model, constraints=app.HBonds, hydrogenMass=3 * unit.amu)
    settings = {"system.temperature": 300, "minimize.steps": 50, "run.dt": 2}
    simulation = shadowmd.Simulation(system, settings, positions=helix)
    simulation.prepare()
    # OpenMM places sites between its steps, so this one ends with the drift, and the next one finishes it.
    rattle = openmm.CustomIntegrator(0.002)
    rattle.addPerDofVariable("free", 0)
    rattle.addGlobalVariable("begun", 0)
    rattle.addComputePerDof("v", "v + begun*((x - free)/dt + dt*f/(2*m))")
    rattle.addConstrainVelocities()
    rattle.addComputePerDof("v", "v + dt*f/(2*m)")
    rattle.addComputePerDof("x", "x + dt*v")
    rattle.addComputePerDof("free", "x")
    rattle.addConstrainPositions()
    rattle.addComputeGlobal("begun", "1")
    rattle.setConstraintTolerance(1e-13)
    context = openmm.Context(system, rattle, openmm.Platform.getPlatformByName("Reference"))
    context.setPositions(positions_of(simulation))
    context.setVelocities(simulation.velocities * unit.angstrom / unit.femtosecond)
    context.computeVirtualSites()
    rattle.step(20)
    simulation.step(20)
    state = context.getState(getPositions=True, getEnergy=True)
    expected = state.getPositions(asNumpy=True).value_in_unit(unit.angstrom)
    assert simulation.positions == pytest.approx(expected, abs=1e-6)
    potential = state.getPotentialEnergy().value_in_unit(KCAL)
    assert simulation.evaluate()["energy"]["potential"] == pytest.approx(potential, rel=1e-6)


def test_the_input_fixes_bonds_and_moves_mass_as_openmm_does(helix):
    field = app.ForceField("amber14-all.xml")
    theirs = field.createSystem(helix.topology, constraints=app.AllBonds, hydrogenMass=3.024 * unit.amu)
    settings = {"forcefield": {"constraints": "bonds", "hydrogen_mass": 3.024}}
    ours = shadowmd.Simulation(field.createSystem(helix.topology), settings, positions=helix)
    masses = [theirs.getParticleMass(atom).value_in_unit(unit.amu) for atom in range(112)]
    assert ours.to_atoms().get_masses() == pytest.approx(masses)
    assert ours.evaluate()["constraints"] == theirs.getNumConstraints()
    assert_agree(ours, theirs, positions_of(ours))


@pytest.mark.parametrize(
    ("water", "model", "distance"), [("amber14/tip4pew.xml", "tip4pew", 0.125), ("tip5p.xml", "tip5p", 0.7)]
)
def test_the_extra_points_of_a_prmtop(water, model, distance, helix, tmp_path):
    flexible = solvated(helix, water, model, rigidWater=False)
    structure = parmed.openmm.load_topology(helix.topology, flexible, helix.positions)
    # AMBER knows a point by its bond alone.
    structure.bond_types.append(parmed.BondType(553, distance, list=structure.bond_types))
    for point in (atom for atom in structure.atoms if atom.mass == 0):
        structure.bonds.append(parmed.Bond(point.residue[0], point, structure.bond_types[-1]))
    topology, file = str(tmp_path / "a.prmtop"), str(tmp_path / "a.rst7")
    structure.save(topology)
    structure.save(file)
    simulation = from_files(file=file, topology=topology)
    system = app.ForceField("amber14-all.xml", water).createSystem(helix.topology)
    context = openmm.Context(
        system, openmm.VerletIntegrator(1), openmm.Platform.getPlatformByName("Reference")
    )
    context.setPositions(positions_of(simulation))
    context.computeVirtualSites()
    placed = context.getState(getPositions=True).getPositions(asNumpy=True)
    expected = reference(system, placed)[0]
    assert simulation.evaluate()["energy"]["potential"] == pytest.approx(expected, rel=1e-5)


def test_a_restraint_on_a_distance_is_not_fixed_as_a_bond(helix):
    system = app.ForceField("amber14-all.xml").createSystem(helix.topology)
    bonds = next(force for force in system.getForces() if isinstance(force, openmm.HarmonicBondForce))
    count = bonds.getNumBonds()
    bonds.addBond(1, 60, 0.9, 100)
    simulation = shadowmd.Simulation(system, {"forcefield.constraints": "bonds"}, positions=helix)
    assert simulation.evaluate()["constraints"] == count


def test_atoms_with_sites_can_be_read_back_with_a_water_model(helix):
    field = app.ForceField("amber14/tip4pew.xml")
    helix.delete(helix.topology.residues())
    helix.addSolvent(field, model="tip4pew", numAdded=30)
    helix.topology.setPeriodicBoxVectors(None)
    settings = {"forcefield.water": "tip4p/2005", "system.temperature": 300}
    first = shadowmd.Simulation(field.createSystem(helix.topology), settings, positions=helix)
    second = shadowmd.Simulation(first.to_atoms(), {"forcefield.water": "tip4p/2005"})
    assert second.evaluate()["energy"] == pytest.approx(first.evaluate()["energy"], rel=1e-6)


def test_a_scan_compares_constraints_and_heavy_hydrogen(inputs):
    found = shadowmd.stability(
        inputs / "decalanine.toml", scan=False, constraints="h-bonds", hydrogen_mass=3.024
    )
    assert [variant["hydrogen_mass"] for variant in found["variants"]] == [None, 3.024]
    assert found["omega_max"] > 1.5 * found["variants"][0]["omega_max"]
