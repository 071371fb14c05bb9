"""Training a sky model, and the shipped ones on passes that they never saw."""

import numpy as np
import pytest
from scipy.special import logsumexp

from ground.errors import InputError
from ground.simulation import load_scenario, simulate
from ground.training import train
from ground.training.sky import is_held_out, split_by_launch, weighted_orbits
from ground.training.sky_kernels import coordinates, fit_kernels, log_kernels
from onboard import load_model
from tools.sky.measuring import Scores, against_sampling


@pytest.fixture(scope="module")
def small():
    sky = load_scenario("sky")
    return sky.with_catalogue(sky.catalogue.select(np.arange(0, len(sky.catalogue), 8)), sky.epoch_s)


def test_whole_launches_are_held_out(small):
    trained, tested = (set(each.catalogue.launches) for each in split_by_launch(small))
    assert not trained & tested
    assert 0.1 < len(tested) / len(trained | tested) < 0.3


def test_too_few_objects_or_bytes_are_refused(small):
    with pytest.raises(InputError, match="100 objects"):
        train(small.with_catalogue(small.catalogue.select(np.arange(50))), arcs=200)
    with pytest.raises(InputError, match="smallest budget"):
        train(small, arcs=200, budget_bytes=4096)


def test_a_frozen_orbit_s_eccentricity_is_that_of_its_element_set(small):
    """SGP4 adds the terms that the coordinates take off."""
    given = np.array([each.satellite.ecco for each in small.catalogue.objects])
    found = coordinates(small.catalogue.states(small.epoch_s), small.epoch_s)
    chosen = (given < 0.002) & (found[:, 0] > 0.76) & (found[:, 0] < 0.9)
    assert chosen.sum() > 50
    assert np.median(np.abs(found[chosen, 1] - given[chosen])) < 3e-5


def test_the_kernels_are_a_density_that_draws_on_the_catalogue(small):
    points, weights = weighted_orbits([small], 6928.0)
    kernels = fit_kernels(points, weights, 200, 0)
    offsets, total = np.linspace(-6, 6, 241), 0.0
    for kernel in kernels:  # each is a product of three factors, summed here on a grid of its own
        factors = [np.exp(kernel["log_height"]) * kernel["size_width"] * np.sqrt(2 * np.pi)]
        for name, most in (("eccentricity", np.inf), ("tilt", 2.0)):
            width = kernel[f"{name}_width"]
            lengths = np.linspace(*np.clip(kernel[name] + width * offsets[[0, -1]], 0, most), len(offsets))
            factors.append(
                np.trapezoid(2 * np.pi * lengths * np.exp(-0.5 * ((lengths - kernel[name]) / width) ** 2), lengths)
            )
        total += np.prod(factors)
    assert len(kernels) <= 200 and total == pytest.approx(1.0, abs=0.02)
    shuffled = np.random.default_rng(0).permuted(points, axis=0)
    own, other = (np.median(logsumexp(log_kernels(kernels, each), axis=1)) for each in (points, shuffled))
    assert own > other + 3


def test_a_trained_model_keeps_its_budget_and_serves_launches_that_it_never_saw(small):
    training = train(small, arcs=400, budget_bytes=10_000, iterations=9)
    low = training.accuracy[0]
    assert len(training.model) <= 10_000 and len(training.model.kernels) > 100
    assert [row.arcs for row in training.accuracy] == ["low", "medium", "geostationary", "eccentric"]
    assert low.median_km < 3 and low.ok_share > 0.9 and low.coverage > 0.88


@pytest.mark.parametrize(("name", "most_kib"), [("sky-wdr", 32), ("sky-gpr", 64)])
def test_the_shipped_models_on_the_generated_sky(name, most_kib):
    model, passes = load_model(name), simulate(load_scenario("sky"), 1200, seed=12, duration_s=(3, 240))
    scores, flat = Scores.of(passes, model), Scores.of(passes, None)
    assert len(model) <= most_kib * 1024
    assert (scores.medians_km() < [0.1, 0.9, 0.3, 1.2] * flat.medians_km()).all()
    assert scores.ok.mean() > 0.95 and 0.91 < scores.coverage() < 0.99
    assert scores.wrong.sum() <= 6  # at the limit of one in a thousand, more would come once in 4,000 seeds


def test_the_estimate_is_near_the_sampled_posterior():
    passes = simulate(load_scenario("sky"), 40, seed=3, duration_s=(3, 120))
    found = against_sampling(passes, load_model("sky-wdr"), draws=2000)
    assert np.median(found["apart_km"] / found["spread_km"]) < 0.2


def test_launches_of_the_real_catalogue_that_were_held_out(reference_data):
    folder = reference_data / "catalogues"
    real = load_scenario("sky", catalogue=folder / "2023-03-31.tle", magnitudes=folder / "magnitudes.fab")
    passes = simulate(real.with_catalogue(real.catalogue.select(is_held_out(real.catalogue))), 1500, seed=1)
    scores = Scores.of(passes, load_model("sky-wdr"))
    assert scores.medians_km()[0] < 0.8 * Scores.of(passes, load_model("leo-wdr")).medians_km()[0]
    assert scores.medians_km()[2] < 0.25 * Scores.of(passes, load_model("geo-wdr")).medians_km()[2]
    assert scores.ok.mean() > 0.95 and scores.wrong.sum() <= 7
