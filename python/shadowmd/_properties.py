"""The properties of a finished run, or of any trajectory."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from . import _native

PathLike = str | os.PathLike[str]


def measurements(folder: PathLike) -> dict[str, dict[str, Any]]:
    """What `Simulation.measurements()` gives, from the folder of a run."""

    def curve(name: str) -> dict[str, Any]:
        return dict(_native.read_table(os.fspath(Path(folder) / f"measured-{name.replace('_', '-')}.csv")))

    measured = json.loads((Path(folder) / "summary.json").read_bytes()).get("measured", {})
    return {name: {**found, "curve": curve(name)} for name, found in measured.items()}


def analyze(
    path: PathLike,
    *,
    from_step: int = 0,
    range: float | None = None,
    bins: int = 200,
    viscosity: float | None = None,
    temperature: float | None = None,
    output: PathLike | None = None,
    structure: PathLike | None = None,
    topology: PathLike | None = None,
    parameters: Iterable[PathLike] = (),
    include: Iterable[PathLike] = (),
    units: str | None = None,
    frame_time: float | None = None,
    cell: Sequence[float] | None = None,
    unwrapped: bool = False,
) -> dict[str, Any]:
    """`shadowmd analyze`: g(r), diffusion, and bond and angle statistics, as in `analysis.json`.

    `path` is the folder of a run, or a trajectory of any engine. The options are the command's.
    """
    options = {
        "from_step": from_step,
        "range": range,
        "bins": bins,
        "viscosity": viscosity,
        "temperature": temperature,
        "output": output,
        "structure": structure,
        "topology": topology,
        "parameters": _paths(parameters),
        "include": _paths(include),
        "units": units,
        "frame_time": frame_time,
        "cell": cell,
        "unwrapped": unwrapped,
    }
    return dict(json.loads(_native.analyze(os.fspath(path), json.dumps(options, default=_plain))))


def _paths(given: Iterable[PathLike] | PathLike) -> list[PathLike]:
    return [given] if isinstance(given, str | os.PathLike) else list(given)


def _plain(value: Any) -> Any:
    """A path, or NumPy's number or array, as JSON can hold it."""
    return os.fspath(value) if isinstance(value, os.PathLike) else value.tolist()
