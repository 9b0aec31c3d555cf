"""A floor on the final level that lies on the capacity, or on or under the dead storage."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import stats

import dcc
from benchmarks.random_problems import random_problem
from benchmarks.stress import BROKEN, INFEASIBLE, ONE_RESERVOIR, trial
from dcc._view import Model

pytestmark = pytest.mark.filterwarnings("error")
GAMMA = stats.gamma(3, scale=1 / 3)
SOLVERS = {
    "rule": dcc.solve,
    "schedule": dcc.solve_static,
    "levels": partial(dcc.solve_static, fix="levels"),
}


@pytest.mark.parametrize("solver", [dcc.solve, dcc.solve_static])
@pytest.mark.parametrize(
    ("initial", "min_release", "profit"),
    [(3, 0, 0.5 * 7), (1, 2, 1 * 3)],
    ids=["full: sell the least inflow", "empty: sell the whole inflow"],
)
def test_the_floor_may_lie_on_a_physical_limit(solver, initial, min_release, profit):
    limits = {"dead": 1, "capacity": 3, "min_release": min_release, "max_release": 2}
    lake = dcc.Reservoir(-np.inf, np.inf, initial, 2, 1, **limits)
    problem = dcc.Problem(lake, dcc.Inflow([stats.uniform(0.5, 1)]), accounting="physical")
    solution = solver(problem)
    assert solution.profit == pytest.approx(profit, rel=0.002)
    assert solution.final_level == pytest.approx(initial, abs=1e-8)
    with pytest.raises(dcc.Infeasible, match="final"):
        solver(replace(problem, reservoir=replace(lake, final=initial + 1e-6)))


@pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS)
def test_a_floor_far_under_the_dead_storage_is_no_floor(solver):
    def profit(final):
        lake = dcc.Reservoir(1, 3, 2, 2, 1, max_release=1.5, final=final)
        inflow = dcc.Inflow([stats.norm(1, 0.3)] * 6)
        return solver(dcc.Problem(lake, inflow, 0.7, accounting="physical")).profit

    assert profit(-1e9) == pytest.approx(profit(1), rel=1e-3)


@pytest.mark.parametrize(("mean", "evaporation"), [(-1, 0), (0, 1)])
def test_a_floor_under_the_dead_storage_holds_where_the_level_can_go_there(mean, evaporation):
    def problem(final):
        losses = {"area": ([10, 30], [1, 1]), "evaporation": evaporation}
        lake = dcc.Reservoir(-np.inf, 30, 11, 0, 1, max_release=1, final=final, dead=10, **losses)
        return dcc.Problem(lake, dcc.Inflow([stats.norm(mean, 0.1)] * 4), accounting="physical")

    # With no release the level falls by 1 a stage, to 7.
    assert Model(problem(6.5)).water_target == 6.5
    assert -10 < Model(problem(-1e9)).water_target < 6


def test_a_lake_that_starts_full_is_full_again_on_every_path():
    lake = dcc.Reservoir(1, np.inf, 3, 2, 1, capacity=3, max_release=2)
    problem = dcc.Problem(lake, dcc.Inflow([stats.uniform(0.5, 1)] * 4), accounting="physical")
    solution = dcc.solve(problem)
    run = dcc.simulate(problem, solution.policy)
    assert run.levels[:, -1].min() == pytest.approx(3, abs=1e-3)
    assert run.profit == pytest.approx(solution.profit, rel=0.002)
    # To release the least inflow in every stage is feasible too.
    assert solution.profit > 4 * 0.5 * 7


def starting_full(law, capacity=2, rho=0.0, **changes):
    lake = dcc.Reservoir(0, np.inf, capacity, 0, 1, capacity=capacity, max_release=3, **changes)
    return dcc.Problem(lake, dcc.Inflow([law] * 3, rho), accounting="physical")


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "problem",
    [
        starting_full(GAMMA),
        starting_full(stats.lognorm(1, scale=0.6), 30),
        starting_full(GAMMA, 10, 0.8, final=10 - 1e-7),
    ],
    ids=["gamma", "lognormal", "a hair under the capacity"],
)
def test_a_lake_that_stays_full_with_no_release_is_not_refused(solver, problem):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the reservoir must end full")
        solution = SOLVERS[solver](problem)
    run = dcc.simulate(problem, solution.policy)
    assert run.levels[:, -1].mean() == pytest.approx(problem.reservoir.initial, abs=1e-6)
    assert run.profit == pytest.approx(solution.profit, rel=0.002)


@pytest.mark.parametrize(
    ("fix", "law", "stages", "rho", "slope", "most"),
    [
        ("releases", stats.uniform(0, 1), 4, -0.5, 2, 3),
        ("levels", stats.gamma(8, scale=1 / 3), 2, 0, 0, 1),
    ],
)
def test_a_fixed_policy_is_found_for_a_large_lake_that_is_full(fix, law, stages, rho, slope, most):
    lake = dcc.Reservoir(0, np.inf, 30, slope, 1, capacity=30, max_release=most)
    problem = dcc.Problem(lake, dcc.Inflow([law] * stages, rho), accounting="physical")
    run = dcc.simulate(problem, dcc.solve_static(problem, fix=fix).policy)
    assert run.levels[:, -1].mean() == pytest.approx(30, abs=1e-5)


@pytest.mark.parametrize(
    ("law", "stages", "rho", "most", "final"),
    [
        (stats.gamma(3, 0.5, 1 / 3), 2, -0.5, 1, 1),
        (stats.gamma(3, 0.5, 1 / 3), 2, -0.5, 1, 0.9999),
        (stats.uniform(0.5, 1), 6, 0, 3, 1),
    ],
)
def test_fixed_levels_earn_at_least_what_the_least_inflow_does(law, stages, rho, most, final):
    lake = dcc.Reservoir(0, np.inf, 1, 2, 1, capacity=1, max_release=most, final=final)
    problem = dcc.Problem(lake, dcc.Inflow([law] * stages, rho), accounting="physical")
    run = dcc.simulate(problem, dcc.solve_static(problem, fix="levels").policy)
    # To release the least inflow keeps the lake full, where a unit earns 3.
    assert run.profit >= stages * 0.5 * 3
    assert run.levels[:, -1].mean() == pytest.approx(final, abs=1e-4)


@pytest.mark.parametrize("least", [0, 0.2])
def test_a_profit_that_rounding_buys_is_warned_of(least):
    # Any release over the least inflow can leave the lake short, so the exact profit is 3 * least.
    problem = starting_full(stats.gamma(3, least, 1 / 3), min_release=least)
    with pytest.warns(dcc.GridWarning, match="the reservoir must end full.*few percent lower"):
        assert dcc.solve(problem).profit > 3 * least + 0.1


@pytest.mark.parametrize("solver", [*SOLVERS.values(), dcc.max_safety])
def test_a_floor_that_a_coarse_grid_misses_is_warned_of(solver):
    with pytest.warns(dcc.GridWarning, match="must end full"):
        solver(starting_full(stats.uniform(0.5, 1), 30), cells=5)


def test_a_floor_at_the_capacity_that_costs_nothing_is_not_warned_of():
    problem = starting_full(stats.norm(1, 0.1))
    problem = replace(problem, reservoir=replace(problem.reservoir, max_release=0.3))
    assert dcc.solve(problem).profit == pytest.approx(3 * 0.3)


def test_the_largest_safety_of_a_lake_that_must_stay_full():
    # It spills on every path, which breaks an upper bound and no other.
    problem = starting_full(GAMMA)
    bounded = replace(problem, reservoir=replace(problem.reservoir, upper=2))
    assert dcc.max_safety(problem) == pytest.approx(1)
    assert dcc.max_safety(bounded) == pytest.approx(0, abs=1e-3)
    with pytest.raises(dcc.Infeasible, match="Lowering final helps"):
        dcc.solve(replace(bounded, safety=0.5))


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_lake_that_cannot_stay_full_is_refused_with_no_warning(solver):
    # Once in 280 the last inflow is under the least release.
    with pytest.raises(dcc.Infeasible) as error:
        SOLVERS[solver](starting_full(GAMMA, min_release=0.1))
    assert error.value.requirement == "final"


def test_a_lower_final_is_not_warned_of():
    solution = dcc.solve(starting_full(GAMMA, final=1.9))
    assert solution.final_level == pytest.approx(1.9)


def test_the_least_releases_are_taken_if_the_search_finds_no_other_plan():
    # To end full on every path, the lake must spill on nearly all, which breaks its upper bound.
    assert dcc.max_safety(random_problem(208)) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("problem", "outcome"),
    [
        (starting_full(GAMMA), BROKEN),
        (starting_full(GAMMA, final=1.9, min_release=0.1), BROKEN),
        (starting_full(GAMMA, min_release=0.1), INFEASIBLE),
        (starting_full(stats.norm(1, 0.21)), INFEASIBLE),
    ],
    ids=["stays full", "has room", "often short", "rarely short"],
)
def test_the_stress_script_tells_a_wrong_refusal_from_a_right_one(monkeypatch, problem, outcome):
    def refuse(_):
        raise dcc.Infeasible("short", requirement="final")

    monkeypatch.setattr(dcc, "max_safety", refuse)
    assert trial(ONE_RESERVOIR, lambda _: problem, 0).kind == outcome
