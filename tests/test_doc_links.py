"""Every link, anchor and source path in the docs exists, as does every page that the source names."""

import re
from functools import cache

import pytest

from tests.conftest import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("plugins_contrib/*/*.md")])
FOLDERS = ["geomq", "tests", "benchmarks", "examples", "docs", "plugins_contrib"]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    titles = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@cache
def files():
    return [path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")]


def exists(path, page):
    """A path starts at the root, in the package or beside the page. A bare file name may be anywhere."""
    if "/" not in path and any(file.name == path for file in files()):
        return True
    return any(next(start.glob(path.rstrip("/")), None) for start in (ROOT, ROOT / "geomq", page.parent))


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@each_page
def test_source_paths_exist(page):
    named = re.findall(r"`([a-z_.][\w.*-]+/[\w.*/-]*|\w+\.py)`", prose(page))
    # Left out: what lies outside the repository, what is built, and the files that the reader is told to write.
    ours = [path for path in named if not re.match(r"\.\./|\.venv|build/|geomq_\w+\.py", path)]
    assert [path for path in ours if not exists(path, page)] == []


def test_the_pages_that_the_source_names_exist():
    for file in files():
        for page in re.findall(r"docs/[\w/-]+\.md", file.read_text("utf-8")):
            assert (ROOT / page).exists(), f"{file.name} names {page}"


def test_the_readme_and_the_site_list_every_page():
    readme, site = ((ROOT / name).read_text("utf-8") for name in ("README.md", "mkdocs.yml"))
    for page in (page.relative_to(ROOT / "docs").as_posix() for page in ROOT.glob("docs/**/*.md")):
        assert f"](docs/{page})" in readme and f"- {page}\n" in site, page
