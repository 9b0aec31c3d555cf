"""Find the book's sources and its chapters, in a checkout or in an installed package."""

from __future__ import annotations

import difflib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).resolve().parents[1]


class CommandError(Exception):
    """A failure that the `dcc` command reports in a few lines, without a traceback."""


@dataclass(frozen=True)
class Chapter:
    """One notebook, in a file named like ``07_two_stages.ipynb``."""

    path: Path

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def number(self) -> int:
        return int(self.name.partition("_")[0])

    @property
    def topic(self) -> str:
        return self.name.partition("_")[2]

    @cached_property
    def parameters_cell(self) -> str:
        cells = json.loads(self.path.read_text(encoding="utf-8"))["cells"]
        tagged = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", [])]
        if len(tagged) != 1:
            raise CommandError(f"{self.path} needs one cell tagged 'parameters'")
        return "".join(tagged[0]["source"])

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """The names and values that the parameters cell sets."""
        values: dict[str, Any] = {}
        exec(self.parameters_cell, {}, values)  # papermill's own reader skips some lines
        # Annotations leave names of Python's own, and the cell may import what they need.
        return {
            name: value
            for name, value in values.items()
            if not (name.startswith("__") or callable(value))
        }


def sources() -> Path:
    """Return the folder that holds ``_config.yml``, ``book`` and ``notebooks``."""
    shipped = PACKAGE / "_sources"
    return shipped if shipped.is_dir() else PACKAGE.parent


def chapters() -> list[Chapter]:
    """Return all chapters, in order."""
    return [Chapter(path) for path in sorted(sources().glob("notebooks/[0-9][0-9]_*.ipynb"))]


def named_chapter(text: str, among: list[Chapter]) -> Chapter | None:
    """Return the chapter that has exactly this number or name, if there is one."""
    text = _spelling(text)
    for chapter in among:
        if text in (chapter.name, chapter.topic, str(chapter.number), f"{chapter.number:02}"):
            return chapter
    return None


def find_chapter(text: str, among: list[Chapter]) -> Chapter:
    """Return the chapter with this number, name, path or unique part of a name."""
    given = Path(text)
    if chapter := named_chapter(given.name, among):
        if given.is_file() and given.suffix == ".ipynb" and not given.samefile(chapter.path):
            raise CommandError(
                f"{text} is not the book's own notebook, {chapter.path}. Give the number "
                f"{chapter.number} to run the book's, or run yours with papermill"
            )
        return chapter
    part = _spelling(text)
    found = [chapter for chapter in among if part in chapter.name and not part.isdigit()]
    if len(found) == 1:
        return found[0]
    listing = "".join(f"\n  {chapter.name}" for chapter in found or among)
    if found:
        raise CommandError(f"{text!r} fits several chapters:{listing}")
    hint = suggestion(part, [chapter.topic for chapter in among])
    raise CommandError(f"there is no chapter {text!r}.{hint} The chapters are:{listing}")


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence with the nearest known name, or nothing if none is near."""
    nearest = difflib.get_close_matches(name.lower(), list(known), n=1, cutoff=0.5)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


def _spelling(text: str) -> str:
    return text.lower().removesuffix(".ipynb").replace("-", "_").replace(" ", "_")
