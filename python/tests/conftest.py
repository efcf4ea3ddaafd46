import json
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture
def inputs():
    return Path(__file__).parents[2] / "inputs"


@pytest.fixture
def command(tmp_path):
    """Runs the `shadowmd` command that the package installed, and returns its JSON or its failure."""

    def run(*arguments, check=True):
        program = Path(sys.executable).with_name("shadowmd")
        done = subprocess.run(
            [program, *map(str, arguments), "--json"], cwd=tmp_path, capture_output=True, text=True
        )
        assert not check or done.returncode == 0, done.stderr
        return json.loads(done.stdout) if check else done

    return run


@pytest.fixture
def fluid():
    return {
        "units": "reduced",
        "system": {
            "lattice": {"kind": "fcc", "cells": [4, 4, 4], "density": 0.8442, "species": "Ar"},
            "temperature": 1.44,
        },
        "forcefield": {"cutoff": 2.5, "species": {"Ar": {"mass": 1, "sigma": 1, "epsilon": 1}}},
        "run": {"dt": 0.005, "steps": 200},
        "output": {"thermo_every": 10},
    }
