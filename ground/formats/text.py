"""The one place where users' text files are opened: limits, compression, encodings and line ends."""

import codecs
import csv
import gzip
import io
import itertools
import re
import sys
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from ground.errors import InputError

__all__ = ["MAX_FILE_BYTES", "MAX_LINE_BYTES", "TextFile", "read_text"]

MAX_FILE_BYTES = 4 << 30
MAX_LINE_BYTES = 1 << 16
STANDARD_INPUT = "standard input"  # as a file's name
BLANKS = ("", "-", "na", "n/a", "nan", "null", "none")  # in lower case, cells that hold no value

_BLOCK_BYTES = 1 << 24
_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet. Save the sheet as CSV",
    b"SIMPLE  =": "a FITS file. Write its measurements to a CSV table",
    b"%PDF": "a PDF document. Give a text file",
}
_AS_WINDOWS = "shortarc-windows-1252"
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_PLAINER = {"\r\n": "\n", "\r": "\n", "\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " ", "\x1a": ""}


@dataclass(frozen=True)
class TextFile:
    name: str
    content: bytes  # UTF-8, with "\n" as the only line end
    assumed: tuple[str, ...] = ()

    def lines(self) -> list[str]:
        return self.content.decode().split("\n")

    def lines_before(self, line: int) -> list[str]:
        return [raw.decode() for raw in itertools.islice(io.BytesIO(self.content), max(line - 1, 0))]

    def refuse(self, message: str, line: int | None = None) -> InputError:
        return InputError(message, self.name, line)

    def line_too_long(self, line: int) -> InputError:
        return self.refuse(
            f"the limit for a line is {MAX_LINE_BYTES >> 10} KiB. Put each record on its own line.", line
        )


Source = str | Path | TextFile


def read_text(path: Source) -> TextFile:
    """A file in any common encoding, perhaps gzipped. `-` is standard input, which can be read only once."""
    if isinstance(path, TextFile):
        return path
    name = STANDARD_INPUT if str(path) == "-" else str(path)
    try:
        if str(path) == "-":
            return decode(_read_limited(sys.stdin.buffer, name), name)
        if Path(path).stat().st_size > MAX_FILE_BYTES:
            raise _too_large(name)
        with open(path, "rb") as stream:
            unpacked = gzip.open(stream) if stream.peek(2)[:2] == b"\x1f\x8b" else stream  # noqa: SIM115
            return decode(_read_limited(unpacked, name), name)
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read ({cause}). Check the path and the file.", name) from error


def decode(raw: bytes, name: str) -> TextFile:
    for start, what in _NOT_TEXT.items():
        if raw.startswith(start):
            raise InputError(f"this is {what}.", name)
    assumed: tuple[str, ...] = ()
    encoding = _wide_encoding(raw) or "utf-8"
    if encoding != "utf-8" or not raw.isascii():
        try:
            raw = raw.decode(encoding).encode()
        except UnicodeError as error:
            if encoding != "utf-8":
                raise InputError("this is not a text file, or it is damaged. Save it as UTF-8.", name) from error
            declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']((?i:iso-8859-[1-9]|windows-125[0-8]))[\"']", raw)
            assumed = () if declared else ("some text is not UTF-8, so it was read as Windows-1252",)
            raw = (
                raw.decode(declared[1].decode(), "replace") if declared else raw.decode("utf-8", _AS_WINDOWS)
            ).encode()
    ascii_only = raw.isascii()
    for odd, plain in _PLAINER.items():
        if (odd.isascii() or not ascii_only) and odd.encode()[:1] in raw:
            raw = raw.replace(odd.encode(), plain.encode())
    raw = raw.rstrip(b"\0")
    if b"\0" in raw:  # fixed-width exports pad names with it
        if _CONTROL.search(raw):
            raise InputError("this is not a text file. Give a table, a TDM or IOD lines.", name)
        raw = raw.replace(b"\0", b" ")
    return TextFile(name, raw, assumed)


def split_cells(line: str, separator: str) -> list[str]:
    """One line of a simple table, with its quotes taken off."""
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Only the bytes that are not UTF-8, since files joined from two programs hold both."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("windows-1252", "replace"), error.end


codecs.register_error(_AS_WINDOWS, _as_windows)


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:256]
    for zeros, others, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and 0 not in others:
            return encoding
    return None


def _read_limited(stream: IO[bytes] | gzip.GzipFile, name: str) -> bytes:
    blocks, size = [], 0
    while block := stream.read(_BLOCK_BYTES):
        blocks.append(block)
        size += len(block)
        if size > MAX_FILE_BYTES:
            raise _too_large(name)
        if len(block) == _BLOCK_BYTES == block.count(0):  # such as a device that never ends
            raise InputError("this is not a text file. Give a table, a TDM or IOD lines.", name)
    return b"".join(blocks)


def _too_large(name: str) -> InputError:
    return InputError(f"the limit for one file is {MAX_FILE_BYTES >> 30} GiB. Split it between tracks.", name)
