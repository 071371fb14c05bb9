"""CCSDS Orbit Data Messages (502.0-B), version 2.0, which more tools read than 3.0: the OPM and the OEM."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from html import escape
from typing import Any, NamedTuple

import numpy as np

from ground.errors import InputError
from ground.formats.ephemeris import STATE_KEYWORDS
from ground.products.json_lines import json_records
from ground.solving import Orbits
from ground.solving.paths import moment_s, states_at, steps_s
from ground.timescales import Floats
from ground.timetext import format_times
from onboard import Status, move_solutions
from onboard.constants import MU_KM3_S2

VERSION = "2.0"
COVARIANCE_KEYWORDS = {f"C{STATE_KEYWORDS[i]}_{STATE_KEYWORDS[j]}": (i, j) for i in range(6) for j in range(i + 1)}
XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'

_ELEMENTS = {
    "SEMI_MAJOR_AXIS": ("semi_major_axis_km", "km"),
    "ECCENTRICITY": ("eccentricity", ""),
    "INCLINATION": ("inclination_deg", "deg"),
    "RA_OF_ASC_NODE": ("raan_deg", "deg"),
    "ARG_OF_PERICENTER": ("argument_of_periapsis_deg", "deg"),
    "TRUE_ANOMALY": ("true_anomaly_deg", "deg"),
}
_USER_DEFINED = "status", "residual_rms_arcsec", "used", "outliers", "first_time", "last_time"
_LONGEST_NAME = 200  # a line holds 254 characters
_OEM_COVARIANCES = 25
_INTERPOLATION_DEGREE = 7


class Field(NamedTuple):
    keyword: str
    text: str
    unit: str = ""


class Message(NamedTuple):
    kind: str  # OPM or OEM
    metadata: list[Field]
    blocks: list[tuple[str, list[Field]]]  # each under its XML name


def opm(orbit: Orbits) -> Message:
    """Of one track that has a state."""
    record, solution = next(json_records(orbit)), orbit.solutions[0]
    blocks = [("stateVector", _state(record["epoch"], solution["state"]))]
    if record["elements"]["period_s"]:  # the standard has no place for an open orbit's elements
        fields = [Field(key, _number(record["elements"][name]), unit) for key, (name, unit) in _ELEMENTS.items()]
        blocks.append(("keplerianElements", [*fields, Field("GM", _number(MU_KM3_S2), "km**3/s**2")]))
    if record["covariance"]:
        blocks.append(("covarianceMatrix", _covariance(solution["covariance"])))
    extras = [
        Field(f"USER_DEFINED_{key.upper()}", str(record[key])) for key in _USER_DEFINED if record[key] is not None
    ]
    return Message("OPM", _metadata(record), [*blocks, ("userDefinedParameters", extras)])


def oem(orbit: Orbits, until: str | float, step_s: float) -> Message:
    """Of one track that has a state: from its first sample, and shorter than asked if it falls into the Earth."""
    record, solution = next(json_records(orbit)), orbit.solutions[0]
    time_s = steps_s(solution["first_time_s"], moment_s(until, solution["last_time_s"]), step_s)
    states = states_at(solution, time_s)
    time_s, states = (each[np.isfinite(states[:, 0])] for each in (time_s, states))
    if not len(time_s):
        raise InputError(f"the orbit of {record['track']!r} cannot be followed over its arc. Write an OPM instead.")
    times = format_times(time_s)
    metadata = [*_metadata(record), Field("START_TIME", times[0]), Field("STOP_TIME", times[-1])]
    if degree := min(_INTERPOLATION_DEGREE, len(times) - 1):
        metadata += [Field("INTERPOLATION", "LAGRANGE"), Field("INTERPOLATION_DEGREE", str(degree))]
    blocks = [("stateVector", _state(time, state)) for time, state in zip(times, states, strict=True)]
    chosen = np.unique(np.linspace(0, len(times) - 1, _OEM_COVARIANCES).round().astype(int))
    for index, moved in zip(chosen, move_solutions(orbit.solutions.repeat(len(chosen)), time_s[chosen]), strict=True):
        if moved["status"] != Status.PROPAGATION_FAILED and np.isfinite(moved["covariance"]).all():
            blocks.append(("covarianceMatrix", [Field("EPOCH", times[index]), *_covariance(moved["covariance"])]))
    return Message("OEM", metadata, blocks)


def kvn_lines(message: Message) -> Iterator[str]:
    yield from _kvn([Field(f"CCSDS_{message.kind}_VERS", VERSION), *_header()])
    if message.kind == "OPM":
        for fields in (message.metadata, *(fields for _, fields in message.blocks)):
            yield from ("\n", *_kvn(fields))
        return
    yield from ("\nMETA_START\n", *_kvn(message.metadata), "META_STOP\n\n")
    for name, fields in message.blocks:
        if name == "stateVector":
            yield " ".join(field.text for field in fields) + "\n"
    if covariances := [fields for name, fields in message.blocks if name == "covarianceMatrix"]:
        yield "\nCOVARIANCE_START\n"
        for fields in covariances:
            yield from _kvn(fields[:2])
            values = iter(fields[2:])
            yield from (" ".join(next(values).text for _ in range(row + 1)) + "\n" for row in range(6))
        yield "COVARIANCE_STOP\n"


def xml_lines(message: Message) -> Iterator[str]:
    """Without the declaration, so that several can stand in one combined message."""
    tag, schema = message.kind.lower(), 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
    yield f'<{tag} {schema} id="CCSDS_{message.kind}_VERS" version="{VERSION}">\n'
    yield from _xml("header", _header(), 1)
    yield from ("  <body>\n    <segment>\n", *_xml("metadata", message.metadata, 3), "      <data>\n")
    for name, fields in message.blocks:
        yield from _xml(name, fields, 4)
    yield f"      </data>\n    </segment>\n  </body>\n</{tag}>\n"


def _header() -> list[Field]:
    return [Field("CREATION_DATE", f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}"), Field("ORIGINATOR", "SHORTARC")]


def _metadata(record: dict[str, Any]) -> list[Field]:
    # The standard allows printable ASCII alone, and readers take brackets for a unit.
    name = record["track"].encode("unicode_escape").decode().replace("[", "(").replace("]", ")")[:_LONGEST_NAME]
    designator = re.fullmatch(r"\d{4}-\d{3}[A-Z]{1,3}", name)
    return [
        Field("COMMENT", f"Status: {record['status']}. Dynamics: two-body and J2."),
        *[Field("COMMENT", f"Advice: {record['advice']}.")] * bool(record["advice"]),
        Field("OBJECT_NAME", name.strip() or "UNKNOWN"),
        Field("OBJECT_ID", name if designator else "UNKNOWN"),
        Field("CENTER_NAME", "EARTH"),
        Field("REF_FRAME", "GCRF"),
        Field("TIME_SYSTEM", "UTC"),
    ]


def _state(epoch: str, state: Floats) -> list[Field]:
    parts = zip(STATE_KEYWORDS, state.tolist(), ["km"] * 3 + ["km/s"] * 3, strict=True)
    return [Field("EPOCH", epoch), *(Field(keyword, _number(value), unit) for keyword, value, unit in parts)]


def _covariance(covariance: Floats) -> list[Field]:
    units = "km**2", "km**2/s", "km**2/s**2"
    fields = [Field(key, f"{covariance[at]:.15e}", units[key.count("DOT")]) for key, at in COVARIANCE_KEYWORDS.items()]
    return [Field("COV_REF_FRAME", "GCRF"), *fields]


def _number(value: float) -> str:
    """Within the standard's limit of 16 digits."""
    return f"{value:.9f}" if abs(value) < 1e6 else f"{value:.15e}"


def _kvn(fields: list[Field]) -> Iterator[str]:
    for keyword, text, unit in fields:
        yield f"COMMENT {text}\n" if keyword == "COMMENT" else f"{keyword} = {text}{f' [{unit}]' * bool(unit)}\n"


def _xml(name: str, fields: list[Field], depth: int) -> Iterator[str]:
    indent = "  " * depth
    yield f"{indent}<{name}>\n"
    for keyword, text, unit in fields:
        tag, attribute = keyword, f' units="{unit}"' * bool(unit)
        if keyword.startswith("USER_DEFINED_"):
            tag, attribute = "USER_DEFINED", f' parameter="{keyword.removeprefix("USER_DEFINED_")}"'
        yield f"{indent}  <{tag}{attribute}>{escape(text, quote=False)}</{tag}>\n"
    yield f"{indent}</{name}>\n"
