"""A plant as a planner types it, with units and an elevation table, turned into a `Reservoir`.

The chapter on your own reservoir calls this with its parameters. A bare number keeps the meaning
that it has in `Reservoir`. Where it could as well mean something else, its unit must be written.
"""

from __future__ import annotations

import calendar
import csv
import math
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dcc._checks import Array
from dcc._model.labels import MONTHS, month_number
from dcc.fitting.fit import first_season
from dcc.fitting.units import DAY, _by_name, _split_factor, conversion
from dcc.problem import Reservoir
from dcc.records.errors import quoted
from dcc.records.file import Rows, decode, is_workbook, read_bytes, read_sheets
from dcc.records.numbers import readings

LEVELS = ("lower", "upper", "initial", "final", "dead", "capacity")
RELEASES = ("min_release", "max_release", "max_bypass")
LENGTHS = ("evaporation", "tailwater")

_GWH_A_CUBIC_METRE_A_METRE = 1000 * 9.80665 / 3.6e12
_DAYS_A_YEAR = 365.25
_METRES = _by_name({"m meter metre": 1, "cm": 0.01, "mm": 1e-3, "ft feet": 0.3048, "in": 0.0254})
_SQUARE_METRES = _by_name({"m2": 1, "ha hectare": 1e4, "km2": 1e6, "ac acre": 43_560 * 0.3048**2})
_QUANTITY = re.compile(r"([-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|\.?inf)) *([a-z].*)?", re.I)
_HEADINGS = {
    "storage": re.compile(r"(?<![a-z])(storage|volume|capacity)(?![a-z])", re.I),
    "elevation": re.compile(r"(?<![a-z])(elevation|elev|stage|level)(?![a-z])", re.I),
    "area": re.compile(r"(?<![a-z])area(?![a-z])", re.I),
}
_EXAMPLE = "'storage (TAF)', 'elevation (ft)' and 'area (acres)'"


class ElevationTable(NamedTuple):
    """Rising storages and their elevations. An area is in storage for each `length_unit`."""

    storages: Array
    elevations: Array
    areas: Array | None
    length_unit: str


def quantity(name: str, value: Any) -> tuple[float, str]:
    """Split a value such as ``8600 cfs`` into its number and its unit, which may be empty."""
    found = _QUANTITY.fullmatch(" ".join(str(value).split()))
    if not found:
        raise ValueError(
            f"{name} must be a number, or a number and its unit, not {quoted(value)}. Use a "
            "decimal point, no mark between thousands, and brackets for a list: [1, 2]"
        )
    return float(found[1].lower().replace(".inf", "inf")), found[2] or ""


def typed_reservoir(
    given: dict[str, Any],
    table: ElevationTable | None,
    volume_unit: str,
    step: str,
    start: int | str | None,
) -> Reservoir:
    """`given` has the arguments of `Reservoir`, `tailwater` and `efficiency`; None if left out."""
    values = {name: value for name, value in given.items() if value is not None}
    first = first_season(start, step) or 1
    for name, value in values.items():
        if name in LEVELS:
            values[name] = _each(value, lambda v, _, n=name: _level(n, v, table, volume_unit))
        elif name in RELEASES:
            values[name] = _releases(name, value, volume_unit, step, first)
    if table and table.areas is not None and "evaporation" in values and "area" not in values:
        values["area"] = table.storages, table.areas
        values["evaporation"] = _each(
            values["evaporation"], lambda v, _: _length("evaporation", v, table)
        )
    elif "evaporation" in values:
        values["evaporation"] = _each(values["evaporation"], lambda v, _: _bare_depth(v))
    if values.keys() & {"tailwater", "efficiency"}:
        values["head"] = _head(values, table, volume_unit)
        del values["tailwater"], values["efficiency"]
    return Reservoir(**values)


def _each(value: Any, convert: Callable[..., float]) -> Any:
    """Convert one value, or each of a list or a dict, given with its place or its key."""
    if isinstance(value, dict):
        return {key: convert(item, key) for key, item in value.items()}
    if np.ndim(value):
        return [convert(item, place) for place, item in enumerate(value)]
    return convert(value, 0)


def _level(name: str, value: Any, table: ElevationTable | None, volume_unit: str) -> float:
    number, unit = quantity(name, value)
    if math.isinf(number) or (not unit and not (table and number)):
        return number
    if volume := _volume(unit, volume_unit):
        return number * volume
    if table is None or not _metres(unit):
        example = f"'{number:g} {volume_unit}'"
        elevation = f"'{number:g} {table.length_unit}'" if table else "that needs elevation_table"
        raise ValueError(
            f"{name} is {quoted(value)}; write a volume, such as {example}, or an elevation: "
            f"{elevation}"
        )
    height, (low, high) = _length(name, value, table), table.elevations[[0, -1]]
    if not low - 1e-9 <= height <= high + 1e-9:
        raise ValueError(
            f"{name} is {quoted(value)}, but elevation_table runs from {low:g} to {high:g} "
            f"{table.length_unit}; check the unit, or extend the table"
        )
    return float(np.interp(height, table.elevations, table.storages))


