"""Asking the policy of one reservoir, and checking what it answers."""

from __future__ import annotations

from typing import Any

import numpy as np

from dcc import _checks
from dcc._calling import Caller
from dcc._checks import Array
from dcc._model.fits import warn_if_made_for_other_fit
from dcc._model.labels import misplaced
from dcc._view import Model
from dcc.policy import Policy, Rule, Schedule, TargetLevels

FOR_ONE_RESERVOIR = (Rule, Schedule, TargetLevels)


class Asker:
    """Asks the `policy` of one reservoir for its releases, and checks them."""

    def __init__(self, model: Model, policy: Policy) -> None:
        self._call = Caller(policy)
        stages = getattr(policy, "stages", model.stages)
        if isinstance(stages, int) and stages != model.stages:
            raise ValueError(f"the policy has {stages} stages and the problem {model.stages}")
        self._model, self._warned = model, False
        self.is_ours = type(policy) in FOR_ONE_RESERVOIR
        if self.is_ours:
            warn_if_made_for_other_fit(policy, model.problem.inflow)
        # Of our policies, a schedule and target levels remember how their values were labelled.
        labelled = getattr(policy, "_seasons", {}) if self.is_ours else {}
        for name, seasons in labelled.items():
            if fault := misplaced(seasons, model.problem.inflow):
                _checks.warn(
                    f"the policy takes {name} in order, so {fault}. Give it a list in the order "
                    "of the stages"
                )

    def __call__(self, t: int, level: Array, last_inflow: Array | None, violated: Any) -> Array:
        """The releases of the stage with zero-based index `t`, for flat arrays of states."""
        if last_inflow is None and self._model.problem.inflow.last_inflow is not None:
            last_inflow = np.full(level.shape, self._model.problem.inflow.last_inflow)
        answer = self._call(t, level, last_inflow, violated)
        release = _checks.numbers(f"the policy's release in stage {t + 1}", answer)
        if release.size != 1 and release.shape != level.shape:
            raise ValueError(
                f"the policy gave releases of shape {release.shape} for levels of {level.shape}"
            )
        release = np.broadcast_to(release.ravel(), level.shape)
        self._check_range(t, release if self._model.physical else release[~violated])
        return release

    def of_each(self, t: int, levels: Array, *state: Any) -> list[Array]:
        """The same for levels by (reservoir, path), as `Paths` asks."""
        return [self(t, levels[0], *state)]

    def _check_range(self, t: int, release: Array) -> None:
        least, most = self._model.plants[t].min_release, self._model.plants[t].most_release
        rounding = 1e-9 * self._model.spans[t]
        low, high = release.min(initial=least), release.max(initial=least)
        if low < -rounding:
            raise ValueError(
                f"the policy's release in stage {t + 1} is negative ({low:g}); "
                "cut it at zero with np.maximum"
            )
        over, under = high - most, least - low
        if max(over, under) > rounding and not self._warned:
            self._warned = True
            _checks.warn(
                f"in stage {t + 1} the policy releases {high if over > under else low:g}, "
                f"outside the reservoir's limits of {least:g} to {most:g} "
                f"by {max(over, under):g}; it is taken as it is"
            )
