import numpy as np
import pytest
from matplotlib.path import Path

from ground.errors import InputError
from ground.regions.search import search_region
from ground.simulation import load_scenario
from onboard.mixture import Mixture, fit_mixture
from tools.nights import GEO, revisits

GEOSTATIONARY = np.array([[42_164.0, 0, 0, 0, 3.0747, 0]])


def test_a_round_gaussian_has_the_area_of_its_circle_across_zero_right_ascension():
    mixture = Mixture(0.0, np.ones(1), GEOSTATIONARY, np.diag([100.0**2] * 3 + [1e-8] * 3)[None])
    region = search_region(mixture, 0.0, np.zeros(3), light_time=False)
    radius_deg = np.degrees(100.0 / 42_164.0) * np.sqrt(-2 * np.log(0.05))
    assert region.area_deg2 == pytest.approx(np.pi * radius_deg**2, rel=0.1)
    assert np.ptp(max(region.outlines, key=len), axis=0) == pytest.approx(2 * radius_deg, rel=0.15)


def test_the_object_is_found_in_its_region_an_orbit_later():
    night, found = revisits(load_scenario("geo"), 10, seed=12), 0
    for early, late in np.lexsort([night.arcs.middle_time_s, night.objects]).reshape(-1, 2):
        seen = night.arcs[late][0]
        region = search_region(fit_mixture(night.arcs[early], GEO), seen["time_s"], seen["observer_km"])
        x, y, z = seen["direction"]
        ra_deg = region.ra_deg + (np.degrees(np.arctan2(y, x)) - region.ra_deg + 180) % 360 - 180
        places = np.column_stack([ra_deg + np.array([-360, 0, 360]), np.full(3, np.degrees(np.arcsin(z)))])
        found += sum(Path(outline).contains_points(places).sum() for outline in region.outlines) % 2
        assert region.area_deg2 < 10
    assert found >= 9


def test_no_orbit_and_no_level_are_refused():
    with pytest.raises(InputError, match="no orbit"):
        search_region(Mixture(0.0, np.zeros(0), np.zeros((0, 6)), np.zeros((0, 6, 6))), 0.0, np.zeros(3))
    with pytest.raises(InputError, match="level"):
        search_region(Mixture(0.0, np.ones(1), GEOSTATIONARY, np.eye(6)[None]), 0.0, np.zeros(3), level=95)
