from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ground.errors import InputError
from ground.formats.camera import read_camera
from ground.frames import Site
from ground.measurements import ReadOptions, read_observations
from onboard import ARCSEC

CAMERA_FILE = Path(__file__).with_name("camera-v1.toml")
ATTITUDES = Rotation.random(5, np.random.default_rng(0))
IDEAL = np.random.default_rng(1).uniform(-0.04, 0.04, (5, 2))
RAYS = np.column_stack([IDEAL, np.ones(5)]) / np.sqrt(1 + np.sum(IDEAL**2, axis=1, keepdims=True))
PIXELS = [511.5, 383.5] + 10_000 * IDEAL * (1 - 0.1 * np.sum(IDEAL**2, axis=1, keepdims=True))
EXPECTED = (ATTITUDES * Rotation.from_quat([0.5] * 4)).apply(RAYS)


@pytest.fixture
def read(table_file):
    def directions(names, scalar_first, centroids=PIXELS, camera_file=CAMERA_FILE, **options):
        values = np.hstack([ATTITUDES.as_quat(scalar_first=scalar_first), centroids]).tolist()
        path = table_file([[f"2020-09-17T07:00:0{i}", *row] for i, row in enumerate(values)], f"time,{names}")
        options = ReadOptions(site=Site(0, 0), camera_file=camera_file, **options)
        return read_observations(path, options).arcs.samples["direction"]

    return directions


def test_the_names_decide_the_order_of_a_quaternion(read):
    found = [
        read("qw,qx,qy,qz,pixel_x,pixel_y", True),
        read("qx,qy,qz,qw,pixel_x,pixel_y", False),
        read("q_x,q_y,q_z,q_w,ux,uy,uz", False, RAYS),
        read("q1,q2,q3,q4,px,py", False, columns="qx=q1,qy=q2,qz=q3,qw=q4,pixel_x=px"),
    ]
    assert np.abs(np.array(found) - EXPECTED).max() < 1e-4 * ARCSEC


@pytest.mark.parametrize("names", ["q0,q1,q2,q3", "q1,q2,q3,q4"])
def test_numbered_parts_are_never_guessed(read, names):
    with pytest.raises(InputError, match="which part is the scalar"):
        read(f"{names},pixel_x,pixel_y", True)


def test_pixels_need_a_camera(read):
    with pytest.raises(InputError, match="--camera"):
        read("qw,qx,qy,qz,pixel_x,pixel_y", True, camera_file=None)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version = 1", "version = 2", "upgrade"),
        ("focal_length_mm", "focal", "'focal' is not known"),
        ("= 50.0", "= -50.0", "positive focal length"),
        ("pixel_size_um = 5.0", "", "pixel_size_um needs a number"),
        ("{ w = 0.5, x = 0.5, y = 0.5, z = 0.5 }", "[0.5, 0.5, 0.5, 0.5]", "name each number"),
        ("w = 0.5", "w = 1.5", "unit length"),
    ],
)
def test_a_mistake_in_the_camera_is_named(tmp_path, old, new, cause):
    (tmp_path / "camera.toml").write_text(CAMERA_FILE.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_camera(tmp_path / "camera.toml")
