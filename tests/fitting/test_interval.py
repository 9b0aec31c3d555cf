import dataclasses
import math

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import dcc
from dcc.fitting import FittedInflow, safety_interval


def series(values, unit="Y"):
    dates = np.datetime64("1701", unit) + np.arange(len(values)).astype(f"timedelta64[{unit}]")
    return pd.Series(values, dates.astype("datetime64[s]"))


def fit(values, step="year", **options):
    record = series(values, {"year": "Y", "month": "M", "week": "D"}[step])
    return dcc.fit_inflow(record, unit="m3", volume_unit="m3", step=step, **options)


def chain(count, rho, seed=0):
    """Normal values of mean 10 and deviation 1, each with the correlation rho to the last."""
    noise = np.random.default_rng(seed).standard_normal(count + 50)
    return 10 + signal.lfilter([math.sqrt(1 - rho**2)], [1, -rho], noise)[50:]


def supply(inflow, initial=20, **options):
    """Only a shortage counts. In one stage, a release of 20 + x is safe if the inflow is over x."""
    reservoir = dcc.Reservoir(0, math.inf, initial, capacity=40, head_slope=0, head_offset=1)
    return dcc.Problem(reservoir, inflow, accounting="physical", **options)


def scipy_interval(data, safety, confidence=0.9):
    found = stats.bootstrap(
        data,
        safety,
        paired=True,
        n_resamples=1500,
        method="percentile",
        confidence_level=confidence,
        rng=1,
    )
    return tuple(found.confidence_interval)


def assert_same_interval(found, expected, confidence=0.9):
    """To three standard errors of the difference between quantiles of 400 and of 1,500 draws."""
    tail = (1 - confidence) / 2
    score = stats.norm.isf(tail)
    deviation = (expected[1] - expected[0]) / (2 * score)
    error = deviation * math.sqrt(tail * (1 - tail) * (1 / 400 + 1 / 1500)) / stats.norm.pdf(score)
    assert found == pytest.approx(expected, abs=3 * error)


def over_9_if_normal(volumes, axis):
    return stats.norm.sf(9, volumes.mean(axis), volumes.std(axis, ddof=1))


@pytest.mark.parametrize("confidence", [0.5, 0.9])
def test_one_stage_agrees_with_scipys_bootstrap_of_the_closed_form(confidence):
    volumes = chain(30, 0)
    problem = supply(fit(volumes, law="normal", correlated=False))
    found = safety_interval(problem, dcc.Schedule([29]), confidence, resamples=400)
    assert_same_interval(found, scipy_interval([volumes], over_9_if_normal, confidence), confidence)


@pytest.mark.filterwarnings("ignore:.*misses the record")
@pytest.mark.parametrize("law", ["lognormal", "gamma"])
def test_resamples_keep_the_law_the_floor_and_the_season(law):
    volumes = np.random.default_rng(0).lognormal(2, 1, (40, 12)) * np.arange(1, 13)
    volumes[[3, 17], 2] = 0

    def over_5(march):
        if law == "gamma":
            return stats.gamma.sf(5, *stats.gamma.fit(march, floc=0))
        return stats.norm.sf(math.log(5), np.log(march).mean(), np.log(march).std(ddof=1))

    problem = supply(fit(volumes.ravel(), "month", start=3, stages=1, law=law, floor=4))
    found = safety_interval(problem, dcc.Schedule([25]), resamples=400)
    assert_same_interval(found, scipy_interval([volumes[:, 2].clip(4)], over_5))


def test_a_year_keeps_its_link_with_the_last_inflow():
    volumes = chain(12 * 40 + 1, 0.8)
    volumes[0] = np.nan  # so that the fit has just these pairs
    decembers, januaries = volumes[11:-1:12], volumes[12::12]

    def safety_after_9(before, after):
        rho = np.corrcoef(before, after)[0, 1]
        mean = after.mean() + rho * after.std() / before.std() * (9 - before.mean())
        return stats.norm.sf(8.5, mean, after.std(ddof=1) * math.sqrt(1 - rho**2))

    problem = supply(fit(volumes, "month", stages=1, law="normal", last_inflow=9))
    found = safety_interval(problem, dcc.Schedule([28.5]), resamples=400)
    assert_same_interval(found, scipy_interval([decembers, januaries], safety_after_9))


def test_years_that_remember_each_other_give_a_wider_interval():
    volumes = chain(600, 0.6)
    policy = dcc.Schedule([20 + volumes.mean()])
    low, high = safety_interval(supply(fit(volumes, law="normal")), policy)
    # The safety is 0.5, and moves by the normal density times the error of the mean. That error
    # is twice what it would be for 600 independent years.
    error = math.sqrt((1 + 0.6) / (1 - 0.6) / 600)
    assert high - low == pytest.approx(2 * 1.645 * stats.norm.pdf(0) * error, rel=0.2)


def test_the_interval_covers_the_true_safety_about_as_often_as_it_says():
    truth, covered = stats.norm.sf(9, 10, 1), 0
    for seed in range(60):
        problem = supply(fit(chain(40, 0, seed), law="normal", correlated=False))
        low, high = safety_interval(problem, dcc.Schedule([29]), 0.8, seed, resamples=40)
        covered += low < truth < high
    assert stats.binomtest(covered, 60, 0.8).pvalue > 0.01


