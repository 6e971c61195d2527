"""A leading underscore means "this module's": no other module imports, reads or sets the name.

A subclass may use its bases' underscore members through `self`, `cls` and `super()`. On any other object, the name must
be that of a member of a class in the same module. The syntax tree has no types, so the name is all that is compared.
"""

import ast

import pytest

from tests.test_imports import sources

# Python's own, on named tuples. `_fields` is left out, since shapes and results have one too.
NAMED_TUPLE = {"_asdict", "_replace"}
# What else belongs to Python or to another library, by the module that uses it.
FOREIGN = {
    "geomq.cli.report": {"_fields"},
    "geomq.core.limits": {"_getframe"},
    "geomq.core.stacking": {"_fields"},
    "geomq.runtime.float_mode": {"_FE_DFL_ENV", "__fe_dfl_env", "_controlfp"},
    "geomq.runtime.forks": {"_current_frames"},
    "geomq.runtime.inlining": {"_data_layout", "_final_module", "_linking_libraries"},
    "geomq.runtime.jit": {"_cache"},
}
# What a module puts on the functions and classes that it is given or makes, or asks them to define for it.
MARKS = {
    "geomq.plugins.convex.results": {"_plain"},
    "geomq.runtime.guard": {"_guarded"},
    "geomq.runtime.storing": {"_stored_form", "_to_state", "_from_state"},
}
# A single query cannot afford a call to fill in its result.
MAY_SET = {"geomq.plugins.convex.proximity": {"_a", "_b", "_record", "_solver", "_fell_back"}}

BY_NAME = {"getattr", "hasattr", "setattr", "delattr", "__getattribute__", "__setattr__"}


def is_private(name):
    return isinstance(name, str) and name.startswith("_") and not name.endswith("__") and name != "_"


def texts_in(nodes):
    return [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]


def holder(node):
    """The x of `vars(x)` or `x.__dict__`."""
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "vars" and node.args:
        return node.args[0]
    return node.value if isinstance(node, ast.Attribute) and node.attr == "__dict__" else None


def accesses(node):
    """The object, the attribute's name and whether it is set, for each attribute that one node touches."""
    if isinstance(node, ast.Attribute):
        yield node.value, node.attr, isinstance(node.ctx, ast.Store)
    elif isinstance(node, ast.AugAssign) and isinstance(node.target, ast.Attribute):
        yield node.target.value, node.target.attr, False
    elif isinstance(node, ast.Subscript) and (owner := holder(node.value)):
        yield from ((owner, name, isinstance(node.ctx, ast.Store)) for name in texts_in([node.slice]))
    elif isinstance(node, ast.Call):
        called = ast.unparse(node.func).rpartition(".")[2]
        if called in BY_NAME:
            yield from ((node.args[0], name, "setattr" in called) for name in texts_in(node.args[1:2]))
        elif called in ("attrgetter", "methodcaller"):
            yield from ((node, name, False) for path in texts_in(node.args) for name in path.split("."))
        elif isinstance(node.func, ast.Attribute) and (owner := holder(node.func.value)):
            names = [*texts_in(node.args[:1]), *(keyword.arg for keyword in node.keywords)]
            yield from ((owner, name, called == "update") for name in names)


def own_objects(cls):
    """The nodes in a class's methods that stand for its own instance or class."""
    found = set()
    for method in (node for node in cls.body if isinstance(node, ast.FunctionDef)):
        first = [parameter.arg for parameter in (*method.args.posonlyargs, *method.args.args)][:1]
        if first in (["self"], ["cls"]):
            spellings = first[0], f"type({first[0]})", "super()"
            nodes = (node for node in ast.walk(method) if isinstance(node, ast.Name | ast.Call))
            found |= {node for node in nodes if ast.unparse(node) in spellings}
    return found


def members(cls):
    """What a class declares, or sets on its own instances."""
    if "NamedTuple" in map(ast.unparse, cls.bases):
        yield "_fields"
    for node in cls.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            names = [n.id for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
            yield from texts_in(ast.walk(node)) if names == ["__slots__"] else names
    selves = own_objects(cls)
    for node in ast.walk(cls):
        yield from (name for owner, name, is_set in accesses(node) if is_set and owner in selves)


def trespasses(text, modules=()):
    """The line, the name and whether it is only set, for each use of an underscore name that the module lacks."""
    tree = ast.parse(text)
    classes = [node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    own = {name for cls in classes for name in members(cls)} | NAMED_TUPLE
    selves = {node for cls in classes for node in own_objects(cls)}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("geomq")):
            names = [alias.name for alias in node.names if f"{node.module}.{alias.name}" not in modules]
            yield from ((node.lineno, name, False) for name in names if is_private(name))
        for owner, name, is_set in accesses(node):
            if is_private(name) and name not in own and owner not in selves:
                yield node.lineno, name, is_set


@pytest.fixture(scope="module")
def found():
    texts = sources()
    modules = {module.removesuffix(".__init__") for module in texts}
    return {module: list(trespasses(text, modules)) for module, text in texts.items()}


def test_no_module_uses_the_underscore_names_of_another(found):
    allowed = FOREIGN | MARKS
    faults = [
        f"{module}:{line}: {name}"
        for module, uses in found.items()
        for line, name, is_set in uses
        if name not in allowed.get(module, ()) and not (is_set and name in MAY_SET.get(module, ()))
    ]
    assert not faults, "\n".join(["Give these a plain name or a function in the module that owns them:", *faults])


def test_each_exception_is_still_needed(found):
    for module, names in (FOREIGN | MARKS | MAY_SET).items():
        assert names <= {name for _, name, _ in found[module]}, module


@pytest.mark.parametrize(
    "text",
    [
        "from geomq.other import _x",
        "from .other import _x as x",
        "other._x",
        "other._x = 1",
        "del other._x",
        "getattr(other, '_x', None)",
        "object.__setattr__(other, '_x', 1)",
        "vars(other)['_x']",
        "other.__dict__.get('_x')",
        "vars(other).update(_x=1)",
        "operator.attrgetter('part._x')",
        "def _x(other):\n    return other._x",
        "def f(cls):\n    return cls._x",
        "class A:\n    def f(self, cls):\n        return cls._x",
        "class A:\n    def f(self):\n        return self.part._x",
        "class A:\n    def f(self, other):\n        other._x = 1",
        "class A(B):\n    def f(self, other):\n        return self._x + other._x",
    ],
)
def test_a_planted_use_is_found(text):
    assert [name for _, name, _ in trespasses(text)] == ["_x"]


def test_adding_to_an_attribute_reads_it():
    assert (1, "_x", False) in trespasses("other._x += 1")


@pytest.mark.parametrize(
    "text",
    [
        "class A(B):\n    def f(self):\n        return self._x, super()._y(), type(self)._z",
        "class A:\n    _x: int\ndef f(a):\n    return a._x",
        "class A:\n    __slots__ = ('_x',)\ndef f(a):\n    return a._x",
        "class A:\n    def __init__(self):\n        self._x = 1\ndef f(a):\n    return a._x",
        "other._replace(x=1).__class__",
    ],
)
def test_a_module_may_use_its_own(text):
    assert list(trespasses(text)) == []
