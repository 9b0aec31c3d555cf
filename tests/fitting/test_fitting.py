import dataclasses
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dcc

# A few of these many random records get that warning by chance; test_cautions.py tests it.
pytestmark = pytest.mark.filterwarnings("ignore:the fitted law misses the record")

MEANS = 3 + np.sin(np.arange(12))
SIGMAS = 0.3 + 0.03 * np.arange(12)
LINKS = np.linspace(-0.3, 0.85, 12)


def fit(record, unit="m3", volume_unit="m3", **options):
    return dcc.fit_inflow(record, unit=unit, volume_unit=volume_unit, **options)


def flows(freq, first="2000-01-01", last="2011-12-31 23:59", **options):
    dates = pd.date_range(first, last, freq=freq, **options)
    return pd.Series(np.random.default_rng(1).lognormal(2, 0.4, len(dates)), dates)


def chain(laws, years):
    """A monthly record with these laws, whose scores have the correlations LINKS."""
    scores = np.random.default_rng(2).standard_normal(12 * years)
    for t in range(1, len(scores)):
        scores[t] = LINKS[t % 12] * scores[t - 1] + np.sqrt(1 - LINKS[t % 12] ** 2) * scores[t]
    columns = stats.norm.cdf(scores).reshape(years, 12).T
    values = np.array([law.ppf(column) for law, column in zip(laws, columns, strict=True)])
    months = np.datetime64("1001-01") + np.arange(12 * years).astype("timedelta64[M]")
    return pd.Series(values.T.ravel(), months.astype("datetime64[s]"))


@pytest.mark.parametrize(
    ("family", "make"),
    [
        ("normal", stats.norm),
        ("lognormal", lambda mean, sigma: stats.lognorm(sigma, scale=np.exp(mean))),
        ("gamma", lambda mean, sigma: stats.gamma(sigma**-2, scale=mean)),
    ],
)
def test_known_parameters_are_recovered_from_a_long_record_with_gaps(family, make):
    laws = [make(mean, sigma) for mean, sigma in zip(MEANS, SIGMAS, strict=True)]
    record = chain(laws, 4000)
    record = record[np.random.default_rng(3).random(len(record)) > 0.2]
    inflow = fit(record, law=family, start="October", stages=15)
    months = (9 + np.arange(15)) % 12
    assert inflow.seasons == tuple(months + 1)
    # Four standard errors, of a quantile's score and of a correlation.
    scores = np.array([-1.0, 0.0, 1.0])
    for month, law in zip(months, inflow.laws, strict=True):
        found = stats.norm.ppf(laws[month].cdf(law.ppf(stats.norm.cdf(scores))))
        assert found == pytest.approx(scores, abs=4 * np.sqrt(1.5 / 3200))
    true = LINKS[months[1:]]
    assert (abs(inflow.rho - true) < 4 * (1 - true**2) / np.sqrt(2560)).all()


@pytest.mark.parametrize(
    ("unit", "volume_unit", "a_day"),
    [
        ("m3/s", "hm3", 0.0864),
        ("m³/s", "million m³", 0.0864),
        ("m3 s-1", "Mm3", 0.0864),
        ("cumecs", "km3", 8.64e-5),
        ("cubic metres per second", "10^6 m^3", 0.0864),
        ("CFS", "TAF", 1.98347107e-3),
        ("ft3/s", "acre-feet", 1.98347107),
        ("kcfs", "MAF", 1.98347107e-3),
        ("l/s", "m3", 86.4),
        ("ML/day", "GL", 1e-3),
        ("mgd", "m3", 3785.411784),
        ("ac-ft", "m3", 1233.48183755),
        ("cfs-days", "af", 1.98347107),
        ("1e8 m3", "km3", 0.1),
        ("10⁸ m³", "1000 m3", 1e5),
        ("MW", "GWh", 0.024),
    ],
)
def test_units(unit, volume_unit, a_day):
    record = flows("D")
    volumes = fit(record, unit, volume_unit).periods["volume"]
    assert volumes.to_numpy() == pytest.approx(a_day * record.resample("MS").sum(), rel=1e-8)


def test_a_monthly_rate_runs_for_the_true_length_of_its_month():
    record = flows("MS", "1896-01-01", "1904-12-31")
    days = fit(record, "m3/s").periods["volume"].to_numpy() / record / 86_400
    chosen = ["1896-02-01", "1897-02-01", "1900-02-01", "1900-03-01", "1900-04-01"]
    assert days[chosen].to_numpy() == pytest.approx([29, 28, 28, 31, 30])


