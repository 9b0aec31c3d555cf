"""Give each value its date, however a table spreads dates over columns and headings."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable, Sequence
from itertools import compress, pairwise
from typing import NamedTuple

from dcc.records.anchor import KINDS, in_digits
from dcc.records.errors import NAME_THE_FORMAT, NoRecord, RecordError, listed, quoted
from dcc.records.numbers import is_number, whole
from dcc.records.spelling import (
    from_serial,
    is_clock,
    is_year_span,
    spellings,
    split_clock,
    year_of,
)
from dcc.records.table import Table
from dcc.records.words import MONTHS, fold, is_water_year, time_part, words

_NOT_THE_START = {"end", "to", "bis", "fin", "updated", "modified", "created", "prod", "retrieved"}
_ENDS_OF_A_RUN = {"begin", "start", "first", "from", "end", "last", "to"}
_WITHIN_A_YEAR = {"month", "week", "day of year"}
_LARGEST = {"month": 12, "day": 31, "week": 53, "day of year": 366, "time": 2400, "minute": 59}
_TWELVE_HOUR_CLOCK = re.compile(r" (0?[1-9]|1[0-2])(:\d\d){1,2}$")


class Dates(NamedTuple):
    """A date for each row, as text; the columns used up; and the order, if we wrote the text."""

    cells: list[str]
    columns: set[int]
    order: str | None = None


def row_dates(table: Table, date_column: str | int | None, water_year: str | None) -> Dates:
    """Return the date of each row of a table with one value a row."""
    place, kind, date_format = table.anchor
    if date_column is not None:
        place = table.find(date_column, "date_column")
        kind = max(KINDS, key=lambda k: sum(map(KINDS[k], _sample(table.columns[place]))))
    elif kind == "date" and not date_format:
        place = _one_date_column(table)
    parts = part_columns(table, place)
    cells = table.columns[place]
    if date_format:
        read = [date_format.read(list(row), place) for row in zip(*table.columns, strict=True)]
        spanned = range(place, place + max(found[1] if found else 1 for found in read))
        cells = [found[0] if found else f"({c})" for found, c in zip(read, cells, strict=True)]
        dates = Dates(cells, {*spanned, *parts.values()}, "ymd")
        if "%H" in date_format.text or "%I" in date_format.text:
            return dates
    elif kind in ("year", "short year"):
        dates = _from_parts(table, place, parts, water_year)
    else:
        if kind == "serial":
            cells = [from_serial(cell) or cell for cell in cells]
        elif kind == "digits":
            cells = [in_digits(cell) for cell in cells]
        elif "day" in parts and _names_months(cells):
            days = table.columns[parts["day"]]
            cells = [_on_day(cell, day) for cell, day in zip(cells, days, strict=True)]
        dates = Dates(cells, {place, *parts.values()})
    return dates._replace(cells=_with_clock(dates.cells, table, parts))


def _sample(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells[:: len(cells) // 100 + 1] if cell]


def _one_date_column(table: Table) -> int:
    """Return the column with the date of the value, rather than of its end or its last revision."""
    dated = [
        place
        for place, column in enumerate(table.columns)
        if 2 * sum(map(KINDS["date"], _sample(column))) > len(_sample(column))
    ] or [table.anchor.column]
    if len(dated) > 1:
        counts = {place: len(set(table.columns[place]) - {""}) for place in dated}
        dated = [place for place in dated if counts[place] > max(counts.values()) / 2]
        dated = [p for p in dated if not _NOT_THE_START & set(words(table.names[p]))] or dated
    for place in dated[1:]:
        for first, other in zip(table.columns[dated[0]], table.columns[place], strict=True):
            days = [set(spellings(split_clock(cell)[0]).values()) for cell in (first, other)]
            if all(days) and not days[0] & days[1]:
                names = listed(table.names[place] for place in dated)
                raise RecordError(f"several columns hold dates; pass date_column= one of {names}")
    return dated[0]


def _month_of(cell: str) -> int | None:
    """Return the month that a cell gives by name or by number."""
    return whole(cell) or MONTHS.get(fold(cell).rstrip("."))


def part_columns(table: Table, anchor: int) -> dict[str, int]:
    """Return the columns that hold a month, a day, a time of day and so on."""
    parts: dict[str, int] = {}
    for place, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
        part, cells = time_part(name), _sample(column)
        if place == anchor or not cells:
            continue
        if all(map(is_clock, cells)):
            part = "time"
        elif all(fold(cell).rstrip(".") in MONTHS for cell in cells) and len(set(cells)) > 1:
            part = "month"
        elif part in _LARGEST:
            numbers = [_month_of(cell) if part == "month" else whole(cell) for cell in cells]
            if part == "day" and max(number or 0 for number in numbers) > 31:
                part = "day of year"
            if sum(n is not None and n <= _LARGEST[part] for n in numbers) < 0.8 * len(cells):
                continue
        elif part != "zone" and not (part == "year" and all(map(year_of, cells))):
            continue
        if part not in parts or (part == "month" and is_water_year(table.names[parts[part]])):
            parts[str(part)] = place
    if table.anchor.kind == "year" and not _WITHIN_A_YEAR & set(parts):
        parts |= _unnamed_parts(table, anchor)
    return parts


def _unnamed_parts(table: Table, year: int) -> dict[str, int]:
    """Find the month and day beside a year that repeats, by how they count."""
    if len(set(table.columns[year])) > 0.7 * len(table.lines):
        return {}
    numbers = {
        place: [whole(cell) or 0 for cell in table.columns[place]]
        for place in range(max(year - 2, 0), min(year + 3, len(table.columns) - 1))
    }

    def counts(place: int, most: int) -> bool:
        return place in numbers and 1 <= min(numbers[place]) <= max(numbers[place]) <= most

    def is_month(place: int) -> bool:
        steps = [abs(b - a) for a, b in pairwise(numbers.get(place, [])) if a != b]
        return counts(place, 12) and sum(step in (1, 11) for step in steps) >= 0.6 * len(steps)

    for month, day in (year + 1, year + 2), (year - 1, year - 2), (year - 2, year - 1):
        if not is_month(month):
            continue
        months = set(zip(table.columns[year], numbers[month], strict=True))
        if len(months) == len(table.lines):
            # Quarters and stations count too: under an unknown heading, ask for twelve months.
            if table.has_header and len(set(numbers[month])) < 12:
                continue
            return {"month": month} | ({"day": day} if counts(day, 1) else {})
        if counts(day, 31):
            if month < year and is_month(day):
                raise RecordError(f"day and month have no headings; add them, or {NAME_THE_FORMAT}")
            return {"month": month, "day": day}
    return {}


def _from_parts(table: Table, year: int, parts: dict[str, int], water_year: str | None) -> Dates:
    years = years_of(table.columns[year])
    given = {part: table.columns[place] for part, place in parts.items()}
    if _WITHIN_A_YEAR & set(parts):
        _refuse_statistics(table, year)
    if "month" in given:
        months = [_month_of(cell) or 0 for cell in given["month"]]
        years, months = _calendar_months(table, year, years, months, water_year)
        days = given.get("day", ["1"] * len(years))
        cells = [
            f"{y}-{month or text or '?'}-{whole(day) or day or '?'}"
            for y, month, text, day in zip(years, months, given["month"], days, strict=True)
        ]
    elif "day of year" in given or "day" in given:
        days = given.get("day of year") or given["day"]
        doubt_calendar_years(table, year, _runs_over(years, map(whole, days), {365, 366}))
        cells = [_nth_day(y, day) for y, day in zip(years, days, strict=True)]
    elif "week" in given:
        doubt_calendar_years(table, year, _runs_over(years, map(whole, given["week"]), {52, 53}))
        cells = [f"{y}-W{whole(w) or w}" for y, w in zip(years, given["week"], strict=True)]
    else:
        cells = [f"{y}-01-01" for y in years]
    return Dates(cells, {year, *parts.values()}, "ymd")


def _runs_over(years: list[str], numbers: Iterable[int | None], ends: set[int]) -> bool:
    """Tell whether months, weeks or days pass between one of `ends` and 1 within one year."""
    return any(
        year == next_year and {before, after} == {end, 1}
        for (year, before), (next_year, after) in pairwise(zip(years, numbers, strict=True))
        for end in ends
    )


def doubt_calendar_years(table: Table, place: int, runs_over: bool = False) -> None:
    """Warn that years are read from January, if the rows, heading or labels say otherwise."""
    name, labels = table.names[place], table.columns[place]
    if runs_over or is_water_year(name) or all(map(is_year_span, labels)):
        table.doubts.append(
            f"{quoted(name)} seems to hold water years, but they are read as calendar years; "
            "give each value its calendar date, or its calendar year under 'year'"
        )


def _refuse_statistics(table: Table, place: int) -> None:
    """Refuse rows that each sum up one day or month of the year, over a run of years."""
    if not _ENDS_OF_A_RUN.intersection(words(table.names[place])):
        return
    for name, cells in zip(table.names, table.columns, strict=True):
        pairs = zip(map(year_of, cells), map(year_of, table.columns[place]), strict=True)
        apart = sum(abs(a - b) > 1 for a, b in pairs if a and b)
        if _ENDS_OF_A_RUN.intersection(words(name)) and 2 * apart > len(cells):
            raise NoRecord(
                f"these are statistics over the years from {quoted(table.names[place])} to "
                f"{quoted(name)}, and no record; download the daily or monthly values"
            )


def years_of(cells: Sequence[str]) -> list[str]:
    """Return each year in four digits, or in two if it is written so."""
    return [str(year_of(cell) or cell).zfill(2) for cell in cells]


def _nth_day(year: str, day: str) -> str:
    if len(year) == 4 and (start := year_of(year)) and 1 <= (number := whole(day) or 0) <= 366:
        date = datetime.date(start, 1, 1) + datetime.timedelta(number - 1)
        if date.year == start:
            return date.isoformat()
    return f"day {day} of {year}"


def _calendar_months(
    table: Table, place: int, years: list[str], months: list[int], water_year: str | None
) -> tuple[list[str], list[int]]:
    """Return calendar years and months for a column whose year may change in October, say."""
    turns = {
        after if (after - before) % 12 == 1 else before
        for (year, before), (next_year, after) in pairwise(zip(years, months, strict=True))
        if year != next_year and (after - before) % 12 in (1, 11)
    }
    runs_over = _runs_over(years, months, {12})
    said = is_water_year(table.names[place])
    if runs_over and len(turns) <= 1 and turns != {1}:
        first = turns.pop() if turns else months[0]
    elif runs_over:
        doubt_calendar_years(table, place)
        return years, months
    elif (lead := _lead_of_other_months(table, months)) and (water_year or said):
        first, months = lead + 1, [month and (month + lead - 1) % 12 + 1 for month in months]
    elif said:
        raise RecordError(
            f"{quoted(table.names[place])} holds water years, but the rows do not show in "
            "which month they start; give calendar years, or put the rows in order of time"
        )
    else:
        if lead:
            table.doubts.append(
                f"month 1 is read as January, but another column calls it month {lead + 1}; if "
                "that is the calendar month, pass water_year='end' or 'start'"
            )
        elif water_year:
            table.doubts.append("water_year has no effect, since each year starts in month 1")
        else:
            doubt_calendar_years(table, place)
        return years, months
    shift = water_year_shift(table.columns[place], first, water_year)
    pairs = zip(years, months, strict=True)
    return [add_years(year, shift + (month < first)) for year, month in pairs], months


def _lead_of_other_months(table: Table, months: list[int]) -> int:
    """Return by how much a second column of months is ahead of `months`, or 0 if there is none."""
    for name, cells in zip(table.names, table.columns, strict=True):
        may_be = time_part(name) == "month" or not table.has_header or len(set(months)) > 2
        if may_be and not is_water_year(name) and all(map(_month_of, _sample(cells))):
            others = [_month_of(cell) or 13 for cell in cells]
            leads = {(other - month) % 12 for other, month in zip(others, months, strict=True)}
            # A constant 1 is more likely a flag, or the day, than a year that starts in January.
            if 1 < max(others) <= 12 and len(leads) == 1 and leads != {0}:
                return leads.pop()
    return 0


def water_year_shift(labels: Sequence[str], first_month: int, water_year: str | None) -> int:
    """Return what to add to the label of a year to get the calendar year of its first month."""
    if first_month == 1 or all(map(is_year_span, labels)):
        return 0
    if water_year is None:
        raise RecordError(
            f"the years start in month {first_month}; pass water_year='end' if "
            f"{quoted(labels[0])} is the year in which one ends (as in the United States), or "
            "water_year='start' if it is the year in which it starts (as in Britain)"
        )
    return -1 if water_year == "end" else 0


def add_years(year: str, shift: int) -> str:
    """Return a year of two or four digits, moved by `shift`."""
    number = whole(year)
    if number is None:
        return year
    return str(number + shift) if len(year) > 2 else f"{(number + shift) % 100:02}"


def _names_months(cells: Sequence[str]) -> bool:
    return all(day == 0 for cell in _sample(cells) for *_, day in spellings(cell).values())


def _on_day(month: str, day: str) -> str:
    """Return the date of a day in a month such as ``1990-01``."""
    year, number, _ = next(iter(spellings(month).values()), (0, 0, 0))
    return f"{year}-{number}-{whole(day) or '?'}"


def _with_clock(cells: list[str], table: Table, parts: dict[str, int]) -> list[str]:
    """Add the time of day, AM or PM and the zone, where they have columns of their own."""
    if "time" in parts:
        times = table.columns[parts["time"]]
        minutes = table.columns[parts["minute"]] if "minute" in parts else ["0"] * len(times)
        if all(is_number(time) for time in _sample(times)):
            scale = 100 if max(whole(time) or 0 for time in times) > 24 else 1
            clocks = [divmod(whole(time) or 0, scale) for time in times]
            times = [
                f"{h}:{m or whole(n) or 0:02}" for (h, m), n in zip(clocks, minutes, strict=True)
            ]
        cells = [
            f"{split_clock(cell)[0]} {time}" if time[:1].isdigit() else cell
            for cell, time in zip(cells, times, strict=True)
        ]
    for halves in table.columns:
        is_half = any(halves) and all(half.upper() in ("AM", "PM", "") for half in halves)
        # Beside a 24-hour clock, AM is something else, such as an observer's initials.
        if is_half and all(map(_TWELVE_HOUR_CLOCK.search, compress(cells, halves))):
            cells = [f"{cell} {half}".strip() for cell, half in zip(cells, halves, strict=True)]
    if "zone" in parts:
        cells = [
            f"{cell} {zone}"
            if re.search(r"(?i):\d\d( ?[ap]m)?$", cell) and re.fullmatch("[A-Z]{3,4}", zone)
            else cell
            for cell, zone in zip(cells, table.columns[parts["zone"]], strict=True)
        ]
    return cells
