"""The passes that a catalogue's objects make through a sensor's field by themselves.

A look is two minutes of one host's time, drawn at random. The passes that begin during it are followed to their ends,
so long and short ones come as often as they do in nature. Three sieves find them: every object once, then the nearby
ones every few seconds, then each pass frame by frame.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ground import kepler
from ground.errors import InputError
from ground.geometry import line_of_sight, norm, unit
from ground.simulation.catalogue import Catalogue
from ground.simulation.dynamics import Floats, Trajectories, propagate
from ground.simulation.encounters import log_uniform
from ground.simulation.lighting import detectable, sun_and_moon_km
from ground.simulation.scenario import FEWEST_FRAMES, Satellite, Scenario
from ground.simulation.sensing import boresight
from ground.simulation.sources import observer_trajectories
from onboard.constants import MU_KM3_S2
from onboard.records import SAMPLE

Indices = NDArray[np.int64]

LOOK_S = 120.0
LONGEST_PROBE_STEP_S = 5.0
STARE_S = 1200.0  # an object that stays in view this long, as the belt does from a site, gives an arc this often
SPEED_MARGIN = 1.1  # for the speed that an object gains within a look
RANDOM_HOSTS_AT_A_TIME = 16  # which share one propagation of the catalogue

# Work is counted in objects sieved, and a look costs as much as `LOOK_WORK` of them.
LOOK_WORK = 500
WORK_IN_A_ROUND = 500_000
WORK_BEFORE_GIVING_UP = 30_000_000
MOST_WORK_FOR_A_PASS = 3_000_000
STATES_AT_ONCE = 600_000

# A pass that may begin within one probe step after `time_s`, or an object that is in view already.
ENTRY = np.dtype([("look", "i8"), ("object", "i8"), ("time_s", "f8"), ("cadence_s", "f8"), ("staying", "?")])


@dataclass(frozen=True)
class Passes:
    samples: NDArray[np.void]  # exact, one pass after another
    lengths: Indices
    objects: Indices  # into the catalogue


@dataclass(frozen=True)
class Looks:
    scenario: Scenario
    catalogue: Catalogue
    start_s: Floats
    observer: Indices  # into the scenario's observers
    paths: Trajectories
    path: Indices  # of each look's host
    sun_km: Floats  # at each look's start: within a pass, neither moves enough to matter
    moon_km: Floats

    def hosts(self, look: Indices, time_s: Floats) -> Floats:
        return self.paths.at(time_s, self.path[look])

    def sees(self, look: Indices, hosts: Floats, objects: Indices, object_km: Floats) -> NDArray[np.bool_]:
        lights = self.catalogue.magnitudes[objects], self.sun_km[look], self.moon_km[look]
        return detectable(self.scenario, self.observer[look], hosts, object_km, *lights)


def find_passes(scenario: Scenario, count: int, rng: np.random.Generator) -> Passes:
    parts, found = [], 0
    for part, work in _endless_passes(scenario, rng):
        parts.append(part)
        found += len(part.lengths)
        if found >= count:
            break
        if work > WORK_BEFORE_GIVING_UP + MOST_WORK_FOR_A_PASS * found:
            raise InputError(
                f"scenario {scenario.name}: a long search found only {found} passes. Use a larger catalogue, a fainter "
                "limiting magnitude or a wider sensor.field_of_view_deg, or lower the least of arcs.duration_s."
            )
    lengths = np.concatenate([part.lengths for part in parts])[:count]
    samples = np.concatenate([part.samples for part in parts])[: lengths.sum()]
    return Passes(samples, lengths, np.concatenate([part.objects for part in parts])[:count])


def _endless_passes(scenario: Scenario, rng: np.random.Generator) -> Iterator[tuple[Passes, int]]:
    """A few passes at a time, with the work done so far."""
    plan, work = scenario.arcs, 0
    at_once = max(int(STATES_AT_ONCE / max(plan.duration_s.high / plan.cadence_s.low, 1000)), 1)
    while True:
        looks = draw_looks(scenario, rng)
        work += len(looks.start_s) * (len(looks.catalogue) + LOOK_WORK)
        entries = find_entries(looks)
        entries = entries[~entries["staying"] | (rng.random(len(entries)) < LOOK_S / _stare_s(scenario))]
        entries = entries[rng.permutation(len(entries))]  # so that a batch which needs only some has a fair share
        entries["cadence_s"] = log_uniform(plan.cadence_s, len(entries), rng).round(3)
        for first in range(0, max(len(entries), 1), at_once):
            yield follow(looks, entries[first : first + at_once]), work


def draw_looks(scenario: Scenario, rng: np.random.Generator) -> Looks:
    catalogue, plan = scenario.catalogue, scenario.arcs
    assert scenario.passes is not None
    sharing = RANDOM_HOSTS_AT_A_TIME if scenario.passes.random_node_and_phase else 1
    time_count = max(WORK_IN_A_ROUND // ((len(catalogue) + LOOK_WORK) * sharing), 1)
    start_s = np.repeat(scenario.epoch_s + rng.uniform(0, plan.start_window_s, time_count).round(3), sharing)
    observer = rng.integers(len(scenario.observers), size=len(start_s))
    span_s = LOOK_S + _stare_s(scenario) + 4 * LONGEST_PROBE_STEP_S + plan.cadence_s.high
    if scenario.passes.random_node_and_phase:
        nominal = np.array([each.elements for each in scenario.observers if isinstance(each, Satellite)])
        elements = kepler.in_radians(nominal[observer].T)
        elements[3:] = rng.uniform(0, 2 * np.pi, (3, len(start_s)))
        paths, path = propagate(kepler.to_states(elements), start_s, span_s), np.arange(len(start_s))
    else:
        paths, path = observer_trajectories(scenario, plan.start_window_s + span_s), observer
    return Looks(scenario, catalogue, start_s, observer, paths, path, *sun_and_moon_km(start_s))


def _stare_s(scenario: Scenario) -> float:
    return max(STARE_S, scenario.arcs.duration_s.high)


def _probe_step_s(scenario: Scenario) -> float:
    """No pass that is long enough to keep can slip between two probes. It divides a look into whole milliseconds."""
    shortest_s = max(scenario.arcs.duration_s.low, (FEWEST_FRAMES - 1) * scenario.arcs.cadence_s.low)
    return next((step_s for step_s in (LONGEST_PROBE_STEP_S, 4, 3, 2, 1, 0.5) if step_s <= shortest_s), 0.25)


def find_entries(looks: Looks) -> NDArray[np.void]:
    """Where an object is out of sight at one probe and in sight at the next, or in sight at all of a look's probes."""
    step_s = _probe_step_s(looks.scenario)
    offsets_s = step_s * np.arange(round(LOOK_S / step_s) + 1)
    hosts = looks.hosts(np.arange(len(looks.start_s))[:, None], looks.start_s[:, None] + offsets_s)
    look, objects, states = nearby(looks)
    seen, at_once = np.empty((len(look), len(offsets_s)), bool), STATES_AT_ONCE // len(offsets_s)
    for rows in (slice(first, first + at_once) for first in range(0, len(look), at_once)):
        object_km = coast(states[rows], offsets_s - LOOK_S / 2)
        seen[rows] = looks.sees(look[rows, None], hosts[look[rows]], objects[rows, None], object_km)
    begins = seen[:, 1:] & ~seen[:, :-1]
    begins[:, 0] |= seen.all(axis=1)
    pair, probe = np.nonzero(begins)
    entries = np.zeros(len(pair), ENTRY)
    entries["look"], entries["object"], entries["staying"] = look[pair], objects[pair], seen[pair, probe]
    entries["time_s"] = looks.start_s[look[pair]] + offsets_s[probe]
    return entries


