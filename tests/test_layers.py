"""Imports point one way, with no cycle."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

LIBRARY = Path(__file__).parents[1] / "epimodels"
#: A room may import only from itself and from those before it.
ROOMS = (
    "inputs seasons ageing noise interventions storage model data engines builders analysis "
    "inference plot papers"
).split()


def name_of(path):
    return ".".join(path.relative_to(LIBRARY.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


FILES = {name_of(path): path for path in LIBRARY.rglob("*.py") if path != LIBRARY / "__init__.py"}


def imports(path):
    """The library's modules that a file imports anywhere, inside a function too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path.name} has a relative import, which this test cannot see"
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in FILES else node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


GRAPH = {name: set(imports(path)) & set(FILES) for name, path in FILES.items()}


def level(module):
    return ROOMS.index(module.split(".")[1])


@pytest.mark.parametrize("room", ROOMS)
def test_a_room_imports_only_from_those_below_it(room):
    upward = [
        f"{module} imports {other}"
        for module, others in GRAPH.items()
        for other in others
        if ROOMS.index(room) == level(module) < level(other)
    ]
    assert upward == []


def test_no_module_imports_itself_however_indirectly():
    assert set(TopologicalSorter(GRAPH).static_order()) == set(FILES)


def test_the_library_never_imports_the_book():
    assert not [name for path in FILES.values() for name in imports(path) if "support" in name]


def test_no_file_name_means_two_things():
    names = Counter(path.name for path in FILES.values() if path.name != "__init__.py")
    assert [name for name, count in names.items() if count > 1] == []


def test_no_shared_class_name_means_two_things():
    names = Counter(
        node.name
        for path in FILES.values()
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    # In both engines that have one, `Work` is the kernel's own arrays.
    assert [name for name, count in names.items() if count > 1] == ["Work"]
