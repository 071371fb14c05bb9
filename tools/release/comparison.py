"""Which differences between two surfaces would break a user of the older."""

from collections.abc import Iterator
from typing import Any

from tools.release.surface import Facts

_BY_POSITION = "positional_only", "positional_or_keyword"
_VARIADIC = "var_positional", "var_keyword"


def breaches(released: Facts, current: Facts) -> list[str]:
    found = []
    for name, old in released.items():
        new, kind = current.get(name), name.partition(" ")[0]
        if new is None:
            found.append(f"{name} is gone")
        elif kind == "signature":
            found += (f"{name}: {breach}" for breach in _signature_breaches(old, new))
        elif (new[: len(old)] if kind == "struct" else new) != old:
            found.append(f"{name} was {old}, and is {new}")
    return found


def _signature_breaches(old: list[list[Any]], new: list[list[Any]]) -> Iterator[str]:
    places = {name: (index, kind, default) for index, (name, kind, default) in enumerate(new)}
    for index, (name, kind, default) in enumerate(old):
        if name not in places:
            yield f"{name} is gone"
            continue
        new_index, new_kind, new_default = places.pop(name)
        if new_kind != kind and (kind in _VARIADIC or new_kind != "positional_or_keyword"):
            yield f"{name} was {kind}, and is {new_kind}"
        elif kind in (*_BY_POSITION, "var_positional") and new_index != index:
            yield f"{name} has moved"
        if default not in (None, new_default):
            yield f"the default of {name} was {default}, and is {new_default or 'gone'}"
    for name, (_, kind, default) in places.items():
        if default is None and kind not in _VARIADIC:
            yield f"{name} is new, and has no default"
