"""Split the text of a record into rows of cells, by whichever separator makes a table of it."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise

from dcc.records.date_format import DateFormat
from dcc.records.errors import RecordError
from dcc.records.file import Rows, Sheet, check_size
from dcc.records.numbers import is_number
from dcc.records.spelling import is_clock, spellings, split_clock, year_of
from dcc.records.words import MONTHS, fold

SEPARATORS = ("\t", ";", "|", ",", " ")

_LONGEST_LINE = 100_000
_BROKEN_CELL = re.compile(r'(?<![^\n,;\t])"[^"\n]{1,200}(?:\n[^"\n]{0,200}){1,3}"(?![^\n,;\t])')
_SPREADSHEET_ERROR = re.compile(r"#{5}|#N/A|#[A-Z]+!")
_SPACED_CELL = re.compile(r'"[^"]*"|\S+(?: [(\[][^()\[\]]{1,30}[)\]])?')


def split_text(text: str, date_format: DateFormat | None) -> Sheet:
    """Return a row of cells for each line of `text`."""
    check_size(rows=text.count("\n"))
    lines = []
    for line in _BROKEN_CELL.sub(_mend, text).split("\n"):
        lines += [line, *[""] * line.count("\u2028")]  # so that each line keeps its number
    if max(map(len, lines)) > _LONGEST_LINE:
        raise RecordError(f"a line is over the limit of {_LONGEST_LINE:,} characters")
    filled = [line for line in lines if line.strip() and not is_comment(line)]
    sample = filled[:: len(filled) // 200 + 1]
    if sum(bool(re.fullmatch(r'"([^"]|"")*"[,;]*', line)) for line in sample) > 0.8 * len(sample):
        # A spreadsheet has held each line in one cell, and saved it in quotes.
        lines, sample = (
            [_split(line.rstrip(";"), ",")[0] for line in part] for part in (lines, sample)
        )
    is_data = date_format.dates if date_format else _is_data
    scores = {mark: sum(is_data(_split(line, mark)) for line in sample) for mark in SEPARATORS}
    if not any(scores.values()):  # dates without values, perhaps: let the refusal say so
        scores = {mark: sum(mark in line for line in sample) for mark in SEPARATORS}
    separator = next(mark for mark in SEPARATORS if scores[mark] >= 0.6 * max(scores.values()))
    if separator == " ":
        check_size(cells=sum(len(line.split()) for line in lines))
        rows = _split_at_spaces(lines, is_data)
    else:
        check_size(cells=text.count(separator) + len(lines))
        rows = [_split(line, separator) for line in lines]
    check_size(columns=max(map(len, rows)))
    return Sheet(rows, separator, [])


def is_comment(line: str) -> bool:
    """Tell whether a line, or its first cell, starts a comment."""
    return line.lstrip().startswith(("#", "//", "%")) and not _SPREADSHEET_ERROR.match(line)


def _mend(match: re.Match[str]) -> str:
    """Put a quoted cell on one line, unless its quotes are stray ones around rows of data."""
    cell, *rest = match[0].split("\n")
    if any(_is_data(_split(line, mark)) for line in rest for mark in ",;\t"):
        return match[0]
    # Line separators stand in for the breaks: to `str.split` they are spaces.
    return "\u2028".join([cell, *rest])


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [_tidy(line[start:end]) for start, end in _spans(line)]
    if '"' in line and line.count('"') % 2 == 0:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [_tidy(cell) for cell in cells]


@lru_cache(maxsize=65_536)  # also lets repeated cells share their memory
def _tidy(cell: str) -> str:
    cell = " ".join(cell.replace("\u200b", "").split())
    if cell.startswith(('"', "'", '="')):  # quotes that keep a spreadsheet from converting it
        inner = cell.removeprefix("=")
        return inner[1:].removesuffix(inner[0]).strip()
    return cell


def _is_data(cells: list[str]) -> bool:
    """Tell whether a row has a number and, in another cell, a date or a number."""
    numbers = 0
    for cell in cells[:40]:
        numbers += is_number(cell) or bool(spellings(split_clock(cell)[0]))
        if numbers == 2:
            return True
    return False


def _spans(line: str) -> list[tuple[int, int]]:
    """Return where each cell of a line lies, keeping ``1 Jan 1990 09:00 AM`` in one piece."""
    spans = [match.span() for match in _SPACED_CELL.finditer(line)]
    cells = [line[start:end] for start, end in spans[:8]]
    for first, cell in enumerate(cells):
        if fold(cell).rstrip(".,") not in MONTHS or (first and year_of(cells[first - 1])):
            continue
        for start, end in (first - 1, first + 1), (first, first + 2), (first, first + 1):
            if start >= 0 and end < len(cells) - 1 and re.fullmatch(r"\d{4}", cells[end]):
                date = " ".join(cells[start : end + 1])
                if not re.match(r"\d{3}", date) and spellings(date):
                    spans[start : end + 1] = [(spans[start][0], spans[end][1])]
                    break
        break
    for at in range(min(len(spans), 8) - 1, 0, -1):
        cell = line[slice(*spans[at])]
        if cell.upper() in ("AM", "PM") or (":" in cell and is_clock(cell)):
            spans[at - 1 : at + 1] = [(spans[at - 1][0], spans[at][1])]
    return spans


def _split_at_spaces(lines: list[str], is_data: Callable[[list[str]], bool]) -> Rows:
    """Split at runs of spaces; in a short row, the layout tells which cells are blank."""
    lines = [line.expandtabs() for line in lines]
    rows = [_split(line, " ") for line in lines]
    data = [at for at, row in enumerate(rows) if is_data(row) and not is_comment(lines[at])]
    if not data:
        return rows
    widths = Counter(
        max(place for place, cell in enumerate(rows[at]) if place < 2 or is_number(cell)) + 1
        for at in data
    )
    width = max(w for w, count in widths.items() if count >= 0.05 * len(data))
    full = [at for at in data if len(rows[at]) >= width]
    layouts = [_spans(lines[at])[:width] for at in full[:: len(full) // 200 + 1]]
    places = [(min(s for s, _ in c), max(e for _, e in c)) for c in zip(*layouts, strict=True)]
    aligned = all(left[1] < right[0] for left, right in pairwise(places))
    for at in data:
        if len(rows[at]) >= width or not full[0] - 1 <= at <= full[-1] + 1:
            continue
        cells = _by_place(lines[at], places) if aligned else None
        if cells is None and full[0] < at < full[-1]:
            raise RecordError(
                f"line {at + 1} has {len(rows[at])} cells where others have {width}, and spaces "
                "do not show which is blank; write NA in its place"
            )
        rows[at] = cells or rows[at]
    for at in range(max(data[0] - 6, 0), data[0]):  # headings may have single spaces inside
        wide = re.split(r"\s{2,}", lines[at].strip())
        if len(rows[at]) > len(wide) >= width:
            rows[at] = [_tidy(cell) for cell in wide]
        elif aligned and 1 < len(wide) < width and not lines[at][: places[0][1]].strip():
            rows[at] = _by_place(lines[at], places) or rows[at]  # none stands over the dates
    return rows


def _by_place(line: str, places: list[tuple[int, int]]) -> list[str] | None:
    cells = [""] * len(places)
    for start, end in _spans(line):
        under = [at for at, (left, right) in enumerate(places) if start < right and end > left]
        if len(under) == 1 and not cells[under[0]]:
            cells[under[0]] = _tidy(line[start:end])
        elif start < places[-1][1]:
            return None
    return cells
