"""Measurements and analyses, from Python and on other programs' files."""

import shutil
import subprocess

import MDAnalysis
import numpy as np
import pytest

import shadowmd

WATER = {
    "units": "real",
    "system": {"water": {"molecules": 32, "density": 0.997}, "temperature": 300},
    "forcefield": {"water": "q-tip4p/f", "cutoff": 6},
    "minimize": {"steps": 30},
    "run": {"dt": 0.5, "steps": 400},
}


def test_a_folder_gives_the_measurements_of_a_simulation(tmp_path):
    wanted = {"measure": {"infrared": True, "window": 160, "pressure_tensor": True}}
    with pytest.warns(shadowmd.InputWarning, match="too short"):
        shadowmd.run(WATER, wanted, output=tmp_path)
    simulation = shadowmd.Simulation(WATER, wanted)
    simulation.step(400)
    assert np.all(simulation.measurements()["infrared"]["curve"]["value"] > 0)
    np.testing.assert_equal(shadowmd.measurements(tmp_path), simulation.measurements())


def test_the_dipole_is_that_of_the_charges_on_their_sites():
    simulation = shadowmd.Simulation(WATER, {"measure.dielectric_constant": True})
    dipoles = []
    for _ in range(50):
        simulation.step(8)
        oxygen, first, second = simulation.positions.reshape(-1, 3, 3).transpose(1, 0, 2)
        dipoles.append(0.5564 * (1 - 2 * 0.13194) * (first + second - 2 * oxygen).sum(axis=0))
    rows = shadowmd.Simulation(WATER, {"output.thermo_every": 8})
    rows.step(400)
    temperatures = rows.thermo["true_temperature"][1:]
    scale = 4 * np.pi * 332.0637133 / (3 * np.linalg.det(rows.cell) * 0.0019872042586 * temperatures.mean())
    found = simulation.measurements()["dielectric_constant"]["curve"]["value"][-1]
    assert found == pytest.approx(1 + scale * np.var(dipoles, axis=0).sum(), rel=1e-9)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["xtc", "dcd"])
def test_a_protein_trajectory_that_mdanalysis_wrote(kind, inputs, tmp_path):
    settings = {"run.steps": 200, "output.trajectory_every": 20, "output.format": "dcd"}
    shadowmd.run(inputs / "decalanine.toml", settings, output=tmp_path / "own")
    own = shadowmd.analyze(tmp_path / "own")
    universe = MDAnalysis.Universe(inputs / "decalanine.psf", tmp_path / "own/trajectory.dcd")
    with MDAnalysis.Writer(str(tmp_path / f"a.{kind}"), len(universe.atoms), dt=0.02) as writer:
        for _ in universe.trajectory:
            writer.write(universe.atoms)
    files = {"topology": inputs / "decalanine.psf", "parameters": inputs / "decalanine.prm"}
    found = shadowmd.analyze(tmp_path / f"a.{kind}", output=tmp_path / "out", **files)
    assert found["bonds"].keys() == own["bonds"].keys()
    np.testing.assert_allclose(found["msd"]["time"], own["msd"]["time"], rtol=1e-5)
    np.testing.assert_allclose(found["msd"]["all"], own["msd"]["all"], atol=1e-3)


@pytest.mark.skipif(not shutil.which("lmp"), reason="needs LAMMPS")
@pytest.mark.filterwarnings("ignore")
def test_trajectories_of_lammps_give_its_own_structure_and_displacement(tmp_path):
    script = """
        lattice fcc 0.8
        region box prism 0 4 0 4 0 4 1 0 1
        create_box 1 box
        create_atoms 1 box
        mass 1 1
        velocity all create 3 1
        pair_style lj/cut 2.5
        pair_coeff 1 1 1 1
        fix 1 all nve
        write_data start.data
        compute msd all msd com yes
        compute rdf all rdf 50
        fix 2 all ave/time 50 8 400 c_rdf[*] file rdf.txt mode vector
        dump 1 all atom 50 a.lammpstrj
        dump 2 all custom 50 b.dump id type xsu ysu zsu
        thermo_style custom step c_msd[4]
        run 400
        print $(c_msd[4]) file msd.txt"""
    subprocess.run(["lmp", "-screen", "none"], input=script, text=True, cwd=tmp_path, check=True)
    expected = np.loadtxt(tmp_path / "rdf.txt", skiprows=4)[:, 2]
    for name, structure in [("a.lammpstrj", None), ("b.dump", tmp_path / "start.data")]:
        options = {"units": "reduced", "frame_time": 0.25, "range": 2.5, "bins": 50, "structure": structure}
        found = shadowmd.analyze(tmp_path / name, output=tmp_path / "out", **options)
        assert found["msd"]["all"][-1] == pytest.approx(np.loadtxt(tmp_path / "msd.txt"), rel=1e-4)
        later = shadowmd.analyze(tmp_path / name, output=tmp_path / "out", from_step=50, **options)
        np.testing.assert_allclose(later["rdf"]["pairs"]["1-1"]["g"], expected, atol=0.01)
