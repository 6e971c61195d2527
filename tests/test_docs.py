"""Every Python block of the docs runs, and each print shows what its comment says."""

import re
import subprocess
import sys

import pytest

from tests.conftest import DATA, ROOT, needs_data

WRITTEN = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
PAGES = [page for page in WRITTEN if "```python" in page.read_text("utf-8")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_print_what_they_say(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    exec(compile(code, page.name, "exec"), {"__name__": "docs"})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^\s*print\(.*\)  # (.*)$", code, re.MULTILINE)


def test_the_coverage_page_is_what_the_registry_gives():
    command = [sys.executable, "-X", "utf8", ROOT / "docs" / "make_coverage.py"]
    assert subprocess.check_output(command, encoding="utf-8") == (ROOT / "docs" / "coverage.md").read_text("utf-8")


@needs_data
def test_the_main_job_runs_on_a_scanned_mesh():
    command = [sys.executable, ROOT / "examples" / "clearance.py", DATA / "meshes" / "mustard_bottle.obj"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "by wolfe\n" in output
    lower, upper = map(float, re.search(r"\[(\S+), (\S+)\]", output).groups())
    assert 0 < lower <= upper < lower * (1 + 1e-9)
