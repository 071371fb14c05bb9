"""The frame of a table's directions: from their columns' names, from --frame, or from a column or a remark."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ground import frames
from ground.errors import InputError
from ground.formats.options import ReadOptions
from ground.formats.sightings import Labels
from ground.formats.table.columns import Column, Columns
from ground.formats.table.remarks import remarks_above
from ground.formats.table.values import MISSING

_WORD = r"(?i)(?<![a-z0-9])(?:{})(?![a-z0-9])"
_SPELLINGS = {  # the first that is found wins, so "TEME of date" is not TOD, nor "FK5, JNow" EME2000
    "TEME": "teme",
    "MOD": r"mean[a-z _-]{0,22}of[ _-]?date|mod",
    "TOD": r"j[ _-]?now|(?:true[ _-]?)?of[ _-]?date|tod",
    "CIRS": "cirs",
    "ITRF": r"itr[fs]\d*|ecef",
    "GCRF": "[gi]cr[fs]",
    "EME2000": "eme2000|j2000|fk5",
}
_OTHER_EQUINOX = re.compile(_WORD.format(r"fk4|(?:b|j(?!2000)|equinox[\s:='\"]*(?!2000))(?:18|19|20)\d\d"))
_ABOUT_AXES = re.compile(
    _WORD.format(r"frame|equinox|radec?sys|coord[a-z]*|system|ra|angles|axes|j[ _-]?now|b1950|fk4")
)
_ABOUT_OBSERVER = re.compile(_WORD.format("observer|site|station"))
_DECLARATION = re.compile(r"(?i)\W*(?:(?:ref[a-z]*|coord[a-z]*)[ _])?(?:frame|radec?sys)\s*[:=][\s'\"]*([a-z]\w*)")
_ABOUT_OTHER_THINGS = re.compile(  # a season, or a picture
    r"(?i)(?:spring|vernal|autumn\w*|fall|march|september) equinox|"
    r"^\W*frame\s*[:=][\s'\"]*(?:(?:light|dark|flat|bias|full|raw|single|stack\w*)\b|[\w-]+\.[a-z]{3,4}\b)"
)
_UNSUPPORTED_CELL = re.compile(r"(?i)fk4.*|[bj](?:18|19|20)\d\d(?:\.\d*)?|galactic|ecliptic|apparent|gappt")
_REMEDY = "Convert the angles to J2000"


class _Stated(NamedTuple):
    frame: str
    source: str
    line: int


def direction_frame(columns: Columns, taken: Sequence[Column], options: ReadOptions, notes: list[str]) -> str:
    """`taken` are the directions' columns. A frame that is not in their names or the options is noted."""
    named = {frame for column in taken if (frame := _column_frame(columns, column))}
    if len({frames.canonical(frame) for frame in named}) > 1:
        raise columns.refuse(f"the columns name different frames, {' and '.join(sorted(named))}. Keep to one.")
    if named:
        frame = min(named)
        if options.frame and frames.canonical(options.frame) != frames.canonical(frame):
            notes.append(f"the columns name the frame {frame}, so --frame {options.frame} was not used")
        if not options.frame:
            _check_listed(columns, frame)
        return frame
    if options.frame:
        return options.frame
    stated = _stated_frame(columns)
    if not stated:
        notes.append("no frame is named for the directions, so they were read as GCRF; give --frame if they are not")
        return "GCRF"
    frame, source, line = stated
    if not _are_alike([frame, "GCRF"]) and columns.has("obs_x") and not columns.candidates("obs_x")[0].reference:
        raise columns.table.file.refuse(
            f"{frame} may be the frame of the observer's position too. If so, name its columns like "
            f"obs_x_km_{frame.lower()}; if that is in GCRF, give --frame {frame}.",
            line,
        )
    notes.append(f"the directions were read as {frame}, as {source} says; give --frame if they are not")
    return frame


def position_frame(columns: Columns) -> str:
    """Of a table that holds positions alone, under names that give none. --frame does not reach such a table."""
    try:
        stated = _stated_frame(columns)
    except InputError as error:
        message = "this does not give the positions one supported frame. Name it in their columns, like x_km_gcrf."
        raise columns.table.file.refuse(message, error.line) from None
    return stated.frame if stated else "GCRF"


