"""Find the table among a sheet's titles, metadata, headings and footnotes."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass, replace
from itertools import zip_longest

from dcc.records.anchor import Anchor, find_anchor
from dcc.records.date_format import DateFormat
from dcc.records.errors import (
    NAME_THE_FORMAT,
    NAME_THE_HEADER,
    NoRecord,
    RecordError,
    listed,
    quoted,
)
from dcc.records.file import Rows, Sheet, cell_at, check_size
from dcc.records.header import find_header, joined, names_time, refuse_split_numbers, unique_names
from dcc.records.numbers import has_digit, is_number, whole
from dcc.records.spelling import ORDERS, spellings, split_clock, year_of
from dcc.records.split import is_comment
from dcc.records.words import MONTHS, SUMMARIES, fold, meaning, words

_MOST_METADATA_ROWS = 10


@dataclass(frozen=True)
class Table:
    """The dated rows of a sheet, by column, and the text that describes them."""

    names: list[str]
    captions: list[list[str]]  # for each column, its cells in the other header rows
    columns: list[list[str]]
    lines: list[int]
    notes: Rows  # all that stands above
    anchor: Anchor
    has_header: bool
    doubts: list[str]  # the sheet's own list, to which each step of the reading may add

    def find(self, name: str | int, argument: str) -> int:
        """Return the place of the column with this name, or with this number from 1."""
        place = find_name(self.names, name)
        if place is not None:
            return place
        over = [at for at, cells in enumerate(self.captions) if fold(str(name)) in map(fold, cells)]
        if len(over) != 1:
            raise NoRecord(
                f"there is no column {quoted(name)}; {argument} takes one of {listed(self.names)}. "
                f"If those are not the headings, {NAME_THE_HEADER}"
            )
        return over[0]

    def select(self, rows: list[int]) -> Table:
        """Return the table with these rows only."""
        columns = [[column[row] for row in rows] for column in self.columns]
        return replace(self, columns=columns, lines=[self.lines[row] for row in rows])


def find_name(names: list[str], name: str | int) -> int | None:
    """Return the place of `name`, forgiving case and spacing, or of a number from 1."""
    text = " ".join(str(name).split())
    for same in (str, fold):
        places = [place for place, other in enumerate(names) if same(other) == same(text)]
        if len(places) == 1:
            return places[0]
    number = whole(re.sub(r".*\(column (\d+)\)$", r"\1", text))
    return number - 1 if number and number <= len(names) else None


def find_table(sheet: Sheet, header_row: int | None, date_format: DateFormat | None) -> Table:
    """Return the one table of dated rows."""
    rows = _with_years_down(sheet.rows)
    content = {at: row for at, row in enumerate(rows) if any(row) and not is_comment(row[0])}
    if header_row:
        content = {at: row for at, row in content.items() if at >= header_row}
        if not content or not any(rows[header_row - 1]):
            raise NoRecord(f"header_row is {header_row}, but that line is blank or has no table")
    anchor = find_anchor(list(content.values()), date_format)
    if header_row and anchor.holds(rows[header_row - 1]):
        raise NoRecord(f"header_row is {header_row}, but that line has a date; for none, pass 0")
    if anchor.kind == "year":
        _fill_years(content, anchor)
    body = _body(content, anchor, below_header=bool(header_row))
    notes, data = rows[: body[0]], [rows[at] for at in body]
    width = max(map(len, data))
    check_size(cells=width * len(data))
    header, others = find_header(notes, data, anchor, sheet.separator, header_row)
    if sheet.separator in (",", " ") and any(header):
        refuse_split_numbers(header, data, body, sheet.separator)
    places = range(max(width, len(header)))
    columns = [[cell_at(row, at) for row in data] for at in places]
    captions = [[cell_at(row, at) for row in others] for at in places]
    names = unique_names([cell_at(header, at) for at in places], list(map(joined, captions)))
    lines = [at + 1 for at in body]
    return Table(names, captions, columns, lines, notes, anchor, any(header), sheet.doubts)


def _with_years_down(rows: Rows) -> Rows:
    """Turn a table with a year a column and a month a row on its side."""
    for at, row in enumerate(rows[:100]):
        if len(row) > 1 and year_of(row[1]) and not has_digit(row[0]):
            below = [other for other in rows[at + 1 : at + 40] if any(other)]
            months = [other for other in below if fold(other[0]).rstrip(".") in MONTHS]
            years = [year for cell in row[1:] if (year := year_of(cell))]
            in_a_run = max(years) - min(years) < 2 * len(years)
            if len(months) == 12 and in_a_run and fold(row[0]) not in MONTHS:
                turned = zip_longest(["year", *row[1:]], *months, fillvalue="")
                return rows[:at] + [list(cells) for cells in turned]
    return rows


def _fill_years(content: dict[int, list[str]], anchor: Anchor) -> None:
    """Repeat a year that is written only beside its first month, as merged cells leave it."""
    year, at = "", anchor.column
    for row in content.values():
        if len(row) > at + 2:
            is_month = fold(row[at + 1]) in MONTHS or 1 <= (whole(row[at + 1]) or 0) <= 12
            if not row[at] and is_month:
                row[at] = year
            year = row[at] if is_month and anchor.holds(row) else ""


def _body(content: dict[int, list[str]], anchor: Anchor, *, below_header: bool) -> list[int]:
    """Return the places of the table's rows, refusing to skip one that holds a value."""
    blocks: list[list[int]] = []
    before: list[list[int]] = [[]]  # the undated rows before each block, and after the last
    for at, row in content.items():
        if not anchor.holds(row):
            before[-1].append(at)
            continue
        if before[-1] or not blocks:
            blocks.append([])
            before.append([])
        blocks[-1].append(at)
    if not blocks:
        raise NoRecord(f"found dates only in titles and remarks; {NAME_THE_FORMAT}")
    main = max(range(len(blocks)), key=lambda block: (len(blocks[block]), block))
    sample = [content[at] for at in blocks[main][:: len(blocks[main]) // 50 + 1]]
    numeric = {at for row in sample for at, cell in enumerate(row) if is_number(cell)}
    numeric.discard(anchor.column)

    def headings(block: int) -> Rows:
        rows = (content[at] for at in before[block][-4:])
        return [row for row in rows if _is_heading(row, anchor, numeric)]

    def is_metadata(block: int) -> bool:
        """Tell a few dated lines above the table from its first rows before a remark."""
        over, under = headings(block), headings(block + 1)
        # If there are no headings further down, those over these rows are the table's.
        titled = any(
            names_time(row, anchor) and (meaning(" ".join(row)) or not under) for row in over
        )
        following = [at for later in blocks[block + 1 : block + 3] for at in later[:2]]
        around = [content[at][anchor.column] for at in blocks[block][-1:] + following[:2]]
        has_value = any(is_number(cell_at(content[blocks[block][-1]], at)) for at in numeric)
        runs_on = has_value and _evenly_spaced(around)
        if len(blocks[block]) > _MOST_METADATA_ROWS or titled or runs_on:
            return False
        if under:
            return under[-1:] != over[-1:]
        shapes = {re.sub(r"\d+", "0", content[blocks[b][0]][anchor.column]) for b in (block, main)}
        return len(shapes) > 1 or any(content[at][0].endswith(":") for at in before[block + 1])

    last = main
    first = next((block for block in range(main) if below_header or not is_metadata(block)), main)
    for block in range(first + 1, len(blocks)):
        new = [row for row in headings(block) if names_time(row, anchor)]
        if new and new[-1] not in headings(first):
            if block > main and sum(map(len, blocks[block:])) <= _MOST_METADATA_ROWS:
                break
            raise RecordError(
                f"a second table with other headings starts at line {blocks[block][0] + 1}; "
                f"keep one table in a file or sheet, or for the last, {NAME_THE_HEADER}"
            )
        last = block
    inside = {at for block in range(first + 1, last + 1) for at in before[block]}
    edges = before[first][-1:] + before[last + 1][:1]
    for at in sorted(inside.union(edges)):
        _refuse_undated(content[at], at, anchor, numeric, at_edge=at not in inside)
    return [at for block in blocks[first : last + 1] for at in block]


def _evenly_spaced(cells: list[str]) -> bool:
    """Tell whether three dates or years follow one another at about the same step."""
    readings = [spellings(split_clock(cell)[0]) or spellings(f"{cell}-01") for cell in cells]
    for order in ORDERS:
        if len(readings) == 3 and all(order in options for options in readings):
            a, b, c = (
                datetime.date(y if y > 99 else 2000 + y, m, d or 1)
                for y, m, d in (r[order] for r in readings)
            )
            if a != b != c and 0.8 < (b - a) / (c - b) < 1.25:
                return True
    return False


def _is_heading(row: list[str], anchor: Anchor, numeric: set[int]) -> bool:
    cells = [cell_at(row, at) for at in numeric]
    if names_time(row, anchor):
        return any(cells) and not has_digit(cell_at(row, anchor.column))
    titled = any(cell and not is_number(cell) for cell in cells)
    return titled and meaning(" ".join(cells)) is not None


def _refuse_undated(
    row: list[str], at: int, anchor: Anchor, numeric: set[int], *, at_edge: bool
) -> None:
    date = cell_at(row, anchor.column)
    is_summary = any(SUMMARIES.intersection(words(cell)) for cell in row[: anchor.column + 2])
    if is_summary or names_time(row, anchor) or re.fullmatch(r"\d{4} ?[-–] ?\d{4}", date):
        return
    mistyped = len(re.findall(r"\d", date)) >= 3 and sum(map(str.isalpha, date)) <= 9
    mistyped |= date.startswith("#")  # what a spreadsheet shows for a date that it cannot
    if any(is_number(cell_at(row, place)) for place in numeric) and (mistyped or not at_edge):
        if re.fullmatch(r"[\d./-]{8,10}", date) and all(
            re.fullmatch(r"-9{3,}[.,]?[09]*|\D*", cell_at(row, place)) for place in numeric
        ):
            return  # a 30 February, to give every month 31 rows
        what = f"{quoted(date)} is not a date" if date else "there is a value but no date"
        raise RecordError(
            f"line {at + 1}: {what}; correct it or remove the line. If it is above the headings, "
            f"{NAME_THE_HEADER}; if all dates are like it, {NAME_THE_FORMAT}"
        )
    if re.match(r"\d+[-./]\w+[-./]\d+( [\d:]+(?=[,;|]))? ?[,;| ] ?-?\d[\d.,]*($|[,;|])", row[0]):
        raise RecordError(f"line {at + 1} has another separator than the rest; correct it")
