"""Reads orbits back: the JSON that `solve` writes, and anyone's OPM."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ground import frames
from ground.errors import InputError
from ground.formats import ndm
from ground.formats.ephemeris import STATE_KEYWORDS
from ground.formats.kinds import is_json
from ground.formats.text import Source, TextFile, read_text
from ground.products.json_lines import FORMAT_VERSION
from ground.products.odm import COVARIANCE_KEYWORDS
from ground.solving.orbits import Orbits, unsolved
from ground.timescales import Floats
from ground.timetext import parse_time
from onboard import SOLUTION, Status

if TYPE_CHECKING:
    from onboard.mixture import Mixture

_ORBIT_FRAMES = "RTN", "RSW", "RIC", "QSW"


def holds_orbits(file: TextFile) -> bool:
    return ndm.message_kind(file) == "OPM" or is_json(file)


def read_orbits(paths: Source | Sequence[Source]) -> Orbits:
    """Each orbit's name, status, epoch, state, covariance, arc and mixture. Counts and residuals are not read."""
    sources = [paths] if isinstance(paths, Source) else paths

    found = [orbit for source in sources for orbit in _orbits_in(read_text(source))]
    names, solutions, mixtures = ([orbit[part] for orbit in found] for part in range(3))
    bare = [name for name, solution, _ in found if not solution["covariance"].any()]
    notes = [f"{bare[0]!r} has no covariance, so no ellipse can be given"] if bare else []
    return Orbits(names, np.array(solutions, SOLUTION), mixtures if any(map(len, mixtures)) else None, notes=notes)


def _orbits_in(file: TextFile) -> Iterator[tuple[Any, ...]]:
    is_opm = ndm.message_kind(file) == "OPM"
    entries: list[tuple[int, Any]] = list(_opm_keywords(file) if is_opm else _json_objects(file))
    if not entries:
        raise file.refuse("there is no orbit here. Give the JSON that `shortarc solve` writes, or an OPM.")
    for line, entry in entries:
        try:
            record = _from_opm(entry) if is_opm else entry
            solution = _solution(record)
            yield str(record["track"]), solution, _mixture(record, solution["epoch_s"])
        except KeyError as error:
            raise file.refuse(f"this orbit has no {error}. Add it.", line) from None
        except (ValueError, TypeError, AttributeError, OverflowError) as error:
            cause = str(error) if isinstance(error, InputError) else f"this orbit is not valid ({error}). Correct it."
            raise file.refuse(cause, line) from None


def _json_objects(file: TextFile) -> Iterator[tuple[int, Any]]:
    """One a line, or spread over several as `jq` leaves them."""
    text, decoder, start, line = file.content.decode(), json.JSONDecoder(), 0, 1
    while opening := re.compile(r"\S").search(text, start):
        line += text.count("\n", start, opening.start())
        try:
            record, start = decoder.raw_decode(text, opening.start())
        except (ValueError, RecursionError):
            raise file.refuse("this is not the JSON that `shortarc solve` writes. Write it again.", line) from None
        yield line, record
        line += text.count("\n", opening.start(), start)


def _opm_keywords(file: TextFile) -> Iterator[tuple[int, dict[str, str]]]:
    messages: list[tuple[int, dict[str, str]]] = []
    for line, keyword, value in ndm.items(file):
        if keyword == "CCSDS_OPM_VERS":
            messages.append((line, {}))
        elif messages and value is not None:
            messages[-1][1][keyword] = value
    return iter(messages)


def _from_opm(keywords: dict[str, str]) -> dict[str, Any]:
    def number(keyword: str) -> float:
        return float(keywords[keyword].partition("[")[0])

    if keywords["CENTER_NAME"].upper() != "EARTH" or "MAN_EPOCH_IGNITION" in keywords:
        raise InputError("only orbits about the Earth, with no manoeuvre, can be followed. Give another.")
    epoch_s, frame = parse_time(keywords["EPOCH"], keywords["TIME_SYSTEM"].upper()), keywords["REF_FRAME"]
    state = frames.states_to_gcrf(frame, epoch_s, [number(keyword) for keyword in STATE_KEYWORDS])
    covariance = np.zeros((6, 6))
    for keyword, (row, column) in COVARIANCE_KEYWORDS.items() if "CX_X" in keywords else ():
        covariance[row, column] = covariance[column, row] = number(keyword)
    axes = _axes_in_gcrf(keywords.get("COV_REF_FRAME", frame), epoch_s, state)
    return {
        "track": keywords["OBJECT_NAME"],
        "epoch": epoch_s,
        "state": state,
        "covariance": axes.T @ covariance @ axes,
        "status": keywords.get("USER_DEFINED_STATUS", "ok"),
        **{name: keywords.get(f"USER_DEFINED_{name.upper()}") for name in ("first_time", "last_time")},
    }


def _axes_in_gcrf(frame: str, epoch_s: float, state: Floats) -> Floats:
    """Each of the six unit vectors of a covariance's frame, as a row."""
    if frame.upper() not in _ORBIT_FRAMES:
        return frames.states_to_gcrf(frame, epoch_s, np.eye(6))
    normal = np.cross(state[:3], state[3:])
    axes = np.array([state[:3], np.cross(normal, state[:3]), normal])
    return np.kron(np.eye(2), axes / np.linalg.norm(axes, axis=1, keepdims=True))


def _solution(record: dict[str, Any]) -> np.void:
    if record.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise InputError(f"this shortarc reads orbits up to format version {FORMAT_VERSION}. Upgrade shortarc.")
    solution = unsolved(1)[0]
    solution["status"] = _status(record["status"])
    if record["state"] is None:
        return solution
    solution["state"], solution["covariance"] = _gaussian(record)
    for name in ("epoch", "first_time", "last_time"):
        time = record.get(name) or record["epoch"]
        solution[f"{name}_s"] = parse_time(time) if isinstance(time, str) else float(time)
    return solution


def _mixture(record: dict[str, Any], epoch_s: float) -> "Mixture":
    from onboard.mixture import Mixture  # late, as `solve` imports this module and seldom needs it

    parts = record.get("mixture") or []
    weights, gaussians = np.array([float(part["weight"]) for part in parts]), [_gaussian(part) for part in parts]
    states = np.reshape([state for state, _ in gaussians], (-1, 6))
    covariances = np.reshape([covariance for _, covariance in gaussians], (-1, 6, 6))
    np.linalg.cholesky(covariances)  # refuses what could not be drawn from
    if not (np.isfinite(weights) & (weights > 0)).all():
        raise ValueError("a weight is not positive")
    return Mixture(epoch_s, weights, states, covariances, _status(record.get("mixture_status", record["status"])))


def _gaussian(record: dict[str, Any]) -> tuple[Floats, Floats]:
    state, covariance = np.array(record["state"], float), np.array(record["covariance"], float)
    if (state.shape, covariance.shape) != ((6,), (6, 6)) or not np.isfinite(state + covariance).all():
        raise ValueError("it needs 6 numbers for the state, and 6 by 6 for the covariance")
    if (np.diag(covariance) < 0).any():
        raise ValueError("a variance is negative")
    return state, covariance


def _status(label: str) -> Status:
    if str(label).upper() not in Status.__members__:
        raise ValueError(f"there is no status {label!r}")
    return Status[label.upper()]
