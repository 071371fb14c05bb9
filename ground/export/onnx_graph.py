"""A model as a float64 ONNX graph, from its features to a mean and a covariance."""

import json
from pathlib import Path

import numpy as np
import onnx
from numpy.typing import ArrayLike
from onnx import TensorProto, helper, numpy_helper

from ground.errors import InputError
from ground.export.artifact import ModelParts, unpack
from ground.export.gaussian_process import from_bands
from ground.files import write_whole
from onboard.artifact import InputMap, Kernel
from onboard.model import Model

__all__ = ["onnx_graph", "write_onnx"]

# Fixed, since runtimes refuse versions newer than themselves.
OPSET = 17
IR_VERSION = 8
INTERFACE_VERSION = 1


class _Graph:
    """Collects nodes. An operand is the name of a value, or numbers, which become a constant."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []
        self.inputs: list[onnx.ValueInfoProto] = []
        self.outputs: list[onnx.ValueInfoProto] = []

    def __call__(self, operator: str, *operands: str | ArrayLike, **attributes: int) -> str:
        result = f"{operator.lower()}_{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, [self._name(each) for each in operands], [result], **attributes))
        return result

    def input(self, name: str, shape: list[int], meaning: str) -> str:
        self.inputs.append(helper.make_tensor_value_info(name, TensorProto.DOUBLE, ["batch", *shape], meaning))
        return name

    def output(self, name: str, value: str, shape: list[int], meaning: str) -> None:
        self.nodes.append(helper.make_node("Identity", [value], [name]))
        self.outputs.append(helper.make_tensor_value_info(name, TensorProto.DOUBLE, ["batch", *shape], meaning))

    def _name(self, operand: str | ArrayLike) -> str:
        if isinstance(operand, str):
            return operand
        self.constants.append(numpy_helper.from_array(np.asarray(operand), f"constant_{len(self.constants)}"))
        return self.constants[-1].name


def write_onnx(model: Model, path: str | Path) -> None:
    write_whole(path, onnx_graph(model).SerializeToString())


def onnx_graph(model: Model) -> onnx.ModelProto:
    parts, graph = unpack(model), _Graph()
    if parts.input_map != InputMap.TRACK and not len(parts.variance):
        raise InputError("it has no covariance. ONNX export takes track models and Gaussian processes.", model.name)
    features = graph.input("features", [parts.atoms.shape[2]], "the model's features, unscaled")
    kernels = _kernels(graph, parts, features)
    outputs = graph("Gemm", kernels, parts.coefficients[0], parts.intercepts[0])
    _plain_outputs(graph, parts, kernels, outputs)
    body = helper.make_graph(graph.nodes, "shortarc", graph.inputs, graph.outputs, graph.constants)
    proto = helper.make_model(
        body,
        producer_name="shortarc",
        model_version=INTERFACE_VERSION,
        ir_version=IR_VERSION,
        opset_imports=[helper.make_opsetid("", OPSET)],
    )
    helper.set_model_props(proto, {"model": json.dumps(model.describe())})
    onnx.checker.check_model(proto, full_check=True)
    return proto


def _kernels(graph: _Graph, parts: ModelParts, features: str) -> str:
    """(batch, atoms). Distances come from one matrix product, which runtimes do far faster than differences."""
    atoms = parts.atoms[0]
    scaled = graph("Mul", graph("Sub", features, parts.centres[0]), parts.weights[0])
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
    covariance = _process_covariance(graph, parts, kernels, size)
    graph.output("covariance", covariance, [size, size], "for exact features, the model's noise included")
