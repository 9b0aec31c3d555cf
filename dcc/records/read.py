"""Read a flow record as an agency publishes it, or as a person saves it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path

import pandas as pd

from dcc._checks import count, warn
from dcc.records.date_format import DateFormat
from dcc.records.errors import NoRecord, RecordError, listed, quoted
from dcc.records.file import MAX_ROWS, Sheet, decode, is_workbook, read_bytes, read_sheets
from dcc.records.series import Options, read_series
from dcc.records.spelling import ORDERS
from dcc.records.split import split_text
from dcc.records.table import find_name


def read_inflows(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    sheet: str | int | None = None,
    *,
    date_column: str | int | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    missing: Iterable[str | float] | str | float | None = None,
    where: Mapping[str | int, object] | None = None,
    duplicates: str | None = None,
    water_year: str | None = None,
    last_year: int | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    date_format: str | None = None,
) -> pd.Series:
    """Read one series of flows from a text file or an .xlsx workbook.

    The path is enough for most files. Where one can be read in two ways, the error lists the
    choices and names the argument that settles it.

    Parameters
    ----------
    path : str or path
        The file, of at most 50 MB, or a zip or gzip that holds only it. Its content decides how
        it is read, not its name.
    column : str or int, optional
        The heading of the flows, or the number of their column, counting from 1.
    sheet : str or int, optional
        The name of a workbook's sheet, or its number, counting from 1.
    date_column : str or int, optional
        The column of dates, if there are several.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year in a date such as 01/02/2003.
    decimal : {".", ","}, optional
        The decimal mark in a number such as 1,234.
    missing : list of numbers or str, optional
        Codes for a missing value, besides blanks, words and -999, -9999 and the like.
        An empty list says that a doubtful number, such as a repeated -1, is a flow.
    where : dict, optional
        Read only the rows with these values, as in ``{"station": "A"}``.
    duplicates : {"first", "last", "mean"}, optional
        What to keep of a date with different values.
    water_year : {"start", "end"}, optional
        Whether a year that runs from October, say, is named for the year of its start or end.
    last_year : int, optional
        Two-digit years end as late as they can, but not after this year (by default, today's).
    encoding : str, optional
        The code page of a text file, such as "cp1253", if headings come out garbled.
    header_row : int, optional
        The line or row of the headings, counting from 1, or 0 if there are none.
    date_format : str, optional
        The form of the dates, as for ``datetime.strptime``: "%d.%m.%Y %H:%M". It may run over
        neighbouring columns, as "%Y,%j" does.

    Returns
    -------
    pandas.Series
        Floats in the file's unit, named for the column taken, on a sorted ``DatetimeIndex`` at
        the file's own step. Months and years are stamped at their start. A date whose value is
        missing is left out, so there is no NaN.

    Raises
    ------
    ValueError
        If the file holds no flow record, or can be read in more than one way.
    OSError
        If the file cannot be opened.

    Warns
    -----
    UserWarning
        If the file is read, but something in it suggests another reading.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> lines = ["Datum;Abfluss", "30.01.2020;12,5", "31.01.2020;-999", "01.02.2020;14,0"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "gauge.csv")
    ...     _ = path.write_text("\\n".join(lines))
    ...     read_inflows(path)
    date
    2020-01-30    12.5
    2020-02-01    14.0
    Name: Abfluss, dtype: float64
    """
    if not isinstance(path, str | os.PathLike) or not str(path):
        raise ValueError(f"path must be the path of a file, not {quoted(path)}")
    if not isinstance(where, Mapping | None):
        raise ValueError(f"where must be a dict such as {{'station': 'A'}}, not {quoted(where)}")
    if not isinstance(encoding, str | None):
        raise ValueError(f"encoding must be a name such as 'cp1250', not {quoted(encoding)}")
    sheet = _name("sheet", sheet)
    options = Options(
        column=_name("column", column),
        date_column=_name("date_column", date_column),
        date_order=_choice("date_order", date_order, ORDERS),
        decimal=_choice("decimal", decimal, (".", ",")),
        missing=_codes(missing),
        where=where or {},
        duplicates=_choice("duplicates", duplicates, ("first", "last", "mean")),
        water_year=_choice("water_year", water_year, ("start", "end")),
        last_year=None if last_year is None else count("last_year", last_year, 2399, 1700),
        header_row=None if header_row is None else count("header_row", header_row, MAX_ROWS, 0),
        date_format=None if date_format is None else DateFormat.of(date_format),
    )
    file = Path(path).expanduser()
    try:
        content = read_bytes(file)
        if is_workbook(content):
            series, doubts = _read_workbook(read_sheets(content), sheet, options)
        elif sheet is not None:
            raise RecordError("this is a text file, which has no sheets; leave out sheet")
        else:
            text = split_text(decode(content, encoding), options.date_format)
            series, doubts = read_series(text, options), text.doubts
    except RecordError as error:
        # A traceback through the reader's insides would only bury the message.
        raise ValueError(f"{file.name}: {error}") from None
    for doubt in doubts:
        warn(f"{file.name}: {doubt}")
    return series


def _read_workbook(
    sheets: dict[str, Sheet], sheet: str | int | None, options: Options
) -> tuple[pd.Series, list[str]]:
    """Read the sheet asked for, or else the only one that holds a record; and its doubts."""
    names = list(sheets)
    if sheet is not None:
        place = find_name(names, sheet)
        if place is None:
            raise RecordError(
                f"there is no sheet {quoted(sheet)}; sheet takes one of {listed(names)}"
            )
        names = [names[place]]
    results: dict[str, pd.Series | RecordError] = {}
    for name in names:
        try:
            results[name] = read_series(sheets[name], options)
        except RecordError as error:
            results[name] = error
    records = [name for name in names if not isinstance(results[name], NoRecord)]
    if len(records) > 1:
        raise RecordError(f"several sheets hold a record; pass sheet= one of {listed(records)}")
    if records and not isinstance(result := results[records[0]], RecordError):
        return result, sheets[records[0]].doubts
    reasons = [f"sheet {quoted(name)}: {results[name]}" for name in (records or names)[:10]]
    raise RecordError("\n".join(reasons) or "the workbook has no sheet of cells")


def _name(argument: str, value: object) -> str | int | None:
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if not isinstance(value, str | None):
        raise ValueError(f"{argument} must be a name, or a number from 1, not {quoted(value)}")
    return value or None


def _choice(argument: str, value: object, choices: tuple[str, ...]) -> str | None:
    if value is not None and not (isinstance(value, str) and value in choices):
        raise ValueError(f"{argument} must be one of {listed(choices)}, not {quoted(value)}")
    return value


def _codes(missing: object) -> list[str] | None:
    if missing is None:
        return None
    codes = (
        list(missing)
        if isinstance(missing, Iterable) and not isinstance(missing, str)
        else [missing]
    )
    if not all(isinstance(code, str | Real) and not isinstance(code, bool) for code in codes):
        raise ValueError(f"missing must be a list of numbers or words, not {quoted(missing)}")
    return [" ".join(str(code).split()) for code in codes]
