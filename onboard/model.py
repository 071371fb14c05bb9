"""Models as Python objects."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from onboard.compiler.memory import Bytes, aligned_copy, allocate
from onboard.inference.artifact import (
    FORMAT_VERSION,
    HEADER,
    MAX_BYTES,
    FeatureSet,
    InputMap,
    Kernel,
    OutputMap,
    Section,
)
from onboard.inference.loader import LoadStatus, validate
from onboard.inference.sky_layout import KERNEL, SKY_INPUT_BYTES
from onboard.inference.training_range import TRACK_INPUT

SHIPPED_FOLDER = Path(__file__).parent / "models"

_REFUSALS = {
    LoadStatus.NOT_A_MODEL: "not a model: it does not start with SARC. Make one with `shortarc train`",
    LoadStatus.TRUNCATED: "truncated: it is shorter than its header says. Copy it again",
    LoadStatus.NEWER_VERSION: f"newer version: this shortarc reads formats up to {FORMAT_VERSION}. Upgrade shortarc",
    LoadStatus.BAD_CHECKSUM: "damaged: its checksum does not match. Copy it again",
    LoadStatus.BAD_SIZE: "damaged: its sizes do not agree with each other or with its length. Copy it again",
    LoadStatus.BAD_VALUE: "damaged: it holds an impossible value. Train or export it again",
    LoadStatus.UNKNOWN_KIND: "unknown kind of model. Upgrade shortarc",
}
_RANGES = (
    "duration_s",
    "sigma_rad",
    "observer_radius_km",
    "range_km",
    "semi_major_axis_km",
    "eccentricity",
    "inclination_rad",
)


class ModelError(ValueError):
    """A model was refused. `status` is the loader's reason, where it was the loader that refused."""

    def __init__(self, message: str, status: LoadStatus | None = None) -> None:
        super().__init__(message)
        self.status = status


class Model:
    """A `.sarc` artifact that the compiled loader has accepted."""

    def __init__(self, content: bytes, name: str = "model") -> None:
        self.name = name
        self.data: Bytes = allocate(len(content))
        self.data[:] = np.frombuffer(content, np.uint8)
        status = validate(self.data)
        if status != LoadStatus.OK:
            raise ModelError(f"{name}: {_REFUSALS[status]}.", status)
        # A Gaussian process is a quarter faster where no row of its variance factor straddles a cache line.
        self.data = aligned_copy(self.data, int(self.header["section_offset"][Section.VARIANCE]))

    def __bytes__(self) -> bytes:
        return self.data.tobytes()

    def __len__(self) -> int:
        return len(self.data)

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (bytes(self), self.name)

    @property
    def header(self) -> np.void:
        return self.data[: HEADER.itemsize].view(HEADER)[0]

    def section(self, section: Section) -> Bytes:
        start = self.header["section_offset"][section]
        return self.data[start : start + self.header["section_bytes"][section]]

    @property
    def kernels(self) -> np.ndarray:
        """A sky model's population, as `onboard.inference.sky_layout` describes it. Other models have none."""
        is_for_tracks = self.header["input_map"] == InputMap.TRACK
        return self.section(Section.INPUT)[SKY_INPUT_BYTES : None if is_for_tracks else 0].view(KERNEL)

    @property
    def description(self) -> dict[str, Any]:
        """What the trainer recorded: the scenario, the method, held-out accuracy."""
        try:
            recorded = json.loads(self.section(Section.DESCRIPTION).tobytes())
        except (ValueError, RecursionError):
            return {}
        return recorded if isinstance(recorded, dict) else {}

    def describe(self) -> dict[str, Any]:
        """Its size, its form and what it was trained for, fit for JSON."""
        header = self.header
        facts: dict[str, Any] = {
            "name": self.name,
            "bytes": len(self),
            "format_version": int(header["version"]),
            "checksum": f"{header['checksum']:08x}",
            "input_map": InputMap(header["input_map"]).name.lower(),
            "kernel": Kernel(header["kernel"]).name.lower(),
            "output_map": OutputMap(header["output_map"]).name.lower(),
            "features": int(header["feature_count"]),
            "feature_set": FeatureSet.SKY.value if len(self.kernels) else FeatureSet.FIRST.value,
            "atoms": int(header["atom_count"]),
            "outputs": int(header["output_count"]) * int(header["expansion_count"]),
        }
        if header["input_map"] == InputMap.TRACK:
            given = self.section(Section.INPUT)[: TRACK_INPUT.itemsize].view(TRACK_INPUT)[0]
            facts["population_kernels"] = len(self.kernels)
            facts["trained_for"] = {name: given[name].tolist() for name in _RANGES}
        return facts | {key: value for key, value in self.description.items() if key not in facts}


def shipped_models() -> list[str]:
    return sorted(path.stem for path in SHIPPED_FOLDER.glob("*.sarc"))


def load_model(name_or_path: str | PathLike[str]) -> Model:
    """A shipped model by its name, such as `geo-wdr`, or a `.sarc` file."""
    name = str(name_or_path)
    path = SHIPPED_FOLDER / f"{name}.sarc" if name in shipped_models() else Path(name_or_path)
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise ModelError(
            f"{name}: {error.strerror}. Give a .sarc file or a shipped model: {', '.join(shipped_models())}."
        ) from error
    return Model(content, name)
