"""The flight computer's configuration and memory. None of it holds a pointer, so all of it can be copied and sealed.

    arena   COMPUTER, gates, sightings, chains | the job | the track slots
    job     JOB, a track, the solver's workspace, and with mixtures a MIXING
    slot    SLOT, a track, and with a crosslink an EXCHANGE
    bank    two model slots
    store   two copies of DURABLE | two model slots | two copies of each track slot

Each part between bars in the arena is a sealed block, and so is each slot.
"""

from enum import IntEnum

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record, layout, record_reader
from onboard.estimator.workspace import workspace_at
from onboard.flight.blocks import BLOCK_FIELDS
from onboard.flight.codec import PORT
from onboard.flight.hmac import HASHER, KEY_BYTES
from onboard.flight.packets import DEFINITIONS, FRAME_DETECTIONS, TRACKLET_POINTS, Kind, cell_type
from onboard.mixture.records import MIXTURE, MIXTURE_WORKSPACE
from onboard.records import SETTINGS, SOLUTION

MAX_TRACKS = 1024
MAX_DETECTIONS = FRAME_DETECTIONS
MAX_MODEL_BYTES = 1 << 24

CYCLE_S = 0.1
CYCLES_PER_SECOND = 10
RECENT_FRAMES = 8  # a candidate must be confirmed within these
CHAIN_HITS = 3  # one more detection confirms a candidate
UNSEALED = 0  # the seal of a slot that this cycle has changed
RESTART = -1  # as a pending flip
OWN_SENSOR, PARTNER = 0, 1  # a track's observers

CONFIG = layout(
    ("settings", SETTINGS),  # the estimator's
    ("tracks", "i8"),  # slots in the pool, 1 to 1024
    ("max_detections", "i8"),  # of one frame that may start or extend candidates, 1 to 200
    ("track_points", "i8"),  # stored for refinement, 16 to 4096
    ("model_slot_bytes", "i8"),  # the largest model that can be uploaded
    ("work_per_cycle", "i8"),  # a unit is about 1,000 Cortex-M7 instructions
    ("satellite", "i8"),  # this one's number on the crosslink; 0 for no crosslink
    ("mixands", "i8"),  # the most in a mixture, up to 13; 0 for none. Only the step with mixtures reads it
    ("allow_injection", "i8"),  # 1 on a test bench, where a command may cause faults
    ("field_sr", "f8"),  # the sensor's solid angle, over which false detections fall
    ("max_rate_rad_s", "f8"),  # of the fastest object across the stars; slower ones lose nothing by it
    ("coast_s", "f8"),  # a track unseen for this long closes
    ("min_span_s", "f8"),  # a shorter track gets no orbit
    ("report_s", "f8"),  # between a track's interim orbits
    ("silence_s", "f8"),  # without frames, before that is reported
    ("motion_tolerance_km", "f8"),  # by which the observer may miss where its velocity and the frames' times put it
    ("has_key", "i8"),  # 1 if commands must be signed
    ("key", "u1", (KEY_BYTES,)),  # padded with zeros
)
CONFIG_BYTES = CONFIG.itemsize

CLOCK = layout(  # from the last frame that was accepted
    ("time_s", "f8"),
    ("observer_km", "f8", (3,)),
    ("observer_km_s", "f8", (3,)),
    ("is_set", "i8"),
    ("doubted", "i8"),
)


class Spare(IntEnum):
    """What the inactive model slot holds."""

    EMPTY = 0
    FILLING = 1
    STAGED = 2
    PREVIOUS = 3


# Every release reads the stores of those before it, so this and CLOCK never change. The stored models lie just after.
DURABLE = layout(  # what a reset must keep, the tracks and the models' bytes aside
    *BLOCK_FIELDS,
    ("slot_layout", "i8"),  # stored tracks are used only by software that lays them out alike
    ("boots", "i8"),
    ("command_counter", "i8"),
    ("next_track", "i8"),
    ("active", "i8"),  # the model slot in use
    ("spare", "i8"),
    ("upload_length", "i8"),
    ("uploaded", "i8"),
    ("model_number", "i8", (2,)),
    ("model_length", "i8", (2,)),  # 0 where there is no valid model
    ("model_seal", "i8", (2,)),
    ("clock", CLOCK),
)

DURABLE_BYTES = DURABLE.itemsize

COMPUTER = layout(
    *BLOCK_FIELDS,
    # Sizes and offsets in bytes, fixed at boot.
    ("control_bytes", "i8"),
    ("sightings_offset", "i8"),
    ("chains_offset", "i8"),
    ("track_bytes", "i8"),
    ("job_bytes", "i8"),
    ("slot_bytes", "i8"),
    ("model_bytes", "i8"),
    # The executive.
    ("cycle", "i8"),
    ("work", "i8"),  # units spent in this cycle
    ("work_limit", "i8"),
    ("peak_work", "i8"),
    ("starved_cycles", "i8"),
    ("starved_work", "i8"),
    ("shedding", "i8"),  # as last reported
    ("shed_lately", "i8"),  # the highest level since the last housekeeping
    ("orbits", "i8"),
    ("pending_flip", "i8"),  # an injected fault that strikes once this cycle has sealed its memory
    ("pending_bit", "i8"),
    # Frames.
    ("frames", "i8"),
    ("frame_number", "i8"),  # by which candidates name frames
    ("frame_sequence", "i8"),  # −1 before the first
    ("idle_cycles", "i8"),  # since a frame was accepted
    ("refusing_since", "i8"),  # the cycle from which every frame's time was refused, or −1
    ("widest_gate_rad2", "f8"),  # the squared radius of the largest gate that this frame's clutter allows
    ("recent_time_s", "f8", (RECENT_FRAMES,)),
    ("recent_sigma_rad", "f8", (RECENT_FRAMES,)),
    ("recent_observer_km", "f8", (RECENT_FRAMES, 3)),
    # The linker's rings.
    ("next_sighting", "i8"),
    ("next_chain", "i8"),
    ("config", CONFIG),
    ("durable", DURABLE),
    ("hasher", HASHER),
    ("port", PORT),
)
COMPUTER_BYTES = COMPUTER.itemsize