class Forecast:
    """Safe if the inflow is no more than 0.6 under its forecast, made with a correlation of 0.8."""

    def release(self, stage, level, last_inflow):
        return level + 10 + 0.8 * (last_inflow - 10) - 0.6


@pytest.mark.filterwarnings("ignore:the fitted law misses")
def test_years_that_repeat_keep_their_link():
    volumes = chain(300, 0.8)
    problem = supply(fit(volumes, law="normal"), repeat=True)
    low, high = safety_interval(problem, Forecast(), resamples=60)
    kept = np.mean(volumes[1:] > 10 + 0.8 * (volumes[:-1] - 10) - 0.6)
    # The forecast's error has a deviation of 0.6. With the link lost it would be 1.28.
    assert stats.norm.cdf(0.6 / 1.28) + 0.05 < low < kept < high < 0.9


def test_the_long_run_is_not_the_first_year():
    inflow, policy = fit(chain(200, 0), law="normal", correlated=False), dcc.Schedule([10.5])
    assert safety_interval(supply(inflow), policy, resamples=20) == (1, 1)
    problem = supply(inflow, repeat=True)
    low, high = safety_interval(problem, policy, resamples=40)
    assert 0.3 < low < dcc.evaluate(problem, policy).probability < high < 0.7


@pytest.mark.filterwarnings("ignore:.*misses the record")
def test_weeks_over_the_new_year_with_a_solved_rule():
    inflow = fit(chain(365 * 25, 0.9) / 7, "week", start=51, stages=4)
    reservoir = dcc.Reservoir(0, 3, 1.5, head_slope=1, head_offset=1)
    problem = dcc.Problem(reservoir, inflow, 0.7, accounting="physical")
    rule = dcc.solve(problem).policy
    low, high = safety_interval(problem, rule, resamples=40)
    assert 0.5 < low < 0.7 < high < 0.9
    assert safety_interval(problem, rule, resamples=40) == (low, high)
    assert safety_interval(problem, rule, seed=1, resamples=40) != (low, high)


def with_gaps(complete):
    """Twelve years, in which February is complete this many times."""
    volumes = chain(144, 0).reshape(12, 12)
    volumes[complete:, 1] = np.nan
    return supply(fit(volumes.ravel(), "month", stages=2, law="normal", correlated=False))


def test_resamples_that_cannot_be_fitted_widen_the_interval_and_are_told(monkeypatch):
    with pytest.warns(UserWarning, match=r"\d+ of 400 resamples .* February is complete") as told:
        ranks = iter(np.linspace(0.2, 0.8, 400))
        monkeypatch.setattr(
            "dcc.fitting.interval._safeties", lambda _, __, paths: [next(ranks) for _ in paths]
        )
        low, high = safety_interval(with_gaps(8), dcc.Schedule([20, 19]), resamples=400)
    failed = int(str(told[0].message).split()[0])
    fitted = np.linspace(0.2, 0.8, 400)[: 400 - failed]
    # Of all 400, 20 lie beyond each end, and the failed ones are among them at both.
    assert ((fitted < low).sum(), (fitted > high).sum()) == (20 - failed, 20 - failed)


def test_too_many_resamples_that_cannot_be_fitted_are_refused():
    with pytest.raises(ValueError, match=r"too thin for an interval.* February is complete"):
        safety_interval(with_gaps(5), dcc.Schedule([20, 19]))


def test_a_link_between_years_is_not_dropped_in_silence():
    problem = supply(fit(chain(5, 0), law="normal"), repeat=True)
    with pytest.raises(ValueError, match=r"too thin .* link between years"):
        safety_interval(problem, dcc.Schedule([10]))


FITTED = fit(chain(240, 0.5), "month", stages=2, floor=8.5, last_inflow=10)
POLICY = dcc.Schedule([20, 19])


def test_a_copy_with_another_last_inflow_is_still_a_fit():
    copy = dataclasses.replace(FITTED, last_inflow=9)
    direct = fit(chain(240, 0.5), "month", stages=2, floor=8.5, last_inflow=9)
    found = [safety_interval(supply(each), POLICY, resamples=20) for each in (copy, direct)]
    assert found[0] == found[1]


@pytest.mark.parametrize(
    ("inflow", "message"),
    [
        (dcc.Inflow(FITTED.laws), "must come from dcc.fit_inflow"),
        (dataclasses.replace(FITTED, rho=0.1), "changed afterwards"),
        (dataclasses.replace(FITTED, laws=[stats.uniform(8, 4)] * 2), "changed afterwards"),
        (
            FittedInflow(FITTED.laws, 0.2, periods=FITTED.periods, seasons=(1, 2), raised=0),
            "changed afterwards",
        ),
    ],
)
def test_an_inflow_that_is_not_a_fit_is_refused(inflow, message):
    with pytest.raises(ValueError, match=message):
        safety_interval(supply(inflow), POLICY)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"confidence": 90}, "confidence must lie between"),
        ({"confidence": 1}, "confidence must lie between"),
        ({"confidence": "high"}, "confidence must be a number"),
        ({"resamples": 5}, "resamples must be from 20"),
        ({"seed": -1}, "seed must be"),
        ({"policy": dcc.Schedule([1])}, "the policy has 1 stages"),
        ({"problem": FITTED}, "problem must be a dcc.Problem"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        safety_interval(**{"problem": supply(FITTED), "policy": POLICY} | options)
