"""The frame of a table's directions: from their columns' names, from --frame, or from a remark above the rows."""

import re
from collections.abc import Sequence

from ground import frames
from ground.formats.options import ReadOptions
from ground.formats.table.columns import Column, Columns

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
_ABOUT_AXES = re.compile(_WORD.format(r"frame|equinox|radesys|coord[a-z]*|system|ra|angles|axes|j[ _-]?now|b1950|fk4"))
_ABOUT_OBSERVER = re.compile(_WORD.format("observer|site|station"))
_DECLARATION = re.compile(r"(?i)\W*(?:(?:ref[a-z]*|coord[a-z]*)[ _])?(?:frame|radesys)\s*[:=][\s'\"]*([a-z]\w*)")
_REMEDY = "Convert the angles to J2000"


def direction_frame(columns: Columns, taken: Sequence[Column], options: ReadOptions, notes: list[str]) -> str:
    """`taken` are the directions' columns. A frame that is not in their names or the options is noted."""
    named = {frame for column in taken if (frame := _column_frame(columns, column))}
    if len({frames.canonical(frame) for frame in named}) > 1:
        raise columns.refuse(f"the columns name different frames, {' and '.join(sorted(named))}. Keep to one.")
    if named:
        frame = min(named)
        if options.frame and frames.canonical(options.frame) != frames.canonical(frame):
            notes.append(f"the columns name the frame {frame}, so --frame {options.frame} was not used")
        return frame
    if options.frame:
        return options.frame
    remarked = _remarked_frames(columns)
    if not remarked:
        notes.append("no frame is named for the directions, so they were read as GCRF; give --frame if they are not")
        return "GCRF"
    (frame, line), *others = remarked.items()
    if not _are_alike([*remarked]):
        raise columns.table.file.refuse(f"this says {frame}, but line {others[0][1]} differs. Give --frame.", line)
    if not _are_alike([frame, "GCRF"]) and columns.has("obs_x") and not columns.candidates("obs_x")[0].reference:
        raise columns.table.file.refuse(
            f"{frame} may be the frame of the observer's position too. If so, name its columns like "
            f"obs_x_km_{frame.lower()}; if that is in GCRF, give --frame {frame}.",
            line,
        )
    notes.append(f"the directions were read as {frame}, as line {line} says; give --frame if they are not")
    return frame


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


def _remarked_frames(columns: Columns) -> dict[str, int]:
    """Each frame that the comments and titles above the rows state, with its line."""
    file, layout = columns.table.file, columns.table.layout
    first_row_line = int(columns.table.line_numbers[0]) if len(columns.table) else 0
    found: dict[str, int] = {}
    for line, raw in enumerate(file.lines_before(first_row_line), 1):
        text = raw[:500]
        if line == layout.header_line or not _ABOUT_AXES.search(text) or _ABOUT_OBSERVER.search(text):
            continue
        declared = _DECLARATION.match(text)
        if other := _OTHER_EQUINOX.search(text):
            raise file.refuse(f"{other[0].upper()} is not supported. {_REMEDY}, or give --frame if they are.", line)
        if frame := _frame_in(text) or (declared and frames.canonical(declared[1])):
            if not frames.is_known_frame(frame):
                raise file.refuse(f"the frame {frame} is not known. Give --frame GCRF, TOD or another.", line)
            found.setdefault(frame, line)
    return found
