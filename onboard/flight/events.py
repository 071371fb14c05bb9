"""What the flight computer reports, and the other named numbers that packets carry."""

from enum import IntEnum


class Event(IntEnum):
    BOOTED = 1
    BYTES_SKIPPED = 2
    FRAMES_LOST = 3
    FRAME_REPEATED = 4
    FRAME_LATE = 5
    BAD_VALUE = 6
    CLUTTER = 7
    ATTITUDE_SUSPECT = 8
    CLOCK_JUMP = 9
    CLOCK_ADOPTED = 10
    SENSOR_SILENT = 11
    SHEDDING = 12
    TRACK_OPENED = 20
    TRACK_DROPPED = 21
    TRACK_EVICTED = 22
    TRACK_JOINED = 23
    JOIN_REFUSED = 24
    NO_MIXTURE = 25
    TRACK_RESTORED = 30
    TRACK_LOST = 31
    JOB_RESTARTED = 32
    MODEL_RESTORED = 33
    MODEL_LOST = 34
    TRACKS_DISCARDED = 35
    COMMAND_FORGED = 40
    COMMAND_REPLAYED = 41
    COMMAND_REFUSED = 42
    UPLOAD_TOO_LARGE = 50
    UPLOAD_GAP = 51
    UPLOAD_INCOMPLETE = 52
    MODEL_INVALID = 53
    MODEL_STAGED = 54
    MODEL_ACTIVATED = 55
    MODEL_ROLLED_BACK = 56


# What each event means, and what its `value` is.
EVENT_MEANINGS = {
    Event.BOOTED: ("The computer started.", "open tracks restored"),
    Event.BYTES_SKIPPED: ("Input that was no valid packet was skipped.", "bytes"),
    Event.FRAMES_LOST: ("The frames' sequence count skipped.", "frames"),
    Event.FRAME_REPEATED: ("A frame came again and was dropped.", "sequence count"),
    Event.FRAME_LATE: ("A frame came after a newer one and was dropped.", "sequence count"),
    Event.BAD_VALUE: ("A frame, detection or tracklet held NaN or an impossible value and was dropped.", "APID"),
    Event.CLUTTER: ("More new detections than `max_detections`; the rest started no candidate.", "detections left"),
    Event.ATTITUDE_SUSPECT: ("Every track missed at once, so the frame started no candidate.", "tracks that missed"),
    Event.CLOCK_JUMP: ("A frame's time disagreed with the observer's motion; the frame was dropped.", "sequence count"),
    Event.CLOCK_ADOPTED: ("The jumped clock stayed. Orbits are `clock_doubted` until `accept_clock`.", ""),
    Event.SENSOR_SILENT: ("No frame came for `silence_s`.", ""),
    Event.SHEDDING: ("The shedding level changed.", "level"),
    Event.TRACK_OPENED: ("A candidate became a track.", "track"),
    Event.TRACK_DROPPED: ("A track ended before `min_span_s`, with no orbit.", "track"),
    Event.TRACK_EVICTED: ("The pool was full, so a coasting track was closed early.", "track"),
    Event.TRACK_JOINED: ("The joint fit supported another satellite's tracklet.", "track"),
    Event.JOIN_REFUSED: ("The joint fit did not support a tracklet.", "track"),
    Event.NO_MIXTURE: ("A final orbit gets no mixture: it was shed, or no admissible orbit fits.", "track"),
    Event.TRACK_RESTORED: ("A track slot failed its checksum and was read back from the checkpoint.", "slot"),
    Event.TRACK_LOST: ("A track slot failed its checksum and had no checkpoint.", "slot"),
    Event.JOB_RESTARTED: ("The solver's memory failed its checksum; its work was begun again.", ""),
    Event.MODEL_RESTORED: ("A model failed its checksum and was read back from the store.", "model"),
    Event.MODEL_LOST: ("A model and its stored copy both failed their checksum, or at boot the loader.", "model"),
    Event.TRACKS_DISCARDED: ("Another release or pool size wrote the store. Its tracks, if any, were dropped.", ""),
    Event.COMMAND_FORGED: ("A command's HMAC was wrong.", "APID"),
    Event.COMMAND_REPLAYED: ("A command's counter was not above the last.", "last counter"),
    Event.COMMAND_REFUSED: ("A command does not apply in this state or configuration.", "APID"),
    Event.UPLOAD_TOO_LARGE: ("The model does not fit a slot, or a chunk passes its end.", "bytes allowed"),
    Event.UPLOAD_GAP: ("A chunk came before its turn and was dropped.", "offset wanted"),
    Event.UPLOAD_INCOMPLETE: ("`upload_end` came before the last chunk.", "offset wanted"),
    Event.MODEL_INVALID: ("The loader refused the uploaded model, or it is not one for tracks.", "the loader's code"),
    Event.MODEL_STAGED: ("The uploaded model is valid and stored.", "model"),
    Event.MODEL_ACTIVATED: ("The staged model is now active.", "model"),
    Event.MODEL_ROLLED_BACK: ("The previous model is active again.", "model"),
}


class Shedding(IntEnum):
    """What is given up under overload. Each level includes those before it."""

    NOTHING = 0
    INTERIM_ORBITS = 1
    MIXTURES = 2
    REFINEMENT = 3
    NEW_TRACKS = 4
    FRAMES = 5


class Injection(IntEnum):
    """Faults that the `inject` command can cause."""

    FLIP_MODEL = 1
    FLIP_TRACK = 2
    FLIP_JOB = 3
    FLIP_CONTROL = 4
    STARVE = 5


class FlightStatus(IntEnum):
    """Reasons to distrust an orbit beyond the estimator's own `Status`."""

    CLOCK_DOUBTED = 64
