"""What each subcommand does. Each gives its exit code."""

import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np

import geomq as gq
from geomq.cli import equations, inputs, report
from geomq.cli.warmup import compile_parts

_ANSWERED, _LIMITED = 0, 3


def query(
    a: str,
    b: str,
    kind: str,
    margin: str | None,
    velocity: str | None,
    plot: str | None,
    as_json: bool,
    **options: Any,
) -> int:
    _check_picture(plot)
    if margin is not None:
        options["margin"] = equations.number(margin, "--margin")
    if velocity is not None:
        options["velocity"] = [equations.number(part, "--velocity") for part in velocity.split(",")]
    elif kind == "impact":
        raise click.UsageError("--kind impact needs --velocity, such as 0,0,-1")
    shapes = [gq.PointCloud(item) if isinstance(item, np.ndarray) else item for item in inputs.read([a, b], options)]
    result = gq.query(shapes[0], shapes[1], kind, **options)
    fields = report.fields(result)
    if fields.get("assumptions"):  # their advice names Python's keyword
        fields["assumptions"] = [note.replace("; solid=True ", "; --solid ") for note in fields["assumptions"]]
    return _finish(fields, as_json, plot, *shapes, result)


def enclose(function: Callable[..., Any], file: str, plot: str | None, as_json: bool, **options: Any) -> int:
    _check_picture(plot)
    (points,) = inputs.read([file], options)
    result = function(points, progress=sys.stderr.isatty(), **options)
    return _finish(report.fields(result), as_json, plot, points, result)


def extreme(file: str, plot: str | None, as_json: bool, **options: Any) -> int:
    _check_picture(plot)
    (points,) = inputs.read([file], options)
    indices = gq.extreme_points(points, progress=sys.stderr.isatty(), **options)
    drawn = getattr(points, "vertices", points)
    return _finish({"count": len(indices), "indices": indices}, as_json, plot, drawn, indices, whole="indices")


def distance(p: str, q: str, plot: str | None, as_json: bool, **options: Any) -> int:
    _check_picture(plot)
    first, second = inputs.read([p, q], options)
    result = gq.polytope_distance(first, second, progress=sys.stderr.isatty(), **options)
    return _finish(report.fields(result), as_json, plot, first, second, result)


def solve(file: str, as_json: bool, **options: Any) -> int:
    program = gq.read_mps(file)
    with report.spinner("solving"):
        solution = gq.solve(program, **options)
    fields = report.fields(solution) | {"verified": solution.verify()}
    if as_json:
        names = {f"{part}_names": getattr(program, f"{part}_names") for part in ("variable", "inequality", "equality")}
        certificate = solution.certificate and report.fields(solution.certificate)
        return _finish(fields | names | {"certificate": certificate}, as_json)
    summary = {name: fields[name] for name in ("status", "objective", "verified", "solver", "iterations")}
    code = _finish(summary, as_json)
    if solution.x is not None:
        values = [[name, x] for name, x in zip(program.variable_names, solution.x, strict=True) if x]
        report.table(["variable", "value"], values, f"The other {len(solution.x) - len(values)} are zero.")
    return code


def roots(relations: tuple[str, ...], bounds: tuple[str, ...], plot: str | None, as_json: bool, **options: Any) -> int:
    _check_picture(plot)
    for text in relations:
        if text.startswith("--") and text[2:3].isalpha():
            raise click.NoSuchOption(text)
    names, zero, signed = equations.parse_system(relations)
    box = equations.parse_bounds(bounds, names)
    found = gq.solve_polynomials(zero, box, inequalities=signed, progress=sys.stderr.isatty(), **options)
    if as_json:
        report.show({"variables": names} | report.fields(found), as_json)
    else:
        report.show({"complete": found.complete, "clusters": len(found.roots), "boxes": len(found.boxes)}, as_json)
        sizes = np.bincount(found.cluster[found.cluster >= 0])
        rows = [[*root, unique, size] for root, unique, size in zip(found.roots, found.unique, sizes, strict=True)]
        report.table([*names, "unique", "boxes"], rows)
    if plot is not None:
        gq.plot(found, file=plot)
    return _ANSWERED if found.complete else _LIMITED


def plugins(as_json: bool) -> int:
    listed = [
        {
            "name": plugin.name,
            "source": plugin.source,
            "error": plugin.error,
            "queries": sorted({query.kind for query in plugin.queries}),
            "solvers": [solver.name for solver in plugin.solvers],
            "adapters": len(plugin.adapters),
            "shapes": [shape.__name__ for shape in plugin.shapes],
        }
        for plugin in gq.list_plugins()
    ]
    if as_json:
        report.show({"plugins": listed}, as_json)
        return _ANSWERED
    for plugin in listed:
        report.line(f"{plugin['name']}, from {plugin['source']}{': FAILED' if plugin['error'] else ''}")
        for what in ("error", "queries", "solvers", "adapters", "shapes"):
            if value := plugin[what]:
                report.line(f"  {what}: {', '.join(value) if isinstance(value, list) else value}")
    return _ANSWERED


def warmup(parts: tuple[str, ...]) -> int:
    count, folders = compile_parts(parts, sys.stderr.isatty())
    if None in folders:
        raise click.ClickException("there is no writable folder for the cache; name one in NUMBA_CACHE_DIR")
    report.line(f"{count} kernels are compiled and cached.")
    return _ANSWERED


def _check_picture(path: str | None) -> None:
    """So that a long run does not end in a mistake that was plain at the start."""
    if path is None:
        return
    if not Path(path).parent.is_dir():
        raise gq.InvalidValueError(f"--plot {path}: there is no folder {Path(path).parent}")
    if importlib.util.find_spec("matplotlib") is None:
        raise gq.InvalidValueError('--plot needs matplotlib: in the geomq folder, run pip install ".[plot]"')


def _finish(fields: dict[str, Any], as_json: bool, plot: str | None = None, *drawn: Any, whole: str = "") -> int:
    report.show(fields, as_json, whole)
    if plot is not None:
        gq.plot(*drawn, file=plot)
    return _LIMITED if str(fields.get("status")) == "limit" else _ANSWERED
