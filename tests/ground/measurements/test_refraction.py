import numpy as np
import pytest

from ground.errors import InputError
from ground.formats.sightings import sky_angles_deg
from ground.frames import Site
from ground.geometry import norm, unit
from ground.measurements import ReadOptions, read_observations
from ground.simulation.atmosphere import refracted
from ground.solving import solve
from ground.timetext import format_times, parse_time
from onboard import ARCSEC

SITE = Site(47.0, 8.0, 900.0)
WEATHER = {"pressure_hpa": 905.0, "temperature_c": -5.0}


def bent(sight_km, time_s):
    weather = SITE.height_m / 1000, WEATHER["pressure_hpa"], WEATHER["temperature_c"] + 273.15
    return refracted(sight_km, SITE.zenith(time_s), *(np.full(len(time_s), each) for each in weather))


@pytest.fixture
def seen_at(table_file):
    """A file of refracted sightings at these true elevations, and where the objects were."""

    def write(elevation_deg, range_km=1500.0, step_s=1.0):
        time_s = parse_time("2024-05-04T20:00:00") + step_s * np.arange(len(elevation_deg))
        zenith, elevation = SITE.zenith(time_s), np.radians(elevation_deg)[:, None]
        sight_km = range_km * (np.sin(elevation) * zenith + np.cos(elevation) * unit(np.cross(zenith, [0, 0, 1.0])))
        rows = zip(format_times(time_s), *sky_angles_deg(bent(sight_km, time_s)), strict=True)
        return table_file(rows, "time,ra_deg,dec_deg"), SITE.positions_km(time_s) + sight_km

    return write


def read(path, **options):
    return read_observations(path, ReadOptions(site=SITE, sigma_arcsec=1, **options))


def misses_arcsec(observations, object_km):
    samples = observations.arcs.samples
    return norm(samples["direction"] - unit(object_km - samples["observer_km"])) / ARCSEC


@pytest.mark.parametrize("range_km", [1500.0, 40_000.0])
def test_the_correction_undoes_a_ray_trace_at_any_range(seen_at, range_km):
    path, object_km = seen_at([10, 15, 30, 60, 89.99], range_km)
    assert misses_arcsec(read(path), object_km)[0] > 280
    assert (misses_arcsec(read(path, refracted=True, **WEATHER), object_km) < [1, 0.4, 0.2, 0.1, 0.01]).all()


@pytest.mark.parametrize("elevation_deg", [5, 7, 10, 30])
@pytest.mark.parametrize("weather", [WEATHER, {}], ids=["given", "standard"])
def test_what_is_left_is_within_the_added_bias(seen_at, elevation_deg, weather):
    path, object_km = seen_at([elevation_deg] * 3)
    observations = read(path, refracted=True, **weather)
    assert misses_arcsec(observations, object_km).max() < 2 * observations.bias_rad[0] / ARCSEC
    assert observations.arcs.samples["sigma_rad"] == pytest.approx(ARCSEC, rel=0.01)  # a steady error is no noise


def test_an_error_that_changes_joins_the_noise(seen_at):
    rising = read(seen_at([8, 12, 20, 40])[0], refracted=True)
    assert rising.arcs.samples["sigma_rad"][0] > 10 * ARCSEC and rising.bias_rad[0] > 5 * ARCSEC
    nights = read(seen_at([10] * 3, step_s=86400.0)[0], refracted=True)
    assert (nights.arcs.samples["sigma_rad"] > 8 * ARCSEC).all() and nights.bias_rad[0] == 0


def test_near_the_pole_a_steady_error_is_no_constant_bias(table_file):
    """East and north turn quickly there, and a bias is taken along them."""
    site, time_s = Site(12.0, 8.0), parse_time("2024-05-04T20:00:00") + np.arange(5.0)
    path = table_file(
        [[time, 40 * index, 89.9] for index, time in enumerate(format_times(time_s))], "time,ra_deg,dec_deg"
    )
    observations = read_observations(path, ReadOptions(site=site, sigma_arcsec=1, refracted=True))
    assert observations.arcs.samples["sigma_rad"].min() > 5 * ARCSEC


def test_the_bias_reaches_the_covariance(sighted, table_file):
    low = sighted.but(
        observer=SITE, target=(26560.0, 0.01, 55.0, 100.0, 0.0, 20.0), elapsed_s=tuple(range(0, 1801, 30))
    )
    sight_km = low.directions * norm(low.states(low.time_s)[:, :3] - low.observer_km)[:, None]
    observations = read(table_file(low.rows(directions=bent(sight_km, low.time_s))), refracted=True)
    orbit = solve(observations)[0]
    miss = orbit.state - low.states(orbit.epoch_s)[0]
    assert miss @ np.linalg.solve(orbit.covariance, miss) < 30
    observations.bias_rad[:] = 0
    assert np.linalg.det(solve(observations)[0].covariance) < 0.01 * np.linalg.det(orbit.covariance)


def test_rows_near_the_horizon_are_refused_and_counted(seen_at):
    observations = read(seen_at([1, 3, 6, 8, 10])[0], refracted=True)
    assert observations.refused.tolist() == [2] and any("rows below 5°" in note for note in observations.notes)
    assert read(seen_at([1, 2, 3])[0], refracted=True).empty_tracks == {"track": 3}


@pytest.mark.parametrize(
    ("elevation_deg", "flags", "noted"),
    [(12, [], True), (50, [], False), (12, ["--no-refracted"], False), (12, ["--angles", "astrometric"], False)],
)
def test_low_elevations_get_a_note_unless_the_user_has_said(shortarc, seen_at, elevation_deg, flags, noted):
    run = shortarc("solve", seen_at([elevation_deg] * 2)[0], "--site=47,8,900", *flags)
    assert ("elevations go down to 12°" in run.err) == ("--refracted" in run.err) == noted


def test_observers_in_orbit_are_left_alone(sighted, table_file):
    path = table_file(sighted.rows())
    plain, told = (read_observations(path, ReadOptions(refracted=each)) for each in (None, True))
    assert np.array_equal(plain.arcs.samples, told.arcs.samples) and not told.bias_rad.any()
    assert any("changed nothing" in note for note in told.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pressure_hpa": 900}, "Add --refracted"),
        ({"refracted": True, "pressure_hpa": 101325}, "hPa"),
        ({"refracted": True, "temperature_c": 288}, "Celsius"),
    ],
)
def test_senseless_weather_is_refused(seen_at, options, message):
    with pytest.raises(InputError, match=message):
        read(seen_at([20] * 3)[0], **options)
