"""Minimising the dual function over any number of multipliers, by cutting planes.

The best plan at given multipliers gives a plane under the convex dual function. The lowest point of
all planes, within a trust region around the best multipliers so far, is the next guess, and its
height tells how far off the minimum can be. Where the dual function is nearly smooth, a secant step
on its gradient needs half the passes or fewer, and is tried first.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from dcc._checks import Array
from dcc._solver.master import solve_master

# Ten times what a usual search needs.
_MOST_PASSES = 120
# Scaled multipliers are near 1. They grow without limit when the problem is infeasible.
_LARGEST_MULTIPLIER = 1e10
# The trust region is relative to the size of a multiplier, but a zero must be able to move too.
_LEAST_SIZE = 0.25
# A surplus of this size is rounding.
_NO_SURPLUS = 1e-11
# A secant mixture may give a plan this much negative share, which primal recovery then makes good.
_MOST_EXTRAPOLATION = 0.2


class Cuts:
    """The multipliers tried, the outcome of the best plan at each, and the dual function there.

    `shares` is the best mixture of those plans.
    """

    def __init__(self, size: int) -> None:
        self.tried, self.outcomes = np.empty((0, size)), np.empty((0, 1 + size))
        self.values, self.shares = np.empty(0), np.empty(0)

    def add(self, multipliers: Array, outcome: Array) -> None:
        self.tried = np.vstack([self.tried, multipliers])
        self.outcomes = np.vstack([self.outcomes, outcome])
        self.values = np.append(self.values, outcome[0] + outcome[1:] @ multipliers)
        self.shares = np.append(self.shares, 0.0 if len(self.shares) else 1.0)

    @property
    def value(self) -> float:
        """The least value of the dual function so far."""
        return float(self.values.min())

    @property
    def multipliers(self) -> Array:
        """Where the dual function has that value."""
        return np.asarray(self.tried[self.values.argmin()])

    def height(self, multipliers: Array) -> float:
        """The highest plane at `multipliers`."""
        return float((self.outcomes[:, 0] + self.outcomes[:, 1:] @ multipliers).max())


def minimise(
    respond: Callable[[Array], Array],
    start: Array,
    radius: float,
    least: Array,
    tolerance: Callable[[float], float],
    cutoff: float,
) -> Cuts:
    """Minimise the dual function over multipliers >= `least`.

    Parameters
    ----------
    respond
        Gives the outcome of the plan that maximises the Lagrangian at some multipliers.
    start, radius
        The first multipliers, and the relative size of the first trust region.
    tolerance
        Gives, for a value of the dual function, how near the minimum is near enough.
    cutoff
        The search gives up under this value, where the plans are of no interest.
    """
    cuts = Cuts(len(start))
    cuts.add(start, respond(start))
    radii = radius * np.maximum(np.abs(start), _LEAST_SIZE)
    took_secant = False
    for _ in range(_MOST_PASSES):
        centre, value = cuts.multipliers, cuts.value
        if value < cutoff or np.abs(centre).max() > _LARGEST_MULTIPLIER:
            break
        low, high = np.maximum(centre - radii, least), centre + radii
        guess, height, cuts.shares = solve_master(cuts.outcomes, low, high)
        if value - height <= tolerance(value):
            # If the mixture misses a constraint, only the trust region has stopped the descent.
            surplus = cuts.shares @ cuts.outcomes[:, 1:]
            held = (surplus < -_NO_SURPLUS) | ((surplus > _NO_SURPLUS) & (low > least))
            if not held.any():
                break
            radii[held] *= 4

        shares = _secant_shares(cuts, least)
        if shares is not None:
            step = shares @ cuts.tried
            allowed = np.clip(step, low, high)
            # Values can agree on both sides of a far lower minimum. The mixture then earns less.
            spread = np.abs(shares) @ (cuts.values - value)
            mixed = shares @ cuts.outcomes
            converged = max(spread, (value - mixed[0]) / 2) <= tolerance(value)
            feasible = shares.min() > -_MOST_EXTRAPOLATION and mixed[1:].min() > -_NO_SURPLUS
            if converged and feasible and (allowed == step).all():
                cuts.shares = shares
                break
            # A secant step that failed is followed by a cutting-plane step, which cannot fail.
            failed = took_secant and cuts.values[-1] > value
            took_secant = not failed and cuts.height(allowed) < value - tolerance(value) / 10
            if took_secant:
                guess = allowed

        cuts.add(guess, respond(guess))
        if cuts.values[-1] < value:
            radii[np.abs(guess - centre) > 0.99 * radii] *= 3
    return cuts


def _secant_shares(cuts: Cuts, least: Array) -> Array | None:
    """The shares, of either sign, in which the gradients at the best few multipliers cancel.

    A constraint that has room to spare at a multiplier of 0 is left out.
    """
    free = (cuts.multipliers > least) | (cuts.outcomes[cuts.values.argmin(), 1:] < 0)
    needed = 1 + int(free.sum())
    order = cuts.values.argsort()
    best = order[(cuts.tried[order] == least)[:, ~free].all(axis=1)][:needed]
    if len(best) < needed:
        return None
    rows, shares = (
        np.vstack([np.ones(needed), cuts.outcomes[best, 1:].T[free]]),
        np.zeros(len(order)),
    )
    try:
        shares[best] = np.linalg.solve(rows, np.eye(needed)[0])
    except np.linalg.LinAlgError:
        return None
    # Gradients that all but lie on a line give shares that are only rounding.
    return shares if abs(shares.sum() - 1) < 1e-6 and np.abs(shares).max() < 1e9 else None
