import json

import numpy as np
import pytest
from matplotlib.path import Path as Outline

from ground.formats.sightings import sky_angles_deg, unit_vectors
from ground.frames import Site
from ground.geometry import sky_axes
from ground.measurements import ReadOptions, read_observations
from ground.solving import solve
from ground.solving.pointing import predict
from onboard import ARCSEC

SITE, FROM_SITE = Site(10.0, -70.0, 100.0), "--from=10,-70,100"


def later(sighted, elapsed_s):
    """The true direction from the site."""
    return sighted.but(observer=SITE, elapsed_s=(elapsed_s,), sigma_arcsec=0.0).directions[0]


def ellipse_radius(pointing, direction):
    """1 on the ellipse's edge."""
    east, north = sky_axes(unit_vectors(pointing.ra_deg, pointing.dec_deg)) @ direction / ARCSEC
    turned = (north + 1j * east) * np.exp(-1j * np.radians(pointing.position_angle_deg))
    return np.hypot(turned.real / pointing.semi_major_arcsec, turned.imag / pointing.semi_minor_arcsec)


def test_the_ellipse_holds_the_object_as_often_as_it_says(sighted, table_file):
    path = table_file([row for seed in range(150) for row in sighted.but(seed=seed).rows(seed)])
    orbits, truth = solve(read_observations(path, ReadOptions(sigma_arcsec=1))), later(sighted, 4200)
    for level in (0.5, 0.95):
        inside = [ellipse_radius(pointing, truth) < 1 for pointing in predict(orbits, SITE, ["+1h"], level=level)]
        assert np.mean(inside) == pytest.approx(level, abs=3 * np.sqrt(level * (1 - level) / 150))


@pytest.mark.parametrize("angles", ["inertial", "astrometric", "apparent", "geometric"])
def test_a_prediction_inside_the_arc_is_what_was_observed(shortarc, sighted, table_file, angles):
    rows = [
        row[1:4] for row in sighted.but(observer=SITE, sigma_arcsec=0.0, elapsed_s=tuple(range(0, 3601, 60))).rows()
    ]
    options = "--site=10,-70,100", "--angles", angles, "--at", rows[20][0], "--until", rows[21][0], "--json"
    looks = shortarc("predict", table_file(rows, "time,ra_deg,dec_deg"), *options).records
    for look, (time, ra_deg, dec_deg) in zip(looks, rows[20:22], strict=True):
        assert look["time"] == time
        assert [look["ra_deg"], look["dec_deg"]] == pytest.approx([float(ra_deg), float(dec_deg)], abs=0.05 / 3600)
    assert looks[0]["north_rate_arcsec_s"] == pytest.approx(60 * (looks[1]["dec_deg"] - looks[0]["dec_deg"]), abs=0.02)


def test_azimuth_and_elevation_read_back_as_the_same_direction(shortarc, sighted, table_file):
    (look,) = shortarc("predict", table_file(sighted.rows()), FROM_SITE, "--json").records
    path = table_file([[look["time"], look["azimuth_deg"], look["elevation_deg"]]], "time,az,el", "mount.csv")
    direction = read_observations(path, ReadOptions(site=SITE)).arcs.samples["direction"][0]
    assert sky_angles_deg(direction) == pytest.approx((look["ra_deg"], look["dec_deg"]))
    assert look["in_view"] and look["sunlit"]


def test_the_earth_hides_and_shades(shortarc, sighted, table_file):
    at_midnight = sighted.but(target=(42164.0, 0.0, 0.0, 0.0, 0.0, -8.0))  # near the equinox, opposite the Sun
    (look,) = shortarc("predict", table_file(at_midnight.rows()), "--from=0,80,0", "--json").records
    assert (look["in_view"], look["sunlit"]) == (False, False)


@pytest.mark.parametrize("name", ["orbit.json", "orbit.opm", "orbit.xml"])
def test_a_saved_orbit_predicts_as_its_observations_do(shortarc, sighted, table_file, tmp_path, name):
    track = table_file(sighted.rows())
    shortarc("solve", track, "-o", tmp_path / name)
    direct, saved = (
        shortarc("predict", p, FROM_SITE, "--at", "+2h", "--json").records[0] for p in (track, tmp_path / name)
    )
    for key, value in direct.items():
        assert saved[key] == (pytest.approx(value, rel=1e-6) if isinstance(value, float) else value)


