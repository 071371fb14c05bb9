"""The one definition of every packet. The compiled codec, the host's codec, XTCE and the manual all derive from it."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from onboard.flight.events import Event, FlightStatus, Injection, Shedding
from onboard.records import Stage, Status

FIRST_APID = 0x100
HEADER_BYTES = 6
TAG_BYTES = 16  # of a command's HMAC-SHA-256
CRC_BYTES = 2
SEQUENCE_COUNTS = 1 << 14

FRAME_DETECTIONS = 200
TRACKLET_POINTS = 6
CHUNK_BYTES = 1024


class Kind(IntEnum):
    """A packet's APID is `FIRST_APID` plus its kind. Commands come last."""

    TICK = 0
    DONE = 1
    FRAME = 2
    TRACKLET = 3
    ORBIT = 4
    MIXAND = 5
    EVENT = 6
    HOUSEKEEPING = 7
    UPLOAD_BEGIN = 8
    UPLOAD_CHUNK = 9
    UPLOAD_END = 10
    ACTIVATE = 11
    ROLL_BACK = 12
    CLOSE_TRACKS = 13
    ACCEPT_CLOCK = 14
    RESTART = 15
    INJECT = 16


@dataclass(frozen=True)
class Field:
    name: str
    type: str  # u1, u2, u4, f4 or f8; big-endian on the wire
    meaning: str
    parts: tuple[str, ...] = ()  # the names of an array's entries
    labels: tuple[IntEnum, ...] = ()  # the values of an enumeration

    @property
    def count(self) -> int:
        return len(self.parts) or 1


@dataclass(frozen=True)
class Definition:
    """A packet is its fields, then as many items as its last field, `count`, says."""

    kind: Kind
    meaning: str
    fields: tuple[Field, ...] = ()
    item: tuple[Field, ...] = ()
    max_items: int = 0

    @property
    def name(self) -> str:
        return self.kind.name.lower()

    @property
    def apid(self) -> int:
        return FIRST_APID + self.kind

    @property
    def is_command(self) -> bool:
        return self.kind >= Kind.UPLOAD_BEGIN


def wire_type(fields: tuple[Field, ...]) -> np.dtype:
    """The fields as they are sent."""
    return np.dtype([(f.name, ">" + f.type, (f.count,) if f.parts else ()) for f in fields])


def cell_type(fields: tuple[Field, ...]) -> np.dtype:
    """The fields as compiled code sees them: each number widened to a native 8-byte cell."""
    cells = [(f.name, "f8" if f.type[0] == "f" else "i8", (f.count,) if f.parts else ()) for f in fields]
    return np.dtype(cells, align=True)


_XYZ = ("x", "y", "z")
_AXES = (*_XYZ, "vx", "vy", "vz")
_TRIANGLE = tuple(f"{row}_{column}" for index, row in enumerate(_AXES) for column in _AXES[index:])

_TIME = Field("time_s", "f8", "TAI seconds since 2000-01-01T12:00:00 TAI")
_CLOCK = Field("time_s", "f8", "flight clock: the last frame's time plus the cycles since")
_OBSERVER = Field("observer_km", "f8", "the sensor's position, GCRF", _XYZ)
_DIRECTION = Field("direction", "f8", "unit vector to the object, GCRF", _XYZ)
_SIGMA = Field("sigma_rad", "f4", "noise of a direction on each axis, attitude included")
_COUNT = Field("count", "u2", "items that follow")
_TRACK = Field("track", "u4", "the track's number")
_EPOCH = Field("epoch_s", "f8", "time of the state")
_STATE = Field("state", "f8", "GCRF, km and km/s; NaN where there is none", _AXES)
_COVARIANCE = Field("covariance", "f8", "upper triangle, row by row", _TRIANGLE)
_COUNTER = Field("counter", "u4", "with a key, must exceed that of the last command")

