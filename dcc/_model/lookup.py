"""Looking up a state in the arrays behind a rule or its water values."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dcc import _checks
from dcc._checks import Array
from dcc._model.plausibility import warn_of_far_inflow


class State(NamedTuple):
    """The arguments of `release`, checked; `t` counts stages from 0.

    `level` and `violated` have the shape of the answer, and `last_inflow` keeps its own.
    """

    t: int
    level: Array
    last_inflow: Array | None
    violated: NDArray[np.bool_]

    @classmethod
    def of(
        cls,
        stages: int,
        stage: int,
        level: ArrayLike,
        last_inflow: ArrayLike | None,
        violated: ArrayLike,
    ) -> State:
        t = _checks.count("stage (counted from 1)", stage, stages) - 1
        broken = np.asarray(violated)
        if broken.dtype.kind != "b" and (
            broken.dtype.kind not in "iuf" or not np.isin(broken, (0, 1)).all()
        ):
            raise ValueError("violated must be True or False, or an array of those")
        given = [_checks.numbers("level", level), broken.astype(bool, copy=False)]
        if last_inflow is not None:
            last_inflow = _checks.numbers("last_inflow", last_inflow)
            given.append(last_inflow)
        try:
            levels, broken, *_ = np.broadcast_arrays(*given)
        except ValueError:
            shapes = ", ".join(str(array.shape) for array in given)
            raise ValueError(
                f"level, violated and last_inflow have shapes that do not match: {shapes}"
            ) from None
        return cls(t, levels, last_inflow, broken)

    def cell(self, owner: Any, edges: Array, inflow_edges: Array, layers: int) -> NDArray[np.intp]:
        """The flat index of each state in `owner`'s table by (layer, inflow class, level cell)."""
        index = np.searchsorted(edges, self.level, side="right")
        if len(inflow_edges):
            if self.last_inflow is None:
                raise ValueError(
                    f"the inflows are correlated, so stage {self.t + 1} needs last_inflow, "
                    f"the inflow of {f'stage {self.t}' if self.t else 'the stage before'}"
                )
            warn_of_far_inflow(owner, self.t, self.last_inflow)
            index += np.searchsorted(inflow_edges, self.last_inflow) * (len(edges) + 1)
        if layers > 1:
            index += self.violated * ((len(inflow_edges) + 1) * (len(edges) + 1))
        return index


def float_or_array(values: Array) -> Any:
    return values if values.ndim else float(values)


class RuleStage(NamedTuple):
    """One stage of a rule: `releases` by (layer, inflow class, level cell), at `levels`.

    `edges` and `inflow_edges` are the cuts between cells and between classes. `max_release`
    includes the bypass, and `block_starts` are the releases at which the pay for a unit changes.
    """

    edges: Array
    levels: Array
    inflow_edges: Array
    releases: Array
    min_release: float
    max_release: float
    block_starts: Array
