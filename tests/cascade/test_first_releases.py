"""Where a coin toss in the first stages would earn more than any rule."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from cascades import BLOCKS, IDLE, PLANT, assert_confirmed, river_of
from scipy import stats

import dcc
from benchmarks.plain_cascades import steep_lakes
from dcc import cascade
from dcc._progress import Progress
from dcc.cascade.first_releases import FirstReleases, most_between_points
from dcc.cascade.grid import Grid, Resolution
from dcc.cascade.river import River
from dcc.cascade.search import search

pytestmark = pytest.mark.filterwarnings("error")


def sell_early_or_late():
    lake = dcc.Reservoir(-inf, inf, 5, 2, 1, max_release=3, dead=0, capacity=8)
    inflow, local = dcc.Inflow([stats.norm(1, 0.4)] * 2), [stats.norm(0.5, 0.2)] * 2
    return cascade.Cascade([lake, IDLE], inflow, local=local, price=[1.25, 1])


def test_the_profit_and_the_bound_meet_a_closed_form():
    # What the floor leaves for stage 2 goes out at full power, after the wettest inflows.
    first = np.linspace(0, 2, 2001)
    wet = (2 - first) / 3
    head = wet * (2 * (6 - first) + 1) + 2 * 0.4 * stats.norm.pdf(stats.norm.ppf(wet))
    best = (1.25 * first * 11 + 3 * head).max()
    solution = cascade.solve(sell_early_or_late(), 40)
    # With a coin toss, the bound is 0.3% higher.
    assert [solution.profit, solution.bound] == pytest.approx([best, best], rel=5e-4)


def test_the_best_first_releases_are_none_that_the_coin_would_choose():
    # The best of those, and of their mean, leaves a gap of 4.7%.
    lake = dcc.Reservoir(0, 10, 5, 1, 1, max_release=3)
    inflow, local = dcc.Inflow([stats.norm(1, 0.3)] * 3), [stats.norm(0.5, 0.2)] * 3
    assert_confirmed(cascade.solve(cascade.Cascade([lake, lake], inflow, local=local, safety=0.95)))


@pytest.mark.parametrize(("seed", "safety"), [(532, 0.9), (505, 0.95), (523, 0.8)])
def test_later_releases_are_held_where_their_mean_would_lose(seed, safety):
    # With the first stage held alone, the gaps are 3.1%, 26% and 0.31%. The last needs three held.
    assert_confirmed(cascade.solve(replace(steep_lakes(seed), safety=safety), 40))


@pytest.mark.parametrize("safest", [False, True])
def test_the_table_has_the_lagrangian_of_a_forward_pass(safest):
    river = River(river_of(PLANT, PLANT, rho=0.5, blocks=BLOCKS))
    grid, program = Grid(river, Resolution(8, 3), Progress("")), river.program(safest=safest)
    multipliers = np.array([0.3, 0.5, 0.2])
    weights = program.weights(multipliers)
    plan, _ = grid.backward(weights)
    firsts, pairs = FirstReleases(grid, program, plan, weights), set()
    for _ in range(5):
        first, most = firsts.pop_best()
        outcome = program.outcome(grid.forward(grid.beginning_with(plan, first)))
        assert most == pytest.approx(outcome[0] + multipliers @ outcome[1:], abs=1e-10)
        pairs.add(tuple(first))
    assert len(pairs) == 5


@pytest.mark.parametrize("peak", np.linspace(0, 5, 41)[1:-1:3])
def test_a_peak_between_the_points_is_allowed_for(peak):
    points = np.arange(6.0)
    shapes = [-((points - peak) ** 2)]
    shapes += [np.minimum(points - peak, fall * (peak - points)) for fall in (0.1, 1 / 3, 1, 10)]
    square = int(np.ceil(peak))
    for shape in shapes:
        assert most_between_points(shape[:, None] + shape)[square, square] >= -1e-12


def test_a_plane_needs_no_allowance():
    table = np.arange(4.0)[:, None] + 2 * np.arange(5)
    assert most_between_points(table) == pytest.approx(table)


def test_a_bound_that_the_rule_disproves_is_not_used(monkeypatch):
    river = River(sell_early_or_late())
    grid, program = Grid(river, Resolution(40, 1), Progress("")), river.program(safest=False)
    found, _, bound = search(grid, program, None, polish=False)
    assert found.objective - 1e-9 <= bound < 1.001 * found.objective
    monkeypatch.setattr(FirstReleases, "bound", lambda *_: 0.99 * found.objective)
    assert search(grid, program, None, polish=False).bound == inf
