"""Prints docs/coverage.md, by asking the registry's built-in shapes every built-in kind of query."""

import itertools

import numpy as np

import geomq as gq

ZERO, ONES, EYE = np.zeros(3), np.ones(3), np.eye(3)
CORNERS = np.vstack([ZERO, EYE])
SAMPLES = {
    "Point": [ZERO],
    "Line": [ZERO, ONES],
    "Ray": [ZERO, ONES],
    "Segment": [ZERO, ONES],
    "Plane": [ONES, 0],
    "HalfSpace": [ONES, 0],
    "Triangle": [EYE],
    "Tetrahedron": [CORNERS],
    "Box": [ZERO, ONES],
    "ConvexHull": [CORNERS],
    "Polytope": [EYE, ONES],
    "Sphere": [ZERO, 1],
    "Capsule": [ZERO, ONES, 1],
    "Cylinder": [ZERO, ONES, 1, 1],
    "Cone": [ONES, ZERO, 1],
    "Ellipsoid": [ZERO, ONES],
    "Mesh": [CORNERS, [[0, 1, 2], [0, 1, 3]]],
    "Polyline": [CORNERS],
    "PointCloud": [CORNERS],
    "Compound": [[gq.Sphere(9 * ONES, 1)]],
}
# A polygon lies in the plane, and a mixed batch is answered element by element, and a posed shape as its own.
APART = gq.Polygon, gq.ShapeArray, gq.Posed


def answers(a: gq.Shape, b: gq.Shape, kind: str) -> bool:
    try:
        gq.query(a, b, kind, **({"velocity": ONES} if kind == "impact" else {}))
    except gq.UnsupportedQueryError as error:
        return "because they overlap" in str(error)  # that depends on where they stand
    return True


def main() -> None:
    built_in = [plugin for plugin in gq.list_plugins() if plugin.source == "geomq"]
    shapes = {
        cls.__name__: cls(*SAMPLES[cls.__name__]) for plugin in built_in for cls in plugin.shapes if cls not in APART
    }
    kinds = sorted({q.kind for plugin in built_in for q in plugin.queries if q.a is not gq.PointSet} - {"rays"})
    print(
        "# Coverage\n\nGenerated from the registry by `python docs/make_coverage.py`. Each pair was asked each kind.\n"
    )
    print("| Kind | a | b |\n|---|---|---|")
    for kind in kinds:
        partners = {name: [other for other, b in shapes.items() if answers(a, b, kind)] for name, a in shapes.items()}
        for served, names in itertools.groupby(sorted(shapes, key=lambda name: -len(partners[name])), partners.get):
            print(f"| `{kind}` | {listed(list(names), shapes)} | {listed(served, shapes)} |")
    print(f"\nThe shapes are {', '.join(shapes)}.")
    print("A Polygon is answered as a Mesh is. The Mesh, Polyline and PointCloud asked here are not convex.")
    print("Where these or a Compound overlap a shape, only a Point, a Sphere or a HalfSpace has a depth:")
    print("see [Signed distance](solids.md#signed-distance).")
    print("One that is [convex](meshes.md#which-are-convex) has the penetrations of a ConvexHull.")
    print("A plugin's [shape of many parts](plugins.md#a-shape-of-many-parts) is answered as that Mesh is.")
    print("A shape at a pose is answered as the shape itself is.")


def listed(names: list[str], shapes: dict[str, gq.Shape]) -> str:
    missing = [name for name in shapes if name not in names]
    if len(missing) >= len(names):
        return ", ".join(names) or "none: refused"
    return "every shape" + (f" but {', '.join(missing)}" if missing else "")


if __name__ == "__main__":
    main()
