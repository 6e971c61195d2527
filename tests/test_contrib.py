"""The packages of plugins_contrib stay what a third party could write. Their own tests run once they are installed."""

import re
import tomllib

import pytest

import geomq as gq
from tests.conftest import ROOT

PACKAGES = [ROOT / "plugins_contrib" / f"geomq-{name}" for name in ("daqp", "frustum", "hausdorff", "heightfield")]


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.name)
def test_it_uses_only_public_names(package):
    code = "\n".join(path.read_text("utf-8") for path in package.glob("src/*/*.py"))
    assert set(re.findall(r"(?:from|import) geomq\b.*", code)) == {"import geomq as gq"}
    assert set(re.findall(r"\bgq\.(\w+)", code)) <= set(gq.__all__)
    assert not re.findall(r"\._[a-z]\w*", code)


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.name)
def test_installing_it_fetches_nothing_named_geomq(package):
    settings = tomllib.loads((package / "pyproject.toml").read_text("utf-8"))
    needed = settings["project"]["dependencies"] + settings["build-system"]["requires"]
    assert not [name for name in needed if name.lower().startswith("geomq")]
