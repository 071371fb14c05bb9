from dataclasses import field, make_dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from ground.evaluation import Campaign
from ground.formats.tle import Tle
from ground.simulation import load_scenario
from ground.simulation.scenario import Catalogue
from onboard import Stage, load_model

MISSION = load_scenario(Path(__file__).parents[1] / "simulation" / "mission-v1.toml")  # has every kind of observer
RELEASED = {
    "geo": "3ecff596f5bda162",
    "gnss": "33936d6c3452e1b2",
    "leo": "2cbe9e50b14ce616",
    "mission": "9f0a864cbcacb400",
    "catalogue": "df3ce2411b1d2e59",
}


def fingerprint(scenario):
    return Campaign(None, scenario, 5).fingerprint


def scenario_named(name):
    if name == "catalogue":
        partner = MISSION.observers[1]
        return replace(MISSION, population=Catalogue((Tle(partner.line_1, partner.line_2),)))
    return MISSION if name == "mission" else load_scenario(name)


def grown(record, default, **given):
    """The record as a later release might define it, with one more field."""
    extra = [("later", object, field(default_factory=lambda: default))]
    return make_dataclass(type(record).__name__, extra, bases=(type(record),), frozen=True)(**vars(record), **given)


@pytest.mark.parametrize("name", RELEASED)
def test_a_campaign_keeps_the_fingerprint_that_the_first_release_gave_it(name):
    assert fingerprint(scenario_named(name)).startswith(RELEASED[name])


@pytest.mark.parametrize(("default", "other"), [(None, 12.0), ((), (1,)), (np.zeros(9999), np.eye(1, 9999, 5000)[0])])
def test_a_later_field_counts_only_away_from_its_default(default, other):
    def fingerprints(**given):
        inner = replace(MISSION, sensor=grown(MISSION.sensor, default, **given))
        listed = replace(MISSION, observers=(grown(MISSION.observers[0], default, **given), *MISSION.observers[1:]))
        return {fingerprint(each) for each in (grown(MISSION, default, **given), inner, listed)}

    assert fingerprints() == {fingerprint(MISSION)}
    assert len(fingerprints(later=other) - fingerprints()) == 3


def test_each_real_change_gives_another_fingerprint():
    campaign = Campaign(None, MISSION, 5)
    changes = [
        {},
        {"model": load_model("geo-wdr")},
        {"arcs": 6},
        {"stage": Stage.LEARNED},
        {"seed": 1},
        {"scenario": replace(MISSION, noise=replace(MISSION.noise, outlier_share=0.0))},
        {"scenario": MISSION.narrowed((30, 60))},
    ]
    assert len({replace(campaign, **change).fingerprint for change in changes}) == len(changes)
