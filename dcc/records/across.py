"""Unfold a table with months, ten-day periods, days or hours across the page."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

from dcc.records.anchor import Anchor
from dcc.records.errors import NAME_THE_HEADER, RecordError, listed
from dcc.records.layout import (
    Dates,
    add_years,
    doubt_calendar_years,
    part_columns,
    row_dates,
    water_year_shift,
    years_of,
)
from dcc.records.numbers import is_number, whole
from dcc.records.spelling import spellings, split_clock
from dcc.records.table import Table, find_name
from dcc.records.words import (
    MONTH_NAMES,
    MONTHS,
    SUMMARIES,
    fold,
    is_label,
    meaning,
    time_part,
    words,
)

Unfolded = tuple[Table, Dates]


def unfold(table: Table, column: str | int | None, water_year: str | None) -> Unfolded | None:
    """Return the table with one value a row and its dates, or None if it is so already.

    A `column` that names one of the table's own columns, such as its total, also gives None.
    """
    if column is not None and find_name(table.names, column) is not None:
        return None
    if days := _days_across(table):
        return _unfold_days(table, days, water_year)
    by_year = table.anchor.kind in ("year", "short year")
    if by_year and (months := _months_across(table, column)):
        return _unfold_months(table, months, water_year)
    if len(table.names) > 24 and (not by_year or "day" in map(time_part, table.names)):
        return _unfold_hours(table, column, water_year)
    return None


def _numbered(table: Table) -> dict[str, dict[int, int]]:
    """Group headings such as ``Day1``, ``Day2`` by their word, as numbers by place."""
    groups: dict[str, dict[int, int]] = {}
    for place, name in enumerate(table.names):
        if match := re.fullmatch(r"(\D*)([0-9]{1,2})", name):
            groups.setdefault(match[1].strip(" _"), {})[place] = int(match[2])
    return groups


def _days_across(table: Table) -> dict[int, int]:
    for word, days in _numbered(table).items():
        is_value = not word or time_part(word) == "day" or meaning(word) == "flow"
        if is_value and len(words(word)) < 2 and list(days.values()) == list(range(1, 32)):
            return days
    return {}


def _months_across(table: Table, column: str | int | None) -> dict[int, int]:
    """Map the place of each month's column to the month."""
    for word, months in _numbered(table).items():
        if (not word or time_part(word) == "month") and sorted(months.values()) == [*range(1, 13)]:
            return months
    start = table.anchor.column + 1
    initials = "".join(name[0] for name in MONTH_NAMES)
    headings = [name.split(" (")[0].upper() for name in table.names[start : start + 12]]
    if len(headings) == len("".join(headings)) == 12 and "".join(headings) in 2 * initials:
        return _year_from((2 * initials).index("".join(headings)) + 1, start, 1)
    filled = [p for p in range(start, len(table.names)) if any(map(is_number, table.columns[p]))]
    alike = len({meaning(table.names[place]) for place in filled[:36]}) == 1
    each = 3 if len(filled) in (36, 37) and alike else 1
    is_unheaded = not table.has_header and len(filled) in (12, 13)
    if (is_unheaded or each == 3) and not part_columns(table, start - 1):
        for first in range(1, 13):
            if fold(str(column)) == fold(_span(first, first - 1)):
                return _year_from(first, start, each)
        raise RecordError(
            f"each year has {12 * each} values across; if they are "
            f"{'months' if each == 1 else 'ten-day periods'}, pass column='Jan-Dec' (or "
            "'Oct-Sep', ...), and only if they are separate series, the number of one column"
        )
    months = {}
    for place, name in enumerate(table.names):
        found = [MONTHS[word] for word in words(name) if word in MONTHS]
        if (len(found) == 1 and place in filled) or fold(name) in MONTHS:
            months[place] = found[0]
    if len(set(months.values())) < 3:
        return {}
    known = {*months, *part_columns(table, start - 1).values()}
    unknown = [
        table.names[place]
        for place in filled
        if place not in known and not SUMMARIES.intersection(words(table.names[place]))
    ]
    if len(set(months.values())) < len(months) or (len(months) < 12 and unknown):
        raise RecordError(
            f"cannot make one year of the headings {listed(table.names[start:])}; "
            f"head one column each Jan, Feb, ... Dec, or {NAME_THE_HEADER}"
        )
    return months


