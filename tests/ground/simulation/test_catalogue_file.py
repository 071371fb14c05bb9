"""Catalogues and magnitudes as files, and the options and keys that name them."""

import json
import re

import numpy as np
import pytest

from ground.errors import InputError
from ground.formats.magnitudes import read_magnitudes
from ground.simulation import load_scenario, read_catalogue, simulate
from ground.simulation.scenario_file import BUILT_IN

TLES = """0 HIGH ONE
1 A0001U 24001B   24122.25000000  .00000000  00000-0  00000-0 0  999
2 A0001   3.0000  80.0000 0005000  90.0000 270.0000  1.00270000    1
STAGE R/B
1 00997U 98067AB  24121.75000000  .00000000  00000-0  12000-3 0  999
2 00997  55.0000  10.0000 0100000  20.0000 100.0000 14.20000000    1
"""
KEYWORDS = ["OBJECT_NAME", "OBJECT_ID", "EPOCH", "MEAN_MOTION", "ECCENTRICITY", "INCLINATION", "RA_OF_ASC_NODE"]
KEYWORDS += ["ARG_OF_PERICENTER", "MEAN_ANOMALY", "NORAD_CAT_ID", "BSTAR"]
RECORDS = [
    dict(zip(KEYWORDS, values, strict=True))
    for values in (
        ("HIGH ONE", "2024-001B", "2024-05-01T06:00:00.000000", 1.0027, 0.0005, 3, 80, 90, 270, 100001, 0),
        ("STAGE R/B", "1998-067AB", "2024-04-30T18:00:00.000000", 14.2, 0.01, 55, 10, 20, 100, 997, 0.00012),
    )
]
SKY = (BUILT_IN / "sky.toml").read_text("utf-8")


def as_table(records, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in [KEYWORDS, *(each.values() for each in records)])


def as_kvn(records):
    return "".join("CCSDS_OMM_VERS = 2.0\n" + "".join(f"{k} = {v}\n" for k, v in each.items()) for each in records)


def as_xml(records):
    segments = ("".join(f"<{k}>{v}</{k}>\n" for k, v in each.items()) for each in records)
    return "<ndm>" + "".join(f"<omm><body><segment>{each}</segment></body></omm>" for each in segments) + "</ndm>"


FORMS = {
    "json": json.dumps(RECORDS),
    "json of texts": json.dumps({"data": [{k: str(v) for k, v in each.items()} for each in RECORDS]}, indent=1),
    "json lines": "// fetched today\n" + "\n".join(map(json.dumps, RECORDS)),
    "csv": as_table(RECORDS),
    "csv joined": as_table(RECORDS[:1]) + as_table(RECORDS[1:]),
    "csv with decimal commas": "My objects\n\n" + as_table(RECORDS, ";").replace(".", ",") + ";;;\n",
    "kvn": as_kvn(RECORDS).replace("= 55", "= 55 [deg]"),
    "xml": as_xml(RECORDS),
}


