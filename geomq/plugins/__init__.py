"""The built-in plugins. Each owns its formulation, its fast path and its results."""

# Each plugin's name, by which programs unregister it, and the module or class that holds its hooks.
BUILT_IN = {
    "geomq.plugins.backends": "backends",
    "geomq.plugins.composites": "composite.queries",
    "geomq.plugins.convex": "convex.queries",
    "geomq.plugins.enclosing": "pointsets.queries:Enclosing",
    "geomq.plugins.from_shapely": "adapters.from_shapely",
    "geomq.plugins.from_trimesh": "adapters.from_trimesh",
    "geomq.plugins.from_trimesh_paths": "adapters.from_trimesh_paths",
    "geomq.plugins.hulls": "pointsets.queries:Hulls",
    "geomq.plugins.rays": "rays.queries",
    "geomq.plugins.shapes": "shapes",
}
