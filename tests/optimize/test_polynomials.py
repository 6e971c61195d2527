import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import geomq as gq
from examples import polynomial_systems as systems

ORDERS = ["all", "once", "largest"]
rational_roots = st.fractions(-2, 2, max_denominator=6)


def holders(found, root):
    """The boxes that hold an exact point. Python compares floats with fractions exactly."""
    return [
        k for k, box in enumerate(found.boxes.tolist()) if all(a <= x <= b for (a, b), x in zip(box, root, strict=True))
    ]


def planted(first, second, shear):
    """A system whose roots are a sheared grid, and those roots within [−2, 2]²."""
    x, y = gq.variables(2)
    f, g = math.prod(x - a for a in first), math.prod(y - shear * x - b for b in second)
    roots = {(a, b + shear * a): first.count(a) * second.count(b) for a in first for b in second}
    return [f + g, f - 2 * g], {root: times for root, times in roots.items() if abs(root[1]) <= 2}


@given(
    st.lists(rational_roots, min_size=1, max_size=2),
    st.lists(rational_roots, min_size=1, max_size=3, unique=True),
    rational_roots,
    st.sampled_from(ORDERS),
)
def test_planted_roots_are_kept_and_only_simple_ones_are_unique(first, second, shear, order):
    equations, roots = planted(first, second, shear)
    found = gq.solve_polynomials(equations, [(-2, 2)] * 2, order=order)
    assert found.complete and (np.diff(found.boxes) <= 1e-6).all()
    for root, times in roots.items():
        (label,) = set(found.cluster[holders(found, root)])
        assert found.unique[label] == (times == 1)
        assert found.roots[label] == pytest.approx(root, abs=1e-14 if times == 1 else 1e-4)
    assert found.unique.sum() == list(roots.values()).count(1)


@pytest.mark.parametrize("order", ORDERS)
def test_roots_on_the_border(order):
    (x,) = gq.variables(1)
    found = gq.solve_polynomials(x**2 - x, (0, 1), order=order)
    assert (found.roots.tolist(), found.unique.tolist()) == ([[0], [1]], [True, True])


@pytest.mark.parametrize("offset", [Fraction(1, 10**30), 0, Fraction(-1, 10**30)])
def test_a_root_just_outside_is_never_unique(offset):
    (x,) = gq.variables(1)
    third = Fraction(1, 3)
    by_bound = gq.solve_polynomials(9 * x**2 - 1, (third + offset, 1))
    by_inequality = gq.solve_polynomials(9 * x**2 - 1, (0, 1), inequalities=x - third - offset)
    assert by_bound.unique.any() == by_inequality.unique.any() == (offset <= 0)


@pytest.mark.parametrize("gap", [1e-8, 1e-12, 1e-20])
def test_two_close_roots_or_none_are_not_unique(gap):
    (x,) = gq.variables(1)
    near = Fraction(1, 3) + Fraction(gap)
    found = gq.solve_polynomials((3 * x - 1) * (x - near), (0, 1))
    assert holders(found, [near]) and holders(found, [Fraction(1, 3)]) and found.unique.tolist() == [False]
    assert not gq.solve_polynomials((3 * x - 1) ** 2 + gap**2, (0, 1)).unique.any()


@given(st.integers(-60, 60), st.integers(-900, 900), st.sampled_from([0, 10**6, 2**40]), rational_roots)
def test_scale_and_offset_lose_no_root(size, weight, offset, root):
    (x, y), unit = gq.variables(2), Fraction(2) ** size
    u, v = x / unit - offset - root, y / unit - offset
    equations = [(u**2 + v**2 - 1) * Fraction(3) ** weight, 4 * u - 3 * v]
    found = gq.solve_polynomials(equations, [((offset - 3) * unit, (offset + 3) * unit)] * 2, width=unit / 10**30)
    for sign in (Fraction(1, 5), Fraction(-1, 5)):
        assert holders(found, [(offset + root + 3 * sign) * unit, (offset + 4 * sign) * unit])
    assert found.complete and len(found.roots) == 2


def test_high_degree_against_sympy():
    (x,), t = gq.variables(1), sympy.Symbol("t")
    polynomial = sympy.Poly(sympy.chebyshevt(9, t) * 2 - t**2)
    found = gq.solve_polynomials(sum(int(a) * x**k for (k,), a in polynomial.terms()), (-2, 2))
    assert found.unique.all() and found.roots.ravel() == pytest.approx(
        list(map(float, polynomial.real_roots())), abs=1e-15
    )


