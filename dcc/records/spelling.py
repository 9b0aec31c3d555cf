"""Read one cell as a date, in every order that its spelling allows."""

from __future__ import annotations

import datetime
import re
from functools import lru_cache
from typing import NamedTuple

from dcc.records.words import MONTHS, fold

ORDERS = ("dmy", "mdy", "ymd")
YEARS = range(1000, 2400)

Parts = tuple[int, int, int]
"""Year (under 100 if written with two digits), month and day (0 if there is none)."""


class Clock(NamedTuple):
    """A time of day, and its zone's lead on UTC or on standard time, both in seconds."""

    seconds: int = 0
    offset: int = 0
    has_zone: bool = False


_CLOCK = re.compile(
    r"(?:^|(?<=\d)[T_:]|,? |,)(?P<h>\d\d?)"
    r"(?:[:h](?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,]\d+)?)?|(?= ?[ap]m))"
    r" ?(?P<half>[ap]\.? ?m\.?)? ?(?P<zone>(?:[a-z]{1,5} ?)?(?:[-+]\d\d?(?::?\d\d)?)?)$",
    re.IGNORECASE | re.ASCII,
)
_COMPACT_CLOCK = re.compile(
    r"(?P<date>\d{8}|\d{4}-\d\d-\d\d(?=[T ]\d{4}|T))[T _/:-]?(?P<h>\d\d)(?P<m>\d\d)?(?P<s>\d\d)?"
    r"(?P<zone>Z?)",
    re.ASCII,
)
_ISO_START = re.compile(r"\d{4}-\d\d-\d\d([ T]|$)")
_DOTTED_CLOCK = re.compile(r"(?<=\d{4} )(\d\d?)\.(\d\d)(?:\.\d\d)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_FILLERS = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de|del)\b|[年月日]")
_CENTURIES = ("18", "19", "20")
_EXCEL_ZERO = datetime.datetime(1899, 12, 30)


def split_clock(cell: str) -> tuple[str, Clock]:
    """Return the date in a cell, and the time of day that follows it."""
    if len(cell) > 60:
        return "", Clock()
    if _ISO_START.match(cell) and (clock := _time_of_day(cell[11:])):
        return cell[:10], clock  # the usual spelling of long records, without the search
    if match := _COMPACT_CLOCK.fullmatch(cell):
        date, half = match["date"], None
    elif match := _CLOCK.search(cell := _DOTTED_CLOCK.sub(r"\1:\2", cell)):
        date, half = cell[: match.start()], match["half"]
    else:
        return re.sub(r"(?<=\d{4}-\d\d-\d\d)(Z|[-+]\d\d:\d\d)$", "", cell), Clock()
    hour, minute, second = (int(match[part] or 0) for part in "hms")
    if half:
        hour = hour % 12 + 12 * (half[0] in "pP")
    seconds = 3600 * hour + 60 * minute + second
    if seconds > 86_400 or minute > 59 or second > 60:
        return cell, Clock()
    zone = match["zone"].upper()
    return date, Clock(seconds, _offset(zone), re.search(r"[-+]|(UTC|T|Z)$", zone) is not None)


@lru_cache(maxsize=4096)
def _time_of_day(text: str) -> Clock | None:
    rest, clock = split_clock(text)
    return None if rest else clock


