"""Solves the paper's polynomial systems and draws them: python -m examples.polynomial_pictures FILE"""

import sys

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

import geomq as gq
from examples import polynomial_systems as systems


def solve(axes, title, system):
    found = gq.solve_polynomials(**system)
    print(f"{title}: {found}")
    axes.set_title(f"{title}\n{len(found.roots)} clusters, {found.unique.sum()} proven unique")
    return found


def draw_boxes(axes, boxes):
    corners = np.stack([boxes[:, 0, [0, 1, 1, 0]], boxes[:, 1, [0, 0, 1, 1]]], axis=2)
    axes.add_collection(PolyCollection(corners, facecolor="none", edgecolor="crimson"))
    axes.autoscale()


def one_step(axes):
    (x,) = gq.variables("x")
    ((low, high),) = gq.reduce_bounds(4 * x**2 + x - 3, (0, 1), auxiliary=False)
    print(f"4x² + x − 3 on [0, 1] reduces to [{low:.9f}, {high:.9f}]")
    t = np.linspace(0, 1)
    axes.fill([0, 0.5, 1], [0, 0, 1], alpha=0.2)
    axes.plot(t, t**2, t, (3 - t) / 4)
    axes.axvspan(low, high, color="crimson", alpha=0.2)
    axes.set(title=f"4x² + x − 3 in one step\n[{low:.4f}, {high:.4f}]", xlabel="x", ylabel="x²")


def curves(axes, title, system):
    found = solve(axes, title, system)
    grid = np.meshgrid(*(np.linspace(low, high, 400) for low, high in system["bounds"]))
    for equation, colour in zip(system["equations"], ("C0", "C1"), strict=True):
        axes.contour(*grid, equation(np.stack(grid, axis=2)), [0], colors=colour)
    axes.plot(*found.roots.T, "o", color="crimson")


def tangent_lines(axes):
    for points in solve(axes, "Line tangent to four spheres", systems.tangent_lines()).roots.reshape(-1, 4, 3):
        axes.plot(points[:, 0], points[:, 2], "o-", color="crimson")
    for x, _, z in systems.SPHERES:
        axes.add_patch(Circle((x, z), 1, alpha=0.3))
    axes.set(xlim=(-6.5, 6.5), ylim=(-1.5, 11.5), xlabel="x", ylabel="z")


def packing(axes):
    (root,) = solve(axes, "12 circles", systems.twelve_circles()).roots
    print(f"The largest radius is {root[:12].max():.4f}")
    for center, radius in zip([*systems.CORNERS, *root[12:].reshape(-1, 2)], root[:12], strict=True):
        axes.add_patch(Circle(center, radius, alpha=0.4, edgecolor="black"))
    axes.set(xlim=(12.5, 17.5), ylim=(10, 15))


def main(path):
    figure = Figure(figsize=(16, 9), layout="constrained")
    panels = iter(figure.subplots(2, 4, subplot_kw={"aspect": "equal"}).flat)
    one_step(next(panels))
    for kind in ("crossing", "tangent", "disjoint"):
        curves(next(panels), f"{kind.capitalize()} conics", systems.conics(kind))
    tangent_lines(next(panels))
    axes = next(panels)
    draw_boxes(axes, solve(axes, "Two spheres, in y and z", systems.two_spheres()).boxes[:, 1:])
    curves(next(panels), "Gough–Stewart diagonals", systems.stewart_platform())
    packing(next(panels))
    figure.savefig(path)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
