import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from onboard import ARCSEC
from onboard.camera import CAMERA, aberrate_all, centroids_to_directions


def camera_with(k1=0.0, k2=0.0, p1=0.0, p2=0.0, mounting=(1.0, 0.0, 0.0, 0.0)):
    return np.array([((9000.0, 9010.0), (511.5, 383.5), (k1, k2, 0.0), (p1, p2), mounting)], CAMERA)


def directions_of(camera, attitudes, centroids):
    directions = np.empty((len(centroids), 3))
    centroids_to_directions(camera, np.ascontiguousarray(attitudes), np.ascontiguousarray(centroids), directions)
    return directions


def test_pixels_come_back_as_the_directions_that_made_them():
    rng = np.random.default_rng(0)
    attitudes, mounting = Rotation.random(200, rng), Rotation.random(None, rng)
    k1, k2, p1, p2 = -0.3, 0.1, 1e-3, -2e-3
    x, y = rng.uniform(-0.15, 0.15, (2, 200))
    r2 = x**2 + y**2
    seen_x = x * (1 + k1 * r2 + k2 * r2**2) + 2 * p1 * x * y + p2 * (r2 + 2 * x**2)
    seen_y = y * (1 + k1 * r2 + k2 * r2**2) + 2 * p2 * x * y + p1 * (r2 + 2 * y**2)
    pixels = np.column_stack([511.5 + 9000 * seen_x, 383.5 + 9010 * seen_y])
    rays = np.column_stack([x, y, np.ones(200)]) / np.sqrt(1 + r2)[:, None]
    camera = camera_with(k1, k2, p1, p2, mounting.as_quat(scalar_first=True))
    for centroids in (pixels, rays):
        found = directions_of(camera, attitudes.as_quat(scalar_first=True), centroids)
        assert np.abs(found - (attitudes * mounting).apply(rays)).max() < 1e-5 * ARCSEC


def test_a_pixel_that_the_lens_cannot_have_made_has_no_direction():
    assert np.isnan(directions_of(camera_with(k1=-0.3), [[1.0, 0.0, 0.0, 0.0]], [[90000.0, 0.0]])).all()


def test_aberration_leans_toward_the_velocity_by_the_known_constant():
    directions = np.array([[0.0, 0.0, 1.0], [1.0, 0.0, 0.0]])
    aberrate_all(directions, np.array([[29.785, 0.0, 0.0]] * 2))
    assert directions[0, 0] / ARCSEC == pytest.approx(20.49, abs=0.01)
    assert directions[1] == pytest.approx([1.0, 0.0, 0.0])