def unreliable(kind):
    rng = np.random.default_rng(0)

    def solve_qp(program, _):
        right = gq.solve(program, solver="highs")
        z = np.zeros(len(program.h)) if right.z is None else right.z
        noise = rng.normal(size=len(z))
        wrong = {
            "noisy": z * (1 + 1e-2 * noise) + 1e-3 * noise,
            "huge": z * 1e308 ** (rng.random() < 0.5),
            "random": noise,
        }
        status = "infeasible" if rng.random() < 0.2 else "optimal"
        return gq.Answer(status, rng.normal(size=len(program.q)), z=wrong[kind])

    return gq.Solver("unreliable", solve_qp=solve_qp)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("kind", ["noisy", "huge", "random"])
def test_a_backend_that_lies_loses_no_root(plug, kind):
    plug(solvers=[unreliable(kind)])

    @settings(max_examples=4, deadline=None)
    @given(st.lists(rational_roots, min_size=1, max_size=2))
    def check(roots):
        (x,) = gq.variables(1)
        equation = math.prod(x - root for root in [*roots, roots[0], 2])
        found = gq.solve_polynomials(equation, (-2, 2), solver="unreliable", width=1e-2, max_boxes=12)
        assert all(holders(found, [root]) for root in [*roots, 2]) and found.solver == "unreliable"

    check()


@pytest.mark.parametrize("solver", ["bernstein", "highs", "piqp", "simplex", "lemke"])
def test_every_backend_reduces_and_discards(solver):
    (x,) = gq.variables(1)
    ((low, high),) = gq.reduce_bounds(4 * x**2 + x - 3, [(0, 1)], auxiliary=False, solver=solver).tolist()
    assert 0 <= Fraction(3, 5) - Fraction(low) < 1e-7 and 0 <= Fraction(high) - Fraction(7, 9) < 1e-7
    assert gq.reduce_bounds([x - 0.25, x - 0.75], [(0, 1)], solver=solver) is None
    assert gq.solve_polynomials(**systems.conics("crossing"), solver=solver).unique.tolist() == [True] * 4


def test_the_auxiliary_half_spaces_cut_more():
    x, y = gq.variables(2)
    assert gq.reduce_bounds((x - y) ** 2 + 0.1, [(-1, 1)] * 2) is None
    assert gq.reduce_bounds((x - y) ** 2 + 0.1, [(-1, 1)] * 2, auxiliary=False) is not None


@pytest.mark.parametrize(("n", "count"), [(3, 6), (4, 12), (5, 16), (6, 32)])
def test_katsura(n, count):
    system = systems.katsura(n)
    found = gq.solve_polynomials(**system)
    assert found.unique.tolist() == [True] * count
    assert max(np.abs(equation(found.roots)).max() for equation in system["equations"]) < 1e-15


def test_orders_and_workers():
    found = [gq.solve_polynomials(**systems.katsura(4), order=order, workers=1) for order in ORDERS]
    assert all(other.roots == pytest.approx(found[0].roots, abs=1e-15) for other in found)
    assert len({other.bisections for other in found}) == 3
    threaded = pickle.loads(pickle.dumps(gq.solve_polynomials(**systems.katsura(4), workers=4)))
    assert np.array_equal(threaded.boxes, found[0].boxes)


def test_conics():
    crossing, tangent, disjoint = (
        gq.solve_polynomials(**systems.conics(k)) for k in ("crossing", "tangent", "disjoint")
    )
    assert crossing.unique.tolist() == [True] * 4
    assert tangent.roots == pytest.approx(np.array([[-0.6, 0.8], [0.6, -0.8]]), abs=1e-7) and not tangent.unique.any()
    assert disjoint.complete and disjoint.boxes.shape == (0, 2, 2) and disjoint.roots.shape == (0, 2)


def test_the_line_tangent_to_four_spheres_is_the_z_axis():
    found, touching = gq.solve_polynomials(**systems.tangent_lines()), (systems.SPHERES * [0, 0, 1]).ravel()
    assert holders(found, touching.tolist()) and found.roots == pytest.approx(touching[None], abs=1e-3)


def test_two_spheres_meet_in_a_circle():
    found, radius = gq.solve_polynomials(**systems.two_spheres()), 7**0.5 / 8
    angles = np.linspace(0, 2 * np.pi, 1000)
    circle = np.stack([0 * angles + 0.375, radius * np.cos(angles), radius * np.sin(angles)], axis=1)[:, None]
    assert (
        ((found.boxes[..., 0] <= circle + 1e-15) & (circle - 1e-15 <= found.boxes[..., 1]))
        .all(axis=2)
        .any(axis=1)
        .all()
    )
    assert np.abs(np.hypot(*found.boxes[:, 1:, 0].T) - radius).max() < 2e-3
    assert found.unique.tolist() == [False] and np.hypot(*found.roots[0, 1:]) == pytest.approx(radius, abs=1e-12)


