from dataclasses import replace

import numpy as np
import pytest

from firmware_sim.computer import FlightComputer, allocation_count
from firmware_sim.config import FlightConfig
from firmware_sim.errors import FlightError
from firmware_sim.packets import Decoder, Kind, covariance_of
from onboard.compiler.memory import allocate
from onboard.flight import computer as flight
from onboard.flight.events import Injection, Shedding
from onboard.flight.state import COMPUTER
from onboard.mixture import Mixture
from tests.onboard.flight.rig import CONFIG, SIGMA_RAD, START_S, Rig, chi_square, truth

KIB = 1024


def test_the_arena_keeps_within_its_budgets():
    assert flight.arena_bytes(FlightConfig(tracks=32, max_detections=64).to_bytes()) <= 256 * KIB
    assert flight.arena_bytes(FlightConfig(tracks=4, max_detections=32, satellite=0).to_bytes()) <= 32 * KIB


def test_nothing_is_allocated_and_the_counter_would_show_it():
    import numba

    rig = Rig()
    before = allocation_count()
    rig.watch(35, range(3), false=20)
    assert len(rig.finish()) == 3 and allocation_count() == before
    numba.njit(lambda: np.zeros(3))()
    assert allocation_count() > before


@pytest.mark.parametrize("short", ["arena", "bank", "store"])
def test_memory_that_is_one_byte_short_is_refused(short):
    config = CONFIG.to_bytes()
    memory = [
        allocate(getattr(flight, f"{name}_bytes")(config) - (name == short)) for name in ("arena", "bank", "store")
    ]
    assert flight.boot(config, *memory) == flight.BootError[f"{short.upper()}_TOO_SMALL"]


def test_a_budget_that_the_scrub_would_use_up_is_refused_with_the_least_that_will_do():
    config = replace(CONFIG, tracks=1024)
    least = flight.least_work(config.to_bytes())
    with pytest.raises(FlightError, match=f"Allow {least:,} or more"):
        FlightComputer(config)
    rig = Rig(tracks=1024, work_per_cycle=least)
    rig.watch(20)
    assert rig.finish()[0].label("status") == "ok"


def test_output_that_does_not_fit_waits_for_the_next_cycle():
    computer, outbox, decoder = FlightComputer(), allocate(5), Decoder()
    packets = []
    for _ in range(5):
        length = flight.step(computer.arena, computer.bank, computer.store, allocate(0), outbox)
        packets += decoder.feed(outbox[:length].tobytes())
    assert [packet.label("event") for packet in packets] == ["booted"]


def test_a_refinement_spread_over_cycles_ends_where_a_whole_one_does():
    def refined(units):
        rig = Rig()
        rig.watch(25, sigma_rad=SIGMA_RAD / 3)  # understated noise takes further rounds of the fit
        rig.command(Kind.INJECT, fault=Injection.STARVE, where=90, amount=units)
        rig.command(Kind.CLOSE_TRACKS)
        for cycles in range(90):
            if rig.of(Kind.ORBIT):
                return rig.of(Kind.ORBIT)[0], cycles
            rig.step()

    (whole, whole_cycles), (spread, spread_cycles) = refined(3000), refined(410)
    assert whole_cycles == 0 < spread_cycles and (spread.label("stage"), spread.label("status")) == ("refined", "ok")
    change = spread["state"] - whole["state"]
    assert change @ np.linalg.solve(covariance_of(whole.fields), change) < 0.1


@pytest.mark.parametrize(
    ("units", "level"),
    [(360, Shedding.REFINEMENT), (200, Shedding.INTERIM_ORBITS), (60, Shedding.NEW_TRACKS), (5, Shedding.FRAMES)],
)
def test_overload_sheds_work_reports_it_and_recovers(units, level):
    rig = Rig()
    rig.watch(28, range(3))
    rig.command(Kind.INJECT, fault=Injection.STARVE, where=250, amount=units)
    if level == Shedding.REFINEMENT:
        assert [orbit.label("stage") for orbit in rig.finish(24)] == ["learned"] * 3
    else:
        rig.watch(10, range(3), false=10)
    assert max(rig.values("shedding")) == level
    rig.watch(30, range(3))
    assert rig.health()["shedding"] == Shedding.NOTHING
    assert [orbit.label("status") for orbit in rig.finish()[-3:]] == ["ok"] * 3


