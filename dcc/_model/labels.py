"""Which seasons the labels of a dict or a pandas object name, and whether they fit the stages."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

from dcc import _checks

MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
STAGES_A_YEAR = {"month": 12, "week": 52}
WHOLE_YEARS = "Fit whole years, or leave out repeat"


class Seasons(NamedTuple):
    """The season that each label names. Unless `are_months`, they may be weeks or stages too.

    Among months, a label that names none gives 0.
    """

    numbers: tuple[int, ...] = ()
    are_months: bool = False


def month_number(name: object) -> int | None:
    """The month with this English name, of which three letters are enough."""
    text = name.strip().rstrip(".").lower() if isinstance(name, str) else ""
    found = [n for n, month in enumerate(MONTHS, start=1) if month.lower().startswith(text)]
    return found[0] if len(text) >= 3 and found else None


def labels_of(value: Any) -> list[Any]:
    keys = value.keys() if hasattr(value, "keys") else ()
    # A pivot table has the season at the last level of its labels.
    return [key[-1] if isinstance(key, tuple) else key for key in keys]


def seasons_of(value: Any) -> Seasons:
    labels = labels_of(value)
    if not labels:
        return Seasons()
    months = tuple(map(_month_of, labels))
    if months.count(0) <= len(months) / 2:
        return Seasons(months, are_months=True)
    numbers = [int(each) if isinstance(each, str) and each.isdecimal() else each for each in labels]
    heading = str(getattr(value.keys(), "name", "")).lower()
    if heading == "stage" or not set(numbers) <= set(range(1, STAGES_A_YEAR["week"] + 1)):
        return Seasons()
    return Seasons(tuple(map(int, numbers)), _is_a_year(numbers) and "month" in heading)


def _month_of(label: Any) -> int:
    """The month of a date, or of text such as "October", "Oct 2027" or "2027-10-01"; else 0."""
    if not isinstance(label, str):
        month = getattr(label, "month", 0)
        return int(month) if month in range(1, 13) else 0  # a missing date has NaN
    if year_first := re.match(r"\d{4}[-/](0[1-9]|1[0-2])\b", label):
        return int(year_first[1])
    return month_number(label.strip("0123456789 -/,")) or 0


def _is_a_year(months: Sequence[int]) -> bool:
    return sorted(months) == list(range(1, 13))


def season_name(step: str, season: int) -> str:
    if step == "month":
        return MONTHS[season - 1]
    return f"week {season}" if step == "week" else "the year"


def calendar(inflow: Any) -> tuple[str | None, Sequence[int]]:
    """The length and the season of the stages. Only a fitted inflow knows them."""
    return getattr(inflow, "step", None), getattr(inflow, "seasons", ())


def warn_of_part_year(inflow: Any) -> None:
    """For a horizon that repeats: the rest of the year would never come."""
    step, seasons = calendar(inflow)
    if step in STAGES_A_YEAR and len(seasons) % STAGES_A_YEAR[step]:
        first, last = season_name(step, seasons[0]), season_name(step, seasons[-1])
        _checks.warn(
            f"the horizon repeats, so {first} comes right after {last}, and the seasons between "
            f"them are skipped. {WHOLE_YEARS}"
        )


def misplaced(labelled: Seasons, inflow: Any) -> str | None:
    """In words, the first value that would land in another season if taken in order."""
    numbers, are_months = labelled
    if not numbers:
        return None
    step, seasons = calendar(inflow)
    if step not in STAGES_A_YEAR:
        return _out_of_turn(numbers) if are_months and _is_a_year(numbers) else None
    if not are_months and set(numbers) != set(seasons):
        return None  # the labels more likely count the stages
    for number, season in zip(numbers, seasons, strict=False):
        right = _months_near(season) if are_months and step == "week" else {season}
        if number and number not in right:
            given = MONTHS[number - 1] if are_months else number
            return f"what is labelled {given} is used for {season_name(step, season)}"
    return None


def _out_of_turn(months: Sequence[int]) -> str | None:
    """Whichever month a year begins with, it is wrong if sorted alphabetically, say."""
    for first, second in pairwise(months):
        if second != first % 12 + 1:
            return f"{MONTHS[second - 1]} comes right after {MONTHS[first - 1]}"
    return None


def _months_near(week: int) -> set[int]:
    """A week's date may be its first day or its last, and it moves from year to year."""
    thursday = date.fromisocalendar(2001, week, 4)
    return {(thursday + timedelta(days)).month for days in (-14, 14)}


def warn_of_misplaced_paths(name: str, paths: Any, inflow: Any) -> None:
    """Their columns cannot just be sorted, since a row would then jump back in time."""
    if fault := misplaced(seasons_of(paths), inflow):
        _checks.warn(
            f"{name} is taken in its order, so {fault}. Cut the record into paths that begin "
            "at the first stage; if they do already, give an array without labels"
        )
