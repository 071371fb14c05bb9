"""With no model: geometries and errors that lead a fit to a wrong orbit, which must then not be `ok`."""

import numpy as np
import pytest

from onboard import ARCSEC, Settings, Status, Tracker

WRONG = 60.0


def solved(samples, epoch_s=0.0):
    tracker = Tracker(settings=Settings(store_capacity=128))
    tracker.push_all(samples)
    return tracker.solve(epoch_s=epoch_s)


def scored(plain, cases, epoch_s=0.0):
    """For pairs of samples and their truth at time 0: the chi-squares of the answers that are `ok`."""
    orbits = [(solved(samples, epoch_s), plain.path(truth, epoch_s)[0]) for samples, truth in cases]
    return np.array([plain.chi_square(orbit, truth) for orbit, truth in orbits if orbit.status == Status.OK])


def any_orbit(plain, rng, radius_km):
    return plain.orbit(radius_km, rng.uniform(0, 110), rng.uniform(0, 360), rng.uniform(1, 1.01), rng.uniform(0, 360))


def moved(samples, index, angle_rad, rng):
    aside = np.cross(samples["direction"][index], rng.normal(size=3))
    samples["direction"][index] += np.tan(angle_rad) * aside / np.linalg.norm(aside)
    return samples


@pytest.fixture(scope="module")
def from_above(plain):
    rng, times_s = np.random.default_rng(1), np.linspace(-120, 120, 25)
    truths = [any_orbit(plain, rng, rng.uniform(6900, 7800)) for _ in range(150)]
    return [(plain.samples(truth, plain.geo, times_s, seed=seed), truth) for seed, truth in enumerate(truths)]


@pytest.mark.parametrize("epoch_s", [0.0, -120.0])
def test_low_orbits_seen_from_far_above(plain, from_above, epoch_s):
    chi_squares = scored(plain, from_above, epoch_s)
    assert len(chi_squares) > 100
    assert chi_squares.max() < WRONG


def test_a_high_object_is_not_taken_for_a_low_one_beside_the_observer(plain):
    rng, times_s = np.random.default_rng(2), np.linspace(-40, 40, 15)
    ranges_km = []
    for seed in range(60):
        truth = plain.orbit(42164, rng.uniform(0, 15), rng.uniform(-80, 100))
        exact = plain.samples(truth, plain.watcher, times_s)
        for draw in np.random.default_rng(seed).normal(0, 2 * ARCSEC, (60, len(times_s), 3)):
            samples = exact.copy()
            samples["direction"] += draw
            orbit = solved(samples)
            ranges_km += [np.linalg.norm(orbit.state[:3] - plain.watcher[:3])] * (orbit.status == Status.OK)
    assert min(ranges_km, default=np.inf) > 20_000


@pytest.mark.parametrize(("count", "off_arcsec", "least_ok"), [(8, 72, 45), (5, 108, 30), (4, 2000, 0)])
def test_a_bad_last_sample_among_few(plain, count, off_arcsec, least_ok):
    rng, times_s = np.random.default_rng(3), np.linspace(-700, 700, count)
    truths = [plain.orbit(26560, rng.uniform(0, 110), rng.uniform(-30, 50)) for _ in range(60)]
    cases = [(plain.samples(truth, plain.watcher, times_s, seed=seed), truth) for seed, truth in enumerate(truths)]
    chi_squares = scored(plain, [(moved(samples, -1, off_arcsec * ARCSEC, rng), truth) for samples, truth in cases])
    assert len(chi_squares) >= least_ok
    assert np.all(chi_squares < WRONG)


def test_a_wild_sample_anywhere_costs_only_itself(plain):
    rng, times_s = np.random.default_rng(4), np.linspace(-900, 900, 31)
    for index in range(len(times_s)):
        samples = moved(plain.samples(plain.geo, plain.watcher, times_s, seed=index), index, np.radians(20), rng)
        orbit = solved(samples)
        assert (orbit.status, orbit.record["outliers"], orbit.record["noise_scale_along"]) == (Status.OK, 1, 1), index
        assert plain.chi_square(orbit, plain.geo) < 30


def test_a_neighbour_under_a_force_that_the_fit_leaves_out(plain):
    rng, times_s = np.random.default_rng(5), np.linspace(-400, 400, 40)
    statuses = []
    for seed in range(40):
        truth = plain.watcher + rng.normal(size=6) * np.repeat([50, 0.05], 3)
        samples = plain.samples(truth, plain.watcher, times_s, seed=seed)
        pull_km_s2 = rng.normal(0, 5e-8, 3)  # moving the observer one way is pulling the object the other
        samples["observer_km"] -= 0.5 * times_s[:, None] ** 2 * pull_km_s2
        orbit = solved(samples)
        statuses.append(orbit.status)
        assert orbit.status != Status.OK or plain.chi_square(orbit, truth) < WRONG
    assert Status.OK in statuses
