"""A model as a C array, to be linked into firmware."""

import re
from pathlib import Path

from ground.files import write_whole
from onboard import Model

__all__ = ["write_header"]

_BYTES_A_LINE = 16


def write_header(model: Model, path: str | Path) -> None:
    """The array is named after the file: `geo-wdr.h` holds `shortarc_geo_wdr`, of `SHORTARC_GEO_WDR_BYTES` bytes."""
    name = "shortarc_" + (re.sub(r"\W+", "_", Path(path).stem.lower(), flags=re.ASCII).strip("_") or "model")
    content, macro = bytes(model), name.upper()
    rows = (content[start : start + _BYTES_A_LINE] for start in range(0, len(content), _BYTES_A_LINE))
    lines = [
        f"/* A shortarc model: format {model.header['version']}, checksum {model.header['checksum']:08x}. */",
        f"#ifndef {macro}_INCLUDED",
        f"#define {macro}_INCLUDED",
        "",
        "#include <stdalign.h>",
        "#include <stdint.h>",
        "",
        f"#define {macro}_BYTES {len(content)}u",
        "",
        "/* It is evaluated where it lies, which needs this alignment. */",
        f"alignas(8) static const uint8_t {name}[{macro}_BYTES] = {{",
        *("    " + " ".join(f"0x{byte:02x}," for byte in row) for row in rows),
        "};",
        "",
        "#endif",
    ]
    write_whole(path, "\n".join(lines) + "\n")
