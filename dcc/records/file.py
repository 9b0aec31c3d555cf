"""Open a record: check its size, and return its text or the cells of its sheets."""

from __future__ import annotations

import codecs
import datetime
import gzip
import io
import re
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from dcc.records.errors import RecordError, listed, quoted
from dcc.records.words import is_known

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 100_000_000
MAX_ROWS = 1_500_000
MAX_CELLS = 10_000_000
MAX_COLUMNS = 2_000

Rows = list[list[str]]

_CUT_DOWN = "keep only the dates and the flow, or use daily values"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password; save it as .xlsx or CSV",
    b"\x1f\x8b": "an archive in an archive; unpack it first",
    b"%PDF": "a PDF; export its table as CSV",
    b"\x89HDF": "an HDF or NetCDF file; export the series as CSV",
    b"CDF\x01": "a NetCDF file; export the series as CSV",
    b"PAR1": "a Parquet file; export the series as CSV",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF0D, 0xFF1B)}  # digits and - . / :
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_FORMULA = re.compile(
    rb"<(?:\w+:)?c\b([^<>]*)>\s*"  # a cell, and its attributes
    rb"<(?:\w+:)?f\b[^<]*(?:</(?:\w+:)?f>\s*)?"  # its formula
    rb"(?:<(?:\w+:)?v\b[^<>]*>([^<\s]*))?"  # the result that was saved
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "cp850", "mac_roman")


class Sheet(NamedTuple):
    """Cells as text; the separator, unless they are a workbook's; and what to warn of."""

    rows: Rows
    separator: str | None
    doubts: list[str]


def cell_at(row: list[str], column: int) -> str:
    """Return a cell, or a blank past the end of a short row."""
    return row[column] if column < len(row) else ""


def read_bytes(path: Path) -> bytes:
    """Return the file's content, unpacked, unless it is too large or of a format not read."""
    if path.is_dir():
        raise RecordError("this is a folder; give the path of one file in it")
    with path.open("rb") as file:
        content = _read_within_limit(file, "is")
    try:
        content = _unpack(content)
    except (OSError, EOFError, RuntimeError, UnicodeError, zipfile.BadZipFile, zlib.error):
        raise RecordError(
            "the workbook or archive is damaged, or has a password; save it again"
        ) from None
    if content[257:262] == b"ustar":
        raise RecordError("this is a tar archive; unpack it first")
    if not content.strip():
        raise RecordError("the file is empty")
    for start, what in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise RecordError(f"this is {what}")
    return content


def _read_within_limit(file: Any, verb: str) -> bytes:
    content: bytes = file.read(MAX_BYTES + 1)  # a pipe or an archive has no size to trust
    if len(content) > MAX_BYTES:
        raise RecordError(f"the file {verb} over the limit of {MAX_BYTES / 1e6:g} MB; {_CUT_DOWN}")
    return content


def _unpack(content: bytes) -> bytes:
    """Return the one file in a gzip or a zip; a workbook or any other content, as it is."""
    if content.startswith(b"\x1f\x8b"):
        return _read_within_limit(gzip.open(io.BytesIO(content)), "unpacks to")
    if not is_workbook(content):
        return content
    archive = _open_zip(content)
    names = [name for name in archive.namelist() if not re.search(r"/$|__MACOSX/|\.DS_S", name)]
    if any(re.fullmatch(r"xl/workbook\d*\.xml", name) for name in names):
        return content
    if len(names) != 1:
        raise RecordError(
            f"this is a zip archive of {listed(names, 5)}, or a spreadsheet other than .xlsx; "
            "unpack it, or save it as .xlsx or CSV"
        )
    return _read_within_limit(archive.open(names[0]), "unpacks to")


