"""Policies that are run on a fit of other seasons or units, and fits that are misused."""

import pickle
from dataclasses import replace
from functools import cache, partial
from types import SimpleNamespace

import pytest
from fitted_months import LAKE, fitted
from scipy import stats

import dcc
from dcc import cascade

pytestmark = pytest.mark.filterwarnings("error", "ignore::dcc.GridWarning")
two_months = partial(fitted, stages=2, correlated=False)
OTHER_FITS = [
    ({"start": "April"}, "to April .* to October"),
    ({"step": "year"}, "to the year from October .* to October"),
    ({"volume_unit": "TAF"}, r"1.23e\+06 m3, but .* 1e\+06 m3"),
]


@cache
def solved(solve):
    problem = dcc.Problem(LAKE, two_months(), 0.5, accounting="physical")
    return solve(problem, 20)


@pytest.mark.parametrize("run", [partial(dcc.simulate, paths=10), dcc.evaluate])
@pytest.mark.parametrize("solve", [dcc.solve, dcc.solve_static])
@pytest.mark.parametrize(("options", "words"), OTHER_FITS)
def test_a_policy_for_another_fit_is_warned_of(run, solve, options, words):
    solution = solved(solve)
    problem = replace(solution.problem, inflow=two_months(**options))
    with pytest.warns(UserWarning, match=f"{words}.* and solve again") as caught:
        run(problem, pickle.loads(pickle.dumps(solution.policy)))
    assert [each.filename for each in caught if each.category is UserWarning] == [__file__]


def test_a_policy_may_be_tried_on_another_law_for_the_same_seasons():
    solution = solved(dcc.solve)
    for inflow in two_months(law="gamma"), two_months(volume_unit="million m3"):
        run = dcc.simulate(replace(solution.problem, inflow=inflow), solution.policy)
        assert run.profit == pytest.approx(solution.profit, rel=0.1)


def test_a_cascades_rule_for_another_fit_is_warned_of():
    fits = two_months(), two_months("April")
    october, april = (cascade.Cascade([LAKE, LAKE], fit, local=fit.laws, cross=0.5) for fit in fits)
    rule = cascade.solve(replace(october, safety=0), 6).policy
    cascade.simulate(october, rule, 10)
    with pytest.warns(UserWarning, match="to April .* the policy's own inflow to October"):
        cascade.simulate(april, rule, 10)


def one_lake(inflow, **options):
    return dcc.Problem(LAKE, inflow, accounting="physical", **options)


def two_lakes(inflow, **options):
    river = cascade.Cascade([LAKE, LAKE], inflow, local=inflow.laws, cross=0.5, **options)
    cascade.simulate(river, SimpleNamespace(release=lambda *_: (0, 0)), 10)
    return river


@pytest.mark.parametrize("build", [one_lake, two_lakes])
@pytest.mark.parametrize("stages", [6, 18])
def test_a_part_of_a_year_that_repeats_is_warned_of_once(build, stages):
    with pytest.warns(UserWarning, match="April comes right after September") as caught:
        build(fitted("April", stages=stages, correlated=False), repeat=True)
    assert [each.filename for each in caught] == [__file__]
    with (
        pytest.warns(UserWarning, match="whole years"),
        pytest.raises(ValueError, match="last_rho"),
    ):
        build(fitted("April", stages=stages), repeat=True)


@pytest.mark.parametrize("build", [one_lake, two_lakes])
@pytest.mark.parametrize(
    ("options", "repeat"),
    [({"stages": 6}, False), ({}, True), ({"stages": 24}, True), ({"step": "year"}, True)],
)
def test_whole_years_may_repeat_and_a_season_may_end(build, options, repeat):
    assert build(fitted(**options), repeat=repeat).repeat is repeat


def test_two_fitted_rivers_with_no_correlation_are_warned_of():
    inflow, made_up = two_months(), [stats.norm(300, 50)] * 2
    with pytest.warns(UserWarning, match="cross is 0.* Estimate cross"):
        cascade.Cascade([LAKE, LAKE], inflow, local=inflow.laws)
    cascade.Cascade([LAKE, LAKE], inflow, local=inflow.laws, cross=[0, 0.5])
    cascade.Cascade([LAKE, LAKE], inflow, local=made_up)
    cascade.Cascade([LAKE, LAKE], dcc.Inflow(made_up), local=inflow.laws)
