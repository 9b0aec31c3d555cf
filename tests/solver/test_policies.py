"""`evaluate`, `simulate` and `solve_static`, against hand calculation and the normal law."""

import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pytest
from cases import paper_case, physical_case
from scipy import optimize, stats

import dcc


def schedule_safety(releases, rho, initial=1.6):
    """Under a schedule the levels are a normal vector."""
    stages = np.arange(len(releases))
    summing = np.tri(len(releases))
    covariance = 0.09 * summing @ rho ** np.abs(stages[:, None] - stages) @ summing.T
    levels = stats.multivariate_normal(
        initial + np.cumsum(1 - np.array(releases)), covariance, seed=0
    )
    return levels.cdf(np.full(len(stages), 3.0), lower_limit=np.ones(len(stages)))


@pytest.mark.parametrize("accounting", ["paper", "physical"])
@pytest.mark.parametrize("rho", [0.0, -0.5, 0.8])
@pytest.mark.parametrize("releases", [[0.3, 1.7], [0.4, 1.1, 1.3]])
def test_evaluate_matches_the_normal_vector(releases, rho, accounting):
    problem = paper_case(stages=len(releases), rho=rho, accounting=accounting)
    figures = dcc.evaluate(problem, dcc.Schedule(releases))
    assert figures.probability == pytest.approx(schedule_safety(releases, rho), abs=1e-4)
    risk = figures.flood_risk.sum() + figures.shortage_risk.sum()
    assert risk == pytest.approx(1 - figures.probability, abs=1e-9)


def test_evaluate_matches_quadrature():
    second = stats.norm(2.3, 0.3).expect(lambda level: 1.7 * (2 * level + 1), lb=1, ub=3)
    profit = dcc.evaluate(paper_case(), dcc.Schedule([0.3, 1.7])).profit
    assert profit == pytest.approx(0.3 * 4.2 + second, abs=1e-5)


class Echo:
    """Releases the last inflow, and more once a bound is broken."""

    def release(self, stage, level, last_inflow=None, violated=False):
        return 1.0 if last_inflow is None else np.clip(last_inflow + 0.5 * violated, 0, 3)


class LevelOnly:
    def release(self, stage, level):
        level -= 0.4
        return np.clip(level, 0, 3)


class OwnNames:
    def release(self, t, storage, previous, broken):
        return Echo().release(t, storage, previous, broken)


@pytest.mark.parametrize("policy", [Echo(), LevelOnly(), OwnNames()])
@pytest.mark.parametrize(
    "problem",
    [
        paper_case(stages=3),
        physical_case(3, law=stats.norm(0.7, 0.8), lower=[1, 1.5, 1.2]),
        physical_case(3, 0.6, law=stats.gamma(3, scale=0.4)),
    ],
)
def test_evaluate_matches_sampling_for_a_users_rule(problem, policy):
    figures, run = dcc.evaluate(problem, policy), dcc.simulate(problem, policy, paths=400_000)
    assert figures.profit == pytest.approx(run.profit, abs=4 * run.profit_error)
    low, high = run.interval(0.9999)
    assert low < figures.probability < high


def test_evaluate_resolves_an_inflow_far_narrower_than_the_reservoir():
    problem = paper_case(law=stats.norm(1, 1e-6))
    figures = dcc.evaluate(problem, dcc.Schedule([1, 1.6 - 1e-6]))
    assert figures.probability == pytest.approx(stats.norm.cdf(2**-0.5), abs=1e-4)


PATHS = [[2.5, 0.2, 1.0], [0.3, 1.0, 1.5], [-1.5, 0.2, 2.0], [1.5, 1.5, 1.5]]


def test_physical_accounting_by_hand():
    run = dcc.simulate(physical_case(3), dcc.Schedule([1, 1, 1]), inflows=PATHS)
    levels = [[2, 3, 2.2, 2.2], [2, 1.3, 1.3, 1.8], [2, 0.5, 0.7, 1.7], [2, 2.5, 3, 3]]
    assert run.levels == pytest.approx(np.array(levels))
    assert run.releases[2] == pytest.approx([0, 0, 1])
    assert run.spills.sum(axis=1) == pytest.approx([0.5, 0, 0, 0.5])
    assert run.profits == pytest.approx([17.4, 12.2, 2.4, 18])
    assert run.probability == 0.25
    assert run.stage_reliability == pytest.approx([0.5, 0.75, 0.75])
    assert run.resilience == pytest.approx(2 / 3)
    assert run.vulnerability == pytest.approx((0.5 + 1.5 + 1.3 + 0.5) / 4)
    assert run.interval() == pytest.approx((1 - 0.975**0.25, stats.beta.ppf(0.975, 2, 3)))


