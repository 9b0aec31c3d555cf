"""Two reservoirs in series, against one reservoir, brute force and simulation."""

import re
from dataclasses import replace
from itertools import product
from math import inf

import numpy as np
import pytest
from cascades import BLOCKS, IDLE, PLANT, TOY, assert_confirmed, river_of
from scipy import stats

import dcc
from benchmarks import idle_partner
from benchmarks.cascades import random_cascade, two_toys
from benchmarks.stress import CASCADE, CONFIRMED, trial
from dcc import cascade
from dcc._progress import Progress
from dcc.cascade import solvers, verify
from dcc.cascade.grid import Grid, Resolution
from dcc.cascade.maximise import best_releases
from dcc.cascade.memory import least_bytes
from dcc.cascade.river import River

pytestmark = pytest.mark.filterwarnings("error")


def profit_alone(river):
    """What the solver for one reservoir makes of the upstream one."""
    terms = {name: getattr(river, name) for name in ("safety", "price", "blocks", "repeat")}
    alone = dcc.Problem(river.reservoirs[0], river.inflow, accounting="physical", **terms)
    return dcc.solve(alone).profit


def test_reference_value():
    solution = cascade.solve(two_toys())
    assert solution.profit == pytest.approx(86.6, rel=0.004)
    run = assert_confirmed(solution)
    assert min(solution.final_levels) >= 2
    finals = [each.levels[:, -1].mean() for each in (run.upstream, run.downstream)]
    assert finals == pytest.approx(solution.final_levels, abs=0.005)


@pytest.mark.parametrize(
    ("up", "options"),
    [(TOY, {}), (PLANT, {"blocks": BLOCKS, "price": [1, 1.3, 0.8]}), (TOY, {"rho": 0.5})],
    ids=["toy", "plant", "correlated"],
)
def test_a_huge_idle_reservoir_downstream_leaves_the_answer_for_one(up, options):
    sea = dcc.Reservoir(0, 1e4, 5e3, 0, 0, max_release=2, final=0)
    river = river_of(up, sea, **options)
    assert cascade.solve(river).profit == pytest.approx(profit_alone(river), rel=0.002)


def test_years_that_repeat_leave_the_answer_for_one():
    river = river_of(TOY, IDLE, repeat=True)
    solution = cascade.solve(river)
    assert solution.profit == pytest.approx(profit_alone(river), rel=0.002)
    assert solution.final_levels is solution.water_prices is None


def test_a_new_year_forgets_a_broken_bound():
    river = river_of(TOY, IDLE, repeat=True)
    rule, levels = cascade.solve(river, 12).policy, (np.linspace(1, 3, 9), IDLE.initial)
    kept, broken = (np.array(rule.release(2, levels, violated=flag)) for flag in (False, True))
    assert (kept != broken).any()
    np.testing.assert_array_equal(rule.release(1, levels, violated=True), rule.release(1, levels))


def test_both_plants_year_after_year_with_correlated_inflows():
    down = replace(PLANT, min_release=1.2, max_release=2)
    river = river_of(PLANT, down, stages=2, rho=0.4, repeat=True, blocks=BLOCKS)
    assert_confirmed(cascade.solve(river))


def test_the_check_of_a_long_horizon_stays_within_the_limit_on_paths(monkeypatch):
    # Two stages at this limit are as 2,000 at the true one.
    monkeypatch.setattr("dcc._checks.MAX_PATH_STAGES", 120_000)
    solution = cascade.solve(river_of(stages=2, repeat=True))
    monkeypatch.undo()
    assert_confirmed(solution)


def test_constant_heads_under_which_many_rules_tie():
    lake = dcc.Reservoir(1, inf, 2, 0, 1, min_release=0.5, max_release=3, capacity=3)
    assert_confirmed(cascade.solve(river_of(lake, lake)))


@pytest.mark.parametrize(("capacity", "lower", "stages"), [(6, -inf, 8), (20, -inf, 4), (20, 2, 2)])
def test_large_lakes_under_constant_heads_sell_their_inflow_and_no_more(capacity, lower, stages):
    # Nothing need spill, so all rules tie that end at the initial levels on average.
    lake = dcc.Reservoir(lower, inf, capacity / 2, 0, 1, max_release=3, dead=0, capacity=capacity)
    run = assert_confirmed(cascade.solve(river_of(lake, lake, stages)))
    assert run.profit == pytest.approx(stages * (1 + 1.5), rel=0.001)
    for each in (run.upstream, run.downstream):
        assert each.levels[:, -1].mean() == pytest.approx(capacity / 2, abs=0.005)


def test_among_releases_that_tie_a_plan_keeps_its_water():
    lake = dcc.Reservoir(-inf, inf, 10, 0, 1, max_release=3, dead=0, capacity=20)
    grid = Grid(River(river_of(lake, lake)), Resolution(24, 1), Progress(""))
    # Water left at the end is worth just what the turbines below it would pay.
    plan, _ = grid.backward(np.array([1.0, 0, 2, 1]))
    for stage in (1, 2, 3):
        releases = grid.rule(plan).release(stage, ([4, 6, 8], [8, 6, 4]))
        assert np.array(releases) == pytest.approx(0, abs=1e-9)


