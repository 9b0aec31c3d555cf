"""A Series gives the same periods however pandas has labelled them."""

import numpy as np
import pandas as pd
import pytest

import dcc

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def flows(freq):
    dates = pd.date_range("2001-01-01", "2008-12-28", freq=freq)  # Monday to Sunday
    return pd.Series(np.random.default_rng(1).lognormal(2, 0.4, len(dates)), dates)


def periods(record, step="month"):
    return dcc.fit_inflow(record, unit="m3/s", volume_unit="hm3", step=step, stages=1).periods


def in_utc(record, zone):
    return record.tz_localize(zone).tz_convert("UTC")


@pytest.mark.parametrize(
    ("zone", "freq"),
    [
        ("Europe/Oslo", "MS"),
        ("Europe/Oslo", "D"),
        ("Europe/Lisbon", "MS"),
        ("Asia/Kolkata", "MS"),
        ("Pacific/Auckland", "MS"),
    ],
)
def test_local_midnights_in_utc(zone, freq):
    record = flows(freq)
    with pytest.warns(UserWarning, match="local midnight in another time zone, so") as caught:
        assert periods(in_utc(record, zone)).equals(periods(record))
    assert caught[0].filename == __file__
    assert periods(in_utc(record, zone).tz_convert(zone)).equals(periods(record))


@pytest.mark.parametrize(
    ("zone", "written_in", "freq"),
    [
        ("Etc/GMT-1", "Etc/GMT+5", "MS"),
        ("Europe/Oslo", "America/New_York", "D"),
        ("America/Denver", "Etc/GMT+7", "D"),
        ("Asia/Tokyo", "America/Los_Angeles", "MS"),
    ],
)
def test_local_midnights_in_a_third_zone(zone, written_in, freq):
    record = flows(freq)
    with pytest.warns(UserWarning, match="local midnight in another time zone, so"):
        assert periods(record.tz_localize(zone).tz_convert(written_in)).equals(periods(record))


def test_utc_midnights_that_have_lost_their_zone():
    record = flows("MS")
    with pytest.warns(UserWarning, match="time zone"):
        assert periods(in_utc(record, "Europe/Oslo").tz_localize(None)).equals(periods(record))


@pytest.mark.parametrize("written_in", ["UTC", "Etc/GMT+5", "Asia/Kolkata"])
def test_a_daily_time_that_may_be_a_midnight_is_kept_with_a_warning(written_in):
    record = in_utc(flows("D"), "Asia/Tokyo").tz_convert(written_in)
    with pytest.warns(UserWarning, match="taken as written.*tz_convert"):
        assert periods(record).equals(periods(record.set_axis(record.index.date)))


def test_midnights_west_of_greenwich_are_on_their_own_day():
    record = flows("MS")
    assert periods(in_utc(record, "America/Denver")).equals(periods(record))


@pytest.mark.parametrize("zone", [None, "Europe/Oslo"])
def test_weeks_from_resample_are_the_weeks_of_the_days(zone):
    daily = flows("D").tz_localize(zone)
    with pytest.warns(UserWarning, match="taken for the last day of its week"):
        weeks = periods(daily.resample("W").mean(), "week")
    pd.testing.assert_frame_equal(weeks, periods(daily, "week"))


@pytest.mark.parametrize(
    ("record", "last", "first"),
    [
        (flows("D").resample("W-FRI").mean(), "W-FRI", "W-THU"),
        (flows("W").drop(pd.Timestamp("2003-01-05")), "W-SUN", "W-SAT"),
    ],
)
def test_weeks_that_may_be_labelled_at_either_end_are_warned_of(record, last, first):
    with pytest.warns(UserWarning, match=f"first day of its week.*'{last}'.*'{first}'"):
        weeks = periods(record, "week")
    assert weeks.equals(periods(record.to_period(first), "week"))
    assert periods(record.to_period(last), "week").index.equals(weeks.index - pd.Timedelta(days=6))
