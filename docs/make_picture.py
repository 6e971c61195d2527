"""Draws closest-points.png, the picture in the README: python docs/make_picture.py"""

from pathlib import Path

import shapely
import trimesh
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

import geomq as gq
from geomq.plotting import plot

figure = Figure(figsize=(8, 3.6))
flat, solid = figure.add_axes((0.05, 0.08, 0.42, 0.8)), figure.add_axes((0.48, 0.02, 0.5, 0.98), projection="3d")

bracket = shapely.Polygon([(0, 0), (5, 0), (5, 1.2), (1.8, 1.6), (1.4, 4), (0, 4)]).difference(
    shapely.MultiPoint([(0.8, 0.8), (0.7, 3.2), (4.3, 0.6)]).buffer(0.3)
)
plot(bracket, gq.Ellipsoid([4.1, 3.2], [1.2, 0.55], [[0.8, -0.6], [0.6, 0.8]]), ax=flat)

box = gq.Box([3.6, 1.6, 2.2], [1, 0.8, 0.6], Rotation.from_euler("xyz", [20, 35, 30], degrees=True))
plot(trimesh.creation.torus(1.6, 0.5, major_sections=64), box, ax=solid)

for ax, middle in ((flat, 0.26), (solid, 0.75)):
    ax.set(xlabel="", ylabel="")
    ax.tick_params(labelsize="small")
    place = {"loc": "upper center", "bbox_to_anchor": (middle, 1), "bbox_transform": figure.transFigure}
    ax.legend(**place, ncols=3, columnspacing=1, handletextpad=0.4, frameon=False, fontsize="small")
solid.set_zlabel("")
figure.savefig(Path(__file__).with_name("closest-points.png"), dpi=100)
