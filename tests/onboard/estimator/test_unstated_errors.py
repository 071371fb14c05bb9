"""Errors that nobody declared. Each bound on a rate leaves three or more standard deviations for chance."""

from dataclasses import replace

import numpy as np
import pytest

from onboard import ARCSEC, SAMPLE, Settings, Stage, Status, Tracker, Unstated, load_model, solve_arcs
from tools.errors import oracle
from tools.errors.tracks import burning, clean, drift, one_outlier, step, wander, white

LONG_S = (600, 1080)
MODELS = [None, "geo-wdr"]


def share(outcome, kind):
    return np.mean(outcome.solutions["unstated"] & kind > 0)


@pytest.mark.parametrize("model", MODELS)
def test_clean_tracks_are_seldom_suspected_and_never_accused(model):
    outcome = clean("geo", 600, duration_s=LONG_S).solved(model)
    assert outcome.ok.mean() > 0.99 and 0.92 < outcome.coverage < 0.98
    assert share(outcome, sum(Unstated)) < 0.08


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("count", [4, 6, 8])
def test_few_samples_do_not_vouch_for_their_noise(model, count):
    few = clean("geo", 600, duration_s=LONG_S).thinned(count)
    assert few.solved(model).ok.mean() > 0.97
    assert few.with_angles(white(12)).solved(model).wrong.sum() <= 15


@pytest.mark.parametrize("stage", [Stage.ANCHOR, Stage.LEARNED])
def test_the_early_stages_carry_the_same_doubt(stage):
    outcome = clean("geo", 600, duration_s=LONG_S).thinned(4).with_angles(white(8)).solved("geo-wdr", stage)
    assert np.sum(outcome.solutions["stage"] == stage) > 50
    assert outcome.wrong.sum() <= 15


@pytest.mark.parametrize(("count", "least_ok"), [(4, 0.0), (5, 0.6), (7, 0.8), (11, 0.85)])
def test_one_outlier_among_few(count, least_ok):
    outcome = clean("geo", 600, duration_s=LONG_S).thinned(count).with_angles(one_outlier(15, 200)).solved()
    assert outcome.ok.mean() >= least_ok
    assert outcome.wrong.sum() <= 6


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("errors", "test", "kind"),
    [
        (wander(4, 100), oracle.a_wander(4 * ARCSEC, 100), Unstated.WANDER),
        (drift(0.03), oracle.a_drift, Unstated.DRIFT),
    ],
    ids=["wander", "drift"],
)
def test_a_slow_error_that_the_data_reveal_is_named_and_covered(model, errors, test, kind):
    tracks = clean("geo", 600, duration_s=LONG_S).with_angles(errors)
    outcome = tracks.solved(model)
    assert outcome.ok.mean() > 0.6 and share(outcome, kind) > 0.25
    assert oracle.revealed(tracks, test, outcome.wrong & (np.cumsum(outcome.wrong) <= 40)).sum() <= 6


def test_the_oracles_alarm_at_their_stated_rate_and_see_a_fault():
    tracks, some = clean("geo", 600, duration_s=LONG_S).thinned(20), np.arange(600) < 40
    cases = [
        (oracle.more_noise, tracks.with_angles(white(6))),
        (oracle.an_outlier, tracks.with_angles(one_outlier(40, 50))),
        (oracle.a_wander(8 * ARCSEC, 100), tracks.with_angles(wander(8, 100))),
        (oracle.a_drift, tracks.with_angles(drift(30.0))),
        (oracle.a_step, tracks.with_positions(step(2, 3))),
    ]
    for test, spoiled in cases:
        assert oracle.revealed(tracks, test, some).sum() <= 4
        assert oracle.revealed(spoiled, test, some).sum() >= 28


