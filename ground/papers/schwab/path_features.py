"""Our inputs for three sightings: the same eight numbers as Eq. 30, turned into the shape of the path on the sky.

The raw angles are nearly copies of each other, and the orbit lies in their small differences, which a kernel with one
length scale for each input cannot single out.
"""

import numpy as np

from onboard.compiler.memory import Floats


def path_features(inputs: Floats) -> Floats:
    """The middle direction, the path's length, heading and curvature along and across it, its pace and time split."""
    ra, dec = inputs[:, 0:3], inputs[:, 3:6]
    before_s, after_s = inputs[:, 6], inputs[:, 7]
    duration_s = before_s + after_s

    # Each sighting on the plane tangent at the middle one, as east + i north.
    turn, middle_dec = ra - ra[:, 1:2], dec[:, 1:2]
    north = np.sin(dec) * np.cos(middle_dec) - np.cos(dec) * np.sin(middle_dec) * np.cos(turn)
    offset = np.cos(dec) * np.sin(turn) + 1j * north
    rate_before, rate_after = -offset[:, 0] / before_s, offset[:, 2] / after_s
    path = rate_before * after_s + rate_after * before_s  # the rate at the middle, times the duration
    length = np.abs(path)
    curvature = (rate_after - rate_before) * duration_s / (path * length)
    shape = np.log(length), np.angle(path), curvature.real, curvature.imag
    return np.column_stack([ra[:, 1], dec[:, 1], *shape, np.log(duration_s / length), np.log(after_s / before_s)])
