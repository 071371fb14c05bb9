import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.signal import lfilter

from ground.simulation import load_scenario, simulate
from onboard import ARCSEC, Settings, Stage, Status, Tracker, load_model, solve_arcs

METRE = 1e-3
CHI_SQUARE_999 = 22.46  # of six elements


def solved(samples, model=None, stage=Stage.REFINED, epoch_s=0.0, **settings):
    tracker = Tracker(model and load_model(model), Settings(**settings))
    tracker.push_all(samples)
    return tracker.solve(stage, epoch_s)


@pytest.mark.parametrize(
    ("model", "stage"),
    [(None, Stage.REFINED), ("geo-wdr", Stage.ANCHOR), ("geo-wdr", Stage.LEARNED), ("geo-gpr", Stage.REFINED)],
)
def test_a_long_arc_gives_scipys_fit_and_covariance(plain, model, stage):
    samples = plain.samples(plain.geo, plain.watcher, plain.long_s, seed=1)

    def residuals(state):
        predicted = plain.directions(state, samples["time_s"], samples["observer_km"])
        return ((predicted - samples["direction"]) / (2 * ARCSEC)).ravel()

    fit = least_squares(residuals, plain.geo, x_scale=[1, 1, 1, 1e-3, 1e-3, 1e-3], diff_step=1e-5, max_nfev=4)
    orbit = solved(samples, model, stage)
    assert orbit.status == Status.OK
    assert orbit.record["stage"] == stage
    assert plain.chi_square(orbit, fit.x) < 0.3
    np.testing.assert_allclose(np.diag(orbit.covariance), np.diag(np.linalg.inv(fit.jac.T @ fit.jac)), rtol=0.15)


@pytest.mark.parametrize(
    ("radius_km", "inclination_deg", "phase_deg", "speed", "half_span_s"),
    [
        pytest.param(7500, 80, 22, 1.0, 100, id="low"),
        pytest.param(26560, 55, 30, 1.0, 400, id="navigation"),
        pytest.param(12000, 28, 20, 1.25, 300, id="transfer"),
        pytest.param(46000, 63, 50, 0.5, 500, id="Molniya apogee"),
        pytest.param(42164, 90, 85, 1.0, 500, id="over the pole"),
        pytest.param(42164, 0, -0.5, 1.0, 500, id="through zero right ascension"),
    ],
)
def test_any_earth_orbit_is_found_with_no_model(plain, radius_km, inclination_deg, phase_deg, speed, half_span_s):
    truth = plain.orbit(radius_km, inclination_deg, phase_deg, speed)
    orbit = solved(plain.samples(truth, plain.watcher, np.linspace(-half_span_s, half_span_s, 120), seed=2))
    assert orbit.status == Status.OK
    assert plain.chi_square(orbit, truth) < CHI_SQUARE_999
    assert np.linalg.norm((orbit.state - truth)[:3]) < 0.005 * radius_km


def test_noiseless_samples_are_all_kept_and_give_the_truth(plain):
    orbit = solved(plain.samples(plain.geo, plain.watcher, np.linspace(-450, 450, 30)))
    assert (orbit.status, orbit.record["used"], orbit.record["outliers"]) == (Status.OK, 30, 0)
    assert np.linalg.norm((orbit.state - plain.geo)[:3]) < 20 * METRE


def test_light_time_can_be_left_out(plain):
    samples = plain.samples(plain.geo, plain.watcher, plain.long_s)
    sight = plain.path(plain.geo, plain.long_s)[:, :3] - samples["observer_km"]
    samples["direction"] = sight / np.linalg.norm(sight, axis=1, keepdims=True)
    errors = [solved(samples, light_time=setting).state[:3] - plain.geo[:3] for setting in (False, True)]
    assert np.linalg.norm(errors[0]) < 50 * METRE < 300 * METRE < np.linalg.norm(errors[1])


def test_a_second_observer_fixes_a_short_arc(plain):
    times_s = np.arange(-10.0, 11.0, 5.0)
    first = plain.samples(plain.geo, plain.watcher, times_s, seed=3)
    second = plain.samples(plain.geo, plain.orbit(7078, 98, 30, node_deg=90), times_s, seed=4, observer=7)
    orbit = solved(np.concatenate([first, second]), "geo-wdr")
    assert (orbit.status, orbit.record["observers"]) == (Status.OK, 2)
    assert np.linalg.norm((orbit.state - plain.geo)[:3]) < 5


