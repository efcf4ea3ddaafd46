"""The report in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

import shadowmd

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")


def in_browser(folder, width, body):
    """What a function of the report's `page` returns, in a frame of an exact width."""
    (folder / "frame.html").write_text(
        f"<script>function look(page) {{ {body} }}</script>"
        f'<iframe src="out/report.html" width="{width}" '
        'onload="document.body.textContent = JSON.stringify(look(this.contentDocument))"></iframe>'
    )
    offline = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    sandbox = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    browser = ["chromium", "--headless", "--disable-gpu", "--no-first-run", "--allow-file-access-from-files"]
    arguments = [*browser, *offline, *sandbox, f"--user-data-dir={folder}/profile", "--dump-dom"]
    done = subprocess.run(
        [*arguments, (folder / "frame.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    return json.loads(html.unescape(re.search("<body>(.*)</body>", done.stdout)[1]))


@pytest.mark.parametrize("width", [380, 1300])
def test_it_fits_and_names_stay_text(width, fluid, command, tmp_path):
    mixture = {
        "system.lattice.species": ["Ar", "<b>&"],
        "forcefield.species": {"<b>&": {"mass": 2, "sigma": 0.9, "epsilon": 0.5}},
        "output.trajectory_every": 50,
        "measure.density_profile": True,
    }
    shadowmd.run(fluid, mixture, output=tmp_path / "out")
    command("analyze", "out")
    body = """
        const plots = [...page.querySelectorAll('svg')];
        return [plots.length, page.querySelectorAll('b, script, link, img').length,
            page.documentElement.scrollWidth <= page.documentElement.clientWidth,
            plots.every(plot => plot.getBoundingClientRect().width > 300 && plot.querySelector('polyline')),
            page.body.innerText.includes('Ar-<b>')]"""
    assert in_browser(tmp_path, width, body) == [7, 0, True, True, True]


def test_a_drag_shows_every_row_of_a_stretch(fluid, tmp_path):
    shadowmd.run(
        fluid, {"run.steps": 3000, "output.thermo_every": 1, "shadow.orders": []}, output=tmp_path / "out"
    )
    body = """
        const figure = page.querySelector('figure[data-zoom]'), svg = figure.querySelector('svg');
        const [left, right] = JSON.parse(figure.dataset.zoom).area, whole = svg.innerHTML;
        const end = JSON.parse(figure.dataset.zoom).x[1];
        for (const [kind, time] of [['pointerdown', 5.0025], ['pointerup', 6.0025]]) {
            const point = new DOMPoint(left + (right - left) * time / end, 100);
            const at = point.matrixTransform(svg.getScreenCTM());
            svg.dispatchEvent(new PointerEvent(kind, {clientX: at.x, clientY: at.y}));
        }
        const heights = [...svg.querySelector('polyline').points].map(point => -point.y);
        figure.querySelector('button').click();
        return [heights, svg.innerHTML == whole]"""
    heights, is_restored = in_browser(tmp_path, 1300, body)
    total = np.genfromtxt(tmp_path / "out/thermo.csv", delimiter=",", names=True)["total"]
    assert is_restored and np.corrcoef(heights, total[1001:1201])[0, 1] > 0.9999