@pytest.mark.parametrize("capacity", [16, 48, 256])
@pytest.mark.parametrize("scenario", ["leo", "gnss"])
def test_a_step_in_the_observer_s_position_is_named(scenario, capacity):
    tracks = clean(scenario, 200, duration_s=(100, 180) if scenario == "leo" else (300, 900))
    assert not np.any(tracks.solved(store_capacity=capacity).solutions["status"] == Status.OBSERVER_JUMPED)
    outcome = tracks.with_positions(step(0.3, 1.0)).solved(store_capacity=capacity)
    assert np.mean(outcome.solutions["status"] == Status.OBSERVER_JUMPED) > 0.9
    assert outcome.wrong.sum() <= 2


def status_of(samples):
    tracker = Tracker(settings=Settings(store_capacity=256))
    tracker.push_all(samples)
    return tracker.solve().status


@pytest.mark.parametrize("row", [0, 1, 80, -2, -1])
def test_one_stray_position_is_no_step(plain, row):
    samples = plain.samples(plain.geo, plain.watcher, plain.long_s)
    samples["observer_km"][row] += 3.0
    assert status_of(samples) == Status.OK


def test_a_second_observer_under_the_first_s_name_is_no_step(plain):
    own, other = (plain.samples(plain.geo, at, plain.long_s) for at in (plain.watcher, plain.orbit(7078, 98, 11)))
    assert status_of(np.where(plain.long_s < 0, own, other)) != Status.OBSERVER_JUMPED


def test_a_burn_is_named_and_timed_and_the_orbit_is_the_one_before():
    tracks, burn_s = burning(100, 5.0)
    outcome = tracks.solved()
    named = outcome.solutions["status"] == Status.MANOEUVRE
    assert named.mean() > 0.9 and outcome.wrong.sum() <= 3
    assert np.median(np.abs(outcome.solutions["event_time_s"] - burn_s)[named]) < 900
    assert np.median(outcome.chi_squares[named]) < 12.59


def test_a_small_burn_is_missed_only_where_it_is_hidden():
    assert burning(100, 0.0)[0].solved().ok.mean() >= 0.97
    tracks = burning(100, 1.0)[0]
    assert oracle.revealed(tracks, oracle.a_burn, tracks.solved().wrong).sum() <= 5


def test_a_burn_is_not_looked_for_between_passes_far_apart():
    tracks = burning(20, 5.0)[0]
    track = np.repeat(np.arange(20), np.diff(tracks.bounds))
    elapsed_s = tracks.samples["time_s"] - tracks.samples["time_s"][tracks.bounds[:-1]][track]
    kept = (elapsed_s < 1500) | (elapsed_s > 9000)
    ends = replace(tracks, samples=tracks.samples[kept], bounds=np.searchsorted(track[kept], np.arange(21)))
    assert share(ends.solved(), Unstated.BURN | Unstated.DRIFT | Unstated.WANDER) == 0


def test_several_widenings_together_leave_a_covariance():
    """Five samples, far noisier than stated, that may also wander."""
    rows = np.array(
        [
            [-0.047229448, 0.998232634, 0.0360692, -1616.909, 2073.4906, -6569.8524],
            [-0.048627272, 0.998145311, 0.036624138, -1585.697, 2056.8114, -6582.6572],
            [-0.049181538, 0.998112967, 0.036765224, -1554.5173, 2040.287, -6595.0867],
            [-0.050118468, 0.998060482, 0.036924439, -1523.4466, 2023.5331, -6607.5605],
            [-0.051314962, 0.997988292, 0.037230958, -1492.0825, 2006.8033, -6619.737],
        ]
    )
    samples = np.zeros(5, SAMPLE)
    samples["time_s"], samples["sigma_rad"] = 5.0 * np.arange(5), 2 * ARCSEC
    samples["direction"], samples["observer_km"] = rows[:, :3], rows[:, 3:]
    (found,) = solve_arcs(samples, [0, 5], load_model("geo-wdr"), settings=Settings(position_sigma_km=0.1))
    assert np.linalg.eigvalsh(found["covariance"]).min() > 0
