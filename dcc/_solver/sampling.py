"""Seeded simulations of a policy, batch after batch, until they give a clear verdict."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from dcc import _checks
from dcc._ask import Asker
from dcc._checks import Array
from dcc._paths import Paths
from dcc._progress import Progress
from dcc._view import Model
from dcc.policy import Policy

# All these batches together bring the standard error to about a third of the promise.
_BATCH, _MOST_BATCHES = 2**13, 48
# Consecutive years cannot be quasi-random, so their batches are longer.
_LONG_RUN, _MOST_LONG_RUNS = 2**16, 16
# We take the long run to have begun after this many years.
_MEMORY = 300
# So many batches give a standard error.
_LEAST_BATCHES = 8
# An error is itself an estimate, so only under this share of the promise is it plainly small.
COMFORTABLE = 0.8
# This share of the profit is well inside the promised gap.
_LITTLE_PROFIT = 5e-4


class Comparison(NamedTuple):
    """The simulated `means`; how far each figure is `off`, and its `noise`, against the promise.

    If the safety is `spare` and plainly off, it is `replaced` by the simulated one, and so not off.
    """

    means: Array
    off: Array
    noise: Array
    spare: bool
    replaced: bool


def compare(
    batches: Iterable[Array], figures: Array, promise: Array, asked: float, price: float | None
) -> Comparison:
    """Add batches until it is clear whether the `figures`, safety and profit first, are true.

    Safety is spare if it is more than was `asked`, and at its `price` the difference would buy
    little profit. A finer grid would then serve only to measure it. With no price, none is spare.
    """
    runs = []
    for run in batches:
        runs.append(run)
        if len(runs) < _LEAST_BATCHES:
            continue
        means, errors = np.mean(runs, axis=0), np.std(runs, axis=0, ddof=1) / math.sqrt(len(runs))
        off = np.abs(means[: len(figures)] - figures) / promise
        noise, more = errors[: len(figures)] / promise, means[0] - asked
        cheap = price is not None and price * more <= _LITTLE_PROFIT * abs(figures[1])
        spare = cheap and (not asked or more > 2 * errors[0])
        if replaced := spare and off[0] > 1 / 4 + 2 * noise[0]:
            off[0] = 0
        if is_clear(off, noise, reporting=replaced):
            break
    return Comparison(means, off, noise, spare, replaced)


def is_clear(off: Array, noise: Array, reporting: bool = False) -> bool:
    """Whether to stop, given the errors and their standard errors as shares of the promise.

    If we are `reporting` the simulated safety, the first figure, its noise is its whole error. A
    few batches can underrate that by half, so it must be far smaller.
    """
    clearly_off = (off - 4 * noise > 0.5) & (off + 2 * noise > 1)
    steady = not reporting or 4 * noise[0] < COMFORTABLE
    return bool((steady and (off + 2 * noise < COMFORTABLE).all()) or clearly_off.any())


def quasi_random_noise(rows: int, paths: int, count: int) -> Iterator[Array]:
    """`count` batches of standard normal noise, each by (row, path)."""
    sobol = qmc.Sobol(rows, seed=0)
    for _ in range(count):
        yield ndtri(np.clip(sobol.random(paths).T, 1e-12, 1 - 1e-12)).copy()


def years_at_once(wanted: int, stages: int) -> int:
    """A long horizon gets fewer years to a batch, well within what a simulation may hold."""
    return min(wanted, _checks.MAX_PATH_STAGES // (16 * stages))


def batches(model: Model, policy: Policy, progress: Progress) -> Iterator[Array]:
    """Each batch's safety and profit, then its flood risk and its shortage risk by stage."""
    ask, chain = Asker(model, policy), model.inflows
    if model.repeat:
        generator = np.random.default_rng(0)
        years = years_at_once(_LONG_RUN, model.stages)
        for _ in range(_MOST_LONG_RUNS * _LONG_RUN // years):
            noise = generator.standard_normal((model.stages, years))
            inflows = chain.from_noise(noise, chain.scores_before(noise, 0))
            last = np.append(chain.marginals[-1].median, inflows[-1, :-1])
            paths = Paths([model], ask.of_each, [inflows], last, progress)
            paths.run_in_turn(_MEMORY)
            yield _figures(model, paths, slice(_MEMORY, None))
    else:
        for noise in quasi_random_noise(model.stages, _BATCH, _MOST_BATCHES):
            paths = Paths([model], ask.of_each, [chain.from_noise(noise)], None, progress)
            paths.run_side_by_side(in_batches=ask.is_ours)
            yield _figures(model, paths, slice(None))


def _figures(model: Model, paths: Paths, counted: slice) -> Array:
    levels, releases = paths.levels[0, :, counted], paths.releases[0, :, counted]
    stages = zip(model.plants, levels, releases, strict=False)
    profit = sum(plant.pay(level, release).mean() for plant, level, release in stages)
    breaches = paths.breaches[0, :, counted]
    first = (breaches != 0).argmax(axis=0)
    side = breaches[first, np.arange(len(first))]
    risks = [np.bincount(first, each, model.stages) / len(first) for each in (side > 0, side < 0)]
    return np.concatenate([[np.mean(side == 0), profit], *risks])