def test_paper_accounting_stops_at_a_broken_bound():
    run = dcc.simulate(paper_case(2, 3), dcc.Schedule([1, 1, 1]), inflows=PATHS)
    assert run.profits == pytest.approx([5, 12.2, 5, 18])
    assert not run.spills.any()


def test_sampled_inflows_have_their_law_given_the_last_one():
    inflow = dcc.Inflow([stats.lognorm(0.5)] * 3, 0.8, last_inflow=np.e)
    logs = np.log(inflow.sample(200_000))
    memory = 0.8 ** np.arange(1, 4)
    assert logs.mean(axis=0) == pytest.approx(memory, abs=5e-3)
    assert logs.var(axis=0) == pytest.approx(0.25 * (1 - memory**2), rel=0.015)
    assert np.polyfit(logs[:, 1], logs[:, 2], 1)[0] == pytest.approx(0.8, abs=0.01)
    assert inflow.means == pytest.approx(np.exp(memory + 0.125 * (1 - memory**2)))


def test_replacing_rho_renews_the_link_to_the_last_inflow():
    inflow = dcc.Inflow([stats.norm(1, 0.3)] * 2, 0.5, last_inflow=1.3)
    assert replace(inflow, rho=0.1).means == pytest.approx([1.03, 1.003])
    assert replace(inflow, last_inflow=None).means == pytest.approx([1, 1])


@pytest.mark.parametrize("rho", [0.0, 0.5])
def test_best_schedule_matches_a_second_solver(rho):
    """With two stages, cycling leaves one unknown, and the best has safety 0.9 exactly."""

    def schedule(first):
        return [first, (2 - first) / np.ptp(stats.norm(2.7 - first, 0.3).cdf([1, 3]))]

    first = optimize.brentq(lambda x: schedule_safety(schedule(x), rho, 1.7) - 0.9, 0, 0.7)
    solution = dcc.solve_static(paper_case(1.7, rho=rho))
    assert solution.policy.releases == pytest.approx(schedule(first), abs=1e-3)


def test_more_freedom_earns_more():
    problem = physical_case(4, 0.4, safety=0.6)
    fixed, targets = (dcc.solve_static(problem, fix=fix) for fix in ("releases", "levels"))
    assert fixed.profit < targets.profit < dcc.solve(problem).profit
    for solution in (fixed, targets):
        assert solution.probability >= 0.6
        assert dcc.evaluate(problem, solution.policy).profit == pytest.approx(
            solution.profit, rel=5e-4
        )


def test_a_schedule_out_of_reach_reports_what_schedules_can_do():
    problem = physical_case(6)
    with pytest.raises(dcc.Infeasible, match="fixed schedule") as caught:
        dcc.solve_static(problem)
    even = dcc.evaluate(problem, dcc.Schedule([1] * 6)).probability
    assert caught.value.max_safety == pytest.approx(even, abs=2e-3)
    assert dcc.solve_static(replace(problem, safety=caught.value.max_safety)).probability < 0.9


def dry_and_dear_first_stage(deviation):
    """A little more release takes the safety from 1 to 0, where it has no slope."""
    inflow = dcc.Inflow([stats.norm(0.1, deviation), stats.gamma(2, scale=0.275)])
    lake = dcc.Reservoir(1.3, 3.8, 1.93, 0.5, 0.5, max_release=1)
    return dcc.Problem(lake, inflow, price=[1.4, 0.2])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("fix", ["releases", "levels"])
@pytest.mark.parametrize("deviation", [0.001, 0.01])
def test_a_dry_and_dear_first_stage_sells_all_the_water(fix, deviation):
    solution = dcc.solve_static(dry_and_dear_first_stage(deviation), fix=fix)
    assert solution.profit == pytest.approx(1.4 * (0.1 + 0.55) * (0.5 * 1.93 + 0.5), rel=1e-6)


