"""Keep the committed notebooks fit to be regression tests.

nbval ignores pictures, and compares nothing in a cell that has no stored run. So a notebook is
stored with the text of a whole run and nothing else, and each figure is followed by a number or a
verdict. `python -m support.site.notebooks [NOTEBOOK ...]`, in `book/`, runs and stores them afresh.
"""

import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode

from ..outputs import VARYING, kind_of, lacks_data

BOOK = Path(__file__).parents[2]
#: The plain text of a figure. It is not compared, since a missing download may change the panels.
FIGURE = re.compile(r"<Figure size [^>]*>")
_TEXT = ("text/plain", "text/markdown")
_KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def runner(notebook: NotebookNode, folder: Path, **options: Any) -> NotebookClient:
    """A client whose `execute()` runs the notebook in `folder`."""
    return NotebookClient(
        notebook,
        kernel_name="python3",
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
        resources={"metadata": {"path": str(folder)}},
        **options,
    )


def store(notebook: NotebookNode, path: Path) -> None:
    """Strip a notebook that has run of all outputs but text, and write it."""
    for cell in _code_cells(notebook):
        if any(map(lacks_data, cell.outputs)):
            raise RuntimeError(f"{path.name} was not stored: it ran without its downloaded data.")
        cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        for output in cell.outputs:
            if "data" in output:
                output.data = {mime: output.data[mime] for mime in _TEXT if mime in output.data}
                output.metadata = {"support": output.metadata.support} if kind_of(output) else {}
    notebook.metadata = {"kernelspec": _KERNEL, "language_info": {"name": "python"}}
    nbformat.write(notebook, path)


def refresh(path: Path) -> None:
    """Run a notebook, and store its new text outputs in it."""
    notebook = nbformat.read(path, as_version=4)
    runner(notebook, path.parent).execute()
    store(notebook, path)


def faults(notebook: NotebookNode) -> Iterator[str]:
    """Whatever makes a stored notebook a weak test, or its figures unfit for the book."""
    unchecked = None  # the last figure, until something that nbval compares has followed it
    for count, cell in enumerate(_code_cells(notebook), start=1):
        place = f"Code cell {count} ({cell.source.partition(chr(10))[0][:50]!r})"
        yield from (f"{place} {fault}." for fault in _cell_faults(cell, count))
        for output in cell.outputs:
            if _is_figure(output):
                if unchecked:
                    yield f"{unchecked} has no compared number or verdict before the next figure."
                unchecked = place
            elif _is_compared_result(output):
                unchecked = None
    if unchecked:
        yield f"{unchecked} has no compared number or verdict after its figure."


def _cell_faults(cell: NotebookNode, count: int) -> Iterator[str]:
    if cell.execution_count != count:
        yield "has no stored run, or one out of order: run `make refresh`"
    if re.search("nbval[-_](skip|ignore)", f"{cell.source} {cell.metadata.get('tags')}".lower()):
        yield "opts out of nbval: mark the values that change with varies()"
    for output in cell.outputs:
        if output.output_type == "error" or output.get("name") == "stderr" or lacks_data(output):
            yield "stores an error, a warning or a notice of missing data: run `make refresh`"
        if set(output.get("data", ())) - set(_TEXT):
            yield "stores a picture or HTML: run `make refresh`"
        if "text/markdown" in output.get("data", ()) and not kind_of(output):
            yield "shows Markdown that nbval does not compare: use say()"
        if _text(output).startswith("DIFFERS: ") and "\n  Note: " not in _text(output):
            yield "has a claim that differs, without a note that says why"

    options = cell.metadata.get("mystnb", {})
    if any(map(_is_figure, cell.outputs)):
        for group, key in ("image", "alt"), ("figure", "caption"), ("figure", "name"):
            if not options.get(group, {}).get(key, "").strip():
                yield f"has a figure without mystnb.{group}.{key} in its metadata"
    if "figure" in options and sum("data" in output for output in cell.outputs) != 1:
        yield "has a caption, so it must display one figure or slider and nothing else"


def _code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip()]


def _text(output: NotebookNode) -> str:
    return output.get("text") or output.get("data", {}).get("text/plain", "")


def _is_figure(output: NotebookNode) -> bool:
    return bool(FIGURE.fullmatch(_text(output)))


def _is_compared_result(output: NotebookNode) -> bool:
    if kind_of(output) in (None, "prose"):
        return bool(re.search(r"\d", VARYING.sub("", _text(output))))
    return kind_of(output) == "claim"


if __name__ == "__main__":
    os.environ["TQDM_DISABLE"] = "1"
    for name in sys.argv[1:] or sorted(path.name for path in BOOK.glob("*.ipynb")):
        print(f"Refreshing {name}", flush=True)
        refresh(BOOK / f"{Path(name).stem}.ipynb")
