"""A solution as JSON values, and back.

Every key is spelled out here, so that a change to the classes cannot change the format.
"""

from __future__ import annotations

from typing import Any

from dcc import _checks
from dcc._model.lookup import RuleStage
from dcc._result import Result
from dcc._saved.fields import Fields, plain
from dcc._saved.laws import decode as decode_law
from dcc._saved.laws import encode as encode_law
from dcc._view import stages_of, stops
from dcc.inflow import Inflow
from dcc.policy import Rule, Schedule, TargetLevels
from dcc.problem import Problem, Reservoir

_RELEASE_LIMITS = ("min_release", "max_release")
_RESERVOIR_BY_STAGE = ("lower", "upper", *_RELEASE_LIMITS, "max_bypass", "evaporation")
_OPTIONAL_NUMBERS = ("head_slope", "head_offset", "final")
_OPTIONAL_BY_STAGE = ("dead", "capacity")
_CURVES = ("head", "area")
_FIGURES = ("profit", "probability")
_OPTIONAL_FIGURES = ("bound", "safety_price", "water_price", "final_level")
_FIGURES_BY_STAGE = ("stage_profits", "expected_releases", "flood_risk", "shortage_risk")
_ROUNDING = 1e-6


def encode(solution: Result) -> dict[str, Any]:
    return {
        "problem": _encode_problem(solution.problem),
        "grid": {"cells": int(solution.cells), "inflow_cells": int(solution.inflow_cells)},
        "figures": attributes(solution, *_FIGURES, *_OPTIONAL_FIGURES, *_FIGURES_BY_STAGE),
        "policy": _encode_policy(solution.policy),
    }


def decode(document: dict[str, Any]) -> dict[str, Any]:
    """The fields of a `Solution`; a ValueError says what is wrong with them."""
    saved = Fields(document)
    problem, grid = _decode_problem(saved.part("problem")), saved.part("grid")
    policy = _decode_policy(saved.part("policy"), problem.repeat)
    if policy.stages != problem.stages:
        raise ValueError(f"the policy has {policy.stages} stages and the problem {problem.stages}")
    cells = grid.count("cells", _checks.MAX_CELLS)
    inflow_cells = grid.count("inflow_cells", _checks.MAX_INFLOW_CELLS)
    _checks.count("the size of the grid", cells * inflow_cells * problem.stages, _checks.MAX_STATES)
    figures = _decode_figures(saved.part("figures"), problem.stages)
    return figures | {
        "problem": problem,
        "policy": policy,
        "cells": cells,
        "inflow_cells": inflow_cells,
    }


def upgrade_version_1(document: dict[str, Any]) -> None:
    """Add the keys that version 2 brought, with the values that leave everything as it was."""
    problem, policy = Fields(document).part("problem"), Fields(document).part("policy")
    problem.values.update(blocks=None, repeat=False)
    problem.part("reservoir").values.update(
        dead=None, capacity=None, max_bypass=0.0, head=None, area=None, evaporation=0.0
    )
    if policy.get("kind") == "rule":
        for stage in policy.parts("stages", _checks.MAX_STAGES):
            stage.values["block_starts"] = []


def attributes(owner: Any, *names: str) -> dict[str, Any]:
    return {name: plain(getattr(owner, name)) for name in names}


def _encode_problem(problem: Problem) -> dict[str, Any]:
    return {
        "accounting": problem.accounting,
        "repeat": problem.repeat,
        **attributes(problem, "safety", "price", "blocks"),
        "reservoir": encode_reservoir(problem.reservoir),
        "inflow": encode_inflow(problem.inflow),
    }


def encode_reservoir(reservoir: Reservoir) -> dict[str, Any]:
    names = (*_RESERVOIR_BY_STAGE, "initial", *_OPTIONAL_NUMBERS, *_OPTIONAL_BY_STAGE, *_CURVES)
    return attributes(reservoir, *names)


def encode_inflow(inflow: Inflow) -> dict[str, Any]:
    return {
        "laws": [encode_law(law, f"laws[{index}]") for index, law in enumerate(inflow.laws)],
        **attributes(inflow, "rho", "last_inflow", "last_rho"),
        "last_law": None if inflow.last_law is None else encode_law(inflow.last_law, "last_law"),
    }


def _decode_problem(saved: Fields) -> Problem:
    reservoir = decode_reservoir(saved.part("reservoir"))
    return Problem(reservoir, accounting=saved.get("accounting", str), **decode_terms(saved))


def decode_terms(saved: Fields) -> dict[str, Any]:
    """The arguments that any number of reservoirs have in common."""
    return {
        "inflow": _decode_inflow(saved.part("inflow")),
        "safety": saved.number("safety"),
        "price": saved.one_or_each("price"),
        "blocks": saved.optional("blocks", lambda key: saved.array(key, (None, 2))),
        "repeat": saved.get("repeat", bool),
    }


