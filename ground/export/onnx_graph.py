"""A model as a float64 ONNX graph, from its features to its mean and, where it has one, its covariance."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from numpy.typing import ArrayLike
from onnx import TensorProto, helper, numpy_helper

from ground.arcs import Arcs
from ground.export.artifact import ModelParts, unpack
from ground.export.gaussian_process import from_bands
from ground.files import write_whole
from onboard import Model, Settings, Stage
from onboard.compiler.memory import Floats
from onboard.estimator.population.learned import FEATURE_NAMES, LOG_SPREAD_LIMITS, RANGE_FADE, RATE_FADE
from onboard.inference.artifact import InputMap, Kernel
from onboard.inference.gaussian_process import SHIFT_COUNT
from onboard.tracker import DEFAULT_SETTINGS, fit_arcs

__all__ = ["TrackInputs", "onnx_graph", "track_inputs", "write_onnx"]

# Fixed, since runtimes refuse versions newer than themselves.
OPSET = 17
IR_VERSION = 8
INTERFACE_VERSION = 1

_TRACK_FACTS = {
    "kind": "track",
    "features": json.dumps(FEATURE_NAMES),
    "outputs": json.dumps(["range_shift", "rate_shift"]),
    "use": (
        "The outputs count standard deviations of the fit that gave the features. With that fit's state x, its "
        "covariance P and its 1-sigma steps in range and range rate S (2 by 6), all GCRF in km and km/s at mid-arc: "
        "state = x + mean S, and state covariance = P + transpose(S) (covariance - I) S."
    ),
}
_SKY_FACTS = {
    "population": (
        "A row of orbits is the Earth's radius over the semi-major axis (u), the eccentricity, and twice the sine of "
        "half the inclination, all mean elements. Over Cartesian states the density is exp(log_density) u^2.5, times a "
        "constant. The input may be left out."
    )
}
_BAG_FACTS = {
    "kind": "bag",
    "use": (
        "The features are a bag's embedding. Row k of the mean is spacecraft k's orbit. With several spacecraft, a "
        "last row scores each as the source of the point that the features end with."
    ),
}
_PLAIN_FACTS = {"kind": "plain", "use": "The features and the mean are in the order and units of the training data."}


class _Graph:
    """Collects nodes. An operand is the name of a value, or numbers, which become a constant."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []
        self.inputs: list[onnx.ValueInfoProto] = []
        self.outputs: list[onnx.ValueInfoProto] = []

    def __call__(self, operator: str, *operands: str | ArrayLike, **attributes: Any) -> str:
        result = f"{operator.lower()}_{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, [self._name(each) for each in operands], [result], **attributes))
        return result

    def input(self, name: str, shape: list[int], meaning: str) -> str:
        self.inputs.append(helper.make_tensor_value_info(name, TensorProto.DOUBLE, ["batch", *shape], meaning))
        return name

    def optional_input(self, name: str, default: Floats, meaning: str) -> str:
        """With rows of its own, which need not be as many as the batch."""
        self.inputs.append(
            helper.make_tensor_value_info(name, TensorProto.DOUBLE, ["rows", *default.shape[1:]], meaning)
        )
        self.constants.append(numpy_helper.from_array(default, name))
        return name

    def output(self, name: str, value: str, shape: list[int], meaning: str, first: str = "batch") -> None:
        self.nodes.append(helper.make_node("Identity", [value], [name]))
        self.outputs.append(helper.make_tensor_value_info(name, TensorProto.DOUBLE, [first, *shape], meaning))

    def _name(self, operand: str | ArrayLike) -> str:
        if isinstance(operand, str):
            return operand
        self.constants.append(numpy_helper.from_array(np.asarray(operand), f"constant_{len(self.constants)}"))
        return self.constants[-1].name


@dataclass(frozen=True)
class TrackInputs:
    """What a track model is given of each arc, and the fit that it corrects. NaN where the model is not used."""

    features: Floats  # (arcs, features)
    state: Floats  # (arcs, 6), at mid-arc
    covariance: Floats  # (arcs, 6, 6)
    steps: Floats  # (arcs, 2, 6): the state's 1σ steps in range, and in range rate


def track_inputs(model: Model, arcs: Arcs, settings: Settings = DEFAULT_SETTINGS) -> TrackInputs:
    """The part of the learned stage that comes before the graph."""
    solutions, fits = fit_arcs(arcs.samples, arcs.bounds, model, Stage.ANCHOR, settings)
    unused = np.isnan(fits["features"][:, 0])
    arrays = [each.copy() for each in (fits["features"], fits["state"], solutions["covariance"], fits["weak"])]
    for each in arrays:
        each[unused] = np.nan
    return TrackInputs(*arrays)


def write_onnx(model: Model, path: str | Path) -> None:
    write_whole(path, onnx_graph(model).SerializeToString())


