"""Exact linear and quadratic programs

`gq.solve(gq.read_mps(path), exact=True)`, with reading and the certificate's check, in a process that has its
imports behind it. QSopt_ex is Debian's `esolver`, timed as a whole process. Every answer is compared with the known
status and fraction. The factorizations are of dense matrices with entries in [−1000, 1000].
"""

import gzip
import json
import random
import resource
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import geomq as gq
from benchmarks.measure import DATA, Row, overall, race, seconds, versus
from geomq.arithmetic.dense import DenseSolver
from geomq.arithmetic.integral_lu import IntegralLU

THESIS_SET = ["AFIRO", "CAPRI", "FIT1D", "FIT2D", "FORPLAN", "SCSD1", "SHARE1B", "STOCFOR1"]
LISTED = ["QADLITTL", "QPCBLEND", "CVXQP1_S", "DUAL1"]


def problems(folder: str) -> dict[str, Any]:
    entries = json.loads((DATA / folder / "expected.json").read_text())["problems"]
    return {name: entry | {"path": DATA / folder / entry["file"]} for name, entry in entries.items()}


def solve(entry: dict[str, Any]) -> None:
    solution = gq.solve(gq.read_mps(entry["path"]), exact=True)
    assert solution.status == entry["status"], entry["file"]
    if entry.get("objective_exact"):
        assert solution.objective == Fraction(entry["objective_exact"]), entry["file"]
    elif solution.status == "optimal":
        assert abs(solution.objective / entry["objective"] - 1) < 1e-8, entry["file"]


def against_qsopt(netlib: dict[str, Any]) -> Iterator[Row]:
    times = {}
    with tempfile.TemporaryDirectory() as folder:
        for name in THESIS_SET:
            path = Path(folder) / f"{name}.mps"
            path.write_bytes(gzip.decompress(netlib[name]["path"].read_bytes()))

            def peer(path: Path = path) -> bool:
                return b"Problem Solved Exactly" in subprocess.run(["esolver", path], capture_output=True).stderr

            ours, theirs = race(lambda name=name: solve(netlib[name]), peer, rounds=3)
            if peer():
                times[name] = ours, theirs
                yield versus(name, ours, "QSopt_ex", theirs)
            else:
                yield Row(name, seconds(ours), "QSopt_ex cannot read it")
    yield overall("QSopt_ex", times)


def factorizations() -> Iterator[Row]:
    rng = random.Random(0)
    for n in (20, 50, 100):
        y, z, *rows = ({j: rng.randint(-1000, 1000) or 1 for j in range(n)} for _ in range(n + 2))
        factors = IntegralLU(rows)
        update, factor, flint = race(
            lambda: factors.update(y, z),  # noqa: B023
            factors.factor,
            lambda: DenseSolver(rows).solve(y),  # noqa: B023
            rounds=3,
        )
        yield versus(f"udiLU, n = {n}", update, "refactoring", factor)
        yield versus(f"one solve by FLINT, n = {n}", flint, "refactoring", factor, again=True)


def run() -> Iterator[Row]:
    netlib, quadratic = problems("netlib"), problems("maros_meszaros")
    shown = [*LISTED]
    if shutil.which("esolver"):
        yield from against_qsopt(netlib)
        shown += THESIS_SET
    else:  # in bold, or the losses would leave the page unnoticed
        yield Row("the comparison with QSopt_ex", "**not run: it needs Debian's package qsopt-ex**")
    for name in LISTED:
        yield Row(name, seconds(race(lambda name=name: solve(quadratic[name]), rounds=3)[0]))
    for kind, entries in (("linear", netlib), ("quadratic", quadratic)):
        times = {name: race(lambda e=entry: solve(e), rounds=1, warm=False)[0] for name, entry in entries.items()}
        slowest = max(times, key=times.__getitem__)
        figure = "as above" if slowest in shown else seconds(times[slowest])
        yield Row(f"the slowest of {len(times)} {kind} programs, {slowest}", figure)
    yield from factorizations()
    yield Row("peak memory of the process", f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")
