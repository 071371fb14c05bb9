"""Runs the onboard bag-of-rows map over whole recordings."""

import numpy as np
from numpy.typing import NDArray

from ground.radio.recording import Points
from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Floats, Record
from onboard.inference.bag import (
    BAG,
    BAG_WORK,
    clear_bag,
    describe_point,
    embed,
    estimate_orbit,
    fill_channels,
    label_point,
    push_point,
)
from onboard.inference.bag_layout import CHANNEL_COUNT
from onboard.model import Model

Labels = NDArray[np.int64]


class Bags:
    """One model, with the memory to apply it."""

    def __init__(self, model: Model) -> None:
        self._model = model.data
        self._bag, self._work = np.zeros(1, BAG)[0], np.zeros(1, BAG_WORK)[0]
        self._feature_count, self._output_count = model.header["feature_count"], model.header["output_count"]

    def features(self, points: Points, mixed: bool = False) -> Floats | None:
        """None where no point can be used."""
        self._fill(points)
        found = embed(self._bag, self._work, self._model, mixed)
        return self._work["features"][: self._feature_count].copy() if found else None

    def point_features(self, points: Points, chosen: int) -> Floats | None:
        """The labeller's input for one point of a mixed bag."""
        if self.features(points, mixed=True) is None or not describe_point(self._work, self._model, points[chosen]):
            return None
        return self._work["features"][: self._feature_count].copy()

    def orbit(self, points: Points, spacecraft: int) -> Floats | None:
        self._fill(points)
        found = estimate_orbit(self._bag, self._work, self._model, spacecraft)
        return self._work["outputs"][: self._output_count].copy() if found else None

    def labels(self, points: Points) -> Labels:
        """Each point's spacecraft, or −1."""
        labels = np.full(len(points), -1)
        if self.features(points, mixed=True) is not None:
            _label_all(self._work, self._model, np.ascontiguousarray(points), labels)
        return labels

    def _fill(self, points: Points) -> None:
        clear_bag(self._bag)
        _push_all(self._bag, self._work, self._model, np.ascontiguousarray(points))


def to_channels(values: Floats, carrier_hz: float, direction_has_range: bool) -> Floats:
    """Each `Channel` along the last axis, from each `Quantity`."""
    rows = np.ascontiguousarray(values).reshape(-1, values.shape[-1])
    channels = np.empty((len(rows), CHANNEL_COUNT))
    _fill_all(channels, rows, float(carrier_hz), direction_has_range)
    return channels.reshape(*values.shape[:-1], CHANNEL_COUNT)


@compiled
def _push_all(bag: Record, work: Record, model: Bytes, points: Points) -> None:
    for index in range(len(points)):
        push_point(bag, work, model, points[index])


@compiled
def _label_all(work: Record, model: Bytes, points: Points, labels: Labels) -> None:
    for index in range(len(points)):
        labels[index] = label_point(work, model, points[index])


@compiled
def _fill_all(channels: Floats, values: Floats, carrier_hz: float, direction_has_range: bool) -> None:
    for index in range(len(values)):
        fill_channels(channels[index], values[index], carrier_hz, direction_has_range)