GATE = layout(  # where one open track expects its detection in this frame
    ("direction", "f8", (3,)),
    ("radius_squared", "f8"),
    ("detection", "f8", (3,)),
    ("slot", "i4"),
    ("claims", "i4"),
)
SIGHTING = layout(("direction", "f4", (3,)), ("frame", "i4"))  # a detection that no track claimed; frame 0 is none
CHAIN = layout(("direction", "f4", (CHAIN_HITS, 3)), ("frame", "i4", (CHAIN_HITS,)), ("hits", "i4"))
GATE_BYTES, SIGHTING_BYTES, CHAIN_BYTES = GATE.itemsize, SIGHTING.itemsize, CHAIN.itemsize


class Phase(IntEnum):
    FREE = 0
    OPEN = 1
    CLOSED = 2  # and waiting for its final orbit


FILTER = layout(  # a line of sight with constant acceleration; every axis has the same covariance
    ("time_s", "f8"),
    ("motion", "f8", (3, 3)),  # direction, rate and acceleration
    ("covariance", "f8", (3, 3)),
)

SLOT = layout(
    *BLOCK_FIELDS,
    ("phase", "i8"),
    ("number", "i8"),
    ("first_time_s", "f8"),
    ("report_time_s", "f8"),  # when the next interim orbit is due
    ("waited", "i4"),  # cycles for which an orbit has been due
    ("crowded", "i4"),  # frames that its gate must hold one detection alone, before it takes any again
    ("filter", FILTER),
)
SLOT_BYTES = SLOT.itemsize

SHARED_POINT = cell_type(DEFINITIONS[Kind.TRACKLET].item)
SHARED_POINT_BYTES = SHARED_POINT.itemsize
EXCHANGE = layout(
    ("points", "u8", (2 * TRACKLET_POINTS * SHARED_POINT_BYTES // 8,)),  # ours, then the partner's
    ("counts", "i8", (2,)),
    ("spacing_s", "f8"),  # between the points that we keep
    ("send_time_s", "f8"),
    ("joined", "i8"),  # 1 once the joint fit has supported the partner
)

JOB = layout(
    *BLOCK_FIELDS,
    ("number", "i8"),  # of the track; 0 when there is no job
    ("slot", "i8"),
    ("final", "i8"),
    ("stage", "i8"),
    ("model", "i8"),  # its number, or 0
    ("joint", "i8"),  # 1 if the copy has the partner's samples too
    ("own_outliers", "i8"),  # before those went in
    ("evaluations", "i8"),  # so far
    ("modes_left", "i8"),  # Gaussians of the last orbit's mixture that are still to be sent
    ("modes_track", "i8"),
    ("last_time_s", "f8"),
    ("last_direction", "f8", (3,)),
    ("solution", SOLUTION),
)
JOB_BYTES = JOB.itemsize

MIXING = layout(
    ("track", "i8"),  # its number; 0 when no mixture is being built or sent
    ("is_whole", "i8"),
    ("sent", "i8"),
    ("space", MIXTURE_WORKSPACE),
    ("mixture", MIXTURE),
)
MIXING_BYTES = MIXING.itemsize

_job_at = record_reader(JOB)
_mixing_at = record_reader(MIXING)
config_at = record_reader(CONFIG)
computer_at = record_reader(COMPUTER)
slot_record_at = record_reader(SLOT)
gate_record_at = record_reader(GATE)
sighting_record_at = record_reader(SIGHTING)
chain_record_at = record_reader(CHAIN)
exchange_record_at = record_reader(EXCHANGE)
shared_point_at = record_reader(SHARED_POINT)


@compiled
def job_of(computer: Record) -> Record:
    return _job_at(computer, computer.control_bytes)


@compiled
def workspace_of(computer: Record) -> Record:
    return workspace_at(computer, computer.control_bytes + JOB_BYTES + computer.track_bytes)


@compiled
def mixing_of(computer: Record) -> Record:
    """Only where the configuration has mixands."""
    return _mixing_at(computer, computer.control_bytes + computer.job_bytes - MIXING_BYTES)


@compiled
def slot_at(computer: Record, index: int) -> Record:
    return slot_record_at(computer, computer.control_bytes + computer.job_bytes + index * computer.slot_bytes)


@compiled
def exchange_of(computer: Record, slot: Record) -> Record:
    return exchange_record_at(slot, SLOT_BYTES + computer.track_bytes)