def _year_from(first: int, start: int, each: int) -> dict[int, int]:
    """Map places from `start` to months from `first`, with `each` columns a month."""
    return {start + at: (first + at // each - 1) % 12 + 1 for at in range(12 * each)}


def _span(first: int, last: int) -> str:
    return f"{MONTH_NAMES[first - 1]}-{MONTH_NAMES[last - 1]}"


def _unfold_months(table: Table, months: dict[int, int], water_year: str | None) -> Unfolded:
    order = list(dict.fromkeys(months.values()))
    # Months sorted by name, as a pivot table leaves them, belong to one calendar year.
    in_turn = all((after - before) % 12 == 1 for before, after in pairwise(order))
    first = order[0] if in_turn and order != sorted(order) else 1
    if first == 1:
        doubt_calendar_years(table, table.anchor.column)
    labels = table.columns[table.anchor.column]
    shift = water_year_shift(labels, first, water_year)
    parts = part_columns(table, table.anchor.column)
    days = table.columns[parts["day"]] if "day" in parts else ["1"] * len(labels)
    dates = [
        f"{add_years(year, shift + (month < first))}-{month:02}-{whole(day) or '?':0>2}"
        for year, own_day in zip(years_of(labels), days, strict=True)
        for month in order
        for day in ([own_day] if len(months) == len(order) else ["1", "11", "21"])
    ]
    return _long(table, list(months), dates, _span(order[0], order[-1]))


def _unfold_days(table: Table, days: dict[int, int], water_year: str | None) -> Unfolded | None:
    rows = row_dates(table, None, water_year)
    readings = [spellings(split_clock(cell)[0]) for cell in rows.cells]
    for order in ("ymd", "dmy", "mdy", "ym"):
        # Each row is dated by its month, or by the month's first day.
        if all(order in options and options[order][2] <= 1 for options in readings):
            starts = [options[order] for options in readings]
            if len({month for _, month, _ in starts}) == 1 and len(starts) > 1:
                return None
            dates = [f"{y:02}-{m:02}-{day:02}" for y, m, _ in starts for day in days.values()]
            name = f"{table.names[min(days)]}-{table.names[max(days)]}"
            return _long(table, list(days), dates, name)
    return None


def _unfold_hours(
    table: Table, column: str | int | None, water_year: str | None
) -> Unfolded | None:
    places = [
        place
        for place, name in enumerate(table.names)
        if place > table.anchor.column and any(map(is_number, table.columns[place]))
        if not SUMMARIES.intersection(words(name)) and not is_label(name)
        if time_part(name) in (None, "time")
    ]
    # Headings that differ only in their numbers, as H1, H2 and 00:00, 00:30 do.
    alike = len({re.sub(r"\d+|[ap]m", "", fold(table.names[place])) for place in places}) == 1
    if len(places) not in (24, 48, 96) or not alike:
        return None
    if fold(str(column)) != "hours":
        raise RecordError(
            f"each date has {len(places)} values across; if they divide the day from midnight, "
            "pass column='hours', and only if they are separate series, the number of one column"
        )
    before = replace(table, names=table.names[: places[0]], columns=table.columns[: places[0]])
    rows = row_dates(before, None, water_year)
    clocks = [f"{at // 60}:{at % 60:02}" for at in range(0, 1440, 1440 // len(places))]
    dates = [f"{split_clock(cell)[0]} {clock}" for cell in rows.cells for clock in clocks]
    return _long(table, places, dates, "hours", rows.order)


def _long(
    table: Table, places: list[int], dates: list[str], name: str, order: str | None = "ymd"
) -> Unfolded:
    """Return a table of `dates`, the values in `places` row by row, and the columns before them."""
    rows = range(len(table.lines))
    values = [table.columns[place][row] for row in rows for place in places]
    kept = list(range(min(places)))
    long = replace(
        table,
        names=["date", name, *(table.names[place] for place in kept)],
        captions=[[]] * (2 + len(kept)),
        columns=[dates, values, *([c for c in table.columns[p] for _ in places] for p in kept)],
        lines=[line for line in table.lines for _ in places],
        anchor=Anchor(0, "date"),
    )
    return long, Dates(dates, {0}, order)
