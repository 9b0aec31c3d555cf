"""SciPy laws as JSON: a name from `scipy.stats` and parameters, never code."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from dcc._model.laws import RandomVariable
from dcc._saved.fields import Fields, plain

_HISTOGRAM = "rv_histogram"


def encode(law: Any, name: str) -> dict[str, Any]:
    family = law.dist
    if type(family) is stats.rv_histogram:
        # SciPy has no public way to read a histogram back.
        heights, edges = family._histogram  # noqa: SLF001
        saved = {"name": _HISTOGRAM, "edges": plain(edges), "heights": plain(heights)}
        saved["density"] = family._density is None or bool(family._density)  # noqa: SLF001
    elif _is_stock(family):
        saved = {"name": family.name}
    else:
        kind = family.name if isinstance(family, RandomVariable) else type(family).__name__
        raise ValueError(
            f"cannot save {name}: its {kind} is not a frozen distribution of scipy.stats as SciPy "
            "ships it, such as stats.gamma(4, scale=2). Solve with one of those or with "
            "stats.rv_histogram, or, for one reservoir, keep the rule alone with to_csv"
        )
    names = _parameter_names(family)
    given = {"loc": 0, "scale": 1} | dict(zip(names, law.args, strict=False)) | law.kwds
    return saved | {"parameters": {key: plain(given[key]) for key in names}}


def decode(saved: Fields) -> Any:
    name = saved.get("name", str)
    family = _histogram(saved) if name == _HISTOGRAM else _stock(name)
    if family is None:
        raise ValueError(
            f"{saved.place} is {name[:40]!r}, not a continuous distribution of the installed SciPy"
        )
    parameters, names = saved.part("parameters"), _parameter_names(family)
    if set(parameters.values) != set(names):
        raise ValueError(f"{parameters.place} must be {', '.join(names)}")
    values = {key: parameters.number(key, infinite=True) for key in names}
    try:
        with np.errstate(all="ignore"):
            return family(**values)
    except (ArithmeticError, TypeError) as error:
        raise ValueError(f"SciPy refuses {parameters.place} ({error})") from None


def _stock(name: str) -> Any:
    family = vars(stats).get(name)
    return family if isinstance(family, stats.rv_continuous) else None


def _is_stock(family: Any) -> bool:
    stock = _stock(family.name)
    return (
        type(family) is type(stock)
        and (family.a, family.b) == (stock.a, stock.b)
        # levy_stable has a switch that changes what its parameters mean.
        and getattr(family, "parameterization", "S1") == "S1"
    )


def _parameter_names(family: Any) -> list[str]:
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


def _histogram(saved: Fields) -> Any:
    edges = saved.rising("edges")
    heights = saved.array("heights", (max(len(edges) - 1, 1),))
    if len(edges) < 2 or heights.min() < 0 or not heights.any():
        raise ValueError(f"{saved.place} is not a histogram")
    with np.errstate(all="ignore"):
        return stats.rv_histogram((heights, edges), density=saved.get("density", bool))
