from dataclasses import replace

import numpy as np
import pytest

from ground.export.artifact import pack, unpack
from ground.export.gaussian_process import from_bands
from ground.simulation import load_scenario
from ground.training import sparse_process, train
from ground.training.examples import Lessons
from ground.training.expansion import Expansion
from ground.training.gaussian_process import squared_exponential
from ground.training.sparse_process import JITTER, noise_precisions, posterior_variance
from onboard import ModelError, Regressor, load_model
from onboard.estimator.population.learned import RANGE_FADE, RATE_FADE
from onboard.inference.artifact import Kernel, Section
from onboard.inference.training_range import CORRECTION_COUNT, FEATURE_COUNT

FADES = [RANGE_FADE, RATE_FADE]


def made_up(atom_count=12, lesson_count=300):
    random = np.random.default_rng(0)
    features = random.uniform(0.1, 1.0, (lesson_count, FEATURE_COUNT))
    coefficients = 0.3 * random.standard_normal((atom_count + 1, CORRECTION_COUNT))
    centres, weights = np.zeros(FEATURE_COUNT), np.full(FEATURE_COUNT, 0.5)
    mean = Expansion(Kernel.SQUARED_EXPONENTIAL, centres, weights, weights * features[:atom_count], coefficients)
    return mean, Lessons(features, np.zeros((lesson_count, 2)))


def without_variance(model):
    return pack(replace(unpack(model), variance=np.zeros(0), output_parameters=np.zeros(0)))


def test_the_noise_is_what_onboard_makes_of_the_outputs():
    mean, lessons = made_up()
    model = pack(replace(mean.parts(unpack(load_model("geo-gpr")).input_parameters), real_bytes=8))
    faded = np.linalg.inv(Regressor(model).predict(lessons.features).covariance)
    precisions = noise_precisions(mean.design(lessons.features) @ mean.coefficients, lessons.fades)
    np.testing.assert_allclose(precisions, faded * lessons.fades[:, :, None] * lessons.fades[:, None], atol=1e-12)


def test_the_variance_and_b_maximise_the_variational_bound():
    mean, lessons = made_up()
    factor, found = posterior_variance(mean, lessons)
    prior = squared_exponential(mean.atoms, mean.atoms) + JITTER * np.eye(len(mean.atoms))
    kernels = squared_exponential(mean.scaled(lessons.features), mean.atoms)
    precisions = noise_precisions(mean.design(lessons.features) @ mean.coefficients, lessons.fades)
    projection, inducing = np.linalg.solve(prior, kernels.T).T, prior @ mean.coefficients[:-1, :2]

    def bound(spread, b):
        """The terms that depend on the inducing values' covariance, spread ⊗ b."""
        variances = 1 - np.vecdot(projection, kernels) + np.vecdot(projection @ spread, projection)
        relative = np.linalg.solve(np.kron(prior, b), np.kron(spread, b))
        distance = inducing.ravel() @ np.linalg.solve(np.kron(prior, b), inducing.ravel())
        divergence = np.trace(relative) + distance - np.linalg.slogdet(relative)[1]
        return -0.5 * (variances @ np.einsum("nij,ij->n", precisions, b) + divergence)

    assert not np.triu(factor, 1).any()
    spread = prior - prior @ factor.T @ factor @ prior
    random = np.random.default_rng(1)
    for _ in range(20):
        wide, narrow = (np.eye(size) + 1e-3 * random.standard_normal((size, size)) for size in (len(prior), 2))
        assert bound(wide @ spread @ wide.T, found) < bound(spread, found) > bound(spread, narrow @ found @ narrow.T)


def test_a_mean_that_is_constant_has_a_variance_too():
    mean, lessons = made_up()
    factor, found = posterior_variance(replace(mean, coefficients=0 * mean.coefficients), lessons)
    assert np.isfinite(factor).all() and np.all(np.linalg.eigvalsh(found) > 0)


def test_the_shipped_process_doubts_itself_far_from_its_training_arcs():
    model = load_model("geo-gpr")
    parts = unpack(model)
    usual = parts.centres[0].copy()
    usual[FADES] = 0.9
    foreign = usual.copy()
    foreign[0] = 1e6
    doubt = np.subtract(*(Regressor(each).predict([usual, foreign])[1] for each in (model, without_variance(model))))
    root = parts.output_parameters[1:].reshape(2, 2)
    np.testing.assert_allclose(doubt[1], 0.9**2 * root @ root.T, atol=1e-12)
    assert 0 < doubt[0, 0, 0] < 0.1 * doubt[1, 0, 0]


def test_training_gives_a_sound_process_of_the_stated_size():
    scenario = load_scenario("geo").narrowed((20, 60), (1, 1))
    training = train(scenario, "gpr", arcs=3000, iterations=30)
    parts = unpack(training.model)
    sized = (Section.ATOMS, Section.COEFFICIENTS, Section.OUTPUT, Section.VARIANCE)
    atom_count = parts.atoms.shape[1]
    assert sum(len(training.model.section(each)) for each in sized) == sparse_process.model_bytes(atom_count)
    at_atoms = from_bands(parts.variance, atom_count) @ squared_exponential(parts.atoms[0], parts.atoms[0])
    assert np.all(np.sum(at_atoms**2, axis=0) < 1)
    assert all(0.9 <= row.coverage <= 0.99 for row in training.accuracy)
    # So little training gains less on the anchor than chance moves either, but it must do no harm.
    anchor_km = sum(row.anchor_median_km for row in training.accuracy)
    assert sum(row.median_km for row in training.accuracy) < 1.1 * anchor_km


@pytest.mark.parametrize(
    "fault",
    [
        lambda parts: {"variance": parts.variance[:-2]},
        lambda parts: {"output_parameters": parts.output_parameters[:-1]},
        lambda parts: {"output_parameters": parts.output_parameters - 1},
        lambda parts: {"kernel": Kernel.CAUCHY},
    ],
)
def test_the_loader_refuses_a_variance_that_does_not_fit_its_model(fault):
    parts = unpack(load_model("geo-gpr"))
    with pytest.raises(ModelError, match="damaged"):
        pack(replace(parts, **fault(parts)))
