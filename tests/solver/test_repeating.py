"""A horizon that repeats, against long simulations, closed forms and a linear program."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from cases import PLANTS, physical_case
from scipy import optimize, sparse, stats

import dcc
from dcc._progress import Progress
from dcc._solver.sampling import batches
from dcc._view import Model

pytestmark = pytest.mark.filterwarnings("error")
SUPPLY = {"upper": math.inf, "lower": 0, "min_release": 0.97, "max_release": 1.3}
CASES = {
    "correlated": physical_case(3, 0.6, repeat=True),
    "a whole plant": physical_case(2, 0.4, safety=0.8, repeat=True, **PLANTS["everything"]),
    "one stage, correlated": physical_case(1, 0.7, safety=0.97, repeat=True),
    "eight years of inflow": physical_case(
        1, capacity=8, head_slope=0.05, safety=0.98, repeat=True, **SUPPLY
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_figures_are_those_of_the_long_run(name):
    problem = CASES[name]
    solution = dcc.solve(problem)
    run = dcc.simulate(problem, solution.policy, 1_000_000, seed=1234, carry=True)
    for figures in (solution, dcc.evaluate(problem, solution.policy)):
        assert figures.probability == pytest.approx(run.probability, abs=2e-3)
        assert figures.profit == pytest.approx(run.profit, rel=2e-3)
    assert solution.probability >= problem.safety
    assert 0 <= solution.gap < 1e-3
    assert solution.water_price is None


def test_the_check_of_a_long_horizon_stays_small_in_memory_and_true(monkeypatch):
    problem = CASES["correlated"]
    solution = dcc.solve(problem)
    # Three stages at this limit are as 2,000 at the true one.
    monkeypatch.setattr("dcc._checks.MAX_PATH_STAGES", 180_000)
    runs = batches(Model(problem), solution.policy, Progress("checking"))
    tracemalloc.start()
    first = next(runs)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2 * 180_000 * 8
    safety, profit = np.mean([first, *runs], axis=0)[:2]
    assert safety == pytest.approx(solution.probability, abs=2e-3)
    assert profit == pytest.approx(solution.profit, rel=2e-3)


def test_the_bound_is_that_of_a_linear_program_over_long_run_frequencies():
    """One stage a year. The variables are how often each level meets each release."""
    law, edges = stats.uniform(0.2, 1.6), np.linspace(1, 3, 41)
    levels = np.r_[1, (edges[:-1] + edges[1:]) / 2, 3]
    level, release = (each.ravel() for each in np.meshgrid(levels, np.linspace(0, 3, 121)))
    chances = np.diff(law.cdf(edges - (level - release)[:, None]), prepend=0, append=1)
    inflows = law.ppf((np.arange(400) + 0.5) / 400)
    delivered = np.minimum(release[:, None], level[:, None] + inflows - 1).mean(axis=1)
    balance = np.vstack([chances.T - (level == levels[:, None]), np.ones(len(level))])
    best = optimize.linprog(
        -(2 * level + 1) * delivered,
        A_ub=-chances[:, 1:-1].sum(axis=1)[None],
        b_ub=[-0.9],
        A_eq=sparse.csr_array(balance),
        b_eq=np.eye(len(balance))[-1],
    )
    solution = dcc.solve(physical_case(1, law=law, repeat=True))
    assert solution.bound == pytest.approx(-best.fun, rel=1e-3)
    assert solution.profit == pytest.approx(-best.fun, rel=1e-3)


def test_with_a_constant_head_the_long_run_earns_its_inflow():
    problem = physical_case(2, head_slope=0, law=stats.uniform(0.5, 1), safety=1, repeat=True)
    assert dcc.solve(problem).profit == pytest.approx(2, rel=1e-4)
    assert dcc.max_safety(problem) == pytest.approx(1)


def test_the_start_does_not_matter_in_the_long_run():
    low, high = (dcc.solve(physical_case(2, initial=each, repeat=True)) for each in (1, 3))
    assert low.profit == pytest.approx(high.profit, rel=1e-4)
    levels = np.linspace(1, 3, 9)
    assert low.policy.release(1, levels) == pytest.approx(high.policy.release(1, levels), abs=0.02)


def test_the_multiplier_is_the_slope_and_the_largest_safety_the_edge():
    problem = physical_case(3, max_release=1.3, repeat=True)
    below, above = (dcc.solve(replace(problem, safety=p)).profit for p in (0.89, 0.91))
    solution = dcc.solve(problem)
    assert solution.safety_price == pytest.approx((below - above) / 0.02, rel=0.05)
    # At a fixed target one more unit is released now, and lifts the head of that release.
    slope = 2 * 2.5 + 1 + 2 * solution.policy.release(1, 2.5)
    assert solution.water_value(1, 2.5) == pytest.approx(slope, rel=0.01)
    most = dcc.max_safety(problem)
    assert dcc.solve(replace(problem, safety=most)).probability >= most - 1e-8
    with pytest.raises(dcc.Infeasible, match="out of reach"):
        dcc.solve(replace(problem, safety=most + 1e-4))


@pytest.mark.parametrize("fix", ["releases", "levels"])
def test_static_policies_in_the_long_run(fix):
    problem = physical_case(2, safety=0.7, repeat=True)
    static = dcc.solve_static(problem, fix=fix)
    run = dcc.simulate(problem, static.policy, 1_000_000, carry=True)
    assert static.probability == pytest.approx(run.probability, abs=2e-3)
    assert static.profit == pytest.approx(run.profit, rel=2e-3)
    assert static.profit <= dcc.solve(problem).bound


class Persistence:
    def release(self, stage, level, last_inflow, violated):
        return np.clip(last_inflow + 0.01 * (level - 25), 0, 3)


@pytest.mark.parametrize(
    "policy", [dcc.TargetLevels([24, 23], max_release=3), dcc.Schedule([1, 1]), Persistence()]
)
def test_carry_is_one_year_after_the_other(policy):
    problem = physical_case(2, upper=50, initial=25)
    years = np.random.default_rng(0).uniform(0.5, 1.5, (300, 2))
    run = dcc.simulate(problem, policy, inflows=years, carry=True)
    level, last = 25.0, 1.0
    for year, inflows in enumerate(years):
        assert run.levels[year, 0] == level
        for stage, inflow in enumerate(inflows, start=1):
            level, last = level + inflow - policy.release(stage, level, last, False), inflow


def test_drawn_years_are_linked_by_last_rho():
    inflow = dcc.Inflow([stats.norm(1, 0.3), stats.norm(2, 0.5)], [0.8], last_rho=-0.5)
    problem = replace(physical_case(2, repeat=True), inflow=inflow)
    years = dcc.simulate(problem, dcc.TargetLevels([1, 0]), 200_000, carry=True).inflows
    assert np.corrcoef(years[:-1, 1], years[1:, 0])[0, 1] == pytest.approx(-0.5, abs=0.01)
    assert np.corrcoef(years.T)[0, 1] == pytest.approx(0.8, abs=0.01)
    assert years.std(axis=0) == pytest.approx([0.3, 0.5], rel=0.01)


def test_without_carry_every_path_is_a_first_year():
    problem = CASES["correlated"]
    run = dcc.simulate(problem, dcc.solve(problem).policy, 1000)
    assert (run.levels[:, 0] == 2).all()
    assert run.releases[:, 0].std() > 0.05
