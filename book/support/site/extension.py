"""The book's Sphinx extension: when notebooks run again, the launch buttons, and the scorecard."""

import hashlib
import os
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config

import epimodels
from epimodels.data import download

from ..settings import SEED
from . import scorecard

LIBRARY = Path(epimodels.__file__).parent
SUPPORT = Path(__file__).parents[1]
_DEPENDENCIES = ("matplotlib", "numba", "numpy", "pandas", "scipy", "xarray")


def cache_key(library: Path = LIBRARY, support: Path = SUPPORT) -> str:
    """A hash of all that a notebook's outputs depend on, besides its own code."""
    digest = hashlib.sha256(repr([SEED, _data_at_hand(), *map(version, _DEPENDENCIES)]).encode())
    for path in sorted(library.rglob("*")) + sorted(support.glob("*.py")):
        if path.is_file() and "__pycache__" not in path.parts:
            digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()[:16]


def _data_at_hand() -> list[str]:
    """Download now what the notebooks would, or the key would change after the first build."""

    def name_if_fetched(name: str) -> str:
        try:
            download.fetch(name)
        except download.DataUnavailable:
            return ""
        return name

    with ThreadPoolExecutor(len(download.SOURCES)) as pool:
        return list(pool.map(name_if_fetched, download.SOURCES))


def _prepare_notebooks(app: Sphinx, config: Config) -> None:
    os.environ.update(EPIMODELS_BOOK="1", TQDM_DISABLE="1")  # the kernels inherit these
    config.nb_execution_cache_path = str(Path(app.outdir).parent / ".jupyter_cache" / cache_key())


def _link_repository(app: Sphinx, config: Config) -> None:
    options = config.html_theme_options
    url = os.environ.get("EPIMODELS_REPOSITORY") or options["repository_url"]
    options.update(repository_url=url, use_repository_button=bool(url))
    options["launch_buttons"] = (
        {"binderhub_url": "https://mybinder.org", "notebook_interface": "jupyterlab"} if url else {}
    )


def _add_style_sheet(app: Sphinx, config: Config) -> None:
    config.html_static_path.append(str(Path(__file__).with_name("static")))
    app.add_css_file("book.css", priority=900)


def _drop_thebe(app: Sphinx, page: str, template: str, context: dict, doctree: Any) -> None:
    """Jupyter Book adds Thebe's script twice, unasked, which is an error on every page."""
    context["script_files"][:] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename} {script.attributes}".lower()
    ]


def setup(app: Sphinx) -> None:
    for configure in _prepare_notebooks, _link_repository, _add_style_sheet:
        app.connect("config-inited", configure, priority=100)
    app.connect("html-page-context", _drop_thebe, priority=900)
    scorecard.setup(app)
