import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls
from scipy.spatial.transform import Rotation

import geomq as gq
from geomq.solvers.contact import path, solving
from geomq.solvers.contact.island import Attempt
from tests.contact_scenes import Scene, corner, jacobian, peg, stack, violations

METHODS = ["reduced", "structural", "standard"]
SCENES = {f"peg {n}": peg(n) for n in (8, 16, 32, 64, 128)} | {f"stack {n}": stack(n) for n in range(1, 6)}
SCENES["corner"] = corner()


def solved(scene, free, tolerance=1e-8, **keywords):
    found = [gq.solve_contact(*scene.arguments(velocity), **keywords) for velocity in free]
    assert {result.status for result in found} == {"solved"}
    outputs = (
        np.array([getattr(r, name) for r in found]) for name in ("velocity", "normal_impulses", "friction_impulses")
    )
    missed = violations(scene, np.array(free), *outputs, keywords.get("directions", 8))
    assert not {law: miss for law, miss in missed.items() if not miss <= tolerance}
    return found


def pushes(scene, count, seed=0):
    rng = np.random.default_rng(seed)
    return [scene.pushed(rng) for _ in range(count)]


def falling(bodies):
    return np.tile([0.0, 0, -1, 0, 0, 0], (bodies, 1))


def random_scene(rng, bodies, contacts):
    roots = rng.normal(size=(bodies, 6, 6))
    pairs = np.array([rng.choice(np.arange(-1, bodies), 2, replace=False) for _ in range(contacts)])
    points, normals = rng.integers(-2, 3, (contacts, 3)), rng.integers(-2, 2, (contacts, 3)) + 0.5
    again = rng.integers(contacts, size=contacts)
    friction = rng.choice([0, 0.1, 0.5, 2], contacts)
    mass = roots @ roots.transpose(0, 2, 1) + np.eye(6)
    return Scene(mass, rng.normal(size=(bodies, 3)), pairs[again], points[again], normals[again], friction)


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("name", SCENES)
def test_lloyds_scenes_are_solved_with_no_other_method(name, method):
    found = solved(SCENES[name], pushes(SCENES[name], 1000), method=method)
    assert {result.method for result in found} == {method}


@pytest.mark.parametrize("name", ["peg 8", "peg 16", "stack 2"])
def test_the_standard_method(name):
    found = solved(SCENES[name], pushes(SCENES[name], 20), method="standard")
    assert sum(result.method == "standard" for result in found) >= 18


def test_the_reduced_method_takes_no_more_pivots_for_more_contacts():
    def pivots(n, method):
        return np.mean([result.pivots for result in solved(peg(n), pushes(peg(n), 30), method=method)])

    assert pivots(128, "reduced") < 2 * pivots(16, "reduced") < pivots(128, "structural") / 5


@given(st.integers(0, 2**32), st.integers(1, 5), st.integers(1, 10), st.integers(3, 9), st.sampled_from(METHODS))
def test_any_bodies_with_repeated_contacts_obey_the_laws(seed, bodies, contacts, directions, method):
    scene = random_scene(np.random.default_rng(seed), bodies, contacts)
    solved(scene, pushes(scene, 1, seed), 1e-7, method=method, directions=directions)


@given(st.integers(0, 2**32), st.sampled_from(METHODS))
def test_without_friction_the_velocity_is_a_least_squares_projection(seed, method):
    scene = random_scene(np.random.default_rng(seed), 3, 8)._replace(friction=0.0)
    (free,) = pushes(scene, 1, seed)
    root = np.linalg.cholesky(np.einsum("ab,aij->aibj", np.eye(3), scene.mass).reshape(18, 18))
    rows = np.linalg.solve(root, np.einsum("nc,nck->kn", scene.normals, jacobian(scene)))
    rows = np.unique(rows, axis=1)
    expected = free.ravel() + np.linalg.solve(root.T, rows @ nnls(rows, -root.T @ free.ravel())[0])
    assert solved(scene, [free], method=method)[0].velocity.ravel() == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("heading", [0, 0.3, 2])
