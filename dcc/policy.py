"""Release policies: objects with ``release(stage, level, last_inflow=None, violated=False)``."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from dcc import _checks
from dcc._checks import Array
from dcc._model.labels import seasons_of
from dcc._model.lookup import RuleStage, State, float_or_array

__all__ = ["Rule", "Schedule", "TargetLevels"]


class Policy(Protocol):
    """Anything that `evaluate` and `simulate` can run."""

    def release(
        self, stage: int, level: Any, last_inflow: Any = None, violated: Any = False
    ) -> Any: ...


def _by_stage(name: str, values: ArrayLike) -> Array:
    array = _checks.numbers(name, values).copy()
    if array.ndim != 1 or not len(array):
        raise ValueError(f"{name} must be a list with one number a stage")
    array.flags.writeable = False
    return array


class Schedule:
    """Releases fixed in advance, one a stage: the paper's static policy.

    Examples
    --------
    >>> Schedule([0.3, 1.7]).release(2, level=2.4)
    1.7
    """

    def __init__(self, releases: ArrayLike) -> None:
        self.releases = _by_stage("releases", releases)
        self.stages = len(self.releases)
        self._seasons = {"releases": seasons_of(releases)}
        if self.releases.min() < 0:
            raise ValueError(f"releases must be 0 or more, not {self.releases.min():g}")

    def release(
        self,
        stage: int,
        level: ArrayLike,
        last_inflow: ArrayLike | None = None,
        violated: ArrayLike = False,
    ) -> Any:
        """The release of `stage`, in the shape of the other arguments."""
        state = State.of(self.stages, stage, level, last_inflow, violated)
        return float_or_array(np.full(state.level.shape, self.releases[state.t]))

    def __repr__(self) -> str:
        return f"Schedule([{', '.join(f'{release:z.4g}' for release in self.releases)}])"


class TargetLevels:
    """Release down to a level fixed for each stage, as far as the release limits allow.

    Examples
    --------
    >>> TargetLevels([1.5, 0.5], max_release=1).release(2, level=[0.4, 1.25, 2.0])
    array([0.  , 0.75, 1.  ])
    """

    def __init__(
        self, levels: ArrayLike, *, min_release: ArrayLike = 0.0, max_release: ArrayLike = math.inf
    ) -> None:
        self.levels = _by_stage("levels", levels)
        self.stages = len(self.levels)
        given = {"levels": levels, "min_release": min_release, "max_release": max_release}
        self._seasons = {name: seasons_of(values) for name, values in given.items()}
        self.min_release, self.max_release = (
            _checks.spread_over(
                name, _checks.one_or_each(name, limit, infinite=infinite), self.stages
            )
            for name, limit, infinite in (
                ("min_release", min_release, False),
                ("max_release", max_release, True),
            )
        )
        if self.min_release.min() < 0 or (self.min_release > self.max_release).any():
            raise ValueError("min_release must lie between 0 and max_release in every stage")

    def release(
        self,
        stage: int,
        level: ArrayLike,
        last_inflow: ArrayLike | None = None,
        violated: ArrayLike = False,
    ) -> Any:
        """The release of `stage` at `level`."""
        t, levels, *_ = State.of(self.stages, stage, level, last_inflow, violated)
        return float_or_array(
            np.clip(levels - self.levels[t], self.min_release[t], self.max_release[t])
        )

    def __repr__(self) -> str:
        return f"TargetLevels([{', '.join(f'{level:z.4g}' for level in self.levels)}])"


class Rule:
    """The feedback rule of a `Solution`; `dcc.solve` and `dcc.load` make it.

    Within a cell of the level the rule releases down to one target. Next to a release limit or
    the end of a block, it follows the level only as far as it can on both sides of the cell's
    middle, which keeps the cell's mean release. Unless the horizon repeats, the first stage has one
    target, chosen for the problem's initial level.
    """

    def __init__(self, stages: Sequence[RuleStage], *, stops: bool) -> None:
        self._stages, self._stops = tuple(stages), stops
        self.stages = len(self._stages)

    def release(
        self,
        stage: int,
        level: ArrayLike,
        last_inflow: ArrayLike | None = None,
        violated: ArrayLike = False,
    ) -> Any:
        """The release to plan, as a float or as an array in the shape of the arguments.

        Parameters
        ----------
        stage
            Counted from 1.
        level
            The level at the start of the stage.
        last_inflow
            The inflow of the stage before. Needed when inflows are correlated: from stage 2 on, and
            in stage 1 too if the horizon repeats.
        violated
            Whether a bound has been broken in an earlier stage of this horizon. Under paper
            accounting the release is then 0, as it is at a level outside the bounds.

        Warns
        -----
        UserWarning
            If a needed `last_inflow` is one number, and too extreme for its law.
        """
        state = State.of(self.stages, stage, level, last_inflow, violated)
        stored = self._stages[state.t]
        index = state.cell(self, stored.edges, stored.inflow_edges, len(stored.releases))
        cell = index % len(stored.levels)
        planned, offset = stored.releases.take(index), state.level - stored.levels.take(cell)
        if len(stored.levels) > 1:
            room = np.minimum(planned - stored.min_release, stored.max_release - planned)
            for start in stored.block_starts:
                room = np.minimum(room, np.abs(planned - start))
            offset = np.minimum(np.maximum(offset, -room), room)
        release = np.clip(planned + offset, stored.min_release, stored.max_release)
        if self._stops:
            outside = bool(state.t) & ((cell == 0) | (cell == len(stored.edges)))
            release = np.where(state.violated | outside, 0.0, release)
        return float_or_array(release)

    def __repr__(self) -> str:
        return f"Rule({self.stages} stages)"
