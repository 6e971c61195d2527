"""Steps a stack of boxes, and a block that sticks or slides on a slope, and draws them from the side.

Usage: python examples/stack_and_slope.py PICTURE.png
"""

import argparse

import numpy as np
from scipy.spatial.transform import Rotation

import geomq as gq

GRAVITY, STEP, SLOPE = 9.81, 0.01, np.radians(25)
# More than any two boxes close in a step, so that a contact is known before it is made.
MARGIN = 0.05


def advance(boxes, velocity, fixed, friction):
    """A batch of boxes of unit density and their (m, 6) velocities one step later, and the contacts that acted."""
    half, turns = boxes.half_extents, boxes.rotation
    masses = 8 * half.prod(axis=1)
    moments = masses[:, None] * ((half**2).sum(axis=1, keepdims=True) - half**2) / 3
    inertia = turns * moments[:, None] @ turns.swapaxes(1, 2)
    mass = np.zeros((len(boxes), 6, 6))
    mass[:, :3, :3], mass[:, 3:, 3:] = masses[:, None, None] * np.eye(3), inertia

    free, spin = np.array(velocity), velocity[:, 3:]
    free[:, 2] -= GRAVITY * STEP
    gyroscopic = np.cross(np.einsum("mij,mj->mi", inertia, spin), spin)
    free[:, 3:] += STEP * np.linalg.solve(inertia, gyroscopic[..., None])[..., 0]

    contacts = gq.find_contacts(boxes, fixed, margin=MARGIN)
    # A gap may close within the step. An overlap is pushed out gently, over several.
    separation = np.where(contacts.depths > 0, 0.2, 1.0) * contacts.depths / STEP
    solution = gq.solve_contact(
        mass, free, boxes.center, contacts.pairs, contacts.points, contacts.normals, friction, separation=separation
    )
    if solution.status != "solved":
        raise RuntimeError(f"the contact problem is {solution.status}")
    moves = STEP * solution.velocity
    turned = Rotation.from_rotvec(moves[:, 3:]) * Rotation.from_matrix(np.array(turns))
    return gq.Box(boxes.center + moves[:, :3], half, turned), solution.velocity, contacts


def simulate(boxes, fixed, friction, steps):
    """The boxes at each step from rest, and their last velocities and contacts."""
    history, velocity = [boxes], np.zeros((len(boxes), 6))
    for _ in range(steps):
        boxes, velocity, contacts = advance(boxes, velocity, fixed, friction)
        history.append(boxes)
    return history, velocity, contacts


def stack(steps):
    """Four boxes, each turned and set off centre, that drop onto each other."""
    centers = [[0, 0, 0.25], [0.12, 0.03, 0.7], [-0.05, -0.02, 1.15], [0.08, 0, 1.6]]
    halves = [[0.5, 0.4, 0.2], [0.42, 0.35, 0.2], [0.36, 0.3, 0.2], [0.25, 0.25, 0.2]]
    turns = Rotation.from_euler("zy", [[0, 0], [15, 2], [-10, -2], [30, 3]], degrees=True)
    return simulate(gq.Box(centers, halves, turns), [gq.HalfSpace([0, 0, 1], 0)], 0.6, steps)


def slope(friction, steps):
    """A block let go on a slope that falls along x."""
    turn = Rotation.from_euler("y", SLOPE).as_matrix()
    block = gq.Box([turn @ [0, 0, 0.15]], [[0.3, 0.2, 0.15]], [turn])
    return simulate(block, [gq.HalfSpace(turn[:, 2], 0)], friction, steps)


def draw(axes, title, run, angle):
    """Earlier places in outline, and the last one filled, with its contacts."""
    history, _, contacts = run
    across = np.array([-1.0, 2.0]) if angle else np.array([-1.5, 1.5])
    axes.fill_between(across, -np.tan(angle) * across, -2, color="0.88")
    signs = np.array([[x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)])
    for boxes in [*history[: -1 : len(history) // 4], history[-1]]:
        style = (
            {"fc": "wheat", "ec": "saddlebrown"} if boxes is history[-1] else {"fill": False, "ec": "0.6", "ls": ":"}
        )
        for box in boxes:
            corners = (box.center + signs * box.half_extents @ box.rotation.T)[:, ::2]
            axes.fill(*gq.ConvexHull(corners).to_shapely().exterior.xy, **style)
    x, z = contacts.points[:, ::2].T
    axes.quiver(x, z, *contacts.normals[:, ::2].T, color="crimson", width=0.005, scale=20, zorder=3)
    axes.plot(x, z, ".", color="crimson")
    axes.set(title=title, aspect="equal", xlim=across, ylim=(-1.2, 0.9) if angle else (-0.2, 1.9))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("picture", help="the file to draw to")
    picture = parser.parse_args().picture
    from matplotlib.figure import Figure

    figure, steps = Figure(figsize=(13, 3.6), layout="constrained"), 100
    panels, run = figure.subplots(1, 3), stack(steps)
    print(f"stack: heights {run[0][-1].center[:, 2].round(6)}, greatest speed {np.abs(run[1]).max():.1e}")
    draw(panels[0], "A stack settles", run, 0)
    for axes, friction in zip(panels[1:], (0.6, 0.2), strict=True):
        run = slope(friction, steps)
        measured = np.linalg.norm(run[1][0, :3]) / (steps * STEP)
        textbook = GRAVITY * max(np.sin(SLOPE) - friction * np.cos(SLOPE), 0)
        print(f"friction {friction}: acceleration {measured:.6f}, textbook {textbook:.6f}")
        draw(axes, f"Friction {friction} on {np.degrees(SLOPE):.0f}°: {measured:.2f} m/s²", run, SLOPE)
    figure.savefig(picture, dpi=110)


if __name__ == "__main__":
    main()
