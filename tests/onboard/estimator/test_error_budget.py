"""Errors that the user declares: the fit must give what dense generalised least squares gives, and honest regions."""

import numpy as np
import pytest

from ground.geometry import sky_axes
from onboard import ARCSEC, Settings, Stage, Tracker
from tools.errors.tracks import clean, constant, drift, wander

BUDGET = {
    "bias_rad": 6 * ARCSEC,
    "drift_rad_s": 0.02 * ARCSEC,
    "wander_rad": 5 * ARCSEC,
    "wander_time_s": 100.0,
    "position_bias_km": 0.5,
}
PARTS = [["drift_rad_s"], ["wander_rad", "wander_time_s"], ["position_bias_km"], list(BUDGET)]


def dense_covariance(plain, samples, settings):
    """Of the state at time 0, from the whole covariance matrix of the angles."""
    times_s, axes = samples["time_s"], sky_axes(samples["direction"])

    def angles(state):
        return np.einsum("nai,ni->na", axes, plain.directions(state, times_s, samples["observer_km"])).ravel()

    steps = np.diag(np.repeat([1e-1, 1e-5], 3))
    design = np.transpose([(angles(plain.geo + step) - angles(plain.geo - step)) / (2 * step.sum()) for step in steps])
    same = samples["observer"][:, None] == samples["observer"]
    elapsed_s = times_s - np.where(same, times_s, np.inf).min(axis=1)
    shared = settings.bias_rad**2 + settings.drift_rad_s**2 * np.outer(elapsed_s, elapsed_s)
    shared += settings.wander_rad**2 * np.exp(-np.abs(times_s[:, None] - times_s) / (settings.wander_time_s or 1))
    range_km = np.linalg.norm(plain.path(plain.geo, times_s)[:, :3] - samples["observer_km"], axis=1)
    parallax = (settings.position_bias_km * axes / range_km[:, None, None]).reshape(-1, 3)
    noise = np.kron(same * shared + np.diag(samples["sigma_rad"] ** 2), np.eye(2))
    noise += np.kron(same, np.ones((2, 2))) * (parallax @ parallax.T)
    return np.linalg.inv(design.T @ np.linalg.solve(noise, design))


@pytest.mark.parametrize("part", PARTS, ids="+".join)
@pytest.mark.parametrize(("capacity", "tolerance"), [(512, 0.02), (48, 0.1)], ids=["whole", "merged"])
def test_two_observers_and_a_gap_give_the_covariance_of_dense_least_squares(plain, part, capacity, tolerance):
    passes_s = np.r_[-900:-600:3.0, 300:600:3.0]
    other = plain.samples(plain.geo, plain.orbit(7078, 98, 60), np.r_[-200:100:3.0], observer=1)
    samples = np.concatenate([plain.samples(plain.geo, plain.watcher, passes_s), other])
    settings = Settings(store_capacity=capacity, **{name: BUDGET[name] for name in part})
    tracker = Tracker(settings=settings)
    tracker.push_all(samples)
    expected = dense_covariance(plain, samples, settings)
    assert np.sqrt(np.diag(tracker.solve(epoch_s=0.0).covariance)) == pytest.approx(
        np.sqrt(np.diag(expected)), rel=tolerance
    )


DECLARED = {
    "drift": (lambda tracks: tracks.with_angles(drift(0.05)), {"drift_rad_s": 0.05 * ARCSEC}),
    "wander": (lambda tracks: tracks.with_angles(wander(15, 100)), {"wander_rad": 15 * ARCSEC, "wander_time_s": 100}),
    "position bias": (lambda tracks: tracks.with_positions(constant(0.5, 3)), {"position_bias_km": 0.5}),
}


@pytest.mark.parametrize("kind", DECLARED)
@pytest.mark.parametrize(("model", "stage"), [(None, Stage.REFINED), ("geo-wdr", Stage.LEARNED)])
def test_a_declared_error_leaves_honest_regions(kind, model, stage):
    spoil, declared = DECLARED[kind]
    outcome = spoil(clean("geo", 600, duration_s=(600, 1080))).solved(model, stage, **declared)
    assert outcome.ok.mean() > 0.9
    assert outcome.wrong.sum() <= 3
    assert 0.91 < outcome.coverage < 0.99


@pytest.mark.parametrize("bad", [{"wander_rad": 1e-5}, {"drift_rad_s": -1.0}, {"position_bias_km": np.nan}])
def test_a_budget_that_means_nothing_is_refused(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        Settings(**bad)


def test_a_bias_in_position_does_not_draw_a_sky_model_to_short_ranges():
    tracks = clean("sky", 60)
    plain, told = tracks.solved("sky-wdr"), tracks.solved("sky-wdr", position_bias_km=0.5)
    assert np.sum(plain.ok & ~told.ok) <= 3
