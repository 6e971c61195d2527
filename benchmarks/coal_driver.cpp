// Calls coal from C++, with no Python between two pairs. coal_native.py builds and loads this.

#include <coal/distance.h>
#include <coal/shape/convex.h>
#include <coal/shape/geometric_shapes.h>

#include <cstdint>
#include <memory>
#include <vector>

using Geometry = coal::CollisionGeometry;

static Geometry* ready(Geometry* geometry) {
  geometry->computeLocalAABB();
  return geometry;
}

static coal::Transform3s pose_at(const double* matrices, std::int64_t index) {
  const Eigen::Map<const Eigen::Matrix<double, 4, 4, Eigen::RowMajor>> matrix(matrices + 16 * index);
  return coal::Transform3s(matrix.topLeftCorner<3, 3>(), matrix.topRightCorner<3, 1>());
}

extern "C" {

Geometry* box(const double* sides) { return ready(new coal::Box(sides[0], sides[1], sides[2])); }
Geometry* sphere(const double* radius) { return ready(new coal::Sphere(radius[0])); }
Geometry* capsule(const double* sizes) { return ready(new coal::Capsule(sizes[0], sizes[1])); }
Geometry* cylinder(const double* sizes) { return ready(new coal::Cylinder(sizes[0], sizes[1])); }
Geometry* cone(const double* sizes) { return ready(new coal::Cone(sizes[0], sizes[1])); }
Geometry* ellipsoid(const double* radii) { return ready(new coal::Ellipsoid(radii[0], radii[1], radii[2])); }

Geometry* hull(const double* points, std::int64_t point_count, const std::int64_t* faces, std::int64_t face_count) {
  auto vertices = std::make_shared<std::vector<coal::Vec3s>>();
  auto triangles = std::make_shared<std::vector<coal::Triangle>>();
  for (std::int64_t k = 0; k < point_count; ++k) vertices->emplace_back(points + 3 * k);
  for (std::int64_t k = 0; k < face_count; ++k) triangles->emplace_back(faces[3 * k], faces[3 * k + 1], faces[3 * k + 2]);
  return ready(new coal::Convex<coal::Triangle>(vertices, point_count, triangles, face_count));
}

void release(Geometry* geometry) { delete geometry; }

// One solver serves all pairs, which is coal's quickest way.
void distances(const Geometry* a, const Geometry* b, const double* poses_a, const double* poses_b, std::int64_t count,
               double* found) {
  const coal::ComputeDistance compute(a, b);
  coal::DistanceRequest request;
  request.enable_signed_distance = false;
  coal::DistanceResult result;
  for (std::int64_t k = 0; k < count; ++k) {
    result.clear();
    found[k] = compute(pose_at(poses_a, k), pose_at(poses_b, k), request, result);
  }
}
}
