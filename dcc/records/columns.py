"""Choose the rows and the column of a table that hold one series of flows."""

from __future__ import annotations

import re
from collections.abc import Mapping

from dcc.records.errors import NAME_THE_HEADER, NoRecord, RecordError, listed, quoted
from dcc.records.header import joined
from dcc.records.numbers import has_digit, is_number, whole
from dcc.records.table import Table
from dcc.records.words import (
    QUANTITY_KEYS,
    SERIES_KEYS,
    fold,
    is_label,
    meaning,
    names_flow,
    names_outflow,
    time_part,
    words,
)

_KEYS = SERIES_KEYS | QUANTITY_KEYS


def select_rows(table: Table, where: Mapping[str | int, object]) -> Table:
    """Keep the rows that have the given value in each given column."""
    for name, wanted in where.items():
        cells = table.columns[table.find(name, "where")]
        text = " ".join(str(wanted).split())
        same = {cell for cell in set(cells) if cell == text} or {
            cell  # YAML turns the code 01434000 into a number
            for cell in set(cells)
            if fold(cell) == fold(text) or (whole(cell) is not None and whole(cell) == whole(text))
        }
        if not same:
            raise NoRecord(
                f"no row has {quoted(wanted)} under {quoted(name)}; "
                f"where takes one of {listed(dict.fromkeys(cells))}"
            )
        table = table.select([row for row, cell in enumerate(cells) if cell in same])
    return table


def ask_for_rows(table: Table, place: int) -> RecordError:
    """Return the refusal of a table that holds several series, told apart by one column."""
    name, values = table.names[place], list(dict.fromkeys(filter(None, table.columns[place])))
    return RecordError(
        f"the rows hold several series: {quoted(name)} is {listed(values)}; "
        f"choose one, as in where={{{quoted(name)}: {quoted(values[0])}}}"
    )


def refuse_mixed_rows(table: Table, used: set[int]) -> None:
    """Refuse rows from several stations, or of several quantities, even if no date repeats."""
    for place, name in enumerate(table.names):
        found = set(words(name))
        is_key = (found & _KEYS or found == {"id"}) and not re.search(r"\d", name)
        if is_key and place not in used and not meaning(name):
            values = set(table.columns[place]) - {""}
            if 1 < len(values) <= len(table.lines) / 2 and (
                is_label(name) or not all(map(is_number, values))
            ):
                raise ask_for_rows(table, place)


def flow_column(table: Table, used: set[int], column: str | int | None, chosen: set[str]) -> int:
    """Return the place of the flows. `used` hold the dates; `chosen` were named in `where`."""
    numeric = [p for p, cells in enumerate(table.columns) if p not in used and _is_numeric(cells)]
    if column is not None:
        place = table.find(column, "column")
        if place in used or not any(map(has_digit, table.columns[place])):
            what = "dates" if place in used else "no numbers"
            others = listed(table.names[p] for p in numeric)
            raise NoRecord(
                f"the column {quoted(table.names[place])} holds {what}"
                + (f"; column takes one of {others}" if others else "")
            )
    else:
        place = _only_plausible(table, numeric)
    if meaning(table.names[place]) is None:
        _refuse_other_quantity(table, chosen)
    if column is None or meaning(table.names[place]) is None:
        _doubt_outflow(table, place, chosen)
    return place


def _is_numeric(cells: list[str]) -> bool:
    distinct = [cell for cell in dict.fromkeys(cells) if has_digit(cell)][:200]
    return bool(distinct) and 2 * sum(map(is_number, distinct)) >= len(distinct)


