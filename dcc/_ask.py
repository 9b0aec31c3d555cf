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
# The last two arguments of `release`, and their defaults.
_OPTIONAL = {"last_inflow": None, "violated": False}


class Caller:
    """Calls ``policy.release`` with those of the last two arguments that it takes.

    An argument is known by its name. Under another name it is known by its place, if it needs a
    value or has the usual default. With `by_place`, a policy that has room for both gets both,
    unless its names put them in another order.
    """

    def __init__(self, policy: Any, by_place: bool = False) -> None:
        if not callable(getattr(policy, "release", None)):
            hint = (
                "; pass solution.policy" if hasattr(policy, "policy") else ", as a solved rule has"
            )
            raise ValueError(f"policy must have a method release(stage, level, ...){hint}")
        self._release = policy.release
        try:
            signature = _signature(policy.release, by_place)
        except ValueError:
            # A compiled function may have no signature.
            self._placed, self._named = len(_OPTIONAL), []
            return
        extra = list(signature.parameters.values())[2:]
        self._placed = sum(
            each.kind is each.POSITIONAL_OR_KEYWORD
            and each.name not in _OPTIONAL
            and (each.default is each.empty or each.default is default)
            for each, default in zip(extra, _OPTIONAL.values(), strict=False)
        )
        if by_place and _takes_both_in_order(signature):
            self._placed = len(_OPTIONAL)
        takes_any = any(each.kind is each.VAR_KEYWORD for each in extra)
        left = list(_OPTIONAL)[self._placed :]
        self._named = [name for name in left if takes_any or name in (x.name for x in extra)]

    def __call__(self, t: int, level: Any, last_inflow: Array | None, violated: Any) -> Any:
        # Copies, since a policy may work in place.
        given = [None if last_inflow is None else last_inflow.copy(), violated.copy()]
        named = {name: x for name, x in zip(_OPTIONAL, given, strict=True) if name in self._named}
        try:
            return self._release(t + 1, level, *given[: self._placed], **named)
        except ValueError as error:
            if "truth value of an array" not in str(error):
                raise
            raise ValueError(
                "policy.release is called with arrays of states; write it with np.where, "
                "np.minimum and np.maximum in place of if, min and max"
            ) from error


def _signature(release: Any, by_place: bool) -> inspect.Signature:
    """The signature of `release`, or of the function that it decorates.

    With `by_place`, a decorator's own counts, unless it passes ``*args, **kwargs`` on to a function
    that names one of the last two arguments.
    """
    inner = inspect.signature(release)
    if not by_place:
        return inner
    outer = inspect.signature(release, follow_wrapped=False)
    kinds = {each.kind for each in outer.parameters.values()}
    passes_on = {inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD} <= kinds
    return inner if passes_on and any(name in inner.parameters for name in _OPTIONAL) else outer


def _takes_both_in_order(signature: inspect.Signature) -> bool:
    try:
        arguments = signature.bind("stage", "level", *_OPTIONAL).arguments
    except TypeError:
        return False
    return all(arguments.get(name, name) == name for name in _OPTIONAL)


class Asker:
    """Asks the `policy` of one reservoir for its releases, and checks them."""

    def __init__(self, model: Model, policy: Policy) -> None:
        self._call = Caller(policy)
        stages = getattr(policy, "stages", model.stages)
        if isinstance(stages, int) and stages != model.stages:
            raise ValueError(f"the policy has {stages} stages and the problem {model.stages}")
        self._model, self._warned = model, False
        self.is_ours = type(policy) in FOR_ONE_RESERVOIR

    def __call__(self, t: int, level: Array, last_inflow: Array | None, violated: Any) -> Array:
        """The releases of the stage with zero-based index `t`, for flat arrays of states."""
        if last_inflow is None and self._model.problem.inflow.last_inflow is not None:
            last_inflow = np.full(level.shape, self._model.problem.inflow.last_inflow)
        answer = self._call(t, level.copy(), last_inflow, violated)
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
