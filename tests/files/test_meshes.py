import json
from pathlib import Path

import numpy as np
import pytest
import trimesh

import geomq as gq

SAMPLES = Path(__file__).parent / "samples"
TEXT = ["obj", "off", "ply", "stl"]


def triangles(mesh):
    return sorted(mesh.vertices[mesh.faces].tolist())


def sample(kind):
    return (SAMPLES / f"wedge.{kind}").read_text()


@pytest.mark.parametrize("kind", TEXT)
def test_text_meshes_as_people_save_them(read, kind):
    text = sample(kind)
    a, b, c, d = [0, 0, 0], [1.5, 0, 0], [0, 1, 0], [0, 0, 2]
    for content in [
        text,
        text.upper(),
        text.replace(" ", "\t").replace("\n", " \n\n  "),
        text.replace("1.5", "1,5"),
        *(text.replace("\n", "\r\n").replace("wedge", "Maß").encode(e) for e in ("utf-8-sig", "utf-16", "cp1252")),
    ]:
        mesh = read(f"A.{kind.upper()}", content)
        assert mesh.solid
        assert triangles(mesh) == sorted([[a, c, b], [a, b, d], [a, d, c], [b, c, d]])


@pytest.mark.parametrize("kind", ["off", "ply", "stl"])
def test_truncated_text_is_refused(read, kind):
    with pytest.raises(gq.InvalidValueError, match="truncated"):
        read(f"a.{kind}", "\n".join(sample(kind).splitlines()[:-1]))


@pytest.mark.parametrize("kind", ["stl", "ply", "glb"])
def test_binary_meshes(read, kind):
    box = trimesh.creation.box([1, 2, 3])
    content = box.export(file_type=kind)
    assert triangles(read(f"a.{kind}", content)) == triangles(box)
    with pytest.raises(gq.InvalidValueError, match=rf"a\.{kind}"):
        read(f"a.{kind}", content[:-20])


def test_a_scene_is_placed_and_joined(read):
    scene = trimesh.Scene()
    scene.add_geometry(trimesh.creation.box())
    scene.add_geometry(trimesh.creation.box(), transform=[[-2, 0, 0, 5], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    mesh = read("a.glb", scene.export(file_type="glb"))
    assert gq.distance(mesh, gq.Point([[0, 0, 0], [5, 0, 0], [8, 0, 0]])).tolist() == [0, 0, 2]


def test_gltf_buffers_come_only_from_its_folder(read, tmp_path):
    box = trimesh.creation.box()
    files = box.export(file_type="gltf")
    (tmp_path / "inner").mkdir()
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    document = json.loads(files["model.gltf"])
    assert triangles(read("a.gltf", json.dumps(document))) == triangles(box)
    with pytest.raises(gq.InvalidValueError, match="missing"):
        read("inner/a.gltf", json.dumps(document))
    for buffer in document["buffers"]:
        buffer["uri"] = "../" + buffer["uri"]
    with pytest.raises(gq.InvalidValueError, match="outside"):
        read("inner/a.gltf", json.dumps(document))


def test_obj_faces(read):
    corners = "mtllib absent.mtl\nv 4 0 0\nv 4 1 0\nv 1 1 0\nv 1 4 0\nv 0 4 0\nv 0 0 0\n"
    mixed = "f 3 4 5 6 1\nf 1 2 3"
    for face in "f 1 2 3 4 5 6", "f -1/1 -2/1 -3/1 \\\n -4/1 -5/1 -6/1", "f 6 1 2 3\nf 3 4 5 6", mixed:
        mesh = read("a.obj", corners + face)
        assert gq.distance(mesh, gq.Point([[2, 2, 0], [0.5, 3, 0]])).tolist() == [1, 0]
        assert np.isclose(mesh.to_trimesh().area, 7)
    assert read("a.obj", "v 1 2 3\n") == gq.PointCloud([[1, 2, 3]])
    for line, complaint in [("f 1 2 7", "not among"), ("f 0 1 2", "not among"), ("v 1 2", "three"), ("l 1 2", "'l'")]:
        with pytest.raises(gq.InvalidValueError, match=f"line 8: .*{complaint}"):
            read("a.obj", corners + line)