def _offset(zone: str) -> int:
    if match := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
        return int(match[1] + "1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))
    return 3600 if re.fullmatch(r"[A-Z]{1,2}DT|[CEWM]ES[TZ]|BST", zone) else 0


def is_clock(cell: str) -> bool:
    """Tell whether a cell holds a time of day and nothing else."""
    return 0 < len(cell) < 30 and not split_clock(cell)[0]


@lru_cache(maxsize=4096)
def spellings(date: str) -> dict[str, Parts]:
    """Return what a date without a time of day means in each order that gives a real day."""
    text = _FILLERS.sub(" ", _WEEKDAY.sub("", fold(date))).strip(" '*")
    if match := re.fullmatch(r"([0-9]{4})-?w([0-9]{1,2})(?:-?([1-7]))?", text):
        return _of_week(int(match[1]), int(match[2]), int(match[3] or 1))
    text = re.sub(r"^(\d{4})m(?=\d)", r"\1-", text)
    if re.fullmatch(r"\d{4}[.,]1", text):  # January, or an October that has lost its zero
        return {}
    if not re.fullmatch(r"\w[\w\s./,'‐–-]*", text):
        return {}
    tokens = re.findall(r"[0-9]+|[^\W0-9_]+", text)
    if len(tokens) == 1:
        return _compact(tokens[0])
    if len(tokens) not in (2, 3):
        return {}
    found: dict[str, Parts] = {}
    for order in ORDERS:
        letters = order if len(tokens) == 3 else order.replace("d", "")
        token = dict(zip(letters, tokens, strict=True))
        if parts := _parts(token["y"], token["m"], token.get("d", "")):
            found[order] = parts
    # A date that starts with its full year may stand in a column of any order.
    is_plain = "ymd" in found and len(tokens[0]) == 4
    return dict.fromkeys(ORDERS, found["ymd"]) if is_plain else found


def _parts(year: str, month: str, day: str) -> Parts | None:
    digits = year + day
    if not (digits.isascii() and digits.isdigit()) or len(day) > 2:
        return None
    if len(year) != 2 and not (len(year) == 4 and int(year) in YEARS):
        return None
    is_digits = month.isascii() and month.isdigit() and len(month) <= 2
    number = int(month) if is_digits else MONTHS.get(month, 0)
    try:
        datetime.date(int(year) if len(year) == 4 else 2000 + int(year), number, int(day or 1))
    except ValueError:
        return None
    return int(year), number, int(day or 0)


def _compact(digits: str) -> dict[str, Parts]:
    """Read 19900131, 31011990, 199001 or 900131."""
    if len(digits) == 7:  # a spreadsheet has dropped the leading zero
        digits = "0" + digits
    if len(digits) not in (6, 8):
        return {}
    found: dict[str, Parts | None] = {}
    if digits[:2] in _CENTURIES:
        found["ymd" if len(digits) == 8 else "ym"] = _parts(digits[:4], digits[4:6], digits[6:])
    if len(digits) == 6 or digits[4:6] in _CENTURIES:
        found["dmy"] = _parts(digits[4:], digits[2:4], digits[:2])
        found["mdy"] = _parts(digits[4:], digits[:2], digits[2:4])
    if len(digits) == 6:
        found["ymd"] = _parts(digits[:2], digits[2:4], digits[4:])
    return {order: parts for order, parts in found.items() if parts}


def _of_week(year: int, week: int, day: int) -> dict[str, Parts]:
    try:
        date = datetime.date.fromisocalendar(year, week, day)
    except ValueError:
        return {}
    return dict.fromkeys(ORDERS, (date.year, date.month, date.day)) if year in YEARS else {}


def year_of(cell: str) -> int | None:
    """Return the year in ``1990``, ``WY1990`` or ``1990*``, or the first of ``1990/91``."""
    if re.fullmatch(r"[12]\.[0-9]{1,3}0*[eE]\+?0?3", cell):  # as numpy.savetxt writes it
        cell = f"{float(cell):.0f}"
    match = re.fullmatch(r"(?:WY ?)?([0-9]{4})(?:[.,]0+| ?\*+| ?[-/–] ?([0-9]{2}|[0-9]{4}))?", cell)
    if not match or int(match[1]) not in YEARS:
        return None
    follows = match[2] is None or str(int(match[1]) + 1).endswith(match[2])
    return int(match[1]) if follows else None


def is_year_span(cell: str) -> bool:
    """Tell whether a cell names a year by its start and end, as ``1990/91`` does."""
    return year_of(cell) is not None and re.search("[-/–]", cell) is not None


def from_serial(cell: str) -> str | None:
    """Return a spreadsheet's count of days since 1899 as an ISO date and time."""
    if not re.fullmatch(r"[0-9]{3,5}([.,][0-9]{1,20})?", cell):
        return None
    minutes = round(float(cell.replace(",", ".")) * 1440)
    moment = _EXCEL_ZERO + datetime.timedelta(minutes=minutes)
    return moment.isoformat(" ") if 1900 < moment.year < 2100 else None
