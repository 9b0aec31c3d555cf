"""Sum a record to the volumes of weeks, months or years."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dcc._checks import Array, warn
from dcc.fitting.units import DAY, Unit
from dcc.records.midnights import local_midnights

SEASONS = {"week": 52, "month": 12, "year": 1}
# Two dates this many steps apart, or more, have a gap between them. Closer ones are neighbours,
# as the uneven thirds of a month are.
_GAP = 1.5
_LONGEST_FIXED_STEP = 16 * DAY
_FIRST_MONDAY = 4 * DAY
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")


class Rows(NamedTuple):
    """A record's values, each with the interval that it covers, in seconds since 1970."""

    values: Array
    begins: Array
    ends: Array
    seconds: float = 0.0  # the record's step, if that is a fixed time
    months: int = 0  # or if it is whole months

    @property
    def step(self) -> str:
        if self.months:
            return {1: "monthly", 12: "annual"}.get(self.months, f"{self.months}-monthly")
        return f"in steps of {self.seconds / DAY:.3g} days"


def rows_of(record: Any) -> Rows:
    """Check a Series, and find from its dates what each value covers."""
    values, dates = _values_and_dates(record)
    if not isinstance(record.index, pd.PeriodIndex):  # a period says what it covers
        dates = _week_starts(_local_dates(dates))
    wall = dates.tz_localize(None)
    months = np.asarray((wall.year - 1970) * 12 + wall.month - 1)
    times = _seconds(wall)
    if np.diff(months).all() and np.median(np.diff(times)) > _LONGEST_FIXED_STEP:
        rows = _calendar_rows(values, months, bool(wall.is_month_end.all()))
    elif np.diff(times // DAY).all():
        rows = _fixed_rows(values, times // DAY * DAY)
    else:
        # Standard time all year, so that a change of the clocks is neither a gap nor a repeat.
        shift = min(date.utcoffset() for date in dates[:: len(dates) // 50 + 1]) if dates.tz else 0
        rows = _fixed_rows(values, _seconds(dates.tz_convert(None) + shift) if dates.tz else times)
    present = ~np.isnan(values)
    return rows._replace(
        values=values[present], begins=rows.begins[present], ends=rows.ends[present]
    )


def _values_and_dates(record: Any) -> tuple[Array, pd.DatetimeIndex]:
    if not isinstance(record, pd.Series):
        raise ValueError(
            f"record must be a pandas Series by date, not {type(record).__name__}; "
            "dcc.read_inflows(path) reads one from a file, and frame[name] takes one from a table"
        )
    if isinstance(record.index, pd.PeriodIndex):
        record = record.to_timestamp()
    elif record.index.inferred_type in ("date", "datetime"):
        record = record.set_axis(pd.to_datetime(record.index))
    if not isinstance(record.index, pd.DatetimeIndex) or record.index.hasnans:
        raise ValueError(
            "record must have a date for every value as its index; convert the index with "
            "pandas.to_datetime (with format='%Y' for years)"
        )
    if record.index.has_duplicates:
        twice = record.index[record.index.duplicated()][0]
        raise ValueError(f"record has {twice} twice; keep one value for each date")
    if record.count() < 2:
        raise ValueError(f"the record is too short to fit: it has {record.count()} values")
    record = record.sort_index()
    if pd.api.types.infer_dtype(record.dropna()) not in (
        "floating",
        "integer",
        "mixed-integer-float",
        "decimal",
    ):
        raise ValueError("record must hold numbers; convert it with pandas.to_numeric")
    values = record.to_numpy(dtype=float, na_value=np.nan)
    if np.isinf(values).any():
        raise ValueError(f"record is infinite on {record.index[np.isinf(values)][0]}; drop that")
    return values, record.index


def _local_dates(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    wall = dates.tz_localize(None)
    offsets = (_seconds(wall) - _seconds(dates.tz_convert(None))).astype(int) if dates.tz else None
    days, doubt = local_midnights(wall.to_numpy(), offsets)
    if doubt:
        way_out = "convert the record to its own zone with tz_convert, or index it by plain dates"
        warn(f"the record's {doubt}. To settle it, {way_out}")
    return dates if days is None else pd.DatetimeIndex(days)


def _week_starts(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Move weeks that pandas has labelled by their last day, as ``resample("W")`` does."""
    by_pandas = isinstance(dates.freq, pd.offsets.Week) and dates.freq.n == 1
    on_sundays = (dates.day_of_week == 6).all()
    if not (by_pandas or on_sundays):
        return dates
    at_end = by_pandas and on_sundays
    day, eve = (_WEEKDAYS[dates[0].day_of_week - back] for back in (0, 1))
    warn(
        f"each date of the record is taken for the {'last' if at_end else 'first'} day of its "
        "week. If it is the last, as after resample('W'), say so with "
        f"record.to_period('W-{day}'); if the first, with record.to_period('W-{eve}')"
    )
    return dates.tz_localize(None) - pd.Timedelta(days=6) if at_end else dates


def _seconds(dates: Any) -> Array:
    return np.asarray(dates).astype("datetime64[s]").astype(float)


def _month_starts(months: Any) -> Array:
    return _seconds(np.asarray(months).astype("datetime64[M]"))


def _month_of(time: float) -> int:
    return int(np.datetime64(int(time), "s").astype("datetime64[M]").astype(int))


def _calendar_rows(values: Array, months: Any, stamped_at_end: bool) -> Rows:
    apart = np.diff(months)
    step = int(np.gcd.reduce(apart, initial=12))
    if np.mean(apart == step) < 0.5:
        raise _irregular()
    first = months - (step - 1) * stamped_at_end
    return Rows(values, _month_starts(first), _month_starts(first + step), months=step)


def _fixed_rows(values: Array, times: Array) -> Rows:
    apart = np.diff(times)
    step = float(np.quantile(apart, 0.5, method="lower"))
    if not 0 < step <= _LONGEST_FIXED_STEP or np.mean(abs(apart - step) <= step / 7) < 0.5:
        raise _irregular()
    lengths = np.append(np.where(apart < _GAP * step, apart, step), step)
    if step > DAY and np.mean(apart < step / 2) > 0.1:
        raise _irregular()
    return Rows(values, times, times + lengths, seconds=step)


def _irregular() -> ValueError:
    return ValueError(
        "the record's dates have no regular step, so it is not clear what time a value covers; "
        "give one value a day, week, month or year"
    )


def period_volumes(rows: Rows, unit: Unit, step: str, first_month: int | None) -> pd.DataFrame:
    """Return every period that the record touches, by its first day: season, days and volume.

    The volume is NaN unless the record covers the whole period. Years begin in `first_month`.
    """
    edges = _edges(rows, step, first_month)
    # Cut time wherever a row or a period ends, so that each piece lies in one of each.
    cuts = np.unique(np.concatenate([edges, rows.begins, rows.ends]))
    row = np.searchsorted(rows.begins, cuts[:-1], side="right") - 1
    covered = (row >= 0) & (cuts[:-1] < rows.ends[row])
    row, lengths = row[covered], np.diff(cuts)[covered]
    period = np.searchsorted(edges, cuts[:-1][covered], side="right") - 1
    shares = lengths / (rows.ends - rows.begins)[row]
    volumes = np.bincount(period, _row_volumes(rows, unit)[row] * shares, len(edges) - 1)
    complete = np.bincount(period, lengths, len(edges) - 1) == np.diff(edges)
    dates = pd.DatetimeIndex(edges[:-1].astype("int64").astype("datetime64[s]"), name="date")
    return pd.DataFrame(
        {
            "season": _seasons(dates, step),
            "days": (np.diff(edges) / DAY).astype(int),
            "volume": np.where(complete, volumes, np.nan),
        },
        index=dates,
    )


def _row_volumes(rows: Rows, unit: Unit) -> Array:
    if unit.months and unit.months != rows.months:
        raise ValueError(
            f"unit is a volume a {'month' if unit.months == 1 else 'year'}, but the record is "
            f"{rows.step}; give a rate a second or a day, or the unit of one row's volume"
        )
    durations = (rows.ends - rows.begins) / unit.seconds if unit.seconds else 1.0
    return np.asarray(rows.values * unit.size * durations)


def _edges(rows: Rows, step: str, first_month: int | None) -> Array:
    months = {"week": 0, "month": 1, "year": 12}[step]
    if rows.months > months or (step == "week" and rows.seconds > 7 * DAY):
        fits = "year" if rows.months > 1 else "month"
        raise ValueError(
            f"the record is {rows.step}, too coarse for step={step!r}: it does not tell how the "
            f"flow varies within a row. Use step={fits!r}, or a finer record"
        )
    begin, end = rows.begins[0], rows.ends[-1]
    if step == "week":
        return _week_edges(rows)
    first, last = _month_of(begin), _month_of(end - 1)
    own = first % rows.months if rows.months else 0
    opening = own if first_month is None else first_month - 1
    if rows.months and opening % rows.months != own:
        raise ValueError(
            f"the record is {rows.step} from month {own + 1}, so it cannot be summed to years "
            f"from month {first_month}; leave out start"
        )
    return _month_starts(np.arange(first - (first - opening) % months, last + months + 1, months))


def _week_edges(rows: Rows) -> Array:
    week = 7 * DAY
    if rows.seconds < week:
        first = rows.begins[0] - (rows.begins[0] - _FIRST_MONDAY) % week
        return np.arange(first, rows.ends[-1] + week, week)
    # A weekly record keeps its own weeks: sharing them out would smooth the flow.
    known = np.union1d(rows.begins, rows.ends)
    counts = np.maximum(np.rint(np.diff(known) / week), 1).astype(int)
    starts = [time + week * np.arange(n) for time, n in zip(known[:-1], counts, strict=True)]
    return np.concatenate([*starts, known[-1:]])


def _seasons(dates: pd.DatetimeIndex, step: str) -> Any:
    if step == "week":
        middles = dates + pd.Timedelta(days=3)
        return np.minimum(middles.isocalendar().week.to_numpy(dtype=int), SEASONS["week"])
    return np.asarray(dates.month, dtype=int) if step == "month" else np.ones(len(dates), int)
