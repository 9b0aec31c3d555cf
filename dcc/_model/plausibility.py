"""Noticing numbers that were probably given in different units."""

from __future__ import annotations

import numpy as np

from dcc._checks import Array

# In mean inflows of a stage. Real turbines pass 0.5 to 5, and cfs in place of TAF a month is 17
# times that. A hundredth of a month's inflow is seven hours of it.
_LARGEST_TURBINE, _SMALLEST_TURBINE, _SMALLEST_RESERVOIR = 30, 0.01, 0.01

UNIT_ADVICE = (
    "Check the units: levels, releases and inflows are all volumes in one unit, and a release is a "
    "volume a stage, not a rate"
)


def unit_hint(inflows: Array, spans: Array, max_release: Array) -> str | None:
    """What looks like a slip of units, given each stage's mean inflow, room and turbine limit."""
    inflow = float(np.abs(inflows).mean())
    if not inflow:
        return None
    turbine, room = max_release.max() / inflow, spans.max() / inflow
    if _LARGEST_TURBINE < turbine < np.inf or 0 < turbine < _SMALLEST_TURBINE:
        oddity = f"max_release is {turbine:.3g} times"
    elif room < _SMALLEST_RESERVOIR:
        oddity = f"the reservoir holds only {room:.2g} times"
    else:
        return None
    return f"{oddity} the mean inflow of a stage ({inflow:.4g}). {UNIT_ADVICE}"
