"""Packs trained arrays into a `.sarc` artifact, and unpacks them again."""

import json
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from onboard.compiler.memory import Floats
from onboard.inference.artifact import (
    CHECKSUM_START,
    FORMAT_VERSION,
    HEADER,
    MAGIC,
    FeatureSet,
    InputMap,
    Kernel,
    OutputMap,
    Section,
)
from onboard.inference.sky_layout import KERNEL
from onboard.inference.training_range import TRACK_INPUT_BYTES
from onboard.model import Model


def _empty() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True)
class ModelParts:
    """A model's arrays. The first axis of the five that have a shape here counts the expansions."""

    input_map: InputMap
    kernel: Kernel
    output_map: OutputMap
    centres: Floats  # (expansions, features)
    weights: Floats  # (expansions, features)
    atoms: Floats  # (expansions, atoms, features), in scaled features
    coefficients: Floats  # (expansions, atoms, outputs)
    intercepts: Floats  # (expansions, outputs)
    input_parameters: Floats = field(default_factory=_empty)
    output_parameters: Floats = field(default_factory=_empty)
    variance: Floats = field(default_factory=_empty)
    real_bytes: int = 8
    description: dict[str, Any] = field(default_factory=dict)
    kernels: np.ndarray = field(default_factory=lambda: np.zeros(0, KERNEL))  # a sky model's population


def pack(parts: ModelParts, name: str = "model") -> Model:
    real = f"<f{parts.real_bytes}"
    version, given = 1, parts.input_parameters.astype("<f8").tobytes()
    if len(parts.kernels):
        version, given = FORMAT_VERSION, given + np.array(FeatureSet.SKY, "<f8").tobytes()
        given += parts.kernels.astype(KERNEL.newbyteorder("<")).tobytes()
    sections = {
        Section.INPUT: given,
        Section.SCALING: np.stack([parts.centres, parts.weights], axis=1).astype("<f8").tobytes(),
        Section.ATOMS: parts.atoms.swapaxes(1, 2).astype(real).tobytes(),
        Section.COEFFICIENTS: parts.coefficients.swapaxes(1, 2).astype(real).tobytes(),
        Section.INTERCEPTS: parts.intercepts.astype("<f8").tobytes(),
        Section.OUTPUT: parts.output_parameters.astype("<f8").tobytes(),
        Section.VARIANCE: parts.variance.astype(real).tobytes(),
        Section.DESCRIPTION: json.dumps(parts.description, separators=(",", ":"), allow_nan=False).encode(),
    }
    header = np.zeros((), HEADER.newbyteorder("<"))
    body = b""
    for section, content in sections.items():
        header["section_offset"][section] = HEADER.itemsize + len(body)
        header["section_bytes"][section] = len(content)
        body += content + bytes(-len(content) % 8)
    header["magic"], header["version"], header["size_bytes"] = MAGIC, version, HEADER.itemsize + len(body)
    header["input_map"], header["kernel"], header["output_map"] = parts.input_map, parts.kernel, parts.output_map
    header["expansion_count"], header["atom_count"], header["feature_count"] = parts.atoms.shape
    header["output_count"], header["real_bytes"] = parts.intercepts.shape[1], parts.real_bytes
    header["checksum"] = zlib.crc32((header.tobytes() + body)[CHECKSUM_START:])
    return Model(header.tobytes() + body, name)


def unpack(model: Model) -> ModelParts:
    """The arrays as `onboard` sees them, widened to float64."""
    header = model.header
    real = f"<f{header['real_bytes']}"
    expansions, atoms = int(header["expansion_count"]), int(header["atom_count"])

    def numbers(section: Section, stored_as: str = "<f8") -> Floats:
        return model.section(section).view(stored_as).astype(np.float64)

    scaling = numbers(Section.SCALING).reshape(expansions, 2, -1)
    return ModelParts(
        InputMap(header["input_map"]),
        Kernel(header["kernel"]),
        OutputMap(header["output_map"]),
        centres=scaling[:, 0],
        weights=scaling[:, 1],
        atoms=numbers(Section.ATOMS, real).reshape(expansions, -1, atoms).swapaxes(1, 2),
        coefficients=numbers(Section.COEFFICIENTS, real).reshape(expansions, -1, atoms).swapaxes(1, 2),
        intercepts=numbers(Section.INTERCEPTS).reshape(expansions, -1),
        input_parameters=model.section(Section.INPUT)[: TRACK_INPUT_BYTES if len(model.kernels) else None]
        .view("<f8")
        .copy(),
        output_parameters=numbers(Section.OUTPUT),
        variance=numbers(Section.VARIANCE, real),
        real_bytes=int(header["real_bytes"]),
        description=model.description,
        kernels=model.kernels.copy(),
    )
