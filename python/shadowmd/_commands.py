"""The commands that do a whole job."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from . import _native
from ._request import Potential, Source, make_request


def run(
    source: Source,
    settings: Mapping[str, Any] | None = None,
    *,
    output: str | os.PathLike[str],
    resume: bool = False,
    overwrite: bool = False,
    potential: Potential | None = None,
    threads: int | None = None,
    positions: Any = None,
) -> dict[str, Any]:
    """`shadowmd run`: writes the results to the folder `output`, and returns the summary.

    Ctrl-C writes a checkpoint before it raises. See `Simulation` for the shared arguments.
    """
    request = make_request(source, settings, potential, threads, positions)
    summary = dict(json.loads(_native.run(request, os.fspath(output), resume, overwrite)))
    if request.seen is not None and summary["status"] == "completed":
        from ._atoms import add_extras

        add_extras(Path(output) / "final.xyz", request.seen)
    return summary


def stability(
    source: Source,
    settings: Mapping[str, Any] | None = None,
    *,
    integrators: Iterable[str] = (),
    scan: bool = True,
    tolerance: float = 0.001,
    replicas: int = 3,
    probe_evaluations: int | None = None,
    constraints: Iterable[str] = (),
    hydrogen_mass: float | None = None,
    equilibrium_only: bool = False,
    calls: int | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    potential: Potential | None = None,
    threads: int | None = None,
    positions: Any = None,
) -> dict[str, Any]:
    """`shadowmd stability`: the fastest frequency, the limits on the step, and a recommendation.

    `constraints` and `hydrogen_mass` add scans with those values of the force field's keys, as `variants`.
    With `equilibrium_only` the recommendation uses heavy hydrogen, and has the `hydrogen_mass` to set.
    `calls` is the budget for a `potential`: by default 10,000, or that for each of `integrators`.
    Files are written only if `output` names a folder. See `Simulation` for the shared arguments.
    """
    request = make_request(source, settings, potential, threads, positions)
    probing = (_names(integrators), scan, tolerance, replicas, probe_evaluations, calls)
    folder = None if output is None else os.fspath(output)
    variants = (_names(constraints), hydrogen_mass, equilibrium_only)
    found = _native.stability(request, probing, variants, folder, overwrite)
    return dict(json.loads(found))


def check(
    source: Source,
    settings: Mapping[str, Any] | None = None,
    *,
    temperature: float | None = None,
    calls: int = 1000,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    potential: Potential | None = None,
    threads: int | None = None,
    positions: Any = None,
) -> dict[str, Any]:
    """`shadowmd check`: whether the potential is smooth and conservative, and what drift to expect of it.

    The result's `finding` is `smooth`, `kinks`, `jumps`, `noisy` or `not-conservative`. It takes at
    most `calls` force calls. Files are written only if `output` names a folder. See `Simulation` for the
    shared arguments.
    """
    request = make_request(source, settings, potential, threads, positions, stress=False)
    folder = None if output is None else os.fspath(output)
    return dict(json.loads(_native.check(request, calls, temperature, folder, overwrite)))


def _names(given: Iterable[str]) -> list[str]:
    return given.split(",") if isinstance(given, str) else list(given)
