from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from firmware_sim.packets import Decoder
from firmware_sim.sensor import Pointing, Sensor, SensorSpec
from firmware_sim.sky import Sky
from onboard import ARCSEC

QUIET = SensorSpec(pointing=Pointing.ZENITH, false_per_frame=0, missed_share=0)
SUN_ASIDE = 0, 1.5e8, 0


class Fixed:
    def __init__(self, *positions_km):
        self.states = np.pad(np.array(positions_km, float), ((0, 0), (0, 3)))

    def __len__(self):
        return len(self.states)

    def at(self, time_s, index=None):
        return self.states[np.broadcast_arrays(time_s, np.arange(len(self)) if index is None else index)[1]]


def frames_of(spec, objects_km=((42000, 0, 0),), sun_km=SUN_ASIDE, seconds=10):
    sky = Sky(0.0, seconds, Fixed(*objects_km), Fixed((7000, 0, 0)), lambda t: np.tile(sun_km, (len(t), 1)) * 1.0)
    sensor = Sensor(sky, spec, seed=0)
    return Decoder().feed(b"".join(map(b"".join, sensor.cycles()))), sensor


def mean_count(*arguments, **options):
    return np.mean([frame["count"] for frame in frames_of(*arguments, **options)[0]])


@pytest.mark.parametrize("rate_hz", [1, 3.3, 10])
def test_frames_come_at_the_rate_asked_for(rate_hz):
    frames, sensor = frames_of(replace(QUIET, frame_rate_hz=rate_hz), seconds=30)
    assert abs(len(frames) - 30 * rate_hz) <= 1 and len(sensor.passes) == 1
    np.testing.assert_allclose(np.diff([frame["time_s"] for frame in frames]), 1 / rate_hz)


def test_the_field_is_a_square_of_eight_degrees():
    inside, outside = 35000 * np.tan(np.radians([3.9, 4.1]))
    assert mean_count(QUIET, [(42000, inside, inside), (42000, outside, 0), (42000, 0, -outside)]) == 1


def test_the_sun_the_earth_and_its_shadow_hide_objects():
    for degrees, seen in ((29, 0), (31, 1)):
        sun_km = 1.5e8 * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0])
        assert mean_count(QUIET, sun_km=sun_km) == seen
    assert mean_count(QUIET, sun_km=(-1.5e8, 0, 0)) == 0
    towards_earth = replace(QUIET, pointing=Pointing.ANTI_SUN, field_of_view_deg=60, sun_exclusion_deg=0)
    assert mean_count(towards_earth, [(-42000, 9000, 0)], sun_km=(1.5e8, 0, 0)) == 0
    assert mean_count(towards_earth, [(42000, 9000, 0)], sun_km=(-1.5e8, 0, 0)) == 1


def test_noise_misses_and_false_detections_are_as_stated():
    frames, _ = frames_of(QUIET, seconds=400)
    rays = [(*frame.items[0].tolist(), 1) for frame in frames]
    directions = Rotation.from_quat([frame["attitude"].tolist() for frame in frames], scalar_first=True).apply(rays)
    assert directions[:, 1:].std(axis=0) == pytest.approx(np.hypot(1.7, 1.0) * ARCSEC, rel=0.05)
    assert frames[0]["sigma_rad"] == pytest.approx(np.hypot(1.7, 1.0) * ARCSEC)
    assert mean_count(replace(QUIET, missed_share=0.3), seconds=200) == pytest.approx(0.7, abs=0.05)
    assert mean_count(replace(QUIET, false_per_frame=20), seconds=200) == pytest.approx(21, abs=0.5)
