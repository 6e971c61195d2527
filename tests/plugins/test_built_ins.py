import ast

import geomq as gq
from tests.conftest import ROOT


def test_built_in_plugins_import_only_public_names():
    private = [
        (path.name, alias.name)
        for path in (ROOT / "geomq" / "plugins").glob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("geomq")
        for alias in node.names
        if alias.name not in gq.__all__
    ]
    assert private == []


def test_every_built_in_plugin_loads():
    built_in = [plugin for plugin in gq.list_plugins() if plugin.source == "geomq"]
    assert "geomq.plugins.convex.queries" in [plugin.name for plugin in built_in]
    assert [plugin for plugin in built_in if plugin.error] == []
