"""The Lagrangian relaxation, for any number of constraints: its multipliers and its mixture."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from dcc._checks import Array
from dcc._solver.dual import Cuts, minimise
from dcc._solver.program import Program
from dcc._solver.recover import Mixture, Response

# The first trust region: from a plain guess, from a parent node, and from nearly the same plans.
FAR, NEAR, VERY_NEAR = 0.3, 0.1, 0.02
# A scaled objective nearer to 0 than this has no meaningful relative gap.
_LEAST_OBJECTIVE = 1e-3


def tolerance(gap: float, value: float) -> float:
    """The difference in the scaled objective that a relative `gap` allows at `value`."""
    return gap * max(abs(value), _LEAST_OBJECTIVE)


def relax(
    respond: Callable[[Array], Response],
    program: Program,
    start: Array,
    radius: float,
    *,
    gap: float,
    cutoff: float,
    kept: int,
) -> tuple[Cuts, Mixture | None]:
    """Minimise the dual function to a relative `gap`. Under `cutoff`, there is no mixture.

    `respond` gives the best plan for the Lagrangian's weights. The last `kept` responses are held
    for the mixture, and any other that it needs is computed again.
    """

    @lru_cache(maxsize=max(kept, len(start) + 3))
    def response(*multipliers: float) -> Response:
        return respond(program.weights(np.array(multipliers)))

    cuts = minimise(
        lambda multipliers: response(*multipliers).outcome,
        start,
        radius,
        program.least_multipliers,
        lambda value: tolerance(gap, value),
        cutoff,
    )
    if cuts.value < cutoff:
        return cuts, None
    return cuts, Mixture(cuts, lambda multipliers: response(*multipliers), program)
