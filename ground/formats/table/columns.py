"""Which column is which: by its name, or as `--columns` says."""

import functools
import re
import unicodedata
from dataclasses import dataclass, replace

from ground.errors import InputError
from ground.formats.table.cells import Table
from ground.formats.table.hemispheres import hemisphere_in

_ANGLE_UNITS = {
    "deg": "degrees|degree|degs|deg|d",
    "dms": "dms|ddmmss",
    "rad": "radians|radian|rads|rad",
    "hours": "hours|hour|hrs|hr|h",
    "hms": "hms|hhmmss",
    "arcsec": "arcseconds|arcsecs|arcsec|asec|as",
    "arcmin": "arcminutes|arcmin",
    "mrad": "mrad",
    "urad": "urad|μrad",
}
_LENGTH_UNITS = {"km": "kilomet(?:er|re)s|km", "m": "met(?:er|re)s|m"}
_SPEED_UNITS = {"km": "kms|kmps|kmsec|kmpers", "m": "ms|mps|msec|mpers"}
_FREQUENCY_UNITS = {unit: unit for unit in ("hz", "khz", "mhz", "ghz")}
_TIME_UNITS = {
    "mjd": "mjd",
    "jd": "jd",
    "unix": "unix|posix",
    "excel": "excel|spreadsheet",
    "s": "seconds|secs|sec|s",
    "ms": "ms",
    "us": "us|μs",
    "ns": "ns",
}
_FRAMES = "eme2000|j2000|2000|gcrf|gcrs|icrf|icrs|eci|teme|ecef|itrf|itrs|tod|mod"
_FRAMES += "|fk5|cirs|jnow|(?:true|mean|teme)?ofdate|b1950|fk4"  # the last two are known in order to be refused
_SCALES = "utc|tai|gps|tt|tdb|ut1"
_FILLERS = "topocentric|topo|observed|observation|obs|measured|meas|decimal|astrometric|angle|in"
_TARGET = "target|object|objct|obj|satellite|sat|center|centre|centroid"
_TIME_FILLERS = "observation|observed|obs|of|iso8601|isot|iso|gmt|ut|z|g|mid|avg|tag|stamp|in"
_OBSERVER = "observer|obs|sensor|station|site|platform|sc|spacecraft"
_QUATERNION = "(?:q|quat|quaternion|att|attitude|attq)"


@dataclass(frozen=True)
class _Role:
    names: str  # regular expressions, separated by spaces, the surest first
    units: dict[str, str] | None = None
    references: str = ""  # frames or time scales
    fillers: str = ""


def _axes(prefix: str, names: str, units: dict[str, str] | None = None) -> dict[str, _Role]:
    return {prefix + axis: _Role(names.replace("#", axis), units, _FRAMES) for axis in "xyz"}