@pytest.mark.parametrize(
    "restamp",
    [
        lambda record: record.to_period(),
        lambda record: record.set_axis(record.index + pd.offsets.MonthEnd()),
        lambda record: record.set_axis(record.index + pd.Timedelta(days=14, hours=9)),
        lambda record: record.set_axis(record.index.date),
        lambda record: record.tz_localize("Australia/Sydney"),
        lambda record: record[::-1].astype("Float64"),
    ],
)
def test_any_series_of_months_gives_the_same_volumes(restamp):
    record = flows("MS")
    assert fit(restamp(record), "cfs").periods.equals(fit(record, "cfs").periods)


def test_hours_are_summed_across_changes_of_the_clock():
    record = flows("h", last="2005-12-31 23:00", tz="Europe/Oslo")
    inflow = fit(record, "m3/s")
    expected = 3600 * record.tz_convert("Etc/GMT-1").resample("MS").sum()
    assert inflow.periods["volume"].to_numpy() == pytest.approx(expected)


def test_weeks_are_iso_weeks():
    record = flows("D")
    inflow = fit(record, step="week", start=51, stages=4)
    weeks = record.groupby(record.index.to_period("W")).sum(min_count=7)
    np.testing.assert_allclose(inflow.periods["volume"], weeks)
    assert (inflow.seasons, inflow.left_out) == ((51, 52, 1, 2), 2)
    seasons = inflow.periods["season"]
    assert seasons["2004-12-20":"2005-01-03"].tolist() == [52, 52, 1]


def test_a_weekly_record_keeps_its_own_weeks():
    record = flows("W-THU")
    inflow = fit(record.drop(record.index[[30, 31]]), step="week")
    assert (inflow.stages, inflow.left_out) == (52, 2)
    assert (
        inflow.periods["volume"].dropna().tolist() == record.drop(record.index[[30, 31]]).tolist()
    )


@pytest.mark.parametrize("days", [None, (1, 11, 21)])
def test_weeks_and_thirds_of_months_are_shared_out_by_days(days):
    daily = flows("D", "2001-01-01", "2012-01-01")
    record = daily[::7] if days is None else daily[daily.index.day.isin(days)]
    expected = 86_400 * record.reindex(daily.index).ffill()[:"2011"].resample("MS").sum()
    assert fit(record, "m3/s").periods["volume"][:"2011"].to_numpy() == pytest.approx(expected)


def test_years_begin_in_the_month_asked():
    record = flows("MS")
    inflow = fit(record, step="year", start=10, stages=3)
    expected = record.resample("YS-OCT").sum(min_count=12)
    np.testing.assert_allclose(inflow.periods["volume"], expected)
    assert (inflow.stages, inflow.left_out) == (3, 2)


@pytest.mark.parametrize("freq", ["YS-OCT", "YE-SEP"])
def test_an_annual_record_keeps_its_own_years(freq):
    record = flows(freq)
    periods = fit(record, "m3/year", step="year").periods
    assert periods["volume"].tolist() == record.tolist()
    assert set(periods.index.month) == {10}


def test_incomplete_periods_are_left_out_and_counted():
    record = flows("D", "2000-01-02")
    record["2003-05-17"] = np.nan
    inflow = fit(record.drop(record["2007-02":"2007-03"].index), law="normal")
    missing = inflow.periods.index[inflow.periods["volume"].isna()]
    assert missing.strftime("%Y-%m").tolist() == ["2000-01", "2003-05", "2007-02", "2007-03"]
    assert "140 complete periods; 4 incomplete left out" in repr(inflow)
    mays = record[(record.index.month == 5) & (record.index.year != 2003)]
    assert inflow.means[4] == pytest.approx(mays.sum() / 11)


def test_correlation_comes_from_consecutive_periods_only():
    record = flows("YS", "1900-01-01")
    record = record[record.index.year % 4 != 0]
    logs = np.log(record).asfreq("YS")
    assert fit(record, step="year", stages=2).rho == pytest.approx((logs.corr(logs.shift()),))
    assert fit(record, step="year", stages=2, correlated=False).independent


def test_the_plan_can_start_from_a_last_inflow():
    record = chain([stats.norm(mean, 0.5) for mean in MEANS], 50)
    june, july = record.to_numpy().reshape(-1, 12).T[5:7]
    line = stats.linregress(june, july)
    inflow = fit(record, law="normal", start=7, stages=1, last_inflow=3)
    assert inflow.means[0] == pytest.approx(line.intercept + 3 * line.slope)


@pytest.mark.parametrize("family", ["lognormal", "gamma"])
def test_zeros_and_negatives_are_refused_or_raised_to_a_stated_floor(family):
    record = flows("MS")
    record[["2003-08-01", "2005-08-01"]] = [0, -1]
    with pytest.raises(ValueError, match=r"August has 2 of 12 .* 2003-08-01.* floor"):
        fit(record, law=family)
    assert fit(record, law=family, stages=7).raised == 0
    inflow = fit(record, law=family, floor=2)
    assert (inflow.raised, inflow.periods["volume"].min()) == (2, -1)
    assert inflow.means == pytest.approx(fit(record.clip(lower=2), law=family).means)
    assert fit(record, law="normal").means[7] == pytest.approx(record[7::12].mean())


