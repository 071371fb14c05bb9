"""Decides which orbit is worked on and for how long, and sends the result.

A job works on a copy of its track, so the track goes on growing while a refinement is spread over cycles.
"""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Floats, Record, record_reader
from onboard.compiler.parts import has_sky
from onboard.estimator.population.mixands import merge_likest, mode_count, publish_covariance
from onboard.estimator.records import EVALUATION_UNITS, POINT_UNITS, Progress
from onboard.estimator.solve import resume_from, solve
from onboard.flight.bank import active_span
from onboard.flight.blocks import block_at, copy_block
from onboard.flight.codec import has_room, report, send
from onboard.flight.crosslink import PARTNER_OFFSET
from onboard.flight.events import Event, FlightStatus, Shedding
from onboard.flight.packets import DEFINITIONS, Kind, cell_type
from onboard.flight.state import (
    JOB_BYTES,
    PARTNER,
    SHARED_POINT_BYTES,
    SLOT_BYTES,
    UNSEALED,
    Phase,
    exchange_of,
    job_of,
    shared_point_at,
    slot_at,
    workspace_of,
)
from onboard.flight.work import (
    INTERIM_PATIENCE,
    MIXTURE_PATIENCE,
    MODEL_BYTES_PER_UNIT,
    REFINEMENT_PATIENCE,
    SEARCH_UNITS,
    SOLVE_UNITS,
    START_UNITS,
    shed,
)
from onboard.inference.sky_layout import is_regime_model, kernel_count
from onboard.inference.training_range import track_input
from onboard.maths.vectors import store, unit, vector
from onboard.records import SETTINGS, Stage, Status
from onboard.tracks.track import push, track_at

_NO_SLICE = -1
_LEAST_EVALUATIONS = 3  # fewer would make no progress
_MOST_EVALUATIONS = 400  # of one job, after which it is sent as it stands
_MOST_WALKING_EVALUATIONS = 16_000  # some 12 s of cycles, which only arcs of a few seconds come near
_JOINT_NOISE_SCALE = 1.5  # above it, the two satellites' samples disagree
_SETTINGS_BYTES = SETTINGS.itemsize

_orbit_at = record_reader(cell_type(DEFINITIONS[Kind.ORBIT].fields))
mixand_at = record_reader(cell_type(DEFINITIONS[Kind.MIXAND].fields))


@compiled
def work_on_orbit(computer: Record, bank: Bytes) -> int:
    """Spend what is left of the cycle on one job.

    Returns the track's number if its final orbit was sent and no mixture follows it, or else 0.
    """
    start, stop = active_span(computer)
    job, model = job_of(computer), bank[start:stop]
    if has_sky() and job.modes_left > 0:
        age_orbits(computer)
        _send_modes(computer, job)
        return 0
    fixed_units, earlier_model = _fixed_units(model), job.model
    evaluations = _plan_slice(computer, job, model, fixed_units)
    if evaluations == _NO_SLICE:
        return 0
    work, model = workspace_of(computer), bank[start : stop if job.model != 0 else start]
    if job.evaluations > 0 and job.model == earlier_model:
        resume_from(work, job.solution)
    solve(track_at(job, JOB_BYTES), work, model, job.stage, math.nan, evaluations, job.solution)
    computer.work += fixed_units + job.solution.iterations * _evaluation_units(job)
    return _finish_slice(computer, job, evaluations)


@compiled
def _fixed_units(model: Bytes) -> int:
    """Of a slice, whatever its evaluations. A fit that the model cannot explain turns to the search without one."""
    further_starts = int(track_input(model).start_count) - 1 if is_regime_model(model) else 0
    return SOLVE_UNITS + SEARCH_UNITS + further_starts * START_UNITS + len(model) // MODEL_BYTES_PER_UNIT


@compiled
def _evaluation_units(job: Record) -> int:
    return EVALUATION_UNITS + POINT_UNITS * track_at(job, JOB_BYTES).point_count