@pytest.fixture
def saved(tmp_path):
    def save(text, name="objects.txt", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path / name

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_omm_gives_what_the_two_lines_give(saved, form, encoding):
    omm, tle = read_catalogue(saved(FORMS[form], encoding=encoding)), read_catalogue(saved(TLES))
    for catalogue in (omm, tle):
        assert (catalogue.numbers.tolist(), catalogue.launches.tolist()) == ([100001, 997], ["2024-001", "1998-067"])
        assert not catalogue.notes
    assert omm.magnitudes == pytest.approx(tle.magnitudes)
    assert omm.states(tle.epoch_s + 86400) == pytest.approx(tle.states(tle.epoch_s + 86400), abs=1e-4)


def test_a_number_too_large_for_two_lines_is_read_and_takes_its_magnitude(saved):
    objects = saved(json.dumps([RECORDS[0] | {"NORAD_CAT_ID": 799_500_001, "OBJECT_ID": "UNKNOWN"}, RECORDS[1]]))
    catalogue = read_catalogue(objects, saved("799500001 3.25\n", "magnitudes.txt"))
    assert (catalogue.launches[0], catalogue.magnitudes[0]) == ("#799500001", 3.25)
    assert catalogue.select([1]).magnitudes == read_catalogue(objects).magnitudes[1]
    assert "1 of 2 objects" in catalogue.notes[0]


def test_bad_repeated_and_decayed_element_sets_are_left_out_with_notes(saved):
    stage = TLES.splitlines(keepends=True)[4:]
    older, fallen = ("".join(stage).replace("24121.75", "24020.75") for _ in range(2))
    fallen = fallen.replace("00997", "00998").replace("14.2", "16.2").replace("12000-3", "12000-1")
    catalogue = read_catalogue(saved(stage[0] + TLES + older + fallen + older.replace("00997", "I0997")))
    assert catalogue.numbers.tolist() == [100001, 997]
    assert catalogue.epochs_s[0] - catalogue.epochs_s[1] == pytest.approx(43200)
    bad, repeated, decayed = catalogue.notes
    assert re.search("2 element sets that cannot be used.*line 2: this is not line 2", bad)
    assert re.search(r"listed again.*\(997\)", repeated) and re.search(r"decayed by 2024-05-01.*\(998\)", decayed)


@pytest.mark.parametrize("write", [json.dumps, as_kvn, as_xml])
@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"ECCENTRICITY": 1.5}, "ECCENTRICITY needs a number"),
        ({"MEAN_MOTION": ""}, "MEAN_MOTION is missing"),
        ({"EPOCH": "soon"}, "EPOCH needs a time"),
        ({"MEAN_ELEMENT_THEORY": "SGP4-XP"}, "MEAN_ELEMENT_THEORY must be SGP4"),
        ({"TIME_SYSTEM": "TAI"}, "TIME_SYSTEM must be UTC"),
        ({"DECAY_DATE": "2024-05-02"}, "it decayed on 2024-05-02"),
    ],
)
def test_a_bad_omm_is_named_and_refuses_the_file_only_if_it_is_alone(saved, write, change, complaint):
    catalogue = read_catalogue(saved(write([RECORDS[0] | change, RECORDS[1]])))
    assert catalogue.numbers.tolist() == [997]
    assert f"object 100001: {complaint}" in catalogue.notes[0]
    with pytest.raises(InputError, match=complaint):
        read_catalogue(saved(write([RECORDS[0] | change])))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "no element sets here"),
        ("time,ra,dec\n1,2,3\n", "no element sets here"),
        (FORMS["json"][:-9], "JSON is broken"),
        (FORMS["xml"][:-9], "XML is broken"),
        (as_table([]), "holds no element set"),
        (as_table(RECORDS[1:]).replace("BSTAR", "BSTAR,MEAN_MOTION_DOT")[:-3], "BSTAR is missing"),
        (FORMS["csv"].replace("HIGH ONE", "HIGH, ONE"), "line 2: this row has more cells"),
    ],
)
def test_a_file_that_is_no_catalogue_is_refused(saved, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read_catalogue(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "# measured\n     5\t  9.5\t  0.1\n     8\t     \t 11.8\n100001\t -0.5\t     \n",
        "5 9.5\nA0001 -0.5\n",
        'name,magnitude,NORAD_CAT_ID\n"One, two",9.5,5\nx,n/a,8\n&amp;,-0.5,100001\n',
        "Magnitudes\nnumber;mag\n5;9,5\n100.001;-0,5\n",
    ],
)
def test_magnitudes_are_read_however_they_are_laid_out(saved, text):
    assert read_magnitudes(saved(text)) == {5: 9.5, 100001: -0.5}


def test_a_column_that_is_no_magnitude_is_refused(saved):
    with pytest.raises(InputError, match="line 2: '8' and '399' are not"):
        read_magnitudes(saved("5,9.5\n8,399\n"))


