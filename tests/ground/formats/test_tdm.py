import contextlib
import re

import ccsds_ndm
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ground import frames
from ground.errors import InputError
from ground.formats.sightings import sky_angles_deg, unit_vectors
from ground.formats.text import decode
from ground.frames import Site
from ground.measurements import ReadOptions, describe_file, read_observations
from ground.timetext import format_times, parse_time
from onboard import ARCSEC

SITE = Site(32.9, -105.5, 2225)
TIME_S = parse_time("2020-09-17T07:00:00") + 10.0 * np.arange(3)
ANGLES = [(305.0, 18.0), (305.1, 18.1), (305.2, 18.2)]


def message(angles=ANGLES, between="", **changes):
    metadata = {"TIME_SYSTEM": "UTC", "PARTICIPANT_1": "DOME", "PARTICIPANT_2": "SAT", "MODE": "SEQUENTIAL"}
    metadata |= {"PATH": "2,1", "ANGLE_TYPE": "RADEC", "REFERENCE_FRAME": "ICRF"} | changes
    times = format_times(TIME_S, metadata["TIME_SYSTEM"], suffix="")
    data = [
        f"ANGLE_1 = {t} {a}\n{between.format(t)}ANGLE_2 = {t} {b}\n" for t, (a, b) in zip(times, angles, strict=True)
    ]
    return (
        "CCSDS_TDM_VERS = 2.0\nCREATION_DATE = 2020-09-18T00:00:00\nORIGINATOR = TEST\nMETA_START\n"
        + "".join(f"{keyword} = {value}\n" for keyword, value in metadata.items() if value)
        + f"META_STOP\nDATA_START\n{''.join(data)}DATA_STOP\n"
    )


def as_xml(content):
    return ccsds_ndm.from_str(content).to_str("xml")


def read(content):
    return read_observations(decode(content.encode(), "pass.tdm"), ReadOptions(site=SITE))


def angles_of(content):
    return np.column_stack(sky_angles_deg(read(content).arcs.samples["direction"]))


@given(
    st.lists(
        st.tuples(st.floats(1, 359), st.floats(-89, 89)).map(lambda pair: np.round(pair, 6)), min_size=3, max_size=3
    ),
    st.sampled_from(["UTC", "TAI", "GPS", "TT", "UT1", "TDB"]),
    st.sampled_from([str, as_xml, lambda content: content.replace("2.0", "1.0", 1).replace(" = ", "\t=\t")]),
)
def test_angles_and_times_in_either_notation(angles, scale, notation):
    content = notation(message(angles, TIME_SYSTEM=scale))
    observations = read(content)
    assert (observations.arcs.names, observations.observer_names) == (["SAT"], ["DOME"])
    assert observations.arcs.samples["time_s"] == pytest.approx(TIME_S, abs=1e-5, rel=0)
    assert angles_of(content) == pytest.approx(np.array(angles), abs=1e-8)


def test_other_records_between_the_angles_are_counted_and_named():
    content = message(between="RANGE = {0} 20000.0\nRECEIVE_FREQ_1 = {0} 1.5e9\nCOMMENT thin cloud\n")
    assert angles_of(content) == pytest.approx(np.array(ANGLES))
    assert read(content).passed_over == {"RANGE": 3, "RECEIVE_FREQ_1": 3}
    assert any("3 RANGE, 3 RECEIVE_FREQ_1" in note for note in read(content).notes)


@pytest.mark.parametrize(("applied", "shift_deg"), [("NO", [0.01, -0.02]), ("YES", [0.0, 0.0])])
def test_corrections_are_added_once(applied, shift_deg):
    content = message(CORRECTION_ANGLE_1="0.01", CORRECTION_ANGLE_2="-0.02", CORRECTIONS_APPLIED=applied)
    assert angles_of(content) - ANGLES == pytest.approx(np.array([shift_deg] * 3), abs=1e-9)


def test_a_frame_of_date_is_turned():
    of_date = np.column_stack(sky_angles_deg(frames.from_gcrf("TOD", TIME_S, unit_vectors(*np.transpose(ANGLES)))))
    assert np.abs(of_date - ANGLES).max() > 0.1
    assert angles_of(message(of_date, REFERENCE_FRAME="TOD")) == pytest.approx(np.array(ANGLES), abs=1e-8)


def test_azimuth_counts_from_north_through_east():
    content = message([(0.0, SITE.latitude_deg), (90.0, 0.0), (123.0, 90.0)], ANGLE_TYPE="AZEL", REFERENCE_FRAME="")
    pole, east, up = read(content).arcs.samples["direction"]
    velocity = SITE.states(TIME_S)[1, 3:]
    assert pole == pytest.approx(frames.to_gcrf("ITRF", TIME_S[0], [0.0, 0.0, 1.0]), abs=0.01 * ARCSEC)
    assert east == pytest.approx(velocity / np.linalg.norm(velocity), abs=1 * ARCSEC)
    assert up == pytest.approx(SITE.zenith(TIME_S[2]), abs=0.01 * ARCSEC)


def test_an_impossible_angle_stops_solving_but_not_inspection():
    content = message([(305.0, 18.0), (305.1, 2000.0), (305.2, 18.2)])
    assert "impossible" in describe_file(decode(content.encode(), "pass.tdm"))["unsolvable"][0]
    with pytest.raises(InputError, match=r"line 16: .*impossible"):
        read(content)


def test_entities_are_not_expanded():
    declaration, _, rest = as_xml(message()).partition("?>")
    content = f'{declaration}?><!DOCTYPE tdm [<!ENTITY name "SAT">]>{rest.replace(">SAT<", ">&name;<")}'
    with pytest.raises(InputError, match="entities are not expanded"):
        read(content)


@settings(max_examples=200)
@given(st.booleans(), st.floats(0, 1), st.integers(0, 200), st.text("0=<>/ \nTe-", max_size=3))
def test_damage_is_read_or_refused_and_never_a_crash(in_xml, share, length, inserted):
    content = as_xml(message()) if in_xml else message()
    place = int(share * len(content))
    with contextlib.suppress(InputError):
        samples = read(content[:place] + inserted + content[place + length :]).arcs.samples
        assert np.linalg.norm(samples["direction"], axis=1) == pytest.approx(1.0)


def messages_in(folder):
    paths = [path for path in sorted(folder.iterdir()) if path.stem not in ("LICENSE", "NOTICE")]
    assert len(paths) > 10
    return paths


@pytest.mark.parametrize("folder", ["blue-book", "orekit/valid"])
def test_published_messages_pass_inspection(shortarc, reference_data, folder):
    runs = {path.name: shortarc("inspect", path, "--json") for path in messages_in(reference_data / "tdm" / folder)}
    assert {name: run.err for name, run in runs.items() if run.code} == {}
    assert all(run.records[0]["format"].startswith("TDM") for run in runs.values())


def test_faulty_messages_are_refused_by_line(shortarc, reference_data):
    for path in messages_in(reference_data / "tdm/orekit/invalid"):
        run = shortarc("inspect", path)
        assert run.code == 2, path.name
        assert re.search(rf"{path.name}, line \d+: ", run.err)


@pytest.mark.parametrize("option", [("--frame", "TOD"), ("--time-scale", "GPS")])
def test_options_that_a_message_would_ignore_are_refused(shortarc, tmp_path, option):
    (tmp_path / "night.tdm").write_text(message())
    run = shortarc("solve", tmp_path / "night.tdm", "--site=32.9,-105.5,2225", *option)
    assert run.code == 2 and f"Leave out {option[0]}" in run.err