def test_a_pond_far_smaller_than_its_flow_gets_few_cells_and_sells_what_passes():
    pond = dcc.Reservoir(-inf, inf, 0, 0, 1, max_release=9, dead=0, capacity=0.02)
    solution = cascade.solve(river_of(TOY, pond, stages=2))
    assert len(solution.policy._stages[1].levels[1]) < 5
    run = assert_confirmed(solution).downstream
    assert run.profit == pytest.approx(run.inflows.sum(axis=1).mean(), rel=0.001)


def test_a_long_tail_of_floods_needs_little_memory():
    # Nodes out to a normal score of 5 would take gigabytes.
    lake, floods = replace(TOY, upper=inf, capacity=3, final=1), [stats.lognorm(1.5)] * 2
    river = cascade.Cascade([lake, lake], dcc.Inflow(floods), local=floods)
    assert least_bytes(River(river), Resolution(24, 1)) < 10e6
    assert_confirmed(cascade.solve(river))


def test_a_coarse_grid_allows_for_what_the_last_inflow_foretells():
    # Given the last inflow, both laws are narrow. Chances over 1 would add 0.008 of false safety.
    river = river_of(rho=0.9, cross=0.9)
    solution = cascade.solve(river, 16)
    run = cascade.simulate(river, solution.policy, 300_000)
    assert run.probability == pytest.approx(solution.probability, abs=0.003)


@pytest.mark.parametrize("place", ["upstream", "downstream"])
def test_no_target_is_safer_than_certain(place):
    # Sharpened weights alone give up to 1.01, at targets just over the lower bound.
    lake = dcc.Reservoir(200, inf, 250, 0, 1, max_release=200, dead=100, capacity=800)
    idle = dcc.Reservoir(-inf, inf, 0, 0, 0, max_release=200, dead=0, capacity=800)
    laws = [stats.lognorm(0.5, scale=70)]
    pair = [lake, idle] if place == "upstream" else [idle, lake]
    river = River(cascade.Cascade(pair, dcc.Inflow(laws), local=laws))
    grid = Grid(river, Resolution(44, 1), Progress(""))
    safe = np.zeros((2, 1, *map(len, grid.layout.levels[1])))
    safe[0] = 1
    assert grid.stages[0].transition.continuation(safe).max() == pytest.approx(1, abs=1e-12)


def test_both_passes_agree_on_a_grid_whose_chances_are_limited():
    grid = Grid(River(river_of(rho=0.9, cross=0.9)), Resolution(12, 5), Progress(""))
    weights = np.array([1, 30, 5, 3])
    plan, most = grid.backward(weights)
    assert weights @ grid.forward(plan) == pytest.approx(most, rel=1e-12)


def test_water_is_not_let_out_unpaid_to_get_near_the_lower_bound():
    up = dcc.Reservoir(0, inf, 50, 0, 1, max_release=30, capacity=100)
    down = dcc.Reservoir(
        200, inf, 250, 0, 1, max_release=200, max_bypass=150, dead=100, capacity=800, final=0
    )
    inflow = dcc.Inflow([stats.lognorm(0.3, scale=25)] * 3)
    local = [stats.lognorm(0.5, scale=median) for median in (200, 200, 70)]
    river = cascade.Cascade([up, down], inflow, local=local, cross=0.6, safety=0.95)
    _, releases = cascade.solve(river).policy.release(3, (50, np.arange(450, 801, 25)))
    assert releases == pytest.approx(200)


def test_a_dry_winter_gives_no_safety_to_spend_on_a_flood():
    def laws(medians, deviations):
        return [stats.lognorm(s, scale=m) for m, s in zip(medians, deviations, strict=True)]

    above = laws([5, 4, 4, 4, 8, 27, 41, 19], [0.3, 0.3, 0.2, 0.2, 0.4, 0.3, 0.5, 0.6])
    local = laws([26, 21, 20, 18, 70, 190, 235, 108], [0.3, 0.2, 0.2, 0.2, 0.4, 0.5, 0.5, 0.5])
    up = dcc.Reservoir(15, inf, 70, 0, 0.1, 3, 30, dead=5, capacity=106)
    down = dcc.Reservoir(200, 830, 550, 1.5e-4, 0.2, 20, 200, dead=100, max_bypass=150)
    price = [45, 60, 65, 55, 30, 25, 35, 70]
    river = cascade.Cascade([up, down], dcc.Inflow(above), local=local, cross=0.6, price=price)
    # A chance over 1 in each dry stage would add up to 0.007 of false safety on this grid.
    assert_confirmed(cascade.solve(river, 80))


def test_a_rule_that_jumps_where_the_level_usually_is():
    # With so little local inflow, the rule keeps the lower lake nearly full or empties it at once.
    inflow, local = dcc.Inflow([stats.norm(1, 0.3)] * 6), [stats.norm(0.1, 0.05)] * 6
    river = cascade.Cascade([TOY, replace(TOY, max_release=3)], inflow, local=local)
    run = assert_confirmed(cascade.solve(river))
    assert run.downstream.levels[:, -1].mean() == pytest.approx(2, abs=0.01)


def test_a_safety_so_dear_that_the_best_releases_lie_between_the_nodes():
    # Held to the nodes, the rule stays 2% under the bound, and 0.3% on twice the cells.
    assert_confirmed(cascade.solve(replace(random_cascade(196), safety=0.9894)))


