"""Where the penalty reaches the control value K² (Principe et al. 2016, sections 3.2 and 3.3)."""

import math

import numpy as np
from numpy.polynomial import polynomial
from scipy import linalg

from ground.region_options import BoundaryMethod
from ground.regions.penalty import Penalty
from onboard.compiler.memory import Floats

_TOLERANCE = 1e-9  # of the control value
_MAX_ITERATIONS = 100
_WEAK_STEP = 0.05  # of the ellipsoid's half-length
_WEAK_STEPS = 200
_CORRECTIONS = 3


def plane_boundary(penalty: Penalty, control: float, method: BoundaryMethod, count: int) -> Floats:
    """Points (count, 6) round the plane of the two weakest axes; NaN in a direction that meets no boundary."""
    reach = sdqa_fixed if method == BoundaryMethod.SDQA_FIXED else ao_fixed
    turns = np.linspace(0.0, 2.0 * np.pi, count, endpoint=False)
    # The cut is often a needle, whose tips evenly spaced directions would miss.
    widths = np.nan_to_num([reach(penalty, axis, control) for axis in np.eye(6)[:2]], nan=math.sqrt(control))
    directions = np.column_stack([widths[0] * np.cos(turns), widths[1] * np.sin(turns), np.zeros((count, 4))])
    return np.array([reach(penalty, direction, control) * direction for direction in directions])


def sdqa_fixed(penalty: Penalty, direction: Floats, control: float) -> float:
    """The α > 0 at which δJ(α direction) = K², by state-dependent quadratics (Eq. 26). NaN if none is found."""
    distance = 0.0
    for _ in range(_MAX_ITERATIONS):
        value, gradient, normal = penalty.quadratic(distance * direction)
        if abs(value - control) <= _TOLERANCE * control:
            return distance
        step = _rising_root(float(direction @ normal @ direction), float(gradient @ direction), control - value)
        distance = max(distance + step, 0.5 * distance)
    return math.nan


def ao_fixed(penalty: Penalty, direction: Floats, control: float) -> float:
    """The same α as the first root of the polynomial itself, in units of the quadratic's answer (Eq. 32)."""
    guess = math.sqrt(control / (direction @ direction))
    roots = polynomial.polyroots(polynomial.polysub(penalty.along(guess * direction), [control]))
    crossings = roots.real[(roots.imag == 0.0) & (roots.real > 0.0)]
    return guess * float(crossings.min()) if len(crossings) else math.nan


def sdqa_weak(penalty: Penalty, sigmas: Floats, control: float) -> Floats:
    """Points (n, 6) along the bent weak direction, from one end of the region to the other."""
    backward, forward = (_follow_weak_direction(penalty, sigmas, control, sign) for sign in (-1.0, 1.0))
    return np.array([*reversed(backward), np.zeros(6), *forward])


def _follow_weak_direction(penalty: Penalty, sigmas: Floats, control: float, sign: float) -> list[Floats]:
    points: list[Floats] = []
    point, heading = np.zeros(6), sign * np.eye(6)[0]
    metric = (sigmas / sigmas[0]) ** 2
    for _ in range(_WEAK_STEPS):
        value, gradient, normal = penalty.quadratic(point)
        if value >= (1.0 - 1e-3) * control:
            break
        # The covariance's longest axis in scaled elements, which is better conditioned than C's shortest.
        roots = np.sqrt(metric)
        covariance = linalg.pinvh(normal, rtol=0.0)
        lengths, axes = np.linalg.eigh(roots[:, None] * covariance * roots)
        weak = covariance @ (roots * axes[:, np.argmax(np.abs(lengths))])
        heading = weak * math.copysign(1.0 / math.sqrt(weak @ (metric * weak)), weak @ (metric * heading))
        reach = _rising_root(heading @ normal @ heading, gradient @ heading, control - value)
        step = min(reach, _WEAK_STEP * math.sqrt(control)) if reach > 0.0 else _WEAK_STEP * math.sqrt(control)
        point = _onto_valley_floor(penalty, point + step * heading, metric * heading)
        if not -1e-3 * control <= penalty(point) <= 1.05 * control:  # beyond the reach of the expansion
            break
        points.append(point)
    return points


def _onto_valley_floor(penalty: Penalty, point: Floats, fixed: Floats) -> Floats:
    """Minimise across the weak direction. The paper's plain steps climb the steep wall of a bent valley."""
    across = linalg.null_space(fixed[None])
    for _ in range(_CORRECTIONS):
        _, gradient, normal = penalty.quadratic(point)
        point = point - 0.5 * across @ np.linalg.lstsq(across.T @ normal @ across, across.T @ gradient)[0]
    return point


def _rising_root(curvature: float, slope: float, rise: float) -> float:
    """The α where `curvature α² + slope α` climbs through `rise`; where it never does, the α that comes nearest."""
    discriminant = slope**2 + 4.0 * curvature * rise
    if discriminant < 0.0:
        return -0.5 * slope / curvature
    denominator = slope + math.sqrt(discriminant)
    return 2.0 * rise / denominator if denominator > 0.0 else math.nan
