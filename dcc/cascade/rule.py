"""The feedback rule for both reservoirs."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dcc import _checks
from dcc._checks import Array
from dcc._model.lookup import State, float_or_array
from dcc._solver.axis import Axis, Index
from dcc.cascade.river import NAMES


class RuleStage(NamedTuple):
    """`releases` by (reservoir, layer, inflow class, upstream level, downstream level).

    Where neighbours differ by more than `jump` in either release, the rule jumps between them.
    """

    levels: Sequence[Array]
    inflow_edges: Array
    releases: Array
    jump: float


def pair(name: str, value: Any) -> list[Array]:
    """An upstream and a downstream number, or array of numbers, in one shape."""
    labels = list(value.keys()) if hasattr(value, "keys") else []
    named = {_reservoir_named(label): label for label in labels}
    if len(labels) == 2 and set(named) == set(NAMES):
        value = [value[named[each]] for each in NAMES]
    elif isinstance(value, Mapping) or hasattr(value, "columns"):
        # Unpacking would give their labels, and not their numbers.
        raise ValueError(f"{name} must be a pair, or have the keys 'upstream' and 'downstream'")
    try:
        first, second = value
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair, (upstream, downstream)") from None
    both = _checks.numbers(name, first), _checks.numbers(name, second)
    try:
        return list(np.broadcast_arrays(*both))
    except ValueError:
        shapes = f"{both[0].shape} and {both[1].shape}"
        raise ValueError(f"the two parts of {name} have shapes that differ: {shapes}") from None


def _reservoir_named(label: object) -> str | None:
    words = set(re.findall("[a-z]+", str(label).lower()))
    found = [name for name in NAMES if words & {name, name.removesuffix("stream")}]
    return found[0] if len(found) == 1 else None


class Rule:
    """The feedback rule of a cascade's `Solution`; `solve` and `load` make it.

    It holds both releases on a grid of both levels, and interpolates linearly in each level.
    Where the releases jump between two levels of the grid, it takes those of the nearer one.
    """

    def __init__(self, stages: Sequence[RuleStage]) -> None:
        self._stages = tuple(stages)
        self.stages = len(self._stages)

    def release(
        self,
        stage: int,
        levels: Any,
        last_inflow: ArrayLike | None = None,
        violated: ArrayLike = False,
    ) -> tuple[Any, Any]:
        """The upstream and the downstream release to plan, as floats or as arrays.

        Parameters
        ----------
        stage
            Counted from 1.
        levels
            The upstream and the downstream level at the start of the stage: a pair, or a dict or
            a pandas object with two labels that have the words "upstream" and "downstream", or "up"
            and "down", as ``"level_up"`` does. A Series with other labels is taken in order.
        last_inflow
            The upstream inflow of the stage before. Needed when inflows are correlated: from stage
            2 on, and in stage 1 too if the horizon repeats.
        violated
            Whether either reservoir has broken a bound in an earlier stage of this horizon. Stage 1
            ignores it, even after a year that failed.

        Warns
        -----
        UserWarning
            If a level is over the capacity by more than the whole storage, as swapped ones can be.
            Or if a needed `last_inflow` is one number, and too extreme for its law.
        """
        level_up, level_down = pair("levels", levels)
        state = State.of(self.stages, stage, level_up, last_inflow, violated)
        stored = self._stages[state.t]
        _warn_of_slips((level_up, level_down), stored)
        layers = 2 if state.t else 1
        layer_and_class = state.cell(self, np.empty(0), stored.inflow_edges, layers)
        flat, (rows, columns) = stored.releases.reshape(2, -1), stored.releases.shape[-2:]
        row, (_, share_up) = Axis(stored.levels[0]).locate(state.level)
        column, (_, share_down) = Axis(stored.levels[1]).locate(level_down)

        def in_row(row: Index) -> Array:
            first = (layer_and_class * rows + row) * columns + column
            neighbours = flat.take(first, axis=1), flat.take(first + 1, axis=1)
            return _between(*neighbours, share_down, stored.jump)

        up, down = _between(in_row(row), in_row(row + 1), share_up, stored.jump)
        return float_or_array(up), float_or_array(down)

    def __repr__(self) -> str:
        return f"Rule({self.stages} stages, two reservoirs)"


def _warn_of_slips(levels: Sequence[Array], stored: RuleStage) -> None:
    """A level far under the grid can be real, since a negative inflow takes dead storage too."""
    for name, level, known in zip(NAMES, levels, stored.levels, strict=True):
        if (level > known[-1] + np.ptp(known)).any():
            _checks.warn(
                f"the {name} level is far over {known[-1]:g}, the highest that the rule was made "
                "for. Check its unit, and that the upstream level comes first"
            )


def _between(first: Array, second: Array, share: Array, jump: float) -> Array:
    """Both releases, a `share` of the way from the `first` pair to the `second`.

    At a jump two distant pairs are equally good, and one halfway can be far worse than either.
    """
    jumps = (np.abs(second - first) > jump).any(axis=0)
    share = np.where(jumps, share >= 0.5, share)
    mean = (1 - share) * first + share * second
    # Rounding must not take a release past its limit.
    return mean.clip(np.minimum(first, second), np.maximum(first, second))