def _volume(unit: str, volume_unit: str) -> float | None:
    """The size of `unit` in `volume_unit`, if it is a volume."""
    try:
        found = conversion(unit, volume_unit)
    except ValueError:
        return None
    return None if found.seconds or found.months else found.size


def _metres(unit: str) -> float:
    """The size of a unit of length, which may be marked as above sea level; 0 if it is none."""
    return _size(re.sub(r"(?i)(?<=.)(a\.?s\.?l|a?msl)\.?$", "", unit), _METRES)


def _size(unit: str, sizes: dict[str, float]) -> float:
    raised = re.sub(r"^10(?=[²³⁴-⁹])", "10^", unit)  # or 10³ would become 103
    factor, name = _split_factor(unicodedata.normalize("NFKC", raised).lower())
    return factor * sizes.get(re.sub(r"[ ^.]", "", name).removesuffix("s"), 0)


def _releases(name: str, value: Any, volume_unit: str, step: str, first: int) -> Any:
    """Volumes a stage. A rate runs for the mean length of its month, week or year."""

    def volume(item: Any, label: int | str) -> float:
        number, text = quantity(name, item)
        if not text:
            return number
        try:
            unit = conversion(text, volume_unit)
        except ValueError:
            raise ValueError(
                f"{name} is {quoted(item)}; write a volume a stage, such as '{number:g} "
                f"{volume_unit}', or a rate in a unit such as m3/s or cfs"
            ) from None
        days = {"week": 7, "year": _DAYS_A_YEAR}.get(step, _DAYS_A_YEAR / 12)
        if unit.months:
            return number * unit.size * days / (unit.months * _DAYS_A_YEAR / 12)
        # A key that is no month is refused by `Reservoir`.
        month = (first - 1 + label) % 12 + 1 if isinstance(label, int) else month_number(label)
        if step == "month" and month:
            days = calendar.monthrange(2001, month)[1] + 0.25 * (month == 2)
        return number * unit.size * (days * DAY / unit.seconds if unit.seconds else 1)

    if step == "month" and isinstance(value, str):
        by_month = {month: volume(value, month) for month in MONTHS}
        if len(set(by_month.values())) > 1:
            return by_month
    return _each(value, volume)


def _length(name: str, value: Any, table: ElevationTable) -> float:
    """A length in the unit of the table's elevations."""
    number, unit = quantity(name, value)
    if number and not _metres(unit):
        raise ValueError(
            f"{name} is {quoted(value)}; write it with a unit of length (m, mm, ft or in), such as "
            f"'{number:g} {table.length_unit}'"
        )
    return number * _metres(unit) / _metres(table.length_unit)


def _bare_depth(value: Any) -> float:
    number, unit = quantity("evaporation", value)
    if unit:
        raise ValueError(
            f"evaporation is {quoted(value)}, but a depth with a unit needs its areas from "
            "elevation_table. With area, write a bare depth, so that depth times area is a volume"
        )
    return number


def _head(
    values: dict[str, Any], table: ElevationTable | None, volume_unit: str
) -> tuple[Array, Array]:
    """The GWh that a unit of volume gives at each storage of the table."""
    if table is None or not values.keys() >= {"tailwater", "efficiency"}:
        raise ValueError("elevation_table, tailwater and efficiency give the head; give all three")
    if others := sorted(values.keys() & {"head", "head_slope", "head_offset"}):
        raise ValueError(
            f"tailwater and efficiency give the head already; leave out {' and '.join(others)}"
        )
    efficiency, unit = quantity("efficiency", values["efficiency"])
    if unit or not 0 < efficiency <= 1:
        raise ValueError(
            f"efficiency is a share from 0 to 1, such as 0.85 for 85%, not {values['efficiency']}"
        )
    falls = table.elevations - _length("tailwater", values["tailwater"], table)
    bottom = values.get("dead", values["lower"])
    lowest = np.min(list(bottom.values()) if isinstance(bottom, dict) else bottom)
    if np.interp(lowest, table.storages, falls) < 0:
        raise ValueError(
            f"tailwater is {quoted(values['tailwater'])}, which is over the elevation of the dead "
            "storage; check its unit and its datum"
        )
    metres = falls.clip(0) * _metres(table.length_unit)
    cubic_metres = conversion(volume_unit, "m3").size
    return table.storages, efficiency * _GWH_A_CUBIC_METRE_A_METRE * cubic_metres * metres


def read_elevation_table(path: str | Path, volume_unit: str) -> ElevationTable:
    """Read the columns of storage, elevation and, if it is there, area. Headings give the units."""
    path = Path(path).expanduser()
    try:
        headings, rows, separator = _find_table(read_bytes(path))
        columns = _numbers(rows, separator)
        return _in_units(headings, columns, volume_unit)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"elevation_table {path.name}: {error}") from None


