"""A sky model in the flight computer."""

import numpy as np
import pytest

from firmware_sim.packets import Kind
from onboard import Status
from tests.onboard.flight.rig import Rig, chi_square


@pytest.mark.parametrize("work_per_cycle", [1700, 40_000])
def test_a_short_track_is_solved_however_its_work_is_sliced(work_per_cycle):
    rig = Rig("sky-wdr", tracks=2, work_per_cycle=work_per_cycle)
    rig.watch(15)
    (orbit,) = rig.finish(90)
    assert (orbit["status"], orbit["model"]) == (Status.OK, 1)
    assert chi_square(orbit, 0) < 30
    assert not rig.of(Kind.MIXAND)


@pytest.mark.parametrize("mixands", [3, 12])
def test_its_own_mixture_follows_the_orbit_when_mixtures_are_asked_for(mixands):
    rig = Rig("sky-wdr", mixands=mixands)
    rig.watch(15)
    (orbit,) = rig.finish(20)
    sent = rig.of(Kind.MIXAND)
    assert [(each["index"], each["mixands"]) for each in sent] == [(n, min(mixands, 6)) for n in range(min(mixands, 6))]
    assert sum(each["weight"] for each in sent) == pytest.approx(1)
    heaviest = max(sent, key=lambda each: each["weight"])
    assert np.linalg.norm(heaviest["state"][:3] - orbit["state"][:3]) < 300