def test_unmeasured_magnitudes_scatter_about_those_of_their_kind(saved):
    kinds = [("X DEB", 1, 10.5), ("X R/B(2)", 0, 5), ("DEBUT", 1, 6.5), ("X", 0, 4)]
    records = [RECORDS[orbit] | {"OBJECT_NAME": name} for name, orbit, _ in kinds for _ in range(200)]
    catalogue = read_catalogue(saved(as_table(each | {"NORAD_CAT_ID": i} for i, each in enumerate(records))))
    magnitudes = catalogue.magnitudes.reshape(4, -1)
    assert magnitudes.mean(axis=1) == pytest.approx([typical for *_, typical in kinds], abs=0.1)
    assert magnitudes.std(axis=1) == pytest.approx(1, abs=0.1)


def test_the_options_and_the_keys_give_the_same_passes(saved, shortarc, tmp_path):
    objects, magnitudes = saved(FORMS["csv"]), saved("997 1\n", "magnitudes.txt")
    text = SKY.replace('generated = "sky"', 'catalogue = "objects.txt"\nmagnitudes = "magnitudes.txt"')
    mine = saved(re.sub("epoch = .*", "", text).replace("magnitude = 12", "magnitude = 6"), "mine.toml")
    options = "--catalogue", objects, "--magnitudes", magnitudes, "--limiting-magnitude", 6
    by_options = shortarc("simulate", "sky", "-o", tmp_path / "a.csv", "--arcs", 3, *options)
    by_keys = shortarc("simulate", mine, "-o", tmp_path / "b.csv", "--arcs", 3)
    assert "1 of 2 objects" in by_options.err and "Simulating" in by_keys.err
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    assert simulate(load_scenario(mine), 3, 0).object_index.tolist() == [1, 1, 1]  # the high one is too faint


def test_the_catalogue_is_never_overwritten(saved, shortarc):
    objects = saved(FORMS["csv"], "objects.csv")
    assert shortarc("simulate", "sky", "--catalogue", objects, "-o", objects).code == 2
    assert objects.read_text() == FORMS["csv"]


def test_a_drawn_arc_tells_which_object_it_is(saved):
    simulation = simulate(load_scenario("geo", catalogue=saved(TLES)), 60, 0)
    catalogued = simulation.scenario.catalogue.states(simulation.arcs.first_time_s, simulation.object_index)
    assert np.abs(catalogued - simulation.state_first).max() < 0.001
    assert simulate(load_scenario("geo"), 2, 0).object_index is None


@pytest.mark.parametrize(
    ("name", "options", "complaint"),
    [
        ("geo", {"limiting_magnitude": 7}, "geo has no limiting magnitude"),
        ("geo", {"magnitudes": "any"}, "geo makes no use of magnitudes"),
        ("sky", {"limiting_magnitude": float("nan")}, "must be from -10 to 30"),
        ("sky", {"catalogue": "absent.tle"}, "absent.tle: cannot be read"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(name, options, complaint):
    with pytest.raises(InputError, match=complaint):
        load_scenario(name, **options)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('generated = "sky"', 'generated = "sea"', "population.generated must be"),
        ('generated = "sky"', "semi_major_axis_km = 9e3\neccentricity = 0\ninclination_deg = 5", "passes needs known"),
        ("away_from_sun = true", "away_from_sun = 1", "passes.away_from_sun must be true or false"),
        ("limiting_magnitude", "limiting_mag", "Did you mean limiting_magnitude"),
        ("[[observers]]", "[[observers]]\nlatitude_deg = 1\nlongitude_deg = 2\n[[observers]]", "random_node_and_phase"),
    ],
)
def test_each_mistake_about_passes_is_named_by_its_key(saved, old, new, complaint):
    with pytest.raises(InputError, match=complaint):
        load_scenario(saved(SKY.replace(old, new), "mine.toml"))
