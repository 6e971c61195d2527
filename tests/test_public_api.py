"""The public names, signatures and flags are those in public_api.txt.

Programs rely on every line there. So a change may add lines, or add optional parameters at the end of a signature, and
nothing else. `python -m tests.test_public_api` prints the present list.
"""

import ast
import inspect
import textwrap
from pathlib import Path

import click

import geomq as gq
import geomq.testing
import geomq.trimesh
from geomq.cli.commands import command

RECORD = Path(__file__).with_name("public_api.txt")


def returned_types():
    """The classes that callers get but need not name."""
    points, scene = [[0, 0], [2, 0], [0, 3], [1, 1]], gq.Scene({"a": gq.Point([0]), "b": gq.Point([1])})
    results = gq.enclosing_ball(points), gq.min_annulus(points), scene.nearest(gq.Point([0])), scene.clearance()
    results += gq.query(gq.Point([0]), gq.Point([1])).gradient(), gq.list_plugins()[0]
    return [type(result) for result in results]


def signature(function):
    found = inspect.signature(function)
    kept = (p for name, p in found.parameters.items() if name not in ("self", "cls") and not name.startswith("_"))
    bare = found.replace(parameters=[p.replace(annotation=p.empty) for p in kept], return_annotation=found.empty)
    return str(bare).replace(repr(gq.Options()), "Options()")


def attributes(cls):
    """What a class and its bases declare, or assign to `self`."""
    names = set()
    for base in (base for base in cls.__mro__ if base.__module__.startswith("geomq")):
        names |= {*vars(base), *inspect.get_annotations(base), *getattr(base, "_axes", ())}
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base)))):
            if (
                isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and ast.unparse(node.value) == "self"
            ):
                names.add(node.attr)
    return sorted(name for name in names if not name.startswith("_"))


def described(name, value):
    if not inspect.isclass(value):
        yield name + (signature(value) if inspect.isfunction(value) else "")
        return
    builds = inspect.isfunction(value.__init__) and value.__init__.__module__.startswith("geomq")
    bases = [base.__name__ for base in value.__mro__[1:] if base.__name__ in gq.__all__ or issubclass(base, Exception)]
    yield f"{name}{signature(value.__init__) if builds else ''}{': ' * bool(bases)}{', '.join(bases)}"
    for attribute in attributes(value):
        member = getattr(value, attribute, None)
        yield f"{name}.{attribute}{signature(member) if inspect.isfunction(member) or inspect.ismethod(member) else ''}"


def surface():
    for module, prefix in ((gq, ""), (geomq.testing, "testing."), (geomq.trimesh, "trimesh.")):
        for name in module.__all__:
            yield from described(prefix + name, getattr(module, name))
    for cls in returned_types():
        yield from (f"<{cls.__name__}>.{attribute}" for attribute in attributes(cls))
    for name, subcommand in sorted(command.commands.items()):
        for parameter in subcommand.params:
            is_option = isinstance(parameter, click.Option)
            yield f"geomq {name} {'/'.join(parameter.opts) if is_option else parameter.name.upper()}"


def test_nothing_recorded_has_gone_or_changed():
    assert sorted(set(RECORD.read_text("utf-8").splitlines()) - set(surface())) == []


def test_nothing_is_public_by_accident():
    assert sorted(set(surface()) - set(RECORD.read_text("utf-8").splitlines())) == []


if __name__ == "__main__":
    print(*surface(), sep="\n")
