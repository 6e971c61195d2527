"""The subcommands and their options."""

from importlib import import_module
from typing import Any

import click

import geomq

_as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON, with the result's field names.")
_solver = click.option("--solver", metavar="NAME", help="The backend; `geomq plugins` lists them.")
_exact = click.option("--exact", is_flag=True, help="Answer in fractions where that is possible.")
_plot = click.option("--plot", metavar="FILE", help="Draw the answer to a PNG, SVG or PDF file.")
_workers = click.option("--workers", type=int, metavar="N", help="Threads to use. By default, one for each core.")
_time_limit = click.option("--time-limit", type=float, metavar="SECONDS", help="Stop then, with exit code 3.")
_columns = click.option("--columns", metavar="X,Y,Z", help="The columns of a table to read: names, or numbers from 0.")
_decimal = click.option("--decimal", type=click.Choice([".", ","]), help="A table's decimal mark, if it is in doubt.")


def _run(job: str, **options: Any) -> int:
    return int(getattr(import_module("geomq.cli.jobs"), job)(**options))


def _geometry_options(function: Any) -> Any:
    """The options of every command that reads shapes or points."""
    for option in (_as_json, _plot, _workers, _exact, _solver, _decimal, _columns):
        function = option(function)
    return function


@click.group(epilog="Exit codes: 0 answered, 1 a fault, 2 a mistake in the input, 3 stopped by a limit, 130 Ctrl-C.")
@click.version_option(geomq.__version__, message="%(prog)s %(version)s")
@click.help_option("-h", "--help")
def command() -> None:
    """Geometric queries with proven bounds and exact verdicts."""


@command.command()
@click.argument("a")
@click.argument("b")
@click.option(
    "--kind",
    default="distance",
    metavar="KIND",
    help="distance, intersection, penetration, containment, impact, or a plugin's.",
)
@click.option("--margin", metavar="LENGTH", help="For intersection: shapes this near count as touching.")
@click.option("--velocity", metavar="X,Y,Z", help="For impact: how far B moves in unit time.")
@click.option(
    "--solid/--surface", default=None, help="Whether mesh files have an inside. By default, those that are closed."
)
@click.option("--tolerance", type=float, default=1e-9, show_default=True, help="The relative width of the bounds.")
@_geometry_options
def query(**options: Any) -> int:
    """How far apart two shapes are, where, and whether they touch.

    A and B are files of shapes, meshes, polygons or points, or shapes written as JSON:

    \b
      geomq query part.stl '{"type": "Sphere", "center": [0, 0, 9], "radius": 1}'
    """
    return _run("query", **options)


@command.command()
@click.argument("file")
@_geometry_options
def ball(**options: Any) -> int:
    """The smallest ball around a file's points."""
    return _run("enclose", function=geomq.enclosing_ball, **options)


@command.command()
@click.argument("file")
@_geometry_options
def annulus(**options: Any) -> int:
    """The annulus of least R^2 - r^2 around a file's points."""
    return _run("enclose", function=geomq.min_annulus, **options)


@command.command()
@click.argument("file")
@_geometry_options
def extreme(**options: Any) -> int:
    """The corners of the hull of a file's points, numbered from 0."""
    return _run("extreme", **options)


@command.command()
@click.argument("p")
@click.argument("q")
@_geometry_options
def distance(**options: Any) -> int:
    """The distance between the hulls of two files' points."""
    return _run("distance", **options)


@command.command()
@click.argument("file")
@_solver
@_exact
@_time_limit
@_as_json
def solve(**options: Any) -> int:
    """A linear or quadratic program in an MPS or QPS file."""
    return _run("solve", **options)


# An equation may begin with a minus sign.
@command.command(context_settings={"ignore_unknown_options": True})
@click.argument("relations", nargs=-1, required=True, metavar="EQUATION...")
@click.option(
    "--bounds", multiple=True, metavar="[NAME=]LOW:HIGH", help="For one variable, or with no name for the rest."
)
@click.option("--width", type=float, default=1e-6, show_default=True, help="The longest side of a box.")
@click.option("--max-boxes", type=int, default=10**6, show_default=True, help="Stop then, with exit code 3.")
@_time_limit
@_solver
@_workers
@_plot
@_as_json
def roots(**options: Any) -> int:
    """Every real solution of polynomial equations and inequalities.

    \b
      geomq roots "x^2 + y^2 = 25" "x*y = 12" "x >= 0" --bounds -9:9
    """
    return _run("roots", **options)


@command.command()
@_as_json
def plugins(**options: Any) -> int:
    """What is loaded, from where, and what failed."""
    return _run("plugins", **options)


@command.command()
@click.argument("parts", nargs=-1, metavar="[PART]...")
def warmup(**options: Any) -> int:
    """Compile ahead of time, so that no first call has to.

    The parts are convex, meshes, points, contact, complementarity and polynomials. By default, all.
    """
    return _run("warmup", **options)
