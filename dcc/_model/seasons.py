"""Values by season: a list for one year, or values labelled by month, laid over the stages."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from dcc import _checks
from dcc._model.labels import MONTHS, STAGES_A_YEAR, calendar, labels_of, misplaced, seasons_of

ByStage = float | tuple[float, ...]
_Values = TypeVar("_Values")


class ByMonth(tuple[float, ...]):
    """Values with the month of each. Unless `certain`, those may be numbers of weeks or stages.

    If it `keeps_order`, the months serve only for a warning.
    """

    months: tuple[int, ...]
    certain: bool
    from_dict: bool
    keeps_order: bool = False


def by_stage(name: str, value: Any, *, infinite: bool = False) -> ByStage:
    """One float, or a tuple of them, which remembers the months if `value` is labelled."""
    if isinstance(value, ByMonth):
        if hasattr(value, "months"):
            return value
        _checks.warn(f"{name} has lost its labels, as in dataclasses.asdict, and is taken in order")
    given = list(value.values()) if isinstance(value, Mapping) else value
    return with_months(name, _checks.one_or_each(name, given, infinite=infinite), value)


def with_months(name: str, checked: _Values, value: Any) -> _Values | ByMonth:
    """The `checked` contents of `value`, with the seasons of its labels if it has such."""
    seasons, certain = seasons_of(value)
    each_once = all(seasons) and 0 < len(seasons) == len(set(seasons))
    # Text such as "2027-10" is only a guess at a month: enough to warn, but not to move a value.
    guessed = any(isinstance(label, str) and re.search(r"\d", label) for label in labels_of(value))
    keeps_order = guessed or not each_once
    if isinstance(value, Mapping) and (keeps_order or not certain):
        raise ValueError(
            f"{name} must have the English names of months as its keys, each once, not "
            f"{', '.join(map(str, value))}; or give a list with one value a stage"
        )
    if not seasons or not isinstance(checked, tuple):
        return checked
    labelled = ByMonth(checked)
    labelled.months, labelled.certain = seasons, certain
    labelled.from_dict, labelled.keeps_order = isinstance(value, Mapping), keeps_order
    return labelled


def over_stages(name: str, values: ByStage, inflow: Any) -> ByStage:
    """`values` as one value, or as one for each stage of a `dcc.Inflow`."""
    if not isinstance(values, tuple):
        return values
    step, seasons = calendar(inflow)
    if isinstance(values, ByMonth):
        if values.certain and step == "month" and not values.keeps_order:
            return _aligned(name, values, seasons)
        if values.from_dict:
            raise ValueError(
                f"{name} is given by month, but only an inflow fitted by month knows the months "
                "of its stages; give a list with one value a stage"
            )
        if fault := misplaced(values.months, values.certain, inflow):
            by_name = ", or label the values with the months' English names, each once"
            _checks.warn(
                f"{name} is taken in its order, so {fault}. Give a list that begins at the "
                f"first stage{by_name * (step == 'month')}"
            )
    year, stages = len(values), inflow.stages
    if step is None:
        repeats = year in STAGES_A_YEAR.values() and stages % year == 0
    else:
        repeats = year == STAGES_A_YEAR.get(step) and stages > year
    if year != stages and not repeats:
        raise ValueError(f"{name} has {year} values; give one value, or {stages} (one a stage)")
    return tuple(values[t % year] for t in range(stages))


def _aligned(name: str, values: ByMonth, seasons: Sequence[int]) -> tuple[float, ...]:
    given = dict(zip(values.months, values, strict=True))
    if missing := [MONTHS[month - 1] for month in dict.fromkeys(seasons) if month not in given]:
        raise ValueError(f"{name} has no value for {', '.join(missing)}; give one for every month")
    return tuple(given[month] for month in seasons)
