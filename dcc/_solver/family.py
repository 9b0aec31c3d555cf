"""The policies with one number a stage, and a local search among them.

This is a smooth program in T variables, which SLSQP solves. Gradients come from backward passes
along the policy.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache, partial

import numpy as np
from scipy.optimize import brentq, minimize

from dcc._checks import Array
from dcc._progress import Progress
from dcc._result import Result
from dcc._solver.grid_problem import Measured
from dcc._solver.layout import Layout
from dcc._solver.program import SLACK, Program
from dcc._solver.recover import Plan, meet_constraints
from dcc._solver.repeating import passes_over
from dcc._solver.resolution import Resolution
from dcc._view import Model
from dcc.policy import Schedule, TargetLevels

_MOST_CLIMBS = 8


def is_near(feasible: Array, end: Array) -> bool:
    """Whether the end of a search became feasible by so small a move that it is still a maximum."""
    return bool(np.abs(feasible - end).max() < 1e-2)


class Family:
    """The policies of one kind on a grid. Their numbers are in units of the mean stage inflow.

    Attributes
    ----------
    least_releases
        The numbers that release as little as the limits allow: for target levels, the highest.
    """

    def __init__(self, model: Model, fix: str, resolution: Resolution, progress: Progress) -> None:
        self._model, self._data, self._progress = model, model.by_stage, progress
        self.grid = passes_over(Layout(model, resolution, release_bound=False))
        self._releases = fix == "releases"
        self._last_level = model.initial
        if model.physical:
            self._last_level = max(model.water_target, self._data.lower[-1])
        self._unit = model.inflow_size / model.stages
        self._limits = np.array([(p.min_release, p.most_release) for p in model.plants]).T
        if self._releases:
            self._box = self._limits / self._unit
            self.least_releases = self._box[0]
            # A release may have no upper limit, and the horizon's inflow, T units, is enough.
            self._most_releases = np.clip(model.stages, *self._box)
        else:
            # A target level is the level less the release, so it leaves evaporation out.
            losses = [stage.levels - stage.delivery.at_hand for stage in self.grid.stages]
            stages = zip(self.grid.windows, losses, strict=True)
            ends = [((low + loss).min(), (high + loss).max()) for (low, high), loss in stages]
            self._box = np.array(ends).T / self._unit
            self._most_releases, self.least_releases = self._box

    def holding_level(self, height: float, inflows: Array) -> Array:
        """A start: under these inflows, hold the level at a share of its range; end as asked."""
        data = self._data
        bottom, top = np.maximum(data.lower, data.dead), np.minimum(data.upper, data.capacity)
        wanted = bottom + height * (top - bottom)
        if not self._model.repeat:
            wanted[-1] = self._last_level
        return self._following(wanted, inflows)

    def steady(self, inflows: Array) -> Array:
        """A start that goes from the initial level to the last one asked, in equal steps."""
        levels = np.linspace(self._model.initial, self._last_level, self._model.stages + 1)
        return self._following(levels[1:], inflows)

    def _following(self, wanted: Array, inflows: Array) -> Array:
        """The numbers that end each stage as near its `wanted` level as the limits allow."""
        level = np.array(wanted[-1] if self._model.repeat else self._model.initial)
        numbers = []
        for t, mean in enumerate(inflows):
            release = np.clip(level + mean - wanted[t], *self._limits[:, t])
            # A target beyond reach would hold the release at a limit on all paths, with no slope.
            numbers.append(release if self._releases else level - release)
            level = self._model.plants[t].step(level, release, mean).level
        return np.asarray(np.clip(np.array(numbers) / self._unit, *self._box))

    def _plan(self, numbers: Array) -> Plan:
        plan = []
        for t, stage in enumerate(self.grid.stages):
            number = numbers[t] * self._unit
            release = number if self._releases else stage.levels - number
            plan.append(stage.delivery.at_hand - np.clip(release, *self._limits[:, t]))
        return plan

    def _measure(self, numbers: Array, exact: bool = False) -> Measured:
        self._progress.tick()
        return self.grid.forward(self._plan(numbers), exact=exact)

    def _outcome(self, program: Program, numbers: Array, exact: bool = False) -> Array:
        return program.outcome(self._measure(numbers, exact).totals)

    def _slopes(self, program: Program, numbers: Array, masses: list[Array]) -> Array:
        """The gradient of each entry of the outcome, from the `masses` under these numbers."""
        plan, nudge = self._plan(numbers), 1e-6
        sides = [np.clip(numbers + side, *self._box) for side in (-nudge, nudge)]
        below, above = (self._plan(side) for side in sides)
        slopes = np.zeros((1 + len(program.required), len(numbers)))
        # The outcome is linear in the totals, so each takes one backward pass along the plan.
        parts = np.diag(1 / np.append(program.unit, program.scales))
        for row in range(program.safest, len(parts)):
            for back, step in enumerate(self.grid.backward(parts[row], plan), start=1):
                rise = step.bellman.value(above[-back]) - step.bellman.value(below[-back])
                slopes[row, -back] = (masses[-back] * rise).sum()
        slopes[0] = slopes[int(program.safest)]
        return np.asarray(slopes / np.maximum(sides[1] - sides[0], nudge / 2))

    def merit(self, program: Program, numbers: Array) -> float:
        """The objective, less a penalty that puts feasible policies first."""
        outcome = self._outcome(program, numbers)
        return float(outcome[0] - 100 * np.abs(program.misses(outcome)).sum())

    def best_of(self, program: Program, candidates: Iterable[Array | None]) -> Array | None:
        """The numbers with the most merit. A search that failed gives None, which is left out."""
        found = [numbers for numbers in candidates if numbers is not None]
        return max(found, key=partial(self.merit, program), default=None)

    def local_maximum(self, program: Program, start: Array, radius: float = np.inf) -> Array:
        """A local maximum near `start`, with no number further from it than `radius`."""
        # SLSQP asks for each entry and its gradient apart, and one pass serves them all.
        measured = lru_cache(1)(lambda numbers: self._measure(np.array(numbers)))

        def outcome(numbers: tuple[float, ...]) -> Array:
            return program.outcome(measured(numbers).totals)

        @lru_cache(1)
        def slopes(numbers: tuple[float, ...]) -> Array:
            return self._slopes(program, np.array(numbers), measured(numbers).masses)

        # Safety can be tiny, and is then maximised only if it is seen at its own scale.
        scale = -1 / max(outcome(tuple(start))[0], 1e-3) if program.safest else -len(start)
        result = minimize(
            lambda numbers: scale * outcome(tuple(numbers))[0],
            start,
            jac=lambda numbers: scale * slopes(tuple(numbers))[0],
            bounds=self._box.clip(start - radius, start + radius).T,
            constraints=[
                {
                    "type": "eq" if program.equality[row - 1] else "ineq",
                    "fun": lambda numbers, row=row: outcome(tuple(numbers))[row],
                    "jac": lambda numbers, row=row: slopes(tuple(numbers))[row],
                }
                for row in range(1 + program.safest, 1 + len(program.required))
            ],
            method="SLSQP",
            options={
                "ftol": 1e-9 if self.grid.layout.precise else 1e-6,
                "maxiter": 60 + 2 * len(start),
            },
        )
        return np.asarray(np.clip(result.x, *self._box))

    def climb(self, program: Program, numbers: Array) -> Array:
        """Improve feasible numbers in short searches. If that fails, return the same array.

        A free search can step to where a broken constraint has no slope that would lead it back.
        So each stays within a radius, which shrinks if its end is far from feasible, and grows if
        it was the radius that stopped it.
        """
        radius = 1.0
        for _ in range(_MOST_CLIMBS):
            end = self.local_maximum(program, numbers, radius)
            on_rim = np.abs(end - numbers).max() > 0.99 * radius
            feasible = self.make_feasible(program, end)
            if feasible is None:
                radius /= 4
                continue
            numbers = max(numbers, feasible, key=partial(self.merit, program))
            if not is_near(feasible, end):
                radius /= 4
            elif on_rim:
                radius *= 2
            else:
                break
        return numbers

    def make_feasible(self, program: Program, numbers: Array) -> Array | None:
        """Move the numbers until they meet the constraints to the last digits, or give None."""
        feasible = self._along_slopes(program, numbers)
        if feasible is not None:
            return feasible
        moved = self.meet_water(program, numbers)
        return None if np.array_equal(moved, numbers) else self._along_slopes(program, moved)

    def _along_slopes(self, program: Program, numbers: Array) -> Array | None:
        slopes = self._slopes(program, numbers, self._measure(numbers).masses)[1:]
        free = (numbers > self._box[0] + 1e-7) & (numbers < self._box[1] - 1e-7)
        directions = np.vstack([slopes * free, 1e-2 * slopes])

        def moved(amounts: Array) -> Array:
            return np.asarray(np.clip(numbers + amounts @ directions, *self._box))

        # Only a constraint that is missed, or met by a hair, is moved to equality.
        outcome = self._outcome(program, numbers, exact=True)
        if program.met(outcome):
            return numbers
        binding = np.abs(outcome[1:]) < 1e-5
        binding[0] &= not program.safest and self._model.safety > 1e-3
        amounts = meet_constraints(
            lambda amounts: self._outcome(program, moved(amounts), exact=True),
            slopes @ directions.T,
            binding,
            program,
        )
        return None if amounts is None else moved(amounts)

    def meet_water(self, program: Program, numbers: Array) -> Array:
        """Release less in every stage, or more, if that meets the requirement on water.

        If a target level holds its release at a limit on every path, the water has no slope in that
        target. So this finds a root, and uses no slopes.
        """
        if self._model.repeat:
            return numbers
        missed = program.misses(self._outcome(program, numbers, exact=True))[-1]
        if abs(missed) <= SLACK:
            return numbers
        extreme = self.least_releases if missed < 0 else self._most_releases

        def moved(share: float) -> Array:
            return np.asarray(numbers + share * (extreme - numbers))

        def spare_water(share: float) -> float:
            return float(self._outcome(program, moved(share), exact=True)[-1])

        # The nearest root is wanted: far off, paths fail, and cycling counts no release of theirs.
        for share in np.geomspace(1e-3, 1, 11):
            if spare_water(share) * missed < 0:
                return moved(brentq(spare_water, 0, share))
        return numbers

    def result(self, numbers: Array) -> Result:
        limits = dict(zip(("min_release", "max_release"), self._limits, strict=True))
        values = numbers * self._unit
        return Result(
            problem=self._model.problem,
            policy=Schedule(np.clip(values, *limits.values()))
            if self._releases
            else TargetLevels(values, **limits),
            **self.grid.layout.resolution._asdict(),
            **vars(self._measure(numbers, exact=True).figures),
        )
