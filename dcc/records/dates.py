"""Read a column of dates: settle their order and century, and stamp them at the record's step."""

from __future__ import annotations

import datetime
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dcc.records.errors import NAME_THE_FORMAT, RecordError, quoted
from dcc.records.midnights import local_midnights
from dcc.records.spelling import ORDERS, Parts, spellings, split_clock

Times = NDArray[np.datetime64]
Mask = NDArray[np.bool_]


def read_dates(
    cells: Sequence[str],
    lines: Sequence[int],
    needed: Mask,
    *,
    order: str | None,
    last_year: int | None,
    as_written: bool,
    doubts: list[str],
) -> Times:
    """Return the time of each cell. One that is not `needed` may be no date, and gives NaT.

    Midnights of another zone move to the day that they start, unless the dates are `as_written`.
    """
    dates, clocks = zip(*map(split_clock, cells), strict=True)
    meanings = {date: spellings(date) for date in dict.fromkeys(dates)}
    if order is not None and not any(order in options for options in meanings.values()):
        order = None if all(_is_plain(options) for options in meanings.values()) else order
    orders = [order] if order else [*ORDERS, "ym"]
    wanted = {date for date, need in zip(dates, needed, strict=True) if need}
    # Rows without a value count too, but may hold a 30 February.
    wanted |= {date for date, options in meanings.items() if options}
    unread = {o: {d for d in wanted if meanings[d].get(o) is None} for o in orders}
    best = min(orders, key=lambda o: len(unread[o]))
    if unread[best]:
        row = next(row for row, date in enumerate(dates) if date in unread[best])
        how = f" in the order {best!r}" if meanings[dates[row]] else ""
        way_out = f"correct it, or {'change date_order' if order and how else NAME_THE_FORMAT}"
        raise RecordError(f"line {lines[row]}: {quoted(cells[row])} is not a date{how}; {way_out}")
    choices = {
        o: _days([meanings[date].get(o) for date in dates], last_year)
        for o in orders
        if not unread[o]
    }
    chosen = _settle(choices, cells, lines)
    days = choices[chosen]
    parts = [p for options in meanings.values() if (p := options.get(chosen))]
    if all(year < 100 and not day for year, _, day in parts) and _step_in_days(days) > 31:
        raise RecordError(
            f"line {lines[0]}: the date {quoted(cells[0])} has no year; add it, or if that is in "
            f"the next column, {NAME_THE_FORMAT}"
        )
    seconds, offsets, has_zone = np.array(clocks, dtype=np.int64).T
    if not as_written and 0 < seconds.max() < 86_400:
        known = ~np.isnat(days)
        times = days + seconds.astype("timedelta64[s]")
        local, doubt = local_midnights(times[known], offsets[known] if has_zone.any() else None)
        if local is not None:
            days[known], seconds = local, np.zeros_like(seconds)
        if doubt:
            way_out = "save plain dates, or pass date_format= without %z to read them as written"
            doubts.append(f"{doubt}. To settle it, {way_out}")
    return _stamp(days, seconds, offsets)


def _is_plain(options: dict[str, Parts]) -> bool:
    return len(set(options.values())) <= 1 and all(p[0] > 99 for p in options.values())


def _days(parts: list[Parts | None], last_year: int | None) -> Times:
    known = np.array([p is not None for p in parts])
    years, months, days = np.array([p for p in parts if p], dtype=np.int64).reshape(-1, 3).T
    short = years < 100
    if short.any():
        years[short] = _with_century(years[short], last_year or datetime.date.today().year)
    firsts = (12 * (years - 1970) + months - 1).astype("datetime64[M]").astype("datetime64[D]")
    result = np.full(len(parts), np.datetime64("NaT", "D"))
    result[known] = firsts + np.maximum(days - 1, 0).astype("timedelta64[D]")
    return result


def _with_century(years: NDArray[np.int64], last_year: int) -> NDArray[np.int64]:
    """Return the years in one run that ends as late as it can, but not after `last_year`."""
    latest = last_year - (last_year - years) % 100
    run = np.unwrap(years, period=100).astype(np.int64)
    if _is_sorted(latest):
        return latest
    if not _is_sorted(run):  # rows in no order: the record starts after its longest gap
        distinct = np.unique(years)
        start = distinct[np.diff(distinct, prepend=distinct[-1] - 100).argmax()]
        run = start + (years - start) % 100
    return np.asarray(run + (last_year - run.max()) // 100 * 100, dtype=np.int64)


def _is_sorted(values: NDArray[np.int64]) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _settle(choices: dict[str, Times], cells: Sequence[str], lines: Sequence[int]) -> str:
    """Return the one order of day, month and year that makes a record of the dates."""
    distinct = {days.tobytes(): order for order, days in reversed(choices.items())}
    orders = [order for order in choices if order in distinct.values()]
    # Read the wrong way round, a monthly record is twelve days of each January and little else.
    filled = {order: _share_filled(choices[order]) for order in orders}
    best = max(filled.values())
    if best > 0.5:
        orders = [order for order in orders if filled[order] > best / 3]
    if len(orders) == 1:
        return orders[0]
    if orders[1:] == ["ymd"] and any(map(str.isalpha, split_clock(cells[0])[0])):
        return orders[0]  # 01-Apr-05 ends with its year
    if orders[1:] == ["ymd"] and _step_in_days(choices["ymd"]) > 360 and filled[orders[0]] > 0.9:
        return orders[0]  # 13/02/20, 14/02/20 are days, and not a 20 February of each year
    if "ym" in orders and filled["ym"] > 0.9:
        return "ym"
    first, second = (choices[order].astype(np.int64) for order in orders[:2])
    row = int((first != second).argmax())
    ways = " or ".join(f"{choices[o][row]} (date_order={o!r})" for o in orders if o != "ym")
    raise RecordError(f"line {lines[row]}: {quoted(cells[row])} can be {ways}; pass one of those")


def _gaps(days: Times) -> NDArray[np.int64]:
    return np.diff(np.unique(days[~np.isnat(days)])).astype(np.int64)


def _step_in_days(days: Times) -> float:
    gaps = _gaps(days)
    return float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else 1.0


def _share_filled(days: Times) -> float:
    """Return the share of the periods from first to last that have a date."""
    gaps, step = _gaps(days), _step_in_days(days)
    usual = step in (1, 7) or 28 <= step <= 31 or step in (365, 366)
    return min(1.0, len(gaps) * step / gaps.sum()) if len(gaps) > 1 and usual else 0.4


def _stamp(days: Times, seconds: NDArray[np.int64], offsets: NDArray[np.int64]) -> Times:
    """Keep the time of day only in a sub-daily record; move months and years to their start."""
    known = ~np.isnat(days)
    dates = np.unique(days[known])
    # Standard time throughout, so that the hour repeated in autumn is two hours.
    times = days + (seconds - offsets + offsets[known].min()).astype("timedelta64[s]")
    gaps = np.diff(np.unique(times[known])).astype(np.int64)
    if len(gaps) and np.median(gaps) < 20 * 3600:
        return times
    months = days.astype("datetime64[M]")
    step = _step_in_days(days)
    one_a_month = len(np.unique(months[known])) == len(dates)
    if step >= 28 and one_a_month:
        days_after = dates + np.timedelta64(1, "D")
        at_year_end = (days_after == days_after.astype("datetime64[M]")).all()
        in_one_month = len(set(months[known].astype(np.int64) % 12)) == 1
        if in_one_month and at_year_end:
            days = months - np.timedelta64(11, "M")
        elif in_one_month or step <= 31 or at_year_end:
            days = months
    return days.astype("datetime64[s]")