def _only_plausible(table: Table, numeric: list[int]) -> int:
    measured = [p for p in numeric if not is_label(table.names[p])] or numeric
    said = {place: _description(table, place) for place in measured}
    if "flow" not in map(meaning, said.values()):
        for name, cells in zip(table.names, table.columns, strict=True):
            if names_flow(name) and not is_label(name) and not any(map(is_number, cells)):
                others = listed(table.names[p] for p in measured if meaning(said[p]) != "other")
                raise NoRecord(
                    f"the column {quoted(name)} holds no numbers; download dates that have a flow"
                    + (f", or pass column= one of {others}" if others else "")
                )
    if not numeric:
        raise NoRecord("found dates but no numbers beside them; download dates that have a flow")
    plausible = [place for place in measured if meaning(said[place]) != "other"]
    if not plausible:
        what = listed(said[place] for place in measured)
        raise NoRecord(
            f"this is no flow record: it holds {what}; to read it all the same, "
            f"pass column={quoted(table.names[measured[0]])}"
        )
    if any(meaning(said[place]) for place in plausible):
        plausible = [p for p in plausible if meaning(said[p]) or "volume" in words(said[p])]
    else:
        varied = [p for p in plausible if not _is_bookkeeping(table.columns[p])]
        plausible = varied or plausible
    if len(plausible) > 1:
        names = listed(table.names[place] for place in plausible)
        periods = ". If they are periods across a row, none is the record: put one value a row"
        raise RecordError(
            f"several columns could be the flow; pass column= one of {names}. If those are not "
            f"the headings, {NAME_THE_HEADER}{periods if len(plausible) > 2 else ''}"
        )
    return plausible[0]


def _is_bookkeeping(cells: list[str]) -> bool:
    """Tell whether a column is constant, as a station's number is, or counts the rows."""
    numbers = [whole(cell) for cell in cells]
    counts = (list(range(start, start + len(cells))) for start in (0, 1))
    return len(set(cells)) == 1 or any(count in (numbers, numbers[::-1]) for count in counts)


def _legend(table: Table, codes: list[str]) -> list[str]:
    """Return the lines above the table that explain all of `codes`."""
    lines = (" ".join(row).strip("# ") for row in table.notes[-500:] if row != table.names)
    return [line for line in lines if codes and set(codes) <= set(re.split(r"[\s:=,]+", line))]


def _description(table: Table, place: int) -> str:
    """Return the nearest text that says what quantity a column holds, or else its name."""
    name = table.names[place]
    texts = [name, f"{name} ({joined(table.captions[place]).strip('()[]')})"]
    texts += _legend(table, re.findall(r"\d{4,}", name)[:2])
    texts += [line for line in _legend(table, [name]) if line.startswith(name)]
    if sum(map(_is_numeric, table.columns)) <= 2:  # with more, they need not be about this one
        texts += sorted(_quantity_lines(table), key=lambda line: meaning(line) != "flow")
    return next((text for text in texts if meaning(text)), name)


def _quantity_lines(table: Table) -> list[str]:
    """Return the lines above the table that give its parameter or its unit."""
    return [
        line
        for line in (" ".join(row).strip("# ") for row in table.notes[:500] if row != table.names)
        if QUANTITY_KEYS.intersection(words(line)[:3]) and not time_part(line.split(" ")[0])
    ]


def _doubt_outflow(table: Table, place: int, chosen: set[str]) -> None:
    """Warn if the file says that its flow leaves a reservoir: the unit is that of an inflow."""
    constants = [
        cells[0]
        for name, cells in zip(table.names, table.columns, strict=True)
        if name not in chosen and len(set(cells)) == 1
    ]
    said = [table.names[place], *constants, *_quantity_lines(table)]
    outflow = next(filter(names_outflow, said), None)
    if outflow and not any("inflow" in words(text) for text in said):
        table.doubts.append(
            f"{quoted(outflow)} suggests an outflow; a plan needs the reservoir's inflow"
        )


def _refuse_other_quantity(table: Table, chosen: set[str]) -> None:
    """Refuse a table whose column of parameters or units says that its values are no flow."""
    said: dict[str | None, tuple[int, str, str]] = {}
    for place, name in enumerate(table.names):
        if QUANTITY_KEYS.intersection(words(name)) and len(set(table.columns[place])) == 1:
            code = table.columns[place][0]
            for text in [code, *(_legend(table, [code]) if len(code) > 2 else ())]:
                said.setdefault(meaning(text), (place, code, text))
            if name in chosen:
                return
    if "other" in said and "flow" not in said:
        place, code, text = said["other"]
        raise NoRecord(
            f"this is no flow record: {quoted(table.names[place])} is {quoted(text)}; download "
            "the discharge, or read it all the same with "
            f"where={{{table.names[place]!r}: {code!r}}}"
        )