def test_a_risk_of_one_in_ten_thousand():
    # To aim a further 0.0001 inside would leave no risk to take, and cost a tenth of the profit.
    lake = dcc.Reservoir(0, 6, 3, 1, 1, max_release=3)
    inflow, local = dcc.Inflow([stats.norm(1, 0.3)] * 3), [stats.norm(0.5, 0.2)] * 3
    assert_confirmed(
        cascade.solve(cascade.Cascade([lake, lake], inflow, local=local, safety=0.9999))
    )


@pytest.mark.parametrize("stages", [1, 2])
def test_at_the_largest_safety_water_that_bears_no_risk_is_still_sold(stages):
    unbounded = dcc.Reservoir(-inf, inf, 5, 0, 1, max_release=3, dead=0, capacity=8, final=0)
    inflow, local = dcc.Inflow([stats.norm(1, 0.4)] * stages), [stats.norm(0.5, 0.2)] * stages
    river = cascade.Cascade([replace(TOY, final=1), unbounded], inflow, local=local)
    solution = cascade.solve(replace(river, safety=cascade.max_safety(river)))
    assert_confirmed(solution)
    # The safest rule aims midway between the upstream bounds, whatever it does downstream.
    a_stage = 2 * stats.norm.cdf(1 / 0.4) - 1
    assert solution.probability == pytest.approx(a_stage**stages, abs=1e-4)
    assert solution.policy.release(1, (2, 5)) == pytest.approx((1, 3), abs=0.01)


def test_at_the_largest_safety_its_price_covers_what_less_of_it_would_earn():
    most = cascade.max_safety(two_toys(2), 32)
    safest, bolder = (
        cascade.solve(replace(two_toys(2), safety=p), 32) for p in (most, most - 1e-3)
    )
    assert 0.02 * safest.profit < bolder.profit - safest.profit < 1e-3 * safest.safety_price


def test_the_bound_covers_releases_that_its_own_local_search_misses():
    solution = cascade.solve(replace(random_cascade(2052), safety=0.998), 24)
    # The local search alone ends under the profit, which would pass for a gap of 0.
    assert solution.gap > 1e-4


def test_a_small_risk_next_to_a_sharp_edge_of_the_inflow_is_true():
    # With chances over 1, the rule would run three times the risk, and earn 4% more for it.
    river = replace(random_cascade(2055), safety=0.999)
    run = cascade.simulate(river, cascade.solve(river).policy, 1_000_000)
    assert run.probability == pytest.approx(0.999, abs=2e-4)


def test_at_the_largest_safety_the_bound_covers_a_far_finer_search(monkeypatch):
    river = random_cascade(196)
    river = replace(river, safety=cascade.max_safety(river))
    bound = cascade.solve(river).bound
    monkeypatch.setattr("dcc.cascade.maximise._POLISH", 3.0 ** -np.arange(1, 8))
    assert cascade.solve(river).profit < 1.0005 * bound


def test_on_a_given_grid_a_little_less_than_the_largest_safety_earns_no_less():
    river = random_cascade(4)
    most = cascade.max_safety(river, 24)
    safest, bolder = (cascade.solve(replace(river, safety=p), 24) for p in (most, most - 1e-6))
    assert bolder.profit == pytest.approx(safest.profit, rel=0.002)
    assert_confirmed(bolder)


def test_a_fall_back_on_the_safest_rule_is_warned_of_on_any_grid(monkeypatch):
    search = solvers.search

    def finds_only_the_safest(grid, program, start, **options):
        found, *rest = search(grid, program, start, **options)
        return (found if program.safest else None), *rest

    monkeypatch.setattr(solvers, "search", finds_only_the_safest)
    with pytest.warns(dcc.GridWarning, match="no rule was found but the safest"):
        solution = cascade.solve(two_toys(2), 32)
    assert solution.probability == cascade.max_safety(two_toys(2), 32)


def test_first_releases_whose_mean_is_far_worse_than_either():
    # The two plans of the best mixture begin far apart. Their mean ends 15% under the bound.
    river = replace(random_cascade(461), safety=0.9058)
    solution = cascade.solve(river, 40)
    run = cascade.simulate(river, solution.policy, 300_000)
    assert run.profit > 0.99 * solution.bound
    assert run.probability > river.safety - 0.003


def test_holding_one_of_two_distant_first_releases_closes_the_gap():
    assert_confirmed(cascade.solve(replace(random_cascade(1227), safety=0.9), 36))


def test_a_search_that_ends_just_outside_the_constraints_aims_further_inside():
    # The gap is 0.3% with no margin, and 0.6% if a dear constraint gets the whole margin too.
    river = random_cascade(6077)
    assert_confirmed(cascade.solve(replace(river, safety=cascade.max_safety(river))))


def test_a_first_primal_recovery_that_finds_no_rule_at_the_largest_safety():
    river = random_cascade(3018)
    assert_confirmed(cascade.solve(replace(river, safety=cascade.max_safety(river))))


def test_a_cheap_constraint_beside_a_dear_one_leaves_the_answer_for_one():
    # The first primal recovery leaves the rule 1.3% under one reservoir's.
    outcome = idle_partner.trial(53)
    assert outcome.kind == CONFIRMED, outcome.detail


def test_at_the_largest_safety_no_room_is_asked_inside_the_constraints():
    # To aim a little inside them from the start leaves a gap of 0.05%.
    river = random_cascade(136)
    solution = cascade.solve(replace(river, safety=cascade.max_safety(river)))
    assert_confirmed(solution)
    assert solution.gap < 1e-4


