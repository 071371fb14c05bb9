"""The scorer must be able to fail."""

import numpy as np
import pytest

from firmware_sim.log import FlightLog, Injected
from firmware_sim.packets import Kind, Packet, encode
from firmware_sim.scoring import FaultTally, score_faults, score_orbits
from firmware_sim.sensor import PASS
from firmware_sim.sky import seen_from
from ground.flight.staging import sky_of
from ground.simulation import load_scenario
from onboard.flight.events import Event
from onboard.flight.packets import DEFINITIONS, wire_type


def test_an_ok_orbit_is_wrong_beyond_chi_square_60_or_where_there_is_no_object():
    sky = sky_of(load_scenario("geo"), 100, 4, seed=0)
    passes = np.array([(index, sky.start_s, sky.start_s + 50) for index in range(4)], PASS)
    orbits = np.zeros(4, wire_type(DEFINITIONS[Kind.ORBIT].fields))
    orbits["final"], orbits["epoch_s"], orbits["last_time_s"] = 1, sky.start_s + 25, sky.start_s + 50
    orbits["state"], orbits["covariance"] = sky.objects.at(sky.start_s + 25), np.eye(6)[np.triu_indices(6)]
    orbits["last_direction"] = seen_from(sky.observers.at(sky.start_s + 50, 0)[:3], sky.objects.at(sky.start_s + 50))
    orbits["state"][:2, 0] += 7, 8
    orbits["last_direction"][2] = 0, 0, 1
    orbits["status"][3], orbits["state"][3] = 2, np.nan
    score = score_orbits(orbits, sky, passes)
    assert score.chi_square[:2] == pytest.approx([49, 64])
    assert score.is_wrong.tolist() == [False, True, True, False] and (score.passes, score.passes_ok) == (4, 1)
    assert score.owner.tolist() == [0, 1, -1, 3]


def test_a_pass_is_tracked_only_if_a_final_orbit_spans_most_of_it():
    sky = sky_of(load_scenario("geo"), 100, 3, seed=0)
    passes = np.array([(index, sky.start_s, sky.start_s + 50) for index in range(3)], PASS)
    orbits = np.zeros(3, wire_type(DEFINITIONS[Kind.ORBIT].fields))
    orbits["final"], orbits["first_time_s"] = [1, 1, 0], sky.start_s + np.array([20, 30, 0])
    orbits["last_time_s"] = sky.start_s + 50
    orbits["last_direction"] = seen_from(sky.observers.at(sky.start_s + 50, 0)[:3], sky.objects.at(sky.start_s + 50))
    assert score_orbits(orbits, sky, passes).is_tracked.tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("event", "model", "frames", "tally"),
    [
        (Event.BOOTED, 1, 5, FaultTally(1, 1, 1)),
        (Event.CLUTTER, 1, 5, FaultTally(1, 0, 0)),
        (Event.BOOTED, 0, 5, FaultTally(1, 1, 0)),
        (Event.BOOTED, 1, 0, FaultTally(1, 1, 0)),
    ],
)
def test_a_fault_needs_its_event_to_be_detected_and_good_health_to_be_recovered_from(event, model, frames, tally):
    log, blank = FlightLog(model_number=1), {field.name: 0 for field in DEFINITIONS[Kind.HOUSEKEEPING].fields}
    log.faults.append(Injected("reset", 0, 0))
    log.add_cycle([Packet(Kind.EVENT, encode(Kind.EVENT, time_s=0, event=event, value=0))], 0.0)
    for count in (0, frames):
        health = encode(Kind.HOUSEKEEPING, **blank | {"model": model, "frames": count})
        log.add_cycle([Packet(Kind.HOUSEKEEPING, health)], 0.0)
    assert score_faults(log) == {"reset": tally}