def _open_zip(content: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    # With any other method, zipfile unpacks without limit before it counts.
    if any(m.compress_type > zipfile.ZIP_DEFLATED for m in archive.infolist()):
        raise RecordError("this zip archive is packed by an unusual method; unpack it first")
    return archive


def check_size(rows: int = 0, cells: int = 0, columns: int = 0) -> None:
    """Refuse a table that would take too much memory."""
    limits = (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (cells, MAX_CELLS, "cells"),
    )
    for size, most, what in limits:
        if size > most:
            raise RecordError(f"the file is over the limit of {most:,} {what}; {_CUT_DOWN}")


def decode(content: bytes, encoding: str | None) -> str:
    """Return the text of a file, with Unix line ends."""
    if encoding is None:
        encoding = _find_encoding(content)
        if encoding == "utf-8":  # a letter or two may have been pasted in from a code page
            text = _STRAY_BYTE.sub(_from_code_page, content.decode(encoding, "surrogateescape"))
        else:
            text = content.decode(encoding, "replace")
    else:
        try:
            text = content.decode(encoding)
        except (LookupError, ValueError):
            raise RecordError(
                f"the file cannot be read with encoding={quoted(encoding)}; "
                "leave it out, or name another such as 'cp1250'"
            ) from None
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if not text.isascii():
        text = text.translate(_FULL_WIDTH)
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 4:
        raise RecordError("this is neither text nor an .xlsx workbook; save it as CSV or .xlsx")
    if re.match(r"\s*(<[!?a-zA-Z]|\[?\s*\{\s*\")", text[:200]):
        raise RecordError("this is a web page, XML or JSON; download the record as CSV or text")
    return re.sub(r"\r?\r\n|\r", "\n", text.replace("\x00", " "))


def _from_code_page(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _find_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    for zeros, encoding in (head[1::2], "utf-16-le"), (head[::2], "utf-16-be"):
        if zeros.count(0) > 0.6 * len(zeros):
            return encoding
    text = content.decode("utf-8", "replace")
    if 2 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8"
    # Digits are the same in every code page, so only headings and months can tell them apart.
    runs = set(re.findall(rb"[A-Za-z\x80-\xff]+", content[:20_000]))
    foreign = [run for run in runs if not run.isascii()]
    return max(
        _CODE_PAGES,
        key=lambda page: sum(_is_known_word(run.decode(page, "replace")) for run in foreign),
    )


def _is_known_word(word: str) -> bool:
    cased = word.islower() or word.isupper() or word.istitle()
    return len(word) > 2 and word.isalpha() and cased and is_known(word)


def is_workbook(content: bytes) -> bool:
    """Tell a workbook by its content, since people rename files."""
    return content.startswith(b"PK\x03\x04")


def read_sheets(content: bytes) -> dict[str, Sheet]:
    """Return the sheets of an .xlsx workbook."""
    try:
        import openpyxl
    except ImportError as error:
        raise ImportError(
            "Reading an .xlsx record needs openpyxl: pip install 'dcc-hydro[records]'"
        ) from error
    try:
        archive = _open_zip(content)
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise RecordError(
                f"the workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB; "
                "save the sheet that you need as CSV"
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and drawings, which we do not use
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            sheets = _cells_of(book)
        doubts = _doubt_formulas(archive)
        return {name: Sheet(rows, None, doubts.copy()) for name, rows in sheets.items()}
    except (RecordError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise RecordError("the workbook is damaged; save it again as .xlsx or CSV") from error


def _cells_of(book: Any) -> dict[str, Rows]:
    sheets: dict[str, Rows] = {}
    rows = cells = 0
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # the size that a sheet declares is often wrong
        sheets[sheet.title] = []
        for values in sheet.iter_rows(values_only=True):
            row = [_as_text(value) for value in values]
            while row and not row[-1]:
                row.pop()
            rows, cells = rows + 1, cells + len(values)
            check_size(rows, cells, len(row))
            sheets[sheet.title].append(row)
    return sheets


def _doubt_formulas(archive: zipfile.ZipFile) -> list[str]:
    """Warn of formulas without a saved result, which openpyxl gives as blank cells."""
    for member in archive.infolist():
        if re.fullmatch(r"xl/worksheets/[^/]*\.xml", member.filename):
            formulas = _FORMULA.findall(archive.open(member).read(member.file_size))
            blank = any(not result and b't="str"' not in cell for cell, result in formulas)
            # Some programs save 0 for every formula, and leave the rest to the spreadsheet.
            if blank or (len(formulas) > 1 and all(result == b"0" for _, result in formulas)):
                return [
                    "some formulas seem never to have been calculated, so their values are missing "
                    "or 0; open the workbook in a spreadsheet, recalculate it and save it"
                ]
    return []


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A fourth decimal keeps the number 1.234 from being taken for 1234.
        return text + "0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text
    if isinstance(value, datetime.datetime):
        # Times filled down a column drift by microseconds.
        return (value + datetime.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    return " ".join(str(value).translate(_FULL_WIDTH).split())
