"""What CCSDS navigation data messages share: their keyword (KVN) and XML notations."""

import io
import re
from collections.abc import Iterator
from xml.parsers import expat

from ground.formats.text import MAX_LINE_BYTES, TextFile

# A line number, a keyword and its value. A line with no `=`, and an XML element with children, has no value.
Item = tuple[int, str, str | None]

_XML_BLOCK_BYTES = 1 << 20
_HEAD_BYTES = 1 << 14


def message_kind(file: TextFile) -> str | None:
    """`TDM`, `OEM`, `OPM` and so on; `XML` for other XML; None for other text."""
    head = file.content[:_HEAD_BYTES]
    if is_xml(file):
        root = re.search(rb"<(?:\w+:)?(tdm|oem|opm|omm|aem|apm|cdm)[\s>]", head)
        return root[1].decode().upper() if root else "XML"
    version = re.search(rb"^[ \t]*CCSDS_(\w{3})_VERS[ \t]*=", head, re.MULTILINE | re.IGNORECASE)
    return version[1].decode().upper() if version else None


def is_xml(file: TextFile) -> bool:
    return re.match(rb"\s*<(?:[?!]|[\w:]+(?:>\s*<|\s+[\w:]+=))", file.content[:_HEAD_BYTES]) is not None


def items(file: TextFile) -> Iterator[Item]:
    """All but the comments. In XML an element with children gives `name` as it opens and `/name` as it closes."""
    return _xml_items(file) if is_xml(file) else _kvn_items(file)


def number(file: TextFile, line: int, keyword: str, text: str | None) -> float:
    """A value, without the unit in brackets that may follow it."""
    try:
        return float((text or "").partition("[")[0].replace("D", "E"))
    except ValueError:
        raise file.refuse(f"{keyword} needs a number, not {text!r}. Correct it.", line) from None


def _kvn_items(file: TextFile) -> Iterator[Item]:
    for line, raw in enumerate(io.BytesIO(file.content), 1):
        if len(raw) > MAX_LINE_BYTES:
            raise file.line_too_long(line)
        keyword, equals, value = raw.decode().partition("=")
        keyword = keyword.strip().upper()
        if (keyword or equals) and not keyword.startswith("COMMENT"):
            yield line, keyword, value.strip() if equals else None


def _xml_items(file: TextFile) -> Iterator[Item]:
    content = file.content.lstrip()
    blank_lines = file.content.count(b"\n", 0, len(file.content) - len(content))
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    found: list[Item] = []
    childless: list[Item] = []  # the element last opened, until it proves to have children
    text: list[str] = []

    def line() -> int:
        return parser.CurrentLineNumber + blank_lines

    def opened(name: str, attributes: dict[str, str]) -> None:
        found.extend(childless)
        name = name.rpartition(":")[2] + (f"_{attributes['parameter']}" if "parameter" in attributes else "")
        childless[:], text[:] = [(line(), name, None)], []
        if "version" in attributes and attributes.get("id", "").startswith("CCSDS_"):
            found.append((line(), attributes["id"], attributes["version"]))

    def closed(name: str) -> None:
        name = name.rpartition(":")[2]
        if not childless:
            found.append((line(), f"/{name}", None))
        elif not name.isupper():  # an empty container
            found.extend([*childless, (line(), f"/{name}", None)])
        elif name != "COMMENT":
            found.append((*childless[0][:2], "".join(text).strip()))
        childless[:], text[:] = [], []

    def refuse_entity(*_: object) -> None:
        raise file.refuse("XML entities are not expanded. Write their text out in full.", line())

    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = opened, closed, text.append
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    for start in range(0, len(content), _XML_BLOCK_BYTES):
        try:
            parser.Parse(content[start : start + _XML_BLOCK_BYTES], start + _XML_BLOCK_BYTES >= len(content))
        except expat.ExpatError as error:
            message = f"the XML is broken ({expat.ErrorString(error.code)}). Check that the file is whole."
            raise file.refuse(message, error.lineno + blank_lines) from None
        yield from found
        found.clear()
