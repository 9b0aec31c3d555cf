"""Values by season: a list for one year, or values labelled by month, laid over the stages."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from dcc import _checks

MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
STAGES_A_YEAR = {"month": 12, "week": 52}

ByStage = float | tuple[float, ...]
_Values = TypeVar("_Values")


class ByMonth(tuple[float, ...]):
    """Values with the month of each. Unless `certain`, the labels may also be numbers of stages."""

    months: tuple[int, ...]
    certain: bool
    from_dict: bool


def month_number(name: object) -> int | None:
    """The month with this English name, of which three letters are enough."""
    text = name.strip().rstrip(".").lower() if isinstance(name, str) else ""
    found = [n for n, month in enumerate(MONTHS, start=1) if month.lower().startswith(text)]
    return found[0] if len(text) >= 3 and found else None


def by_stage(name: str, value: Any, *, infinite: bool = False) -> ByStage:
    """One float, or a tuple of them, which remembers the months if `value` is labelled."""
    if isinstance(value, ByMonth):
        return value
    given = list(value.values()) if isinstance(value, Mapping) else value
    return with_months(name, _checks.one_or_each(name, given, infinite=infinite), value)


def with_months(name: str, checked: _Values, value: Any) -> _Values | ByMonth:
    """The `checked` contents of `value`, with the months of its labels if it has such."""
    labels = value.keys() if hasattr(value, "keys") else ()
    months, certain = _months(labels)
    if isinstance(value, Mapping) and not (months and certain):
        raise ValueError(
            f"{name} must have the English names of months as its keys, each once, not "
            f"{', '.join(map(str, labels))}; or give a list with one value a stage"
        )
    if not months or not isinstance(checked, tuple):
        return checked
    labelled = ByMonth(checked)
    labelled.months, labelled.certain = months, certain
    labelled.from_dict = isinstance(value, Mapping)
    return labelled


def _months(labels: Any) -> tuple[tuple[int, ...], bool]:
    """The months that labels stand for, if each is there once, and whether that is certain."""
    named = [getattr(label, "month", None) or month_number(label) for label in labels]
    if all(named):
        return (tuple(map(int, named)) if len(set(named)) == len(named) else ()), True  # type: ignore[arg-type]
    if len(named) == 12 and set(labels) == set(range(1, 13)):
        return tuple(map(int, labels)), "month" in str(getattr(labels, "name", "")).lower()
    return (), False


def over_stages(name: str, values: ByStage, inflow: Any) -> ByStage:
    """`values` as one value, or as one for each stage of a `dcc.Inflow`."""
    if not isinstance(values, tuple):
        return values
    # Only a fitted inflow knows its calendar.
    step: str | None = getattr(inflow, "step", None)
    seasons: Sequence[int] = getattr(inflow, "seasons", ())
    if isinstance(values, ByMonth) and step == "month":
        if values.certain:
            return _aligned(name, values, seasons)
        if values.months[0] != seasons[0]:
            _checks.warn(
                f"{name} is labelled 1 to 12 and is taken in its order, so the value labelled "
                f"{values.months[0]} is used for {MONTHS[seasons[0] - 1]}. If the labels are "
                "months, name the index 'month' or use the months' names; if not, give a list"
            )
    elif isinstance(values, ByMonth) and values.from_dict:
        raise ValueError(
            f"{name} is given by month, but only an inflow fitted by month knows the months of its "
            "stages; give a list with one value a stage"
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
