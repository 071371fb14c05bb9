"""Checked reading of a TOML table. Every complaint names its key."""

import difflib
import math
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ground.errors import InputError
from ground.formats.text import read_text
from ground.simulation.scenario import Range

Limits = tuple[float, float]


class Table:
    """Where a method's `default` is None, the key must be there."""

    def __init__(self, content: dict[str, Any], path: Path, prefix: str = "") -> None:
        self.content = content
        self.path = path
        self.prefix = prefix

    def __contains__(self, key: str) -> bool:
        return key in self.content

    def mistake(self, key: str, complaint: str) -> InputError:
        return InputError(f"{self.prefix}{key} {complaint}", self.path)

    def allow_only(self, *keys: str) -> None:
        for key in self.content:
            if key not in keys:
                close = difflib.get_close_matches(key.lower(), keys, 1, 0.7)
                remedy = f"Did you mean {close[0]}?" if close else f"Use {', '.join(keys)}."
                raise self.mistake(key, f"is not a key here. {remedy}")

    def value(self, key: str, default: Any = None) -> Any:
        if key not in self.content and default is None:
            raise self.mistake(key, "is missing")
        return self.content.get(key, default)

    def table(self, key: str, default: dict[str, Any] | None = None) -> "Table":
        content = self.value(key, default)
        if not isinstance(content, dict):
            raise self.mistake(key, f"must be a table, headed [{key}]")
        return Table(content, self.path, f"{self.prefix}{key}.")

    def tables(self, key: str) -> list["Table"]:
        contents = self.value(key)
        contents = contents if isinstance(contents, list) else [contents]
        if not contents or not all(isinstance(content, dict) for content in contents):
            raise self.mistake(key, f"must be one or more tables, each headed [[{key}]]")
        return [Table(content, self.path, f"{key}[{number}].") for number, content in enumerate(contents, 1)]

    def text(self, key: str, default: str | None = None) -> str:
        value = self.value(key, default)
        if not isinstance(value, str) or not value.strip():
            raise self.mistake(key, f"must be text in quotes, not {value!r}")
        return value

    def flag(self, key: str) -> bool:
        """False unless it is given."""
        value = self.value(key, False)
        if not isinstance(value, bool):
            raise self.mistake(key, f"must be true or false, not {value!r}")
        return value

    def number(self, key: str, limits: Limits, default: float | None = None) -> float:
        return self._checked(key, self.value(key, default), limits)

    def whole_number(self, key: str, limits: Limits, default: int | None = None) -> int:
        value = self.number(key, limits, default)
        if not value.is_integer():
            raise self.mistake(key, f"must be a whole number, not {value:g}")
        return int(value)

    def numbers(self, key: str, limits: Limits, default: Sequence[float] | None = None) -> tuple[float, ...]:
        values = self.value(key, default)
        values = values if isinstance(values, list | tuple) else [values]
        return tuple(self._checked(key, value, limits) for value in values)

    def range(self, key: str, limits: Limits, default: Limits | None = None) -> Range:
        """One number, or [low, high]."""
        values = self.numbers(key, limits, default)
        if len(values) not in (1, 2) or values[0] > values[-1]:
            raise self.mistake(key, f"must be one number or [low, high], not {self.content[key]!r}")
        return Range(values[0], values[-1])

    def _checked(self, key: str, value: Any, limits: Limits) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise self.mistake(key, f"must be a number, not {value!r}")
        if not limits[0] <= value <= limits[1]:
            allowed = f"at least {limits[0]:g}" if limits[1] == math.inf else f"from {limits[0]:g} to {limits[1]:g}"
            raise self.mistake(key, f"must be {allowed}, not {value!r}")
        return float(value)


def read_toml(path: Path, version: int) -> Table:
    """A file's top table. `version` is the latest of its format."""
    try:
        root = Table(tomllib.loads(read_text(path).content.decode()), path)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"this is not valid TOML: {error}", path) from error
    if root.whole_number("version", (1, math.inf), version) > version:
        raise root.mistake("version", f"is newer than {version}, the latest that this shortarc reads. Upgrade it.")
    return root
