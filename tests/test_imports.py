"""No module of geomq imports itself by way of others.

`lint-imports` holds sibling modules and packages to that. It sees neither an import by a string, nor a circle between a
package's `__init__.py` and what the package holds, so this looks at single modules, with those counted.
"""

import ast
import graphlib
import importlib.util
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
# It keeps released pickles loading, so it knows their private names and is called from below.
EXEMPT = ROOT / "geomq" / "_released"


def sources():
    """The text of each module by its name. That of a package's own file ends in `.__init__`."""
    paths = sorted(path for path in (ROOT / "geomq").rglob("*.py") if EXEMPT not in path.parents)
    return {".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text("utf-8") for path in paths}


def imported(module, text, known):
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (inner if (inner := f"{source}.{alias.name}") in known else source for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            yield from (name.value for name in node.args[:1] if isinstance(name, ast.Constant))


def circle(texts):
    """The modules of some circle, if there is one."""
    known = {module.removesuffix(".__init__"): module for module in texts}
    graph = {name: {*imported(module, texts[module], known)} & known.keys() for name, module in known.items()}
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return set(error.args[1])
    return set()


def test_there_is_no_circle():
    texts = sources()
    assert "geomq.primitives.shape" in texts
    assert circle(texts) == set()


@pytest.mark.parametrize(
    "back",
    [
        "from p.a import f",
        "import p.a",
        "from p import a",
        "from . import a",
        "from .a import f",
        "def g():\n    from p.a import f",
        "if TYPE_CHECKING:\n    from p.a import f",
        "importlib.import_module('p.a')",
    ],
)
def test_a_planted_circle_is_found(back):
    texts = {"p.__init__": "", "p.a": "from p.b import g", "p.b": "from p.c import h"}
    assert circle(texts | {"p.c": "import math"}) == set()
    assert circle(texts | {"p.c": back}) == {"p.a", "p.b", "p.c"}


def test_a_circle_through_a_package_is_found():
    assert circle({"p.__init__": "from p.a import f", "p.a": "from p import LIMIT"}) == {"p", "p.a"}