def test_a_fixed_policy_that_is_only_the_safest_is_warned_of():
    problem = dry_and_dear_first_stage(0.01)

    def solve(safety):
        return dcc.solve_static(replace(problem, safety=safety), fix="levels")

    with pytest.raises(dcc.Infeasible) as caught:
        solve(1)
    with pytest.warns(dcc.GridWarning, match="only the safest.*Lower safety"):
        safest = solve(caught.value.max_safety)
    with warnings.catch_warnings(action="error"):
        assert solve(caught.value.max_safety - 0.001).profit > 2 * safest.profit


@pytest.mark.parametrize(
    ("initial", "price", "most", "accounting", "releases"),
    [
        (2, [0.6, 1.4, 0.6], 3, "paper", [0, 3, 0]),
        (2, [0.6, 1.4, 0.6], 3.01, "physical", [0, 3, 0]),
        (4, [1.4, 0.6, 1.4], 1.49, "paper", [1.49, 0.02, 1.49]),
    ],
    ids=["just enough", "a little too much", "a little too little"],
)
def test_target_levels_are_found_where_the_dear_stages_can_release_about_all_the_water(
    initial, price, most, accounting, releases
):
    """With every release at a limit on every path, the water has no slope in any target."""
    lake = dcc.Reservoir(0, 10, initial, 0.2, 1, max_release=most)
    inflow = dcc.Inflow([stats.gamma(0.15**-2, scale=0.15**2)] * 3)
    problem = dcc.Problem(lake, inflow, price=price, accounting=accounting)
    mean_levels = initial + np.cumsum([0, 1 - releases[0], 1 - releases[1]])
    profit = np.multiply(price, releases) @ (0.2 * mean_levels + 1)
    assert dcc.solve_static(problem, fix="levels").profit == pytest.approx(profit, rel=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("fix", ["releases", "levels"])
def test_a_fixed_policy_ends_over_a_lower_bound_that_is_over_the_floor(fix):
    lake = dcc.Reservoir(0.6, np.inf, 0, 0, 1, max_release=2, dead=0, capacity=3)
    inflow = dcc.Inflow([stats.norm(1, 0.05)] * 2)
    problem = dcc.Problem(lake, inflow, price=[0, 1], accounting="physical")
    # The last target level has the last inflow alone to allow for, and a schedule has both.
    deviation = 0.05 * np.sqrt(2 if fix == "releases" else 1)
    profit = stats.norm(2, deviation).ppf(0.1) - 0.6
    assert dcc.solve_static(problem, fix=fix).profit == pytest.approx(profit, rel=1e-3)


@pytest.mark.parametrize("spread", [0.1, 0.2])
def test_target_levels_beat_a_good_schedule_for_a_lake_that_starts_empty(spread):
    """The search must neither start with the releases at a limit, nor end at a safety of 0."""
    means = np.array([1.6, 0.5, 3.2])
    inflow = dcc.Inflow([stats.uniform(mean * (1 - spread), 2 * mean * spread) for mean in means])
    lake = dcc.Reservoir(0.5, np.inf, 0, 0, 1, 0.2, 2.7, dead=0, capacity=10)
    problem = dcc.Problem(lake, inflow, 0.75, [0.4, 1.2, 1.8], "physical")
    # Under the least inflows, this schedule keeps the lower bound with no water to spare.
    least = means * (1 - spread)
    releases = [0.2, least[:2].sum() - 0.2 - 0.5, min(least[2], 2.7)]
    assert dcc.solve_static(problem, fix="levels").profit > np.dot(problem.price, releases)


def test_target_levels_are_sought_from_a_steady_level_too():
    """The other starts lead to a local maximum that saves the water for the last stage."""
    inflow = dcc.Inflow([stats.lognorm(0.5, scale=median) for median in (0.5, 0.7, 0.6)])
    lake = dcc.Reservoir(0, 3, 1.2, 0.66, 1, max_release=3.5)
    problem = dcc.Problem(lake, inflow, 0.75, [1.08, 1.06, 0.87], "physical")
    rival = dcc.evaluate(problem, dcc.TargetLevels([1.2, -0.25, 1.8]))
    assert rival.probability > 0.75
    assert rival.final_level > 1.2
    assert dcc.solve_static(problem, fix="levels").profit > rival.profit


def test_target_levels_release_after_a_stage_that_spills():
    """A start that forgot the spill would put the next target over the capacity."""
    inflow = dcc.Inflow([stats.gamma(8, scale=mean / 8) for mean in (1.11, 1.18, 0.33, 2.37, 0.23)])
    lake = dcc.Reservoir(0.2, np.inf, 0.9, 0.3, 1, max_release=0.98, dead=0, capacity=1)
    problem = dcc.Problem(lake, inflow, 0.6, [1.04, 1.61, 1.67, 0.92, 1.36], "physical")
    rival = dcc.evaluate(problem, dcc.Schedule([0.98, 0.98, 0.6, 0.98, 0.25]))
    assert rival.probability > 0.6
    assert rival.final_level > 0.9
    assert dcc.solve_static(problem, fix="levels").profit > rival.profit


def test_target_levels_are_as_safe_as_the_least_releases():
    lake = dcc.Reservoir(0.2, np.inf, 0.5, 1, 1, 0.5, 1.3, dead=0, capacity=1)
    inflow = dcc.Inflow([stats.uniform(0.49 * mean, 1.02 * mean) for mean in (0.29, 1.83, 0.88)])
    problem = dcc.Problem(lake, inflow, 0.9, accounting="physical")
    with pytest.raises(dcc.Infeasible) as caught:
        dcc.solve_static(problem, fix="levels")
    # Only the first inflow can then fall short.
    assert caught.value.max_safety == pytest.approx(inflow.laws[0].sf(0.2), abs=0.002)


def test_a_schedule_is_found_for_a_very_skewed_inflow():
    problem = physical_case(4, law=stats.pareto(1.2, scale=0.3), safety=0.5)
    assert dcc.evaluate(problem, dcc.Schedule([0.7, 0.5, 0.5, 0.5])).probability > 0.5
    assert dcc.solve_static(problem, cells=160).probability >= 0.5


def test_a_schedule_with_no_safety_asked_is_not_pushed_to_none():
    laws = [stats.norm(0.9, 0.13), stats.lognorm(0.3, scale=0.7), stats.lognorm(0.4, scale=0.7)]
    reservoir = dcc.Reservoir(1, [3.3, 3.2, 3.6], 1.4, 2, 1)
    problem = dcc.Problem(reservoir, dcc.Inflow(laws), 0, [1, 2, 0], "physical")
    rival = dcc.evaluate(problem, dcc.Schedule([0, 3.3, 0.35]))
    assert rival.final_level >= 1.4
    assert dcc.solve_static(problem, cells=160).profit >= rival.profit


@pytest.mark.parametrize("accounting", ["paper", "physical"])
@pytest.mark.parametrize("initial", [10, 60, 90])
def test_target_levels_are_found_for_a_lake_of_many_inflows(accounting, initial):
    # Under a constant head and price, any policy that ends where it began sells the mean inflow.
    lake = dcc.Reservoir(0, 100, initial, 0, 1, max_release=3)
    problem = dcc.Problem(lake, dcc.Inflow([stats.norm(1, 0.3)] * 3), accounting=accounting)
    assert dcc.solve_static(problem, fix="levels").profit == pytest.approx(3, rel=1e-3)


def test_a_schedule_is_found_for_a_lake_that_starts_on_its_upper_bound():
    lake = dcc.Reservoir(0, 6.5, 6.5, 2, 1)
    problem = dcc.Problem(lake, dcc.Inflow([stats.norm(1, 0.14)] * 3), safety=0.75)
    solution = dcc.solve_static(problem)
    run = dcc.simulate(problem, solution.policy, 400_000)
    assert run.probability > 0.75 - 0.002
    assert run.releases.sum(axis=1).mean() == pytest.approx(3, rel=0.002)


def test_a_rule_takes_scalars_and_arrays():
    rule = dcc.solve(paper_case(2), cells=160).policy
    assert isinstance(rule.release(2, 2.5), float)
    assert rule.release(2, [[0.9, 3.1], [2.5, 3.0]]).tolist()[0] == [0, 0]
    assert rule.release(2, 3.0) > 0
    assert rule.release(2, 2.5, violated=[False, True]) == pytest.approx([rule.release(2, 2.5), 0])


@pytest.mark.parametrize("stages", [1, 2, 12])
def test_a_simulation_takes_the_memory_that_the_manual_states(stages):
    problem, paths = physical_case(stages, 0.5), 400_000
    policy = dcc.solve(problem).policy
    tracemalloc.start()
    repr(dcc.simulate(problem, policy, paths))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < paths * (33 * stages + 40)


def test_a_lack_of_memory_names_the_way_out():
    class Greedy:
        def release(self, stage, level):
            raise MemoryError

    with pytest.raises(MemoryError, match="fewer paths"):
        dcc.simulate(physical_case(1), Greedy(), 10)
