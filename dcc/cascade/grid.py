"""The cascade on a grid: a backward pass finds the best plan, and a forward pass measures one.

A *plan* holds both releases for each stage and state, unlike the targets of a single reservoir. Its
*totals* are its profit, its safety and, unless the horizon repeats, both mean final levels.
``dcc/_solver/repeating.py`` explains the relative values with which a horizon that repeats ends.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcc._checks import Array
from dcc._progress import Progress
from dcc._solver.classes import InflowClasses
from dcc._solver.program import Program
from dcc._solver.recover import Plan
from dcc._solver.repeating import Linear, LongRun
from dcc._solver.resolution import Resolution
from dcc.cascade.lattice import Lattice
from dcc.cascade.maximise import Maximiser, polished, worth
from dcc.cascade.resolution import cells_by_reservoir
from dcc.cascade.river import River
from dcc.cascade.rule import Rule, RuleStage
from dcc.cascade.stage import Stage, target_ranges

# A lattice of targets has at most about this many nodes for each cell asked for.
_MOST_TARGETS = 8
# Among releases that tie, a plan keeps its water, and keeps it upstream. Against the Lagrangian:
_TIE_BREAK = 2e-5
# Policy iteration stops at this spread of Bh - h, against the Lagrangian, or after so many steps.
_SPREAD, _MOST_ITERATIONS, _ROUGHLY = 1e-4, 12, 1e-2


class Measured(NamedTuple):
    totals: Array
    masses: list[Array]


def program_of(river: River, *, safest: bool) -> Program:
    """The programs of both reservoirs, joined: one objective, one safety and both floors."""
    up, down = (Program.of(model, safest=safest) for model in river.models)
    # A reservoir that earns nothing has a unit that means nothing.
    earns = [any(p.unit_pay(p.thresholds).any() for p in model.plants) for model in river.models]
    unit = 1.0 if safest else float(np.dot(earns, [up.unit, down.unit])) or 1.0
    scales = np.append(up.scales, down.scales[1:])
    # Water starts at the mean pay of the turbines that it has yet to pass.
    pay_up, pay_down = (each.weights(each.first_multipliers)[2:] for each in (up, down))
    water = np.append(pay_up + pay_down, pay_down) * scales[1:] / unit
    return Program(
        safest=safest,
        unit=unit,
        scales=scales,
        required=np.append(up.required, down.required[1:]),
        equality=np.append(up.equality, down.equality[1:]),
        first_multipliers=np.append(up.first_multipliers[0], water),
        # Sharpened weights can take an objective of 0 a little under that.
        worst=up.worst + down.worst - 1e-3,
    )


class Grid:
    """The stages of a river at one resolution. `states` counts the states of them all."""

    def __init__(self, river: River, resolution: Resolution, progress: Progress) -> None:
        self.river, self.resolution, self._progress = river, resolution, progress
        cells, count = resolution
        origins, steps = _spacing(river, cells)
        levels = [_levels(river, t, origins, steps) for t in range(river.stages + 1)]
        self.stages = []
        for t, (marginal, link) in enumerate(zip(*river.upstream.inflows, strict=True)):
            progress.tick()
            lows, highs = target_ranges(river, t, levels[t]).T
            lattices = list(map(Lattice.over, lows, highs, origins, steps))
            classes = InflowClasses(marginal, count, link, count if t or river.repeat else 1)
            self.stages.append(Stage(river, t, levels[t], levels[t + 1], lattices, classes, cells))
        self._maximisers = [Maximiser(stage) for stage in self.stages]
        self.states = sum(math.prod(stage.shape) for stage in self.stages)
        self._profit_unit = program_of(river, safest=False).unit
        first = self.stages[0]
        self._start = np.zeros((1, *first.shape[1:]))
        up, down = (np.abs(first.levels[i] - river.initial[i]).argmin() for i in (0, 1))
        self._start[0, :, up, down] = np.diff(first.classes.cumulative) if river.repeat else 1
        self._long_run = LongRun(self._start, _MOST_ITERATIONS, _ROUGHLY)
        # What each last state adds to the totals after the profit: safety, and both final levels.
        shape = (2, count, *map(len, levels[-1]))
        safe = np.array([1.0, 0.0]).reshape(2, 1, 1, 1)
        final = [safe] if river.repeat else [safe, levels[-1][0][:, None], levels[-1][1]]
        self._final = np.array([np.broadcast_to(each, shape) for each in final])

    def backward(self, weights: Array, *, polish: bool = False) -> tuple[Plan, float]:
        """The plan with the most ``weights @ totals``, and a value that no plan exceeds.

        For the bound, `polish` looks between the nodes too, and breaks no ties.
        """
        final = np.tensordot(weights[1:], self._final, 1)
        # The Lagrangian's size. Beside a profit, it is a point of safety that counts.
        size = weights[0] * self._profit_unit + weights[1] * (0.01 if weights[0] else 1)

        def sweep(relative: Array) -> tuple[Plan, Array]:
            plan, values = self._sweep(final + relative, weights[0], size, polish)
            return plan, values[:1]

        if self.river.repeat:
            return self._long_run.iterate(sweep, self._yearly_mean, _SPREAD * size)
        plan, values = sweep(np.zeros(1))
        return plan, float((self._start * values).sum())

    def _sweep(self, values: Array, weight: float, size: float, polish: bool) -> tuple[Plan, Array]:
        plan = []
        for stage, maximiser in zip(self.stages[::-1], self._maximisers[::-1], strict=True):
            self._progress.tick()
            continuation = stage.continuation(values)
            up, down = (lattice.nodes for lattice in stage.lattices)
            tie_break = _TIE_BREAK * size / self.river.volumes[1] * (2 * up[:, None] + down)
            if polish:
                releases = maximiser.best(continuation, weight)
                releases = polished(stage, releases, continuation, weight)
            else:
                releases = maximiser.best(continuation + tie_break, weight)
            values = worth(stage, releases, continuation, weight)
            plan.append(releases)
        return plan[::-1], values

    def _yearly_mean(self, plan: Plan) -> Linear:
        readings = [stage.reading(*x) for stage, x in zip(self.stages, plan, strict=True)]

        def mean(values: Array) -> Array:
            self._progress.tick()
            values = np.concatenate([values, values])
            for stage, reading in zip(self.stages[::-1], readings[::-1], strict=True):
                values = (reading @ stage.continuation(values).ravel()).reshape(stage.shape)
            return values[:1]

        return mean

    def forward(self, plan: Plan, *, exact: bool = True) -> Measured:
        """Measure a plan; if the horizon repeats, over a year of the long run."""
        readings = [stage.reading(*x) for stage, x in zip(self.stages, plan, strict=True)]

        def masses_from(start: Array) -> list[Array]:
            self._progress.tick()
            masses = [np.concatenate([start, 0 * start])]
            for stage, reading in zip(self.stages, readings, strict=True):
                masses.append(stage.advance(masses[-1], reading))
            return masses

        start = self._start
        if self.river.repeat:
            error = 1e-12 if exact else 1e-7
            start = self._long_run.settle(lambda mass: masses_from(mass)[-1], error)
        *masses, last = masses_from(start)
        steps = zip(self.stages, plan, readings, masses, strict=True)
        profit = sum((mass * stage.pay(x, reading)).sum() for stage, x, reading, mass in steps)
        safety, *final_levels = np.tensordot(self._final, last, last.ndim)
        # Sharpened weights can take a safety of 0 a little under that.
        return Measured(np.array([profit, max(safety, 0), *final_levels]), masses)

    def admit(self, plan: Plan) -> Plan:
        return [stage.admit(x) for stage, x in zip(self.stages, plan, strict=True)]

    def rule(self, plan: Plan) -> Rule:
        cuts = [stage.classes.edges[1:-1] for stage in self.stages]
        cuts_before = [cuts[-1] if self.river.repeat else np.empty(0), *cuts[:-1]]
        return Rule(list(map(RuleStage, (s.levels for s in self.stages), cuts_before, plan)))


def _limits(river: River, t: int) -> list[Array]:
    """Each reservoir's dead storage and capacity before stage `t`, and any initial level."""
    if t or river.repeat:
        return [np.array([plant.dead, plant.capacity]) for plant in river.plants[t - 1]]
    first = zip(river.plants[0], river.initial, strict=True)
    return [np.array([plant.dead, plant.capacity, initial]) for plant, initial in first]


def _spacing(river: River, cells: int) -> tuple[Array, Array]:
    """For each reservoir, the lowest level and the step between the nodes of levels and targets."""
    origins = np.array([model.by_stage.dead.min() for model in river.models])
    spans = np.array([model.by_stage.capacity.max() for model in river.models]) - origins
    ranges = [target_ranges(river, t, _limits(river, t)) for t in range(river.stages)]
    widest = np.ptp(ranges, axis=-1).max(axis=0)
    # A reservoir that is small against the flow through it gets fewer cells.
    most = cells * _MOST_TARGETS * spans / widest
    return origins, spans / np.ceil(np.minimum(cells_by_reservoir(river, cells), most))


def _levels(river: River, t: int, origins: Array, steps: Array) -> list[Array]:
    """The levels of the states before stage `t`: the limits, and the nodes between them."""
    levels = []
    for limits, origin, step in zip(_limits(river, t), origins, steps, strict=True):
        nodes = Lattice.over(limits.min(), limits.max(), origin, step).nodes
        inside = (limits.min() < nodes) & (nodes < limits.max())
        apart = np.abs(nodes[:, None] - limits).min(axis=1) > 1e-6 * step
        levels.append(np.union1d(limits, nodes[inside & apart]))
    return levels
