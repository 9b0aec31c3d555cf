"""What `dcc run`, `dcc book` and `dcc refresh` do. Needs the ``book`` extra."""

from __future__ import annotations

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from dcc._command.book import build
from dcc._command.execute import execute
from dcc._command.folder import staged, unused
from dcc._command.notebooks import PACKAGE, CommandError, chapters, find_chapter, sources
from dcc._command.parameters import Pairs, for_book, for_chapter
from dcc._command.report import abridged, report
from dcc._command.workspace import workspace
from dcc._saved.writing import write

_BUILD = Path("_build")
# What a chapter with an `output` parameter writes there.
_RULE_FILES = ["rule.json", "rule.csv"]


def run(name: str, file: Path | None, pairs: Pairs, out: Path | None, overwrite: bool) -> None:
    """Execute one chapter, and leave its notebook, its report and its rule in a folder."""
    every = chapters()
    chapter = find_chapter(name, every)
    parameters = for_chapter(chapter, every, file, pairs)
    folder = out or Path(parameters.get("output") or unused(_BUILD / chapter.name))
    notebook, page = chapter.path.name, f"{chapter.name}.html"
    names = [notebook, page]
    if "output" in chapter.defaults:
        names += _RULE_FILES
    with staged(folder, names, overwrite=overwrite) as draft:
        earlier = [name for name in names if (folder / name).exists()]
        if "output" in chapter.defaults:
            parameters["output"] = str(draft)
        executed = dict(execute({chapter: parameters}))
        print("Writing the report", flush=True)
        with workspace(Path(tempfile.gettempdir())) as scratch:
            html = build({chapter: abridged(executed[chapter])}, scratch, only=chapter)
            (draft / page).write_text(report(html, chapter), encoding="utf-8")
        (draft / notebook).write_text(executed[chapter], encoding="utf-8")
    for result in names:
        if (folder / result).exists():
            print(f"Wrote {folder / result}")
        elif result in earlier:
            print(f"Removed {folder / result}, which belonged to the earlier report")


def book(file: Path | None, pairs: Pairs, out: Path | None, overwrite: bool) -> None:
    """Execute every chapter, and leave the book in ``html`` and the notebooks in ``executed``."""
    runs = for_book(chapters(), file, pairs)
    folder, overwrite = out or _BUILD, overwrite or out is None
    with contextlib.ExitStack() as stack:
        draft = stack.enter_context(staged(folder, trees=["html", "executed"], overwrite=overwrite))
        for parameters in runs.values():
            if output := parameters.get("output"):
                parameters["output"] = str(stack.enter_context(_staged_rule(Path(output))))
        executed = dict(execute(runs))
        print("Building the pages", flush=True)
        with workspace(Path(tempfile.gettempdir())) as scratch:
            shutil.copytree(build(executed, scratch), draft / "html")
        (draft / "executed").mkdir()
        for chapter, text in executed.items():
            write(draft / "executed" / chapter.path.name, [text], overwrite=True)
    print(f"Wrote {folder / 'html' / 'index.html'}")


@contextlib.contextmanager
def _staged_rule(folder: Path) -> Iterator[Path]:
    """Stage a chapter's own output folder, with copies of the rule files that are there.

    The chapter then replaces a rule that dcc wrote, and refuses to replace any other file.
    """
    with staged(folder, _RULE_FILES, overwrite=True) as draft:
        for name in _RULE_FILES:
            if (folder / name).exists():
                shutil.copy2(folder / name, draft / name)
        yield draft


def refresh(names: list[str]) -> None:
    """Execute committed notebooks at their defaults, and rewrite those whose outputs changed."""
    if sources().is_relative_to(PACKAGE):
        raise CommandError(
            "refresh rewrites a clone's notebooks, but this dcc is an installed copy. In the "
            "clone, run: python -m dcc refresh"
        )
    every = chapters()
    chosen = [find_chapter(name, every) for name in names] or every
    before = {chapter: chapter.path.read_text(encoding="utf-8") for chapter in chosen}
    for chapter, text in execute({chapter: {} for chapter in chosen}):
        if chapter.path.read_text(encoding="utf-8") != before[chapter]:
            raise CommandError(f"{chapter.path} was edited while it ran; refresh it again")
        if text != before[chapter]:
            write(chapter.path, [text], overwrite=True)
            print(f"Updated {chapter.path}")