def decode_reservoir(part: Fields) -> Reservoir:
    given: dict[str, Any] = {name: part.one_or_each(name) for name in _RESERVOIR_BY_STAGE}
    given |= {name: part.optional(name, part.number) for name in _OPTIONAL_NUMBERS}
    given |= {name: part.optional(name, part.one_or_each) for name in _OPTIONAL_BY_STAGE}
    given |= {name: part.optional(name, lambda key: part.array(key, (2, None))) for name in _CURVES}
    return Reservoir(**given, initial=part.number("initial"))


def decode_laws(saved: Fields, key: str) -> list[Any]:
    # Equal laws become one object again, which the solver then works on only once.
    parts = saved.parts(key, _checks.MAX_STAGES)
    distinct = {repr(part.values): part for part in reversed(parts)}
    laws = {text: decode_law(part) for text, part in distinct.items()}
    return [laws[repr(part.values)] for part in parts]


def _decode_inflow(saved: Fields) -> Inflow:
    return Inflow(
        decode_laws(saved, "laws"),
        saved.one_or_each("rho"),
        last_inflow=saved.optional("last_inflow", saved.number),
        last_law=saved.optional("last_law", lambda key: decode_law(saved.part(key))),
        last_rho=saved.optional("last_rho", saved.number),
    )


def _decode_figures(saved: Fields, stages: int) -> dict[str, Any]:
    figures: dict[str, Any] = {name: saved.number(name) for name in _FIGURES}
    figures |= {name: saved.optional(name, saved.number) for name in _OPTIONAL_FIGURES}
    figures |= {name: saved.array(name, (stages,)) for name in _FIGURES_BY_STAGE}
    chances = (figures["probability"], *figures["flood_risk"], *figures["shortage_risk"])
    if min(chances) < -_ROUNDING or max(chances) > 1 + _ROUNDING:
        raise ValueError("figures holds a probability that is not between 0 and 1")
    return figures


def _encode_policy(policy: Rule | Schedule | TargetLevels) -> dict[str, Any]:
    if type(policy) is Schedule:
        return {"kind": "schedule", **attributes(policy, "releases")}
    if type(policy) is TargetLevels:
        return {"kind": "target_levels", **attributes(policy, "levels", *_RELEASE_LIMITS)}
    if type(policy) is not Rule:
        raise ValueError(f"cannot save a {type(policy).__name__}, only the policies of dcc itself")
    stages = [
        {
            **attributes(table, *_RELEASE_LIMITS),
            "block_starts": plain(table.block_starts),
            "level_cuts": plain(table.edges),
            "levels": plain(table.levels),
            "inflow_cuts": plain(table.inflow_edges),
            "releases": plain(table.releases),
        }
        for table in stages_of(policy)
    ]
    return {"kind": "rule", "stops": bool(stops(policy)), "stages": stages}


def _decode_policy(saved: Fields, repeat: bool) -> Rule | Schedule | TargetLevels:
    kind = saved.get("kind", str)
    if kind == "schedule":
        return Schedule(saved.array("releases", (None,)))
    if kind == "target_levels":
        limits = {name: saved.one_or_each(name) for name in _RELEASE_LIMITS}
        return TargetLevels(saved.array("levels", (None,)), **limits)
    if kind != "rule":
        raise ValueError("policy.kind must be rule, schedule or target_levels")
    tables = [_decode_table(stage) for stage in saved.parts("stages", _checks.MAX_STAGES)]
    if len(tables[0].inflow_edges) and not repeat:
        raise ValueError("policy.stages[0].inflow_cuts must be empty")
    return Rule(tables, stops=saved.get("stops", bool))


def _decode_table(saved: Fields) -> RuleStage:
    least, most = saved.number("min_release"), saved.number("max_release", infinite=True)
    level_cuts, inflow_cuts = saved.rising("level_cuts"), saved.rising("inflow_cuts")
    levels = saved.rising("levels", len(level_cuts) + 1)
    releases = saved.array("releases", (None, len(inflow_cuts) + 1, len(levels)))
    _checks.count(f"the length of {saved.name('releases')}", len(releases), 2)
    if not 0 <= least <= releases.min() <= releases.max() <= most:
        raise ValueError(f"{saved.name('releases')} is not within the release limits")
    return RuleStage(
        edges=level_cuts,
        levels=levels,
        inflow_edges=inflow_cuts,
        releases=releases,
        min_release=least,
        max_release=most,
        block_starts=saved.rising("block_starts"),
    )
