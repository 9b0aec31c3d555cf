"""Turn users' input into numbers, or refuse it by name."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

MAX_STAGES = 2_000
MAX_CELLS = 100_000
MAX_INFLOW_CELLS = 1_000
MAX_STATES = 40_000_000
MAX_PATH_STAGES = 120_000_000


def numbers(name: str, value: Any, *, infinite: bool = False) -> Array:
    """Return `value` as a float array of any shape, refusing text, truth values and NaN."""
    if np.ma.is_masked(value):
        raise ValueError(
            f"{name} has masked values; leave them out, or give numbers in their place"
        )
    try:
        raw = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths; give a regular array") from None
    if raw.dtype.kind in "US":
        raise ValueError(
            f"{name} must be a number, not the text {_short(value)}. If that has a unit, convert "
            "it to your model's units. In YAML, drop the quotes, and write 1.0e-6 rather than "
            "1e-6 and .inf rather than inf"
        )
    is_real = raw.dtype.kind in "iuf" or (
        raw.dtype.kind == "O" and all(isinstance(item, Real) for item in raw.flat)
    )
    if not is_real or (
        isinstance(value, list | tuple) and any(v is True or v is False for v in value)
    ):
        raise ValueError(f"{name} must be a number or a list of numbers, not {_short(value)}")
    try:
        array = np.asarray(raw, dtype=float)
    except OverflowError:
        raise ValueError(f"{name} is too large for a floating-point number") from None
    if not np.isfinite(array).all():
        if np.isnan(array).any():
            place = f" at index {np.argwhere(np.isnan(array))[0].tolist()}" if array.ndim else ""
            raise ValueError(f"{name} contains NaN{place}; give a number in its place")
        if not infinite:
            raise ValueError(f"{name} must be finite, not {_short(value)}")
    return array


def number(name: str, value: Any) -> float:
    """Return `value` as one finite float."""
    array = numbers(name, value)
    if array.ndim:
        raise ValueError(f"{name} must be one number, not {_short(value)}")
    return float(array)


def one_or_each(name: str, value: Any, *, infinite: bool = False) -> float | tuple[float, ...]:
    """Return one float, or a tuple of floats with one for each stage."""
    array = numbers(name, value, infinite=infinite)
    if array.ndim > 1:
        raise ValueError(f"{name} must be one number or a flat list, not of shape {array.shape}")
    return tuple(array.tolist()) if array.ndim else float(array)


def spread_over(name: str, value: Any, length: int, what: str = "stage") -> Array:
    """Return `length` read-only values from one value, or from a list of that length."""
    array = np.array(value, dtype=float)
    if array.ndim and len(array) != length:
        raise ValueError(
            f"{name} has {len(array)} values; give one value, or {length} (one a {what})"
        )
    return np.broadcast_to(array, (length,))


def count(name: str, value: Any, most: int, least: int = 1) -> int:
    """Return `value` as a whole number from `least` to `most`."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole:
        raise ValueError(f"{name} must be a whole number, not {_short(value)}")
    if not least <= int(value) <= most:
        raise ValueError(f"{name} must be from {least:,} to {most:,}, not {int(value):,}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """Return `value` as True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {_short(value)}")
    return bool(value)


def generator(seed: Any) -> np.random.Generator:
    """Return NumPy's generator for `seed`, which may be a generator already."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(f"seed must be a whole number, 0 or more, not {seed!r}") from None


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's line, however deep in the package the cause was found."""
    frame, level = inspect.currentframe(), 1
    # `dataclasses.replace` stands between the user and a constructor.
    while frame and frame.f_globals.get("__name__", "").startswith(("dcc.", "dataclasses")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def enough_memory(way_out: str) -> Iterator[None]:
    """Add the way out to a MemoryError."""
    try:
        yield
    except MemoryError:
        raise MemoryError(f"there is not enough memory for this; {way_out}") from None


def _short(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
