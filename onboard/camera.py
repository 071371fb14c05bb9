"""From a star sensor's attitude and centroid to a direction, and the aberration of light.

The camera looks along +z; x grows with the pixel column and y with the pixel row. A quaternion is (w, x, y, z), and
turns a vector by Hamilton's q v q*: an attitude from body axes to GCRF, a mounting from camera axes to body axes.
"""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Floats, Record, layout
from onboard.constants import LIGHT_SPEED_KM_S
from onboard.maths.vectors import Vector, add_scaled, cross, store, unit, vector

Quaternion = tuple[float, float, float, float]

CAMERA = layout(
    ("focal_length_px", "f8", (2,)),
    ("principal_point_px", "f8", (2,)),
    ("radial", "f8", (3,)),  # Brown's k1, k2, k3, from ideal to real, in focal lengths
    ("tangential", "f8", (2,)),  # p1, p2
    ("mounting", "f8", (4,)),
)

_UNDISTORT_STEPS = 50
_UNDISTORT_TOLERANCE = 1e-12


@compiled
def quaternion(values: Floats) -> Quaternion:
    return values[0], values[1], values[2], values[3]


@compiled
def rotate(turn: Quaternion, a: Vector) -> Vector:
    """The quaternion need not have unit length."""
    w, x, y, z = turn
    twice = 2.0 / (w * w + x * x + y * y + z * z)
    swing = cross((x, y, z), a)
    return add_scaled(add_scaled(a, swing, twice * w), cross((x, y, z), swing), twice)


@compiled
def distort(camera: Record, x: float, y: float) -> tuple[float, float]:
    """Where the lens puts the point that a pinhole would put at (x, y), both in focal lengths."""
    r2 = x * x + y * y
    gain = 1.0 + r2 * (camera.radial[0] + r2 * (camera.radial[1] + r2 * camera.radial[2]))
    p1, p2 = camera.tangential[0], camera.tangential[1]
    return x * gain + 2.0 * p1 * x * y + p2 * (r2 + 2.0 * x * x), y * gain + p1 * (r2 + 2.0 * y * y) + 2.0 * p2 * x * y


@compiled
def ray_of_pixel(camera: Record, column_px: float, row_px: float) -> Vector:
    """The unit vector on camera axes. NaN where the distortion cannot be undone, far outside its calibration."""
    seen_x = (column_px - camera.principal_point_px[0]) / camera.focal_length_px[0]
    seen_y = (row_px - camera.principal_point_px[1]) / camera.focal_length_px[1]
    x, y = seen_x, seen_y
    for _ in range(_UNDISTORT_STEPS):
        at_x, at_y = distort(camera, x, y)
        x, y = x + seen_x - at_x, y + seen_y - at_y
        if abs(seen_x - at_x) + abs(seen_y - at_y) < _UNDISTORT_TOLERANCE:
            return unit((x, y, 1.0))
    return math.nan, math.nan, math.nan


@compiled
def direction_of_ray(camera: Record, attitude: Quaternion, ray: Vector) -> Vector:
    return unit(rotate(attitude, rotate(quaternion(camera.mounting), ray)))


@compiled
def aberrate(direction: Vector, velocity_km_s: Vector) -> Vector:
    """The direction as seen when moving at this velocity, to first order in v/c (2 milliarcseconds at 30 km/s).

    The estimator wants directions as seen at rest in GCRF. For one measured against catalogue stars (astrometric),
    pass the Earth's barycentric velocity. For one from a true attitude (apparent), pass minus the observer's velocity.
    """
    return unit(add_scaled(direction, velocity_km_s, 1.0 / LIGHT_SPEED_KM_S))


@compiled
def centroids_to_directions(cameras: Record, attitudes: Floats, centroids: Floats, directions: Floats) -> None:
    """For many rows, with `cameras` an array of one. A centroid is two pixel coordinates, or a ray of three."""
    for row in range(min(len(attitudes), len(centroids), len(directions))):
        if centroids.shape[1] == 2:
            ray = ray_of_pixel(cameras[0], centroids[row, 0], centroids[row, 1])
        else:
            ray = vector(centroids[row])
        store(directions[row], direction_of_ray(cameras[0], quaternion(attitudes[row]), ray))


@compiled
def aberrate_all(directions: Floats, velocities_km_s: Floats) -> None:
    """`aberrate` for many rows, in place."""
    for row in range(min(len(directions), len(velocities_km_s))):
        store(directions[row], aberrate(vector(directions[row]), vector(velocities_km_s[row])))
