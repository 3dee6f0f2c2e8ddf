"""Each folder uses only those before it, no module is in an import circle, and few files name a kind of asset."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from dispatch.assets import KINDS

ROOT = Path(__file__).parents[1]
LAYERS = (
    *("arrays", "errors", "times", "steps", "fields", "windows", "quantities", "notes", "forecast", "examples"),
    *("program", "solvers", "assets", "network", "flows", "engines", "methods", "planning", "control"),
    *("formats", "backtest", "reports", "studies"),
)
MOST_FILES_NAMING_A_KIND = 12
EXEMPT = ("dispatch/formats/networks/", "dispatch/studies/")
"""Importers and studies write documents, and so must name what is in them."""


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_of(path): path for folder in ("dispatch", "app") for path in (ROOT / folder).rglob("*.py")}


def imported_by(module):
    """Imports in functions and for type checkers count too."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {name.name for name in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            parts = (f"{node.module}.{name.name}" for name in node.names)
            found |= {part if part in MODULES else node.module for part in parts}
    return found & MODULES.keys()


IMPORTS = {module: imported_by(module) for module in MODULES}


def height(module):
    top, *rest = module.split(".")
    return LAYERS.index(rest[0]) if top == "dispatch" and rest else len(LAYERS) + (top == "app")


def test_no_folder_uses_a_later_one():
    assert [(own, used) for own, uses in IMPORTS.items() for used in uses if height(used) > height(own)] == []


def test_there_is_no_import_circle():
    kinds = {kind.asset.__module__ for kind in KINDS.values()}  # the registry imports them by name
    order = TopologicalSorter(IMPORTS | {"dispatch.assets": IMPORTS["dispatch.assets"] | kinds}).static_order()

    assert set(order) == set(MODULES)


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_a_kind_is_one_file_that_knows_no_other(kind):
    others = {other.asset.__module__ for other in KINDS.values()}

    assert kind.fleet.__module__ == kind.asset.__module__
    assert not IMPORTS[kind.asset.__module__] & others


def words_of(path):
    """The names and the texts of a Python file's code, without its docstrings and comments."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    prose = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant):
            yield node.value if isinstance(node.value, str) and id(node) not in prose else ""
        elif not (isinstance(node, ast.Attribute) and ast.unparse(node.value) in ("json", "pickle")):
            yield from (value for _, value in ast.iter_fields(node) if isinstance(value, str))


def test_few_files_name_a_kind():
    name = re.compile(
        rf"(?<![A-Za-z])({'|'.join([*KINDS, 'generator', 'renewable', 'battery', 'batteries'])})(?![A-Za-z])"
    )
    own = {MODULES[kind.asset.__module__] for kind in KINDS.values()}
    texts = {path: " ".join(words_of(path)) for path in MODULES.values() if path not in own}
    texts |= {path: path.read_text(encoding="utf-8") for path in (ROOT / "app/dashboard/static").rglob("*.*")}
    naming = [path.relative_to(ROOT).as_posix() for path, text in texts.items() if name.search(text)]

    assert len(counted := [path for path in naming if not path.startswith(EXEMPT)]) <= MOST_FILES_NAMING_A_KIND, counted
