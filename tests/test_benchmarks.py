"""The benchmarks' page cannot hide a loss."""

import re

from benchmarks.__main__ import PAGE, losses
from benchmarks.measure import overall


def test_one_long_win_does_not_hide_many_losses():
    row = overall("peer", {"a": (2, 1), "b": (32, 2), "long": (1000, 4000)})
    assert row.ours == "**slower on 2**"
    assert row.ratio == "**2.0× slower** in the geometric mean; worst on b"
    assert "the 3 files that both solve (against peer)" in losses([f"## Title\n| {' | '.join(row)} |"])


def test_a_win_is_not_marked():
    assert "**" not in "".join(overall("peer", {"a": (2, 1), "b": (1, 4), "c": (1, 4)}))


def test_the_page_lists_the_losses_of_its_tables():
    _, listed, *sections = re.split(r"\n(?=## )", PAGE.read_text("utf-8"))
    assert listed == losses(sections)
