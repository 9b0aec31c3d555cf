"""A problem on its grid: a backward pass finds the best plan, and a forward pass measures one.

A plan is judged by ``weights @ totals``. Its totals are its profit, its safety and its water, which
is the mean final level or, under paper accounting, minus the mean release.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dcc._checks import Array
from dcc._solver.layout import Layout
from dcc._solver.maximise import Window
from dcc._solver.recover import Plan
from dcc._solver.stage import Bellman, Flow
from dcc._view import Model
from dcc.evaluation import Evaluation

# Relative to the weights, a smaller difference in the worth of water is rounding.
_TIE = 1e-10
# Up to here the paper's program is measured under the law itself, with nothing interpolated.
_MOST_EXACT_CELLS = 1000
# Laying out a grid takes as long as this many passes over it.
_PASSES_TO_LAY_OUT = 10


class Step(NamedTuple):
    """One stage of a backward pass: its equation, and the value and the target of each state."""

    bellman: Bellman
    values: Array
    targets: Array


class Measured(NamedTuple):
    """A plan's figures, its totals, and the probability of each state at the start of a stage."""

    figures: Evaluation
    totals: Array
    masses: list[Array]


class GridProblem:
    """The passes over the stages of a layout. `passes` counts them, in either direction.

    `exact_differs` tells whether an exact forward pass is another, slower one.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout, self.model = layout, layout.model
        self.stages, self.windows = layout.stages, layout.windows
        self.states = sum(math.prod(layout.shape(t)) for t in range(self.model.stages))
        plants = zip(self.model.plants, self.stages, strict=True)
        self._pays = [plant.unit_pay(stage.levels) for plant, stage in plants]
        self.passes = 0
        self.exact_differs = layout.precise and layout.resolution.cells <= _MOST_EXACT_CELLS
        self._dearest = max(np.abs(pay).max() for pay in self._pays)

    @property
    def seconds(self) -> float:
        """About how long the passes so far have taken. The weights are fitted to measured times.

        This is not read off a clock, so that the machine's speed does not change the answer.
        """
        a_pass = 0
        for t, stage in enumerate(self.stages):
            layers, classes, levels = self.layout.shape(t)
            a_row = 55 * levels + 20 * len(stage.axis) * len(stage.plant.blocks)
            a_pass += 200_000 + layers * (classes * a_row + stage.transition.entries)
        compared = sum(stage.delivery.maximiser.compared for stage in set(self.stages))
        return ((self.passes + _PASSES_TO_LAY_OUT) * a_pass + 35 * compared) / 1e9

    def backward(
        self, weights: Array, choices: Sequence[Window] | Plan, *, margin: bool = False
    ) -> Iterator[Step]:
        """The stages from last to first, each choosing within its window or following its targets.

        With `margin`, interpolation errs upward, so that the values bound the exact ones.
        """
        return self._sweep(weights, choices, self._final_values(weights), margin)

    def forward(self, plan: Plan, *, exact: bool = False) -> Measured:
        """Measure a plan. With `exact`, the paper's program is measured without interpolation."""
        return self._measure(plan, np.ones((1, 1, 1)), exact and self.exact_differs)

    def respond(self, weights: Array, windows: Sequence[Window]) -> Plan:
        """The plan within `windows` that maximises the Lagrangian."""
        return [step.targets for step in self.backward(weights, windows)][::-1]

    def extreme(self, *, safety: float = 0, water: float = 0) -> Plan:
        """The plan that cares for nothing but these weights."""
        return self.respond(np.array([0, safety, water]), self.windows)

    def ceiling(self, weights: Array, windows: Sequence[Window]) -> float:
        """The most that a plan can make of ``weights @ totals``, with a margin for error."""
        for step in self.backward(weights, windows, margin=True):
            values = step.values
        return float(values.item())

    def regret(self, weights: Array, windows: Sequence[Window], plan: Plan) -> list[Array]:
        """How much of the Lagrangian the plan's target gives away in each state."""
        steps = zip(self.backward(weights, windows), plan[::-1], strict=True)
        return [step.values - step.bellman.value(targets) for step, targets in steps][::-1]

    def admit(self, plan: Plan, windows: Sequence[Window]) -> Plan:
        """The nearest plan that keeps to the windows."""
        return [np.clip(targets, *window) for targets, window in zip(plan, windows, strict=True)]

    def _sweep(
        self, weights: Array, choices: Sequence[Window] | Plan, values: Array, margin: bool = False
    ) -> Iterator[Step]:
        self.passes += 1
        tie = self._tie(weights)
        for t in reversed(range(len(self.stages))):
            layers, choice = self.layout.shape(t)[0], choices[t]
            bellman = self.stages[t].bellman(values, layers, self._gain(weights, t))
            if margin:
                bellman = bellman.with_margin()
            if isinstance(choice, Window):
                values, targets = bellman.best(choice, tie)
            else:
                values, targets = bellman.value(choice), choice
            yield Step(bellman, values, targets)

    def _measure(self, plan: Plan, start: Array, exact: bool) -> Measured:
        self.passes += 1
        masses, flows = [start], []
        for stage, targets in zip(self.stages, plan, strict=True):
            flows.append((stage.through(targets) if exact else stage).advance(masses[-1], targets))
            masses.append(flows[-1].arrived)
        end = self.stages[-1].cells.levels
        return Measured(*add_up(self.model, self._pays, flows, end), masses[:-1])

    def _final_values(self, weights: Array) -> Array:
        _, safety, water = weights
        levels, classes = self.stages[-1].cells.levels, self.layout.resolution.inflow_cells
        values = np.zeros((1 + self.model.physical, classes, len(levels)))
        values[0] = safety
        return values + water * levels if self.model.physical else values

    def _gain(self, weights: Array, t: int) -> Array:
        """What a unit delivered adds to the Lagrangian, by level."""
        profit, _, water = weights
        return profit * self._pays[t] - (0 if self.model.physical else water)

    def _tie(self, weights: Array) -> float:
        profit, safety, water = np.abs(weights)
        return float(_TIE * (profit * self._dearest + safety / self.model.spans.max() + water))


def add_up(
    model: Model, pays: Sequence[Array], flows: Sequence[Flow], end: Array
) -> tuple[Evaluation, Array]:
    """The figures and totals of a forward pass, from each stage's unit pay and the last levels."""
    profits = [flow.paid @ pay for flow, pay in zip(flows, pays, strict=True)]
    releases, last = np.array([flow.released for flow in flows]), flows[-1].arrived
    figures = Evaluation(
        profit=float(sum(profits)),
        probability=min(max(float(last[0].sum()), 0.0), 1.0),
        stage_profits=np.array(profits),
        expected_releases=releases,
        flood_risk=np.maximum([flow.flood_risk for flow in flows], 0.0),
        shortage_risk=np.maximum([flow.shortage_risk for flow in flows], 0.0),
        final_level=float(last.sum(axis=(0, 1)) @ end) if model.physical else None,
    )
    water = figures.final_level if model.physical else -releases.sum()
    return figures, np.array([figures.profit, figures.probability, water])
