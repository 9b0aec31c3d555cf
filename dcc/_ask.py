"""Calling a user's policy, and checking what it answers."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np

from dcc import _checks
from dcc._checks import Array
from dcc._view import Model
from dcc.policy import Policy, Rule, Schedule, TargetLevels

FOR_ONE_RESERVOIR = (Rule, Schedule, TargetLevels)
_OPTIONAL = ("last_inflow", "violated")


class Asker:
    """Asks `policy` for its releases, passing only the arguments that it takes."""

    def __init__(self, model: Model, policy: Policy) -> None:
        if not callable(getattr(policy, "release", None)):
            hint = (
                "; pass solution.policy" if hasattr(policy, "policy") else ", as dcc.Schedule has"
            )
            raise ValueError(f"policy must have a method release(stage, level, ...){hint}")
        stages = getattr(policy, "stages", model.stages)
        if isinstance(stages, int) and stages != model.stages:
            raise ValueError(f"the policy has {stages} stages and the problem {model.stages}")
        self._model, self._policy, self._warned = model, policy, False
        self.is_ours = type(policy) in FOR_ONE_RESERVOIR
        extra = list(inspect.signature(policy.release).parameters.values())[2:]
        takes_any = any(each.kind is each.VAR_KEYWORD for each in extra)
        self._named = [n for n in _OPTIONAL if takes_any or n in (each.name for each in extra)]
        # Third and fourth arguments under other names are filled by position, if they need a value.
        self._unnamed = sum(
            each.kind is each.POSITIONAL_OR_KEYWORD
            and each.name not in _OPTIONAL
            and (each.default is each.empty or each.default is default)
            for each, default in zip(extra, (None, False), strict=False)
        )
        self._named = [name for name in self._named if name not in _OPTIONAL[: self._unnamed]]

    def __call__(self, t: int, level: Array, last_inflow: Array | None, violated: Any) -> Array:
        """The releases of the stage with zero-based index `t`, for flat arrays of states."""
        if last_inflow is None and self._model.problem.inflow.last_inflow is not None:
            last_inflow = np.full(level.shape, self._model.problem.inflow.last_inflow)
        # Copies, since a policy may work in place.
        given = [None if last_inflow is None else last_inflow.copy(), violated.copy()]
        named = {name: given[_OPTIONAL.index(name)] for name in self._named}
        try:
            answer = self._policy.release(t + 1, level.copy(), *given[: self._unnamed], **named)
        except ValueError as error:
            if "truth value of an array" not in str(error):
                raise
            raise ValueError(
                "policy.release is called with arrays of states; write it with np.where, "
                "np.minimum and np.maximum in place of if, min and max"
            ) from error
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
        if (low < least - rounding or high > most + rounding) and not self._warned:
            self._warned = True
            _checks.warn(
                f"in stage {t + 1} the policy releases {high if high > most else low:g}, "
                f"outside the reservoir's limits of {least:g} to {most:g}; it is taken as it is"
            )
