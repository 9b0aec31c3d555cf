"""A new plan for the stages that are left, from the state that the year has reached."""

import re
from dataclasses import replace
from importlib.resources import files
from math import inf
from pathlib import Path

import pytest
from cascades import IDLE
from fitted_months import LAKE, fitted
from scipy import stats

import dcc
from dcc import cascade

pytestmark = pytest.mark.filterwarnings("error")
PRICE = {"July": 1, "August": 2, "September": 3}
RIVER = stats.gamma(16, scale=1.2)


def lake(initial, **options):
    return dcc.Reservoir(30, inf, initial, 0.01, 1, max_release=45, capacity=90, **options)


@pytest.mark.filterwarnings("ignore:the fitted law misses")
def test_the_recipe_of_the_model_page():
    page = (Path(__file__).parents[1] / "book" / "model.md").read_text(encoding="utf-8")
    recipe = re.search(r"## Planning again.*?```python\n(.*?)```", page, re.DOTALL)[1]
    curve = {"June": 1700, "July": 1600, "August": 1550, "September": 1500}
    names = {
        "dcc": dcc,
        "record": dcc.read_inflows(files("dcc") / "data" / "delaware_monthly.csv"),
        "reservoir": dcc.Reservoir(400, inf, 900, 3e-5, 0.12, max_release=600, capacity=curve),
    }
    exec(recipe, names)
    solution = names["solution"]
    assert solution.problem.reservoir.capacity == (1600, 1550, 1500)
    run = dcc.simulate(solution.problem, solution.policy, 200_000)
    assert run.profit == pytest.approx(solution.profit, rel=0.002)
    assert run.levels[:, -1].mean() == pytest.approx(1400, abs=2)


@pytest.mark.parametrize(("initial", "final"), [(95, 70), (29, 45)])
def test_one_stage_from_outside_the_limits_releases_all_that_the_floor_leaves(initial, final):
    # A spill or a cut is so rare that it changes the profit by under 0.1%.
    profit = (0.01 * initial + 1) * (initial + RIVER.mean() - final)
    reservoir, inflow = lake(initial, final=final), dcc.Inflow([RIVER])
    problem = dcc.Problem(reservoir, inflow, accounting="physical")
    river = cascade.Cascade([reservoir, IDLE], inflow, local=[stats.norm(1, 0.2)])
    assert dcc.solve(problem).profit == pytest.approx(profit, rel=0.001)
    assert cascade.solve(river).profit == pytest.approx(profit, rel=0.001)


def test_a_start_outside_the_limits_is_saved_and_loaded(tmp_path):
    problem = dcc.Problem(lake(115, final=70), dcc.Inflow([RIVER] * 2), accounting="physical")
    dcc.solve(problem).save(tmp_path / "rule.json")
    assert dcc.load(tmp_path / "rule.json").problem.reservoir == problem.reservoir


@pytest.mark.parametrize("initial", [95, 29])
def test_a_start_outside_the_limits_needs_a_final(initial):
    with pytest.raises(ValueError, match=r"must lie between.* give final"):
        lake(initial)


@pytest.mark.parametrize("initial", [0.06, 14, 121, 60_000])
def test_a_start_far_outside_the_limits_is_refused(initial):
    with pytest.raises(ValueError, match=r"between lower \(30\) and capacity \(90\)$"):
        lake(initial, final=70)


def test_one_fitted_month_does_not_stand_in_silence_for_the_month_before():
    september = fitted("September", stages=1)
    for make in (
        lambda: dcc.Inflow(september.laws, last_inflow=200, last_rho=0.5),
        lambda: replace(september, last_inflow=200),
    ):
        with pytest.warns(UserWarning, match="own law, which was fitted to September") as caught:
            make()
        assert [each.filename for each in caught] == [__file__]


def test_one_stage_is_not_warned_of_if_its_law_may_be_that_of_the_period_before():
    for laws in (fitted(step="year").laws, [stats.norm(6000, 1500)]):
        inflow = dcc.Inflow(laws, last_inflow=9000, last_rho=0.5)
        assert inflow.means[0] > laws[0].mean()


def test_a_sliced_fit_takes_no_values_by_month():
    summer = fitted("July", stages=3)
    sliced = replace(summer, laws=summer.laws[1:], rho=summer.rho[1:])
    with pytest.raises(ValueError, match=r"fitted for 3 stages and now has 2.* Fit again"):
        dcc.Problem(LAKE, sliced, price=PRICE)
    assert dcc.Problem(LAKE, sliced, price=[2, 3]).price == (2, 3)


def test_laws_that_have_moved_against_their_months_are_warned_of():
    moved = replace(fitted("July", stages=2), laws=fitted("August", stages=2).laws)
    with pytest.warns(UserWarning, match="price gets its value for July.* fitted to August"):
        dcc.Problem(LAKE, moved, price=PRICE)
