"""What a remark, a name or a cell says about time scales and zones."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ground.timescales import SCALES

_SPELLINGS = {scale: scale for scale in SCALES} | {
    "UTC": "UTC|UT|GMT|Z|ZULU|(?:COORDINATED )?UNIVERSAL",
    "TAI": "TAI|(?:INTERNATIONAL )?ATOMIC",
    "GPS": "GPST?",
    "TT": "TT|TDT|TERRESTRIAL",
}
_OFFSET = re.compile(
    r"(?i)(?:utc|gmt|ut)? ?(?P<sign>[-+])? ?(?P<hours>\d\d?(?:[.,]\d+)?|\d\d(?=\d\d$))"
    r"(?::?(?P<minutes>(?<=[\d:]{2})[0-5]\d)(?::00)?)? ?(?:h|hrs?|hours?)?"
)
_OFFSET_IN_TEXT = re.compile(r"(?i)(?<![a-z])(?<!etc/)(?:utc|gmt|ut) ?[-+−–] ?\d(?:[\d:]|\.\d)*")
_LOCAL = re.compile(r"(?i:local|lokal)|(?<![A-Za-z])(?:LT|[ECMP][SD]T|CES?T|BST|JST|IST|AE[SD]T)(?![A-Za-z])")
_MAX_OFFSET_MINUTES = 14 * 60

# A statement opens its clause, so "exposure time: ..." and "the site's time zone is ..." are none.
_STATEMENT = re.compile(
    r"(?i)(?:^|[,;|(]|\. |^\W*(?:comment|note:?) )[^\w,;|(]{0,9}(?:"
    r"(?:(?P<scale>time[ _-]?(?:scale|system|sys|standard))|(?P<zone>time[ _-]?zone|tz)|"
    r"(?P<offset>(?:utc|gmt)[ _-]?offset))['\"]?(?:\s*[:=]|\s+is\b|(?P<unmarked>[ ,;\t]))|"
    r"(?:all )?(?:dates and )?(?:times|time ?stamps|epochs|time)"
    r"(?:(?P<label>\s*[:=])|(?: are| is)?(?: given| recorded)?(?: in)? )"
    r")(?=[\s'\"]*(?P<value>.*))"
)
_END_OF_VALUE = re.compile(r"(?<=.)[(\[]|[;|#'\"\t]|,(?!\d)| [/-] (?!\d)|\.(?!\d)")
_SET_BY_GPS = re.compile(r"(?i)(?:(?:from|via|by) gps|gps[ -](?:disciplined|sync\w*|locked|derived|timed|based))")
_OTHER_SCALE = re.compile(r"(?!(?:M?JD|ISOT?|UNIX|POSIX|NTP)$)[A-Z]{2,7}\d?|(?i:glonass|galileo|beidou|sidereal)")
_NOT_UTC = re.compile(r"(?i)\b(?:tai|gpst?|tt|tdb|tcb|tcg|ut1)\b")
_ZONE_NAME = re.compile(r"(?i:local|lokal|(?:eastern|central|mountain|pacific)\b)|[A-Z]{3,4}$|[A-Z]\w+/[A-Z]\w+$")


@dataclass(frozen=True)
class Statement:
    """With neither a scale nor an offset, it states something that cannot be used."""

    words: str
    is_zone: bool
    scale: str | None = None
    offset_minutes: int | None = None  # ahead of UTC


def scale_named(text: str) -> str | None:
    plain = re.sub(r"^(ISO[ -]?(8601)?|M?JD)( IN)? |[ _](TIME|SECONDS)$", "", text.strip().upper())
    return next((scale for scale, words in _SPELLINGS.items() if re.fullmatch(words, plain)), None)


def is_local(name: str) -> bool:
    return _LOCAL.search(name) is not None


def offset_within(name: str) -> str | None:
    """The "UTC+2" of "time (UTC+2)". Not the end of Etc/GMT+7, whose sign is the other way round."""
    return found[0] if (found := _OFFSET_IN_TEXT.search(name)) else None


def offset_minutes(zone: str, needs_sign: bool = True) -> int | None:
    """How far a zone is ahead of UTC, if that is certain. Names are not, and a bare 7 is west to many programs."""
    if scale_named(zone.removeprefix("Etc/")) == "UTC":
        return 0
    # Windows writes "(UTC-07:00) Mountain Time" in summer too, so an offset counts only after the name.
    if not re.match(r"\(.*\) *\w", zone):
        zone = offset_within(zone) or zone
    if not (found := _OFFSET.fullmatch(re.sub("[−–]", "-", zone.strip()))):
        return None
    minutes = 60 * float(found["hours"].replace(",", ".")) + int(found["minutes"] or 0)
    if minutes % 15 or minutes > _MAX_OFFSET_MINUTES or (minutes and needs_sign and not found["sign"]):
        return None
    return round(-minutes if found["sign"] == "-" else minutes)


def statements_in(remark: str) -> Iterator[Statement]:
    for found in _STATEMENT.finditer(remark):
        whole = _SET_BY_GPS.sub("", found["value"]).strip()
        words = _END_OF_VALUE.split(whole, maxsplit=1)[0].strip(" )]")
        if not words or words.lower() in ("none", "unknown", "n/a", "-"):
            continue
        if statement := _zone(found, words, whole) if found["zone"] or found["offset"] else _scale(found, words, whole):
            yield statement


def _zone(found: re.Match[str], words: str, whole: str) -> Statement | None:
    minutes = _minutes(words, whole, needs_sign=not found["offset"])
    is_clock_error = found["offset"] and re.search(r"(?i)\d ?([mµun]?s|sec\w*)\b", words)
    # Such as a list of the columns, or a line that explains one.
    is_wordy = found["unmarked"] or re.match(r"[a-z]+ [a-z]+ \D+$", words)
    is_prose = is_wordy and not _ZONE_NAME.match(words) and not offset_within(words)
    return None if minutes is None and (is_clock_error or is_prose) else Statement(words, True, None, minutes)


def _minutes(words: str, whole: str, needs_sign: bool = True) -> int | None:
    """The offset may follow a name, as in "MST (UTC-7)"; but not two, as in "CET (UTC+1, in summer UTC+2)"."""
    minutes = offset_minutes(words, needs_sign)
    if len(set(_OFFSET_IN_TEXT.findall(whole))) > 1 or whole.startswith("("):
        return offset_minutes(whole) if whole.startswith("(") else None
    return offset_minutes(whole) if minutes is None else minutes


def _scale(found: re.Match[str], words: str, whole: str) -> Statement | None:
    is_declared = found["scale"] and not found["unmarked"]
    if scale := scale_named(words):
        may_be_the_clock = found["label"] and words.upper() == "GPS"  # "time: GPS" is as often UTC from a receiver
        return Statement(words, False, None if may_be_the_clock else scale)
    name = re.sub(r"(?i)(?: standard| civil| clock)?(?: time)?$", "", words.replace(offset_within(words) or "\0", ""))
    if not name or _LOCAL.fullmatch(name.strip()):
        return Statement(words, True, None, _minutes(words, whole))
    if is_declared and (_OTHER_SCALE.fullmatch(words) or _NOT_UTC.search(words)):
        return Statement(words, False)
    if re.fullmatch(r"(?i)m?jd|iso[ -]?(8601)?", words) and (scale := scale_named(whole[len(words) :].strip(" ()[]"))):
        return Statement(whole, False, scale)
    return None
