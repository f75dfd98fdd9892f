"""The cache is tried on a tiny kernel, whose files are added to the package from elsewhere."""

import importlib
import sys
import tempfile

import pytest
from numba import njit
from numba.core.caching import IndexDataCacheFile

import epimodels
from epimodels.engines import compiling
from epimodels.engines.compiling import call

FILES = {
    "tiny_constant": "FACTOR = 2\n",
    "tiny_bundle": """
from typing import NamedTuple

from epimodels.tiny_constant import (
    FACTOR,
)

class Pair(NamedTuple):
    first: float
    second: float

def pair(*values):
    return Pair(*values)
""",
    "tiny_kernel": """
from epimodels import tiny_bundle
from epimodels.engines.compiling import kernel

@kernel
def scaled(pair):
    return tiny_bundle.FACTOR * pair.first + pair.second
""",
}


class Package:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, text in FILES.items():
            (folder / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        (self.folder / f"{name}.py").write_text(FILES[name].replace(old, new))

    def cached(self, suffix):
        return sorted(self.folder.glob(f"__pycache__/*.{suffix}"))

    def forget(self):
        compiling._engines_hash.cache_clear()
        importlib.invalidate_caches()
        for name in FILES:
            sys.modules.pop(f"epimodels.{name}", None)
            vars(epimodels).pop(name, None)

    def run(self, first=10.0, second=1.0):
        """What a new process would get, and whether it had to compile."""
        self.forget()
        module = importlib.import_module("epimodels.tiny_kernel")
        value = module.scaled(module.tiny_bundle.pair(first, second))
        return value, "loaded" if module.scaled.stats.cache_hits else "compiled"


@pytest.fixture
def package(tmp_path, monkeypatch):
    package = Package(tmp_path / "epimodels")
    monkeypatch.setattr(epimodels, "__path__", [*epimodels.__path__, str(package.folder)])
    monkeypatch.setattr(compiling, "_ENGINES", package.folder)
    monkeypatch.setattr(compiling, "_kernels", set())
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield package
    package.forget()


def test_a_kernel_is_compiled_once_and_says_so(package, capsys):
    assert [package.run(), package.run()] == [(21, "compiled"), (21, "loaded")]
    assert capsys.readouterr().err.count("compiling a kernel") == 1


DAMAGE = {
    "emptied": lambda whole: b"",
    "cut": lambda whole: whole[: len(whole) // 2],
    "garbage": lambda whole: bytes(range(256)),
    "zeroed": lambda whole: whole[:300] + bytes(400) + whole[700:],
}


@pytest.mark.parametrize("suffix", ["nbc", "nbi"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_made_again(package, suffix, damage):
    package.run()
    (file,) = package.cached(suffix)
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [package.run(), package.run()] == [(21, "compiled"), (21, "loaded")]


def test_a_file_that_was_compiled_for_other_types_is_not_run(package):
    package.run(10.0, 1.0), package.run(10, 1)
    for_floats, for_integers = package.cached("nbc")
    for_floats.write_bytes(for_integers.read_bytes())
    assert package.run(0.25, 1.0) == (1.5, "compiled")


def test_a_renamed_bundle_compiles_again(package):
    package.run()
    package.edit("tiny_bundle", "Pair", "Couple")
    assert [package.run(), package.run()] == [(21, "compiled"), (21, "loaded")]


def test_a_constant_two_imports_away_compiles_again_and_the_old_files_go(package):
    package.run()
    package.edit("tiny_constant", "2", "3")
    assert package.run() == (31, "compiled")
    assert len(package.cached("nb?")) == 2


def refuse(*_, **__):
    raise PermissionError


def test_with_no_folder_to_write_in_each_process_compiles(package, monkeypatch):
    # Root may write whatever a folder's mode, so numba's own trial of each folder is made to fail.
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    assert [package.run(), package.run()] == [(21, "compiled")] * 2


def test_a_damaged_index_on_a_full_disk_is_passed_over(package, monkeypatch):
    package.run()
    package.cached("nbi")[0].write_bytes(b"")
    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", refuse)
    assert package.run() == (21, "compiled")


def test_generated_code_is_cached_by_its_text(package, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(package.folder))

    def run(factor):
        scaled = compiling.generated_kernel(f"def scaled(x): return {factor} * x", {})
        place = compiling.address(compiling.compiled_for(scaled, None, 7))
        return through(place, 7), "loaded" if scaled.stats.cache_hits else "compiled"

    through = njit(lambda place, x: call(place, x))
    assert [run(2), run(3), run(2)] == [(14, "compiled"), (21, "compiled"), (14, "loaded")]