def test_a_feasible_plan_met_on_the_way_is_kept_if_no_mixture_gives_one(monkeypatch):
    best = cascade.solve(two_toys(2), 32)
    monkeypatch.setattr("dcc._solver.recover.Mixture.feasible_plan", lambda *_, **__: None)
    solution = cascade.solve(two_toys(2), 32)
    assert solution.probability >= 0.9
    assert min(solution.final_levels) >= 2
    assert solution.profit > 0.95 * best.profit


def test_a_best_profit_of_zero_is_not_taken_for_a_sign_that_no_rule_is_feasible():
    # With no mean inflow the floors allow no release, and the grid puts that profit just under 0.
    empty = replace(TOY, initial=1, max_release=3)
    inflow, local = dcc.Inflow([stats.norm(0, 0.1)]), [stats.norm(0, 0.05)]
    with pytest.warns(dcc.GridWarning):
        solution = cascade.solve(cascade.Cascade([empty, empty], inflow, local=local, safety=0))
    assert solution.profit == pytest.approx(0, abs=1e-3)


def test_an_inflow_seen_before_the_first_stage():
    river = river_of(stages=2)
    wet = replace(river, inflow=dcc.Inflow(river.inflow.laws, 0.5, last_inflow=1.6))
    run = assert_confirmed(cascade.solve(wet))
    # The local inflow follows the upstream one, and so is wetter than usual too.
    score = stats.norm.ppf(river.inflow.laws[0].cdf(1.6))
    scores = stats.norm.ppf(river.local[0].cdf(run.local[:, 0]))
    assert scores.mean() == pytest.approx(0.6 * 0.5 * score, abs=0.01)


class Erratic:
    """Ignores every bound, so that spills and cuts are common."""

    def release(self, stage, levels, last_inflow=None, violated=False):
        return [1.1 + 0.53 * np.sin(40 * level + stage) for level in levels]


@pytest.mark.parametrize("carry", [False, True])
def test_water_is_conserved_on_every_path(carry):
    small = replace(PLANT, capacity=2.1)
    run = cascade.simulate(river_of(small, small, stages=5), Erratic(), 500, carry=carry)
    up, down = run.upstream, run.downstream
    assert all(each.spills.any() and (each.breaches < -0.2).any() for each in (up, down))
    lost = sum(0.05 * np.interp(each.levels[:, :-1], [1, 3], [1, 2]) for each in (up, down))
    stored = np.diff(up.levels + down.levels)
    assert up.inflows + run.local == pytest.approx(stored + lost + down.releases + down.spills)
    assert down.inflows == pytest.approx(run.local + up.releases + up.spills)
    if carry:
        assert all((each.levels[1:, 0] == each.levels[:-1, -1]).all() for each in (up, down))


def test_a_replayed_path():
    class Fixed:
        def release(self, stage, levels, last_inflow, violated):
            return 2, 0.5

    river = river_of(stages=2)
    run = cascade.simulate(river, Fixed(), inflows=[[3.5, -1.5]], local=[[0.25, 0.25]])
    assert run.upstream.levels.tolist() == [[2, 3, 1]]
    assert run.downstream.inflows.tolist() == [[2.75, 0.75]]
    assert run.profit == 2 * 5 + 0.5 * 7 + 0.5 * 5 + 0.5 * 7
    assert run.probability == 0


@pytest.mark.parametrize("price", [1, -1])
@pytest.mark.parametrize(
    ("up", "down", "blocks"),
    [
        (TOY, replace(TOY, max_release=inf), None),
        (PLANT, PLANT, BLOCKS),
        (TOY, PLANT, None),
        (TOY, replace(TOY, min_release=0.7, max_release=0.9), None),
        (TOY, replace(PLANT, min_release=1.2, max_release=2), BLOCKS),
        (TOY, replace(TOY, min_release=1.5, max_release=1.5), BLOCKS),
        (TOY, TOY, [(0.1, 9), (0.9, 1)]),
    ],
    ids=[
        "no limit",
        "blocks",
        "bypass",
        "under a step apart",
        "a block always full",
        "no choice",
        "a limited charge",
    ],
)
def test_the_maximum_is_that_of_brute_force_on_a_tiny_grid(up, down, blocks, price):
    river = River(river_of(up, down, stages=2, rho=0.5, blocks=blocks, price=price))
    stage = Grid(river, Resolution(5, 2), Progress("")).stages[1]
    # Noise has maxima everywhere, so no search that is merely local would pass.
    later = np.random.default_rng(0).normal(0, 8, stage.transition.mean_cuts.shape)

    def candidates(i, water):
        plant = stage.plants[i]
        corners = [0, inf, *(block.start for block in plant.blocks)]
        return [*(water - node for node in stage.lattices[i].nodes), *corners]

    def admitted(x_up, x_down):
        return stage.admit(np.array([np.broadcast_to(x, stage.shape) for x in (x_up, x_down)]))

    best = np.full(stage.shape, -inf)
    for x_up in candidates(0, stage.at_hand[0]):
        x_up = admitted(x_up, 0)[0]
        for x_down in candidates(1, stage.at_hand[1] + x_up):
            best = np.maximum(best, stage.worth(admitted(x_up, x_down), later, 1.0))
    found = stage.worth(best_releases(stage, later, 1.0), later, 1.0)
    assert found == pytest.approx(best, abs=1e-4)


