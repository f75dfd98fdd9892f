"""Run the notebooks and store their outputs, so that each reads properly before it is run.

`python -m support.site.notebooks [NOTEBOOK ...]`, in `book/`, does so afresh. Pictures are stored
small, and one that has not changed keeps its bytes, so that a diff shows only what is new.
"""

import base64
import io
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import nbformat
import numpy as np
from nbclient import NotebookClient
from nbformat import NotebookNode
from PIL import Image

from epimodels.data import datasets

from . import scorecard

BOOK = Path(__file__).parents[2]
#: The tag of a cell that needs a download. No other cell may depend on it.
NEEDS_DOWNLOAD = "needs-download"
_KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
_WIDEST, _COLOURS = 840, 96  # pixels and colours of a stored picture


def all_notebooks() -> list[Path]:
    """The book's notebooks, and then their checks."""
    return [*sorted(BOOK.glob("*.ipynb")), *sorted(BOOK.glob("checks/*.ipynb"))]


@cache
def has_downloads() -> bool:
    """Whether all the data sets are at hand, once any that are missing have been asked for."""
    try:
        for name in datasets.SOURCES:
            datasets.fetch(name)
    except datasets.DataUnavailable:
        return False
    return True


def runner(notebook: NotebookNode, folder: Path, **options: Any) -> NotebookClient:
    """A client whose `execute()` runs the notebook in `folder`."""
    client = NotebookClient(
        notebook,
        kernel_name="python3",
        timeout=900,
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
        extra_arguments=[*options.pop("extra_arguments", []), "--IPKernelApp.log_level=ERROR"],
        resources={"metadata": {"path": str(folder)}},
        **options,
    )
    # Acting as a widget's front end means writing to a busy kernel, which can then hang.
    client.widget_registry = {}
    return client


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    """The cells that run."""
    return [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip()]


def is_widget(cell: NotebookNode) -> bool:
    """Whether a cell shows sliders, of which nothing is stored."""
    return "interact(" in cell.source


def store(notebook: NotebookNode, path: Path) -> None:
    """Write a notebook that has run, with small pictures and no trace of its kernel."""
    earlier = nbformat.read(path, as_version=4) if path.exists() else nbformat.v4.new_notebook()
    known = [output.data["image/png"] for output in _with_pictures(earlier)]
    for cell in code_cells(notebook):
        # A widget dies with its kernel, and a warning names the folders of this machine.
        shown = [output for output in cell.outputs if output.get("name") != "stderr"]
        cell.outputs = [] if is_widget(cell) else shown
    for output in _with_pictures(notebook):
        small = _shrunk(output.data["image/png"])
        output.data["image/png"] = next((old for old in known if _look_alike(old, small)), small)
    notebook.metadata = {"kernelspec": _KERNEL, "language_info": {"name": "python"}}
    nbformat.write(notebook, path)


def run(notebook: NotebookNode, folder: Path, **options: Any) -> None:
    """Run a notebook. An error in a widget's function, which Jupyter only shows, is raised too."""
    runner(notebook, folder, **options).execute()
    for cell in code_cells(notebook):
        for output in cell.outputs:
            if output.output_type == "error":
                raise RuntimeError(f"A widget failed. {output.ename}: {output.evalue}")


def refresh(path: Path) -> None:
    """Run a notebook, and store its new outputs in it."""
    notebook = nbformat.read(path, as_version=4)
    run(notebook, path.parent)
    store(notebook, path)


def _with_pictures(notebook: NotebookNode) -> Iterator[NotebookNode]:
    for cell in code_cells(notebook):
        yield from (output for output in cell.outputs if "image/png" in output.get("data", ()))


def _opened(picture: str) -> Image.Image:
    return Image.open(io.BytesIO(base64.b64decode(picture)))


def _shrunk(picture: str) -> str:
    image = _opened(picture).convert("RGB")
    image.thumbnail((_WIDEST, image.height), Image.Resampling.BOX)
    # This method keeps rare colours, such as those of a thin line, and pure white.
    few_colours = image.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    buffer = io.BytesIO()
    few_colours.save(buffer, "png", optimize=True)
    return base64.b64encode(buffer.getvalue()).decode()


def _look_alike(first: str, second: str) -> bool:
    """Whether two pictures differ by no more than another machine's rounding would make them."""
    one, other = _opened(first), _opened(second)
    if one.size != other.size:
        return False
    pixels = [np.asarray(image.convert("RGB"), int) for image in (one, other)]
    return bool(np.abs(pixels[0] - pixels[1]).max() <= 40)


if __name__ == "__main__":
    os.environ["TQDM_DISABLE"] = "1"
    for path in [BOOK / f"{name}.ipynb" for name in sys.argv[1:]] or all_notebooks():
        print(f"Refreshing {path.relative_to(BOOK)}", flush=True)
        refresh(path)
    scorecard.write()
