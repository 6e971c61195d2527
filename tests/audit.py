"""Holds generated hard pairs against the exact oracle: `python -m tests.audit [--posed] [pairs] [first batch]`."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count

import geomq as gq
from tests.checks import INTERSECTION_FIELDS, Batch, check_bounds, check_intersection, check_margins, check_points
from tests.hard_pairs import hard_pairs
from tests.posed_pairs import posed_pairs

BATCH = 200
# Witnesses and margins cost several more exact solves each, so one pair in this many has them checked.
THOROUGH = 16
TIGHT = 1e-14


def audit(number, size=BATCH, source=hard_pairs):
    """Check one batch, and count what it held."""
    return audit_pairs(*source(number, size))


def audit_pairs(a, b):
    batch = Batch(a, b)
    cases = batch.cases
    assert gq.intersects(a, b).tolist() == [case.truth.touching for case in cases], "a contact is misjudged"
    for i, (case, answer) in enumerate(batch.answers()):
        check_bounds(case, answer)
        if i % THOROUGH == 0:
            check_points(case, answer)
            check_margins(case)
    # Floats can prove no bounds this tight, so every pair goes through the exact stages.
    for i, (case, answer) in enumerate(batch.answers(tolerance=TIGHT)):
        check_bounds(case, answer, TIGHT)
        if i % THOROUGH == 0:
            check_points(case, answer, TIGHT)
    for case, answer in list(batch.answers(INTERSECTION_FIELDS, kind="intersection"))[::THOROUGH]:
        check_intersection(case, answer)
    opened = int(gq.query(a, b, "intersection").fallback.sum())
    return Counter(pairs=len(cases), touching=sum(case.truth.touching for case in cases), open_in_floats=opened)


def _reported(source, number):
    try:
        return audit(number, source=source)
    except Exception as error:
        print(f"batch {number}: {error!r}", *getattr(error, "__notes__", ()), sep="\n", flush=True)
        return Counter(failed_batches=1)


def main(pairs=10**6, first=0, source=hard_pairs):
    totals = Counter()
    with ProcessPoolExecutor() as pool:
        for start in count(first, 100):
            totals += sum(pool.map(partial(_reported, source), range(start, start + 100)), Counter())
            print(dict(totals), flush=True)
            if totals["pairs"] >= pairs:
                return bool(totals["failed_batches"])


if __name__ == "__main__":
    numbers = [int(word) for word in sys.argv[1:] if word != "--posed"]
    sys.exit(main(*numbers, source=posed_pairs if "--posed" in sys.argv else hard_pairs))