@compiled
def _plan_slice(computer: Record, job: Record, model: Bytes, fixed_units: int) -> int:
    """How many evaluations the job may make in this cycle, or _NO_SLICE."""
    durable, urgent = computer.durable, age_orbits(computer)
    if job.number != 0 and slot_at(computer, job.slot).number != job.number:  # the slot was restored to an older track
        job.number = 0
    if job.number != 0 and not job.final and computer.shedding >= Shedding.INTERIM_ORBITS:
        job.number = 0
    if job.number == 0 and urgent >= 0:
        _start_job(computer, job, urgent)
    if job.number == 0 or not has_room(computer.port):
        return _NO_SLICE

    # A track opened before there was a regime model has no embedding for one.
    anchored = is_regime_model(model) and track_at(job, JOB_BYTES).embedding.least_range_km > 0.0
    job.model = durable.model_number[durable.active] if anchored or kernel_count(model) > 0 else 0
    spare = computer.work_limit - computer.work - fixed_units
    if anchored and not job.joint and slot_at(computer, job.slot).waited > REFINEMENT_PATIENCE:
        shed(computer, Shedding.REFINEMENT)
        job.stage = Stage.LEARNED.value
        return 0 if spare >= 0 else _NO_SLICE
    job.stage = Stage.REFINED.value
    evaluations = spare // _evaluation_units(job)
    return evaluations if evaluations >= _LEAST_EVALUATIONS else _NO_SLICE


@compiled
def age_orbits(computer: Record) -> int:
    """Age every orbit that is due, and return the slot of the oldest, final before interim, or −1."""
    urgent, highest = -1, 0
    for index in range(computer.config.tracks):
        slot = slot_at(computer, index)
        is_final = slot.phase == Phase.CLOSED
        if not (is_final or (slot.phase == Phase.OPEN and slot.filter.time_s >= slot.report_time_s)):
            continue
        slot.seal, slot.waited = UNSEALED, slot.waited + 1
        if slot.waited > min(INTERIM_PATIENCE + computer.config.tracks, MIXTURE_PATIENCE):  # all may come due at once
            shed(computer, Shedding.INTERIM_ORBITS)
        if not is_final and computer.shedding >= Shedding.INTERIM_ORBITS:
            slot.report_time_s, slot.waited = slot.filter.time_s + computer.config.report_s, 0
        priority = slot.waited + (1 << 32 if is_final else 0)
        if priority > highest:
            urgent, highest = index, priority
    return urgent


@compiled
def _start_job(computer: Record, job: Record, index: int) -> None:
    slot, track = slot_at(computer, index), track_at(job, JOB_BYTES)
    job.number, job.slot, job.final, job.evaluations = slot.number, index, slot.phase == Phase.CLOSED, 0
    job.last_time_s = slot.filter.time_s
    store(job.last_direction, unit(vector(slot.filter.motion[0])))
    copy_block(block_at(job, JOB_BYTES), block_at(slot, SLOT_BYTES), computer.track_bytes)
    settings = workspace_of(computer).settings
    copy_block(block_at(settings, 0), block_at(computer.config.settings, 0), _SETTINGS_BYTES)

    job.joint, job.own_outliers = 0, track.outliers
    if computer.config.satellite != 0 and slot.waited <= REFINEMENT_PATIENCE:
        exchange = exchange_of(computer, slot)
        for number in range(exchange.counts[PARTNER]):
            point = shared_point_at(exchange, PARTNER_OFFSET + number * SHARED_POINT_BYTES)
            direction, observer_km = vector(point.direction), vector(point.observer_km)
            push(track, point.time_s, direction, observer_km, point.sigma_rad, PARTNER)
            job.joint = 1


