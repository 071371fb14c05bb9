import numpy as np
import pytest

from ground import kepler
from ground.errors import InputError
from ground.evaluation import Gate, stress
from ground.evaluation.stressing import watching
from ground.evaluation.stressing.faults import FAULTS
from ground.evaluation.stressing.running import CONDITIONS, chosen_conditions
from ground.evaluation.stressing.trials import Draw
from ground.geometry import line_of_sight, norm, unit
from ground.simulation import advance, load_scenario
from ground.timescales import DAY_S
from onboard import ARCSEC
from onboard.constants import EARTH_RADIUS_KM

LONG_GEO = load_scenario("geo").narrowed((600, 900), (1, 2))
METRE = 1e-3


@pytest.fixture(scope="module")
def draw():
    return Draw(LONG_GEO, 40, 0)


def misses_arcsec(tracks, row):
    """Of one row of each arc, from the truth."""
    samples = np.array([tracks.arcs[index][row] for index in range(len(tracks.arcs))])
    exact = unit(line_of_sight(tracks.state_at(samples["time_s"]), samples["observer_km"]))
    return norm(samples["direction"] - exact) / ARCSEC


def test_a_bias_is_wrong_until_it_is_declared():
    clean, undeclared, declared = stress(None, LONG_GEO, 150, conditions=["clean", "bias"])
    assert [score.variant for score in (clean, undeclared, declared)] == ["clean", "undeclared", "declared"]
    assert undeclared.clean_ok == declared.clean_ok == clean.ok.value > 0.9
    assert undeclared.wrong_solutions > 50 and undeclared.wrong.value == undeclared.wrong_solutions / 150
    assert declared.wrong_solutions <= 2 and declared.ok_where_clean > 0.9 and declared.coverage.value > 0.86
    assert sum(undeclared.statuses.values()) == 150


def test_a_seed_gives_the_same_tracks_whatever_else_runs():
    alone, among, other = (
        stress(None, LONG_GEO, 10, seed, conditions=names)[-1].median_km
        for seed, names in ((1, ["wander"]), (1, ["noise-x2", "wander"]), (2, ["wander"]))
    )
    assert alone == among != other


@pytest.mark.parametrize("condition", FAULTS[1:], ids=lambda condition: condition.name)
def test_each_fault_changes_the_samples_and_only_a_declaration_tells_of_it(draw, condition):
    trial = condition.make(draw)
    clean, faulty = trial["clean"], trial["undeclared"]
    assert faulty.settings == clean.settings
    for name in ("time_s", "sigma_rad"):
        assert np.array_equal(faulty.arcs.samples[name], clean.arcs.samples[name])
    assert np.logical_or.reduceat(faulty.arcs.samples != clean.arcs.samples, clean.arcs.bounds[:-1]).all()
    if declared := trial.get("declared"):
        assert np.array_equal(declared.arcs.samples["direction"], faulty.arcs.samples["direction"])
        assert declared.settings != clean.settings or (declared.arcs.samples != faulty.arcs.samples).all()


@pytest.mark.parametrize(
    ("name", "samples", "span_days", "sigma_arcsec"),
    [("day-geostationary", 122, (0.75, 1.26), 5), ("ground-three-sightings", 3, (1.0, 2.01), 2)],
)
def test_passes_apart_are_as_described_and_clear_of_the_earth(draw, name, samples, span_days, sigma_arcsec):
    tracks = CONDITIONS[name].make(draw)["clean"]
    arcs = tracks.arcs
    assert len(arcs) == 40 and np.median(np.diff(arcs.bounds)) == samples
    spans = (arcs.last_time_s - arcs.first_time_s) / DAY_S
    assert span_days[0] - 1e-3 < spans.min() and spans.max() < span_days[1]
    assert np.sqrt(np.mean(misses_arcsec(tracks, -1) ** 2) / 2) == pytest.approx(sigma_arcsec, rel=0.35)
    along_km = np.maximum(-np.vecdot(arcs.samples["observer_km"], arcs.samples["direction"]), 0)
    assert (norm(arcs.samples["observer_km"]) ** 2 - along_km**2 > (0.997 * EARTH_RADIUS_KM) ** 2).all()