def _stated_frame(columns: Columns) -> _Stated | None:
    """The one frame that the remarks and the columns of frames agree on."""
    stated = [*_remarked_frames(columns), *_listed_frames(columns)]
    for other in stated[1:]:
        if not _are_alike([stated[0].frame, other.frame]):
            message = (
                f"this says {stated[0].frame}, but {other.source} differs, with {other.frame} on line {other.line}"
            )
            raise columns.table.file.refuse(f"{message}. Keep to one, or give --frame.", stated[0].line)
    return stated[0] if stated else None


def _check_listed(columns: Columns, frame: str) -> None:
    """A column of frames must agree with the directions' names, unless it is the observer's by theirs."""
    position = columns.candidates("obs_x")[0].reference if columns.has("obs_x") else None
    for listed in _listed_frames(columns):
        if not any(_are_alike([listed.frame, frames.canonical(name)]) for name in (frame, position) if name):
            raise columns.table.file.refuse(
                f"{listed.source} says {listed.frame}, but the directions are named {frame}. Keep to one; or, if that "
                f"is the frame of the observer's position, name its columns like obs_x_km_{listed.frame.lower()}.",
                listed.line,
            )


def _listed_frames(columns: Columns) -> list[_Stated]:
    """Each frame in the columns of frames and equinoxes. One called just `frame` more often counts pictures."""
    table, found = columns.table, []
    for column in [*columns.candidates("frame"), *columns.candidates("equinox")]:
        if column.doubt > 0:
            cells = {cell.decode() for cell in columns.sample.texts(column.index).tolist()}
            if not any(_frame_of_cell(cell, column.role) or _UNSUPPORTED_CELL.fullmatch(cell) for cell in cells):
                continue
        columns.taken[column.index] = column.role
        labels, seen = Labels.of(table.texts(column.index)), set()
        for code, cell in enumerate(labels.names):
            frame = _frame_of_cell(cell, column.role)
            if cell.upper().encode() in MISSING or frame in seen:
                continue
            rows = labels.codes == code
            if frame is None:
                table.refuse_any(rows, column.index, f"a supported frame. {_REMEDY}, or give --frame")
            else:
                seen.add(frame)
                line = int(table.line_numbers[rows.argmax()])
                found.append(_Stated(frame, f"column {table.title(column.index)}", line))
    return found


def _frame_of_cell(cell: str, role: str) -> str | None:
    """The whole cell must be the name: mod_17.fits is a picture."""
    if re.fullmatch(rf"(?i)j{'?' if role == 'equinox' else ''}2000([.,]0*)?", cell):
        return "EME2000"
    if frames.is_known_frame(cell):
        return frames.canonical(cell)
    return next((frame for frame, words in _SPELLINGS.items() if re.fullmatch(words, cell, re.IGNORECASE)), None)


def _are_alike(names: list[str]) -> bool:
    """People write ICRS and J2000 for each other, and they differ by 0.02 arcseconds."""
    return len({name.replace("EME2000", "GCRF") for name in names}) == 1


def _column_frame(columns: Columns, column: Column) -> str | None:
    """The header still speaks where --columns renamed the column, unless the new name has a frame of its own."""
    title = columns.table.title(column.index)
    if other := _OTHER_EQUINOX.search(column.reference or title):
        raise columns.refuse(f"column {title} is in {other[0].upper()}, which is not supported. {_REMEDY}.")
    return column.reference or _frame_in(title)


def _frame_in(text: str) -> str | None:
    return next((frame for frame, words in _SPELLINGS.items() if re.search(_WORD.format(words), text)), None)


def _remarked_frames(columns: Columns) -> list[_Stated]:
    """Each frame that the comments and titles above the rows state, with its line."""
    file = columns.table.file
    found: dict[str, int] = {}
    for line, remark in remarks_above(columns.table):
        text = _ABOUT_OTHER_THINGS.sub("", remark)
        if not _ABOUT_AXES.search(text) or _ABOUT_OBSERVER.search(text):
            continue
        declared = _DECLARATION.match(text)
        if other := _OTHER_EQUINOX.search(text):
            raise file.refuse(f"{other[0].upper()} is not supported. {_REMEDY}, or give --frame if they are.", line)
        if frame := _frame_in(text) or (declared and frames.canonical(declared[1])):
            if not frames.is_known_frame(frame):
                raise file.refuse(f"the frame {frame} is not known. Give --frame GCRF, TOD or another.", line)
            found.setdefault(frame, line)
    return [_Stated(frame, f"line {line}", line) for frame, line in found.items()]
