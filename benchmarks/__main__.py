"""Runs the named benchmarks, or all. With --write, their sections of docs/benchmarks.md are replaced."""

import argparse
import importlib
import os
import platform
import re
from pathlib import Path

from benchmarks.measure import ROOT

SUITES = ["pairs", "curved", "meshes", "programs", "point_sets", "contact", "complementarity", "polynomials"]
PAGE = ROOT / "docs" / "benchmarks.md"


def hardware() -> str:
    listing = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    processor = model[1] if model else platform.processor()
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"


def section(name: str) -> tuple[str, str]:
    """The heading and text of one benchmark. Its module's docstring is the title and the method."""
    suite = importlib.import_module(f"benchmarks.{name}")
    title, method = suite.__doc__.strip().split("\n\n", 1)
    lines = [f"## {title}", "", method, "", "| Work | geomq | Peer | geomq is |", "|---|---|---|---|"]
    print(*lines, sep="\n")
    for row in suite.run():
        lines.append(f"| {' | '.join(row)} |")
        print(lines[-1], flush=True)
    return lines[0], "\n".join([*lines, "", f"`python -m benchmarks {name}` on {hardware()}.", ""])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(SUITES))
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(SUITES):
        parser.error(f"no benchmark is named {', '.join(sorted(unknown))}")
    for name in arguments.names or SUITES:
        heading, text = section(name)
        if arguments.write:
            parts = {part.split("\n")[0]: part for part in re.split(r"\n(?=## )", PAGE.read_text("utf-8"))}
            PAGE.write_text("\n".join((parts | {heading: text}).values()), "utf-8")


if __name__ == "__main__":
    main()
