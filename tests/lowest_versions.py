"""`python -m tests.lowest_versions` prints pip constraints that hold each dependency at its floor in pyproject.toml."""

import re
import tomllib
from pathlib import Path


def constraints(project):
    """Each package that users install must have a floor. The tools of development may do without."""
    extras = dict(project["optional-dependencies"])
    tools, _ = extras.pop("dev"), extras.pop("bench")  # the benchmarks are run against the peers' latest versions
    del extras["docs"]  # no test builds the site
    needed = [*project["dependencies"], *(requirement for group in extras.values() for requirement in group)]
    for requirement in (*needed, *tools):
        name, floor = re.match(r"[\w.-]+", requirement)[0], re.search(r">=\s*([\w.]+)", requirement.partition(";")[0])
        if floor:
            yield f"{name}=={floor[1]}"
        elif requirement in needed and name != project["name"]:
            raise ValueError(f"pyproject.toml gives no lowest version of {name}")


if __name__ == "__main__":
    text = (Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8")
    print(*constraints(tomllib.loads(text)["project"]), sep="\n")