@pytest.mark.parametrize("half_span_s", [10, 20, 30, 45])
def test_an_arc_with_hardly_any_curvature_is_doubted_or_covered(plain, half_span_s):
    for seed in range(8):
        orbit = solved(
            plain.samples(plain.geo, plain.watcher, np.arange(-half_span_s, half_span_s + 1, 5.0), seed=seed)
        )
        assert orbit.status in (Status.RANGE_UNOBSERVABLE, Status.AMBIGUOUS) or half_span_s > 20
        assert plain.chi_square(orbit, plain.geo) < 30


@pytest.mark.parametrize("model", [None, "geo-wdr"])
def test_too_few_points_stop_only_their_own_track(plain, model):
    good = plain.samples(plain.geo, plain.watcher, plain.long_s, seed=5)
    at_one_time = good[[0, 0, 0]]
    at_one_time["observer"] = 0, 1, 2
    samples = np.concatenate([good[:1], good[:2], at_one_time, good])
    solutions = solve_arcs(samples, [0, 0, 1, 3, 6, len(samples)], model and load_model(model))
    assert solutions["status"].tolist() == [Status.TOO_FEW_POINTS] * 4 + [Status.OK]
    assert np.isnan(solutions["state"][:4]).all()


@pytest.mark.parametrize(
    ("model", "stage"), [(None, Stage.REFINED), ("geo-wdr", Stage.LEARNED), ("geo-wdr", Stage.REFINED)]
)
def test_nonsense_is_never_ok(plain, model, stage):
    own = plain.samples(plain.geo, plain.watcher, plain.long_s, seed=6)
    index, rng = np.arange(len(own)), np.random.default_rng(7)
    for apart_deg in (0.01, 0.05, 0.5, 5):
        other = plain.samples(plain.orbit(42164, 4, 25 + apart_deg), plain.watcher, plain.long_s, seed=8)
        for theirs in (index % 2 == 1, index > 80, rng.random(len(own)) < 0.5):
            assert solved(np.where(theirs, other, own), model, stage).status != Status.OK
    for count in (4, 6, 12, 160):
        for spread in (0.01, 10.0):
            random = own[:count].copy()
            random["direction"] += rng.normal(0, spread, (count, 3))
            assert solved(random, model, stage).status != Status.OK


def test_two_passes_an_orbit_apart_are_linked(plain):
    times_s = np.concatenate([np.arange(0.0, 121.0, 5.0), np.arange(5900.0, 6021.0, 5.0)])
    for model in (None, "geo-wdr"):
        orbit = solved(plain.samples(plain.geo, plain.watcher, times_s, seed=9), model)
        assert orbit.status == (Status.OUTSIDE_TRAINING_RANGE if model else Status.OK)
        assert plain.chi_square(orbit, plain.geo) < CHI_SQUARE_999
        assert np.linalg.norm((orbit.state - plain.geo)[:3]) < 50


@pytest.mark.parametrize("stage", [Stage.LEARNED, Stage.REFINED])
def test_a_model_flags_what_it_was_not_trained_for(plain, stage):
    navigation = plain.orbit(26560, 55, 30)
    orbit = solved(plain.samples(navigation, plain.watcher, plain.long_s, seed=10), "geo-wdr", stage)
    assert orbit.status == Status.OUTSIDE_TRAINING_RANGE
    noisy = plain.samples(plain.geo, plain.watcher, plain.long_s, sigma_arcsec=60, seed=11)
    assert solved(noisy, "geo-wdr", stage).status == Status.OUTSIDE_TRAINING_RANGE


def test_the_wrong_model_cannot_pass_its_misfit_off_as_noise():
    arcs = simulate(load_scenario("geo"), 150, 5, duration_s=(60, 300), observer_count=(1, 1)).arcs
    solutions = solve_arcs(arcs.samples, arcs.bounds, load_model("leo-wdr"))
    assert not np.any((solutions["status"] == Status.OK) & (solutions["residual_rms_rad"] > 6 * ARCSEC))


def test_the_early_stages_need_a_model(plain):
    assert solved(plain.samples(plain.geo, plain.watcher, plain.long_s), None, Stage.LEARNED).status == Status.NO_MODEL


