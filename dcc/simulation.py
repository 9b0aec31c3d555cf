"""Running a policy on inflow paths."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from dcc import _checks
from dcc._ask import Asker
from dcc._checks import Array
from dcc._model.labels import warn_of_misplaced_paths
from dcc._model.marginal import Marginal
from dcc._model.plausibility import warn_of_far_paths
from dcc._paths import Paths
from dcc._progress import Progress
from dcc._view import Model
from dcc.inflow import Inflow
from dcc.policy import Policy
from dcc.problem import Problem

__all__ = ["Simulation", "simulate"]

_FEWER_PATHS = "simulate fewer paths at a time, with another seed each time"
# Paths that fit in memory may leave no room for the figures computed from them.
_needs_memory = _checks.enough_memory(_FEWER_PATHS)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation:
    """What a policy did on each path. Arrays have a row a path and a column a stage.

    Attributes
    ----------
    problem
        The problem that was simulated.
    inflows
        The inflow paths.
    levels
        The level at the start, then the level at the end of each stage. Under paper accounting a
        path that broke a bound releases nothing more, and its level goes on rising.
    releases
        The water delivered. What is over `max_release` went through the bypass.
    breaches
        By how much the planned release would leave the level above the upper bound (positive) or
        under the lower one (negative); 0 within the bounds.
    """

    problem: Problem
    inflows: Array
    levels: Array
    releases: Array
    breaches: Array

    @property
    @_needs_memory
    def floods(self) -> NDArray[np.bool_]:
        """Where the upper bound was broken."""
        return self.breaches > 0

    @property
    @_needs_memory
    def shortages(self) -> NDArray[np.bool_]:
        """Where the lower bound was broken."""
        return self.breaches < 0

    @property
    @_needs_memory
    def spills(self) -> Array:
        """The water lost over the capacity; always 0 under paper accounting."""
        plants = Model(self.problem).plants
        stages = zip(plants, self.levels.T, self.releases.T, self.inflows.T, strict=False)
        return np.array([plant.step(*stage).spill for plant, *stage in stages]).T

    @property
    @_needs_memory
    def profits_by_stage(self) -> Array:
        """What each stage of each path earned."""
        return np.array(list(self._stage_profits())).T

    def _stage_profits(self) -> Iterator[Array]:
        stages = zip(Model(self.problem).plants, self.levels.T, self.releases.T, strict=False)
        return (plant.pay(level, release) for plant, level, release in stages)

    @cached_property
    @_needs_memory
    def profits(self) -> Array:
        """What each path earned."""
        return np.asarray(sum(self._stage_profits()))

    @property
    def profit(self) -> float:
        """The mean profit."""
        return float(self.profits.mean())

    @property
    @_needs_memory
    def profit_error(self) -> float:
        """The standard error of `profit`, if the paths are independent; NaN for one path."""
        paths = len(self.profits)
        return float(self.profits.std(ddof=1) / math.sqrt(paths)) if paths > 1 else math.nan

    @cached_property
    @_needs_memory
    def _safe_paths(self) -> int:
        return len(self.breaches) - int(self.breaches.any(axis=1).sum())

    @property
    def probability(self) -> float:
        """The joint reliability, which is the share of paths that kept every bound."""
        return self._safe_paths / len(self.breaches)

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """The Clopper-Pearson interval of `probability`, if the paths are independent."""
        if not 0 < _checks.number("confidence", confidence) < 1:
            raise ValueError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence}")
        low, high = stats.binomtest(self._safe_paths, len(self.breaches)).proportion_ci(confidence)
        return float(low), float(high)

    @property
    @_needs_memory
    def stage_reliability(self) -> Array:
        """By stage, the share of paths within that stage's bounds."""
        return np.asarray((self.breaches == 0).mean(axis=0))

    @property
    @_needs_memory
    def resilience(self) -> float:
        """The share of failed stages after which the next stage is within bounds; NaN if none."""
        failed = self.breaches != 0
        following = failed[:, 1:][failed[:, :-1]]
        return float(1 - following.mean()) if following.size else math.nan

    @property
    @_needs_memory
    def vulnerability(self) -> float:
        """The mean volume by which a failed stage breaks its bound; 0 if none fails."""
        volumes = np.abs(self.breaches)
        return float(volumes.sum() / max(int(np.count_nonzero(volumes)), 1))

    def __repr__(self) -> str:
        low, high = self.interval()
        return (
            f"Simulation of {len(self.levels):,} paths over {self.problem.stages} stages\n"
            f"  mean profit  {self.profit:z.6g} (standard error {self.profit_error:.2g})\n"
            f"  safety       {self.probability:.4f} (95% interval {low:.4f} to {high:.4f})"
        )