def test_a_burn_changes_the_velocity_by_its_size_and_only_afterwards(draw):
    trial = CONDITIONS["burn-5"].make(draw)
    first_s, last_s = trial["clean"].arcs.first_time_s, trial["clean"].arcs.last_time_s
    before, after = (trial["undeclared"].state_at(t) - trial["clean"].state_at(t) for t in (first_s, last_s))
    assert not before.any()
    assert np.median(norm(after[:, 3:])) == pytest.approx(5 * METRE, rel=0.25)


def test_far_objects_are_open_or_distant(draw):
    escaping, distant = (CONDITIONS[name].make(draw)["clean"] for name in ("hyperbolic", "cislunar"))
    states = escaping.state_at(escaping.arcs.first_time_s)
    assert len(states) == 40 and (kepler.from_states(states)[1] > 1).all()
    states = distant.state_at(distant.arcs.first_time_s)
    assert (kepler.from_states(states)[1] < 1).all() and norm(states[:, :3]).min() > 0.99e5


def test_the_truth_over_days_has_more_forces_than_that_of_a_scenario(draw):
    paths, start_s = watching.followed(draw, "geostationary", 3), watching.epoch_s()
    apart_km = norm((paths.at(start_s + DAY_S) - advance(paths.at(start_s), start_s, start_s + DAY_S))[:, :3])
    assert 0.2 < np.median(apart_km) < 2  # the equator's ellipticity moves an object by some 0.6 km in a day


def test_refraction_is_wrong_until_it_is_taken_out():
    undeclared, declared = stress(None, LONG_GEO, 100, conditions=["refraction-navigation"])
    assert undeclared.wrong_solutions > 0.8 * undeclared.statuses["ok"] > 10
    assert declared.wrong_solutions <= 2 and declared.coverage.value > 0.85


def test_conditions_are_chosen_by_name_or_pattern():
    assert [each.name for each in chosen_conditions(["burn-*", "clean"])] == ["clean", "burn-1", "burn-5"]
    with pytest.raises(InputError, match=r"no condition is called 'wonder'.*wander"):
        chosen_conditions(["wonder"])


def test_the_command_prints_each_variant_and_its_gate_sets_the_exit_code(shortarc):
    command = "evaluate", "none", "geo", "--arcs", 30, "--duration", 600, 900, "--stress", "--condition"
    run = shortarc(*command, "clean,bias", "--json", "--max-wrong", 0.1)
    assert run.code == 3 and [record["tracks"] for record in run.records] == [30] * 3
    assert [line.split(":")[1] for line in run.err.splitlines() if line.startswith("failed")] == [" bias, undeclared"]
    run = shortarc(*command, "clean", "--max-wrong", 0.1, "--min-ok", 0.5)
    assert run.code == 0 and "wrong yet ok" in run.out and "Stressing with clean" in run.err
    assert shortarc(*command, "clean", "--checkpoint", "x.json").code == 2


def test_a_plain_campaign_is_gated_too(shortarc):
    command = "evaluate", "none", "geo", "--arcs", 30, "--duration", 20, 30, "--observers", 1, 1
    run = shortarc(*command, "--min-ok", 0.9)
    assert run.code == 3 and "failed: all arcs" in run.err and "Trust" in run.out
    run = shortarc(*command, "--max-wrong", 5)
    assert run.code == 2 and "share from 0 to 1" in run.err


def test_the_gate_holds_coverage_from_both_sides():
    (score,) = stress(None, LONG_GEO, 20, conditions=["clean"])
    assert not Gate(min_coverage=0.5, max_coverage=1).failures([score])
    assert "above --max-coverage" in Gate(max_coverage=0.5).failures([score])[0]
    undeclared, _ = stress(None, LONG_GEO, 20, conditions=["bias"])
    assert "below --min-coverage" in Gate(min_coverage=0.5).failures([undeclared])[0]
