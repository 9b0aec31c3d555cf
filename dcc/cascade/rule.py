"""The feedback rule for both reservoirs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dcc import _checks
from dcc._checks import Array
from dcc._model.lookup import State, float_or_array
from dcc._solver.axis import Axis
from dcc.cascade.lattice import on_plane


class RuleStage(NamedTuple):
    """`releases` by (reservoir, layer, inflow class, upstream level, downstream level)."""

    levels: Sequence[Array]
    inflow_edges: Array
    releases: Array


def pair(name: str, value: Any) -> list[Array]:
    """An upstream and a downstream number, or array of numbers, in one shape."""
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


class Rule:
    """The feedback rule of a cascade's `Solution`; `solve` and `load` make it.

    It holds both releases on a grid of both levels, and interpolates linearly in each level.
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
            The upstream and the downstream level at the start of the stage.
        last_inflow
            The upstream inflow of the stage before. Needed when inflows are correlated: from stage
            2 on, and in stage 1 too if the horizon repeats.
        violated
            Whether either reservoir has broken a bound before.
        """
        level_up, level_down = pair("levels", levels)
        state = State.of(self.stages, stage, level_up, last_inflow, violated)
        stored = self._stages[state.t]
        layer_and_class = state.cell(np.empty(0), stored.inflow_edges, layers=2)
        flat, (rows, columns) = stored.releases.reshape(2, -1), stored.releases.shape[-2:]
        axis_up, axis_down = map(Axis, stored.levels)
        around = on_plane(axis_up.locate(state.level), axis_down.locate(level_down), columns)
        table = layer_and_class * rows * columns
        total = np.sum([weight * flat.take(table + i, axis=1) for i, weight in around], axis=0)
        # Rounding must not take a release past its limit.
        up, down = (x.clip(held.min(), held.max()) for x, held in zip(total, flat, strict=True))
        return float_or_array(up), float_or_array(down)

    def __repr__(self) -> str:
        return f"Rule({self.stages} stages, two reservoirs)"