def _find_table(content: bytes) -> tuple[dict[str, str], dict[int, list[str]], str | None]:
    """The headings by kind, the cells under them by line, and the file's separator."""
    layouts: list[tuple[Rows, str | None]]
    if is_workbook(content):
        layouts = [(sheet.rows, None) for sheet in read_sheets(content).values()]
    else:
        lines = decode(content, None).split("\n")
        layouts = [
            (list(csv.reader(lines, delimiter=mark, skipinitialspace=True)), mark)
            for mark in "\t;|,"
        ]
    for raw, separator in layouts:
        rows = [[" ".join(cell.split()) for cell in row] for row in raw]
        header = None
        for at, row in enumerate(rows):
            if {"storage", "elevation"} <= set(map(_kind, row)):
                header = at
            elif header is not None and sum(map(_is_number, row)) > 1:
                return *_under(rows, header), separator
    raise ValueError(f"found no numbers under headings such as {_EXAMPLE}")


def _kind(heading: str) -> str | None:
    """What a heading names. The last word counts, as in "storage level"."""
    name = re.split(r"[(（\[]", heading)[0]
    ends = {kind: found.end() for kind, word in _HEADINGS.items() if (found := word.search(name))}
    return max(ends, key=ends.__getitem__, default=None)


def _is_number(cell: str) -> bool:
    return cell[-1:].isdigit() and bool(readings(cell))  # no flags: "5k" is not 5


def _under(rows: Rows, header: int) -> tuple[dict[str, str], dict[int, list[str]]]:
    kinds = [_kind(heading) for heading in rows[header]]
    if twice := [kind for kind in _HEADINGS if kinds.count(kind) > 1]:
        raise ValueError(f"more than one column holds the {twice[0]}; keep one")
    places = {kind: kinds.index(kind) for kind in _HEADINGS if kind in kinds}
    headings = {kind: rows[header][place] for kind, place in places.items()}
    found: dict[int, list[str]] = {}
    for line, row in enumerate(rows[header + 1 :], start=header + 2):
        cells = [row[place] if place < len(row) else "" for place in places.values()]
        if any(map(_is_number, row[len(kinds) :])):
            raise ValueError(f"line {line} has more cells than headings; is a comma in a number?")
        if line == header + 2 and all(cells) and not any(map(_is_number, cells)):  # the units
            headings = {k: f"{headings[k]} {c}" for k, c in zip(places, cells, strict=True)}
        elif any(re.match(r"[-+.,]?\d(?!000 [a-z])", cell) for cell in cells):  # else a remark
            found[line] = cells
    return headings, found


def _numbers(rows: dict[int, list[str]], separator: str | None) -> Array:
    """The cells as columns of numbers, under the one decimal mark that fits them all."""
    marks, doubt = {".", ","}, ""
    for line, cells in rows.items():
        for cell in cells:
            options = readings(cell) if _is_number(cell) else {}
            if not (marks := marks & options.keys()):
                raise ValueError(f"line {line}: {quoted(cell)} is not a number like the others")
            if len(set(options.values())) > 1 and ("," in cell or separator not in (",", None)):
                doubt = f"line {line}: {quoted(cell)} can be {options['.']:g} or {options[',']:g}"
    if doubt and len(marks) > 1:
        raise ValueError(f"{doubt}; write no mark between thousands, or add a last decimal, 0")
    mark = max(marks)  # the point, if both fit
    return np.unique([[readings(cell)[mark] for cell in row] for row in rows.values()], axis=0).T


def _in_units(headings: dict[str, str], columns: Array, volume_unit: str) -> ElevationTable:
    if columns.ndim < 2 or columns.shape[1] < 2:
        raise ValueError("it needs two rows of numbers or more")
    storages, elevations, *areas = columns
    if (stuck := (np.diff(storages) <= 0) | (np.diff(elevations) <= 0)).any():
        raise ValueError(
            "storage and elevation must rise together, but do not after the storage "
            f"{storages[stuck.argmax()]:g}; correct that row or the next"
        )
    cubic_metre = _volume("m3", volume_unit)
    if not cubic_metre:
        raise ValueError(f"volume_unit must be a volume of water, not {quoted(volume_unit)}")
    sizes: dict[str, Any] = {
        "storage": lambda unit: _volume(unit, volume_unit),
        "elevation": _metres,
        "area": lambda unit: _size(unit, _SQUARE_METRES),
    }
    named = {kind: _unit_in(heading, kind) for kind, heading in headings.items()}
    size = {kind: sizes[kind](unit) for kind, unit in named.items()}
    if unknown := [headings[kind] for kind in size if not size[kind]]:
        raise ValueError(
            f"the heading {quoted(unknown[0])} must end with its unit, as in {_EXAMPLE}, or "
            "'storage (hm3)', 'elevation (m)' and 'area (km2)'"
        )
    area = areas[0] * size["area"] * size["elevation"] * cubic_metre if areas else None
    return ElevationTable(storages * size["storage"], elevations, area, named["elevation"])


def _unit_in(heading: str, kind: str) -> str:
    """All that follows the name, so that a factor outside the brackets is not lost."""
    rest = _HEADINGS[kind].split(heading, maxsplit=1)[-1]
    return " ".join(re.sub(r"[()（）\[\],:_]|^\.| in (?=\w)| -$", " ", rest).split())