def nearby(looks: Looks) -> tuple[Indices, Indices, Floats]:
    """Each look and object such that the object could reach the field during the look, with its state at mid-look."""
    times_s, moment = np.unique(looks.start_s + LOOK_S / 2, return_inverse=True)
    hosts = looks.hosts(np.arange(len(moment)), times_s[moment])
    axes = boresight(looks.scenario, hosts, looks.sun_km)
    turn_rad = norm(np.cross(hosts[:, :3], hosts[:, 3:])) / norm(hosts[:, :3]) ** 2 * (SPEED_MARGIN * LOOK_S / 2)
    half_angle = np.minimum(math.radians(looks.scenario.sensor.field_of_view_deg / 2) + turn_rad, np.pi)
    snapshots, near = looks.catalogue.snapshots(times_s), np.empty((len(hosts), len(looks.catalogue)), bool)
    for index, states in enumerate(snapshots):
        rows = moment == index
        position_km, host_km = np.ascontiguousarray(states[:, :3].T), hosts[rows, :3]
        along_km = axes[rows] @ position_km - np.vecdot(axes[rows], host_km)[:, None]
        range_squared = np.sum(position_km**2, axis=0) - 2 * host_km @ position_km + norm(host_km)[:, None] ** 2
        across_km = np.sqrt(np.abs(range_squared - along_km**2))
        reach_km = (norm(states[:, 3:]) + norm(hosts[rows, 3:]).max()) * (SPEED_MARGIN * LOOK_S / 2)
        cosine, sine = np.cos(half_angle[rows, None]), np.sin(half_angle[rows, None])
        # The nearest point of a cone is on its wall, or else it is the apex.
        by_wall = (across_km * cosine - along_km * sine <= reach_km) & (along_km * cosine + across_km * sine >= 0)
        near[rows] = by_wall | (along_km >= np.sqrt(range_squared) * cosine) | (range_squared <= reach_km**2)
    look, objects = np.nonzero(near)
    return look, objects, snapshots[moment[look], objects]


