"""Polynomial systems

The comparisons use one thread. geomq's time includes clustering, polishing and the proofs of uniqueness. Codac runs
`pave` with `CtcInverse` at the same width, and gives boxes alone. The packings are of random triangulations, made by
splitting faces and flipping edges, at width 1e-2 and on all cores. Each has a process of its own, whose peak memory is
given.
"""

import math
from collections.abc import Iterator
from typing import Any

import codac
import numpy as np

import geomq as gq
from benchmarks.measure import Row, in_new_process, race, seconds, versus
from examples import polynomial_systems as systems

PACKING = """
import pathlib, re, time
import geomq as gq
from examples.polynomial_systems import circle_packing, conics, icosahedron, triangulation, twelve_circles
gq.solve_polynomials(**conics("crossing"))
system, start = {system}, time.perf_counter()
found = gq.solve_polynomials(**system, time_limit={limit})
peak = int(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
print(time.perf_counter() - start, found.bisections, int(found.complete), peak / 1024)
"""
LIMIT = 100


def paving(system: dict[str, Any]) -> Any:
    x = codac.VectorVar(len(system["bounds"]))

    def expression(polynomial: gq.Polynomial) -> Any:
        terms = []
        for powers, a in polynomial.coefficients.items():
            factors = [codac.sqr(x[i]) if power == 2 else x[i] for i, power in enumerate(powers) if power]
            terms.append(math.prod(factors, start=float(a)))
        return sum(terms[1:], terms[0])

    function = codac.AnalyticFunction([x], codac.vec(*map(expression, system["equations"])))
    contractor = codac.CtcInverse(function, codac.IntervalVector([[0, 0]] * len(system["equations"])))
    box = codac.IntervalVector([list(pair) for pair in system["bounds"]])
    return lambda: codac.pave(box, contractor, system.get("width", 1e-6))


def compare(work: str, system: dict[str, Any], rounds: int) -> Row:
    gq.solve_polynomials(**system)
    ours, theirs = race(lambda: gq.solve_polynomials(**system, workers=1), paving(system), rounds=rounds, warm=False)
    return versus(work, ours, "Codac", theirs)


def one_reduction() -> Row:
    system = systems.katsura(5) | {"bounds": np.tile([-0.25, 0.5], (6, 1))}
    ours, theirs = race(lambda: gq.reduce_bounds(**system), lambda: gq.reduce_bounds(**system, solver="highs"))
    return versus("One linear program of Katsura-5, with its share of the set-up", ours / 12, "`highs`", theirs / 12)


def packing(work: str, system: str) -> Row:
    time, bisections, complete, peak = map(float, in_new_process(PACKING.format(system=system, limit=LIMIT)).split())
    outcome = seconds(time) if complete else f"**unfinished after {LIMIT} s**"
    return Row(work, f"{outcome}, {bisections:.0f} bisections, {peak:.0f} MB")


def run() -> Iterator[Row]:
    yield compare("Katsura-5, width 1e-6", systems.katsura(5), 1)
    yield compare("Two spheres, width 1e-3", systems.two_spheres(), 5)
    yield one_reduction()
    for count in (4, 8, 12, 16, 20):
        yield packing(f"Packing of {count} circles", f"circle_packing(triangulation({count}))")
    yield packing("Packing of 12 circles, as in an icosahedron", "circle_packing(icosahedron())")
    yield packing("The same, with width 1e-4 for three of the radii", "twelve_circles()")
