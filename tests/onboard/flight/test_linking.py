import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from firmware_sim.packets import Kind, encode
from tests.onboard.flight.rig import ALONG_X, SIGMA_RAD, Rig, chi_square, circle

WRONG = 30
ONE_SIGMA_APART = SIGMA_RAD * 35_000 / 42_164 / 0.003  # in the numbers of the rig's objects


def oncoming(height_km, overhead_s, lag_s=0.0):
    """It flies the other way, this far above the observer: 2°/s at 420 km."""
    phase_rad = -1.06e-3 * overhead_s
    return lambda elapsed_s: circle(7078 + height_km, phase_rad, 1.7 + np.pi, elapsed_s - overhead_s - lag_s)


def test_unlabelled_detections_among_false_ones_become_one_track_for_each_object():
    rig = Rig()
    rig.watch(40, range(5), false=20)
    orbits = sorted(rig.finish(), key=lambda orbit: orbit["last_direction"][1])
    assert len(rig.values("track_opened")) == len(orbits) == 5
    for number, orbit in enumerate(orbits):
        assert orbit.label("status") == "ok" and orbit["used"] >= 195
        assert chi_square(orbit, number) < WRONG


def test_the_default_setting_follows_a_fast_train_and_coasts_a_geostationary_object_through_clutter():
    rig, train = Rig(model=None), [oncoming(420, 6, lag_s) for lag_s in (0, 0.5, 1)]
    rig.watch(12, [0, *train], false=30)
    rig.watch(8, [], false=30)
    rig.watch(10, [0], false=30)
    *fast, slow = sorted(rig.finish(), key=lambda orbit: orbit["last_time_s"])
    assert slow["used"] >= 108 and slow["last_time_s"] - slow["first_time_s"] > 29
    assert len(fast) == 3 and all(orbit["used"] >= 58 for orbit in fast)
    assert all(min(chi_square(orbit, path) for orbit in fast) < WRONG for path in train)


def test_clutter_that_fills_the_frame_does_not_crowd_out_slow_objects():
    rig = Rig()
    rig.watch(10, range(3), false=60)
    assert [orbit["used"] >= 45 for orbit in rig.finish()] == [True] * 3


def test_an_object_that_comes_head_on_keeps_one_track_as_it_speeds_up():
    rig = Rig(model=None)

    def path(elapsed_s):  # it falls at 14 km/s, from 1,500 km to 240, and 30 km to one side: 0.01 to 0.4°/s
        return circle(7078, 0, 1.7, elapsed_s) + np.array([1500 - 14 * elapsed_s, 30, 0, -14, 0, 0])

    rig.watch(90, [path], false=20)
    (orbit,) = rig.finish()
    assert orbit["last_time_s"] - orbit["first_time_s"] > 89


def test_an_object_beyond_the_stated_rate_is_ignored():
    rig = Rig(max_rate_deg_s=1.0)
    rig.watch(12, [0, oncoming(420, 6)])
    assert rig.values("track_opened") == [1]


def watch_pair(sigmas_apart, seed):
    """The sensor misses each of them in one frame of twenty."""
    rig, pair = Rig(), [lambda t, n=n: circle(42164, 0.003 * n, 0.05, t) for n in (0, sigmas_apart * ONE_SIGMA_APART)]
    rig.rng = np.random.default_rng(seed)
    for _ in range(300):
        rig.watch(0.2, [path for path in pair if rig.rng.random() > 0.05], false=20)
    return rig.finish(), pair


@pytest.mark.parametrize("seed", range(3))
def test_a_close_pair_gives_two_tracks_or_none_but_never_a_blend(seed):
    assert all(orbit["used"] < 8 for orbit in watch_pair(3, seed)[0])
    orbits, pair = watch_pair(12, seed)
    assert [orbit["used"] > 250 for orbit in orbits] == [True, True]
    assert all(min(chi_square(orbit, path) for orbit in orbits) < WRONG for path in pair)


def test_a_track_that_has_lost_its_object_leaves_its_neighbour_alone():
    rig, neighbour = Rig(), 15 * ONE_SIGMA_APART
    rig.watch(6, [0, neighbour])
    rig.watch(20, [neighbour])
    assert sorted(orbit["used"] for orbit in rig.finish()) == [30, 130]


@pytest.mark.parametrize("max_rate_deg_s", [0.05, 3.0])
def test_false_detections_alone_give_no_orbit(max_rate_deg_s):
    rig = Rig(max_rate_deg_s=max_rate_deg_s)
    rig.watch(300, (), false=30)
    assert rig.health()["frames"] == 1500
    assert not rig.finish()


def test_a_track_coasts_through_a_gap_and_closes_after_a_longer_one():
    rig = Rig()
    for seconds, objects in ((20, [0]), (8, []), (20, [0]), (13, [])):
        rig.watch(seconds, objects)
    (final,) = [orbit for orbit in rig.of(Kind.ORBIT) if orbit["final"]]
    assert final["last_time_s"] - final["first_time_s"] == pytest.approx(47.8)


