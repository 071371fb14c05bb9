"""Working out from its first lines how a table is laid out: separator, header row, decimal mark."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from ground.formats.table.values import is_value
from ground.formats.text import MAX_LINE_BYTES, TextFile

WHITESPACE = " "
COMMENT_MARKS = "#%"

_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)  # the earlier wins a tie
_MAX_TITLE_LINES = 2000
_SAMPLE_ROWS = 40
_UNIT = re.compile(r"[\[(]?(|-|°|deg\w*|rad\w*|h|hours?|[hd]ms|arc\w+|k?m(/s)?|s|sec|px|pix\w*|mag|utc|tai|iso)[\])]?")
_MANY_DIGITS = re.compile(r"(\D*\d){4}")


@dataclass(frozen=True)
class Layout:
    separator: str
    names: list[str]  # empty where there is no header
    header_line: int | None
    first_line: int  # of the rows
    sample: list[list[str]]  # some rows, to judge the content by
    has_comments: bool

    @property
    def decimal_comma(self) -> bool:
        cells = [cell for row in self.sample for cell in row]
        commas = [cell for cell in cells if re.fullmatch(r"\W?[\d. ]*,\d+([eE][-+]?\d+)?", cell)]
        points = [cell for cell in cells if re.fullmatch(r"\W?[\d, ]*\.\d+([eE][-+]?\d+)?", cell)]
        return bool(commas) and (not points or any(not re.search(r",\d{3}$", cell) for cell in commas))


@dataclass(frozen=True)
class _Line:
    number: int
    cells: list[str]
    commented: bool

    @property
    def values(self) -> tuple[int, ...]:
        return tuple(index for index, cell in enumerate(self.cells) if is_value(cell))

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


def find_layout(file: TextFile, is_known_name: Callable[[str], bool]) -> Layout:
    lines = _first_lines(file)
    if not lines:
        raise file.refuse("the file is empty. Give a file with observations in it.")
    layouts = [layout for separator in _SEPARATORS if (layout := _layout(lines, separator, is_known_name))]
    if not layouts:
        raise file.refuse("there are no rows of times and numbers here. Give a table, a TDM or IOD lines.", lines[0][0])
    return max(layouts, key=_merit)


def split_line(text: str, separator: str) -> list[str]:
    if separator == WHITESPACE:
        text = text.replace("\t", " ").strip()
        if '"' not in text:
            return text.split()
    return [cell.strip() for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])]


def _first_lines(file: TextFile) -> list[tuple[int, str]]:
    """The numbered lines that say something, up to a fair sample of rows."""
    stream, rows = io.BytesIO(file.content), 0
    lines: list[tuple[int, str]] = []
    for number in itertools.count(1):
        raw = stream.readline(MAX_LINE_BYTES + 1)
        if not raw or rows >= _SAMPLE_ROWS or len(lines) > _MAX_TITLE_LINES:
            break
        if len(raw) > MAX_LINE_BYTES:
            raise file.line_too_long(number)
        text = raw.decode().rstrip("\n")
        if any(map(str.isalnum, text)):
            lines.append((number, text))
            mostly_digits = 3 * sum(map(str.isdigit, text)) > sum(map(str.isalpha, text))
            rows += bool(mostly_digits and _MANY_DIGITS.match(text) and text.lstrip()[0] not in COMMENT_MARKS)
    return lines


def _merit(layout: Layout) -> tuple[int, bool]:
    """The right separator leaves the most digits in cells that make sense, and rows as long as the header."""
    digits = sum(sum(map(str.isdigit, cell)) for row in layout.sample for cell in row if is_value(cell))
    return digits, len({len(row) for row in [*layout.sample, layout.names] if row}) == 1


def _layout(texts: list[tuple[int, str]], separator: str, is_known_name: Callable[[str], bool]) -> Layout | None:
    lines = [
        _Line(number, split_line(text, separator), text.lstrip()[0] in COMMENT_MARKS)
        for number, text in texts
        if separator in text or separator == WHITESPACE
    ]
    numeric = [line for line in lines if len(line.values) >= 2]
    has_comments = not all(line.commented for line in numeric)  # otherwise the rows themselves start so, like "#12"
    numeric = [line for line in numeric if not (has_comments and line.commented)]
    if not numeric:
        return None
    usual = Counter(line.values for line in reversed(numeric)).most_common(1)[0][0]
    first = next(line for line in numeric if line.values == usual)
    above = [_heading(line, separator) for line in lines if line.number < first.number]
    header = _choose_header(above, first, is_known_name)
    if header is None:
        return Layout(separator, [], None, numeric[0].number, [line.cells for line in numeric], has_comments)
    names, last_line = _with_units(header, above)
    sample = [line.cells for line in numeric if line.number > last_line]
    names = ["", *names] if _counts_rows(sample, names) else names
    return Layout(separator, names, header.number, last_line + 1, sample, has_comments)


def _heading(line: _Line, separator: str) -> _Line:
    cells = list(line.cells)
    if line.commented and (separator == WHITESPACE or cells[0].strip(COMMENT_MARKS)):
        cells[0] = cells[0].lstrip(COMMENT_MARKS + " ")
    if separator == WHITESPACE:
        cells = [cell for cell in cells if cell]
        if not all(cell[0] in "([-" for cell in cells):  # "RA (deg)" is one name
            cells = re.split(r"\0(?![(\[])", "\0".join(cells))
    return _Line(line.number, [cell.replace("\0", " ") for cell in cells], line.commented)


def _choose_header(above: list[_Line], first: _Line, is_known_name: Callable[[str], bool]) -> _Line | None:
    def known(line: _Line) -> int:
        return sum(map(is_known_name, line.cells))

    wordy = [line for line in above if line.filled >= 2 and 2 * len(line.values) < line.filled]
    named = [line for line in wordy if known(line) >= 2]
    fitting = [line for line in wordy if len(line.cells) == len(first.cells)]
    candidates = (
        [line for line in named if line in fitting] or named or [line for line in fitting if not _is_units(line)]
    )
    return max(reversed(candidates), key=known, default=None)


def _is_units(line: _Line) -> bool:
    return 2 * sum(bool(cell and _UNIT.fullmatch(cell.lower())) for cell in line.cells) > line.filled


def _with_units(header: _Line, above: list[_Line]) -> tuple[list[str], int]:
    """The names, each joined to its unit where a row of units follows, and the last line that they take up."""
    units = next((line for line in above if line.number > header.number), None)
    if units is None or not _is_units(units):
        return header.cells, header.number
    if len(units.cells) != len(header.cells):  # which unit is whose is unknown, so the row is left to be refused
        return header.cells, header.number
    return [_joined(name, unit) for name, unit in zip(header.cells, units.cells, strict=True)], units.number


def _joined(name: str, unit: str) -> str:
    """A name like ra_deg may have its unit already."""
    name_words, unit_words = (re.findall(r"[^\W_]+", text.lower().replace("°", " deg")) for text in (name, unit))
    repeated = 0 < len(unit_words) < len(name_words) and unit_words[0].startswith(name_words[-len(unit_words)])
    return name if repeated else f"{name} {unit}".strip()


def _counts_rows(sample: list[list[str]], names: list[str]) -> bool:
    """R and pandas write each row's number first, under no name."""
    if len(sample) < 2 or not all(len(row) == len(names) + 1 and re.fullmatch(r"[0-9]{1,9}", row[0]) for row in sample):
        return False
    return all(int(row[0]) < int(following[0]) for row, following in itertools.pairwise(sample))
