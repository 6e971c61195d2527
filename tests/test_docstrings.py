"""No public name is undocumented, or left out of the API reference."""

import inspect
import re

import pytest

import geomq as gq
from docs.site.public_names import PAGES, class_docs, is_code, members, own_bases, page_of, public, public_bases
from tests.test_public_api import RECORD, attributes

CLASSES = [value for value in public().values() if inspect.isclass(value)]


def has_docstring(value):
    """The signature that Python puts there for a dataclass or a named tuple is none."""
    return bool(value.__doc__) and not value.__doc__.startswith(f"{value.__name__}(")


def undocumented(cls):
    """The public members of a class that neither its entry in the reference nor a base's says anything about."""
    entries = [cls, *public_bases(cls)]
    shown, text = {name for entry in entries for name in members(entry)}, "\n".join(map(class_docs, entries))
    missing = []
    for name in attributes(cls):
        held = [vars(base)[name] for base in own_bases(cls) if name in vars(base)]
        is_data = not (held and is_code(held[0]))
        if name not in shown and not (is_data and re.search(rf"`{name}[`(]", text)):
            missing.append(name)
    return missing


def test_every_class_and_function_has_a_docstring():
    named = {name: value for name, value in public().items() if inspect.isclass(value) or inspect.isfunction(value)}
    assert [name for name, value in named.items() if not has_docstring(value)] == []


@pytest.mark.parametrize("cls", CLASSES, ids=lambda cls: cls.__name__)
def test_every_member_is_documented(cls):
    assert undocumented(cls) == []


def test_what_is_not_documented_is_found(monkeypatch):
    monkeypatch.setattr(gq.Point, "__doc__", "Has a `size`, and a weight. To name `grow` here is not enough.")
    for name, value in {"size": 1, "weight": 1, "grow": lambda self: None, "area": property(lambda self: 0)}.items():
        monkeypatch.setattr(gq.Point, name, value, raising=False)
    assert undocumented(gq.Point) == ["area", "grow", "weight"]


def test_the_reference_has_every_recorded_name():
    lines = [line for line in RECORD.read_text("utf-8").splitlines() if not line.startswith("geomq ")]
    names = {re.match(r"<\w+>|(testing\.|trimesh\.)?\w+", line)[0] for line in lines}
    assert {name.strip("<>") if name[0] == "<" else f"geomq.{name}" for name in names} - set(public()) == set()


def test_no_page_of_the_reference_is_empty():
    assert {page_of(value) for value in public().values()} == set(PAGES)


def test_a_field_tells_its_array_shape():
    assert members(gq.Sphere)["center"] == (gq.Sphere, "An array of shape (..., d).")
    assert gq.Sphere.radius.__doc__ == "A number, or an array of shape (...). It is not negative."
    assert repr(gq.Ray.direction) == "<field of shape (..., d), nonzero>"
