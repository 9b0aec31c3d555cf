"""Find the headings of a table, and give each column a name."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from itertools import zip_longest

from dcc.records.anchor import KINDS, Anchor
from dcc.records.errors import NAME_THE_HEADER, RecordError, quoted
from dcc.records.file import Rows, cell_at
from dcc.records.numbers import has_digit, is_number
from dcc.records.spelling import year_of
from dcc.records.split import is_comment
from dcc.records.words import MONTHS, fold, is_label, meaning, time_part


def names_time(row: list[str], anchor: Anchor) -> bool:
    """Tell whether a row has a heading such as "date" or "year" over the dates."""
    return time_part(cell_at(row, anchor.column)) is not None


def find_header(
    above: Rows, data: Rows, anchor: Anchor, separator: str | None, header_row: int | None
) -> tuple[list[str], Rows]:
    """Return the headings, and the other header rows, which may add a unit or a name."""
    width = Counter(map(len, data)).most_common(1)[0][0]
    if header_row:
        header = _over_row_names(_uncommented(above[header_row - 1], separator), width, anchor)
        others = above[header_row:][:5]
    elif header_row is None and (rows := _header_rows(above, data, width, anchor, separator)[:5]):
        header, others = _choose_header(rows, width, anchor)
    else:
        return [], []
    if separator == " " and len(header) > max(map(len, data)):
        header = _fit_words(header, width)
    return header, others


def _choose_header(rows: Rows, width: int, anchor: Anchor) -> tuple[list[str], Rows]:
    """Choose among `rows`, which run from the table upwards."""
    named = [row for row in rows if names_time(row, anchor)]
    months = [row for row in rows if sum(fold(cell) in MONTHS for cell in row) > 2]
    header = (months or [row for row in named if not _is_units(row)] or rows)[0]
    if _is_units(header) and len(rows) > 1:
        header = rows[1]
    place = rows.index(header)
    below, over = rows[:place], rows[place + 1 :]
    rest = [cell for cell in header if not time_part(cell)]
    if over and _is_units(rest) and (len(rest) > 1 or len(header) < width):
        # This row heads only the dates, and the flows have their names stacked above it.
        stacks = zip_longest(*reversed(over), header, fillvalue="")
        return [s[-1] if time_part(s[-1]) else joined(s) for s in stacks], [*below, header, *over]
    return header, below + (over[:1] if width > 2 else [])


def joined(cells: Iterable[str]) -> str:
    """Return the cells of one column of a header as one text."""
    return " ".join(filter(None, cells))


def _uncommented(row: list[str], separator: str | None) -> list[str]:
    if not is_comment(row[0]):
        return row
    first = row[0].lstrip("#/% ")
    return row[1:] if separator == " " and not first else [first, *row[1:]]


def _over_row_names(row: list[str], width: int, anchor: Anchor) -> list[str]:
    """Add the blank heading that R leaves out over its row names."""
    is_short = len(row) == width - 1 and (
        (anchor.column == 1 and time_part(row[0]))
        or (anchor.column == 0 and meaning(row[0]) and width == 2 and " " not in row[0])
    )
    return ["", *row] if is_short else row


def _header_rows(
    above: Rows, data: Rows, width: int, anchor: Anchor, separator: str | None
) -> Rows:
    """Return the rows that may be headings, from the table upwards."""
    found: Rows = []
    for row in reversed([row for row in above if any(row)][-12:]):
        if all(re.fullmatch(r"[-=_+:* ]*|\d+[sdn]", cell) for cell in row):
            continue  # a rule, or a row of column widths and types
        if is_comment(row[0]):
            row = _uncommented(row, separator)
            if len(row) == width and names_time(row, anchor) and not found:
                found.append(row)
            continue
        row = _over_row_names(row, width, anchor)
        is_metadata = row[0].endswith(":") or any(map(KINDS["date"], row[:3]))
        is_title = not any(row[1:])
        is_short = any(map(is_number, data[0][len(row) :]))
        if names_time(row, anchor):
            is_header = not is_title and not (is_metadata and has_digit("".join(row)))
        else:
            is_prose = separator == " " and _is_prose(row, data)
            is_header = not (is_metadata or is_title or is_short or is_prose)
        if is_header:
            found.append(row)
        elif found or is_metadata:
            break
    return found


def _is_prose(row: list[str], data: Rows) -> bool:
    """Tell a title that spaces have cut into words from the headings of `data`."""
    flows = [at for at, word in enumerate(row) if meaning(word) == "flow"]
    for at in flows:
        cells = {cell for line in data[:200] if is_number(cell := cell_at(line, at))}
        if len(cells) < 2 or all(len(cell) == 2 or year_of(cell) for cell in cells):
            return True
    return len(row) not in set(map(len, data)) and not _is_units(row)


def _is_units(row: list[str]) -> bool:
    unit = r"|-|[(\[].*[)\]]|units?|date|[ymd]{2,4}([-./][ymd]{2,4})*|cfs|cms|t?af|\S{1,4}/[sd]"
    return all(re.fullmatch(unit, fold(cell)) for cell in row)


def _fit_words(header: list[str], width: int) -> list[str]:
    """Share the words of a header with single spaces among fewer columns, where that is plain."""
    if time_part(header[1]) == "time":  # the time of day has joined its date
        header = [header[0], *header[2:]]
    if width == 2:
        return [header[0], " ".join(header[1:])]
    return header if len(header) <= width + 1 and not any(map(meaning, header[width:])) else []


def refuse_split_numbers(header: list[str], data: Rows, body: list[int], separator: str) -> None:
    """Refuse ``1990-01-31,12,5`` under two headings: its 12 is not the value."""
    width = max(at for at, name in enumerate(header) if name) + 1
    usual = [row for row in data[:1000] if len(row) <= len(header)]
    # The second half of a split number lands past the headings, or among the flags.
    places = [width] + [
        at
        for at in range(1, width)
        if is_label(header[at])
        and meaning(header[at - 1]) == "flow"
        and not any(is_number(cell_at(row, at)) for row in usual)
    ]
    pattern = r"-?\d+,\d[\d.]*" if separator == "," else r"-?\d{1,3} \d{3}([.,]\d*)?"
    for row, line in zip(data, body, strict=True):
        for at in places if len(row) > len(header) and (usual or row[-1]) else ():
            if re.fullmatch(pattern, number := separator.join(row[at - 1 : at + 1])):
                raise RecordError(
                    f"line {line + 1} has more numbers than there are headings, as if "
                    f"{quoted(number)} were one; put such numbers in quotes, separate the columns "
                    f"by semicolons, add the heading, or {NAME_THE_HEADER}"
                )


def unique_names(header: list[str], captions: list[str]) -> list[str]:
    """Return a name of its own for each column."""
    counts = Counter(header)
    names = [
        f"{name} {caption}".strip() if counts[name] > 1 or not name else name
        for name, caption in zip(header, captions, strict=True)
    ]
    counts = Counter(names)
    return [
        f"column {at}" if not name else f"{name} (column {at})" if counts[name] > 1 else name
        for at, name in enumerate(names, 1)
    ]
