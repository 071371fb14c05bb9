"""Orbits as JSON, one object a line."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ground.products.advice import advice
from ground.solving import Orbits
from ground.timescales import Floats
from ground.timetext import format_times
from onboard import ARCSEC, Stage, Status, Unstated

FORMAT_VERSION = 1

_EVENTS = Unstated.JUMP | Unstated.BURN
_BLOCK_TRACKS = 1024


def json_lines(orbits: Orbits) -> Iterator[str]:
    return (json.dumps(record, allow_nan=False) + "\n" for record in json_records(orbits))


def json_records(orbits: Orbits) -> Iterator[dict[str, Any]]:
    """A plain dictionary for each track, with None for what is not known."""
    for start in range(0, len(orbits), _BLOCK_TRACKS):
        columns = _columns(orbits.select(range(start, min(start + _BLOCK_TRACKS, len(orbits)))))
        yield from _rows(columns)


def _rows(columns: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _columns(orbits: Orbits) -> dict[str, list[Any]]:
    solutions, count = orbits.solutions, len(orbits)

    def named(arrays: dict[str, Floats]) -> list[Any]:
        return _blanked(_rows({name: _known(values) for name, values in arrays.items()}), orbits.solved)

    columns = {
        "track": list(orbits.names),
        "epoch": _times(solutions["epoch_s"]),
        "status": [Status(code).label for code in solutions["status"].tolist()],
        "state": _known(solutions["state"]),
        "covariance": _known(solutions["covariance"]),
        "frame": ["GCRF"] * count,
        "position_sigma_km": _known(orbits.position_sigma_km),
        "velocity_sigma_km_s": _known(orbits.velocity_sigma_km_s),
        "elements": named(orbits.elements),
        "element_sigmas": named(orbits.element_sigmas),
        "residual_rms_arcsec": _known(solutions["residual_rms_rad"] / ARCSEC),
        **{name: _known(solutions[name]) for name in ("noise_scale_along", "noise_scale_across")},
        **{name: solutions[name].tolist() for name in ("used", "outliers", "refused", "observers")},
        "first_time": _times(solutions["first_time_s"]),
        "last_time": _times(solutions["last_time_s"]),
        "method": [orbits.method] * count,
        "model": [orbits.model] * count,
        "stage": [Stage(code).name.lower() for code in solutions["stage"].tolist()],
        "format_version": [FORMAT_VERSION] * count,
        "advice": advice(orbits),
        "unstated": [_unstated(bits) for bits in solutions["unstated"].tolist()],
        "event_time": _times(np.where(solutions["unstated"] & _EVENTS, solutions["event_time_s"], np.nan)),
    }
    if orbits.details:
        columns |= {name: [each[name] for each in orbits.details] for name in orbits.details[0]}
    if orbits.mixtures is not None:
        columns["mixture_status"] = [mixture.status.label for mixture in orbits.mixtures]
        columns["mixture"] = [
            _rows({"weight": _known(m.weights), "state": _known(m.states), "covariance": _known(m.covariances)})
            for m in orbits.mixtures
        ]
    return columns


def _unstated(bits: int) -> list[str]:
    return [kind.name.lower() for kind in Unstated if bits & kind] if bits else []


def _known(values: Floats) -> list[Any]:
    """Rows as lists, but None for one that holds NaN or infinity, which JSON lacks."""
    return _blanked(values.tolist(), np.isfinite(values).all(axis=tuple(range(1, values.ndim))))


def _times(time_s: Floats) -> list[Any]:
    return _blanked(format_times(np.nan_to_num(time_s)), np.isfinite(time_s))


def _blanked(values: list[Any], keep: NDArray[np.bool_] | np.bool_) -> list[Any]:
    for index in np.flatnonzero(~keep):
        values[index] = None
    return values