def test_a_window_whose_width_rounds_to_under_two_steps_keeps_its_middle_node():
    river = River(river_of(TOY, replace(TOY, min_release=0.1, max_release=0.3), stages=2))
    stage = Grid(river, Resolution(20, 1), Progress("")).stages[1]
    assert 2 - 1e-12 < (0.3 - 0.1) / stage.lattices[1].step < 2
    # The best targets are 2 and 2, which the levels 2 and 2.2 reach by releasing 0 and 0.2.
    up, down = (lattice.nodes for lattice in stage.lattices)
    later = np.broadcast_to(
        -((up[:, None] - 2) ** 2) - (down - 2) ** 2, stage.transition.mean_cuts.shape
    )
    row, column = (np.abs(stage.levels[i] - level).argmin() for i, level in enumerate((2, 2.2)))
    assert best_releases(stage, later, 0.0)[:, 0, 0, row, column] == pytest.approx([0, 0.2])


def test_one_stage_against_brute_force_over_both_releases():
    lake = replace(TOY, max_release=3, final=1)
    solution = cascade.solve(river_of(lake, lake, stages=1))
    scores = stats.norm.ppf(stats.qmc.Sobol(2, seed=1).random(2**14).T)
    above = stats.gamma(11, scale=1 / 11).ppf(stats.norm.cdf(scores[0]))
    local = stats.gamma(6, scale=1 / 12).ppf(stats.norm.cdf(0.6 * scores[0] + 0.8 * scores[1]))
    best = 0
    for up, down in product(np.linspace(1.4, 1.8, 41), np.linspace(2.7, 3, 31)):
        delivered, spill = np.minimum(up, 1 + above), np.maximum(above - up - 1, 0)
        water = 1 + delivered + spill + local
        if np.mean((abs(above - up) <= 1) & (abs(water - down - 1) <= 1)) >= 0.9:
            best = max(best, 5 * (delivered + np.minimum(down, water)).mean())
    assert solution.profit == pytest.approx(best, rel=0.003)
    assert best <= solution.bound * 1.0005


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_any_unit_of_volume(unit):
    lake = dcc.Reservoir(unit, 3 * unit, 2 * unit, 2 / unit, 1, max_release=2 * unit)
    plain, scaled = (cascade.solve(r, 16) for r in (river_of(), river_of(lake, lake, unit=unit)))
    assert scaled.profit / unit == pytest.approx(plain.profit, rel=1e-4)
    assert scaled.bound / unit == pytest.approx(plain.bound, rel=1e-4)


def test_infeasible_names_the_reservoir_the_bound_and_the_stages():
    river = river_of(
        replace(TOY, final=1), replace(TOY, min_release=[0, 0, 5.6], max_release=6, final=1)
    )
    words = r"[\d.]+ from the downstream reservoir's lower bound, most in stage 3"
    with pytest.raises(dcc.Infeasible, match=words) as error:
        cascade.solve(river)
    assert "final" not in str(error.value)
    most = cascade.max_safety(river)
    assert error.value.max_safety == most < 0.9
    assert cascade.solve(replace(river, safety=0.98 * most)).probability >= 0.98 * most - 1e-9


def test_infeasible_says_if_a_floor_holds_the_safety_down():
    river = river_of(down=replace(TOY, initial=2.95), stages=2)
    with pytest.raises(dcc.Infeasible, match=r"spill is no failure.*Lowering final") as error:
        cascade.solve(river)
    told = float(re.search(r"([\d.]+) would be within reach", str(error.value))[1])
    free = replace(river, reservoirs=[replace(each, final=0) for each in river.reservoirs])
    assert told == pytest.approx(cascade.max_safety(free), abs=0.003)


@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize("solver", [cascade.solve, cascade.max_safety])
def test_a_floor_at_the_capacity_is_warned_of(solver, which):
    lakes = [TOY, TOY]
    lakes[which] = replace(TOY, upper=inf, capacity=3, initial=3)
    words = f"the {('upstream', 'downstream')[which]} reservoir must end full"
    with pytest.raises(dcc.GridWarning, match=words):
        solver(river_of(*lakes, stages=1, safety=0.5))
    solver(river_of(*lakes, stages=1, safety=0.5, repeat=True))


def nearly_full(capacity, room):
    """A lake that starts full, and must end within `room` of that on average."""
    lake = replace(TOY, upper=inf, initial=capacity, capacity=capacity, final=capacity - room)
    return replace(river_of(lake, IDLE, stages=2), inflow=dcc.Inflow([stats.lognorm(0.6)] * 2))


def test_a_floor_near_the_capacity_leaves_the_answer_for_one():
    # The first grid's rule ends under 0.001 too low, and earns 1% too much by that.
    river = nearly_full(6, 0.01)
    assert cascade.solve(river).profit == pytest.approx(profit_alone(river), rel=0.003)


def test_floors_far_under_the_dead_storage_are_no_floors():
    far, empty = (replace(TOY, final=final) for final in (-1e9, 1))
    free = cascade.solve(river_of(empty, empty))
    assert cascade.solve(river_of(far, far)).profit == pytest.approx(free.profit, rel=0.002)


