"""Rewrites the tables of docs/packets.md from the one definition of the packets: python -m tools.packet_tables"""

from pathlib import Path

from onboard.flight.events import EVENT_MEANINGS
from onboard.flight.packets import CRC_BYTES, DEFINITIONS, HEADER_BYTES, TAG_BYTES, Definition, Field, wire_type
from tools.markdown import publish, table

PAGE = Path(__file__).parents[1] / "docs" / "packets.md"


def tables() -> dict[str, str]:
    """By the name of each one's place in the page."""
    kinds = [[f"`{d.name}`", f"0x{d.apid:03X}", _length(d), d.meaning] for d in DEFINITIONS]
    events = [[str(event.value), f"`{event.name.lower()}`", *EVENT_MEANINGS[event]] for event in EVENT_MEANINGS]
    return {
        "kinds": table(["packet", "APID", "bytes", "purpose"], kinds),
        "fields": "\n\n".join(_fields(definition) for definition in DEFINITIONS if len(definition.fields) > 1),
        "events": table(["code", "event", "meaning", "`value`"], events),
    }


def _length(definition: Definition) -> str:
    fixed = HEADER_BYTES + wire_type(definition.fields).itemsize + TAG_BYTES * definition.is_command + CRC_BYTES
    return f"{fixed} + {wire_type(definition.item).itemsize} × count" if definition.item else str(fixed)


def _fields(definition: Definition) -> str:
    text = f"### `{definition.name}`\n\n{_layout(definition.fields, HEADER_BYTES)}"
    if definition.item:
        text += f"\n\nThen up to {definition.max_items:,} items:\n\n{_layout(definition.item, 0)}"
    return text


def _layout(fields: tuple[Field, ...], start: int) -> str:
    rows = []
    for field in fields:
        meaning = field.meaning
        if field.name != "event" and field.labels:
            meaning += ": " + ", ".join(f"{label.value} `{label.name.lower()}`" for label in field.labels)
        rows.append([str(start), f"`{field.name}`", field.type + f" × {field.count}" * bool(field.parts), meaning])
        start += wire_type((field,)).itemsize
    return table(["offset", "field", "type", "meaning"], rows)


if __name__ == "__main__":
    for name, text in tables().items():
        publish(name, text, PAGE)