def coast(states: Floats, elapsed_s: Floats) -> Floats:
    """Positions (n, times, 3) by the f and g series, which over a minute are good to some tens of metres."""
    position_km, velocity_km_s = states[:, None, :3], states[:, None, 3:]
    radius_km = norm(position_km)
    pull, climb = MU_KM3_S2 / radius_km**3, np.vecdot(position_km, velocity_km_s) / radius_km**2
    f, g = 1 - pull * elapsed_s**2 / 2 * (1 - climb * elapsed_s), elapsed_s - pull * elapsed_s**3 / 6
    return f[..., None] * position_km + g[..., None] * velocity_km_s


def follow(looks: Looks, entries: NDArray[np.void]) -> Passes:
    """The entries' passes, less those that are too short. One that is too long is cut at its end."""
    plan, step_s = looks.scenario.arcs, _probe_step_s(looks.scenario)
    entries = entries[looks.catalogue.in_orbit(entries["time_s"], entries["object"])]
    probes = np.ceil(np.where(entries["staying"], _stare_s(looks.scenario), plan.duration_s.high) / step_s).astype(int)
    in_sight = _probes_in_sight(looks, entries, step_s, probes + 1)
    genuine = ~entries["staying"] | (in_sight > probes)
    entries, span_s = entries[genuine], np.minimum(in_sight[genuine] + 1, plan.duration_s.high / step_s + 1) * step_s

    cadence_s = entries["cadence_s"]
    counts = np.ceil(span_s / cadence_s).astype(int) + 1
    owner, frame = _ragged(counts)
    look, objects = entries["look"][owner], entries["object"][owner]
    time_s = entries["time_s"][owner] + frame * cadence_s[owner]
    hosts, states = looks.hosts(look, time_s), looks.catalogue.sgp4_states(time_s, objects)
    seen = looks.sees(look, hosts, objects, states[:, :3])
    first = _first(seen, owner, frame, counts)
    lengths = _first(~seen & (frame > first[owner]), owner, frame, counts) - first
    lengths = np.minimum(lengths, np.floor(plan.duration_s.high / cadence_s + 1e-9).astype(int) + 1)
    lengths[(lengths < FEWEST_FRAMES) | ((lengths - 1) * cadence_s < plan.duration_s.low - 1e-9)] = 0

    kept = (frame >= first[owner]) & (frame < (first + lengths)[owner])
    samples = np.zeros(lengths.sum(), SAMPLE)
    samples["time_s"], samples["observer"] = time_s[kept], looks.observer[look[kept]]
    samples["observer_km"] = host_km = hosts[kept, :3]
    samples["direction"] = unit(line_of_sight(states[kept], host_km))
    return Passes(samples, lengths[lengths > 0], entries["object"][lengths > 0])


def _probes_in_sight(looks: Looks, entries: NDArray[np.void], step_s: float, most: Indices) -> Indices:
    """For how many probes in a row each object is seen. Most passes are short, so the first few are tried first."""
    done, going, stride = np.zeros(len(entries), int), np.arange(len(entries)), 12
    while len(going):
        counts = np.minimum(most[going] - done[going], stride)
        owner, probe = _ragged(counts)
        look, objects = entries["look"][going][owner], entries["object"][going][owner]
        time_s = entries["time_s"][going][owner] + (done[going][owner] + probe + 1) * step_s
        object_km = looks.catalogue.sgp4_states(time_s, objects)[:, :3]
        unseen = ~looks.sees(look, looks.hosts(look, time_s), objects, object_km)
        # The second sieve saw it at the first probe, if only just.
        run = _first(unseen & (done[going][owner] + probe > 0), owner, probe, counts)
        done[going] += run
        going, stride = going[(run == counts) & (done[going] < most[going])], 8 * stride
    return done


def _ragged(counts: Indices) -> tuple[Indices, Indices]:
    """For rows of these lengths laid end to end: each item's row, and its place in the row."""
    row = np.repeat(np.arange(len(counts)), counts)
    return row, np.arange(len(row)) - (np.cumsum(counts) - counts)[row]


def _first(mask: NDArray[np.bool_], row: Indices, place: Indices, counts: Indices) -> Indices:
    """The first place in each row where the mask is set, or else the row's length."""
    first = counts.copy()
    np.minimum.at(first, row[mask], place[mask])
    return first
