"""coal called from C++, through a driver that is compiled against the headers and library in coal's wheel."""

import ctypes
import functools
import os
import subprocess
import tempfile
import weakref
from pathlib import Path
from typing import Any

import coal
import numpy as np
from scipy.spatial import ConvexHull

import geomq as gq

_SOURCE = Path(__file__).with_name("coal_driver.cpp")
_EIGEN = Path(os.environ.get("EIGEN3_INCLUDE_DIR", "/usr/include/eigen3"))


@functools.cache
def _driver() -> Any:
    if not (_EIGEN / "Eigen").is_dir():
        raise SystemExit(f"no Eigen headers are in {_EIGEN}: install libeigen3-dev, or set EIGEN3_INCLUDE_DIR")
    prefix = next(folder for folder in Path(coal.__file__).parents if (folder / "include" / "coal").is_dir())
    flags = ["-std=c++17", "-O3", "-DNDEBUG", "-DCOAL_HAS_OCTOMAP", "-w", "-shared", "-fPIC"]
    paths = [f"-I{prefix / 'include'}", f"-I{_EIGEN}", f"-L{prefix / 'lib'}", f"-Wl,-rpath,{prefix / 'lib'}"]
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "coal_driver.so"
        subprocess.run([os.environ.get("CXX", "c++"), *flags, _SOURCE, *paths, "-lcoal", "-o", library], check=True)
        return ctypes.CDLL(str(library))


def _call(name: str, *arguments: Any) -> ctypes.c_void_p:
    def converted(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return ctypes.c_void_p(value.ctypes.data)
        return ctypes.c_int64(value) if isinstance(value, int) else value

    function = getattr(_driver(), name)
    function.restype = ctypes.c_void_p
    return ctypes.c_void_p(function(*map(converted, arguments)))


class Geometry:
    """coal's form of a hull, or of a primitive that lies as coal's do: about the origin, and along z."""

    def __init__(self, shape: Any) -> None:
        if isinstance(shape, gq.ConvexHull):
            hull = ConvexHull(shape.points)
            faces = np.searchsorted(hull.vertices, hull.simplices).astype(np.int64)
            self.address = _call("hull", shape.points[hull.vertices], len(hull.vertices), faces, len(faces))
        else:
            self.address = _call(type(shape).__name__.lower(), np.array(_sizes(shape), dtype=float))
        weakref.finalize(self, _call, "release", self.address)


def _sizes(shape: Any) -> Any:
    if isinstance(shape, gq.Box):
        return 2 * shape.half_extents
    if isinstance(shape, gq.Capsule):
        return shape.radius, 2 * shape.end[2]
    if isinstance(shape, gq.Cylinder):
        return shape.radius, shape.height
    if isinstance(shape, gq.Cone):
        return shape.radius, 2 * shape.apex[2]
    return shape.radii if isinstance(shape, gq.Ellipsoid) else [shape.radius]


def distances(a: Geometry, b: Geometry, poses_a: np.ndarray, poses_b: np.ndarray) -> np.ndarray:
    """The distance at each pair of poses, which are contiguous stacks of 4 × 4 matrices."""
    found = np.empty(len(poses_a))
    _call("distances", a.address, b.address, poses_a, poses_b, len(found), found)
    return found
