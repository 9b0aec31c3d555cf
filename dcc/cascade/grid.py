"""The cascade on a grid: a backward pass finds the best plan, and a forward pass measures one.

A *plan* holds both releases for each stage and state, unlike the targets of a single reservoir. Its
*totals* are its profit, its safety and, unless the horizon repeats, both mean final levels.
``dcc/_solver/repeating.py`` explains the relative values with which a horizon that repeats ends.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from dcc._checks import Array
from dcc._progress import Progress
from dcc._solver.classes import InflowClasses
from dcc._solver.recover import Plan
from dcc._solver.repeating import LongRun
from dcc._solver.resolution import Resolution
from dcc.cascade.layout import Layout
from dcc.cascade.maximise import best_of, best_releases, polished
from dcc.cascade.river import River
from dcc.cascade.rule import Rule, RuleStage
from dcc.cascade.stage import Stage

# Among releases that tie, a plan keeps its water. The horizon's whole flow earns this share of the
# Lagrangian for that.
_TIE_BREAK = 2e-5
# Policy iteration stops at this spread of Bh - h, as a share of the Lagrangian, or after so many
# steps. It solves each step `_ROUGHLY`, which is a relative error.
_SPREAD, _MOST_ITERATIONS, _ROUGHLY = 1e-4, 12, 1e-2
# From node to node a release changes by up to a step, and by another from rounding its target to a
# node. The rule takes a change of more than this many steps for a jump.
_JUMP = 2.5


class Grid:
    """The stages of a river at one resolution. `states` counts the states of them all."""

    def __init__(self, river: River, resolution: Resolution, progress: Progress) -> None:
        self.river, self.resolution, self._progress = river, resolution, progress
        cells, count = resolution
        self.layout = layout = Layout(river, cells)
        self.stages = []
        for t, (marginal, link) in enumerate(zip(*river.upstream.inflows, strict=True)):
            progress.tick()
            classes = InflowClasses(marginal, count, link, count if t or river.repeat else 1)
            self.stages.append(Stage(layout, t, classes))
        self.states = sum(math.prod(stage.shape) for stage in self.stages)
        self._profit_unit = river.program(safest=False).unit
        self._start, self._final = self._first_masses(), self._last_totals(*layout.levels[-1])
        self._long_run = LongRun(self._start, _MOST_ITERATIONS, _ROUGHLY)

    def _first_masses(self) -> Array:
        """The probability of each first state. Only layer 0 has any, and the other is left out."""
        first, river = self.stages[0], self.river
        masses = np.zeros((1, *first.shape[1:]))
        up, down = (np.abs(first.levels[i] - river.initial[i]).argmin() for i in (0, 1))
        masses[0, :, up, down] = np.diff(first.classes.cumulative) if river.repeat else 1
        return masses

    def _last_totals(self, up: Array, down: Array) -> Array:
        """What each last state adds to the totals after the profit: safety, and both levels."""
        safe = np.array([1.0, 0.0]).reshape(2, 1, 1, 1)
        totals = [safe] if self.river.repeat else [safe, up[:, None], down]
        shape = (2, self.resolution.inflow_cells, len(up), len(down))
        return np.array([np.broadcast_to(each, shape) for each in totals])

    def backward(
        self,
        weights: Array,
        *,
        polish: bool = False,
        break_ties: bool = True,
        known: Plan | None = None,
    ) -> tuple[Plan, float]:
        """The plan with the most ``weights @ totals``, and that most.

        If the horizon repeats, the most is the upper bound max(Bh - h). To `polish` is to seek the
        releases between the nodes too. That search is local, so a `known` plan's are tried as well.
        """
        final = np.tensordot(weights[1:], self._final, 1)
        # The Lagrangian's size, as a scale for the tie-break and for stopping: the profit's unit
        # and the worth of 0.01 of safety, or of all safety if the profit has no weight.
        size = weights[0] * self._profit_unit + weights[1] * (0.01 if weights[0] else 1)
        keeping = _TIE_BREAK * size / self.river.volumes[1] if break_ties else 0

        def sweep(relative: Array | float) -> tuple[Plan, Array]:
            return self._sweep(final + relative, weights[0], keeping, polish, known)

        if not self.river.repeat:
            plan, values = sweep(0)
            return plan, float((self._start * values).sum())
        return self._long_run.iterate(sweep, lambda x: partial(self._mean, x), _SPREAD * size)

    def ceiling(self, weights: Array, known: Plan) -> tuple[Plan, float]:
        """The `backward` pass for a bound: polished, with no tie-break, and trying `known` too."""
        return self.backward(weights, polish=True, break_ties=False, known=known)

    def _sweep(
        self, values: Array, weight: float, keeping: float, polish: bool, known: Plan | None
    ) -> tuple[Plan, Array]:
        """From the last states' `values` to the best plan, and the first values in layer 0.

        To break ties, a unit kept earns `keeping` downstream, and twice that upstream.
        """
        plan = []
        for t, stage in reversed(list(enumerate(self.stages))):
            self._progress.tick()
            continuation = stage.transition.continuation(values)
            up, down = (lattice.nodes for lattice in stage.lattices)
            maximised = continuation + keeping * (2 * up[:, None] + down)
            releases = best_releases(stage, maximised, weight)
            if polish:
                releases = polished(stage, releases, maximised, weight)
            if known:
                releases = best_of(stage, [releases, known[t]], maximised, weight)
            values = stage.worth(releases, continuation, weight)
            plan.append(releases)
        return plan[::-1], values[:1]

    def _mean(self, plan: Plan, values: Array) -> Array:
        """From values at the start of a year to their means a year before, under `plan`."""
        self._progress.tick()
        # A new year forgets a broken bound, so both layers end with the same values.
        values = np.concatenate([values, values])
        for stage, releases in zip(self.stages[::-1], plan[::-1], strict=True):
            values = stage.read(stage.transition.continuation(values), *releases)
        return values[:1]

    def _masses(self, plan: Plan, start: Array) -> list[Array]:
        """The probability of each state under `plan`, before each stage and after the last."""
        self._progress.tick()
        masses = [np.concatenate([start, 0 * start])]
        for stage, releases in zip(self.stages, plan, strict=True):
            masses.append(stage.advance(masses[-1], releases))
        return masses

    def forward(self, plan: Plan, *, exact: bool = True) -> Array:
        """A plan's totals. If the horizon repeats, take the long run, roughly unless `exact`."""
        start = self._start
        if self.river.repeat:
            error = 1e-12 if exact else 1e-7
            start = self._long_run.settle(lambda mass: self._masses(plan, mass)[-1], error)
        *masses, last = self._masses(plan, start)
        steps = zip(self.stages, plan, masses, strict=True)
        profit = sum((mass * stage.pay(releases)).sum() for stage, releases, mass in steps)
        safety, *final_levels = np.tensordot(self._final, last, last.ndim)
        # Sharpened weights can take a safety of 0 a little under that.
        return np.array([profit, max(safety, 0), *final_levels])

    def admit(self, plan: Plan) -> Plan:
        return [stage.admit(x) for stage, x in zip(self.stages, plan, strict=True)]

    def first_continuation(self, plan: Plan, weights: Array) -> Array:
        """The first stage's continuation value, if the later ones follow `plan`."""
        values = np.tensordot(weights[1:], self._final, 1)
        for stage, releases in zip(self.stages[:0:-1], plan[:0:-1], strict=True):
            values = stage.worth(releases, stage.transition.continuation(values), weights[0])
        return self.stages[0].transition.continuation(values)

    def beginning_with(self, plan: Plan, releases: Array) -> Plan:
        """`plan`, but for these `releases` at the initial levels."""
        return [np.where(self._start > 0, releases.reshape(2, 1, 1, 1, 1), plan[0]), *plan[1:]]

    def rule(self, plan: Plan) -> Rule:
        edges = [stage.classes.edges[1:-1] for stage in self.stages]
        edges_before = [edges[-1] if self.river.repeat else np.empty(0), *edges[:-1]]
        stages = zip(self.stages, edges_before, plan, strict=True)
        jump = _JUMP * float(self.layout.steps.max())
        return Rule([RuleStage(stage.levels, before, x, jump) for stage, before, x in stages])
