"""The `dcc` command: its arguments, and its way of failing."""

from __future__ import annotations

import argparse
import contextlib
import io
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from dcc import __version__
from dcc._command.folder import staged
from dcc._command.notebooks import PACKAGE, CommandError, chapters, find_chapter
from dcc._command.signals import Stopped, stopping_cleanly
from dcc._extras import require

_BOOK_MODULES = ("papermill", "jupyter_book", "ipykernel", "matplotlib", "pandas")
_EXAMPLE_FILES = ("reservoir.yml", "delaware_monthly.csv")
_CHAPTER_HELP = "a chapter's number, its name, or a unique part of its name"


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # As on standard error: a name that the output's code page lacks must not stop the work.
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = _parser()
    words, pairs = _take_pairs(sys.argv[1:] if arguments is None else arguments)
    options = parser.parse_args(words)
    if options.command is None:
        parser.print_help()
        return 0
    if pairs and options.command not in ("run", "book"):
        parser.error(f"dcc {options.command} takes no parameters")
    try:
        with stopping_cleanly():
            _dispatch(options, pairs)
    except (CommandError, ImportError) as error:
        print(f"dcc: {error}", file=sys.stderr)
        return 1
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error
        print(f"dcc: {cause}", file=sys.stderr)
        return 1
    except Stopped as stop:
        with contextlib.suppress(OSError):  # the terminal may be gone
            print("dcc: interrupted", file=sys.stderr)
        return stop.status
    return 0


def _dispatch(options: argparse.Namespace, pairs: list[tuple[str, str]]) -> None:
    if options.command == "list":
        return _list(options.chapter)
    if options.command == "example":
        return _copy_example(options.folder)
    require("book", f"dcc {options.command}", *_BOOK_MODULES)
    # As in worker.py, this spares jsonschema two seconds on a parser that we never use.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    from dcc._command import actions

    if options.command == "refresh":
        return actions.refresh(options.chapter)
    if len(options.file) > 1:
        raise CommandError("give one file with -f; -p sets single values on top of it")
    file = options.file[0] if options.file else None
    pairs = [*options.parameter, *pairs]
    if options.command == "book":
        return actions.book(file, pairs, options.out, options.overwrite)
    return actions.run(options.chapter, file, pairs, options.out, options.overwrite)


def _list(name: str | None) -> None:
    if name is None:
        print("\n".join(chapter.name for chapter in chapters()))
    else:
        print(find_chapter(name, chapters()).parameters_cell)


def _copy_example(folder: Path) -> None:
    if taken := [name for name in _EXAMPLE_FILES if (folder / name).exists()]:
        raise CommandError(f"{folder} already holds {', '.join(taken)}; name another folder")
    with staged(folder, _EXAMPLE_FILES, overwrite=False) as draft:
        for name in _EXAMPLE_FILES:
            shutil.copyfile(PACKAGE / "data" / name, draft / name)
    for name in _EXAMPLE_FILES:
        print(f"Wrote {folder / name}")
    print("Edit the YAML file, then give it to: dcc run your_reservoir -f FILE --out FOLDER")


def _take_pairs(arguments: Sequence[str]) -> tuple[list[str], list[tuple[str, str]]]:
    """Take out each ``-p name value``, since argparse reads a value like -1e-3 as an option."""
    rest, words, pairs = list(arguments), [], []
    while rest:
        word = rest.pop(0)
        if word in ("-p", "--parameter") and len(rest) >= 2 and "=" not in rest[0]:
            pairs.append((rest.pop(0), rest.pop(0)))
        else:
            words.append(word)
    return words, pairs


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dcc", description="Run the book on dynamic chance constraints with your parameters."
    )
    parser.add_argument("--version", action="version", version=f"dcc {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    run = command("run", "execute one chapter; write its notebook and an HTML report")
    run.add_argument("chapter", help=_CHAPTER_HELP)
    _add_run_options(run, "a new folder under _build")
    _add_run_options(command("book", "execute every chapter; write the book to DIR/html"), "_build")
    command("list", "list the chapters, or one chapter's parameters").add_argument(
        "chapter", nargs="?", help=_CHAPTER_HELP
    )
    command("example", "copy a YAML file and a record to start your own reservoir").add_argument(
        "folder", nargs="?", type=Path, default=Path(), help="where to (default: here)"
    )
    command("refresh", "update the outputs in a clone's notebooks").add_argument(
        "chapter", nargs="*", help=f"{_CHAPTER_HELP} (default: all)"
    )
    return parser


def _add_run_options(parser: argparse.ArgumentParser, default_folder: str) -> None:
    add = parser.add_argument
    add(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set one parameter; may be repeated",
    )
    add("-f", "--file", type=Path, action="append", default=[], help="a YAML file of parameters")
    add("--out", type=Path, metavar="DIR", help=f"where to write (default: {default_folder})")
    add("--overwrite", action="store_true", help="replace results that are already in DIR")
