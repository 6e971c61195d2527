"""What docs/migrating.md says of python-fcl and coal holds for the installed versions."""

import numpy as np
import pytest
import trimesh

import geomq as gq

fcl, coal = pytest.importorskip("fcl"), pytest.importorskip("coal")
ORIGIN, Z = [0, 0, 0], [0, 0, 1]


def in_fcl(shape, at=ORIGIN):
    return fcl.CollisionObject(shape, fcl.Transform(np.array(at, dtype=float)))


def in_coal(shape, at=ORIGIN):
    return shape, coal.Transform3s(np.eye(3), np.array(at, dtype=float))


def coal_distance(a, b):
    return coal.distance(*a, *b, coal.DistanceRequest(), coal.DistanceResult())


@pytest.mark.parametrize(
    ("name", "sizes", "ours"),
    [
        ("Box", (2, 4, 6), gq.Box(ORIGIN, [1, 2, 3])),
        ("Sphere", (2,), gq.Sphere(ORIGIN, 2)),
        ("Ellipsoid", (1, 2, 3), gq.Ellipsoid(ORIGIN, [1, 2, 3])),
        ("Cylinder", (1, 6), gq.Cylinder(ORIGIN, Z, 1, 6)),
        ("Capsule", (1, 6), gq.Capsule([0, 0, -3], [0, 0, 3], 1)),
        ("Cone", (1, 6), gq.Cone([0, 0, 3], [0, 0, -3], 1)),
    ],
)
def test_shapes_translate_as_the_table_says(name, sizes, ours):
    for at in ([5, 1, 6], [1, -5, -6]):
        expected = pytest.approx(gq.distance(ours, gq.Sphere(at, 1)), abs=1e-3)
        assert fcl.distance(in_fcl(getattr(fcl, name)(*sizes)), in_fcl(fcl.Sphere(1), at)) == expected
        assert coal_distance(in_coal(getattr(coal, name)(*sizes)), in_coal(coal.Sphere(1), at)) == expected


def test_signs_and_normals_on_overlap():
    at = [1.5, 0.1, 0.1]
    a, b = gq.Box(ORIGIN, [1, 1, 1]), gq.Box(at, [1, 1, 1])
    ours, manifold = gq.query(a, b, "penetration"), gq.contact_manifold(a, b)
    assert (gq.distance(a, b), ours.distance, ours.normal[0]) == pytest.approx((0, -0.5, 1))
    assert (manifold.depths[0], manifold.normals[0, 0]) == pytest.approx((0.5, -1))

    pair, found = (in_fcl(fcl.Box(2, 2, 2)), in_fcl(fcl.Box(2, 2, 2), at)), fcl.CollisionResult()
    fcl.collide(*pair, fcl.CollisionRequest(enable_contact=True), found)
    assert (fcl.distance(*pair), found.contacts[0].penetration_depth, found.contacts[0].normal[0]) == (-1, 0.5, 1)

    pair, found = (in_coal(coal.Box(2, 2, 2)), in_coal(coal.Box(2, 2, 2), at)), coal.CollisionResult()
    coal.collide(*pair[0], *pair[1], coal.CollisionRequest(), found)
    contact = found.getContact(0)
    assert (coal_distance(*pair), contact.penetration_depth, contact.normal[0]) == pytest.approx((-0.5, -0.5, 1))


def test_a_mesh_is_hollow_only_for_the_peers():
    box, theirs = trimesh.creation.box([4, 4, 4]), fcl.BVHModel()
    theirs.beginModel(8, 12)
    theirs.addSubModel(box.vertices, box.faces)
    theirs.endModel()
    hollow = gq.Mesh(box.vertices, box.faces, solid=False)
    assert fcl.distance(in_fcl(theirs), in_fcl(fcl.Sphere(1))) == pytest.approx(1)
    assert gq.distance(hollow, gq.Sphere(ORIGIN, 1)) == pytest.approx(1)
    assert gq.intersects(box, gq.Sphere(ORIGIN, 1))
