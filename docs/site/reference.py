"""The pages of the API reference, and the griffe extension that gives them the docstrings as Python has them."""

import inspect
import json
import re
from collections.abc import Iterator
from typing import Any

import griffe
from public_names import PAGES, class_docs, members, page_of, public, public_bases

import geomq as gq

_EXAMPLE = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)


def _source(value: Any) -> str:
    return f"{value.__module__}.{value.__qualname__}"


def _entry(name: str, value: Any) -> Iterator[str]:
    options: dict[str, Any] = {"heading": name, "toc_label": name.rpartition(".")[2]}
    if inspect.isclass(value):
        shown = list(members(value))
        options |= {"members": shown or False, "inherited_members": shown, "merge_init_into_class": "." in name}
    yield f"::: {name if '.' in name else _source(value)}"
    yield f"    options: {json.dumps(options)}\n"


def pages() -> dict[str, str]:
    """The text of each page, by its title. Functions come before classes."""
    lines = {title: [f"# {title}\n"] for title in PAGES}
    for name, value in sorted(public().items(), key=lambda item: (inspect.isclass(item[1]), "." not in item[0])):
        lines[page_of(value)] += _entry(name, value)
    return {title: "\n".join(text) for title, text in lines.items()}


def _lineage(cls: type) -> str:
    """A sentence that names the bases that a user may rely on."""
    links = [f"[`{base.__name__}`][geomq.{base.__name__}]" for base in public_bases(cls)[:1]]
    if issubclass(cls, Exception | tuple):
        links += [f"`{base.__name__}`" for base in cls.__bases__ if base.__module__ == "builtins"]
    return f"A subclass of {' and '.join(links)}.\n\n" if links else ""


def _sign(found: griffe.Function, function: Any) -> None:
    """Drop the private parameters, and show each default by its value, not by the name of a constant."""
    for name, parameter in inspect.signature(function).parameters.items():
        if name in found.parameters and name.startswith("_"):
            del found.parameters[name]
        elif name in found.parameters and isinstance(found.parameters[name].default, griffe.ExprName):
            found.parameters[name].default = repr(parameter.default).replace(repr(gq.Options()), "Options()")


class AsPythonHasThem(griffe.Extension):
    """griffe reads only the source. It sees no docstring on a `Field`, nor what a private base adds to a class."""

    def on_package(self, *, pkg: griffe.Module, **keywords: Any) -> None:
        def document(path: str, text: str, value: Any) -> None:
            found = pkg[path.removeprefix("geomq.")]
            text = _EXAMPLE.sub(lambda example: f"```pycon\n{example[0]}\n```", text)
            found.docstring = griffe.Docstring(text, parent=found)
            if isinstance(value, gq.Field):
                found.labels, found.value = {"field"}, None
            elif inspect.isfunction(value):
                _sign(found, value)
            elif inspect.isclass(value) and "__init__" in found.all_members:
                _sign(found.all_members["__init__"], value.__init__)

        griffe.DataclassesExtension().on_package(pkg=pkg, **keywords)  # griffe would run it only afterwards
        for value in public().values():
            if inspect.isfunction(value):
                document(_source(value), inspect.getdoc(value) or "", value)
            elif inspect.isclass(value):
                document(_source(value), _lineage(value) + class_docs(value), value)
                for name, (owner, text) in members(value).items():
                    document(f"{_source(owner)}.{name}", text, vars(owner).get(name))
