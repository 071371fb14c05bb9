"""North, south, east and west, in the name or the cells of a latitude or longitude."""

import re

import numpy as np

from ground.formats.table.cells import Table
from ground.textshapes import Texts, characters_of
from ground.timescales import Floats

# A letter stands alone after the name. "(-W)" says that west is negative, which is the usual way.
_IN_NAME = re.compile(
    r"(?i)(?:(?<![a-z])(north|south|east|west)|(?:lat|lon|lng).*?(?:(?<![a-z])|(?<=deg)|(?-i:(?<=[a-z])(?=[A-Z])))"
    r"(north|south|east|west|[nsew](?![a-z])))"
)
_NEGATED = re.compile(r"(?i)[(\[ ]-[a-z]|[a-z] ?-[)\]]|neg")
_LETTERS = {"lat": b"NS", "lon": b"EW"}  # the positive first


def hemisphere_in(name: str) -> str | None:
    """N, S, E or W."""
    found = None if _NEGATED.search(name) else _IN_NAME.search(name)
    return (found[1] or found[2])[0].upper() if found else None


def without_hemispheres(table: Table, index: int, role: str, named: str | None, texts: Texts) -> tuple[Texts, Floats]:
    """The cells without a last letter like W, and the sign that it or the column's name gives each."""
    positive, negative = _LETTERS[role]
    characters, rows = characters_of(texts).copy(), np.arange(len(texts))
    last = np.maximum(np.char.str_len(texts) - 1, 0)
    letters, before = characters[rows, last], characters[rows, last - 1]
    is_seconds = (letters == ord("S")) & (before - np.uint8(ord("0")) < 10) & (characters == ord("M")).any(axis=1)
    is_number = (characters - np.uint8(ord("0")) < 10).any(axis=1)
    lettered = ((letters == positive) | (letters == negative)) & is_number & ~is_seconds
    is_named_negative = (named or hemisphere_in(table.title(index)) or "")[:1] == chr(negative)
    is_negative = np.where(lettered, letters == negative, is_named_negative)
    # Some mean the minus as a second way to say west, and some as its opposite.
    has_minus = np.char.startswith(texts, b"-") | np.char.startswith(texts, "−".encode())
    remedy = f"clear, with both a minus and {chr(negative)}. Keep one of them"
    table.refuse_any(is_negative & has_minus & is_number, index, remedy)
    if lettered.any():
        characters[rows[lettered], last[lettered]] = 0
        texts = np.char.strip(characters.view(texts.dtype)[:, 0])
    return texts, np.where(is_negative, -1.0, 1.0)
