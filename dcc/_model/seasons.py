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
    """Values with the month of each. Unless `certain`, those may be numbers of weeks or stages."""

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
    """The `checked` contents of `value`, with the seasons of its labels if it has such."""
    seasons, certain = _seasons_of(value)
    each_once = 0 < len(seasons) == len(set(seasons))
    if isinstance(value, Mapping) and not (each_once and certain):
        raise ValueError(
            f"{name} must have the English names of months as its keys, each once, not "
            f"{', '.join(map(str, value))}; or give a list with one value a stage"
        )
    if not each_once or not isinstance(checked, tuple):
        return checked
    labelled = ByMonth(checked)
    labelled.months, labelled.certain = seasons, certain
    labelled.from_dict = isinstance(value, Mapping)
    return labelled


def _seasons_of(value: Any) -> tuple[tuple[int, ...], bool]:
    """The seasons that a value's labels may stand for, and whether they certainly are months."""
    keys = value.keys() if hasattr(value, "keys") else ()
    # A pivot table has the season at the last level of its labels.
    labels: list[Any] = [key[-1] if isinstance(key, tuple) else key for key in keys]
    named: list[Any] = [getattr(label, "month", None) or month_number(label) for label in labels]
    if all(named):
        return tuple(map(int, named)), True
    if not set(labels) <= set(range(1, STAGES_A_YEAR["week"] + 1)):
        return (), False
    is_a_year = sorted(labels) == list(range(1, 13))
    return tuple(map(int, labels)), is_a_year and "month" in str(getattr(keys, "name", "")).lower()


def _calendar(inflow: Any) -> tuple[str | None, Sequence[int]]:
    """The length and the season of the stages. Only a fitted inflow knows them."""
    return getattr(inflow, "step", None), getattr(inflow, "seasons", ())


def _misplaced(labels: Sequence[int], certain: bool, inflow: Any) -> str | None:
    """In words, the first value that would land in another season if taken in order."""
    step, seasons = _calendar(inflow)
    if certain and step != "month":
        return None
    if not certain and (step not in STAGES_A_YEAR or set(labels) != set(seasons)):
        return None  # the labels more likely count the stages
    for label, season in zip(labels, seasons, strict=False):
        if label != season:
            given = MONTHS[label - 1] if certain else label
            used = MONTHS[season - 1] if step == "month" else f"week {season}"
            return f"what is labelled {given} is used for {used}"
    return None


def warn_of_misplaced_paths(name: str, paths: Any, inflow: Any) -> None:
    """Their columns cannot just be sorted, since a row would then jump back in time."""
    if misplaced := _misplaced(*_seasons_of(paths), inflow):
        _checks.warn(
            f"{name} is taken in its order, so {misplaced}. Cut the record into paths that begin "
            "at the first stage; if they do already, give an array without labels"
        )


def over_stages(name: str, values: ByStage, inflow: Any) -> ByStage:
    """`values` as one value, or as one for each stage of a `dcc.Inflow`."""
    if not isinstance(values, tuple):
        return values
    step, seasons = _calendar(inflow)
    if isinstance(values, ByMonth):
        if values.certain and step == "month":
            return _aligned(name, values, seasons)
        if values.from_dict:
            raise ValueError(
                f"{name} is given by month, but only an inflow fitted by month knows the months "
                "of its stages; give a list with one value a stage"
            )
        if misplaced := _misplaced(values.months, values.certain, inflow):
            by_name = ", or label the values with the months' names" * (step == "month")
            _checks.warn(
                f"{name} is taken in its order, so {misplaced}. Give a list that begins at the "
                f"first stage{by_name}"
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
