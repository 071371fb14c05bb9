"""Knowing files of orbits by their content, so that they are not mistaken for observations."""

import re

from ground.formats import ndm
from ground.formats.text import TextFile

_HEAD_BYTES = 1 << 16
_TLE_LINE = rb"(?m)^\s*[12] [ \w]{5}[A-Z ] .{50}"
_SOLVED_TABLE = rb"track(,epoch,status,| +status +epoch)|.*: [a-z_]+\n  (epoch|samples): "


def is_json(file: TextFile) -> bool:
    return re.match(rb"\s*\{\s*\"", file.content) is not None


def has_tles(file: TextFile) -> bool:
    return re.search(_TLE_LINE, file.content[:_HEAD_BYTES]) is not None


def other_kind(file: TextFile) -> str | None:
    """What a file is, in words, if it is of a known kind that holds no observations."""
    if kind := ndm.message_kind(file):
        return None if kind == "TDM" else "an XML file" if kind == "XML" else f"a CCSDS {kind} file"
    if is_json(file):
        return "JSON, such as the orbits that `solve` writes and `predict` reads"
    if re.match(_SOLVED_TABLE, file.content[:_HEAD_BYTES]):
        return "a table of orbits that `solve` wrote"
    last_line = file.content[-_HEAD_BYTES:].rstrip().rpartition(b"\n")[2]  # observations may quote a TLE above them
    return "a TLE file" if re.match(_TLE_LINE, last_line) else None
