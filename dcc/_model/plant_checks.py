"""Checking a reservoir's curves and blocks, and that its limits fit together."""

from __future__ import annotations

from typing import Any

import numpy as np

from dcc import _checks
from dcc._checks import Array
from dcc._model.physics import Curve


def curve(name: str, value: Any) -> Curve:
    """Rising levels, each with a value that is not under the one before."""
    points = _checks.numbers(name, value)
    if points.ndim != 2 or len(points) != 2 or points.shape[1] < 2:
        raise ValueError(
            f"{name} must be two lists of one length, (levels, values), with two points or more; "
            f"not of shape {points.shape}"
        )
    levels, values = points.tolist()
    if (np.diff(levels) <= 0).any():
        raise ValueError(f"the levels of {name} must rise from each point to the next: {levels}")
    if (np.diff(values) < 0).any() or values[0] < 0:
        raise ValueError(f"the values of {name} must be 0 or more and must not fall: {values}")
    return tuple(levels), tuple(values)


def blocks(value: Any) -> tuple[tuple[float, float], ...]:
    """Pairs of a share and a price factor."""
    pairs = _checks.numbers("blocks", value)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise ValueError(
            "blocks must be pairs of a share of max_release and a price factor, such as "
            "[(0.4, 1.5), (0.6, 0.8)]"
        )
    shares, factors = pairs.T
    if shares.min() <= 0 or abs(shares.sum() - 1) > 1e-6:
        raise ValueError(f"the shares in blocks must be positive and sum to 1: {shares.tolist()}")
    if (np.diff(factors) > 0).any() or factors.min() < 0:
        raise ValueError(
            f"the factors in blocks must be 0 or more, the dearest first: {factors.tolist()}"
        )
    return tuple((share, factor) for share, factor in pairs.tolist())


def levels_in_order(given: dict[str, Any]) -> None:
    """Check `lower`, `upper`, `dead` and `capacity`, the last two of which may be None."""
    for bottom in ("lower", "dead"):
        for top in ("upper", "capacity"):
            low, high = given[bottom], given[top]
            if low is not None and high is not None and np.any(np.greater_equal(low, high)):
                raise ValueError(
                    f"{bottom} ({low}) must be below {top} ({high}); are they swapped?"
                )


def is_near(level: float, lowest: float, highest: float) -> bool:
    """Whether limits that move, or a loss, may have left the level there, and no slip of units."""
    margin = (highest - lowest) / 2
    return bool(lowest - min(margin, abs(lowest) / 2) <= level <= highest + margin)


def covers(name: str, points: Curve, lowest: float, highest: float) -> None:
    levels, rounding = points[0], 1e-9 * (highest - lowest)
    if levels[0] > lowest + rounding or levels[-1] < highest - rounding:
        raise ValueError(
            f"{name} covers the levels from {levels[0]:g} to {levels[-1]:g}, but the reservoir "
            f"runs from {lowest:g} to {highest:g}; extend it, and give its levels as volumes"
        )


def evaporation_is_moderate(depths: Array, area: Curve) -> None:
    """A fuller reservoir must still be fuller after the loss."""
    steepest = (np.diff(area[1]) / np.diff(area[0])).max()
    if depths.max() * steepest >= 1:
        raise ValueError(
            f"an evaporation of {depths.max():g} would empty the reservoir in one stage; "
            "depth times area must be a volume in the reservoir's unit"
        )