@pytest.mark.parametrize(("speed", "status"), [(1.6, Status.NOT_BOUND), (0.3, Status.NOT_ADMISSIBLE)])
def test_an_orbit_that_escapes_or_strikes_the_earth_keeps_its_state_and_says_so(plain, speed, status):
    truth = plain.orbit(20000, 30, 25, speed)
    orbit = solved(plain.samples(truth, plain.watcher, plain.long_s, seed=12))
    assert orbit.status == status
    assert plain.chi_square(orbit, truth) < CHI_SQUARE_999


@pytest.mark.parametrize(("model", "stage"), [(None, Stage.REFINED), ("geo-wdr", Stage.LEARNED)])
def test_outliers_are_counted_and_do_no_harm(plain, model, stage):
    samples = plain.samples(plain.geo, plain.watcher, plain.long_s, seed=13)
    spoiled = np.array([0, 3, *range(10, 160, 7)])
    samples["direction"][spoiled, 2] += 120 * ARCSEC
    orbit, clean = solved(samples, model, stage), solved(np.delete(samples, spoiled), model, stage)
    assert orbit.status == Status.OK
    assert orbit.record["outliers"] == len(spoiled)
    assert plain.chi_square(orbit, clean.state) < 0.2


def test_jitter_in_the_time_tags_widens_the_covariance_along_the_track(plain):
    jitter_s = np.random.default_rng(14).normal(0, 0.25, len(plain.long_s))
    samples = plain.samples(plain.geo, plain.watcher, plain.long_s, seed=15)
    samples["direction"] += np.gradient(samples["direction"], plain.long_s, axis=0).mean(axis=0) * jitter_s[:, None]
    orbit = solved(samples, store_capacity=256)
    assert orbit.status == Status.OK
    assert orbit.record["noise_scale_along"] > 2 * orbit.record["noise_scale_across"]
    assert plain.chi_square(orbit, plain.geo) < CHI_SQUARE_999


def test_a_stated_bias_covers_a_true_one(plain):
    samples = plain.samples(plain.geo, plain.watcher, plain.long_s, seed=16)
    samples["direction"][:, 2] += 4 * ARCSEC
    assert plain.chi_square(solved(samples), plain.geo) > 100
    assert plain.chi_square(solved(samples, bias_rad=4 * ARCSEC), plain.geo) < CHI_SQUARE_999


def test_a_stated_clock_error_covers_a_true_one(plain):
    samples = plain.samples(plain.geo, plain.watcher, plain.long_s, seed=17)
    samples["direction"] = plain.samples(plain.geo, plain.watcher, plain.long_s + 0.3, seed=17)["direction"]
    assert plain.chi_square(solved(samples), plain.geo) > 100
    assert plain.chi_square(solved(samples, clock_sigma_s=0.3), plain.geo) < CHI_SQUARE_999


@pytest.mark.parametrize("stated", [{"autoregressive": (0.9,)}, {}], ids=["stated", "unstated"])
@pytest.mark.parametrize(("model", "stage"), [(None, Stage.REFINED), ("geo-wdr", Stage.LEARNED)])
def test_the_covariance_is_honest_under_correlated_noise(plain, model, stage, stated):
    exact, rng, squares = plain.samples(plain.geo, plain.watcher, plain.long_s), np.random.default_rng(18), []
    for _ in range(100):
        samples, noise = exact.copy(), lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=(300, 3)), axis=0)
        samples["direction"] += 2 * ARCSEC * noise[-len(exact) :]
        squares.append(plain.chi_square(solved(samples, model, stage, **stated), plain.geo))
    assert 4 < np.mean(squares) < 8  # taken for white, it is about 100


def test_position_noise_does_not_draw_the_fit_onto_the_observer(plain):
    samples = plain.samples(plain.geo, plain.watcher, plain.long_s, seed=19)
    samples["observer_km"] += np.random.default_rng(20).normal(0, 0.3, (len(samples), 3))
    samples["direction"][[0, 1, 2, 4], 2] += np.array([120, -120, 120, 120]) * ARCSEC
    orbit = solved(samples, position_sigma_km=0.3)
    assert orbit.status == Status.OK
    assert plain.chi_square(orbit, plain.geo) < CHI_SQUARE_999