def simulate(
    problem: Problem,
    policy: Policy,
    paths: int = 100_000,
    seed: int | np.random.Generator | None = 0,
    *,
    inflows: ArrayLike | None = None,
    carry: bool = False,
) -> Simulation:
    """Run a policy on sampled or given inflow paths, under the problem's accounting.

    Parameters
    ----------
    problem
        The reservoir, the prices, the accounting and the law that the paths are drawn from.
    policy
        Any object with ``release(stage, level, last_inflow=None, violated=False)``. It is called
        once a stage with arrays, one entry a path, and may leave out the last two arguments.
        `last_inflow` is None in the first stage, unless the problem's inflow has one, the horizon
        repeats or `carry` is set. Where it is then unknown, it is the last stage's median.
    paths, seed
        How many paths to draw, and the seed of NumPy's generator.
    inflows
        Paths to replay instead, of shape (paths, T). A table's columns are taken in order, with a
        warning if their labels name other seasons than those of a fitted inflow. You are warned too
        if the paths are far from the inflow's laws, as in another unit.
    carry
        Take the paths as consecutive years: each starts with the level and the last inflow of the
        one before, and with no bound broken. This gives the long run of a horizon that repeats;
        without it, every path is a first year from the initial level. The policy may be called
        more than once for a year, so it must depend on its arguments alone.

    Examples
    --------
    >>> import dcc
    >>> from scipy import stats
    >>> reservoir = dcc.Reservoir(lower=1, upper=3, initial=2, head_slope=2, head_offset=1)
    >>> inflow = dcc.Inflow([stats.norm(1, 0.3)] * 2)
    >>> problem = dcc.Problem(reservoir, inflow, accounting="physical")
    >>> dcc.simulate(problem, dcc.Schedule([1, 1]), inflows=[[2.5, 0.5]]).levels
    array([[2. , 3. , 2.5]])
    """
    model = Model(problem)
    ask, carry = Asker(model, policy), _checks.flag("carry", carry)
    if carry and not model.physical:
        raise ValueError(
            "carry needs accounting='physical', since under paper accounting a broken bound ends "
            "the operation"
        )
    with Progress("simulating") as progress, _checks.enough_memory(_FEWER_PATHS):
        by_stage, last = inflows_to_run(model, paths, seed, inflows, carry)
        run = Paths([model], ask.of_each, [by_stage], last, progress)
        return simulations(run, carry, in_batches=ask.is_ours)[0]


def simulations(run: Paths, carry: bool, in_batches: bool) -> list[Simulation]:
    """Run the paths, and give the record of each reservoir."""
    if carry:
        run.run_in_turn()
    else:
        run.run_side_by_side(in_batches)
    return [
        Simulation(
            problem=model.problem,
            inflows=run.inflows[i].T,
            levels=run.levels[i].T,
            releases=run.releases[i].T,
            breaches=run.breaches[i].T,
        )
        for i, model in enumerate(run.models)
    ]


def inflows_to_run(
    model: Model,
    paths: int,
    seed: int | np.random.Generator | None,
    given: ArrayLike | None,
    carry: bool,
) -> tuple[Array, Array | None]:
    """The inflows by (stage, path), and the inflow before each path if a policy is told one."""
    if given is None:
        by_stage, last = drawn_inflows(model, paths, _checks.generator(seed), carry)
    else:
        by_stage = given_inflows("inflows", given, model.problem.inflow, model.marginals).T
        last = None
    if carry:
        last = np.append(model.usual_last_inflow, by_stage[-1, :-1])
    elif last is None and (model.repeat or model.problem.inflow.last_inflow is not None):
        last = np.broadcast_to(model.usual_last_inflow, by_stage.shape[1])
    return by_stage, last


def drawn_inflows(
    model: Model, paths: int, generator: np.random.Generator, carry: bool
) -> tuple[Array, Array | None]:
    """Inflows by (stage, path), and the inflow before each path if that was drawn too."""
    inflow = model.problem.inflow
    if not carry and not (model.repeat and inflow.last_inflow is None):
        return inflow.sample(paths, generator).T, None
    chain = model.year_after_year
    paths = _checks.count("paths", paths, _checks.MAX_PATH_STAGES // model.stages)
    noise = generator.standard_normal((model.stages, paths))
    if not carry:
        before = generator.standard_normal(paths)
        return chain.from_noise(noise, before), chain.marginals[-1].many_at_scores(before)
    first = 0.0
    if inflow.last_inflow is not None:
        first = float(Marginal(model.before[0]).score(np.array(inflow.last_inflow)))
    return chain.from_noise(noise, chain.scores_before(noise, first)), None


def given_inflows(name: str, paths: ArrayLike, inflow: Inflow, laws: Sequence[Marginal]) -> Array:
    """A copy of a user's `paths`, checked against the stages of `inflow` and against `laws`."""
    array, stages = np.atleast_2d(_checks.numbers(name, paths)), inflow.stages
    if array.ndim != 2 or array.shape[1] != stages:
        raise ValueError(
            f"{name} must have shape (paths, {stages}), a row a path, not {array.shape}"
        )
    _checks.count("the number of inflow paths", len(array), _checks.MAX_PATH_STAGES // stages)
    warn_of_misplaced_paths(name, paths, inflow)
    # Given an extreme last inflow, the laws differ too much from those of a record's years.
    if inflow.last_inflow is None:
        warn_of_far_paths(name, array, laws)
    return np.array(array, order="F")
