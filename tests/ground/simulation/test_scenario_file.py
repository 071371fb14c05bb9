import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ground.errors import InputError
from ground.simulation import built_in_scenarios, load_scenario, simulate

MISSION = Path(__file__).with_name("mission-v1.toml").read_text()
CATALOGUE = """HIGH
1 99998U 24001B   24122.25000000  .00000000  00000-0  00000-0 0  999
2 99998   3.0000  80.0000 0005000  90.0000 270.0000  1.00270000    1
MEDIUM
1 99997U 24001C   24121.25000000  .00000000  00000-0  00000-0 0  999
2 99997  55.0000  10.0000 0100000  20.0000 100.0000  2.00560000    1
"""


def load(folder, text, encoding="utf-8"):
    (folder / "mine.toml").write_text(text, encoding=encoding)
    return load_scenario(folder / "mine.toml")


def test_built_in_scenarios_load_and_an_unknown_name_lists_them():
    assert [load_scenario(name).name for name in built_in_scenarios()] == ["geo", "gnss", "leo", "sky"]
    with pytest.raises(InputError, match="geo, gnss, leo"):
        load_scenario("goe")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_loads_however_it_was_saved(tmp_path, encoding):
    scenario = load(tmp_path, MISSION.replace("\n", "\r\n"), encoding)
    assert scenario.observer_names == ("ours", "partner", "roof, east")
    assert (scenario.population.node_deg, scenario.arcs.cadence_s) == ((-30, 30), (2, 2))
    assert scenario.epoch_s == pytest.approx(scenario.observers[1].epoch_s, abs=1e-3)


def test_a_catalogue_beside_the_file_is_the_population(tmp_path):
    (tmp_path / "objects.tle").write_text(CATALOGUE)
    text = re.sub(r"(?s)epoch.*?\[arcs\]", '[population]\ntle_file = "objects.tle"\n[arcs]', MISSION)
    scenario = load(tmp_path, text)
    simulation = simulate(scenario, 40, 0)
    catalogued = np.array([tle.states(simulation.arcs.middle_time_s) for tle in scenario.population.objects])
    distance_km = np.linalg.norm(catalogued - simulation.state_middle, axis=2)
    assert distance_km.min(axis=0).max() < 0.1
    assert set(distance_km.argmin(axis=0)) == {0, 1}


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("version = 1", "version = 2", "version is newer"),
        ("[noise]", "[nosie]", "nosie is not a key here. Did you mean noise?"),
        ("cadence_s = 2", "cadence = 2", "arcs.cadence is not a key here. Did you mean cadence_s?"),
        ("cadence_s = 2", "", "arcs.cadence_s is missing"),
        ("cadence_s = 2", "cadence_s = 100", "arcs.cadence_s is too slow"),
        ("cadence_s = 2", "cadence_s = 0.001", "arcs.cadence_s is too fast"),
        ("cadence_s = 2", "cadence_s = 2 s", "line 15"),
        ("[30, 120]", "[120, 30]", "arcs.duration_s must be one number or [low, high]"),
        ("[3, 1]", "[1, 1, 1, 1]", "arcs.observer_weights"),
        ("[0, 0.2]", "[0.9, 0.95]", "population.eccentricity puts the periapsis"),
        ("sigma_arcsec = 3", "sigma_arcsec = nan", "noise.sigma_arcsec must be from"),
        ("sigma_arcsec = 3", 'sigma_arcsec = "3"', "noise.sigma_arcsec must be a number"),
        ("[0.35, 0.55]", "[0.6, 0.6]", "noise.autoregressive is not stationary"),
        ("[1, 0, 0]", "[0, 0, 0]", "sensor.boresight"),
        ("= 6978", "= 600", "observers[1].semi_major_axis_km must be from 6478"),
        ("2 99999  51", "2 99999 51", "observers[2].tle is refused"),
        ("= 48.1", "= [40, 50]", "observers[3].count is missing"),
        ('"partner"', '"ours"', "observers[2].name repeats"),
        ('"partner"', '"=1+1"', "observers[2].name must"),
        ("2024-05-01T06:00:00Z", '"soon"', "epoch must be a time"),
    ],
)
def test_each_mistake_is_named_by_its_key(tmp_path, old, new, complaint):
    with pytest.raises(InputError, match=re.escape(complaint)):
        load(tmp_path, MISSION.replace(old, new))


@given(
    st.sampled_from(re.findall(r"(?m)^\w+ = [^\"].*", MISSION)),
    st.sampled_from(["true", "[]", "{}", '"text"', "-inf", "nan", "[[1]]", "12:00:00", "-1e300", "9" * 400]),
)
def test_a_senseless_value_is_refused_by_key_wherever_it_stands(tmp_path_factory, line, value):
    key = line.split()[0]
    if value == "[]" and key in ("autoregressive", "moving_average"):
        return
    with pytest.raises(InputError, match=key):
        load(tmp_path_factory.getbasetemp(), MISSION.replace(line, f"{key} = {value}"))
