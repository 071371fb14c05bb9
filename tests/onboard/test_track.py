import numpy as np
import pytest

from onboard import ARCSEC, SAMPLE, PushResult, Settings, Stage, Status, Tracker, load_model, solve_arcs
from onboard.compiler.memory import allocate
from onboard.tracks.embedding import EMBEDDING, embed


def push_each(tracker, samples):
    return [tracker.push(*sample) for sample in samples]


def test_the_embedding_is_the_sums_that_it_claims(plain):
    samples, embedding = plain.samples(plain.geo, plain.watcher, plain.long_s, seed=1), np.zeros(1, EMBEDDING)[0]
    for time_s, direction, observer_km, _, _ in samples:
        embed(embedding, time_s, tuple(direction), tuple(observer_km), 1000.0, 1.0)
    projectors = np.eye(3) - samples["direction"][:, :, None] * samples["direction"][:, None, :]
    offsets, powers = np.einsum("nij,nj->ni", projectors, samples["observer_km"]), samples["time_s"] ** np.c_[:9]
    rows, columns = np.triu_indices(3)
    np.testing.assert_allclose(embedding["moments"], powers @ np.hstack([projectors[:, rows, columns], offsets[:, :2]]))
    np.testing.assert_allclose(embedding["offset_z"], powers[:5] @ offsets[:, 2])
    np.testing.assert_allclose(embedding["square"], np.sum(offsets**2))


@pytest.mark.parametrize("stage", Stage)
def test_a_stream_a_batch_and_threads_give_one_orbit(plain, stage):
    samples, model = plain.samples(plain.geo, plain.watcher, plain.long_s, seed=2), load_model("geo-wdr")
    tracker = Tracker(model)
    push_each(tracker, samples[:50])
    tracker.solve(stage)  # asking must not disturb the track
    push_each(tracker, samples[50:])
    batch = solve_arcs(np.tile(samples, 40), np.arange(41) * len(samples), model, stage, threads=2)
    np.testing.assert_allclose(batch["state"], np.tile(tracker.solve(stage).state, (40, 1)), rtol=1e-7)


def test_observers_may_interleave_in_any_way(plain):
    first = plain.samples(plain.geo, plain.watcher, plain.long_s, seed=3)
    second = plain.samples(plain.geo, plain.orbit(7078, 98, 30, node_deg=90), plain.long_s, seed=4, observer=1)
    orbits = []
    for samples in (np.concatenate([second, first]), np.stack([first, second], axis=1).ravel()):
        tracker = Tracker()
        assert tracker.push_all(samples) == len(samples)
        orbits.append(tracker.solve())
    assert plain.chi_square(orbits[0], orbits[1].state) < 0.1


def test_a_hundred_thousand_samples_fit_in_the_same_memory_and_all_count(plain):
    times_s = np.linspace(-500, 500, 100_000)
    arena = allocate(Tracker.arena_bytes() + 64)
    arena[-64:] = 0xA5
    tracker = Tracker(None, arena=arena)
    tracker.push_all(plain.samples(plain.geo, plain.watcher, times_s, seed=5))
    orbit = tracker.solve()
    assert (arena[-64:] == 0xA5).all()
    assert orbit.status == Status.OK
    assert orbit.record["used"] > 99_990
    assert orbit.record["first_time_s"] == -500
    assert plain.chi_square(orbit, plain.geo) < 22.46
    assert np.sqrt(np.trace(orbit.covariance[:3, :3])) < 1


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("field", ["time_s", "direction", "observer_km", "sigma_rad"])
@pytest.mark.parametrize("place", [0, 40])
def test_a_sample_that_is_not_finite_is_refused_and_counted(plain, field, value, place):
    samples = plain.samples(plain.geo, plain.watcher, plain.long_s, seed=6)
    spoiled = np.insert(samples, place, samples[place])
    spoiled[field][place] = value
    harmed, clean = Tracker(load_model("geo-wdr")), Tracker(load_model("geo-wdr"))
    assert push_each(harmed, spoiled)[place] == PushResult.INVALID
    push_each(clean, samples)
    assert harmed.solve().record["refused"] == 1
    np.testing.assert_array_equal(harmed.solve().state, clean.solve().state)


def test_each_refusal_has_its_own_name(plain):
    samples, tracker = plain.samples(plain.geo, plain.watcher, plain.long_s[:3]), Tracker()
    assert push_each(tracker, samples[[0, 2, 2, 1]]) == [PushResult.ACCEPTED] * 2 + [
        PushResult.REPEATED,
        PushResult.OUT_OF_ORDER,
    ]
    assert tracker.push(0, (0, 0, 0), (7000, 0, 0), ARCSEC) == PushResult.INVALID
    assert tracker.push(0, (1, 0, 0), (7000, 0, 0), 0.0) == PushResult.INVALID
    results = [tracker.push(0, (1, 0, 0), (7000, 0, 0), ARCSEC, observer) for observer in range(1, 9)]
    assert results == [PushResult.ACCEPTED] * 7 + [PushResult.TOO_MANY_OBSERVERS]
    tracker.reset()
    assert tracker.solve().record["used"] == 0


def test_an_arena_one_byte_short_is_refused_with_the_size_needed():
    needed = Tracker.arena_bytes()
    with pytest.raises(ValueError, match=f"{needed - 1} bytes.* need {needed}"):
        Tracker(arena=allocate(needed - 1))
    with pytest.raises(ValueError, match="aligned"):
        Tracker(arena=allocate(needed + 1)[1:])


@pytest.mark.parametrize(
    "wrong",
    [
        {"bias_rad": -1.0},
        {"clock_sigma_s": np.nan},
        {"store_capacity": 3},
        {"autoregressive": (1.1,)},
        {"periapsis_min_km": 9000.0, "apoapsis_max_km": 8000.0},
    ],
)
def test_impossible_settings_are_refused_by_name(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        Settings(**wrong)


@pytest.mark.parametrize("bounds", [[], [-1, 2], [0, 6], [3, 1]])
def test_bounds_outside_the_samples_are_refused(bounds):
    with pytest.raises(ValueError, match="bounds"):
        solve_arcs(np.zeros(5, SAMPLE), bounds)
