"""Saved solutions: the file around the content, with its version, checksum and size limit.

book/files.md describes the format. Files of every earlier version must go on loading.
"""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dcc._result import Result
from dcc._saved import form, writing
from dcc._saved.writing import FilePath

MAX_BYTES = 500_000_000


class Format(NamedTuple):
    """A kind of file: its name, its latest version, what it holds, and what opens it."""

    name: str
    version: int
    holds: str
    loader: str


SOLUTION = Format("dcc-solution", 2, "one reservoir", "dcc.load")
CASCADE = Format("dcc-cascade", 2, "two reservoirs in series", "dcc.cascade.load")

# From a file's JSON values to the fields of a solution. A ValueError says what is wrong with them.
Decode = Callable[[dict[str, Any]], dict[str, Any]]


def save(solution: Result, path: FilePath, overwrite: bool) -> None:
    save_as(SOLUTION, form.encode(solution), _decode_solution, path, overwrite)


def read(path: FilePath) -> dict[str, Any]:
    """The fields of the `Solution` in a file."""
    return read_as(SOLUTION, _decode_solution, path)


def _decode_solution(document: dict[str, Any]) -> dict[str, Any]:
    if document["version"] == 1:
        form.upgrade_version_1(document)
    return form.decode(document)


def save_as(
    kind: Format, content: dict[str, Any], decode: Decode, path: FilePath, overwrite: bool
) -> None:
    text = _layout({"format": kind.name, "version": kind.version, **content})
    if len(text) + 100 > MAX_BYTES:
        raise ValueError(
            f"this solution would take {len(text) / 1e6:,.0f} MB and the limit is "
            f"{MAX_BYTES / 1e6:,.0f} MB; solve with fewer cells or inflow_cells"
        )
    # Reading it back first means that no file is written which `load` would refuse.
    parsed = _parse(text)
    decode(parsed)
    pieces = [text.removesuffix("\n}"), f',\n "checksum": "{_checksum(parsed)}"\n}}\n']
    ours = re.compile(rf'\s*\{{\s*"format"\s*:\s*"{kind.name}"')
    writing.write(path, pieces, ours=ours, overwrite=overwrite)


def read_as(kind: Format, decode: Decode, path: FilePath) -> dict[str, Any]:
    path = writing.as_path(path)
    size = path.stat().st_size
    if not path.is_file():
        raise ValueError(f"{path} is a folder or a device; give a file written by Solution.save")
    if size > MAX_BYTES:
        raise ValueError(
            f"{path} has {size / 1e6:,.0f} MB; a saved solution has at most "
            f"{MAX_BYTES / 1e6:,.0f} MB"
        )
    data = path.read_bytes()
    text = data.decode(json.detect_encoding(data), errors="replace")
    foreign = f"{path} is not a saved dcc solution; give a JSON file written by Solution.save"
    if f'"{kind.name}"' not in text:
        for other in (SOLUTION, CASCADE):
            if re.search(rf'"format"\s*:\s*"{other.name}"', text):
                raise ValueError(
                    f"{path} holds a solution for {other.holds}; open it with {other.loader}"
                )
        raise ValueError(foreign if text else _damaged(path, "it is empty"))
    try:
        document = _parse(text)
        checksum = _checksum(document) if isinstance(document, dict) else None
    except (ValueError, RecursionError) as error:
        raise ValueError(_damaged(path, f"it is not complete, valid JSON ({error})")) from None
    if checksum is None or document.get("format") != kind.name:
        raise ValueError(foreign)
    version = document.get("version")
    if isinstance(version, float) and version.is_integer() and version > kind.version:
        raise ValueError(
            f"{path} has format version {version:g}, newer than the version {kind.version} that "
            "this dcc reads; upgrade dcc-hydro"
        )
    if not isinstance(version, float) or version not in range(1, kind.version + 1):
        raise ValueError(_damaged(path, "it has no valid version"))
    if document.get("checksum") != checksum:
        raise ValueError(_damaged(path, "its checksum shows a change since it was saved"))
    try:
        # Absurd parameters overflow in SciPy on their way to being refused.
        with np.errstate(all="ignore"):
            return decode(document)
    except ValueError as error:
        raise ValueError(_damaged(path, str(error))) from None


def _damaged(path: FilePath, cause: str) -> str:
    return f"{path} is damaged: {cause}. Restore a copy, or solve and save again"


def _parse(text: str) -> Any:
    return json.loads(text, parse_int=float)


def _checksum(parsed: dict[str, Any]) -> str:
    """A digest of the values, so that new line endings or indentation do not count as damage."""
    content = {key: value for key, value in parsed.items() if key != "checksum"}
    canonical = json.dumps(content, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return "sha256:" + hashlib.sha256(canonical.encode()).hexdigest()


def _layout(value: Any, indent: str = "\n") -> str:
    """JSON with a line for each key and for each list of numbers."""
    inner = indent + " "
    if isinstance(value, dict):
        lines = (f'{inner}"{key}": {_layout(item, inner)}' for key, item in value.items())
        return "{" + ",".join(lines) + indent + "}"
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "[" + ",".join(inner + _layout(item, inner) for item in value) + indent + "]"
    return json.dumps(value, separators=(",", ":"), allow_nan=False)
