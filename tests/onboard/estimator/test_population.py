"""The parts that weigh a fit by a sky model's population."""

from dataclasses import replace

import numpy as np
import pytest

from ground.export.artifact import pack, unpack
from onboard import Model, ModelError, Stage, Status, Tracker, load_model
from onboard.compiler.memory import layout_of
from onboard.estimator.population.coordinates import VALUE, pole_of_date, write_coordinates
from onboard.estimator.population.mixands import add_mixand, clear_posterior, unpack_covariance
from onboard.estimator.records import Posterior
from onboard.inference.loader import LoadStatus
from onboard.mixture import fit_mixture, join_mixtures

POLE = pole_of_date(0.0)
SHORT_S = np.arange(-10.0, 10.1, 0.25)


@pytest.fixture(scope="module")
def sky():
    return load_model("sky-wdr")


def lines_of(state):
    lines = np.zeros((5, 8))
    write_coordinates(np.ascontiguousarray(state), POLE, lines)
    return lines


def solved(samples, model, stage=Stage.REFINED):
    tracker = Tracker(model)
    tracker.push_all(samples)
    return tracker.solve(stage)


def test_the_coordinates_are_size_eccentricity_and_tilt(plain):
    values = lines_of(plain.orbit(30_000, 50, 70, 1.1, node_deg=33))[:, VALUE]
    assert values[0] == pytest.approx(6378.137 * (2 - 1.1**2) / 30_000, rel=1e-3)
    assert np.hypot(*values[1:3]) == pytest.approx(1.1**2 - 1, abs=5e-4)
    assert np.hypot(*values[3:]) == pytest.approx(2 * np.sin(np.radians(25)))


def test_their_slopes_match_differences(plain):
    state = plain.orbit(30_000, 110, 70, 1.1) + np.array([0, 0, 0, 0.3, 0.2, 0])
    steps = np.diag([1.0, 1.0, 1.0, 1e-4, 1e-4, 1e-4])
    differences = [(lines_of(state + step) - lines_of(state - step))[:, VALUE] / 2 for step in steps]
    assert lines_of(state)[:, :6] @ steps == pytest.approx(np.transpose(differences), abs=2e-8)


def test_a_low_orbit_s_size_stays_still_while_its_osculating_axis_swings(plain):
    states = plain.path(plain.orbit(7000, 80), np.linspace(0, 6000, 30))
    osculating_km = 1 / (2 / np.linalg.norm(states[:, :3], axis=1) - np.sum(states[:, 3:] ** 2, axis=1) / 398600.4418)
    assert np.ptp(osculating_km) > 15
    assert np.ptp([6378.137 / lines_of(state)[0, VALUE] for state in states]) < 1e-4


def test_merging_keeps_the_moments_and_a_light_mode_far_away():
    rng, posterior = np.random.default_rng(0), np.zeros(1, layout_of(Posterior))[0]
    clear_posterior(posterior, (1.0, 0.0, 0.0), 0.0, 0.0)
    states, weights = rng.normal(size=(60, 6)), rng.uniform(0.1, 1, 60)
    states[17, 0], weights[17] = 500.0, 0.02
    for state, weight in zip(states, weights, strict=True):
        add_mixand(posterior, np.log(weight), state, np.eye(6), False)
    kept, means, covariances = (
        posterior["weights"] / posterior["weights"].sum(),
        posterior["states"],
        np.zeros((6, 6, 6)),
    )
    for index, covariance in enumerate(covariances):
        unpack_covariance(posterior, index, covariance)
    weights /= weights.sum()
    assert kept @ means == pytest.approx(weights @ states)
    second = np.tensordot(kept, covariances, 1) + (means.T * kept) @ means
    assert second == pytest.approx(np.eye(6) + (states.T * weights) @ states)
    assert kept[means[:, 0] == 500.0] == pytest.approx([weights[17]])


def test_a_short_low_pass_has_a_range_only_with_the_population(plain, sky):
    truth = plain.orbit(7230, 98.8, 168, node_deg=186)
    samples = plain.samples(truth, plain.watcher, SHORT_S, 5.0)
    orbit = solved(samples, sky)
    assert solved(samples, None).status == Status.RANGE_UNOBSERVABLE
    assert orbit.status == solved(samples, sky, Stage.ANCHOR).status == Status.OK
    assert np.linalg.norm((orbit.state - truth)[:3]) < 10
    assert plain.chi_square(orbit, truth) < 12.59


@pytest.mark.parametrize(("radius_km", "tilt_deg", "speed"), [(42164, 0, 0.9), (15_000, 130, 1.2), (9500, 33, 1.0)])
def test_the_data_win_for_an_object_unlike_the_catalogue(plain, sky, radius_km, tilt_deg, speed):
    truth = plain.orbit(radius_km, tilt_deg, 25, speed)
    samples = plain.samples(truth, plain.watcher, np.arange(-200.0, 201.0))
    orbit, flat = solved(samples, sky), solved(samples, None)
    assert orbit.status == Status.OK
    assert plain.chi_square(flat, orbit.state) < 2
    assert plain.chi_square(orbit, truth) < 2


@pytest.mark.parametrize("offset_km", [-250, -80, 80, 250])
def test_a_satellite_drifting_along_the_belt_is_not_put_on_station(plain, sky, offset_km):
    truth = plain.orbit(42164 + offset_km, 0.03, 25)
    orbit = solved(plain.samples(truth, plain.watcher, 2 * SHORT_S, 5.0), sky)
    assert orbit.status == Status.OK
    assert plain.chi_square(orbit, truth) < 60


def test_the_mixture_stands_behind_the_answer_and_cannot_be_joined(plain, sky):
    truth = plain.orbit(7230, 98.8, 168, node_deg=186)
    samples = plain.samples(truth, plain.watcher, SHORT_S, 5.0)
    mixture, orbit = fit_mixture(samples, model=sky), solved(samples, sky)
    assert (mixture.status, mixture.epoch_s) == (orbit.status, orbit.epoch_s)
    assert 1 < len(mixture) <= 6 and mixture.weights.sum() == pytest.approx(1)
    assert plain.chi_square(orbit, mixture.mean) < 1
    assert fit_mixture(samples, model=sky, max_mixands=1).mean == pytest.approx(mixture.mean)
    with pytest.raises(ValueError, match="cannot be joined"):
        join_mixtures(mixture, mixture)
    with pytest.raises(ValueError, match="not a sky model"):
        fit_mixture(samples, model=load_model("geo-wdr"))


def test_feature_sets_have_versions_and_an_unknown_one_is_refused(sky, monkeypatch):
    assert [load_model(name).describe()["feature_set"] for name in ("geo-wdr", "sky-wdr")] == [1, 2]
    assert bytes(pack(unpack(sky))) == bytes(sky)
    monkeypatch.setattr("ground.export.artifact.FeatureSet", type("Later", (), {"SKY": 3}))
    with pytest.raises(ModelError) as refusal:
        Model(bytes(pack(unpack(sky))))
    assert refusal.value.status == LoadStatus.UNKNOWN_KIND


@pytest.mark.parametrize(("field", "value"), [("size_width", 0), ("tilt", -1), ("log_height", np.nan)])
def test_an_impossible_kernel_is_refused(sky, field, value):
    kernels = sky.kernels.copy()
    kernels[field][-1] = value
    with pytest.raises(ModelError) as refusal:
        pack(replace(unpack(sky), kernels=kernels))
    assert refusal.value.status == LoadStatus.BAD_VALUE
