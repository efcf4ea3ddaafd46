"""Other programs read what shadowmd writes, and the reverse."""

import ase.io
import MDAnalysis
import numpy as np
import pytest
from ase import units
from ase.build import bulk
from ase.geometry import cell_to_cellpar

import shadowmd

CELL = [[7.0, 0.5, 0.0], [1.0, 7.0, 0.3], [-0.5, 1.0, 7.0]]
MIXTURE = {
    "system": {"cell": CELL, "lattice": {"species": ["Ar", "<b>&"]}},
    "forcefield.species": {"<b>&": {"mass": 2, "sigma": 0.9, "epsilon": 0.5}},
    "minimize.steps": 20,
    "output.trajectory_every": 50,
}


@pytest.mark.parametrize(("kind", "rounding"), [("dcd", 1e-4), ("xtc", 6e-3)])
def test_ase_and_mdanalysis_read_the_trajectories(kind, rounding, fluid, tmp_path):
    shadowmd.run(fluid, MIXTURE, output=tmp_path / "xyz")
    shadowmd.run(fluid, {**MIXTURE, "output.format": kind}, output=tmp_path / kind)
    frames, final = ase.io.read(tmp_path / "xyz/trajectory.xyz", ":"), ase.io.read(tmp_path / "xyz/final.xyz")
    assert [frame.info["step"] for frame in frames] == [0, 50, 100, 150, 200]
    assert frames[-1].get_chemical_symbols() == ["Ar", "X"] * 128 and frames[-1].pbc.all()
    np.testing.assert_array_equal(frames[-1].cell[:], CELL)
    np.testing.assert_allclose(frames[-1].positions, final.positions, atol=6e-7)

    text = MDAnalysis.Universe(tmp_path / "xyz/trajectory.xyz", to_guess=())
    np.testing.assert_allclose(text.trajectory[4].positions, final.positions, atol=1e-5)
    binary = MDAnalysis.Universe(
        tmp_path / kind / "initial.xyz", tmp_path / kind / f"trajectory.{kind}", to_guess=()
    )
    assert len(binary.trajectory) == 5
    last = binary.trajectory[4]
    np.testing.assert_allclose(last.dimensions, cell_to_cellpar(CELL), rtol=1e-6)
    np.testing.assert_allclose(
        last.positions, final.get_scaled_positions(wrap=False) @ last.triclinic_dimensions, atol=rounding
    )


@pytest.mark.parametrize("name", ["a.extxyz", "a.data", "a.gro", "a.pdb"])
def test_files_written_by_ase(name, tmp_path):
    atoms = bulk("Ar", "fcc", a=5.3) * 3
    atoms.set_cell(atoms.cell.standard_form()[0], scale_atoms=True)
    atoms.rattle(0.1)
    atoms.set_velocities(np.random.default_rng(0).normal(0, 0.02, (27, 3)))
    lammps = {"format": "lammps-data", "masses": True, "velocities": True, "units": "real"}
    ase.io.write(tmp_path / name, atoms, **(lammps if name == "a.data" else {}))
    species = {"1" if name == "a.data" else "Ar": {"sigma": 3.4, "epsilon": 0.2}}
    read = shadowmd.Simulation(
        {
            "units": "real",
            "system": {"file": tmp_path / name},
            "forcefield": {"cutoff": 6, "species": species},
        }
    )
    np.testing.assert_allclose(read.positions, atoms.positions, atol=6e-3)
    np.testing.assert_allclose(read.cell, atoms.cell[:], atol=1e-3)
    assert read.to_atoms().get_chemical_symbols() == atoms.get_chemical_symbols()
    if name != "a.pdb":
        np.testing.assert_allclose(read.velocities, atoms.get_velocities() * units.fs, atol=1e-6)