def test_a_tiny_floor_does_not_invent_water_in_silence():
    record = flows("MS")
    record["2003-08-01"] = 0
    with pytest.warns(UserWarning, match="August has .* times the record's mean"):
        fit(record, floor=1e-3)
    assert fit(record, floor=1e-3, law="gamma").means[7] == pytest.approx(
        record[7::12].mean(), rel=1e-4
    )


def test_a_fitted_inflow_can_be_varied_and_saved(tmp_path):
    inflow = fit(flows("MS"), stages=3, last_inflow=7)
    assert dataclasses.replace(inflow, rho=0.5).rho == 0.5
    reservoir = dcc.Reservoir(lower=0, upper=30, initial=15, head_slope=0.1, head_offset=1)
    problem = dcc.Problem(reservoir, inflow, accounting="physical")
    dcc.solve(problem).save(tmp_path / "rule.json")
    assert dcc.load(tmp_path / "rule.json").problem.inflow.means == pytest.approx(inflow.means)


MONTHLY = flows("MS")
SPOT_SAMPLES = flows("D").sample(400, random_state=0)


@pytest.mark.parametrize(
    ("record", "options", "message"),
    [
        (MONTHLY, {"unit": None}, "unit must be the unit of the record"),
        (MONTHLY, {"unit": "m3/fortnight"}, "unit must be the unit of the record"),
        (MONTHLY, {"unit": "mm"}, "unit must be the unit of the record"),
        (MONTHLY, {"unit": "0 m3"}, "unit must be the unit of the record"),
        (MONTHLY, {"volume_unit": "cfs"}, "volume_unit must be"),
        (MONTHLY, {"volume_unit": "GWh"}, "cannot be converted"),
        (flows("D"), {"unit": "TAF/month"}, "a volume a month, but the record is in steps"),
        (MONTHLY, {"step": "day"}, "step must be one of"),
        (MONTHLY, {"law": "weibull"}, "law must be one of"),
        (MONTHLY, {"start": 13}, "start .* from 1 to 12"),
        (MONTHLY, {"start": "Ju"}, "start .*month"),
        (MONTHLY, {"stages": 0}, "stages must be from 1"),
        (MONTHLY, {"correlated": "no"}, "correlated must be"),
        (MONTHLY, {"correlated": False, "last_inflow": 7}, "no effect"),
        (MONTHLY, {"last_inflow": 7e6}, "check its unit"),
        (MONTHLY, {"step": "week"}, "monthly, too coarse .* step='month'"),
        (flows("QS"), {}, "3-monthly, too coarse .* step='year'"),
        (flows("YS"), {}, "annual, too coarse .* step='year'"),
        (flows("10D"), {"step": "week"}, "too coarse"),
        (flows("YS"), {"step": "year", "start": 10}, "leave out start"),
        (MONTHLY[:50], {}, "too short to fit: March is complete 4 times"),
        (MONTHLY[:1], {}, "too short to fit"),
        (flows("B"), {}, r"complete 0 times \(and incomplete 12 times\).*fill its gaps"),
        (MONTHLY.drop(MONTHLY.index[[*range(0, 72, 12), *range(73, 144, 12)]]), {}, "correlation"),
        (MONTHLY.mask(MONTHLY.index.month == 2, 3.0), {"unit": "cfs"}, "February is the same"),
        (MONTHLY.mask(MONTHLY.index.month == 8, 0.0), {"floor": 1}, "August is the same"),
        (SPOT_SAMPLES, {}, "no regular step"),
        (MONTHLY.to_frame(), {}, "must be a pandas Series"),
        (MONTHLY.reset_index(drop=True), {}, "date for every value"),
        (MONTHLY.astype(str), {}, "must hold numbers"),
        (pd.concat([MONTHLY, MONTHLY[:1]]), {}, "2000-01-01.* twice"),
        (MONTHLY.mask(MONTHLY > 12, np.inf), {}, "infinite"),
    ],
)
def test_refusals(record, options, message):
    with pytest.raises(ValueError, match=message):
        fit(record, **options)


def test_the_shipped_record_holds_means_for_eighty_years():
    record = dcc.read_inflows(files("dcc") / "data" / "delaware_monthly.csv")
    assert record.index.tolist() == pd.date_range("1945-01", "2024-12", freq="MS").tolist()
    # The sum of January 1945's daily means is 4500.396 m3/s.
    assert record.iloc[0] == pytest.approx(4500.396 / 31, abs=1e-3)
