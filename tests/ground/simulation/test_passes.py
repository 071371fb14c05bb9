"""Natural passes: the sieves against a search of every frame, the light, the truth, and the generated sky."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from ground import kepler
from ground.errors import InputError
from ground.frames import Site
from ground.geometry import norm, unit
from ground.simulation import Regime, advance, lighting, load_scenario, passes, regime, sensing, simulate, simulator
from ground.simulation.scenario import Range
from onboard.constants import ARCSEC, EARTH_RADIUS_KM, LIGHT_SPEED_KM_S

METRE = 1e-3
SUN_KM, MOON_KM = np.array([1.5e8, 0, 0]), np.array([0, -384e3, 0])


@pytest.fixture(scope="module")
def sky():
    return load_scenario("sky")


@pytest.fixture(scope="module")
def exact(sky):
    return simulate(sky, 500, 0, noiseless=True)


def thinned(scenario, step):
    return scenario.with_catalogue(scenario.catalogue.select(np.arange(0, len(scenario.catalogue), step)))


def passes_frame_by_frame(looks, look, plan):
    """(object, first time, frames) of each pass that begins in the look, with no sieve."""
    times_s = looks.start_s[look] + np.arange(passes.LOOK_S + plan.duration_s.high + 2)
    objects = np.arange(len(looks.catalogue))[:, None]
    object_km = looks.catalogue.sgp4_states(times_s, objects)[..., :3]
    seen = looks.sees(look, looks.hosts(look, times_s), objects, object_km)
    for index, before in zip(*np.nonzero((seen[:, 1:] & ~seen[:, :-1])[:, : int(passes.LOOK_S)]), strict=True):
        frames = min(np.argmin([*seen[index, before + 1 :], False]), plan.duration_s.high + 1)
        if frames - 1 >= plan.duration_s.low:
            yield index, round(times_s[before + 1], 3), frames


@pytest.mark.parametrize(("field_deg", "step"), [(18, 20), (70, 120), (250, 400)])
def test_the_sieves_find_the_passes_that_a_search_of_every_frame_finds(sky, monkeypatch, field_deg, step):
    monkeypatch.setattr(passes, "WORK_IN_A_ROUND", 1)
    plan = replace(sky.arcs, duration_s=Range(3, 70), cadence_s=Range(1, 1))
    scenario = replace(thinned(sky, step), arcs=plan, sensor=replace(sky.sensor, field_of_view_deg=field_deg))
    looks = passes.draw_looks(scenario, np.random.default_rng(0))
    entries = passes.find_entries(looks)
    entries["cadence_s"] = 1
    found = passes.follow(looks, entries[~entries["staying"]])
    first_s = found.samples["time_s"][np.cumsum(found.lengths) - found.lengths].round(3)
    expected = [each for look in range(len(looks.start_s)) for each in passes_frame_by_frame(looks, look, plan)]
    assert len(expected) >= 5
    assert sorted(zip(found.objects, first_s, found.lengths, strict=True)) == sorted(expected)


def test_directions_lead_to_where_the_object_was_when_the_light_left_it(exact):
    samples = exact.arcs.samples[exact.arcs.bounds[:-1]]
    delay_s = norm(exact.state_first[:, :3] - samples["observer_km"]) / LIGHT_SPEED_KM_S
    objects = [exact.scenario.catalogue.objects[index] for index in exact.object_index]
    emitted = np.array([each.states(time_s) for each, time_s in zip(objects, samples["time_s"] - delay_s, strict=True)])
    assert norm(unit(emitted[:, :3] - samples["observer_km"]) - samples["direction"]).max() < 0.02 * ARCSEC


def test_the_true_velocity_is_that_of_the_true_path(exact):
    start_s = exact.arcs.middle_time_s
    flown_km = advance(exact.state_middle, start_s, start_s + 1)[:, :3]
    assert norm(flown_km - exact.state_at(start_s + 1)[:, :3]).max() < 0.01 * METRE  # SGP4's velocity misses by 2 m


def test_passes_are_of_every_regime_within_the_field_and_from_many_hosts(exact):
    arcs, regimes = exact.arcs, regime(exact.state_middle)
    assert set(regimes) == set(Regime)
    duration_s = arcs.last_time_s - arcs.first_time_s
    assert duration_s.min().round(3) >= 3 and duration_s.max() <= 600
    assert 10 < np.median(duration_s[regimes == Regime.LOW]) < 30
    rise = np.vecdot(arcs.samples["direction"], unit(arcs.samples["observer_km"]))
    assert np.degrees(np.arcsin([rise.min(), rise.max()])) == pytest.approx([21, 39], abs=0.3)
    first, second = (arcs.samples[arcs.bounds[:-1] + offset] for offset in (0, 1))
    pole = unit(np.cross(first["observer_km"], second["observer_km"]))
    assert np.degrees(np.arccos(pole[:, 2])) == pytest.approx(97.59, abs=0.05)
    assert len(np.unique(np.degrees(np.arctan2(pole[:, 1], pole[:, 0])).round())) > 20
    sun_km = lighting.sun_and_moon_km(first["time_s"])[0]
    assert np.all(np.vecdot(pole, first["direction"]) * np.vecdot(pole, unit(sun_km)) < 1e-3)


def test_a_seed_gives_the_same_passes_in_any_process_and_noise_only_moves_them(sky, monkeypatch):
    monkeypatch.setattr(simulator, "ARCS_IN_A_BATCH", 20)
    scenario, shares = thinned(sky, 10), []
    noisy = simulate(scenario, 50, 1, progress=lambda _, share: shares.append(share))
    assert shares == [0, 1 / 3, 2 / 3, 1]
    assert simulate(pickle.loads(pickle.dumps(scenario)), 50, 1).arcs.samples.tobytes() == noisy.arcs.samples.tobytes()
    offsets = noisy.arcs.samples["direction"] - simulate(scenario, 50, 1, noiseless=True).arcs.samples["direction"]
    assert np.sqrt(np.mean(norm(offsets) ** 2) / 2) == pytest.approx(5 * ARCSEC, rel=0.05)
    assert noisy.select([7, 33]).state_at(noisy.arcs.middle_time_s[[7, 33]]) == pytest.approx(
        noisy.state_middle[[7, 33]]
    )


def test_brightness_follows_range_and_a_diffuse_spheres_phase():
    observers_km = np.array([[0, 1e3, 0], [0, 1e4, 0], [1e3, 0, 0], [-500, 500 * 3**0.5, 0]])
    at_120_deg = np.sin(np.radians(120)) + np.pi / 3 * np.cos(np.radians(120))
    expected = [6, 11, 6 - 2.5 * np.log10(np.pi), 6 - 2.5 * np.log10(at_120_deg)]
    assert lighting.apparent_magnitude(6, observers_km, np.zeros(3), SUN_KM) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("offset_km", "magnitude", "seen"),
    [
        ([0, 0, 1000], 11.9, True),
        ([0, 0, 1000], 12.1, False),
        ([-40_000, 0, -500], 0, True),
        ([-40_000, 0, -600], 0, False),  # in the shadow
        ([1000, 0, 600], 0, True),
        ([1000, 0, 550], 0, False),  # 29° from the Sun
        ([0, -1000, 200], 0, True),
        ([0, -1000, 100], 0, False),  # 7° from the Moon
        ([0, 10_000, -3700], 0, True),
        ([0, 10_000, -4000], 0, False),  # through the air
    ],
)
def test_each_thing_that_hides_an_object(sky, offset_km, magnitude, seen):
    scenario, host = replace(sky, sensor=replace(sky.sensor, field_of_view_deg=360)), np.array([0, 0, 6928, 0, 7.6, 0])
    assert lighting.detectable(scenario, 0, host, host[:3] + offset_km, magnitude, SUN_KM, MOON_KM) == seen


def test_a_bright_limit_leaves_low_orbits_and_an_impossible_one_is_refused(sky, monkeypatch):
    assert np.mean(regime(simulate(sky.with_limiting_magnitude(7), 100, 0).state_middle) == Regime.LOW) > 0.85
    monkeypatch.setattr(passes, "WORK_BEFORE_GIVING_UP", 1)
    with pytest.raises(InputError, match="fainter limiting magnitude"):
        simulate(sky.with_limiting_magnitude(-10), 1, 0)


def test_a_site_sees_only_at_night_and_sees_the_belt_that_never_leaves_its_field(sky):
    parked = sky.catalogue.select([each.name == "BELT" for each in sky.catalogue.objects])
    scenario = replace(
        sky.with_catalogue(parked).narrowed((3, 10)),
        observers=(Site(0, 10),),
        sensor=replace(sky.sensor, boresight=(1, 0, 0)),
        passes=replace(sky.passes, away_from_sun=False, random_node_and_phase=False, limiting_magnitude=20),
    )
    samples = simulate(scenario, 100, 0).arcs.samples
    sun_rise = np.vecdot(unit(samples["observer_km"]), unit(lighting.sun_and_moon_km(samples["time_s"])[0]))
    assert sun_rise.max() < -np.sin(np.radians(11))
    assert np.median(sun_rise) < -np.sin(np.radians(25))  # not only those that appear at dusk


def test_regimes_are_told_in_their_order():
    orbits = [(8300, 0.2), (8500, 0.2), (38_900, 0), (39_100, 0.24), (8300, 0.26), (42_164, 0.26)]
    states = kepler.to_states(np.array([(*orbit, 1, 2, 3, 4) for orbit in orbits]).T)
    assert [Regime(each).name[0] for each in regime(states)] == list("LMMGEE")


def test_the_generated_sky_has_shells_close_pairs_and_a_drifting_belt(sky):
    from scipy.spatial import KDTree

    catalogue = sky.catalogue
    assert len(np.unique(catalogue.numbers)) >= 25_000
    assert catalogue.in_orbit(sky.epoch_s + sky.arcs.start_window_s).all()
    states = catalogue.states(sky.epoch_s)
    axis_km, _, inclination, node, *_ = kepler.from_states(states)
    cells = np.column_stack([(axis_km - EARTH_RADIUS_KM) // 20, np.degrees(inclination) // 0.5])
    assert np.unique(cells, axis=0, return_counts=True)[1].max() > 1000
    first, second = KDTree(states[:, :3]).query_pairs(60, output_type="ndarray").T
    together = regime(states[first[norm(states[first, 3:] - states[second, 3:]) < 0.07]])
    assert np.sum(together == Regime.LOW) > 50 and np.sum(together == Regime.GEOSTATIONARY) > 50
    tilt_deg = (np.degrees(inclination) * np.exp(1j * node))[regime(states) == Regime.GEOSTATIONARY]
    assert np.median(np.abs(tilt_deg[np.abs(tilt_deg) > 3] - 7.4)) == pytest.approx(7.4, abs=0.3)


def test_the_host_keeps_to_dawn_and_dusk_at_another_catalogues_date(sky):
    for scenario in (sky, sky.with_catalogue(sky.catalogue, sky.epoch_s - 1e8)):
        host = kepler.to_states(kepler.in_radians(np.array(scenario.observers[0].elements)))
        sun_km = lighting.sun_and_moon_km(scenario.epoch_s)[0]
        assert abs(unit(host[:3]) @ unit(sun_km)) < 0.1  # at the node
        assert sensing.boresight(scenario, host, sun_km) @ unit(sun_km) < -0.6


def test_a_real_catalogue_passes_as_truly_as_the_generated_one(reference_data):
    folder = reference_data / "catalogues"
    scenario = load_scenario("sky", catalogue=folder / "2023-03-25.tle", magnitudes=folder / "magnitudes.fab")
    assert scenario.catalogue.magnitudes[scenario.catalogue.numbers == 5] == 9.5
    simulation = simulate(scenario, 300, 0)
    arcs = simulation.arcs
    flown_km = advance(simulation.state_middle, arcs.middle_time_s, arcs.last_time_s)[:, :3]
    assert norm(flown_km - simulation.state_at(arcs.last_time_s)[:, :3]).max() < 50 * METRE
