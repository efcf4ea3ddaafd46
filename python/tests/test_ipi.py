"""Other programs on the far side of i-PI's protocol. Every socket is one that the test opens."""

import shutil
import subprocess
import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase import units
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.calculators.socketio import SocketClient

import shadowmd

KCAL = units.kcal / units.mol
ARGON = {"cutoff": 7.0, "smoothing": "shift", "species": {"Ar": {"sigma": 3.405, "epsilon": 0.238}}}


@pytest.fixture
def name():
    name = f"shadowmd-test-{uuid.uuid4().hex}"
    yield name
    Path(f"/tmp/ipi_{name}").unlink(missing_ok=True)


@contextmanager
def client(name, work):
    """Does `work` in a thread, once the server listens."""

    def wait_and_work():
        deadline = time.monotonic() + 30
        while not Path(f"/tmp/ipi_{name}").exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        time.sleep(0.05)
        work()

    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(wait_and_work)
        yield {"ipi": {"unix": name, "timeout": 30}}
        done.result()


def ase_client(name, atoms, calculator):
    theirs = atoms.copy()
    theirs.calc = calculator
    return client(name, lambda: SocketClient(unixsocket=name).run(theirs, use_stress=True))


def sheared(atoms):
    atoms.set_cell(atoms.cell[:] + [[0, 0, 0], [0.7, 0, 0], [-0.4, 0.5, 0]], scale_atoms=True)
    atoms.rattle(0.05, seed=1)
    return atoms


def outcome(atoms, settings, folder, **keywords):
    shadowmd.run(atoms, settings, output=folder, **keywords)
    return ase.io.read(folder / "final.xyz"), np.genfromtxt(folder / "thermo.csv", delimiter=",", names=True)


def assert_same_run(got, expected, tolerance):
    np.testing.assert_allclose(got[0].positions, expected[0].positions, atol=tolerance)
    np.testing.assert_allclose(got[0].cell[:], expected[0].cell[:], atol=tolerance)
    for column in ("potential", "pressure") if expected[0].pbc.all() else ("potential",):
        scale = np.abs(expected[1][column]).max()
        np.testing.assert_allclose(got[1][column], expected[1][column], atol=tolerance * scale)


def test_ases_client_gives_the_calculators_own_run_under_a_barostat(name, tmp_path):
    copper = sheared(bulk("Cu", cubic=True) * (2, 1, 1))
    copper.rotate(40, (1, 2, 3), rotate_cell=True)
    settings = {
        "system.temperature": 500,
        "run": {"dt": 4.0, "steps": 100, "temperature": 500, "pressure": 1.0},
        "output.thermo_every": 10,
    }
    expected = outcome(copper, settings, tmp_path / "own", potential=EMT())
    with ase_client(name, copper, EMT()) as socket:
        got = outcome(copper, settings | socket, tmp_path / "served")
    assert got[0].get_volume() != pytest.approx(copper.get_volume(), rel=1e-4)
    assert_same_run(got, expected, 1e-5)


def test_a_client_can_be_checked_and_scanned(name):
    copper = bulk("Cu", cubic=True)
    with ase_client(name, copper, EMT()) as socket:
        assert shadowmd.check(copper, socket, temperature=300)["finding"] == "smooth"
    with ase_client(name, copper, EMT()) as socket:
        scan = shadowmd.stability(copper, {"system.temperature": 300} | socket, calls=2000)
    assert 2 < scan["recommendation"]["dt"] < 100


@pytest.mark.skipif(not shutil.which("lmp"), reason="needs LAMMPS")
@pytest.mark.parametrize("boundary", ["p p p", "p p f"])
def test_lammps_gives_our_own_trajectory(name, tmp_path, boundary):
    argon = sheared(bulk("Ar", "fcc", a=5.5, cubic=True) * 3)
    if boundary == "p p f":
        argon.pbc[2] = False
        argon.center(vacuum=8, axis=2)
    ase.io.write(tmp_path / "argon.data", argon, format="lammps-data")
    (tmp_path / "in.lammps").write_text(f"""units real
boundary {boundary}
atom_modify map yes sort 0 0
read_data argon.data
mass 1 39.948
pair_style lj/cut 7
pair_modify shift yes
pair_coeff 1 1 0.238 3.405
neigh_modify delay 0 every 1 check no
fix 1 all ipi {name} 0 unix
run 100000000
""")
    settings = {"system.temperature": 200, "run": {"dt": 10.0, "steps": 100}, "output.thermo_every": 10}
    expected = outcome(argon, settings | {"forcefield": ARGON}, tmp_path / "own")

    def lammps():
        subprocess.run(["lmp", "-in", "in.lammps"], cwd=tmp_path, capture_output=True, timeout=60)

    with client(name, lammps) as socket:
        got = outcome(argon, settings | socket, tmp_path / "served")
    # LAMMPS converts to atomic units with eight digits.
    assert_same_run(got, expected, 1e-4)


def test_ipi_runs_a_path_integral_of_our_water(name, tmp_path):
    forcefield = {"water": "q-tip4p/f", "cutoff": 4.5}
    box = {"system.water": {"molecules": 32, "density": 0.997}, "run.dt": 0.25}
    start = shadowmd.Simulation({"units": "real"}, box | {"forcefield": forcefield, "minimize.steps": 30})
    start.prepare()
    water = start.to_atoms()
    water = water[water.numbers > 0]
    ase.io.write(tmp_path / "water.xyz", water, columns=["symbols", "positions"])
    (tmp_path / "water.toml").write_text(
        'units = "real"\nsystem.file = "water.xyz"\nforcefield = { water = "q-tip4p/f", cutoff = 4.5 }\n'
    )
    (tmp_path / "input.xml").write_text(f"""<simulation verbosity="low">
<output prefix="out">
  <properties stride="1" filename="log"> [potential{{electronvolt}}, conserved{{electronvolt}}] </properties>
</output>
<total_steps>100</total_steps>
<ffsocket name="ours" mode="unix"><address>{name}</address><latency>1e-4</latency></ffsocket>
<system>
  <initialize nbeads="4">
    <file mode="ase">water.xyz</file>
    <velocities mode="thermal" units="kelvin">300</velocities>
  </initialize>
  <forces><force forcefield="ours"/></forces>
  <motion mode="dynamics">
    <dynamics mode="nve"><timestep units="femtosecond">0.25</timestep></dynamics>
  </motion>
  <ensemble><temperature units="kelvin">300</temperature></ensemble>
</system>
</simulation>""")
    programs = Path(sys.executable).parent
    server = subprocess.Popen([programs / "i-pi", "input.xml"], cwd=tmp_path, stdout=subprocess.DEVNULL)
    try:
        ours = [programs / "shadowmd", "ipi-client", "water.toml", "--unix", name, "--timeout", "60"]
        subprocess.run(ours, cwd=tmp_path, check=True, timeout=120)
        server.wait(60)
    finally:
        server.kill()

    potential, conserved = np.loadtxt(tmp_path / "out.log").T
    at_start = shadowmd.Simulation(tmp_path / "water.toml").evaluate()["energy"]["potential"]
    assert len(potential) == 101 and potential[0] == pytest.approx(at_start * KCAL, rel=1e-5)
    assert conserved.std() < 0.02 * potential.std()
