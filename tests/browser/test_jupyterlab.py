"""A live slider, in a JupyterLab started for the test."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.browser

CELL = """
import matplotlib.pyplot as plt
import epimodels as em
from support import claim, holds, slider, use_style

def draw(r0):
    model = em.seir(population=1e6, r0=r0, latent_days=8, infectious_days=5, seasonality=0.1)
    figure, ax = plt.subplots()
    em.simulate(model, years=4)["I"].sum("group").plot(ax=ax)
    print(r0, file=open("drawn.txt", "a"), flush=True)
    return figure

use_style()
slider(draw, [10, 15, 20], label="R₀", alt="Infectives over four years.")
claim("§1", "A slider shows", ours="one", verdict=holds(True, "it shows"))
"""


@pytest.fixture
def lab(chromium, tmp_path):
    """The address of a notebook that holds CELL, on a server with no settings of the user's."""
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python"}}
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CELL)], metadata=kernel)
    nbformat.write(notebook, tmp_path / "live.ipynb")
    private = {
        f"JUPYTER_{name}_DIR": str(tmp_path / name) for name in ("CONFIG", "DATA", "RUNTIME")
    }
    command = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"),
        *("--ip=127.0.0.1", "--port=0", "--LabApp.extension_manager=readonly"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    environment = os.environ | private | {"PYTHONPATH": str(Path(__file__).parents[2] / "book")}
    with subprocess.Popen(command, cwd=tmp_path, env=environment) as server:
        try:
            deadline = time.monotonic() + 120
            # The server writes this page just after the file that gives its address.
            while not list(tmp_path.glob("RUNTIME/jpserver-*-open.html")):
                assert server.poll() is None and time.monotonic() < deadline, "it did not start"
                time.sleep(0.2)
            address = json.loads(next(tmp_path.glob("RUNTIME/jpserver-*.json")).read_text())
            yield f"{address['url']}lab/tree/live.ipynb?token={address['token']}"
        finally:
            server.terminate()


def test_a_live_slider_recomputes_its_figure(lab, tab, tmp_path):
    tab.goto(lab)
    tab.locator(".jp-Notebook-ExecutionIndicator[data-status=idle]").wait_for()
    tab.locator(".jp-CodeCell .cm-content").click()
    tab.keyboard.press("Control+Enter")

    picture = tab.locator("img.widget-image")
    expect(picture).to_be_visible(timeout=180_000)  # the kernel may have to be compiled
    expect(tab.locator(".book-panel")).to_contain_text("reproduced")
    before = picture.get_attribute("src")
    tab.locator(".widget-slider .noUi-handle").press("ArrowRight")
    expect(picture).not_to_have_attribute("src", before, timeout=60_000)
    assert (tmp_path / "drawn.txt").read_text().split() == ["10", "15"]
