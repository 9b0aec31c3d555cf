"""Read dates by the user's own ``strptime`` format, which may run over several cells."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass

from dcc.records.errors import quoted


@dataclass(frozen=True)
class DateFormat:
    """A checked format, with a space wherever one cell may end and the next begin."""

    text: str

    @classmethod
    def of(cls, given: object) -> DateFormat:
        """Check the argument. ``strptime`` would put 1900 for a year, or January for a month."""
        text = _spaced(given) if isinstance(given, str) else ""
        parts = set(re.findall(r"%(.)", text))
        needs = {"d": "mbB", "M": "HI", "I": "p", "W": "aAwu", "U": "aAwu"}
        lacking = [part for part in needs if part in parts and parts.isdisjoint(needs[part])]
        if lacking or parts.isdisjoint("YyG") or not _is_understood(text):
            why = f": %{lacking[0]} needs %{needs[lacking[0]][0]}" if lacking else ""
            raise ValueError(
                "date_format must be a strptime format with a year, such as '%d.%m.%Y %H:%M', "
                f"not {quoted(given)}{why}"
            )
        return cls(text)

    def read(self, row: list[str], column: int) -> tuple[str, int] | None:
        """Return the date that starts in `column`, year first, and how many cells it takes."""
        for span in range(1, min(self.text.count(" ") + 1, len(row) - column) + 1):
            cells = _spaced(" ".join(row[column : column + span]))
            if self.text.endswith(" %H%M"):  # 130 is 01:30 without its zero, and not 13:00
                cells = re.sub(r"(?<= )\d+$", lambda clock: clock[0].zfill(4), cells)
            # To strptime there is no 24:00.
            for text, iso in (self.text, "%H"), (self.text.replace("%H", "24"), "24"):
                try:
                    moment = datetime.datetime.strptime(cells, text)
                except ValueError:
                    continue
                year = "%y" if "%y" in text else "%Y"  # the century is settled for all at once
                return (
                    (moment.strftime(f"{year}-%m-%d {iso}:%M:%S%z"), span) if row[column] else None
                )
        return None

    def dates(self, row: list[str]) -> bool:
        """Tell whether a row of several cells has such a date."""
        return len(row) > 1 and any(self.read(row, at) for at in range(min(len(row), 20)))


def _is_understood(text: str) -> bool:
    try:
        datetime.datetime.strptime(datetime.datetime.now(datetime.UTC).strftime(text), text)
    except (ValueError, re.error):
        return False
    return True


def _spaced(text: str) -> str:
    return re.sub(r"[\s,;|]+", " ", text).strip()