@compiled
def _finish_slice(computer: Record, job: Record, allowed: int) -> int:
    """If the job is done, send its orbit."""
    solution, slot = job.solution, slot_at(computer, job.slot)
    job.evaluations += solution.iterations
    ran_out = solution.status == Status.NOT_CONVERGED and 0 < allowed <= solution.iterations
    walking = workspace_of(computer).budget.progress == Progress.WALKING
    if ran_out and job.evaluations < (_MOST_WALKING_EVALUATIONS if walking else _MOST_EVALUATIONS):
        return 0
    slot.seal, number, job.number = UNSEALED, job.number, 0
    if job.joint:
        exchange = exchange_of(computer, slot)
        if not _supports_join(job):
            exchange.counts[PARTNER] = exchange.joined = 0  # and the orbit, still due, is solved without it
            report(computer.port, Event.JOIN_REFUSED, number)
            return 0
        if not exchange.joined:
            exchange.joined = 1
            report(computer.port, Event.TRACK_JOINED, number)
    _send_orbit(computer, job, slot)
    if job.final:
        slot.phase = Phase.FREE.value
    elif slot.phase == Phase.OPEN:
        slot.report_time_s, slot.waited = job.last_time_s + computer.config.report_s, 0
    if has_sky() and job.final and (solution.status == Status.AMBIGUOUS or computer.config.mixands > 0):
        _plan_modes(computer, job, number)
    return number if job.final and job.modes_left == 0 else 0


@compiled
def _plan_modes(computer: Record, job: Record, number: int) -> None:
    """A sky model's mixture follows its final orbit. Other orbits wait, since it lies in the workspace."""
    work = workspace_of(computer)
    while 0 < computer.config.mixands < mode_count(work):
        merge_likest(work.posterior)
    job.modes_left, job.modes_track = mode_count(work), number


@compiled
def _send_modes(computer: Record, job: Record) -> None:
    """As many as the downlink has room for."""
    work, mixand = workspace_of(computer), mixand_at(computer.port.sending, 0)
    posterior, job.modes_left = work.posterior, min(job.modes_left, mode_count(work))
    while job.modes_left > 0 and has_room(computer.port):
        index, job.modes_left = posterior.count - job.modes_left, job.modes_left - 1
        mixand.track, mixand.status, mixand.epoch_s = job.modes_track, job.solution.status, posterior.epoch_s
        mixand.index, mixand.mixands, mixand.weight = index, posterior.count, posterior.weights[index]
        publish_covariance(posterior, index, work.fit.covariance)
        put_gaussian(mixand, posterior.states[index], work.fit.covariance)
        send(computer.port, Kind.MIXAND)


@compiled
def _supports_join(job: Record) -> bool:
    """One orbit must explain every sample of both, with no more noise than they state."""
    solution = job.solution
    noise_scale = max(solution.noise_scale_along, solution.noise_scale_across)
    return solution.status == Status.OK and solution.outliers == job.own_outliers and noise_scale < _JOINT_NOISE_SCALE


@compiled
def _send_orbit(computer: Record, job: Record, slot: Record) -> None:
    orbit, solution = _orbit_at(computer.port.sending, 0), job.solution
    orbit.track, orbit.final, orbit.model = slot.number, job.final, job.model
    orbit.status, orbit.stage, orbit.observers = solution.status, solution.stage, solution.observers
    if solution.status == Status.OK and computer.durable.clock.doubted:
        orbit.status = FlightStatus.CLOCK_DOUBTED.value
    orbit.used, orbit.residual_rms_rad, orbit.epoch_s = solution.used, solution.residual_rms_rad, solution.epoch_s
    orbit.first_time_s, orbit.last_time_s = slot.first_time_s, job.last_time_s
    store(orbit.last_direction, vector(job.last_direction))
    put_gaussian(orbit, solution.state, solution.covariance)
    send(computer.port, Kind.ORBIT)
    computer.orbits += 1


@compiled
def put_gaussian(message: Record, state: Floats, covariance: Floats) -> None:
    cell = 0
    for row in range(6):
        message.state[row] = state[row]
        for column in range(row, 6):
            message.covariance[cell] = covariance[row, column]
            cell += 1
