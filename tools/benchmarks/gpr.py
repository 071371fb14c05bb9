"""Times one query of a Gaussian process's mean and covariance: shortarc, onnxruntime and scikit-learn.

Run `python -m tools.benchmarks.gpr`. All three hold the same float64 process (8 inputs, 6 outputs), run on one thread
and are called from Python. They must agree before they are timed.
"""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ground import console
from ground.export.gaussian_process import pack_gaussian_process
from ground.export.onnx_graph import onnx_graph
from ground.papers.schwab import cases
from ground.training.gaussian_process import GaussianProcess, fit_gaussian_process
from onboard.memory import Floats
from onboard.model import Model
from onboard.regressor import Regressor

SIZES = (128, 256, 512, 1500)
ROUNDS = 15
ROUND_S = 0.02


@dataclass(frozen=True)
class GprTimings:
    points: int
    shortarc_s: float
    onnxruntime_s: float
    scikit_learn_s: float


def time_gpr(points: int = 256) -> GprTimings:
    """CPU seconds for one query: the best of several rounds, taken in turn so that all meet the same machine."""
    from threadpoolctl import threadpool_limits

    random = np.random.default_rng(0)
    training, query = cases.draw("G", points, random).with_noise(random), cases.draw("G", 1, random).inputs
    process = fit_gaussian_process(training.inputs, training.states, restarts=1, polish_steps=0)
    model = pack_gaussian_process(process)
    regressor, row = Regressor(model), query[0]
    calls = [lambda: regressor.predict(row), _onnxruntime(model, query), _scikit_learn(process, training.states, query)]

    (mean, covariance), (onnx_mean, onnx_covariance), (offset, sigma) = (call() for call in calls)
    for peer_mean in (onnx_mean[0], process.output_mean + offset[0]):
        np.testing.assert_allclose(peer_mean, mean, rtol=1e-6)
    for peer_covariance in (onnx_covariance[0], sigma[0, 0] ** 2 * process.output_covariance):
        np.testing.assert_allclose(peer_covariance, covariance, rtol=1e-4)
    with threadpool_limits(1):
        rounds = [[_seconds_a_call(call) for call in calls] for _ in range(ROUNDS)]
    return GprTimings(points, *np.min(rounds, axis=0).tolist())


def _onnxruntime(model: Model, query: Floats) -> Callable:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    session = onnxruntime.InferenceSession(onnx_graph(model).SerializeToString(), options, ["CPUExecutionProvider"])
    names, feed = ["mean", "covariance"], {"features": query}
    return lambda: session.run(names, feed)


def _scikit_learn(process: GaussianProcess, outputs: Floats, query: Floats) -> Callable:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF, WhiteKernel

    kernel = RBF(process.length_scales) + WhiteKernel(process.noise)
    peer = GaussianProcessRegressor(kernel, alpha=0.0, optimizer=None).fit(
        process.inputs, outputs - process.output_mean
    )
    return lambda: peer.predict(query, return_std=True)


def _seconds_a_call(call: Callable) -> float:
    calls, start = 0, time.process_time()
    while (spent := time.process_time() - start) < ROUND_S:
        for _ in range(50):
            call()
        calls += 50
    return spent / calls


def main() -> None:
    rows = []
    for timings in map(time_gpr, SIZES):
        ours, peers = timings.shortarc_s, (timings.onnxruntime_s, timings.scikit_learn_s)
        cells = [f"{peer * 1e6:.1f} ({peer / ours:.1f}×)" for peer in peers]
        rows.append([str(timings.points), f"{ours * 1e6:.2f}", *cells])
    console.print_table("Mean and covariance, µs a query", ("points", "shortarc", "onnxruntime", "scikit-learn"), rows)


if __name__ == "__main__":
    main()
