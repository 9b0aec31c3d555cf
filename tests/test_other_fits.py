"""Values and policies that were made for one fit, and meet a fit of other seasons or units."""

import copy
import pickle
from dataclasses import replace
from functools import cache, partial

import pytest
from fitted_months import BY_MONTH, FROM_OCTOBER, LAKE, NAMES, fitted

import dcc
from dcc import cascade

pytestmark = pytest.mark.filterwarnings("error", "ignore::dcc.GridWarning")
LABELLED = dict(zip(NAMES, BY_MONTH, strict=True))
two_months = partial(fitted, stages=2, correlated=False)
OTHER_FITS = [
    ({"start": "April"}, "to April .* to October"),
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
    with pytest.warns(UserWarning, match=f"{words}.* or solve again") as caught:
        run(problem, pickle.loads(pickle.dumps(solution.policy)))
    assert [each.filename for each in caught if each.category is UserWarning] == [__file__]


def test_a_policy_may_be_tried_on_another_law_for_the_same_seasons():
    solution = solved(dcc.solve)
    for inflow in two_months(law="gamma"), two_months(volume_unit="million m3"):
        run = dcc.simulate(replace(solution.problem, inflow=inflow), solution.policy)
        assert run.profit == pytest.approx(solution.profit, rel=0.1)


def test_a_cascades_rule_for_another_fit_is_warned_of():
    fits = two_months(), two_months("April")
    october, april = (cascade.Cascade([LAKE, LAKE], fit, local=fit.laws) for fit in fits)
    rule = cascade.solve(replace(october, safety=0), 6).policy
    cascade.simulate(october, rule, 10)
    with pytest.warns(UserWarning, match="to April .* the policy's own inflow to October"):
        cascade.simulate(april, rule, 10)


@pytest.mark.parametrize("values", [LABELLED, FROM_OCTOBER])
@pytest.mark.parametrize("name", ["upper", "price"])
@pytest.mark.parametrize("stages", [12, 24])
def test_values_kept_from_a_problem_with_another_fit_are_warned_of(values, name, stages):
    lake, price = (LAKE, values) if name == "price" else (replace(LAKE, upper=values), 1)
    problem = copy.deepcopy(replace(dcc.Problem(lake, fitted(), price=price), safety=0.5))
    with pytest.warns(UserWarning, match=f"to April .* the values of {name} again") as caught:
        moved = replace(problem, inflow=fitted("April", stages=stages))
    assert [each.filename for each in caught] == [__file__]
    assert replace(moved, safety=0.6).reservoir == moved.reservoir  # and no second warning


def test_values_that_are_given_again_or_fit_the_new_inflow_pass():
    lake = replace(LAKE, upper=LABELLED)
    problem = dcc.Problem(lake, fitted(), price=LABELLED)
    assert replace(problem, inflow=fitted(law="gamma")).price == FROM_OCTOBER
    moved = replace(problem, inflow=fitted(None), reservoir=lake, price=LABELLED)
    assert moved.reservoir.upper == moved.price == tuple(BY_MONTH)
    priced = dcc.Problem(LAKE, fitted(None), price=LABELLED)
    assert replace(priced, inflow=fitted(), price=LABELLED).price == FROM_OCTOBER
    assert replace(priced, inflow=fitted(), price=1).price == 1


def test_a_users_own_reservoir_serves_for_any_fit():
    lake = replace(LAKE, upper=BY_MONTH)
    for start in "October", "April":
        assert vars(dcc.Problem(lake, fitted(start)).reservoir) == vars(lake)


def test_a_cascade_names_the_reservoir_whose_values_were_kept():
    river = cascade.Cascade([LAKE, replace(LAKE, upper=LABELLED)], fitted(), local=fitted().laws)
    with pytest.warns(UserWarning, match="^the downstream reservoir: .* of upper again") as caught:
        replace(river, inflow=fitted("April"), local=fitted("April").laws)
    assert [each.filename for each in caught] == [__file__]
