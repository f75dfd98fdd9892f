"""The Sphinx extension, on a book of one small chapter."""

import os
import re
import subprocess
import sys

import nbformat
import pytest
import yaml
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

import epimodels as em
from support.site import extension
from support.site.notebooks import BOOK


def test_the_reference_lists_every_public_name():
    listed = re.findall(
        r"\.\. auto\w+:: (?:epimodels\.)?(\S+)", (BOOK / "reference.md").read_text()
    )
    presets = {f"papers.{name}" for name in em.papers.__all__}
    assert set(listed) == set(em.__all__) - {"papers"} | presets


def test_the_cache_key_follows_the_library_the_support_and_the_data(tmp_path, monkeypatch):
    library, support = tmp_path / "library", tmp_path / "support"
    files = library / "engines" / "ode.py", support / "style.py"
    for path in files:
        path.parent.mkdir(parents=True)
        path.write_text("before")
    monkeypatch.setenv("EPIMODELS_DATA", str(tmp_path))
    keys = [extension.cache_key(library, support)]

    (library / "__pycache__").mkdir()
    (library / "__pycache__" / "kernel.nbi").write_text("compiled")
    assert extension.cache_key(library, support) == keys[0]

    for path in files:
        path.write_text("after")
        keys.append(extension.cache_key(library, support))
    monkeypatch.setattr(extension.download, "fetch", lambda name: tmp_path / name)
    keys.append(extension.cache_key(library, support))
    assert len(set(keys)) == 4


CLAIMS = """
from support import claim, holds, not_made
claim("§1", "A < B", paper="2", ours="2", verdict=holds(True, "so"), reading="ours", figure="fig-toy-1a")
claim("§2", "C", paper="3", ours="4", verdict=holds(False, "so"), note="Why.", figure="fig-toy-lost")
not_made("2", "No data.")
open("runs.txt", "a").write("ran ")
"""  # noqa: E501


@pytest.mark.slow
def test_the_scorecard_the_cache_and_the_launch_buttons(tmp_path):
    config = yaml.safe_load((BOOK.parent / "_config.yml").read_text())
    config["repository"]["url"] = ""
    config["bibtex_bibfiles"] = [str(BOOK / "references.bib")]
    config["sphinx"]["local_extensions"] = {"support.site.extension": str(BOOK)}
    config["sphinx"]["config"]["book_papers"] = {
        "toy": {"title": "Toy", "figures": {1: "Drawn", 2: "Excused", 3: "Forgotten"}}
    }
    (tmp_path / "_config.yml").write_text(yaml.dump(config))
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: card\nchapters: [file: toy]")
    (tmp_path / "card.md").write_text("# Card\n```{scorecard}\n```\n```{paper-figures}\n```")
    figure = {"mystnb": {"figure": {"name": "fig-toy-1a", "caption": "One."}}}
    cells = [new_markdown_cell("# Toy"), new_code_cell("1", metadata=figure), new_code_cell(CLAIMS)]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python", "language": "python"}}
    nbformat.write(new_notebook(cells=cells, metadata=kernel), tmp_path / "toy.ipynb")

    def build(repository):
        main = "from jupyter_book.cli.main import main; main()"
        environment = os.environ | {"PYTHONPATH": str(BOOK), "EPIMODELS_REPOSITORY": repository}
        command = [sys.executable, "-c", main, "build", "--all", tmp_path]
        run = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert run.returncode == 0, run.stderr
        return run.stderr

    def page(name):
        html = (tmp_path / "_build" / "html" / f"{name}.html").read_text(encoding="utf-8")
        return BeautifulSoup(html, "html.parser")

    warnings = build(repository="")
    assert "A claim links to fig-toy-lost" in warnings
    assert re.findall(r"No figure is named (\S+),", warnings) == ["fig-toy-3"]
    assert not page("toy").select("a[href*=mybinder]")

    build(repository="https://github.com/owner/name")
    assert page("toy").select("a[href^='https://mybinder.org/v2/gh/owner/name/main']")
    assert (tmp_path / "runs.txt").read_text() == "ran "

    first, second = page("card").select(".book-claims tbody tr")
    assert [cell.text for cell in second.select("td")[1:]] == ["3", "4Note: Why.", "✗ differs"]
    assert "A < B" in first.text and "on our reading" in first.text
    assert [a["href"] for a in first.select("a")] == ["toy.html#claim-1", "toy.html#fig-toy-1a"]
    assert "A < B" in page("toy").select_one("#claim-1").text
    places = [cell.text for cell in page("card").select(".book-figures td:last-child")]
    assert places == ["Figure 1a", "Figure 2 is not redrawn. No data.", ""]