def test_a_flood_of_input_cannot_stretch_a_cycle_far_past_its_budget():
    rig = Rig()
    assert "shedding" in rig.answer(b"".join(rig.frame(false=199) for _ in range(500)))
    assert rig.health()["peak_work"] < 1.1 * CONFIG.work_per_cycle


@pytest.mark.parametrize(
    ("fault", "event"),
    [
        (Injection.FLIP_MODEL, "model_restored"),
        (Injection.FLIP_TRACK, "track_restored"),
        (Injection.FLIP_JOB, "job_restarted"),
        (Injection.FLIP_CONTROL, "booted"),
    ],
)
def test_a_flipped_bit_is_mended_and_the_track_goes_on(fault, event):
    rig = Rig(tracks=2)
    rig.watch(10)
    for bit in np.random.default_rng(fault).integers(1 << 32, size=20):
        rig.command(Kind.INJECT, fault=fault, where=bit, amount=0)
        rig.watch(1.5)
    assert len(rig.values(event)) == 20
    (orbit,) = rig.finish()
    assert orbit.label("status") == "ok" and orbit["model"] == 1 and orbit["first_time_s"] == START_S
    assert chi_square(orbit, 0) < 30


def test_every_bit_of_the_computers_own_record_is_under_its_seal():
    computer = FlightComputer(FlightConfig(tracks=1, max_detections=1))
    memory = computer.arena, computer.bank, computer.store, allocate(0), allocate(0)
    for bit in range(8 * COMPUTER.itemsize):
        computer.arena[bit // 8] ^= 1 << bit % 8
        assert flight.step(*memory) == flight.STALLED
        computer.arena[bit // 8] ^= 1 << bit % 8
    assert flight.step(*memory) == 0


def test_a_restart_keeps_the_model_and_every_sample():
    rig = Rig()
    rig.watch(20, range(3))
    rig.command(Kind.RESTART)
    rig.idle(0.5)
    assert rig.values("booted") == [3]
    assert [(orbit["model"], orbit["used"]) for orbit in rig.finish()] == [(1, 100)] * 3


def test_a_final_orbit_is_followed_by_a_mixture_that_holds_the_truth():
    settings = replace(CONFIG.settings, periapsis_min_km=36_900, apoapsis_max_km=48_400)
    rig = Rig(model=None, mixands=13, settings=settings)
    rig.watch(20)
    (orbit,) = rig.finish(20)
    mixands = np.array([packet.fields for packet in rig.of(Kind.MIXAND)])
    assert orbit.label("status") != "ok" and len(mixands) > 3
    assert mixands["index"].tolist() == list(range(mixands["mixands"][0])) and set(mixands["track"]) == {orbit["track"]}
    assert mixands["weight"].sum() == pytest.approx(1)
    mixture = Mixture(orbit["epoch_s"], mixands["weight"], mixands["state"].astype(float), covariance_of(mixands))
    densities = mixture.log_density(mixture.draw(2000, np.random.default_rng(0)))
    assert mixture.log_density(truth(0, orbit["epoch_s"] - START_S)) > np.quantile(densities, 0.001)
    assert max(packet["peak_work"] for packet in rig.of(Kind.HOUSEKEEPING)) <= CONFIG.work_per_cycle


def test_mixtures_are_shed_before_final_orbits_suffer():
    rig = Rig(mixands=13)
    rig.watch(20, range(8))
    assert [orbit.label("stage") for orbit in rig.finish(30)] == ["refined"] * 8
    mixed = {packet["track"] for packet in rig.of(Kind.MIXAND)}
    assert mixed and rig.values("no_mixture") and len(mixed) + len(rig.values("no_mixture")) == 8
