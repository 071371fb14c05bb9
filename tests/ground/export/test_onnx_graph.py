import json
import os
from pathlib import Path

import numpy as np
import onnx
import pytest
from scipy.special import logsumexp

from ground.export.artifact import ModelParts, pack, unpack
from ground.export.gaussian_process import pack_gaussian_process
from ground.export.onnx_graph import onnx_graph, track_inputs, write_onnx
from ground.papers.schwab import cases
from ground.simulation import load_scenario, simulate
from ground.training.gaussian_process import fit_gaussian_process
from ground.training.sky_kernels import coordinates, log_kernels
from onboard import Regressor, Stage, load_model, solve_arcs
from onboard.inference.artifact import InputMap, Kernel, OutputMap
from onboard.inference.expansion import evaluate_expansion

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
import onnxruntime

TOLERANCE = 1e-9


def run(model, features):
    session = onnxruntime.InferenceSession(onnx_graph(model).SerializeToString(), providers=["CPUExecutionProvider"])
    return session.run(None, {"features": features})


def assert_vectors_agree(found, expected):
    assert np.all(np.linalg.norm(found - expected, axis=-1) <= TOLERANCE * np.linalg.norm(expected, axis=-1))


def assert_covariances_agree(found, expected):
    sigmas = np.sqrt(np.einsum("nii->ni", expected))
    assert np.all(np.abs(found - expected) <= TOLERANCE * sigmas[:, :, None] * sigmas[:, None, :])


@pytest.fixture(scope="module")
def arcs():
    return simulate(load_scenario("geo"), 1050, seed=5, duration_s=(20, 300)).arcs


@pytest.mark.parametrize("name", ["geo-wdr", "geo-gpr"])
def test_a_track_graph_gives_the_learned_stage_on_a_thousand_arcs(name, arcs):
    model = load_model(name)
    given = track_inputs(model, arcs)
    learned = solve_arcs(arcs.samples, arcs.bounds, model, Stage.LEARNED)
    corrected = np.isfinite(given.features[:, 0]) & (learned["state"] != given.state).any(axis=1)
    assert corrected.sum() >= 1000

    mean, covariance = run(model, given.features[corrected])
    ours = Regressor(model).predict(given.features[corrected])
    assert_vectors_agree(mean, ours.mean)
    assert_covariances_agree(covariance, ours.covariance)

    # As the graph's metadata says to use it.
    steps = given.steps[corrected]
    states = given.state[corrected] + (mean[:, None] @ steps)[:, 0]
    covariances = given.covariance[corrected] + steps.mT @ (covariance - np.eye(2)) @ steps
    assert_vectors_agree(states.reshape(-1, 3), learned["state"][corrected].reshape(-1, 3))
    assert_covariances_agree(covariances, learned["covariance"][corrected])


@pytest.mark.parametrize("name", ["sky-wdr", "sky-gpr"])
def test_a_sky_graph_gives_the_correction_and_the_population(name):
    model, simulation = load_model(name), simulate(load_scenario("sky"), 100, seed=5)
    given, learned = (
        track_inputs(model, simulation.arcs),
        solve_arcs(simulation.arcs.samples, simulation.arcs.bounds, model),
    )
    session, ok = onnxruntime.InferenceSession(onnx_graph(model).SerializeToString()), learned["status"] == 0
    (mean,) = session.run(["mean"], {"features": given.features[ok]})
    states = given.state[ok] + (mean[:, None] @ given.steps[ok])[:, 0]
    assert ok.sum() > 85
    assert states == pytest.approx(learned["state"][ok], abs=1e-3)
    orbits = coordinates(simulation.state_middle, simulation.scenario.epoch_s)
    (density,) = session.run(["log_density"], {"features": given.features[:1], "orbits": orbits})
    assert density == pytest.approx(logsumexp(log_kernels(model.kernels, orbits), axis=1), abs=1e-6)


def test_an_arc_that_the_model_does_not_see_has_no_inputs(arcs):
    two = arcs.select([0, 1])
    two.samples["direction"][two.bounds[1] + 2 :] = np.nan
    given = track_inputs(load_model("geo-gpr"), two)
    for values in (given.features, given.state, given.covariance, given.steps):
        assert np.isfinite(values[0]).all() and np.isnan(values[1]).all()


@pytest.mark.parametrize("correlated", [False, True])
def test_a_process_trained_with_noise_keeps_its_mean_and_covariance(correlated):
    random = np.random.default_rng(0)
    training, test = (cases.draw("G", count, random).with_noise(random) for count in (150, 1000))
    process = fit_gaussian_process(training.inputs, training.states, correlated=correlated, restarts=1)
    model = pack_gaussian_process(process)
    (mean, covariance), ours = run(model, test.inputs), Regressor(model).predict(test.inputs)
    assert_vectors_agree(mean.reshape(-1, 3), ours.mean.reshape(-1, 3))
    assert_covariances_agree(covariance, ours.covariance)


@pytest.mark.parametrize("kernel", list(Kernel))
@pytest.mark.parametrize(("expansions", "shape"), [(1, (20, 5)), (3, (20, 3, 5))])
def test_a_model_with_no_covariance_gives_the_mean_of_each_expansion(kernel, expansions, shape):
    draw = np.random.default_rng(0).standard_normal
    arrays = (0.5 * draw((expansions, *each)) for each in [(4,), (4,), (30, 4), (30, 5), (5,)])
    model = pack(ModelParts(InputMap.ANGLE_PAIRS, kernel, OutputMap.DIRECT, *arrays))
    features, expected = draw((20, 4)), np.empty((20, expansions, 5))
    for query, expansion in np.ndindex(20, expansions):
        evaluate_expansion(model.data, expansion, features[query], np.empty(30), expected[query, expansion])
    (mean,) = run(model, features)
    assert mean.shape == shape
    assert_vectors_agree(mean, expected.reshape(shape))


def test_a_radio_model_gives_a_row_for_each_expansion():
    model = load_model(Path(__file__).parents[1] / "radio" / "model-v1.sarc")
    parts = unpack(model)
    features, expected = parts.centres[0], np.empty(parts.intercepts.shape)
    for expansion, row in enumerate(expected):
        evaluate_expansion(model.data, expansion, features, np.empty(64), row)
    rounding = 4 * np.finfo(float).eps * np.abs(parts.coefficients).sum(axis=1)  # they are huge, and cancel
    assert np.all(np.abs(run(model, features[None])[0][0] - expected) <= rounding)
    assert np.any(np.abs(expected - parts.intercepts) > 1000 * rounding)


def test_the_file_describes_itself(tmp_path):
    model = load_model("geo-gpr")
    write_onnx(model, tmp_path / "geo.onnx")
    stored = onnx.load(tmp_path / "geo.onnx")
    facts = {entry.key: entry.value for entry in stored.metadata_props}
    assert (stored.model_version, facts["kind"]) == (1, "track")
    assert json.loads(facts["model"]) == model.describe()
    assert len(json.loads(facts["features"])) == stored.graph.input[0].type.tensor_type.shape.dim[1].dim_value
    assert [each.name for each in stored.graph.output] == ["mean", "covariance"]
    assert {each.type.tensor_type.elem_type for each in stored.graph.output} == {onnx.TensorProto.DOUBLE}
