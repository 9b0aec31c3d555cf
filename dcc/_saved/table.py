"""A policy as a table for a spreadsheet; book/files.md describes the columns.

In each row's range of states the release is the level less a target, held between a least and a
most release. The numbers come from ``policy.release`` itself.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

import numpy as np

from dcc import _checks
from dcc._checks import Array
from dcc._saved import writing
from dcc._saved.writing import FilePath
from dcc._view import stages_of
from dcc.policy import Rule, Schedule, TargetLevels
from dcc.problem import Problem

MAX_ROWS = 1_048_576
# Spreadsheets have no infinity, and their filters and look-ups skip a blank.
_OPEN_END = 1e99
_HEADER = (
    "stage,violated,last_inflow_above,last_inflow_up_to,level_from,level_below,"
    "level,release,target_level,least_release,most_release,stage_name,unit,label"
)
_OURS = re.compile(_HEADER + r"\r?\n")
# Where the list separator is a semicolon, a spreadsheet starts a new cell at one, quoted or not.
_FORMULA_START = re.compile(r'(^|;)(?=[\s"]*[-=+@＝＋－＠])')


def to_csv(
    problem: Problem,
    policy: Rule | Schedule | TargetLevels,
    path: FilePath,
    *,
    label: str,
    unit: str,
    stage_names: Iterable[str] | None,
    stages: Iterable[int] | None,
    overwrite: bool,
) -> None:
    names = [""] * problem.stages if stage_names is None else _listed("stage_names", stage_names)
    if len(names) != problem.stages:
        raise ValueError(f"stage_names has {len(names)} names; give {problem.stages}, one a stage")
    shared = f"{_text('unit', unit)},{_text('label', label)}"
    endings = [f",{_text('each of stage_names', name)},{shared}\r\n" for name in names]
    chosen = range(1, problem.stages + 1) if stages is None else _listed("stages", stages)
    numbers = sorted({_checks.count("each of stages", stage, problem.stages) for stage in chosen})
    blocks, total = [], 1
    for stage in numbers:
        for violated in (False, True)[:stage]:
            for rows in _rows(problem, policy, stage, violated):
                blocks.append((stage, violated, rows))
                total += len(rows)
        if total > MAX_ROWS:
            raise ValueError(
                f"by stage {stage} the table passes a spreadsheet's {MAX_ROWS:,} rows; write it "
                f"in parts, such as stages=range({numbers[0]}, {stage}), or solve with fewer cells"
            )
    lines = (
        f"{stage},{violated:d},{','.join(map(repr, row))}{endings[stage - 1]}"
        for stage, violated, rows in blocks
        for row in rows.tolist()
    )
    # Excel reads UTF-8 only after this mark, which other readers would rather not see.
    mark = "" if "".join(endings).isascii() else "\ufeff"
    writing.write(path, chain([mark, _HEADER, "\r\n"], lines), ours=_OURS, overwrite=overwrite)


def _listed(name: str, values: Iterable) -> list:
    items = [] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
    if not items:
        raise ValueError(f"{name} must be a list with at least one entry, not {values!r}")
    return items


def _text(name: str, text: str) -> str:
    """One quoted cell, on one line, that no spreadsheet takes for a formula."""
    if not isinstance(text, str):
        raise ValueError(f"{name} must be text, not {type(text).__name__}")
    line = re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029\ud800-\udfff]", " ", text)
    return '"' + _FORMULA_START.sub(r"\1'", line).replace('"', '""') + '"' if line else ""


def _cuts(
    problem: Problem, policy: Rule | Schedule | TargetLevels, stage: int
) -> tuple[Array, Array, Array]:
    """The cuts between ranges of level, a level for each range, and the cuts of last inflow."""
    if isinstance(policy, Rule):
        table = stages_of(policy)[stage - 1]
        return table.edges, table.levels, table.inflow_edges
    level = problem.reservoir.initial
    if isinstance(policy, TargetLevels):
        level = policy.levels[stage - 1] + policy.min_release[stage - 1]
    return np.empty(0), np.array([level]), np.empty(0)


def _rows(
    problem: Problem, policy: Rule | Schedule | TargetLevels, stage: int, violated: bool
) -> Iterator[Array]:
    """The numeric columns from last_inflow_above on, for each range of last inflow."""
    level_cuts, levels, inflow_cuts = _cuts(problem, policy, stage)
    ends = np.r_[-_OPEN_END, level_cuts, _OPEN_END]
    used = ends[:-1] < ends[1:]
    starts, tops = ends[:-1][used], np.nextafter(ends[1:][used], -np.inf)
    levels = np.clip(levels[used], starts, tops)
    inflow_ends = np.unique(np.r_[-_OPEN_END, inflow_cuts, _OPEN_END])
    for above, up_to in pairwise(inflow_ends):
        # In a list, since a lone number as large as the open end would bring a warning.
        least, release, most = policy.release(stage, [starts, levels, tops], [up_to], violated)
        # Neighbours with one and the same release share a row.
        first = np.flatnonzero(np.r_[True, (least[:-1] != most[1:]) | (most[:-1] != least[1:])])
        last = np.r_[first[1:], len(levels)] - 1
        level = (levels[first] + levels[last]) / 2
        columns = (
            *(above, up_to, starts[first], np.nextafter(tops[last], np.inf)),
            *(level, release[first], level - release[first]),
            *(least[first], np.minimum(most[first], _OPEN_END)),
        )
        yield np.column_stack(np.broadcast_arrays(*columns))