def test_a_slight_miss_of_a_floor_is_warned_of_if_it_buys_much():
    river = nearly_full(6, 0.001)
    with pytest.warns(dcc.GridWarning, match=r"upstream final level [\d.]+ \(-0\.000"):
        profit = cascade.solve(river, 24).profit
    assert profit > 1.003 * profit_alone(river)


def test_a_floor_that_only_the_grid_misses_is_not_said_to_be_out_of_reach():
    # With no release the lake stays full. A cell is over four stages' inflow here.
    with pytest.raises(dcc.Infeasible, match=r"no rule was found.*raise cells"):
        cascade.solve(nearly_full(101, 0.1), 20)


def test_a_refusal_says_how_far_a_final_level_stays_short():
    # Nothing spills, and no release is cut, so the level rises by the inflow less the release.
    lake = dcc.Reservoir(0, inf, 10, 2, 1, capacity=20, min_release=0.5, final=11.4)
    with pytest.raises(dcc.Infeasible, match=r"upstream.*about 0\.4 short"):
        cascade.max_safety(river_of(lake, IDLE, stages=2))


def two_deep_lakes(*finals, bottom=0):
    """Nothing spills or is cut. Two stages can leave 11 upstream, and 22 in both together."""
    lake = dcc.Reservoir(bottom, inf, bottom + 10, 0, 1, 0.5, 3, capacity=bottom + 20)
    return river_of(*(replace(lake, final=bottom + final) for final in finals), stages=2)


@pytest.mark.parametrize(
    ("finals", "in_reach", "bottom"),
    [
        ((10, 13), (10, 12), 0),
        ((9, 19), (9, 13), 12_345.5),
        ((12, 19), (11, 11), 0),
        ((12, -100), (11, -100), 0),
    ],
)
def test_a_refusal_gives_final_levels_that_can_be_had_together(finals, in_reach, bottom):
    with pytest.raises(dcc.Infeasible) as error:
        cascade.solve(two_deep_lakes(*finals, bottom=bottom))
    pair = re.search(r"about (\S+) upstream and (\S+) downstream", str(error.value)).groups()
    levels = np.array(pair, float) - bottom
    assert levels == pytest.approx(in_reach, abs=0.01)
    assert cascade.max_safety(two_deep_lakes(*(levels - 0.05), bottom=bottom)) > 0.99


def test_a_floor_far_out_of_reach_is_refused_without_a_search(monkeypatch):
    monkeypatch.delattr(solvers, "search")
    with pytest.raises(dcc.Infeasible, match="cannot reach 12: it stays about 1 short"):
        cascade.solve(two_deep_lakes(12, 5))


@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize(
    ("cause", "way_out"),
    [
        ({"min_release": 2, "final": 2.9}, "or min_release$"),
        ({"final": 4}, "last stage's capacity, 3$"),
    ],
)
def test_a_final_level_out_of_reach(which, cause, way_out):
    lakes = [TOY, TOY]
    lakes[which] = replace(TOY, **cause)
    name = ("upstream", "downstream")[which]
    with pytest.raises(dcc.Infeasible, match=f"{name} reservoir's expected.*{way_out}") as error:
        cascade.solve(river_of(*lakes, stages=2, safety=0))
    assert error.value.requirement == "final"


def test_evaporation_that_puts_a_final_level_out_of_reach_is_named():
    lake = replace(TOY, area=([1, 3], [1, 1]), evaporation=4)
    with (
        pytest.warns(dcc.GridWarning, match="can stay under its dead storage"),
        pytest.raises(dcc.Infeasible, match=r"downstream.*check the unit of evaporation$"),
    ):
        cascade.solve(river_of(TOY, lake, stages=2, safety=0))


@pytest.mark.parametrize("repeat", [False, True])
def test_a_cascade_that_is_never_safe(repeat):
    pond = dcc.Reservoir(1, 1.5, 1, 2, 1, max_release=0.1)
    river = river_of(pond, pond, repeat=repeat)
    with pytest.raises(dcc.Infeasible, match="upstream reservoir's upper bound") as error:
        cascade.solve(river)
    assert error.value.max_safety < 1e-3


def test_long_work_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr("dcc._progress._QUIET_SECONDS", 0)
    monkeypatch.delenv("DCC_PROGRESS", raising=False)
    cascade.solve(two_toys(2))
    assert "dcc: solving" in capsys.readouterr().err


def test_a_coarse_grid_is_warned_of():
    with pytest.warns(dcc.GridWarning, match=r"simulation of the rule.*Raise cells \(now 3\)"):
        cascade.solve(river_of(safety=0.5), 3)


def test_a_warning_gives_every_figure_that_is_off():
    inflow, local = dcc.Inflow([stats.norm(1, 0.3)] * 6), [stats.norm(0.01, 0.001)] * 6
    river = cascade.Cascade([TOY, replace(TOY, max_release=3)], inflow, local=local)
    with pytest.warns(dcc.GridWarning) as caught:
        solution = cascade.solve(river, 24)
    run = cascade.simulate(river, solution.policy)
    final = run.downstream.levels[:, -1].mean()
    for name, true, given in [
        ("profit", run.profit, solution.profit),
        ("downstream final level", final, solution.final_levels[1]),
    ]:
        told = re.search(rf"{name} ([\d.]+) \((\S+) from", str(caught[0].message))
        found, error = map(float, told.groups())
        assert [found, found - error] == pytest.approx([true, given], rel=0.005)


