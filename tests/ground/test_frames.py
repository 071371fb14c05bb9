import erfa
import numpy as np
import pytest

from ground import frames
from ground.errors import InputError
from ground.frames import Site
from ground.timescales import julian_date
from ground.timetext import parse_time

METRE = 1e-3

# One state in each frame: Vallado et al. (2006), "Revisiting Spacetrack Report #3", and Vallado's example 3-15.
EPOCH = "2004-04-06T07:51:28.386009"
GCRF = [5102.508958, 6123.011401, 6378.136928, -4.74322016, 0.79053650, 5.533756573]
PUBLISHED = {
    "ITRF": [-1033.4793830, 7901.2952754, 6380.3565958, -3.225636520, -2.872451450, 5.531924446],
    "TEME": [5094.18016210, 6127.64465950, 6380.34453270, -4.746131487, 0.785818041, 5.531931288],
}


@pytest.mark.parametrize("frame", PUBLISHED)
def test_a_published_state(frame):
    miss = frames.states_to_gcrf(frame, parse_time(EPOCH), PUBLISHED[frame]) - GCRF
    assert np.linalg.norm(miss[:3]) < 1 * METRE
    assert np.linalg.norm(miss[3:]) < 0.002 * METRE


@pytest.mark.parametrize("frame", ["EME2000", "MOD", "TOD", "TEME", "ITRF2014", "ICRF"])
def test_there_and_back(frame):
    time_s, vectors = np.linspace(6e8, 7e8, 20), np.random.default_rng(0).normal(size=(20, 3))
    assert frames.from_gcrf(frame, time_s, frames.to_gcrf(frame, time_s, vectors)) == pytest.approx(vectors, abs=1e-10)


def test_interpolated_nutation_is_erfas_own():
    time_s = 6.5e8 + 1234.5 * np.arange(20)
    exact = erfa.pnm06a(*julian_date(time_s))[:, 0]
    assert frames.to_gcrf("TOD", time_s, [1.0, 0.0, 0.0]) == pytest.approx(exact, abs=1e-9)


def test_a_site_moves_as_its_velocity_says():
    states = Site(32.9, -105.5, 2225).states(6.5e8 + np.array([-1.0, 0.0, 1.0]))
    assert (states[2, :3] - states[0, :3]) / 2 == pytest.approx(states[1, 3:], abs=1e-6)


@pytest.mark.parametrize("text", ["-105.5,32.9,2225", "32.9", "32.9,-105.5", "north,west", "nan,0,0", "0,0,1e9"])
def test_what_is_no_site(text):
    with pytest.raises(InputError, match="is not a site"):
        Site.parse(text)
