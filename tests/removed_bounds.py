"""Removes each allowance for rounding in turn, in a copy, and checks that a test fails.

`python -m tests.removed_bounds [names]` compiles again for each, so it takes minutes and is not part of the suite.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent


class Removal(NamedTuple):
    name: str
    source: str
    bound: str
    without: str
    test: str  # a part of its name


def _in(source, *rows):
    return [Removal(name, source, *rest) for name, *rest in rows]


REMOVALS = [
    *_in(
        "arithmetic/double_double.py",
        ("facets of boxes", "fused(p, q, -product) - fused(r, s, -product)", "p * q - product", "ridges_are_nearly"),
        ("a thin normal", "fused(p, q, -product) - fused(r, s, -product)", "p * q - product", "beside_a_thin_triangle"),
    ),
    *_in(
        "kernels/certificate.py",
        ("E", "+ 32.0) * UNIT * size", "+ 32.0) * 0.0", "general_position and floats"),
        ("E in the lower bound", "(reach - error) * unit", "reach * unit", "general_position and floats"),
        ("E in the upper bound", ", (length + error) * unit", ", length * unit", "general_position and floats"),
        ("overlap in 1D", "< -error) & (max(w[0], p[0]) > error)", "<= 0.0) & (max(w[0], p[0]) >= 0.0)", "of_a_face"),
        ("overlap in 2D", "bound = 2.0 * error * size\n", "bound = 0.0 * size\n", "of_a_face"),
        ("overlap in 3D", "bound = 2.0 * error * size * size", "bound = 0.0 * size", "of_a_face"),
        ("overlap in 4D", "least > 2.0 * defect * most", "least > 0.0", "of_a_face"),
        ("least scene", "SMALLEST = 2.0**-600", "SMALLEST = 0.0", "ends_of_the_range"),
    ),
    *_in(
        "programs/descriptions/allowances.py",
        ("cancelled terms", "return 2.0 * norms", "return 0.0 * norms", "cancel_its_origin"),
    ),
    *_in(
        "programs/descriptions/placing.py",
        ("posed size", "_GROWTH = 4.0", "_GROWTH = 0.0", "posed_shapes_whose and frames"),
        ("posed anchor", "2.0**-48, 2.0**-44", "0.0, 2.0**-44", "pose_brings_a_point_back and frames"),
        ("posed offset", "_OFFSETTING * terms", "0.0 * terms", "pose_cancels_an_offset"),
        ("posed diameter", "1 - 2 * SKEW", "1.0", "shrinks_the_tolerance and frames"),
        ("posed inradius", "row[end + 1] * least", "row[end + 1]", "shrinks_a_ball and frames"),
    ),
    *_in(
        "programs/descriptions/mapped.py",
        ("mapped size", "(dim + 8) / 4", "0.0", "posed_shapes_whose and fractions"),
        ("mapped anchor", "_SUMMING = 2.0**-48", "_SUMMING = 0.0", "pose_brings_a_point_back and 4D"),
        ("mapped diameter", "DIAMETER] *= least", "DIAMETER] *= 1.0", "shrinks_the_tolerance and fractions"),
        ("mapped inradius", "-1] *= least", "-1] *= 1.0", "shrinks_a_ball and fractions"),
    ),
    *_in(
        "programs/descriptions/settled.py",
        ("a direction under many poses", "isinstance(block, Directions)", "False", "do_not_add_up"),
    ),
    *_in("kernels/support/rows.py", ("posed function", "= 1 + 2 * SKEW", "= 1.0", "function_may_have and wolfe")),
    *_in("core/distance_programs.py", ("mapped function", "return stretch *", "return", "function_may_have and lemke")),
    *_in("programs/factored.py", ("large hulls", "(self.dim + 4) * (2.0", "0 * (2.0", "lowest_points_tie")),
    *_in("kernels/gjk/clipping.py", ("length of a line", "extent / math.sqrt(square)", "extent", "far_out")),
    *_in(
        "kernels/gjk/hyperplane.py",
        ("height above a plane", "error = error_bound(plane, row, width, extent)", "error = 0.0", "grazes_a_plane"),
        ("posed normal", "(abs(normal[i]) + 2.0**-44)", "abs(normal[i])", "pose_cancels_a_normal"),
        ("slope", "<= (4.0 * width + 16.0) * width * UNIT", "<= 0.0", "parallel_to_a_plane"),
    ),
    *_in(
        "kernels/epa/depth.py",
        ("greatest depth", "-(state[_BEST] + error) * unit", "-state[_BEST] * unit", "depths_of_flat"),
        ("least depth", "(error - inner) * unit", "-inner * unit", "depths_of_flat"),
    ),
    *_in(
        "kernels/epa/boxes.py",
        ("greatest depth of boxes", "-(depth + error) * unit", "-depth * unit", "depths_of_boxes"),
        ("least depth of boxes", "(error - depth) * unit", "-depth * unit", "depths_of_boxes"),
    ),
    *_in(
        "kernels/containment.py",
        ("box around a set, turned inward", "_SLOP = 2.0**-40", "_SLOP = -(2.0**-40)", "sticks_out_by_little"),
    ),
    *_in("kernels/gjk/advancement.py", ("closing speed", "(width + 4.0) * UNIT * speed", "0.0", "grazing_impact")),
    *_in("kernels/exact/sets.py", ("ties in pricing", "doubt if in_range(row[SIZE])", "0.0 if True", "tie_in_floats")),
    *_in("kernels/exact/record.py", ("rounded gap", "= 8 * UNIT", "= 0.0", "general_position and integers")),
    *_in(
        "kernels/exact/solving.py",
        ("angle of two lines", "- _exponent(across) + 4, 0)", "- _exponent(across) - 999, 0)", "far_out"),
    ),
    *_in(
        "programs/descriptions/layout.py",
        ("support function", "USERS_ROUNDING = 2.0**-49", "USERS_ROUNDING = 0.0", "whole_shape"),
    ),
    *_in(
        "programs/scan.py",
        ("scan in floats", "relative = (2.0 * dim + 10.0)", "relative = 0.0", "scan_at_a_sphere"),
        ("scan in pairs of floats", "bound = (8.0 * dim + 64.0)", "bound = 0.0", "scan_at_a_sphere"),
    ),
    *_in(
        "kernels/extreme_points/filter.py",
        ("extreme points", "(8 * self._dim + 32) * UNIT", "0.0", "rounding_of_a_corner"),
    ),
    *_in("programs/convexity.py", ("convexity", "4 * (n + 4) * n * 2.0**-53", "0.0", "indefinite")),
    *_in(
        "kernels/bvh/obb_tree.py",
        ("mesh nodes", "SLOP = 2.0**-44", "SLOP = 0.0", "outside_its_boxes"),
        ("mesh pose", "size += 2.0**-48 * terms", "size += 0.0", "cancels_a_far_anchor"),
    ),
    *_in(
        "kernels/bvh/wide_building.py",
        ("wide boxes", "_LEAST_OUTWARDS = 2.0**-23,", "_LEAST_OUTWARDS = 0.0,", "hold_their_cells"),
        ("tiny wide boxes", "2.0**-23, 2.0**-100", "2.0**-23, 0.0", "hold_their_cells"),
        ("wide boxes of fractions", "2.0 * scale * _blur(value)", "0.0", "floats_cannot_tell_apart"),
    ),
    *_in("kernels/bvh/ball_view.py", ("a point's distance", "_ERROR = 64 *", "_ERROR = 0 *", "against_every_cell")),
    *_in(
        "kernels/bvh/cell_distance.py",
        ("over a triangle", "= 2.0**-98, 2.0**-700", "= 0.0, 0.0", "beside_a_thin_triangle"),
    ),
    *_in(
        "kernels/bvh/nearest_cell.py",
        ("a box's excess, turned inward", "_ERROR = 2.0**-20", "_ERROR = -(2.0**-20)", "tie_within_a_single"),
    ),
    *_in(
        "kernels/bvh/overlap.py",
        ("skew of two trees", "frame.gap + 2.0 * frame.skew", "frame.gap + 0.0 * frame.skew", "sheared_slab"),
        ("crossing triangles", "bound = 8.0 * error * (2.0 * reach", "bound = 0.0 * (2.0 * reach", "cross_or_graze"),
    ),
    *_in(
        "world/scene_members.py",
        ("a scene's rounded shapes", "_STIFFNESS = 16.0,", "_STIFFNESS = 0.0,", "rounds_gaps_away"),
        ("a scene's cylinders", "stiffness=_STIFFNESS", "stiffness=0.0", "cylinder_round"),
        ("a scene's cones", "(1 + 4 * shape.radius", "(1 + 0 * shape.radius", "flat_cone"),
    ),
    *_in(
        "kernels/scene/placing.py",
        ("a member's box", "(error + 2.0**-51 * abs(row[HEADER + i]))", "0.0", "corner_of_a_turned_box"),
    ),
    *_in("kernels/scene/broad_phase.py", ("a box over a plane", "2.0**-40 * (size", "0.0 * (size", "slanted_plane")),
    *_in("plugins/composite/convex_proof.py", ("a mesh's convexity", "2.0**-48 * sum(", "0.0 * sum(", "dent_of_one")),
    *_in(
        "primitives/cell_set.py",
        ("a mesh under two poses", "np.nan_to_num(low)", "0.0", "with_a_pose_of_its_own"),
    ),
    *_in(
        "kernels/bvh/part_bounds.py",
        ("a compound's skew", "share, shift = 2.0 * _skew(frame) + _SLOP", "share, shift = _SLOP", "hides_no_part"),
        ("two compounds' skew", "2.0 * (_skew(frame_a) + _skew(frame_b)) + _SLOP", "_SLOP", "hides_no_part"),
    ),
    *_in("kernels/bvh/nearest_part.py", ("room for ties", "[UPPER] - 0.75 *", "[UPPER] - 9.0 *", "pruned_ties_leave")),
    *_in(
        "plugins/composite/outer_faces.py",
        ("exact corners", "(total - first == second) & (total - second == first)", "True", "crack_of_one_rounding"),
    ),
    *_in(
        "primitives/part_set.py", ("a part's radius", "_LOOSENESS = 2.0**-12", "_LOOSENESS = 0.0", "keep_their_radii")
    ),
    *_in("plugins/composite/part_depths.py", ("step out of a union", "-= 2 * steps", "-= 0 * steps", "thinnest_of")),
    *_in(
        "plugins/composite/part_depths.py",
        ("a margin in a union", "depths * (1 - _LEAST_STEP)", "depths + 2.0**-30", "not_decided_by_the_parts"),
    ),
    *_in(
        "kernels/winding/sides.py", ("a level fraction", "TINY if poses.rounding", "0.0 if True", "prove_nothing_false")
    ),
    *_in("plugins/composite/touching.py", ("step apart", "0.0, -trials[-1][meets]", "0.0, 0.0", "thinnest_of")),
    *_in(
        "kernels/planar/predicates.py", ("a point's side", "_FILTER = 2.0**-51", "_FILTER = 0.0", "beside_a_long_edge")
    ),
    *_in(
        "kernels/planar/pairs.py",
        ("outlines' distance", "_ERROR = 32.0 * UNIT", "_ERROR = 0.0", "outlines_against_fractions"),
        ("outlines' contact", "blur * blur if blur else -1.0", "-1.0", "proves_no_contact"),
    ),
    *_in("kernels/planar/forest.py", ("posed outlines", "max(most, in_x + in_y)", "most", "posed_outlines")),
    *_in(
        "plugins/composite/by_edges.py", ("witness's side", "near.intersects & near.certain", "True", "rounded_witness")
    ),
    *_in(
        "kernels/winding/angles.py",
        ("solid angle", "wide * share * 2.5", "wide * 0.0", "near_the_rim"),
    ),
    *_in(
        "kernels/winding/expansions.py",
        ("far field", "* (3.0 - ratio * 2.0) *", "* 0.0 *", "bounds_hold_it and soup"),
        ("flat node", "perimeter * lift * 1.25", "perimeter * 0.0", "beside_a_flat_hole"),
    ),
    *_in("kernels/winding/caps.py", ("reach of an inside", ".sum() / 12)", ".sum() * 0)", "bounds_hold_it and sheets")),
    *_in(
        "kernels/casting/tape.py",
        ("tape product", "error = abs(fused(a, b, -value)) + (", "error = (", "products_are_not_rounded"),
        ("tape sum", "error = abs((a - (value - part)) + (b - part))", "error = 0.0 * part", "sums_are_not_rounded"),
        ("tape underflow", "select(may_underflow, TINY, 0.0)", "0.0", "scale_changes_nothing"),
        ("tape fraction", "2.0**-52 if table[LONGS]", "0.0 if table[LONGS]", "long_fraction_is_not"),
        ("tiny fraction", "size * share + TINY", "size * share", "below_the_normal_floats"),
    ),
    *_in(
        "kernels/casting/roots.py",
        ("root quotient", "_UNIT * abs(time) + TINY)", "0.0)", "quotient_is_not_rounded"),
    ),
    *_in("kernels/casting/clipping.py", ("square root", "+ 2 * _UNIT * root + TINY", "", "root_is_not_rounded")),
    *_in(
        "kernels/casting/normals.py", ("time of a normal", "off + 2.0**-52 * abs(time)", "0.0", "rounding_of_its_time")
    ),
    *_in("kernels/casting/hulls.py", ("hull side", "_ROUNDING = 2.0**-46", "_ROUNDING = 0.0", "only_to_a_rounding")),
    *_in("kernels/casting/boxes.py", ("ray box", "_ROUNDING = 2.0**-48", "_ROUNDING = 0.0", "corners_from_far_away")),
    *_in("kernels/casting/ties.py", ("tight side", "> 2 * slack", "> 0 * slack", "only_the_boundary_of_the_union")),
    *_in(
        "plugins/rays/candidates.py",
        (
            "ray under a pose",
            "    return np.ascontiguousarray(origins)",
            "    blurs *= 0\n    return origins",
            "loses_no_part",
        ),
        ("radius under a pose", "_LOOSENESS = 2.0**-12", "_LOOSENESS = 0.0", "radius_does_not_shrink"),
    ),
    *_in(
        "plugins/rays/forms.py",
        ("sign of a basis", "(determinants) > 2.0**-20", "(determinants) > 0", "nearly_flat_or"),
    ),
    *_in("plugins/rays/members.py", ("tied hits", "TIE = 2.0**-30", "TIE = 0.0", "only_the_boundary_of_the_union")),
    *_in("primitives/pointset.py", ("posed points", "(dim + 3) * 2.0**-52", "0.0", "sets_are_exact_images")),
    *_in(
        "kernels/rays/crossings.py",
        ("a ray's areas", "(error * 2.0**62)", "0.0", "hits_on_a_lattice"),
        ("a grazing ray's depth", "spread * 4.0", "0.0", "grazing_ray"),
        ("a ray's depth", "slack = length * (line.drift + 2.0**-48) + line.blur", "slack = length * 0.0", "a_lattice"),
    ),
    *_in("kernels/rays/local_ray.py", ("a posed ray", "(residual + 2.0**-51) * out[_STRETCH]", "0.0", "a_lattice")),
    *_in(
        "kernels/rays/traversal.py",
        ("a ray's exit in singles", "min(f, limit)) * (1.0 + 2.0**-20)", "min(f, limit))", "singles_take_out"),
    ),
    *_in(
        "solvers/bernstein/polytope.py",
        ("polynomial value", "2.0**-103 * size", "0.0", "keeps_a_planted_root"),
        ("polynomial gradient", "2.0**-50 * change", "0.0", "gradient_cancels"),
    ),
    *_in(
        "kernels/solids/screen.py",
        ("a cell's plane against a set", "slack = SLOP * (", "slack = 0.0 * (", "flush_but_for_rounding"),
        ("a set's own point", "return own, (error", "return own, 0.0 * own[0] and (error", "a_rounding_off_a_face"),
        ("a set's box under a pose", "(2.0 * skew * row[SIZE] +", "(0.0 +", "not_quite_rigid"),
        ("leaves of fractions", "2.0**53 * (tree.blur", "0.0 * (tree.blur", "for_its_nearest_floats"),
    ),
    *_in("kernels/solids/forms.py", ("rough corners", "3, 2.0**-47", "3, 0.0", "come_back_rounded")),
    *_in("solvers/bernstein/duals.py", ("dual bound", "count * 2.0**-52 * size", "0.0", "multipliers_that_cancel")),
]
TESTS = (
    "test_error_bounds.py",
    "test_pose_bounds.py",
    "test_extremes.py",
    "kernels/test_wide_tree.py",
    "programs/test_margins.py",
    "plugins/composite/test_mesh_rounding.py",
    "plugins/composite/test_arrays.py",
    "plugins/composite/test_array_insides.py",
    "plugins/composite/test_point_distances.py",
    "plugins/composite/test_convex_meshes.py",
    "plugins/composite/test_posed_composites.py",
    "plugins/composite/test_open_meshes.py",
    "plugins/composite/test_signed.py",
    "plugins/composite/test_small_sets.py",
    "plugins/composite/test_large_compounds.py",
    "plugins/test_voxel_grids.py",
    "plugins/rays/test_convex.py",
    "plugins/rays/test_unions.py",
    "plugins/rays/test_cells.py",
    "primitives/test_posed_shapes.py",
    "world/test_scene_rounding.py",
)


def is_noticed(removal):
    with tempfile.TemporaryDirectory() as folder:
        for part in ("geomq", "tests"):
            shutil.copytree(ROOT / part, Path(folder, part))
        source = Path(folder, "geomq", removal.source)
        source.write_text(source.read_text("utf-8").replace(removal.bound, removal.without), "utf-8")
        command = [sys.executable, "-m", "pytest", "-qx", "--tb=line", "-k", removal.test]
        command += [f"tests/{name}" for name in TESTS]
        done = subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": folder}, capture_output=True)
    # Only a failed assertion counts, and not a removal that fails to compile.
    return done.returncode == 1 and b"assert" in done.stdout.lower()


def main(names):
    missed = []
    for removal in (removal for removal in REMOVALS if not names or removal.name in names):
        missed += [] if is_noticed(removal) else [removal.name]
        print(f"{removal.name}: {'MISSED' if removal.name in missed else 'noticed'}", flush=True)
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