def test_a_figure_that_is_no_number_is_not_confirmed():
    solution = replace(cascade.solve(river_of(stages=1), 20), final_levels=(np.nan, 2.0))
    _, error, (fault,) = verify.check(solution, False, Progress(""))
    assert error > 1
    assert re.search(r"upstream final level [\d.]+ \(\+nan from", fault)


@pytest.mark.parametrize(
    ("sizes", "fault"),
    [((8, 6), "a simulation"), ((16, 8), "the gap"), ((32, 14), "the gap")],
    ids=["the truest figures", "the only true ones", "the least gap"],
)
def test_if_no_grid_keeps_the_promise_the_best_is_taken(monkeypatch, sizes, fault):
    # The worse grid comes last, and no gap counts as narrow enough. Polishing would level the gaps.
    asked_to_polish, search = [], solvers.search

    def unpolished(*arguments, polish):
        asked_to_polish.append(polish)
        return search(*arguments, polish=False)

    monkeypatch.setattr(solvers, "search", unpolished)
    monkeypatch.setattr(solvers, "to_try", lambda *_: [Resolution(each, 1) for each in sizes])
    monkeypatch.setattr(solvers, "GAP", 0)
    with pytest.warns(dcc.GridWarning, match=f"cascade: {fault}.*may not help"):
        assert cascade.solve(river_of()).cells == sizes[0]
    assert any(asked_to_polish) == (fault == "the gap")


def test_a_confirmed_rule_is_kept_if_a_finer_grid_finds_none(monkeypatch):
    river = river_of()
    first, search = cascade.solve(river), solvers.search

    def lost_on_later_searches(grid, program, start, polish):
        found, *rest = search(grid, program, start, polish=polish)
        is_first = grid.resolution.cells == first.cells and not polish
        return (found if is_first else None), *rest

    monkeypatch.setattr(solvers, "search", lost_on_later_searches)
    monkeypatch.setattr(solvers, "GAP", 0)
    with pytest.warns(dcc.GridWarning, match="gap to the bound.*may not help"):
        assert cascade.solve(river).profit == first.profit


@pytest.mark.parametrize(
    ("last_gap", "advice"), [(0.01, r"Raise cells \(now 24\)"), (0.019, "24 cells may not help")]
)
def test_more_cells_are_asked_for_only_while_they_narrow_the_gap(monkeypatch, last_gap, advice):
    gaps = {20: 0.02, 24: last_gap}
    monkeypatch.setattr(solvers, "to_try", lambda *_: [Resolution(cells, 1) for cells in gaps])
    monkeypatch.setattr(cascade.Solution, "gap", property(lambda solution: gaps[solution.cells]))
    with pytest.warns(dcc.GridWarning, match=f"cascade: the gap.*{advice}"):
        cascade.solve(river_of())


def test_the_warning_does_not_ask_for_more_cells_than_are_allowed(monkeypatch):
    monkeypatch.setattr(solvers, "MAX_CELLS", 3)
    with pytest.warns(dcc.GridWarning, match="More than its 3 cells may not help"):
        cascade.solve(river_of(safety=0.5), 3)


def test_levels_under_a_rising_dead_storage_are_warned_of():
    # The grid charges for the water missing in stage 2, so its rule keeps the reservoir full. The
    # figures of that rule are true, yet emptying the reservoir in stage 1 earns far more.
    rising = dcc.Reservoir(-inf, inf, 8, 0, 1, dead=[1, 7, 1], capacity=8, max_release=7, final=1)
    with pytest.warns(dcc.GridWarning, match="upstream reservoir can stay under.*stage 2"):
        solution = cascade.solve(river_of(rising, IDLE, price=[3, 4, 0]))
    assert_confirmed(solution)
    assert solution.bound < 3 * 7


def test_a_dead_storage_that_any_inflow_refills_is_not_warned_of():
    assert_confirmed(cascade.solve(river_of(replace(PLANT, dead=[1, 1.2, 1]))))


def test_evaporation_that_the_least_upstream_release_makes_up_is_not_warned_of():
    down = replace(TOY, area=([1, 3], [1, 1]), evaporation=0.5)
    with pytest.warns(dcc.GridWarning, match="downstream reservoir can stay under"):
        cascade.solve(river_of(TOY, down, stages=2))
    assert_confirmed(cascade.solve(river_of(replace(TOY, min_release=0.5), down, stages=2)))


def losing_reach(price):
    up = dcc.Reservoir(0, 4, 2, 0, 5, max_release=[2, 0, 2])
    down = dcc.Reservoir(-inf, inf, 1, 0, 1, max_release=[4, 0, 4], dead=0, capacity=3)
    local = [stats.norm(mean, 0.15) for mean in (0.5, -0.8, 1.5)]
    inflow = dcc.Inflow([stats.norm(1, 0.2)] * 3)
    return cascade.Cascade([up, down], inflow, local=local, price=price)


def test_a_reach_that_loses_water_is_warned_of():
    # The grid charges for the water lost in stage 2, at twice what it would have earned.
    with pytest.warns(dcc.GridWarning, match="downstream.*can stay under.*stage 2.*negative"):
        solution = cascade.solve(losing_reach([1, 2, 1]))
    assert_confirmed(solution)


