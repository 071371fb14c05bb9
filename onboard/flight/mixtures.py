"""The flight step with Gaussian mixtures. It is an entry point of its own, so that firmware can leave it out.

After a final orbit the job keeps its copy of the track, builds the mixture piece by piece over the next cycles, and
sends a packet for each mixand. Other orbits wait meanwhile. Once a final one has waited too long, the mixture is shed.
"""

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Record
from onboard.flight.codec import has_room, report, send
from onboard.flight.computer import STALLED, is_sound, take_input
from onboard.flight.events import Event, Shedding
from onboard.flight.packets import Kind
from onboard.flight.solver import age_orbits, mixand_at, put_gaussian, work_on_orbit
from onboard.flight.state import JOB_BYTES, computer_at, job_of, mixing_of, slot_at, workspace_of
from onboard.flight.upkeep import end_cycle
from onboard.flight.work import MIXTURE_PATIENCE, MIXTURE_PIECE_UNITS, shed
from onboard.mixture.build import begin_mixture, continue_mixture
from onboard.tracks.track import track_at


@compiled
def step_with_mixtures(arena: Bytes, bank: Bytes, store: Bytes, inbox: Bytes, outbox: Bytes) -> int:
    """As `step`. It sends mixtures if the configuration's `mixands` is above 0."""
    if not is_sound(arena):
        return STALLED
    computer = computer_at(arena, 0)
    take_input(computer, bank, store, inbox)
    job, mixing = job_of(computer), mixing_of(computer)
    if computer.config.mixands > 0 and mixing.track != 0:
        _go_on(computer, job, mixing)
    else:
        finished = work_on_orbit(computer, bank)
        if computer.config.mixands > 0 and finished != 0:
            mixing.track, mixing.is_whole, mixing.sent = finished, 0, 0
            track, work = track_at(job, JOB_BYTES), workspace_of(computer)
            begin_mixture(track, work, job.solution, mixing.space, computer.config.mixands, mixing.mixture)
    return end_cycle(computer, bank, store, outbox)


@compiled
def _go_on(computer: Record, job: Record, mixing: Record) -> None:
    urgent = age_orbits(computer)
    is_shed = not mixing.is_whole and urgent >= 0 and slot_at(computer, urgent).waited > MIXTURE_PATIENCE
    if is_shed:
        shed(computer, Shedding.MIXTURES)
    track, work = track_at(job, JOB_BYTES), workspace_of(computer)
    for _ in range((computer.work_limit - computer.work) // MIXTURE_PIECE_UNITS):
        if is_shed or mixing.is_whole:
            break
        computer.work += MIXTURE_PIECE_UNITS
        mixing.is_whole = continue_mixture(track, work, mixing.space, mixing.mixture)
    if is_shed or (mixing.is_whole and mixing.mixture.count == 0):
        report(computer.port, Event.NO_MIXTURE, mixing.track)
        mixing.track = 0
    elif mixing.is_whole:
        _send_mixands(computer.port, mixing)


@compiled
def _send_mixands(port: Record, mixing: Record) -> None:
    """As many as the downlink has room for."""
    mixture, mixand = mixing.mixture, mixand_at(port.sending, 0)
    for index in range(mixing.sent, mixture.count):
        if not has_room(port):
            return
        mixand.track, mixand.status, mixand.epoch_s = mixing.track, mixture.status, mixture.epoch_s
        mixand.index, mixand.mixands, mixand.weight = index, mixture.count, mixture.weights[index]
        put_gaussian(mixand, mixture.states[index], mixture.covariances[index])
        send(port, Kind.MIXAND)
        mixing.sent += 1
    mixing.track = 0