_ROLES = {
    "track": _Role("(?:track|tracklet|trk|arc)(?:id|name|no|number|sub)? (?:object|obj|target|satellite|sat|norad|"
                   "noradcat|catalog|cospar)(?:id|name|no|num|number)?"),
    "label": _Role("name|designation|label id"),  # a track's name only if it repeats
    "observer": _Role("observer(?:id|name)? "
                      "(?:station|stn|site|sensor|observatory|telescope)(?:id|name|no|code)?|obscode"),
    "time": _Role("time|datetime|dateandtime|epoch|timestamp|dateobs|utc|ut|tai|tt|gps mjd|modifiedjuliandate "
                  "jd|juliandate|julianday unix|unixtime (?:excel|spreadsheet)(?:date|time|days?)? date|day t",
                  _TIME_UNITS, _SCALES, _TIME_FILLERS),
    "clock": _Role("clock|timeofday"),
    "time_scale": _Role("timescale|timesystem|timesys"),
    "time_zone": _Role("timezone|tz|(?:utc|gmt|tz|timezone)offset(?:h|hrs?|hours)?"),
    "frame": _Role("(?:ref|reference|coord|coordinate)(?:frame|sys|system)|radec?sys frame"),  # or a picture's number
    "equinox": _Role("equinox"),
    **{part: _Role(names) for part, names in (("year", "year|yr|yyyy"), ("month", "month|mon|mo"),
       ("hour", "hour|hr|hh"), ("minute", "minute|min"), ("second", "seconds?|sec|ss"))},
    "ra": _Role(f"ra|rightascension|rightasc|rasc|rektaszension|ascensiondroite|ascensi[oó]nrecta alpha|α "
                f"(?:{_TARGET})ra|ra(?:{_TARGET})", _ANGLE_UNITS, _FRAMES, _FILLERS),
    "dec": _Role(f"dec|declination|decl|de|deklination|d[eé]clinaison|declinaci[oó]n delta|δ "
                 f"(?:{_TARGET})dec|dec(?:{_TARGET})", _ANGLE_UNITS, _FRAMES, _FILLERS),
    **{f"{angle}_minutes": _Role(f"(?:{name})(?:m|min|arcmin)") for angle, name in (("ra", "ra"), ("dec", "dec?"))},
    **{f"{angle}_seconds": _Role(f"(?:{name})(?:s|sec|arcsec)") for angle, name in (("ra", "ra"), ("dec", "dec?"))},
    "dec_sign": _Role("dec?sign|sign"),
    "az": _Role("az|azimuth|azi", _ANGLE_UNITS, "", _FILLERS),
    "el": _Role("el|elevation|elev alt|altitude", _ANGLE_UNITS, "", _FILLERS),
    "sigma": _Role("sigma|sig|noise|uncertainty", _ANGLE_UNITS, "", "angle|angular"),
    "frequency": _Role("freq|frequency f", _FREQUENCY_UNITS, "", "received|receive|rx|observed|measured|in"),
    "shift": _Role("dopplershift|doppler|(?:freq|frequency)(?:shift|offset)", _FREQUENCY_UNITS, "", _FILLERS),
    "range_rate": _Role("rangerate|radialvelocity|rdot|doppler", _SPEED_UNITS, "", _FILLERS),
    "range": _Role("range|slantrange distance", _LENGTH_UNITS, "", _FILLERS),
    **_axes("obs_", f"(?:{_OBSERVER})(?:pos|position|r)?#|#(?:{_OBSERVER}) (?:pos|position|r|o)?#", _LENGTH_UNITS),
    **_axes("obs_v", f"(?:{_OBSERVER})(?:v|vel|velocity)#|v#(?:{_OBSERVER}) (?:v|vel|velocity)#", _SPEED_UNITS),
    "lat": _Role("lat|latitude", _ANGLE_UNITS, "north|south|n|s", _OBSERVER),
    "lon": _Role("lon|long|longitude|lng", _ANGLE_UNITS, "east|west|e|w", _OBSERVER),
    "height": _Role("height|hgt|h alt|altitude|elev|elevation", _LENGTH_UNITS, "", _OBSERVER),
    "qw": _Role(f"{_QUATERNION}(?:w|s|c|r|scalar|real)"),
    **{f"q{axis}": _Role(f"{_QUATERNION}[{axis}{other}]") for axis, other in ("xi", "yj", "zk")},
    **{f"q{index}": _Role(f"{_QUATERNION}{index}") for index in range(5)},
    "pixel_x": _Role("(?:pixel|pix|px|centroid)(?:x|col|column|u)(?:px)?|"
                     "(?:x|u|col|column)(?:pixels?|pix|px|centroid)"),
    "pixel_y": _Role("(?:pixel|pix|px|centroid)(?:y|row|v)(?:px)?|(?:y|v|row)(?:pixels?|pix|px|centroid)|py"),
    **_axes("u", "(?:u|los|dir|direction|unit|ray|cam|camera)#"),
}  # fmt: skip
_IGNORED = ("", "-", "_", "skip", "ignore")


@dataclass(frozen=True)
class Column:
    index: int
    role: str
    unit: str | None
    reference: str | None  # the frame or time scale in its name
    doubt: int  # 0 for the surest name; −1 where the user chose it


def is_known_name(name: str) -> bool:
    return bool(_meanings(name))


