import geomq as gq

RELEASED = "backends composites convex enclosing from_shapely from_trimesh hulls shapes"


def test_every_built_in_plugin_loads():
    built_in = [plugin for plugin in gq.list_plugins() if plugin.source == "geomq"]
    assert {f"geomq.plugins.{name}" for name in RELEASED.split()} <= {plugin.name for plugin in built_in}
    assert [plugin for plugin in built_in if plugin.error] == []