@pytest.mark.parametrize("excess", [-0.2, -1e-6, 1e-6, 0.2])
def test_a_block_sticks_below_the_friction_angle_and_slides_above_it(method, heading, excess):
    angle = np.arctan(0.4) + excess
    turn, flat = Rotation.from_euler("yz", [angle, heading]), stack(1, friction=0.4)
    scene = flat._replace(points=turn.apply(flat.points), normals=turn.apply(flat.normals))
    speed = max(0, np.sin(angle) - 0.4 * np.cos(angle))
    expected = [*turn.apply([speed, 0, 0]), 0, 0, 0]
    assert solved(scene, [falling(1)], method=method)[0].velocity[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("noise", [0, 1e-15, 1e-12, 1e-9, 1e-6, 1e-3])
def test_nearly_redundant_contacts(noise):
    rng = np.random.default_rng(1)
    for scene in (peg(32), stack(3)):
        shaken = {
            name: getattr(scene, name) + noise * rng.normal(size=scene.points.shape) for name in ("points", "normals")
        }
        solved(scene._replace(**shaken), pushes(scene, 50))


def test_each_level_of_a_tall_stack_bears_the_weight_above_it():
    weights = 10 ** np.random.default_rng(0).uniform(-2, 2, 40)
    (found,) = solved(stack(40, weights), [falling(40)], 1e-6)
    assert found.normal_impulses.reshape(40, 4).sum(axis=1) == pytest.approx(np.cumsum(weights[::-1])[::-1], rel=1e-6)


@pytest.mark.parametrize("size", [1e-100, 1e100])
def test_units_do_not_matter(size):
    scene, (free,) = stack(3), pushes(stack(3), 1)
    plain = gq.solve_contact(*scene.arguments(free))
    scaled = gq.solve_contact(
        *scene._replace(mass=scene.mass / size, normals=scene.normals * size).arguments(free * size)
    )
    assert scaled.velocity / size == pytest.approx(plain.velocity, abs=1e-9)


def test_islands_are_solved_each_to_its_own_scale():
    one = stack(1)
    pairs = np.tile([[2, -1], [-1, 0]], (4, 1))
    normals = np.tile([[0, 0, 1], [0, 0, -1]], (4, 1))
    free = falling(3) * [[1e-20], [7], [1e20]]
    found = gq.solve_contact(
        [one.mass[0]] * 3, free, np.zeros((3, 3)), pairs, one.points.repeat(2, axis=0), normals, 0.3
    )
    assert found.normal_impulses.reshape(4, 2).sum(axis=0) / [1e20, 1e-20] == pytest.approx([1, 1])
    assert found.velocity[1].tolist() == free[1].tolist()


def test_no_contacts():
    found = gq.solve_contact([np.eye(6)], falling(1), [[0, 0, 0]], [], [], [], 0.5)
    assert (found.status, found.pivots, found.friction_impulses.shape) == ("solved", 0, (0, 3))
    assert pickle.loads(pickle.dumps(found)).velocity.tolist() == falling(1).tolist()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("separation", "speed"), [(0.5, 0.5), (-0.25, -0.25), (-1e30, -1)])
def test_separation_is_the_least_opening_speed(method, separation, speed):
    found = gq.solve_contact(*stack(1).arguments(falling(1)), separation=separation, method=method)
    assert found.velocity[0] == pytest.approx([0, 0, speed, 0, 0, 0], abs=1e-9)


def test_a_body_pushed_out_of_two_opposite_walls_is_infeasible():
    walls = [[1, 0, 0], [-1, 0, 0]]
    found = gq.solve_contact(
        [np.eye(6)], falling(1), [[0, 0, 0]], [[0, -1]] * 2, walls, -np.array(walls), 0.3, separation=1
    )
    assert (found.status, found.velocity) == ("infeasible", None)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("budget", [{"max_iterations": 0}, {"max_iterations": 3}, {"time_limit": 0}])
def test_a_budget_gives_the_best_iterate_and_its_residual(method, budget):
    found = gq.solve_contact(*stack(3).arguments(falling(3)), method=method, **budget)
    assert (found.status, found.pivots) == ("limit", budget.get("max_iterations", 0))
    assert 1e-3 < found.residual < np.inf and found.velocity.shape == (3, 6)


def test_pausing_does_not_change_the_path(monkeypatch):
    scene, free = stack(3), pushes(stack(3), 10)
    whole = solved(scene, free)
    monkeypatch.setattr(path, "_WORK", 0)
    assert [r.velocity.tolist() for r in solved(scene, free)] == [r.velocity.tolist() for r in whole]


@pytest.mark.parametrize("wrong", [0.0, 1.0, np.nan])
@pytest.mark.parametrize(
    ("broken", "ran"), [({True}, "reduced+structural"), ({True, False}, "reduced+structural+exact")]
)
def test_a_wrong_answer_is_caught_and_the_fallback_is_named(monkeypatch, wrong, broken, ran):
    def lying(island, settings, reduced, seed):
        lie = Attempt(gq.Status.SOLVED, np.full((4, 10), wrong), 1)
        return lie if reduced in broken else path.follow(island, settings, reduced, seed)

    monkeypatch.setattr(solving, "follow", lying)
    assert solved(stack(1), [falling(1) + 0.1])[0].method == ran


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mass": [np.eye(6), np.diag([1, 1, 1, 1, 0, 1])]}, r"mass\[1\] is not positive definite"),
        ({"mass": [np.ones((6, 6)), np.eye(6)]}, r"mass\[0\] is not positive definite"),
        ({"mass": [np.eye(6), np.eye(6) + np.eye(6, k=1) / 4]}, r"mass\[1\] is not symmetric"),
        ({"mass": np.eye(6)}, r"mass must have shape \(m, 6, 6\)"),
        ({"friction": -0.1}, "friction is negative"),
        ({"friction": [0.1] * 7 + [-1]}, r"friction\[7\] is negative"),
        ({"friction": [0.1, 0.2]}, "one for each of 8 contacts"),
        ({"pairs": [[0, -1]] * 7 + [[2, 0]]}, r"pairs\[7, 0\] is not a body index"),
        ({"pairs": [[0, -2]] * 8}, r"pairs\[0, 1\] is not a body index"),
        ({"pairs": [[-1, -1]] * 8}, r"pairs\[0\] names one body twice"),
        ({"pairs": [[0.5, 1]] * 8}, "integer body indices"),
        ({"normals": np.zeros((8, 3))}, r"normals\[0\] is zero"),
        ({"points": np.full((8, 3), np.nan)}, r"points\[0, 0\] is NaN"),
        ({"points": np.full((8, 3), 1e300)}, "too far apart in size"),
        ({"points": np.zeros((7, 3))}, r"points must have shape \(8, 3\)"),
        ({"directions": 2}, "directions must be at least 3"),
        ({"method": "fast"}, "reduced, structural, standard"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(gq.GeomqError, match=message):
        gq.solve_contact(free_velocity=falling(2), **stack(2)._asdict() | change)
