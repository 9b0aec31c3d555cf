"""Running a policy along inflow paths: side by side, or one year after the other."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from dcc._checks import Array
from dcc._progress import Progress
from dcc._view import Model

# From a stage, the levels by (reservoir, path), the last inflow and the record of broken bounds,
# to each reservoir's planned release.
Ask = Callable[[int, Array, Array | None, NDArray[np.bool_]], Sequence[Array]]

# Paths run at a time, where the policy allows it. The work then stays in the processor's cache.
_BATCH = 2**15
# Consecutive years are run in up to this many stretches at once, none shorter than this.
_MOST_STRETCHES, _LEAST_STRETCH = 4096, 25


class Paths:
    """One reservoir, or several in series. A run fills in arrays by (reservoir, stage, path).

    `local` is the inflow that joins at each reservoir, and `inflows` all that arrives there.
    `last` is the first reservoir's inflow before each path.
    """

    def __init__(
        self,
        models: Sequence[Model],
        ask: Ask,
        local: Sequence[Array],
        last: Array | None,
        progress: Progress,
    ) -> None:
        self.models, self._ask, self._progress = models, ask, progress
        self._local, self._last = local, last
        self._initial = np.array([[model.initial] for model in models])
        self._stages, self._count = local[0].shape
        self.inflows = [local[0], *map(np.empty_like, local[1:])]
        self.levels = np.full((len(models), self._stages + 1, self._count), np.nan)
        self.releases, self.breaches = (np.empty_like(self.levels[:, 1:]) for _ in range(2))

    def run_side_by_side(self, in_batches: bool) -> None:
        """Start every path at the initial levels.

        A user's policy may remember the paths from stage to stage, and must get them all at once.
        """
        self.levels[:, 0] = self._initial
        batch = _BATCH if in_batches else self._count
        for first in range(0, self._count, batch):
            self._run(slice(first, first + batch))

    def run_in_turn(self, memory: float = np.inf) -> None:
        """Start each year at the levels where the one before ended.

        One year at a time would be slow. So many stretches of years start at once, from a guess,
        and each runs on into the next, overwriting it, until it meets the levels found there. A
        reservoir forgets its start, so that is soon, and the result is exact in any case. A finite
        `memory` gives up that exactness to bound the work: each year then follows at least so many
        others in turn.
        """
        starts, ends = self.levels[:, 0], self.levels[:, -1]
        stretch = max(_LEAST_STRETCH, self._count // _MOST_STRETCHES)
        years = np.arange(0, self._count, stretch)
        starts[:, years] = self._initial
        for done in itertools.count(1):
            self._run(years)
            years = years[years + 1 < self._count]
            years = years[(starts[:, years + 1] != ends[:, years]).any(axis=0)] + 1
            if not len(years) or done >= stretch + memory:
                break
            starts[:, years] = ends[:, years - 1]

    def _run(self, paths: slice | NDArray[np.intp]) -> None:
        last = None if self._last is None else self._last[paths]
        violated = np.zeros(len(self.levels[0, 0, paths]), dtype=bool)
        for t in range(self._stages):
            self._progress.tick()
            levels = self.levels[:, t, paths]
            planned = self._ask(t, levels, last, violated)
            arriving = last = self._local[0][t, paths]
            for i, model in enumerate(self.models):
                release = planned[i] if model.physical else np.where(violated, 0.0, planned[i])
                end = model.plants[t].step(levels[i], release, arriving)
                self.releases[i, t, paths], self.breaches[i, t, paths] = end.delivered, end.breach
                self.levels[i, t + 1, paths] = end.level
                violated |= end.breach != 0
                if i + 1 < len(self.models):
                    arriving = self._local[i + 1][t, paths] + (end.delivered + end.spill)
                    self.inflows[i + 1][t, paths] = arriving
