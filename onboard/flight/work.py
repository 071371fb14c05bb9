"""The work budget. Costs are estimates in units of about 1,000 Cortex-M7 instructions, fixed so that runs repeat."""

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record
from onboard.flight.codec import report
from onboard.flight.events import Event, Shedding

# How many of each thing one unit pays for.
SEALED_BYTES_PER_UNIT = 500
RECEIVED_BYTES_PER_UNIT = 25
SIGNED_BYTES_PER_UNIT = 4
VALIDATED_BYTES_PER_UNIT = 10
MODEL_BYTES_PER_UNIT = 250  # of a model that is evaluated
COMPARISONS_PER_UNIT = 20
# What one of each thing costs.
SIGNATURE_UNITS = 64
TRACK_UPDATE_UNITS = 8
SOLVE_UNITS = 100  # the anchor, and what follows a fit
START_UNITS = 240  # each further range that a model starts its anchor from
SEARCH_UNITS = 150  # the scan over range, and the probes of the ellipsoid
MIXTURE_PIECE_UNITS = 1000

LEAST_FREE_UNITS = 1000  # that a budget must leave after the scrub

# Cycles for which an orbit may wait before work is shed.
INTERIM_PATIENCE = 20
MIXTURE_PATIENCE = 80
REFINEMENT_PATIENCE = 100


@compiled
def afford(computer: Record, units: int) -> bool:
    """Spend the units, if this cycle has them."""
    if computer.work + units > computer.work_limit:
        return False
    computer.work += units
    return True


@compiled
def shed(computer: Record, level: Shedding) -> None:
    computer.shed_lately = max(computer.shed_lately, level.value)
    if level.value > computer.shedding:
        computer.shedding = level.value
        report(computer.port, Event.SHEDDING, computer.shedding)
