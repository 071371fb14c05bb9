import numpy as np
import pytest

from ground.console import no_progress
from ground.papers.feng import plain, tables
from ground.papers.feng.experiment import Size
from ground.papers.feng.plain import Bags, Embedding, fit_folds, folds
from ground.papers.feng.sparse import rip_romp, sparsified
from ground.parallel import ONE_CORE
from ground.simulation import load_scenario, simulate
from onboard.inference.expansion import evaluate_expansion


@pytest.fixture(scope="module")
def simulation():
    return simulate(load_scenario("geo"), 60, 0, duration_s=(20, 200), observer_count=(1, 2))


def test_with_every_row_a_landmark_it_is_the_papers_equation_9(simulation, monkeypatch):
    monkeypatch.setattr(plain, "RIDGES", [1e-3])
    bags, truth, fold = Bags.of(simulation.arcs, frames=3), simulation.state_first, folds(60)[0]
    assert np.array_equal(np.bincount(bags.owner), 3 * simulation.observer_count)
    embedding = Embedding(15, 3000, bags.rows)
    means = embedding.means(bags)

    rows = [bags.rows[bags.owner == bag] * [15, 15, 1, 1, 1] / 3000 for bag in range(60)]
    gram = np.array([[np.mean(1 / (1 + np.sum((a[:, None] - b) ** 2, axis=2))) for b in rows] for a in rows])
    centring = np.eye(60) - np.isin(np.arange(60), fold.training) / 48
    gram, mean = centring @ gram @ centring.T, truth[fold.training].mean(axis=0)
    dual = np.linalg.solve(gram[np.ix_(fold.training, fold.training)] + 48e-3 * np.eye(48), truth[fold.training] - mean)
    expected = mean + gram[np.ix_(fold.test, fold.training)] @ dual
    assert np.allclose(fit_folds(embedding, means, truth)[0].predict(means[fold.test]), expected, rtol=1e-5)


def test_no_test_bag_trains_its_fold_or_validates_any():
    validated = np.concatenate([fold.validation for fold in folds(100)])
    for fold in folds(100):
        assert (len(fold.training), len(fold.validation), len(fold.test)) == (80, 10, 10)
        assert not set(fold.test) & {*fold.training, *validated}


def test_romp_recovers_a_sparse_signal_and_its_step_follows_the_isometry():
    rng = np.random.default_rng(0)
    loose, chosen = rng.standard_normal((400, 600)), np.arange(12) * 7
    signal = loose[:, chosen] @ rng.uniform(1, 2, 12)
    support, steps = rip_romp(loose, signal, 1e-9)
    assert set(chosen) <= set(support)
    assert (len(support) < 18, steps[:4]) == (True, [1, 2, 3, 4])
    overlapping = 1 / (1 + (np.linspace(0, 20, 400)[:, None] - np.linspace(0, 20, 600)) ** 2)
    assert max(rip_romp(overlapping, overlapping[:, chosen * 7] @ np.ones(12), 0.1)[1]) <= 3


def test_the_sparse_plain_form_keeps_its_tolerance_and_runs_from_an_artifact(simulation):
    bags = Bags.of(simulation.arcs)
    embedding = Embedding(15, 10_000, bags.rows[:: len(bags.rows) // 100][:100])
    means = embedding.means(bags)
    dense, tolerances = fit_folds(embedding, means, simulation.state_first)[0], np.repeat([5000, 0.5], 3)
    model = sparsified(dense, means, tolerances)
    assert np.all(np.std(model.predict(means) - dense.predict(means), axis=0) <= tolerances)
    artifact = model.artifact()
    assert 0 < artifact.describe()["atoms"] == model.coefficients.any(axis=1).sum() < 60
    rows = bags.rows[bags.owner == 7]
    outputs = np.empty((len(rows), 6))
    for row, output in zip(rows, outputs, strict=True):
        evaluate_expansion(artifact.data, 0, row, np.empty(100), output)
    assert np.allclose(outputs.mean(axis=0), model.predict(means[7]), rtol=1e-9)


def test_the_tables_say_what_is_met_and_what_lies_below_the_bound(monkeypatch):
    monkeypatch.setattr(tables, "QUICK", Size(bags=200, landmarks=40, frames=3, laplace_arcs=5))
    monkeypatch.setattr(tables, "ALL_CORES", ONE_CORE)
    figures = list(tables.figures(True, 0, no_progress))
    rows = {row.figure: row for row in figures}
    assert len(rows) == len(figures)
    assert rows["Table 4, white noise, position, km: our form"].met is True
    assert rows["Table 6, sparse, position, km: our form"].met is True
    assert rows["Table 4, white noise, position, km: plain form"].met is False
    velocity = rows["Table 4, white noise, velocity, km/s: our form"]
    assert (velocity.met, "below the bound" in velocity.note) == (None, True)
    assert (
        0.8 < rows["Position error over the generalised least-squares bound, ARMA noise: our form, refined"].ours < 1.3
    )
