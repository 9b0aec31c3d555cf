"""Small cascades, and the check of a solution's promise, for the tests of `dcc.cascade`."""

from math import inf

import pytest
from scipy import stats

import dcc
from dcc import cascade

TOY = dcc.Reservoir(1, 3, 2, 2, 1, max_release=2)
PLANT = dcc.Reservoir(
    lower=1.2,
    upper=inf,
    initial=2,
    dead=1,
    capacity=2.8,
    min_release=0.57,
    max_release=1.23,
    max_bypass=0.4,
    head=([1, 2, 3], [3, 5, 6]),
    area=([1, 3], [1, 2]),
    evaporation=0.05,
)
IDLE = dcc.Reservoir(-inf, inf, 1, 0, 0, max_release=0, dead=0, capacity=2)
BLOCKS = [(0.4, 1.5), (0.6, 0.8)]


def river_of(up=TOY, down=TOY, stages=3, rho=0.0, unit=1.0, **options):
    inflow = dcc.Inflow([stats.gamma(11, scale=unit / 11)] * stages, rho)
    local = [stats.gamma(6, scale=unit / 12)] * stages
    return cascade.Cascade([up, down], inflow, local=local, **{"cross": 0.6} | options)


def assert_confirmed(solution):
    river = solution.river
    run = cascade.simulate(river, solution.policy, 300_000, seed=7, carry=river.repeat)
    assert solution.probability >= river.safety - 1e-9
    assert run.probability == pytest.approx(solution.probability, abs=0.003)
    assert run.profit == pytest.approx(solution.profit, rel=0.003)
    assert 0 <= solution.gap < 0.002
    return run
