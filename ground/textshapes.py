"""Reading millions of short texts at array speed.

A column of times or angles has few shapes: `07:04:06` and `11:59:30` are both `00:00:00`. A regular expression is
matched once for each shape, and the digits under its groups are then read for all texts of that shape together.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Texts = NDArray[np.bytes_]  # UTF-8

_ZERO = ord("0")
_AS_SHAPE = bytes.maketrans(b"123456789", b"0" * 9).upper()


def shape_of(text: bytes) -> bytes:
    return text.translate(_AS_SHAPE)


def as_texts(values: ArrayLike) -> Texts:
    texts = np.atleast_1d(np.asarray(values))
    return texts if texts.dtype.kind == "S" else np.char.encode(texts.astype(str), "utf-8", "replace")


def characters_of(texts: Texts) -> NDArray[np.uint8]:
    """One row of bytes for each text, padded with zeros."""
    return np.ascontiguousarray(texts).view(np.uint8).reshape(len(texts), texts.dtype.itemsize)


@dataclass(frozen=True)
class Shape:
    text: bytes  # in upper case, with every digit a zero
    rows: NDArray[np.intp]
    characters: NDArray[np.uint8]

    def number(self, match: re.Match[bytes], group: str) -> NDArray[np.float64]:
        """The unsigned decimal under a group of a match to `text`, in every row. Zero where the group is absent."""
        value, decimals = np.zeros(len(self.rows)), None
        for place in range(*match.span(group)) if match.groupdict().get(group) else ():
            if self.text[place] != _ZERO:
                decimals = 0
                continue
            value = value * 10 + (self.characters[:, place] - _ZERO)
            decimals = None if decimals is None else decimals + 1
        return value / 10.0 ** (decimals or 0)


def shapes_of(texts: Texts) -> Iterator[Shape]:
    if not len(texts):
        return
    characters = characters_of(texts)
    shapes = np.frombuffer(shape_of(texts.tobytes()), texts.dtype)
    if (shapes == shapes[0]).all():
        yield Shape(bytes(shapes[0]), np.arange(len(texts)), characters)
        return
    order = np.argsort(shapes, kind="stable")
    ordered = shapes[order]
    for rows in np.split(order, np.flatnonzero(ordered[1:] != ordered[:-1]) + 1):
        yield Shape(bytes(shapes[rows[0]]), rows, characters[rows])