class Columns:
    """The meanings of a table's columns. Asking for a role takes its column, so that the unused can be listed."""

    def __init__(self, table: Table, chosen: str | None = None) -> None:
        self.table = table
        self.sample = table.select(slice(None, None, max(1, len(table) // 1000)))
        self.taken: dict[int, str] = {}
        overrides = _chosen_names(table, chosen) if chosen else {}
        self._all = [
            replace(meaning, index=index, doubt=-1 if index in overrides else meaning.doubt)
            for index, name in sorted((dict(enumerate(table.names)) | overrides).items())
            for meaning in _meanings(name)
        ]
        self.free = [index for index in range(table.width) if index not in overrides]

    def candidates(self, role: str) -> list[Column]:
        """The columns that may play a role and are not empty, the surest first."""
        found = [column for column in self._all if column.role == role and column.index not in self.taken]
        filled = [column for column in found if (self.sample.texts(column.index) != b"").any()]
        return sorted(filled or found[:1], key=lambda column: (column.doubt, column.unit in (None, "hms", "dms")))

    def has(self, *roles: str) -> bool:
        return all(map(self.candidates, roles))

    def take(self, role: str) -> Column:
        best, *others = self.candidates(role)
        for other in others:
            alike = (other.doubt, other.unit) == (best.doubt, best.unit)
            if alike and (self.table.texts(other.index) != self.table.texts(best.index)).any():
                raise self.refuse(
                    f"columns {best.index + 1} and {other.index + 1} could both be {role}. "
                    f"Choose with --columns {role}={best.index + 1}."
                )
        self.taken[best.index] = role
        return best

    def refuse(self, message: str) -> InputError:
        return self.table.file.refuse(message, self.table.layout.header_line or self.table.layout.first_line)


@functools.lru_cache(4096)
def _meanings(name: str) -> tuple[Column, ...]:
    plain = unicodedata.normalize("NFKC", name[:80].replace("°", "deg").replace("º", "deg")).lower()
    plain = re.sub(r"^dec?-$", "decsign", plain)  # as in star catalogues
    plain = re.sub(r"[\W_]", "", plain.replace("2000.0", "2000").replace("1950.0", "1950").replace('"', "arcsec"))
    meanings = []
    for role, spec in _ROLES.items():
        for doubt, names in enumerate(spec.names.split()):
            if re.search(names, plain) and (match := re.fullmatch(_pattern(role, names), plain)):
                found = {group.rstrip("_"): text for group, text in match.groupdict().items() if text}
                if role in ("lat", "lon") and "reference" in found and not hemisphere_in(name):
                    continue  # "lats" and "elon" name none
                unit = next((unit for unit in spec.units or () if unit in found), None)
                if role == "time" and unit in (None, "s"):
                    unit = {1: "mjd", 2: "jd", 3: "unix", 4: "excel"}.get(doubt, unit)
                reference = found.get("reference") or (found["name"] if found["name"] in _SCALES.split("|") else None)
                meanings.append(Column(0, role, unit, reference and re.sub("^2000", "J2000", reference.upper()), doubt))
                break
    return tuple(meanings)


def _pattern(role: str, names: str) -> str:
    """A name, with a unit, a frame or scale and words of no weight on either side."""
    spec = _ROLES[role]
    references = [f"(?P<reference>{spec.references})"] if spec.references else []
    fillers = [spec.fillers] if spec.fillers else []
    units = [f"(?P<{unit}>{spellings})" for unit, spellings in (spec.units or {}).items()]
    before = "|".join([*fillers, *(text.replace(">", "_>", 1) for text in references)])
    beside = f"(?:{'|'.join([*fillers, *references])}){{0,3}}"
    beyond = f"(?:{'|'.join([*fillers, *(text.replace('>', '__>', 1) for text in references)])}){{0,2}}"
    return f"(?:{before}){{0,2}}?(?P<name>{names}){beside}(?:{'|'.join(units)})?{beyond}"


def _chosen_names(table: Table, chosen: str) -> dict[int, str]:
    """`time,ra_hours,-,dec` names the columns in order; `ra_hours=Alpha,dec=4` picks them by name or number."""
    names = {}
    for position, entry in enumerate(chosen.split(",")):
        name, equals, source = (part.strip() for part in entry.partition("="))
        if equals and _find(table, source) is None and _find(table, name) is not None:
            name, source = source, name
        index = _find(table, source) if equals else position
        if index is None or index >= table.width:
            known = ", ".join(table.names) or f"1 to {table.width}"
            raise table.file.refuse(
                f"--columns: there is no column {source or position + 1!r}. The columns are {known}."
            )
        if name.lower() not in _IGNORED and not is_known_name(name):
            raise InputError(
                f"--columns: {name!r} means nothing here. Use names such as track, time, mjd, ra_deg, ra_hours, "
                "dec_deg, az_deg, el_deg, observer, obs_x_km, qw, pixel_x, or - for a column to pass over."
            )
        names[index] = "" if name.lower() in _IGNORED else name
    return names


def _find(table: Table, source: str) -> int | None:
    for names in (table.names, [name.lower() for name in table.names]):
        if source in names or source.lower() in names:
            return names.index(source if source in names else source.lower())
    return int(source) - 1 if source.isdecimal() and len(source) < 6 and int(source) > 0 else None