_FRAME = (
    _TIME,
    _OBSERVER,
    Field("observer_km_s", "f8", "the sensor's velocity, GCRF", _XYZ),
    Field("attitude", "f8", "unit quaternion, scalar first, that turns sensor axes into GCRF", ("w", *_XYZ)),
    _SIGMA,
    _COUNT,
)
_DETECTION = (
    Field("x", "f4", "the direction is along (x, y, 1) in sensor axes"),
    Field("y", "f4", "as x"),
)
_TRACKLET = (
    Field("satellite", "u2", "the sender's number"),
    _TRACK,
    _TIME,
    _DIRECTION,
    _OBSERVER,
    _COUNT,
)
_ORBIT = (
    _TRACK,
    Field("final", "u1", "1 if the track has closed, 0 for an interim orbit"),
    Field("status", "u1", "`ok`, or a reason to distrust the orbit", labels=(*Status, *FlightStatus)),
    Field("stage", "u1", "the estimator's last stage", labels=tuple(Stage)),
    Field("observers", "u1", "2 if a tracklet was joined"),
    Field("model", "u4", "the model used, or 0"),
    Field("used", "u4", "samples in the fit"),
    Field("residual_rms_rad", "f4", "on each axis"),
    Field("first_time_s", "f8", "time of this sensor's first detection"),
    Field("last_time_s", "f8", "time of its last"),
    Field("last_direction", "f8", "smoothed unit vector to the object then, GCRF", _XYZ),
    _EPOCH,
    _STATE,
    _COVARIANCE,
)
_MIXAND = (
    _TRACK,
    Field("status", "u1", "of the whole mixture", labels=tuple(Status)),
    Field("index", "u1", "from 0"),
    Field("mixands", "u1", "how many the mixture has"),
    Field("weight", "f8", "the weights sum to 1"),
    _EPOCH,
    _STATE,
    _COVARIANCE,
)
_EVENT = (
    _CLOCK,
    Field("event", "u1", "what happened", labels=tuple(Event)),
    Field("value", "u4", "depends on the event"),
)
_HOUSEKEEPING = (
    _CLOCK,
    Field("cycle", "u4", "cycles since boot"),
    Field("boots", "u4", "boots from this store"),
    Field("command_counter", "u4", "of the last command accepted"),
    Field("model", "u4", "the active model, or 0"),
    Field("spare_model", "u4", "the staged or previous model, or 0"),
    Field("frames", "u4", "frames accepted since boot"),
    Field("orbits", "u4", "orbits sent since boot"),
    Field("unsent", "u4", "packets dropped since boot because the downlink was full"),
    Field("peak_work", "u4", "work units of the busiest cycle since the last report"),
    Field("tracks", "u2", "slots in use"),
    Field("waiting", "u2", "closed tracks that await their orbit or mixture"),
    Field("shedding", "u1", "what is being given up", labels=tuple(Shedding)),
)
_UPLOAD_BEGIN = (
    _COUNTER,
    Field("model", "u4", "any number but 0, by which telemetry will name the model"),
    Field("length", "u4", "bytes of the `.sarc` file"),
)
_UPLOAD_CHUNK = (_COUNTER, Field("offset", "u4", "of the first byte in the file"), _COUNT)
_INJECT = (
    _COUNTER,
    Field("fault", "u1", "what to break", labels=tuple(Injection)),
    Field("where", "u4", "a flip's bit, modulo the memory's size; for `starve`, cycles"),
    Field("amount", "u4", "for `starve`, the work units left to each cycle"),
)

DEFINITIONS = (
    Definition(Kind.TICK, "In lockstep, from the bench: run one cycle on what came before."),
    Definition(Kind.DONE, "In lockstep, to the bench: the cycle's telemetry is complete."),
    Definition(Kind.FRAME, "From the sensor: unlabelled detections.", _FRAME, _DETECTION, FRAME_DETECTIONS),
    Definition(
        Kind.TRACKLET,
        "Between satellites: a track's latest line of sight, and points along it.",
        _TRACKLET,
        (_TIME, _DIRECTION, _OBSERVER, _SIGMA),
        TRACKLET_POINTS,
    ),
    Definition(Kind.ORBIT, "A track's orbit.", _ORBIT),
    Definition(Kind.MIXAND, "One Gaussian of a track's mixture, after its final orbit.", _MIXAND),
    Definition(Kind.EVENT, "Something happened.", _EVENT),
    Definition(Kind.HOUSEKEEPING, "Health, once a second.", _HOUSEKEEPING),
    Definition(Kind.UPLOAD_BEGIN, "Empty the inactive model slot and start to fill it.", _UPLOAD_BEGIN),
    Definition(
        Kind.UPLOAD_CHUNK, "The model's next bytes.", _UPLOAD_CHUNK, (Field("byte", "u1", "of the file"),), CHUNK_BYTES
    ),
    Definition(Kind.UPLOAD_END, "Validate the upload and store it.", (_COUNTER,)),
    Definition(Kind.ACTIVATE, "Make the staged model active.", (_COUNTER,)),
    Definition(Kind.ROLL_BACK, "Make the previous model active again.", (_COUNTER,)),
    Definition(Kind.CLOSE_TRACKS, "Close every track and send its final orbit.", (_COUNTER,)),
    Definition(Kind.ACCEPT_CLOCK, "Close every track, and trust the time of the next frame.", (_COUNTER,)),
    Definition(Kind.RESTART, "Checkpoint, then let the watchdog reset the computer.", (_COUNTER,)),
    Definition(Kind.INJECT, "Cause a fault. Refused unless `allow_injection` is set.", _INJECT),
)