def onnx_graph(model: Model) -> onnx.ModelProto:
    parts, graph = unpack(model), _Graph()
    expansions, _, feature_count = parts.atoms.shape
    features = graph.input("features", [feature_count], "the model's features, unscaled")
    kernels = [_kernels(graph, parts, features, index) for index in range(expansions)]
    outputs = [graph("Gemm", *each) for each in zip(kernels, parts.coefficients, parts.intercepts, strict=True)]
    facts = {"model": json.dumps(model.describe())}
    if parts.input_map == InputMap.TRACK:
        _correction_outputs(graph, parts, features, kernels[0], outputs[0])
        facts |= _TRACK_FACTS
        if len(parts.kernels):
            _population_output(graph, parts.kernels)
            facts |= _SKY_FACTS
    elif parts.input_map == InputMap.BAG_OF_ROWS or expansions > 1:
        stacked = graph("Concat", *(graph("Unsqueeze", each, [1]) for each in outputs), axis=1)
        graph.output("mean", stacked, list(parts.intercepts.shape), "one row for each of the model's expansions")
        facts |= _BAG_FACTS
    else:
        _plain_outputs(graph, parts, kernels[0], outputs[0])
        facts |= _PLAIN_FACTS
    body = helper.make_graph(graph.nodes, "shortarc", graph.inputs, graph.outputs, graph.constants)
    proto = helper.make_model(
        body,
        producer_name="shortarc",
        model_version=INTERFACE_VERSION,
        ir_version=IR_VERSION,
        opset_imports=[helper.make_opsetid("", OPSET)],
    )
    helper.set_model_props(proto, facts)
    onnx.checker.check_model(proto, full_check=True)
    return proto


def _kernels(graph: _Graph, parts: ModelParts, features: str, expansion: int) -> str:
    """(batch, atoms). Distances come from one matrix product, which runtimes do far faster than differences."""
    atoms = parts.atoms[expansion]
    scaled = graph("Mul", graph("Sub", features, parts.centres[expansion]), parts.weights[expansion])
    if parts.kernel == Kernel.LINEAR:
        return graph("MatMul", scaled, atoms.T)
    length = graph("ReduceSumSquare", scaled, axes=[1])
    atom_lengths = np.sum(atoms**2, axis=1)
    if parts.kernel == Kernel.CAUCHY:
        return graph("Div", 1.0, graph("Add", graph("Gemm", scaled, -2.0 * atoms.T, 1.0 + atom_lengths), length))
    return graph("Exp", graph("Add", graph("Gemm", scaled, atoms.T, -0.5 * atom_lengths), graph("Mul", length, -0.5)))


def _process_covariance(graph: _Graph, parts: ModelParts, kernels: str, size: int) -> str:
    """(batch, size, size): (1 + noise − |W k|²) B."""
    noise, root = parts.output_parameters[0], parts.output_parameters[1:].reshape(size, size)
    factor = from_bands(parts.variance, parts.atoms.shape[1])
    explained = graph("ReduceSumSquare", graph("Gemm", factor, kernels, transB=1), axes=[0], keepdims=0)
    variance = graph("Add", graph("Max", graph("Sub", 1.0, explained), 0.0), noise)
    return graph("Mul", graph("Unsqueeze", variance, [1, 2]), root @ root.T)


def _plain_outputs(graph: _Graph, parts: ModelParts, kernels: str, outputs: str) -> None:
    size = parts.intercepts.shape[1]
    graph.output("mean", outputs, [size], "in the units of the training outputs")
    if len(parts.variance):
        covariance = _process_covariance(graph, parts, kernels, size)
        graph.output("covariance", covariance, [size, size], "for exact features, the model's noise included")


def _correction_outputs(graph: _Graph, parts: ModelParts, features: str, kernels: str, outputs: str) -> None:
    """As `onboard.estimator.population.learned.correct`, in the plane of range and range rate."""

    def columns(value: str, *indices: int) -> str:
        return graph("Gather", value, indices, axis=1)

    fades = columns(features, RANGE_FADE, RATE_FADE)
    spreads = graph("Exp", graph("Clip", graph("Mul", fades, columns(outputs, 2, 3)), *LOG_SPREAD_LIMITS))
    shear = graph("Mul", graph("ReduceProd", fades, axes=[1]), columns(outputs, 4))
    # L = [[range spread, 0], [shear, rate spread]].
    entries = graph("Gather", graph("Concat", spreads, shear, axis=1), [[0, 0], [2, 1]], axis=1)
    root = graph("Mul", entries, np.tri(SHIFT_COUNT))
    covariance = graph("MatMul", root, graph("Transpose", root, perm=[0, 2, 1]))
    if len(parts.variance):
        gains = graph("Mul", graph("Unsqueeze", fades, [1]), graph("Unsqueeze", fades, [2]))
        doubt = graph("Mul", gains, _process_covariance(graph, parts, kernels, SHIFT_COUNT))
        covariance = graph("Add", covariance, doubt)
    meaning = "the shift of the fit in range and in range rate, in the fit's standard deviations"
    graph.output("mean", graph("Mul", fades, columns(outputs, 0, 1)), [SHIFT_COUNT], meaning)
    graph.output("covariance", covariance, [SHIFT_COUNT, SHIFT_COUNT], "of the truth about that shift")


def _population_output(graph: _Graph, kernels: np.ndarray) -> None:
    """A sky model's density, as `onboard.inference.sky_layout` defines it. Each term of a distance is linear."""
    given = {name: kernels[name].astype(float) for name in kernels.dtype.names or ()}
    orbits = graph.optional_input("orbits", np.zeros((1, 3)), "size, eccentricity and tilt")
    one, none, shear = np.ones(len(kernels)), np.zeros(len(kernels)), given["shear"]
    exponent: str | Floats = given["log_height"]
    for slopes, centre, width in (
        ([one, none, none], given["size"], given["size_width"]),
        ([-shear, one, none], given["eccentricity"] - shear * given["size"], given["eccentricity_width"]),
        ([none, none, one], given["tilt"], given["tilt_width"]),
    ):
        term = graph("Gemm", orbits, np.array(slopes) / width, -centre / width)
        exponent = graph("Sub", exponent, graph("Mul", graph("Mul", term, term), 0.5))
    total = graph("ReduceLogSumExp", exponent, axes=[1], keepdims=0)
    graph.output("log_density", total, [], "of the population, at each row of orbits", first="rows")