def test_the_stewart_platform_against_a_resultant():
    system, (a, b) = systems.stewart_platform(), sympy.symbols("d24 d35")
    found = gq.solve_polynomials(**system)
    eliminated = sympy.Poly(sympy.resultant(*map(sympy.sympify, map(repr, system["equations"])), b), a)
    assert found.unique.all() and found.roots[:, 0] == pytest.approx(
        list(map(float, eliminated.real_roots())), rel=1e-14
    )
    assert holders(found, [97, 74])


def test_the_packing_of_twelve_circles():
    found = gq.solve_polynomials(**systems.twelve_circles())
    assert found.complete and found.unique.tolist() == [True]
    radii, centers = found.roots[0, :12], np.vstack([systems.CORNERS, found.roots[0, 12:].reshape(-1, 2)])
    gaps = np.linalg.norm(centers[:, None] - centers, axis=2) - radii[:, None] - radii
    assert [(i, j) for i, j in itertools.combinations(range(12), 2) if gaps[i, j] < 1e-13] == systems.icosahedron()
    assert gaps[np.triu_indices(12, 1)].min() > -1e-13 and round(radii.max(), 4) == 6.1803


def test_a_region_of_inequalities_is_covered():
    x, y = gq.variables(2)
    found = gq.solve_polynomials([], [(-2, 2)] * 2, inequalities=[1 - x**2 - y**2, x * y - 0.01], width=0.02)
    assert (
        np.diff(found.boxes).prod(axis=1).sum() == pytest.approx(np.pi / 2 - 0.112, rel=0.03) and len(found.roots) == 2
    )


def test_equal_bounds_make_a_constant():
    x, y = gq.variables(2)
    found = gq.solve_polynomials(x * y - 1, [(0, 9), (Fraction(1, 3),) * 2])
    assert found.roots == pytest.approx(np.array([[3, 1 / 3]])) and found.unique.all()


@pytest.mark.parametrize("limit", [{"max_boxes": 1}, {"max_boxes": 7}, {"time_limit": 0}])
def test_a_limit_returns_the_unexplored_boxes(limit):
    equations, roots = planted([-1, 0, 1], [Fraction(-1, 3), 0, 1], Fraction(1, 2))
    found = gq.solve_polynomials(equations, [(-2, 2)] * 2, **limit)
    assert not found.complete and -1 in found.cluster and len(found.boxes) <= limit.get("max_boxes", 1)
    assert all(holders(found, root) for root in roots)


def test_progress():
    seen = []
    gq.solve_polynomials(**systems.katsura(3), progress=lambda *report: seen.append(report))
    shares = [done / total for stage, done, total in seen if stage == "searching"]
    assert shares == sorted(shares) and shares[0] < shares[-1] == 1 and seen[-1] == ("polishing", 6, 6)


def test_known_ranges():
    x, y = gq.variables(2)
    box = [(0, 1), (-1, 1)]
    assert gq.polynomial_range(4 * x**2 + x - 3, box, max_boxes=1) == pytest.approx((-3, 2))
    assert gq.polynomial_range(y**5 - y, box) == pytest.approx((-0.8 / 5**0.25, 0.8 / 5**0.25), abs=2e-6)
    assert gq.polynomial_range(0 * x + 3, box) == pytest.approx((3, 3))


@settings(max_examples=30)
@given(st.dictionaries(st.tuples(st.integers(0, 3), st.integers(0, 3)), rational_roots, min_size=1, max_size=5))
def test_a_range_holds_every_value_and_little_more(terms):
    x, y = gq.variables(2)
    polynomial = sum(a * x**i * y**j for (i, j), a in terms.items())
    lower, upper = gq.polynomial_range(polynomial, [(-1, 2), (0, 1)], max_boxes=500)
    values = polynomial(
        list(itertools.product([Fraction(k, 8) for k in range(-8, 17)], [Fraction(k, 16) for k in range(17)]))
    )
    assert lower <= min(values) and max(values) <= upper and upper - lower <= 1.05 * (max(values) - min(values)) + 1e-12


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bounds": [(0, 1), (0, np.inf)]}, r"bounds\[1, 1\] is infinite"),
        ({"bounds": [(0, 1), (1, 0)]}, r"bounds\[1\] is reversed"),
        ({"bounds": [(0, 1)]}, r"shape \(2, 2\)"),
        ({"bounds": [(0, 1), (0, 1e200)]}, "too large for the degree"),
        ({"bounds": [(0, 1), (0, 10**400)]}, "too large for the degree"),
        ({"inequalities": [gq.variables(2)[0]]}, r"inequalities\[0\] has variables of another system"),
        ({"equations": [False]}, "write a - b"),
        ({"equations": ["x - 1"]}, "must be a polynomial"),
        ({"equations": []}, "no equations"),
        ({"width": 0}, "width must be positive"),
        ({"order": "best"}, "all, once, largest"),
        ({"solver": "wolfe"}, "does not solve"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(gq.GeomqError, match=message):
        gq.solve_polynomials(**systems.conics("crossing") | change)
