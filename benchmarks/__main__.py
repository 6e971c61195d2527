"""Runs the named benchmarks, or all. With --write, docs/benchmarks.md gets their tables."""

import argparse
import importlib
import os
import platform
import re
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from benchmarks.measure import ROOT

SUITES = [
    "poses",
    "pairs",
    "building",
    "single_calls",
    "wrong_answers",
    "stages",
    "curved",
    "meshes",
    "rays",
    "trees",
    "solids",
    "voxels",
    "polygons",
    "compounds",
    "scenes",
    "ray_scenes",
    "programs",
    "point_sets",
    "contact",
    "complementarity",
    "polynomials",
    "interrupts",
]
PAGE = ROOT / "docs" / "benchmarks.md"
LOSSES = "## Where geomq loses"


def hardware() -> str:
    listing = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    processor = model[1] if model else platform.processor()
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"


def section(name: str) -> tuple[str, str]:
    """The heading and text of one benchmark. Its module's docstring is the title and the method."""
    suite = importlib.import_module(f"benchmarks.{name}")
    title, method = suite.__doc__.strip().split("\n\n", 1)
    columns = getattr(suite, "COLUMNS", ("Work", "geomq", "Peer", "geomq is"))
    lines = [f"## {title}", "", method, "", f"| {' | '.join(columns)} |", "|---" * len(columns) + "|"]
    print(*lines, sep="\n")
    for row in suite.run():
        lines.append(f"| {' | '.join(row)} |")
        print(lines[-1], flush=True)
    return lines[0], "\n".join([*lines, "", f"`python -m benchmarks {name}` on {hardware()}.", ""])


def losses(sections: Iterable[str]) -> str:
    """The section that lists every row in bold, which is how a suite marks a loss."""
    lines = [LOSSES, "", "The figures stand in bold in the tables.", ""]
    for section in sections:
        title = section.split("\n")[0].removeprefix("## ")
        rows = [line.split(" | ") for line in section.splitlines() if line.startswith("| ") and "**" in line]
        link = f"[{title}](#{title.lower().replace(' ', '-')})"
        named = (
            row[0][2:] + (f" (against {re.split('[:,]', row[2])[0]})" if "".join(row[2:3]).strip(" |") else "")
            for row in rows
        )
        lines += [f"- {link}: {'; '.join(named)}"] if rows else []
    return "\n".join([*lines, ""])


def write(heading: str, text: str) -> None:
    opening, *rest = re.split(r"\n(?=## )", PAGE.read_text("utf-8"))
    parts = {part.split("\n")[0]: part for part in rest if not part.startswith(LOSSES)} | {heading: text}
    sections = [parts[title] for name in SUITES if (title := f"## {_title(name)}") in parts]
    PAGE.write_text("\n".join([opening, losses(sections), *sections]), "utf-8")


def _title(name: str) -> str:
    """A suite's title, read without importing its peers."""
    return (ROOT / "benchmarks" / f"{name}.py").read_text("utf-8").split("\n")[0].strip('"')


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(SUITES))
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(SUITES):
        parser.error(f"no benchmark is named {', '.join(sorted(unknown))}")
    if len(arguments.names) == 1:
        heading, text = section(arguments.names[0])
        if arguments.write:
            write(heading, text)
        return
    # A process for each, so that one's memory and threads do not count against the next.
    for name in arguments.names or SUITES:
        subprocess.run([sys.executable, "-m", "benchmarks", name, *["--write"] * arguments.write], cwd=ROOT, check=True)


if __name__ == "__main__":
    main()