def test_a_mixture_gives_a_search_region_round_the_truth(shortarc, sighted, table_file, tmp_path):
    radii = "--mixture", "--periapsis-min", 36900, "--apoapsis-max", 48400
    shortarc("solve", table_file(sighted.rows()[:4]), *radii, "-o", tmp_path / "orbit.json")
    (look,) = shortarc("predict", tmp_path / "orbit.json", FROM_SITE, "--at", "+3570", "--json").records
    truth_deg = sky_angles_deg(later(sighted, 3600))
    assert sum(Outline(outline).contains_point(truth_deg) for outline in look["region"]["outlines"]) == 1
    assert 0 < look["region"]["area_deg2"] < 10


@pytest.mark.parametrize(
    ("state", "status"),
    [
        ([8000, 1000, 0, -0.5, -0.5, 0], "propagation_failed"),  # falls through the centre
        ([8000, 0, 0, 0, 9.9825, 0], "ok"),  # a parabola
        ([8000, 0, 0, 0, 14.117, 0], "ok"),  # an eccentricity of 3
        (None, "ok"),
    ],
)
def test_awkward_orbits_end_in_a_value_or_a_status(shortarc, tmp_path, state, status):
    orbit = {"track": "x", "epoch": "2020-09-17T07:00:00Z", "status": "ok", "state": state}
    (tmp_path / "orbit.json").write_text(json.dumps(orbit | {"covariance": (1e-8 * np.eye(6)).tolist()}))
    run = shortarc("predict", tmp_path / "orbit.json", FROM_SITE, "--at", "+1d", "--json")
    answered = state is not None and status == "ok"
    assert (run.records[0]["status"], run.records[0]["ra_deg"] is not None, run.code) == (
        status,
        answered,
        1 - answered,
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "who is to look"),
        ("--from nowhere", "not one known observer"),
        (f"{FROM_SITE} --at soon", "is not a time"),
        (f"{FROM_SITE} --level 95", "--level cannot be 95"),
        (f"{FROM_SITE} --at +2h --until +1h", "before the start"),
    ],
)
def test_refusals(shortarc, sighted, table_file, options, cause):
    run = shortarc("predict", table_file(sighted.rows()), *options.split())
    assert run.code == 2 and cause in run.err


def test_a_long_series_agrees_with_single_predictions(sighted, table_file):
    orbits = solve(read_observations(table_file(sighted.rows())))
    series = list(predict(orbits, SITE, ["+0"], until="+2d", step_s=300))
    assert len(series) == 577
    for pointing in series[::47]:
        (single,) = predict(orbits, SITE, [pointing.time_s])
        assert pointing.ra_deg == pytest.approx(single.ra_deg, abs=1e-7)
        assert pointing.semi_major_arcsec == pytest.approx(single.semi_major_arcsec, rel=0.05)


def test_options_for_reading_are_refused_with_a_saved_orbit(shortarc, sighted, table_file, tmp_path):
    shortarc("solve", table_file(sighted.rows()), "-o", tmp_path / "orbit.json")
    run = shortarc("predict", tmp_path / "orbit.json", FROM_SITE, "--sigma", 50)
    assert run.code == 2 and "solved already" in run.err
    assert shortarc("predict", tmp_path / "orbit.json", "--site=10,-70,100", "--angles", "astrometric").code == 0


def test_an_orbit_with_no_covariance_has_no_ellipse(shortarc, sighted, table_file, tmp_path):
    lines = shortarc("solve", table_file(sighted.rows()), "--format", "opm").out.splitlines(keepends=True)
    (bare := tmp_path / "bare.opm").write_text("".join(line for line in lines if line[:2] not in ("CX", "CY", "CZ")))
    run = shortarc("predict", bare, FROM_SITE, "--json", "--report", tmp_path / "page.html")
    (look,) = run.records
    assert run.code == 0 and look["ra_deg"] is not None and "no ellipse" in run.err
    assert [look[key] for key in ("semi_major_arcsec", "semi_minor_arcsec", "position_angle_deg")] == [None] * 3
