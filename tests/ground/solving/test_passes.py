"""Tracks whose passes lie far apart, and objects that do not stay near the Earth."""

import csv
from pathlib import Path

import numpy as np
import pytest

from ground.evaluation import stress
from ground.simulation import load_scenario
from onboard import load_model

CASES = Path(__file__).with_name("passes")
MODELS = pytest.mark.parametrize("model", ["none", "sky-wdr"])


def solved(shortarc, name, sigma, *options):
    """Each record, with the error of its state."""
    with (CASES / "truth.csv").open() as stream:
        truth = {row[0]: np.array(row[2:], float) for row in list(csv.reader(stream))[1:]}
    run = shortarc("solve", CASES / f"{name}.csv", "--sigma", sigma, "--epoch", "first", "--json", *options)
    assert run.records
    return [(record, record["state"] - truth[record["track"]]) for record in run.records]


@MODELS
@pytest.mark.parametrize(("name", "sigma"), [("two-nights-geostationary", 5), ("two-nights-navigation", 5)])
def test_two_nights_end_in_the_right_orbit(shortarc, model, name, sigma):
    for record, error in solved(shortarc, name, sigma, "--model", model):
        assert record["status"] == "ok"
        assert np.linalg.norm(error[:3]) < 50
        assert error @ np.linalg.solve(record["covariance"], error) < 22.5


@MODELS
@pytest.mark.parametrize(("name", "sigma"), [("ground-nights-low", 18), ("ground-three-sightings", 2)])
def test_sparse_sightings_are_right_or_doubted(shortarc, model, name, sigma):
    for record, error in solved(shortarc, name, sigma, "--model", model):
        assert record["status"] != "ok" or error @ np.linalg.solve(record["covariance"], error) < 22.5
        assert record["status"] != "ok" if "three" in name else np.linalg.norm(error[:3]) < 100


def test_rival_counts_of_revolutions_come_as_a_mixture(shortarc):
    found = solved(shortarc, "ground-three-sightings", 2, "--mixture")
    mixtures = [record["mixture"] for record, _ in found if record["status"] == "ambiguous"]
    assert mixtures and all(len(mixture) > 1 for mixture in mixtures)


@MODELS
def test_an_escaping_object_is_not_ok(shortarc, model):
    assert all(record["status"] != "ok" for record, _ in solved(shortarc, "hyperbolic", 5, "--model", model))


@pytest.mark.parametrize("model", [None, "sky-wdr"])
def test_most_pairs_of_passes_a_day_apart_are_joined_rightly(model):
    scores = stress(model and load_model(model), load_scenario("geo"), 20, seed=4, conditions=["day-*"])
    assert len(scores) == 3
    assert sum(score.wrong_solutions for score in scores) == 0
    assert min(score.statuses["ok"] for score in scores) >= 15  # of 20: at 96%, fewer comes once in 10,000 seeds
