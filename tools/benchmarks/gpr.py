"""Times one query of a Gaussian process's mean and covariance: shortarc, onnxruntime and scikit-learn.

Run `python -m tools.benchmarks.gpr`. All three hold the same numbers, work in float64 on one thread and are called
from Python. They must agree before they are timed.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ground import console
from ground.export.artifact import ModelParts, unpack
from ground.export.gaussian_process import from_bands, pack_gaussian_process
from ground.export.onnx_graph import onnx_graph, track_inputs
from ground.papers.schwab import cases
from ground.simulation import load_scenario, simulate
from ground.training.gaussian_process import fit_gaussian_process
from onboard import Model, Regressor, load_model
from onboard.compiler.memory import Floats
from onboard.estimator.population.learned import RANGE_FADE, RATE_FADE
from onboard.inference.artifact import InputMap
from tools.benchmarks.timing import best_seconds

SIZES = (128, 256, 512, 1500)
QUERIES = 50  # between readings of the clock


@dataclass(frozen=True)
class GprTimings:
    """CPU seconds for one query."""

    points: int
    shortarc_s: float
    onnxruntime_s: float
    scikit_learn_s: float


def time_gpr(points: int = 256) -> GprTimings:
    """For an exact process from three angle pairs to a state."""
    random = np.random.default_rng(0)
    training, query = cases.draw("G", points, random).with_noise(random), cases.draw("G", 1, random).inputs
    process = fit_gaussian_process(training.inputs, training.states, restarts=1, polish_steps=0)
    return _time_model(pack_gaussian_process(process), query)


def time_track_gpr() -> GprTimings:
    """For the shipped sparse process, on a short arc."""
    model, arcs = load_model("geo-gpr"), simulate(load_scenario("geo").narrowed((20, 60), (1, 1)), 1, 0).arcs
    return _time_model(model, track_inputs(model, arcs).features)


def _time_model(model: Model, query: Floats) -> GprTimings:
    parts = unpack(model)
    calls: dict[str, Callable] = {
        "shortarc_s": partial(Regressor(model).predict, query[0]),
        "onnxruntime_s": _onnxruntime(model, query),
        "scikit_learn_s": _scikit_learn(parts, query),
    }
    (mean, covariance), (onnx_mean, onnx_covariance), (offsets, sigmas) = (call() for call in calls.values())
    np.testing.assert_allclose(onnx_mean[0], mean, rtol=1e-6)
    np.testing.assert_allclose(onnx_covariance[0], covariance, rtol=1e-4)
    outputs = parts.intercepts[0] + offsets[0]
    if parts.input_map == InputMap.TRACK:  # scikit-learn stops short of the fades and spreads, to its advantage
        np.testing.assert_allclose(outputs[:2] * query[0, [RANGE_FADE, RATE_FADE]], mean, rtol=1e-6)
    else:
        noise, root = parts.output_parameters[0], parts.output_parameters[1:].reshape(covariance.shape)
        np.testing.assert_allclose(outputs, mean, rtol=1e-6)
        np.testing.assert_allclose((sigmas[0, 0] ** 2 + noise) * root @ root.T, covariance, rtol=1e-4)
    seconds = best_seconds({name: partial(_repeat, call) for name, call in calls.items()})
    return GprTimings(parts.atoms.shape[1], **{name: each / QUERIES for name, each in seconds.items()})


def _repeat(call: Callable) -> None:
    for _ in range(QUERIES):
        call()


def _onnxruntime(model: Model, query: Floats) -> Callable:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    session = onnxruntime.InferenceSession(onnx_graph(model).SerializeToString(), options, ["CPUExecutionProvider"])
    return partial(session.run, ["mean", "covariance"], {"features": query})


def _scikit_learn(parts: ModelParts, query: Floats) -> Callable:
    """It has no sparse form, so it is fitted at the atoms and then given our coefficients and variance factor."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF

    atoms, coefficients = parts.atoms[0], parts.coefficients[0]
    peer = GaussianProcessRegressor(RBF(), alpha=1.0, optimizer=None)
    peer.fit(atoms, coefficients)
    peer.alpha_[:], peer.L_[:] = coefficients, np.linalg.inv(from_bands(parts.variance, len(atoms))[: len(atoms)])
    return partial(peer.predict, (query - parts.centres[0]) * parts.weights[0], return_std=True)


def main() -> None:
    rows = []
    for name, timings in [("geo-gpr", time_track_gpr()), *(("exact", time_gpr(points)) for points in SIZES)]:
        ours, peers = timings.shortarc_s, (timings.onnxruntime_s, timings.scikit_learn_s)
        cells = [f"{peer * 1e6:.1f} ({peer / ours:.1f}×)" for peer in peers]
        rows.append([name, str(timings.points), f"{ours * 1e6:.2f}", *cells])
    headings = "model", "points", "shortarc", "onnxruntime", "scikit-learn"
    console.print_table("Mean and covariance, µs a query", headings, rows)


if __name__ == "__main__":
    main()