def test_a_full_pool_evicts_only_a_track_that_is_no_longer_seen():
    rig = Rig(tracks=2)
    rig.watch(10, [0, 1])
    rig.watch(10, [0, 1, 2])
    assert rig.values("track_opened") == [1, 2] and not rig.values("track_evicted")
    rig.watch(5, [0, 2])
    assert rig.values("track_evicted") == [2] and rig.values("track_opened") == [1, 2, 3]
    assert [orbit["track"] for orbit in rig.of(Kind.ORBIT) if orbit["final"]] == [2]


def test_two_detections_in_one_gate_are_both_left_out_and_so_are_the_next_few():
    rig = Rig()
    rig.watch(20)
    rig.watch(2, [0, 0])
    rig.watch(8)
    assert rig.finish()[0]["used"] == 132


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
@pytest.mark.parametrize("name", ["time_s", "observer_km", "observer_km_s", "attitude"])
def test_an_impossible_frame_is_reported_and_leaves_the_track_unharmed(name, value):
    rig = Rig()
    rig.watch(10)
    assert rig.answer(rig.frame(**{name: value}), b"") == ["bad_value"]
    rig.watch(10)
    (orbit,) = rig.finish()
    assert orbit["used"] == 100 and chi_square(orbit, 0) < WRONG


def test_lost_repeated_and_late_frames_are_told_apart():
    rig = Rig()
    rig.watch(1)
    held = rig.frame()
    rig.step()
    newer = rig.frame()
    assert rig.answer(newer, newer, held) == ["frames_lost", "frame_repeated", "frame_late"]


def test_an_attitude_glitch_feeds_no_track_and_starts_none():
    rig = Rig()
    rig.watch(15, range(3))
    turned = Rotation.from_quat(ALONG_X, scalar_first=True) * Rotation.from_rotvec([3e-4, 0, 0])
    rig.watch(2, range(3), attitude=turned.as_quat(scalar_first=True))
    rig.watch(15, range(3))
    assert len(rig.values("attitude_suspect")) == 10
    assert [orbit["used"] for orbit in rig.finish()] == [150] * 3


@pytest.mark.parametrize("jump_s", [0.5, -0.5, 3600, -3600])
def test_a_clock_that_jumps_for_good_is_followed_but_doubted_until_the_ground_accepts_it(jump_s):
    rig = Rig()
    rig.watch(25)
    rig.watch(50, late_s=jump_s)
    assert rig.values("clock_jump") and rig.values("clock_adopted")
    assert rig.finish()[-1].label("status") == "clock_doubted"
    rig.command(Kind.ACCEPT_CLOCK)
    rig.watch(25)
    orbit = rig.finish()[-1]
    assert orbit.label("status") == "ok" and chi_square(orbit, 0) < WRONG


def test_a_full_pool_that_comes_due_at_once_loses_no_telemetry():
    rig = Rig()
    rig.watch(35, range(32))
    assert len(rig.finish()) == 32 and len(rig.of(Kind.ORBIT)) == 64
    assert len({packet["track"] for packet in rig.of(Kind.TRACKLET)}) == 32
    assert rig.health()["unsent"] == 0 and not rig.values("shedding")


def linked_pair(ours, theirs):
    own, partner = Rig(), Rig(observer_phase_rad=0.9, satellite=2)
    partner.rng = np.random.default_rng(1)
    for cycle in range(600):
        shared = partner.step(partner.frame(theirs) if cycle % 2 == 0 else b"")
        own.step(
            (own.frame(ours) if cycle % 2 == 0 else b"") + b"".join(p.raw for p in shared if p.kind == Kind.TRACKLET)
        )
    return own


def test_another_satellites_track_of_the_same_object_is_joined_and_fixes_the_range():
    rig = linked_pair([0], [0, 1])
    (orbit,) = rig.finish()
    assert rig.values("track_joined") == [1] and orbit["observers"] == 2
    assert orbit["covariance"][0] < 5**2 and chi_square(orbit, 0) < WRONG


def test_a_track_of_another_object_is_not_joined():
    (orbit,) = linked_pair([0], [1, 2]).finish()
    assert orbit["observers"] == 1 and chi_square(orbit, 0) < WRONG


def test_a_tracklet_that_crosses_our_line_of_sight_but_moves_otherwise_is_refused_by_the_joint_fit():
    own, partner = Rig(), Rig(observer_phase_rad=0.9, satellite=2)
    own.watch(40.2)
    partner.watch(40.2)
    tracklet = partner.of(Kind.TRACKLET)[-1]
    points = tracklet.items.copy()
    points["direction"][:, 1] += 1e-5 * (points["time_s"] - tracklet["time_s"])
    fields = {name: tracklet[name] for name in tracklet.fields.dtype.names if name != "count"}
    own.step(encode(Kind.TRACKLET, items=points.tobytes(), **fields))
    (orbit,) = own.finish()
    assert own.values("join_refused") == [1] and orbit["observers"] == 1 and chi_square(orbit, 0) < WRONG