def test_a_final_level_that_is_missed_for_lost_water_is_warned_of_too():
    # The limited charge does not keep the rule from drawing on water that is not there.
    with (
        pytest.warns(dcc.GridWarning, match="downstream.*can stay under.*stage 2.*negative"),
        pytest.warns(dcc.GridWarning, match="simulation.*downstream final level"),
    ):
        cascade.solve(losing_reach([2, 30, 1]))


@pytest.mark.parametrize("place", ["upstream", "downstream"])
@pytest.mark.parametrize(
    ("turbine", "terms"),
    [
        ([4, 0, 4], {"price": [2, 1000, 1]}),
        (4, {"price": [1.1, 1, 1], "blocks": [(0.002, 100), (0.998, 1)]}),
    ],
    ids=["a dear stage with no turbine", "a dear and narrow block"],
)
def test_a_high_price_that_cannot_be_earned_does_not_make_a_rule_hoard(turbine, terms, place):
    # Charged at that price, the thin tail of negative inflows costs up to a tenth of the profit.
    lake = dcc.Reservoir(-inf, inf, 2, 0, 1, max_release=turbine, dead=0, capacity=3, final=0.5)
    laws = [stats.norm(mean, 0.3) for mean in (1.5, 0.5, 1.5)]
    idle, unused = replace(IDLE, capacity=12), [stats.norm(1, 0.2)] * 3
    if place == "upstream":
        river = cascade.Cascade([lake, idle], dcc.Inflow(laws), local=unused, **terms)
    else:
        river = cascade.Cascade([idle, lake], dcc.Inflow(unused), local=laws, **terms)
    alone = dcc.solve(dcc.Problem(lake, dcc.Inflow(laws), accounting="physical", **terms))
    assert cascade.solve(river).profit == pytest.approx(alone.profit, rel=0.003)


def test_a_negative_inflow_is_warned_of_upstream_too():
    inflow = dcc.Inflow([stats.norm(mean, 0.3) for mean in (1, 1, 0)])
    with pytest.warns(dcc.GridWarning, match="upstream.*can stay under.*stage 3.*negative"):
        verify.warn_of_missing_levels(River(replace(river_of(), inflow=inflow)))


@pytest.mark.parametrize(
    ("law", "passed_on"),
    [(stats.norm(0.5, 0.3), 0), (stats.norm(0, 0.01), 0), (stats.norm(-0.2, 0.1), 0.5)],
    ids=["thin tail", "next to nothing", "made up from upstream"],
)
def test_harmless_negative_inflows_are_not_warned_of(law, passed_on, recwarn):
    river = replace(river_of(replace(TOY, min_release=passed_on)), local=[law] * 3)
    verify.warn_of_missing_levels(River(river))
    assert not recwarn.list


@pytest.mark.slow
def test_two_large_lakes_with_a_dry_winter_keep_the_promise():
    """Chapter 15's lakes. Most rules tie, so the maximum finds any overshoot of a coarse grid."""

    def laws(means, deviations):
        return [stats.lognorm(s, scale=np.exp(m)) for m, s in zip(means, deviations, strict=True)]

    above = laws(
        [5.419, 5.590, 5.779, 5.762, 5.423, 5.400, 5.245, 5.220, 5.041, 4.857, 4.876, 5.009],
        [0.376, 0.315, 0.287, 0.298, 0.260, 0.333, 0.382, 0.381, 0.329, 0.298, 0.392, 0.456],
    )
    local = laws(
        [5.614, 5.833, 6.232, 6.365, 6.101, 6.009, 5.666, 5.455, 5.155, 4.895, 4.988, 5.172],
        [0.394, 0.337, 0.328, 0.270, 0.246, 0.330, 0.394, 0.390, 0.382, 0.333, 0.438, 0.473],
    )
    links = [0.23, 0.15, 0.35, 0.32, 0.49, 0.29, 0.43, 0.59, 0.45, 0.24, 0.57]
    tekapo = dcc.Reservoir(-inf, inf, 400, 0, 0.406, max_release=289, dead=0, capacity=823)
    pukaki = dcc.Reservoir(
        0, inf, 1200, 0, 0.725, min_release=[0] * 7 + [860] * 5, max_release=1472, capacity=2425
    )
    inflow = dcc.Inflow(above, links, last_rho=0.26)
    river = cascade.Cascade(
        [tekapo, pukaki], inflow, local=local, cross=0.87, safety=0.95, repeat=True
    )
    assert_confirmed(cascade.solve(river))


@pytest.mark.slow
def test_a_long_horizon_needs_no_more_passes(monkeypatch):
    forward, passes = Grid.forward, []

    def counted(grid, plan, **options):
        passes.append(grid.resolution)
        return forward(grid, plan, **options)

    monkeypatch.setattr(Grid, "forward", counted)
    assert cascade.solve(two_toys(24), 32).gap < 0.002
    # Six stages take about 20.
    assert len(passes) < 30


def test_a_random_cascade_keeps_the_promise():
    assert trial(CASCADE, random_cascade, 1).kind == CONFIRMED


@pytest.mark.parametrize("seed", [46, 47], ids=["upstream", "downstream"])
def test_a_random_plant_beside_an_idle_reservoir_has_the_answer_for_one(seed):
    assert idle_partner.trial(seed).kind == CONFIRMED
