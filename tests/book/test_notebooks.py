"""The committed notebooks are real regression tests."""

import os
import shutil
import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

from support.site.notebooks import BOOK, faults, refresh


@pytest.mark.parametrize("path", sorted(BOOK.glob("*.ipynb")), ids=lambda path: path.stem)
def test_stored_notebook(path):
    assert list(faults(nbformat.read(path, as_version=4))) == []


def figure_then_number():
    options = {"image": {"alt": "A wave."}, "figure": {"name": "fig-a", "caption": "A wave."}}
    figure = new_output("display_data", {"text/plain": "<Figure size 9x9 with 1 Axes>"})
    number = new_output("stream", text="The period is 2.")
    return [
        new_code_cell("draw()", execution_count=1, outputs=[figure], metadata={"mystnb": options}),
        new_code_cell("measure()", execution_count=2, outputs=[number]),
    ]


@pytest.mark.parametrize(
    "spoil, fault",
    [
        (lambda figure, number: number.update(execution_count=None), "no stored run"),
        (lambda figure, number: figure.outputs[0].data.update({"image/png": ""}), "a picture"),
        (lambda figure, number: figure.metadata.mystnb.pop("image"), "image.alt"),
        (lambda figure, number: figure.metadata.mystnb.figure.pop("caption"), "figure.caption"),
        (lambda figure, number: number.outputs.clear(), "no compared number"),
        (lambda figure, number: number.outputs[0].update(text="r = ‹0.5›"), "no compared number"),
        (lambda figure, number: number.outputs[0].update(text="DIFFERS: 2"), "without a note"),
        (lambda figure, number: number.update(source="# NBVAL_IGNORE_OUTPUT"), "opts out"),
    ],
)
def test_a_weak_notebook_is_caught(spoil, fault):
    cells = figure_then_number()
    assert list(faults(new_notebook(cells=cells))) == []
    spoil(*cells)
    [found] = faults(new_notebook(cells=cells))
    assert fault in found


CELLS = [
    """
import os
import epimodels as em
from support import SEED, claim, holds, optional, say, varies

def load():
    if os.environ["PEAK"] == "missing":
        raise em.data.DataUnavailable
    return int(os.environ["PEAK"])

peak = optional(load, "reports")
""",
    'say(f"Seed {varies(SEED)}")',
    """say(f"Period {os.environ['PERIOD']}")""",
    'claim("§1", "A peak", needs=peak, ours="a peak", verdict=lambda: holds(peak > 1, "over 1"))',
]


@pytest.mark.slow
def test_what_nbval_compares(tmp_path, monkeypatch):
    path = tmp_path / "page.ipynb"
    nbformat.write(new_notebook(cells=[new_code_cell(source) for source in CELLS]), path)
    shutil.copy(BOOK / "conftest.py", tmp_path)
    for name, value in {"PYTHONPATH": str(BOOK), "PERIOD": "2", "PEAK": "5"}.items():
        monkeypatch.setenv(name, value)
    refresh(path)

    def progress(**changes):
        command = [sys.executable, "-m", "pytest", "-q", "--nbval", "--nbval-current-env"]
        environment = os.environ | changes
        run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        return run.stdout.split()[0]

    assert progress(EPIMODELS_SEED="99", PEAK="0") == "...F"
    assert progress(PERIOD="3", PEAK="missing") == "..Fs"

    monkeypatch.setenv("PEAK", "missing")
    with pytest.raises(RuntimeError, match="without its downloaded data"):
        refresh(path)
