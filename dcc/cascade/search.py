"""The multipliers and a feasible plan on one grid, by the tools of ``dcc._solver``.

``program.py`` there defines a plan's *outcome*: the scaled objective, then each constraint's
surplus. `Cuts` are the cutting planes of Algorithm 11.4, and a `Mixture` holds the plans that they
end on. *Primal recovery* averages those plans into one, and moves that until it meets the
constraints.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dcc._checks import Array
from dcc._solver.dual import Cuts
from dcc._solver.program import Program
from dcc._solver.recover import Mixture, Plan, Response, better
from dcc._solver.relax import FAR, NEAR, relax, tolerance
from dcc.cascade.first_releases import FirstReleases
from dcc.cascade.grid import Grid

# The promised gap.
GAP = 0.002
# How near a search, and an estimate, come to the minimum of the dual function.
_FINE, _ROUGH = 5e-5, 5e-4
# Primal recovery stops at a feasible plan within this relative gap. To land on all three
# constraints exactly would often take dozens of passes, or fail.
_GOOD_ENOUGH = 3e-4
# If the gap stays wide, the search holds up to this many pairs of first releases, one at a time.
_MOST_HELD_PAIRS = 8
# It holds up to this many stages. Later on, a single state seldom has much of the probability.
_MOST_HELD_STAGES = 4
# If it is still wide, the search starts again, and aims this far inside the constraints.
_MARGIN = 1e-4
# Responses are kept for the mixture, up to about 250 MB of them.
_CACHED_STATES = 10_000_000


class _GoodEnough(Exception):
    """Primal recovery has met a feasible plan near the bound, and need not go on."""


class Found(NamedTuple):
    """A plan that meets the constraints, its totals and its scaled objective."""

    plan: Plan
    totals: Array
    objective: float


class Searched(NamedTuple):
    """A plan if one was found, the multipliers, and a scaled bound that may be infinite."""

    found: Found | None
    multipliers: Array
    bound: float = np.inf


def search(grid: Grid, program: Program, start: Array | None, *, polish: bool) -> Searched:
    """Seek a nearly best plan that keeps the constraints, in further ways while the gap is wide.

    If the dual function shows that no plan is feasible, the multipliers are those it started from.
    """
    steps = _Search(grid, program, polish)
    cuts, mixture = steps.relax(program, start)
    if mixture is None:
        return Searched(None, cuts.tried[0])
    steps.recover(cuts, mixture)
    start, dual = cuts.multipliers, cuts.value
    if not steps.is_near(dual, GAP) and not grid.river.repeat:
        dual = steps.hold_first_releases(cuts)
    if not steps.is_near(dual, GAP):
        steps.recover(*steps.relax(_tightened(program, _MARGIN, start), start), _MARGIN)
    if not steps.is_near(dual, GAP) and steps.lucky:
        steps.measure(steps.lucky.plan)
    return Searched(steps.best, start, steps.bound())


def estimate(grid: Grid, program: Program) -> Array | None:
    """Rough multipliers alone, or None if no plan looks feasible."""
    cuts, mixture = _Search(grid, program, polish=False).relax(program, None, gap=_ROUGH)
    return cuts.multipliers if mixture else None


class _Search:
    """The steps of `search`. They may aim at a tighter program, but judge plans by the true one.

    `best` is the best feasible plan so far. `lucky` is the best plan of a backward pass that looked
    feasible as it stood. Near the largest safety, primal recovery often finds no other.
    """

    def __init__(self, grid: Grid, program: Program, polish: bool) -> None:
        self._grid, self._program, self._polish = grid, program, polish
        self.best: Found | None = None
        self.lucky: Found | None = None
        self._firsts: FirstReleases | None = None

    def relax(
        self, aim: Program, start: Array | None, held: Sequence[Array] = (), gap: float = _FINE
    ) -> tuple[Cuts, Mixture | None]:
        """Minimise the dual function to a relative `gap`, with any first stages fixed at `held`.

        There is no mixture if that shows that no plan is feasible, or that none beats `best`.
        """

        def respond(weights: Array) -> Response:
            plan, _ = self._grid.backward(weights, polish=self._polish)
            if self._firsts:
                self._firsts.add(plan, weights)
            plan = [*held, *plan[len(held) :]]
            totals = self._grid.forward(plan, exact=False)
            self.lucky = better(self.lucky, self._if_feasible(plan, totals))
            # Plans count by their shares alone. Tied ones reach different states, so to weigh each
            # state by its probability, as for one reservoir, would leave jumps all over the rule.
            return Response(plan, [np.ones(1)] * len(plan), aim.outcome(totals))

        start, radius = (aim.first_multipliers, FAR) if start is None else (start, NEAR)
        kept = _CACHED_STATES // self._grid.states
        cutoff = self.best.objective if self.best else aim.worst
        return relax(respond, aim, start, radius, gap=gap, cutoff=cutoff, kept=kept)

    def hold_first_releases(self, unheld: Cuts) -> float:
        """Hold the pairs that may earn most, and let the later stages meet the constraints.

        Each try lowers the bounds of other pairs too. Return about the highest that is left.
        """
        weights = self._program.weights(unheld.multipliers)
        plan, _ = self._grid.backward(weights, polish=self._polish)
        self._firsts = FirstReleases(self._grid, self._program, plan, weights)
        for _ in range(_MOST_HELD_PAIRS):
            first, most = self._firsts.pop_best()
            if self.is_near(most, GAP / 2):
                break
            held = self._grid.beginning_with(plan, first)[:1]
            cuts, mixture = self.relax(self._program, unheld.multipliers, held)
            self.recover(cuts, mixture)
            self._hold_later_stages(cuts, mixture)
            if unheld.value - cuts.value < tolerance(GAP / 2, unheld.value):
                # A coin toss for the pair would gain next to nothing, so no other does much better.
                break
        return min(unheld.value, float(self._firsts.between.max()))

    def _hold_later_stages(self, cuts: Cuts, mixture: Mixture | None) -> None:
        """Hold one more stage at a time, at the releases of the plan with the largest share.

        If the mixture's plans differ in a likely state, their mean can be far worse than each.
        """
        for count in range(2, min(_MOST_HELD_STAGES + 1, self._grid.river.stages)):
            if mixture is None or self.is_near(cuts.value, GAP / 2):
                break
            cuts, mixture = self.relax(self._program, cuts.multipliers, mixture.plans[0][:count])
            self.recover(cuts, mixture)

    def bound(self) -> float:
        """The bound of `FirstReleases`, or infinity if there is none or `best` disproves it."""
        if self.best is None or self._firsts is None:
            return np.inf
        bound = self._firsts.bound(self.best.plan)
        return bound if self.best.objective - bound < tolerance(_FINE, bound) else np.inf

    def recover(self, cuts: Cuts, mixture: Mixture | None, margin: float = 0) -> None:
        """Measure the plans on primal recovery's way to `margin` inside the constraints."""
        aim = _tightened(self._program, margin, cuts.multipliers)

        def outcome(plan: Plan) -> Array:
            totals = self.measure(plan)
            if self.is_near(cuts.value, _GOOD_ENOUGH):
                raise _GoodEnough
            return aim.outcome(totals)

        if mixture:
            with suppress(_GoodEnough):
                mixture.feasible_plan(self._grid.admit, outcome)

    def measure(self, plan: Plan) -> Array:
        """The exact totals of a plan, which is kept if it is the best so far."""
        totals = self._grid.forward(plan)
        self.best = better(self.best, self._if_feasible(plan, totals))
        return totals

    def _if_feasible(self, plan: Plan, totals: Array) -> Found | None:
        outcome = self._program.outcome(totals)
        return Found(plan, totals, outcome[0]) if self._program.met(outcome) else None

    def is_near(self, bound: float, gap: float) -> bool:
        return self.best is not None and bound - self.best.objective < tolerance(gap, bound)


def _tightened(program: Program, margin: float, multipliers: Array) -> Program:
    """Ask `margin` more of each scaled constraint, and less where it is dear.

    A multiplier is the cost of a unit more, so none takes over `margin` from the scaled objective.
    """
    more = margin / np.maximum(multipliers, 1)
    return replace(program, required=program.required + more * program.scales)
