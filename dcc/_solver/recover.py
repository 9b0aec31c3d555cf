"""Primal recovery: from a mixture of plans, which would need a coin toss, to one feasible plan."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from dcc._checks import Array
from dcc._solver.dual import Cuts
from dcc._solver.program import SLACK, Program

# A plan holds, for each stage, the target in every state.
Plan = list[Array]
Mask = NDArray[np.bool_]
_Found = TypeVar("_Found")

# Broyden's method needs three or four steps where it works at all.
_MOST_STEPS = 16
_MOST_SHORTENINGS = 6


class Response(NamedTuple):
    """The plan that maximises the Lagrangian, the probability of its states, and its outcome."""

    plan: Plan
    masses: Sequence[Array]
    outcome: Array


def better(one: _Found | None, other: _Found | None) -> _Found | None:
    """Of two feasible plans, either of which may be missing, that with the higher `objective`."""
    return max(filter(None, (one, other)), key=attrgetter("objective"), default=None)


class Mixture:
    """The best mixture of the plans behind `cuts`, which `respond` gives again.

    Attributes
    ----------
    plans
        The mixture's plans by falling share, then the best of the others as a spare direction.
    blend
        One plan. Each state's target is the mean of the plans', by how often each plan is there.
    masses
        The probability of each state under the mixture.
    """

    def __init__(self, cuts: Cuts, respond: Callable[[Array], Response], program: Program) -> None:
        order = np.lexsort((cuts.values, -np.abs(cuts.shares)))[: len(cuts.multipliers) + 2]
        responses = [respond(cuts.tried[index]) for index in order]
        self.plans, self._program = [response.plan for response in responses], program
        shares, surpluses = cuts.shares[order], cuts.outcomes[order, 1:]
        has_multiplier = cuts.multipliers > program.least_multipliers
        self._binding = has_multiplier & (np.abs(shares @ surpluses) < 1e-9)
        # A plan with little share may be far away, so a step toward it is scaled down.
        self._step_sizes = np.sqrt(np.abs(shares) + 1e-8)
        # A small negative share is an extrapolation, which is left to `feasible_plan`.
        self._shares = np.maximum(shares, 0) / np.maximum(shares, 0).sum()
        self._slopes = (surpluses - self._shares @ surpluses).T * self._step_sizes

        self.blend, self.masses = [], []
        for t, first in enumerate(self.plans[0]):
            mass, moved = np.zeros(responses[0].masses[t].shape), np.zeros(first.shape)
            for share, response in zip(self._shares, responses, strict=True):
                often = share * np.maximum(response.masses[t], 0)
                mass += often
                moved += often * (response.plan[t] - first)
            self.masses.append(mass)
            self.blend.append(first + moved / np.maximum(mass, 1e-300))

    def disagreement(self) -> list[Array]:
        """How far the plans are from the blend in each state, weighted by its probability."""
        shared = list(zip(self._shares, self.plans, strict=True))
        return [
            mass * sum(share * np.abs(plan[t] - self.blend[t]) for share, plan in shared)
            for t, mass in enumerate(self.masses)
        ]

    def branching_point(self, t: int, state: int) -> float:
        """Where to cut a state's window: near the middle of its plans, so both parts shrink."""
        shared = zip(self._shares, self.plans, strict=True)
        targets = [plan[t].flat[state] for share, plan in shared if share > 0]
        return float((self.blend[t].flat[state] + min(targets) + max(targets)) / 3)

    def feasible_plan(
        self,
        admit: Callable[[Plan], Plan],
        outcome: Callable[[Plan], Array],
        stitch: bool = False,
    ) -> Plan | None:
        """Move the blend toward or away from the plans until its `outcome` meets the constraints.

        `admit` gives the nearest plan that keeps the release limits. With `stitch`, the plans are
        not averaged: each takes a share of the states, and those shares move.
        """
        move = partial(self._stitched, self.disagreement()) if stitch else self._moved

        @lru_cache(maxsize=1)
        def plan_at(*amounts: float) -> Plan:
            return admit(move(self._step_sizes * amounts))

        amounts = meet_constraints(
            lambda amounts: outcome(plan_at(*amounts)), self._slopes, self._binding, self._program
        )
        return None if amounts is None else plan_at(*amounts)

    def _moved(self, steps: Array) -> Plan:
        plan = self.blend
        for step, other in zip(steps, self.plans, strict=True):
            if step:
                stages = zip(plan, other, self.blend, strict=True)
                plan = [targets + step * (end - start) for targets, end, start in stages]
        return plan

    def _stitched(self, disagreement: list[Array], steps: Array) -> Plan:
        """Lay a stage's states end to end, each as long as its disagreement, and cut by the shares.

        A state that a cut goes through gets a mean of two targets, so the outcome has no jumps.
        """
        cuts = np.cumsum(self._shares * (1 - steps.sum()) + steps)[:-1]
        plan = []
        for t, lengths in enumerate(disagreement):
            starts = lengths.cumsum().reshape(lengths.shape) - lengths
            # Shorter lengths are lost in the sum, and those states keep the blend.
            counts = lengths > 1e-12 * lengths.sum()
            targets, divisor = self.plans[-1][t], np.where(counts, lengths, 1)
            for cut, (before, after) in zip(cuts, pairwise(self.plans), strict=True):
                part_before = np.clip(cut * lengths.sum() - starts, 0, lengths) / divisor
                targets = targets + part_before * (before[t] - after[t])
            plan.append(np.where(counts, targets, self.blend[t]))
        return plan


def meet_constraints(
    outcome_at: Callable[[Array], Array], slopes: Array, binding: Mask, program: Program
) -> Array | None:
    """Find how far to go in each of some directions to meet the constraints; None if we cannot.

    This is Broyden's method. It starts from the estimated `slopes`, of shape (constraints,
    directions), and measures them by finite differences when a step fails. A `binding` constraint
    is met with equality if that can be done.
    """

    def miss(outcome: Array) -> Array:
        return np.where(binding, outcome[1:], program.misses(outcome))

    amounts = np.zeros(slopes.shape[1])
    outcome = outcome_at(amounts)
    feasible = amounts if program.met(outcome) else None
    measured = False
    for _ in range(_MOST_STEPS):
        if np.abs(miss(outcome)).max() <= SLACK:
            return amounts
        size = np.linalg.norm(miss(outcome))
        # A constraint with little to spare is held where it is, lest the step break it.
        active = binding | (outcome[1:] < 4 * size)
        wanted = np.where(miss(outcome) != 0, -outcome[1:], 0)
        step = np.linalg.lstsq(slopes[active], wanted[active], rcond=1e-9)[0]
        if not step.any():
            break
        for _ in range(_MOST_SHORTENINGS if measured else 1):
            reached = outcome_at(amounts + step)
            if np.linalg.norm(miss(reached)) < size:
                break
            step = step / 3
        else:
            if measured:
                break
            nudge = float(np.clip(np.abs(step).max(), 1e-7, 1e-2))
            nudged = [outcome_at(amounts + each) for each in nudge * np.eye(len(amounts))]
            slopes, measured = (np.array(nudged) - outcome)[:, 1:].T / nudge, True
            continue
        slopes = slopes + np.outer(reached[1:] - outcome[1:] - slopes @ step, step) / (step @ step)
        amounts, outcome, measured = amounts + step, reached, False
        if program.met(outcome):
            feasible = amounts
    return feasible
