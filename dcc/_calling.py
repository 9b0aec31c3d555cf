"""Calling a user's `release`, whatever its signature."""

from __future__ import annotations

import inspect
from copy import deepcopy
from typing import Any, NamedTuple

from dcc._checks import Array, warn
from dcc._decorators import hides_places, looks_plain, own_signature, refused_the_call

# The last two arguments of `release`, and their defaults.
_OPTIONAL = {"last_inflow": None, "violated": False}


class _Way(NamedTuple):
    """How many of the last two arguments are passed by place, and which of the others by name."""

    placed: int
    named: list[str]


class Caller:
    """Calls ``policy.release`` with those of the last two arguments that it takes.

    An argument is known by its name. Under another name it is known by its place, if it needs a
    value or has the usual default. With `by_place`, a policy that has room for both gets both,
    unless its names put them in another order. If a decorator leaves two ways of passing them, the
    user is warned. The likelier is tried first, and the other if the decorator refuses that.
    """

    def __init__(self, policy: Any, by_place: bool = False) -> None:
        if not callable(getattr(policy, "release", None)):
            hint = ", as a solved rule has"
            if hasattr(policy, "policy"):
                hint = "; pass solution.policy"
            elif callable(policy):
                hint = "; for a function f, pass types.SimpleNamespace(release=f)"
            level = "levels" if by_place else "level"
            raise ValueError(f"policy must have a method release(stage, {level}, ...){hint}")
        self._release = policy.release
        try:
            ways = [_way(each, by_place) for each in _signatures(policy.release, by_place)]
        except ValueError:
            # A compiled function may have no signature.
            ways = [_Way(len(_OPTIONAL), [])]
        self._way, self._last_resort = ways[0], ways[-1]
        if self._way != self._last_resort and hides_places(policy.release):
            warn(
                "policy.release has a decorator that takes *args, so simulate must guess how to "
                "pass last_inflow and violated, and a wrong guess gives wrong figures. Write the "
                "method with all four arguments in order: stage, levels, last_inflow, violated"
            )

    def __call__(self, t: int, level: Any, last_inflow: Array | None, violated: Any) -> Any:
        try:
            return self._call(t, level, last_inflow, violated)
        except (TypeError, LookupError, ValueError) as error:
            if self._way == self._last_resort or not refused_the_call(self._release, error):
                raise
            self._way = self._last_resort
            return self._call(t, level, last_inflow, violated)

    def _call(self, t: int, level: Any, last_inflow: Array | None, violated: Any) -> Any:
        placed, names = self._way
        # Copies, since a policy may work in place.
        level, *given = deepcopy([level, last_inflow, violated])
        named = {name: x for name, x in zip(_OPTIONAL, given, strict=True) if name in names}
        try:
            return self._release(t + 1, level, *given[:placed], **named)
        except ValueError as error:
            if "truth value of an array" not in str(error):
                raise
            raise ValueError(
                "policy.release is called with arrays of states; write it with np.where, "
                "np.minimum and np.maximum in place of if, min and max"
            ) from error


def _signatures(release: Any, by_place: bool) -> list[inspect.Signature]:
    """Those that may count for `release`, the likelier first. They differ if it is decorated."""
    inner = inspect.signature(release)
    if not by_place:
        return [inner]
    outer, names = own_signature(release), list(inner.parameters)
    if _OPTIONAL.keys().isdisjoint(names):
        return [outer]
    # If one of the last two comes first or second, the decorator holds back the stage.
    has_stage = _OPTIONAL.keys().isdisjoint(names[:2])
    return [inner, outer] if has_stage and looks_plain(release) else [outer, inner]


def _way(signature: inspect.Signature, by_place: bool) -> _Way:
    if by_place and _takes_both_in_order(signature):
        return _Way(len(_OPTIONAL), [])
    extra = list(signature.parameters.values())[2:]
    placed = sum(
        each.kind is each.POSITIONAL_OR_KEYWORD
        and each.name not in _OPTIONAL
        and (each.default is each.empty or each.default is default)
        for each, default in zip(extra, _OPTIONAL.values(), strict=False)
    )
    takes_any = any(each.kind is each.VAR_KEYWORD for each in extra)
    left = list(_OPTIONAL)[placed:]
    return _Way(placed, [name for name in left if takes_any or name in (x.name for x in extra)])


def _takes_both_in_order(signature: inspect.Signature) -> bool:
    try:
        arguments = signature.bind("stage", "level", *_OPTIONAL).arguments
    except TypeError:
        return False
    return all(arguments.get(name, name) == name for name in _OPTIONAL)
