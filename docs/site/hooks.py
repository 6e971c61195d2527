"""Makes a site of pages that are written to be read in the repository. mkdocs.yml names this file.

The README becomes the home page, whatever a page links to outside docs/ is brought in, and the reference is added.
"""

import posixpath
import re
from pathlib import Path
from typing import Any

import reference
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parent.parent.parent
_LINK = re.compile(r"^```.*?^```|(?<=\]\()(?!\w+:)([\w./-]+)(?=[#)])", re.DOTALL | re.MULTILINE)
# For each page that is brought in, its path in the repository.
_origins: dict[str, str] = {}


def _address(path: str) -> str:
    """Where a file of the repository is on the site. A source file is shown on a page."""
    if path == "README.md":
        return "index.md"
    if path.endswith((".md", ".png")):
        return path.removeprefix("docs/")
    return f"source/{path.lstrip('.')}.md"


def _target(origin: str, link: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(origin), link))


def _listing(path: str) -> str:
    file = ROOT / path
    if file.is_dir():
        names = sorted(child.name for child in file.iterdir() if child.name != "__pycache__")
        return f"# `{path}/`\n\n" + "".join(f"- `{name}`\n" for name in names)
    return f"# `{path}`\n\n````{file.suffix[1:]}\n{file.read_text('utf-8')}````\n"


def _reference_address(title: str) -> str:
    return f"reference/{re.sub('[ .]', '-', title.lower())}.md"


def on_config(config: Any) -> None:
    section = next(entry["API reference"] for entry in config.nav if "API reference" in entry)
    section += [{title: _reference_address(title)} for title in reference.PAGES]


def on_files(files: Files, config: Any) -> None:
    for title, text in reference.pages().items():
        files.append(File.generated(config, _reference_address(title), content=text))
    queue = ["README.md", *(page.relative_to(ROOT).as_posix() for page in ROOT.glob("docs/**/*.md"))]
    for path in queue:
        is_page = path.endswith(".md")
        if _address(path) not in files.src_uris:
            content = (ROOT / path).read_text("utf-8") if is_page else _listing(path)
            files.append(File.generated(config, _address(path), content=content))
            _origins[_address(path)] = path
        links = _LINK.findall((ROOT / path).read_text("utf-8")) if is_page else []
        queue += [new for new in {_target(path, link) for link in links if link} - {*queue} if (ROOT / new).exists()]


def on_page_markdown(markdown: str, page: Any, **keywords: Any) -> str:
    address = page.file.src_uri
    if address.startswith(("source/", "reference/")):
        return markdown
    origin, folder = _origins.get(address, f"docs/{address}"), posixpath.dirname(address) or "."
    if address == "reference.md":
        markdown += "\n## Pages\n\n" + "".join(f"- [{own}]({_reference_address(own)})\n" for own in reference.PAGES)
    # In a table, GitHub wants a bar escaped even inside code, and Python-Markdown would show the backslash.
    markdown = re.sub(r"`[^`\n]+`", lambda code: code[0].replace(r"\|", "|"), markdown)
    return _LINK.sub(
        lambda link: posixpath.relpath(_address(_target(origin, link[1])), folder) if link[1] else link[0], markdown
    )
