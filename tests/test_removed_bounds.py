"""`removed_bounds` is too slow for the suite, but what it would remove must still be there."""

import pytest

from tests.removed_bounds import REMOVALS, ROOT


@pytest.mark.parametrize("removal", REMOVALS, ids=lambda removal: removal.name)
def test_each_allowance_occurs_in_its_file(removal):
    assert removal.bound in (ROOT / "geomq" / removal.source).read_text("utf-8")
