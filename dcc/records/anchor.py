"""Find the column that dates the rows of a sheet, before anything is known of its table."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from dcc.records.date_format import DateFormat
from dcc.records.errors import NAME_THE_FORMAT, NoRecord, quoted
from dcc.records.file import Rows, cell_at
from dcc.records.numbers import has_digit, is_number, whole
from dcc.records.spelling import from_serial, is_year_span, spellings, split_clock, year_of
from dcc.records.words import SUMMARIES, fold, meaning, time_part, words


def _is_written_date(cell: str) -> bool:
    return not is_number(cell) and bool(spellings(split_clock(cell)[0]))


def _is_date_in_digits(cell: str) -> bool:
    is_digits = re.fullmatch(r"\d{6,14}|(19|20)\d\d\.\d\d", digits := in_digits(cell))
    return bool(is_digits and spellings(split_clock(digits)[0]))


def in_digits(cell: str) -> str:
    """Return ``19900131.0``, as a column of floats holds it, without its decimals."""
    return re.sub(r"(?<=\d{6})[.,]0+$", "", cell)


# From the plainest sign of a date to the weakest.
KINDS: dict[str, Callable[[str], bool]] = {
    "date": _is_written_date,
    "year": lambda cell: year_of(cell) is not None,
    "digits": _is_date_in_digits,
    "serial": lambda cell: from_serial(cell) is not None,
    "short year": lambda cell: len(cell) <= 2 and whole(cell) is not None,
}
_FIRST_COLUMNS = 20  # dates stand among these, or at the far end
_DAY_AND_CLOCK = DateFormat("%Y%m%d %H%M")
_HEADINGS = {
    "date": ("date", "time", "day", "month"),
    "year": ("year", "date", "time"),
    "digits": ("date", "time", "day", "month"),
    "serial": ("date", "time", "day", "month"),
    "short year": ("year",),
}


def _is_remark(row: list[str]) -> bool:
    """Tell whether a row is like ``Source: agency, 2021``, whose number dates nothing."""
    is_labelled = re.match(r"[^\W\d][\w ]*:( |$)|(?i:total|sum|mean)$", row[0])
    return bool(is_labelled) and any(map(has_digit, row))


class Anchor(NamedTuple):
    """A column of dates or years, and which of `KINDS` it holds."""

    column: int
    kind: str
    date_format: DateFormat | None = None

    def holds(self, row: list[str]) -> bool:
        """Tell whether `row` is dated."""
        cell = cell_at(row, self.column)
        if self.column and _is_remark(row):
            return False
        if self.date_format:
            return self.date_format.read(row, self.column) is not None
        if self.kind == "date" and re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
            return True  # the usual case, at a tenth of the cost
        if self.kind == "year" and fold(cell_at(row, self.column + 1)) in SUMMARIES:
            return False  # a year's total among its months
        return KINDS[self.kind](cell)


def find_anchor(rows: Rows, date_format: DateFormat | None) -> Anchor:
    """Return the column that most plainly holds the dates or years of the most rows."""
    rows = [row for row in rows if len(row) > 1 and not _is_remark(row)]
    middle = max(len(rows) // 2, 150)
    sample = rows[:150] + rows[middle : middle + 150]
    found: list[tuple[Anchor, int, bool]] = []
    width = max(map(len, sample), default=0)
    columns = [at for at in range(width) if at < _FIRST_COLUMNS or at >= width - 3]
    if date_format:
        anchors = [Anchor(column, "date", date_format) for column in columns]
        counts = [sum(map(anchor.holds, sample)) for anchor in anchors]
        if not any(counts):
            example = f", such as {quoted(sample[len(sample) // 2])}," if sample else ""
            raise NoRecord(f"no row{example} has a date that fits date_format; correct that")
        return next(a for a, n in zip(anchors, counts, strict=True) if n >= max(counts) / 2)
    for column in columns:
        cells = [cell for row in sample if (cell := cell_at(row, column))]
        for kind, test in KINDS.items():
            hits = [at for at, cell in enumerate(cells) if test(cell)]
            dated = [cells[at] for at in hits]
            if not hits:
                continue
            above = cells[max(hits[0] - 4, 0) : hits[0]]
            named = any(time_part(cell) in _HEADINGS[kind] for cell in above)
            if kind == "date":
                plausible = sum(map(is_year_span, dated)) < len(dated) or len(dated) == 1
                if found and above and {"peak", "max", "min"} & set(words(above[-1])):
                    continue  # the day of a year's flood does not date its mean
            else:
                numbers = sum(map(is_number, cells[hits[0] :]))
                a_flow = bool(above) and meaning(above[-1]) is not None
                plausible = len(hits) >= 0.8 * numbers and (
                    named or (not a_flow and _runs_like_time(kind, dated))
                )
            if kind == "serial":  # 0700 is a time of day, and 1990.083 a fraction of a year
                plausible = plausible and max(map(_leading_number, dated)) > 2400
            if plausible:
                found.append((Anchor(column, kind), len(hits), named or len(set(dated)) > 1))
    found = [item for item in found if item[2]] or found
    if not found:
        # Under no heading, a date that repeats is no sign of time until its clock is read too.
        clocked = [row for row in sample if re.search(r"\b\d{8} \d{4} ", " ".join(row))]
        if 2 * sum(map(_DAY_AND_CLOCK.dates, clocked)) > len(sample):
            return find_anchor(rows, _DAY_AND_CLOCK)
        raise NoRecord(
            "found no table with dates and numbers; a record needs a date such as 1990-01-31, "
            f"or a year, beside each flow. If it has them, {NAME_THE_FORMAT}"
        )
    most = max(count for _, count, _ in found)
    # A year written once for its twelve months is rarer than any other anchor.
    common = [a for a, count, _ in found if count >= most * (0.05 if a.kind == "year" else 0.5)]
    return min(common, key=lambda anchor: list(KINDS).index(anchor.kind))


def _leading_number(cell: str) -> float:
    return float(re.sub(r"[^0-9].*", "", cell) or 0)


def _runs_like_time(kind: str, cells: list[str]) -> bool:
    """Tell whether numbers with no heading to vouch for them advance as dates do."""
    if kind == "short year" or len(cells) < 2:
        return False
    if kind == "year":
        values = [float(year_of(cell) or 0) for cell in cells]
    else:
        values = [_leading_number(cell) for cell in cells]
    steps = [abs(after - before) for before, after in pairwise(values)]
    if kind == "year":
        return median(values) > 1700 and sum(step <= 1 for step in steps) >= 0.7 * len(steps)
    if kind == "serial":
        usual = sum(step in (1, 7, 28, 29, 30, 31) for step in steps)
        return min(values) > 3000 and usual >= 0.8 * len(steps)
    is_whole = all(in_digits(cell).isdigit() for cell in cells)
    return is_whole and median(steps) > 0 and (len(cells[0]) > 6 or median(steps) == 1)
