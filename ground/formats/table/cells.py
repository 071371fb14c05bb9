"""Cutting a table into cells. A cell is a place in the file's bytes until its column is asked for."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ground.errors import InputError
from ground.formats.table.layout import COMMENT_MARKS, WHITESPACE, Layout, find_layout
from ground.formats.table.values import is_value, parse_numbers
from ground.formats.text import MAX_LINE_BYTES, TextFile
from ground.textshapes import Texts
from ground.timescales import Floats
from ground.timetext import looks_like_time

MAX_COLUMNS = 1000
MAX_CELL_BYTES = 256  # in a column that is used

_BLOCK_BYTES = 1 << 20
_FOOTER_ROWS, _MAX_REMARKS = 10, 10_000
_NEWLINE, _SPACE = ord("\n"), ord(" ")
_UNQUOTED_SEPARATOR = "\x1f"
_END_MARK = "\x1e"
# Values that hold spaces, in a table that spaces separate: a sexagesimal pair, and a date with its time.
_SPACED_VALUES = (
    (rb"(?<!\S)(\d+) +(\d\d?) +(\d\d?[.,]?\d*)\s+([-+]?\d\d?) +(\d\d?) +(\d\d?[.,]?\d*)(?!\S)", rb"\1:\2:\3 \4:\5:\6"),
    (rb"(:\d\d[.,]?\d*) (UTC|TAI|GPS|TT|[AP]M)\b", rb"\1\2"),
    (rb"(?<!\S)(\d\d?) ([A-Z][a-z]{2}) (\d{4})(?= +\d+:\d)", rb"\1-\2-\3"),
    (rb"(\d[-/.]\w+[-/.]\d+) +(\d+:\d)", rb"\1T\2"),
)

Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Table:
    """The rows under the header, without empty rows, comments and repeats of the header."""

    file: TextFile
    layout: Layout
    line_numbers: Integers
    _row_starts: Integers
    _cell_starts: NDArray[np.uint16]  # (columns, rows), from the row's start
    _cell_lengths: NDArray[np.uint16]
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.line_numbers)

    @property
    def names(self) -> list[str]:
        """The header's cells; empty where there is no header."""
        return self.layout.names

    @property
    def width(self) -> int:
        return len(self._cell_starts)

    def title(self, column: int) -> str:
        return repr(self.names[column]) if self.names and self.names[column] else str(column + 1)

    def texts(self, column: int) -> Texts:
        """A column as UTF-8 bytes, without the blanks around each cell."""
        lengths = self._cell_lengths[column]
        longest = max(int(lengths.max(initial=0)), 1)
        if longest > MAX_CELL_BYTES:
            message = f"a cell of column {self.title(column)} is over {MAX_CELL_BYTES} bytes long. Shorten it."
            raise self.refuse(message, int(lengths.argmax()))
        content = np.frombuffer(self.file.content, np.uint8)
        starts = self._row_starts + self._cell_starts[column]
        last_start = len(content) - longest
        characters = sliding_window_view(content, longest)[np.minimum(starts, last_start)]
        for row in np.flatnonzero(starts > last_start):
            characters[row] = np.roll(characters[row], last_start - starts[row])
        if lengths.min(initial=longest) < longest:
            characters *= np.arange(longest, dtype=np.uint16) < lengths[:, None]
        texts = characters.view(f"S{longest}")[:, 0]
        return np.char.strip(texts) if ((characters > 0) & (characters <= _SPACE)).any() else texts

    def numbers(self, column: int, unit: str = "") -> Floats:
        """NaN where a cell is empty. Text that is no number, alone or followed by the column's unit, is refused."""
        texts = self.texts(column)
        values, unreadable = parse_numbers(texts, self.layout.decimal_comma)
        if unit and unreadable.any():
            bare = [text.removesuffix(b"/s").removesuffix(unit.encode()).strip() for text in texts[unreadable].tolist()]
            values[unreadable], unreadable[unreadable.copy()] = parse_numbers(np.array(bare), self.layout.decimal_comma)
        self.refuse_any(unreadable, column, "a number. Correct it or empty it")
        return values

    def select(self, rows: NDArray[np.bool_] | Integers | slice) -> "Table":
        starts, lengths = self._cell_starts[:, rows], self._cell_lengths[:, rows]
        return Table(self.file, self.layout, self.line_numbers[rows], self._row_starts[rows], starts, lengths)

    def refuse(self, message: str, row: int) -> InputError:
        return self.file.refuse(message, int(self.line_numbers[row]))

    def refuse_any(self, bad: NDArray[np.bool_], column: int, expected: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            cell = self.select(slice(row, row + 1)).texts(column)[0].decode()
            raise self.refuse(f"{cell!r} in column {self.title(column)} is not {expected}.", row)


def parse_table(file: TextFile, is_known_name: Callable[[str], bool] = lambda name: False) -> Table:
    """`is_known_name` helps to tell the header from title rows."""
    layout = find_layout(file, is_known_name)
    body_start = _start_of_line(file.content, layout.first_line)
    if layout.separator == WHITESPACE and (not layout.names or len(layout.sample[0]) > len(layout.names)):
        file = _join_spaced_values(file, body_start, layout)
        layout = find_layout(file, is_known_name)
    width = len(layout.names) or max(map(len, layout.sample))
    if width > MAX_COLUMNS:
        raise file.refuse(f"the limit is {MAX_COLUMNS:,} columns. Remove those not needed.", layout.header_line)
    separator = layout.separator
    if file.content.find(b'"', body_start) >= 0:
        file, separator = _unquote(file, body_start, layout), _UNQUOTED_SEPARATOR
    parts = list(_cut_blocks(file, body_start, layout, separator, width))
    line_numbers, row_starts, starts, lengths = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    return _without_remarks(_without_headers(Table(file, layout, line_numbers, row_starts, starts, lengths)))


def _start_of_line(content: bytes, number: int) -> int:
    start = 0
    for _ in range(number - 1):
        start = content.index(b"\n", start) + 1
    return start


def _join_spaced_values(file: TextFile, body_start: int, layout: Layout) -> TextFile:
    """Only until the rows are as wide as the header: a date and its time may have a column each."""
    body, row = file.content[body_start:], " ".join(layout.sample[0]).encode()
    for pattern, joined in _SPACED_VALUES if layout.names else _SPACED_VALUES[1:]:
        if len(row.split()) > len(layout.names) and re.search(pattern, body[:MAX_LINE_BYTES]):
            body, row = (re.sub(pattern.replace(rb"\s", rb"[ \t]"), joined, text) for text in (body, row))
    return replace(file, content=file.content[:body_start] + body)


def _unquote(file: TextFile, body_start: int, layout: Layout) -> TextFile:
    """The same rows on the same lines, with the quoting undone and a separator that no cell holds."""
    source, result = io.BytesIO(file.content), io.BytesIO()
    result.write(source.read(body_start))
    lines: Iterator[str] = (line.decode() for line in source)
    if layout.separator == WHITESPACE:
        lines = (line.replace("\t", " ").strip() for line in lines)
    if layout.has_comments:
        lines = ("" if line.startswith(tuple(COMMENT_MARKS)) else line for line in lines)
    reader = csv.reader(itertools.chain(lines, [_END_MARK]), delimiter=layout.separator, skipinitialspace=True)
    lines_done = 0
    try:
        for row in reader:
            if row == [_END_MARK]:
                return replace(file, content=result.getvalue())
            text = _UNQUOTED_SEPARATOR.join(row).replace("\n", " ")
            shield = " " if text.startswith(tuple(COMMENT_MARKS)) else ""  # a quoted "#1" is no comment
            result.write((shield + text + "\n" * (reader.line_num - lines_done)).encode())
            row_line, lines_done = layout.first_line + lines_done, reader.line_num
    except csv.Error:
        row_line = layout.first_line + lines_done
    raise file.refuse("a quotation mark opens a cell and none closes it. Add the missing one.", row_line)


def _cut_blocks(file: TextFile, start: int, layout: Layout, separator: str, width: int) -> Iterator[tuple]:
    """For each block of lines: its rows' line numbers and starts, and their cells' starts and lengths."""
    line_number = layout.first_line
    while start < len(file.content):
        stop = file.content.find(b"\n", start + _BLOCK_BYTES) + 1 or len(file.content)
        block = np.frombuffer(file.content[start:stop].removesuffix(b"\n") + b"\n", np.uint8)
        line_ends = np.flatnonzero(block == _NEWLINE)
        line_starts = np.concatenate([[0], line_ends[:-1] + 1])
        if (too_long := line_ends - line_starts >= MAX_LINE_BYTES).any():
            raise file.line_too_long(line_number + int(too_long.argmax()))
        starts, ends = _find_cells(block, separator)
        first_cell = np.searchsorted(starts, line_starts)
        counts = np.diff(first_cell, append=len(starts))
        is_row = np.logical_or.reduceat(_is_alphanumeric(block), line_starts)
        if layout.has_comments:
            lead = starts[np.minimum(first_cell, len(starts) - 1)] if len(starts) else line_starts
            is_row &= ~np.isin(block[lead], list(COMMENT_MARKS.encode()))
        rows = np.flatnonzero(is_row)
        for row in rows[counts[rows] > width]:
            surplus = first_cell[row] + width
            if re.match(rb"\s*[-+]?\d[\d.]*(\W|$)", block[starts[surplus] : ends[surplus]].tobytes()):
                raise file.refuse(
                    f"the row has {counts[row]} cells, but the table has {width} columns. Name every column, "
                    "and quote any cell that holds the separator.",
                    line_number + int(row),
                )
        columns = np.arange(width)[:, None]
        present = columns < counts[rows]
        cells = np.where(present, first_cell[rows] + columns, 0)
        offsets, lengths = (starts[cells] - line_starts[rows]) * present, (ends - starts)[cells] * present
        yield line_number + rows, start + line_starts[rows], offsets.astype(np.uint16), lengths.astype(np.uint16)
        start, line_number = stop, line_number + len(line_ends)


def _is_alphanumeric(block: NDArray[np.uint8]) -> NDArray[np.bool_]:
    return (block - np.uint8(ord("0")) < 10) | ((block | 0x20) - np.uint8(ord("a")) < 26)


def _find_cells(block: NDArray[np.uint8], separator: str) -> tuple[Integers, Integers]:
    if separator == WHITESPACE:
        edges = np.flatnonzero(np.diff(block > _SPACE, prepend=False))
        return edges[::2], edges[1::2]
    ends = np.flatnonzero((block == ord(separator)) | (block == _NEWLINE))
    return np.concatenate([[0], ends[:-1] + 1]), ends


def _without_headers(table: Table) -> Table:
    """Files that were joined end to end repeat their header."""
    if not table.names:
        return table
    repeats = np.arange(len(table))
    for column, name in enumerate(table.names):
        repeats = repeats[table._cell_lengths[column, repeats] <= MAX_CELL_BYTES]
        repeats = repeats[table.select(repeats).texts(column) == name.encode()]
    return table.select(np.delete(np.arange(len(table)), repeats)) if len(repeats) else table


def _without_remarks(table: Table) -> Table:
    """Footers, totals and subheadings fill few cells, or fill them with words."""
    filled = (table._cell_lengths > 0).sum(axis=0, dtype=np.uint16)
    suspect = filled < np.median(filled[:: max(1, len(filled) // 1000)]) if len(table) else filled > 0
    suspect[-_FOOTER_ROWS:] = True
    rows = np.flatnonzero(suspect)[-_MAX_REMARKS:]
    remarks = [row for row in rows.tolist() if _is_remark(table, row)]
    if not remarks:
        return table
    note = (
        f"lines that are not rows were passed over: {len(remarks)}, the first at line {table.line_numbers[remarks[0]]}"
    )
    return replace(table.select(np.delete(np.arange(len(table)), remarks)), notes=(note,))


def _is_remark(table: Table, row: int) -> bool:
    starts = table._row_starts[row] + table._cell_starts[:, row]
    spans = zip(starts.tolist(), table._cell_lengths[:, row].tolist(), strict=True)
    cells = [table.file.content[start : start + length].decode().strip() for start, length in spans]
    timed = [index for index, cell in enumerate(table.layout.sample[0][: len(cells)]) if looks_like_time(cell.encode())]
    if any(cells[index][:1].isdigit() for index in timed):  # a damaged row is to be refused, not passed over
        return False
    lead = next(filter(None, cells), "")
    return sum(map(is_value, cells)) < 2 or bool(
        re.match(r"(?i)\W*(totals?|sum|mean|average)\W*$", lead) and not any(is_value(cells[index]) for index in timed)
    )
