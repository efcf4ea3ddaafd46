import os
import signal
import threading
import time

import numpy as np
import pytest

import shadowmd

SHORT = {"equilibrate.steps": 50, "minimize.steps": 10, "run.steps": 200, "output.thermo_every": 10}


def flags(settings):
    return [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]


@pytest.mark.parametrize("name", ["lj-fluid", "water-box", "kepler"])
def test_python_and_the_command_give_identical_numbers(name, inputs, command, tmp_path):
    settings = {"run.steps": 200} if name == "kepler" else SHORT
    expected = command("run", inputs / f"{name}.toml", "-o", "out", *flags(settings))
    simulation = shadowmd.Simulation(inputs / f"{name}.toml", settings, threads=1)
    simulation.step(77)
    assert {**simulation.run(), "seconds": 0} == {**expected, "seconds": 0}

    rows = np.genfromtxt(tmp_path / "out/thermo.csv", delimiter=",", names=True)
    assert list(simulation.thermo) == list(rows.dtype.names)
    for column, values in simulation.thermo.items():
        np.testing.assert_array_equal(values, rows[column])
    if name != "kepler":
        final = np.loadtxt(tmp_path / "out/final.xyz", skiprows=2, usecols=range(1, 7))
        np.testing.assert_array_equal(np.hstack([simulation.positions, simulation.velocities]), final)


def test_forces_and_stability_are_the_commands(inputs, command):
    path = inputs / "planar-cluster.toml"
    np.testing.assert_array_equal(
        shadowmd.Simulation(path).forces, command("energy", path, "--forces")["forces"]
    )
    found = shadowmd.stability(path, integrators=["verlet"], probe_evaluations=300)
    assert found == command("stability", path, "--integrators", "verlet", "--probe-evaluations", 300)


def test_run_writes_a_folder_and_extends_it(fluid, tmp_path):
    shadowmd.run(fluid, output=tmp_path / "out")
    with pytest.raises(shadowmd.InputError, match="already holds results"):
        shadowmd.run(fluid, output=tmp_path / "out")
    extended = shadowmd.run(fluid, {"run": {"steps": 400}}, output=tmp_path / "out", resume=True)
    assert extended["energy"] == shadowmd.Simulation(fluid, {"run.steps": 400}).run()["energy"]


def test_reversed_velocities_lead_back(fluid):
    simulation = shadowmd.Simulation(fluid)
    start = simulation.positions
    simulation.step(50)
    assert abs(simulation.positions - start).max() > 0.1
    simulation.velocities = -simulation.velocities
    simulation.step(50)
    np.testing.assert_allclose(simulation.positions, start, atol=1e-11)
    with pytest.raises(ValueError, match="read-only"):
        simulation.positions[0, 0] = 1


def test_errors_have_the_commands_messages(fluid, command, tmp_path):
    (tmp_path / "bad.toml").write_text('units = "reduced"\n[run]\nstpes = 5\n')
    with pytest.raises(shadowmd.InputError, match="bad.toml:3: .*did you mean `steps`") as caught:
        shadowmd.Simulation(tmp_path / "bad.toml")
    done = command("run", tmp_path / "bad.toml", check=False)
    assert done.returncode == 2 and str(caught.value) in done.stderr

    with (
        pytest.warns(shadowmd.InputWarning, match="stability limit"),
        pytest.raises(shadowmd.UnstableError, match=r"step \d+"),
    ):
        shadowmd.Simulation(fluid, {"run.dt": 0.2}).run()


def test_a_missed_temperature_is_a_warning(fluid):
    settings = {"run.temperature": 5.0, "run.damping": 1e4, "run.steps": 1000, "output.thermo_every": 10}
    with pytest.warns(shadowmd.InputWarning, match="misses its target"):
        shadowmd.Simulation(fluid, settings).run()


def test_stepping_releases_the_gil_and_honours_ctrl_c(fluid):
    simulation = shadowmd.Simulation(fluid, {"output.thermo_every": 1000})
    simulation.prepare()
    # A shell starts its background jobs with this signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)

    def interrupt():
        # This thread could not get here if stepping held the GIL.
        time.sleep(0.2)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        simulation.step(50_000_000)
    stopped_at = simulation.steps
    assert 0 < stopped_at < 50_000_000
    simulation.step(3)
    assert simulation.steps == stopped_at + 3
