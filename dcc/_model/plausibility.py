"""Noticing numbers that were probably given in different units."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dcc import _checks
from dcc._checks import Array
from dcc._model.marginal import Marginal

# In mean inflows of a stage. Real turbines pass 0.5 to 5, and cfs in place of TAF a month is 17
# times that. A hundredth of a month's inflow is seven hours of it.
_LARGEST_TURBINE, _SMALLEST_TURBINE, _SMALLEST_RESERVOIR = 30, 0.01, 0.01
# Paths are far from a law if their median is off by this factor, as m3/s are from hm3 a month. Its
# normal score must be far too, so that a real drought passes: beyond 4 / sqrt(paths), and 0.4.
_FAR_FACTOR, _FAR_SCORE_OF_ONE_PATH, _LEAST_FAR_SCORE = 2, 4, 0.4
# Fewer paths than the first are often made up, to see what an extreme does. Of more than the
# second, an even selection gives the medians.
_LEAST_PATHS, _ENOUGH_PATHS = 5, 1000
# Under a true law, 1 last inflow in 16,000 lies beyond these normal scores.
_USUAL_SCORES = np.array([-4.0, 4.0])

UNIT_ADVICE = (
    "Check the units: levels, releases and inflows are all volumes in one unit, and a release is a "
    "volume a stage, not a rate"
)
FAR_PATHS_ADVICE = (
    "Unless you meant that or the river has changed, check that they are of the right river, are "
    "volumes in the reservoir's unit, and begin at the first stage"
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


def warn_of_far_paths(name: str, paths: Array, laws: Sequence[Marginal]) -> None:
    """Warn if `paths`, by (path, stage), are far from their `laws` in at least half the stages."""
    if len(paths) < _LEAST_PATHS:
        return
    some = paths[:: math.ceil(len(paths) / _ENOUGH_PATHS)]
    far_score = max(_FAR_SCORE_OF_ONE_PATH / np.sqrt(len(paths)), _LEAST_FAR_SCORE)
    far = []
    for stage, (found, law) in enumerate(zip(np.median(some, axis=0), laws, strict=True), start=1):
        score, usual = abs(law.score(np.array(found))), law.median
        smaller, larger = sorted([found, usual])
        # No change of unit gives 0, or the other sign.
        if 0 < _FAR_FACTOR * smaller < larger and score > far_score:
            far.append(f"in stage {stage} the median is {found:.3g}, and the law's {usual:.3g}")
    if len(far) >= len(laws) / 2:
        _checks.warn(
            f"the paths given as {name} are far from their laws in {len(far)} of {len(laws)} "
            f"stages: {far[0]}. {FAR_PATHS_ADVICE}"
        )


def note_usual_inflows(policy: Any, inflow: Any, marginals: Sequence[Marginal]) -> None:
    """Let `policy` remember the usual inflows of each stage, given the last inflow or not."""
    usual = [
        [*Marginal(law).at_score(_USUAL_SCORES), *given.at_score(_USUAL_SCORES)]
        for law, given in zip(inflow.laws, marginals, strict=True)
    ]
    if inflow.last_inflow is not None:
        usual[-1].append(inflow.last_inflow)
    vars(policy).update(_usual_inflows=usual)


def warn_of_far_inflow(policy: Any, t: int, last_inflow: Any) -> None:
    """Check the inflow before stage `t` if it is one number. Arrays may well hold extremes."""
    if np.ndim(last_inflow) == 0 and (usual := getattr(policy, "_usual_inflows", None)):
        low, high = min(usual[t - 1]), max(usual[t - 1])
        if not low <= last_inflow <= high:
            _checks.warn(
                f"last_inflow lies outside {low:.4g} to {high:.4g}, the range of nearly all "
                f"inflows before stage {t + 1}. Check that it is a volume in the reservoir's unit. "
                "The rule takes so extreme an inflow for a less extreme one"
            )
