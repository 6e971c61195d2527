"""What the API reference holds: every public name, on the page that its module decides, and each class's members."""

import ast
import functools
import inspect
import itertools
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import geomq as gq
import geomq.plotting
import geomq.testing
import geomq.trimesh
from geomq.core.registry import PluginInfo
from geomq.files.mps.program import NamedProgram
from geomq.plugins.convex.gradient import Gradient
from geomq.plugins.pointsets.enclosures import Annulus, Ball
from geomq.world.scene import Clearance, Nearest

# The classes that callers get but need not name. No public module exports them.
RETURNED = [Annulus, Ball, Clearance, Gradient, NamedProgram, Nearest, PluginInfo]

# Each page, and the places in geomq whose names it holds. The longest match wins, and "" takes what is left.
PAGES = {
    "Shapes": ["primitives", "core.conversion"],
    "Queries": ["core.queries", "core.stacking", "plugins.convex"],
    "Rays": ["plugins.rays", "world.rays"],
    "Scenes and contact": ["world", "plugins.manifold"],
    "Point sets": ["plugins.pointsets", "primitives.pointset", "solvers.clarkson"],
    "Programs": ["optimize", "programs", "arithmetic", "core.solutions"],
    "Polynomials": ["optimize.polynomials", "programs.polynomial"],
    "Files and pictures": ["files", "plotting", "restore"],
    "Descriptions": ["programs.descriptions"],
    "Writing plugins": [
        *("", "programs.answer.Answer", "programs.pointwise", "plugins.convex.proximity"),
        *("plugins.convex.containment.solve_containment", "plugins.convex.impact.solve_impact"),
    ],
    "Errors": ["errors"],
    "geomq.testing": ["testing"],
    "geomq.trimesh": ["trimesh"],
}
_ATTRIBUTES = re.compile(r"^Attributes:\n((?:    .*(?:\n|$))+)", re.MULTILINE)


@functools.cache
def public() -> dict[str, Any]:
    """Each public object, by the name that the reference shows."""
    modules = gq, geomq.plotting, geomq.testing, geomq.trimesh
    named = {f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__}
    return named | {cls.__name__: cls for cls in RETURNED}


def page_of(value: Any) -> str:
    path = f"{value.__module__}.{getattr(value, '__name__', '')}."
    starts = {start: page for page, starts in PAGES.items() for start in starts}
    return starts[max((start for start in starts if not start or path.startswith(f"geomq.{start}.")), key=len)]


def own_bases(cls: type) -> list[type]:
    """The class and those of its bases that are geomq's, nearest first."""
    return [base for base in cls.__mro__ if base.__module__.startswith("geomq")]


def public_bases(cls: type) -> list[type]:
    return [base for base in own_bases(cls)[1:] if base in public().values()]


def merged_bases(cls: type) -> list[type]:
    """The class, and the private bases whose members no other entry of the reference shows for it."""
    shown = {base for named in public_bases(cls) for base in named.__mro__}
    return [base for base in own_bases(cls) if base not in shown]


def is_code(member: Any) -> bool:
    """Whether a member of a class is a method or a property, and so has a place for a docstring."""
    return inspect.isfunction(member) or isinstance(
        member, staticmethod | classmethod | property | functools.cached_property
    )


def _notes(cls: type) -> Iterator[tuple[str, str]]:
    """Each attribute that is declared with a string below it, and that string."""
    (tree,) = ast.parse(textwrap.dedent(inspect.getsource(cls))).body
    for pair in itertools.pairwise(tree.body):
        match pair:
            case ast.AnnAssign(ast.Name(name)) | ast.Assign([ast.Name(name)]), ast.Expr(ast.Constant(str(text))):
                yield name, text


def members(cls: type) -> dict[str, tuple[type, str]]:
    """The attributes, methods and properties that a class's entry shows, each with its owner and its docstring."""
    found: dict[str, tuple[type, str]] = {}
    for base in merged_bases(cls):
        own = [
            (name, member.__doc__)
            for name, member in vars(base).items()
            if is_code(member) or type(getattr(base, name, None)) is gq.Field
        ]
        for name, text in (*_notes(base), *own):
            if text and not name.startswith("_"):
                found.setdefault(name, (base, inspect.cleandoc(text)))
    return found


def class_docs(cls: type) -> str:
    """A class's docstring in Markdown, with its `Attributes:` and those of its private bases as one list."""
    own, *others = (inspect.cleandoc(base.__doc__ or "") for base in merged_bases(cls))
    rows = "\n".join(row.rstrip() for text in (*reversed(others), own) for row in _ATTRIBUTES.findall(text))
    listed = re.sub(r"^    (\w+):", r"- `\1`:", rows.replace("\n        ", " "), flags=re.MULTILINE)
    prose, mark, examples = _ATTRIBUTES.sub("", own).partition("\n>>> ")
    return f"{prose.rstrip()}\n\n{listed}\n{mark}{examples}"
