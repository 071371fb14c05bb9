from datetime import datetime, timedelta

import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ground import timescales
from ground.errors import InputError
from ground.timetext import format_time, parse_time, parse_times

MICROSECOND = 1e-6
MOMENTS = st.datetimes(datetime(1972, 1, 1), datetime(2026, 1, 1))


def tai_by_erfa(moment):
    whole, part = erfa.utctai(*erfa.dtf2d("UTC", *moment.timetuple()[:5], moment.second + moment.microsecond / 1e6))
    return (whole - 2451545.0) * 86400 + part * 86400


@given(MOMENTS)
def test_utc_agrees_with_erfa(moment):
    assert abs(parse_time(moment.isoformat()) - tai_by_erfa(moment)) < MICROSECOND


@given(MOMENTS, st.sampled_from(timescales.SCALES))
def test_a_time_survives_being_written_in_any_scale(moment, scale):
    time_s = tai_by_erfa(moment)
    assert abs(parse_time(format_time(time_s, scale)) - time_s) < 2 * MICROSECOND


@given(
    MOMENTS,
    st.sampled_from(
        [
            "%Y-%m-%d %H:%M:%S.%f",
            "%Y/%m/%d %H:%M:%S,%f UTC",
            "%Y-%jT%H:%M:%S.%fZ",
            "%Y%m%dT%H%M%S.%f",
            "%d.%m.%Y %H:%M:%S.%f",
            "%d %b %Y %H:%M:%S.%f",
            "%B %d, %Y %I:%M:%S.%f %p",
            "%a, %d %b %Y %H:%M:%S.%f GMT",
        ]
    ),
)
def test_spellings(moment, form):
    assert abs(parse_time(moment.strftime(form)) - tai_by_erfa(moment)) < MICROSECOND


@given(MOMENTS, st.integers(-12, 14))
def test_a_zone_is_taken_off(moment, hours):
    local = (moment + timedelta(hours=hours)).isoformat()
    assert abs(parse_time(f"{local}{hours:+03d}:00") - tai_by_erfa(moment)) < MICROSECOND


def test_the_scales_differ_as_published():
    utc_s = parse_time("2020-09-17T07:00:00")
    ahead_s = [utc_s - parse_time("2020-09-17T07:00:00", scale) for scale in ("GPS", "TAI", "TT")]
    assert ahead_s == pytest.approx([18.0, 37.0, 69.184], abs=MICROSECOND)


def test_the_leap_second_is_a_second_like_any_other():
    texts = ["2016-12-31T23:59:59.500000Z", "2016-12-31T23:59:60.500000Z", "2017-01-01T00:00:00.500000Z"]
    times_s = parse_times(texts)
    assert np.diff(times_s).tolist() == [1.0, 1.0]
    assert [format_time(time_s) for time_s in times_s] == texts


@pytest.mark.parametrize("text", ["2021-02-29T00:00:00", "2020-09-17T25:00:00", "2020-09-17T23:59:60.5", "soon", ""])
def test_a_time_that_never_was_is_refused(text):
    with pytest.raises(InputError, match="is not a time"):
        parse_time(text)


def test_day_and_month_are_never_guessed():
    with pytest.raises(InputError, match="day or the month"):
        parse_times(["01/02/2024 10:00"])
    first_of_february = parse_time("2024-02-01T10:00")
    assert parse_times(["01/02/2024 10:00"], date_order="dmy")[0] == first_of_february
    assert parse_times(["01/02/2024 10:00", "13/02/2024 10:00"])[0] == first_of_february
