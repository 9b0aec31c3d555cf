"""Telling a plain decorator from an adapter.

A *plain* decorator passes its arguments on, so the signature of the inner function counts. An
*adapter* takes them by place and rearranges them, so its own counts. Both may read
``*args, **kwargs``, and then the answer here is only the likelier one.
"""

from __future__ import annotations

import dis
import inspect
import re
import traceback
from collections.abc import Iterator
from inspect import Parameter, Signature
from types import FunctionType, MethodType
from typing import Any

# What Python says if a call does not fit a signature, or if `args` is shorter than expected.
_MISFIT = re.compile(r"(positional|keyword|keyword-only|values for) argument|not enough values")


def own_signature(function: Any) -> Signature:
    """That of the outermost decorator, if there is one."""
    return inspect.signature(function, follow_wrapped=False)


def hides_places(release: Any) -> bool:
    """Whether the outermost decorator takes any of the four arguments as part of ``*args``."""
    first_four = list(own_signature(release).parameters.values())[:4]
    return any(each.kind is each.VAR_POSITIONAL for each in first_four)


def looks_plain(release: Any) -> bool:
    """Whether the decorators of `release` take any arguments, and none looks like an adapter."""
    inner, layers = inspect.signature(release), list(_layers(release))
    kinds = {each.kind for each in own_signature(release).parameters.values()}
    return (
        {Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD} <= kinds
        and not any(_has_places_of_its_own(each, inner) for each in (release, *layers))
        and not any(map(_drops_keywords, layers))
    )


def _layers(release: Any) -> Iterator[Any]:
    """The decorators, from the outside in. Those of a method are bound as it is."""
    layer = getattr(release, "__func__", release)
    while hasattr(layer, "__wrapped__"):
        yield MethodType(layer, release.__self__) if type(release) is MethodType else layer
        layer = layer.__wrapped__


def _has_places_of_its_own(layer: Any, inner: Signature) -> bool:
    """Whether a decorator has a third or fourth parameter that the inner function lacks."""
    extra = list(own_signature(layer).parameters.values())[2:4]
    return any(x.kind is x.POSITIONAL_OR_KEYWORD and x.name not in inner.parameters for x in extra)


def _drops_keywords(layer: Any) -> bool:
    """Whether a decorator takes ``**kwargs`` and never reads them."""
    function = layer if type(layer) in (FunctionType, MethodType) else type(layer).__call__
    keywords = inspect.getfullargspec(function).varkw if hasattr(function, "__code__") else None
    if keywords is None:
        return False
    # From Python 3.13 on, one instruction can name two variables.
    return all(keywords not in x.argrepr.split(", ") for x in dis.get_instructions(function))


def refused_the_call(release: Any, error: Exception) -> bool:
    """Whether `error` says that the arguments did not fit, and is not the inner function's."""
    inner = getattr(inspect.unwrap(release), "__code__", None)
    if any(frame.f_code is inner for frame, _ in traceback.walk_tb(error.__traceback__)):
        return False
    return isinstance(error, LookupError) or _MISFIT.search(str(error)) is not None
