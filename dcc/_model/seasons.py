"""Values by season: a list for one year, or values labelled by month, laid over the stages."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from dcc import _checks
from dcc._model.fits import fit_of
from dcc._model.labels import (
    MONTHS,
    STAGES_A_YEAR,
    Seasons,
    calendar,
    labels_of,
    misplaced,
    seasons_of,
)

ByStage = float | tuple[float, ...]
_Values = TypeVar("_Values")


class ByMonth(tuple[float, ...]):
    """Values with the month of each. Unless `certain`, those may be numbers of weeks or stages."""

    months: tuple[int, ...]
    certain: bool
    from_dict: bool


def by_stage(name: str, value: Any, *, infinite: bool = False) -> ByStage:
    """One float, or a tuple of them, which remembers the months if `value` is labelled."""
    if isinstance(value, ByMonth):
        if hasattr(value, "months"):
            return value
        # `dataclasses.asdict` copies a tuple without its attributes.
        _checks.warn(f"{name} has lost its labels in a copy, and is taken in its order")
    given = list(value.values()) if isinstance(value, Mapping) else value
    return with_months(name, _checks.one_or_each(name, given, infinite=infinite), value)


def with_months(name: str, checked: _Values, value: Any) -> _Values | ByMonth:
    """The `checked` contents of `value`, with its seasons if each label plainly names its own."""
    seasons, certain = seasons_of(value)
    each_once = all(seasons) and 0 < len(seasons) == len(set(seasons))
    # A date as text, such as "2027-10", is enough for a warning but not to move a value.
    as_text = any(isinstance(label, str) and re.search(r"\d", label) for label in labels_of(value))
    plain = each_once and not as_text
    if isinstance(value, Mapping) and not (plain and certain):
        raise ValueError(
            f"{name} must have the English names of months as its keys, each once, not "
            f"{', '.join(map(str, value))}; or give a list with one value a stage"
        )
    if not plain or not isinstance(checked, tuple):
        return checked
    labelled = ByMonth(checked)
    labelled.months, labelled.certain = seasons, certain
    labelled.from_dict = isinstance(value, Mapping)
    return labelled


def over_stages(name: str, values: ByStage, labelled: Seasons, inflow: Any) -> ByStage:
    """`values` as one value, or as one for each stage of a `dcc.Inflow`.

    Values that keep their order are checked against the seasons that they were `labelled` with.
    """
    if not isinstance(values, tuple):
        return values
    step, seasons = calendar(inflow)
    if isinstance(values, ByMonth):
        if values.certain and step == "month":
            _check_months_of_laws(name, inflow.laws, seasons)
            return _aligned(name, values, seasons)
        if values.from_dict:
            raise ValueError(
                f"{name} is given by month, but only an inflow fitted by month knows the months "
                "of its stages; give a list with one value a stage"
            )
        labelled = Seasons(values.months, values.certain)
    if fault := misplaced(labelled, inflow):
        by_name = ", or label the values with the months' English names, each once"
        _checks.warn(
            f"{name} is taken in its order, so {fault}. Give a list in the order of the "
            f"stages{by_name * (step == 'month')}"
        )
    year, stages = len(values), inflow.stages
    if step is None:
        repeats = year in STAGES_A_YEAR.values() and stages % year == 0
    else:
        repeats = year == STAGES_A_YEAR.get(step) and stages > year
    if year != stages and not repeats:
        raise ValueError(f"{name} has {year} values; give one value, or {stages} (one a stage)")
    return tuple(values[t % year] for t in range(stages))


def _check_months_of_laws(name: str, laws: Sequence[Any], seasons: Sequence[int]) -> None:
    """`dataclasses.replace` can give a fitted inflow other laws, and leave it its old seasons."""
    way_out = "Fit again with the new start and stages, or give a list with one value a stage"
    if len(laws) != len(seasons):
        raise ValueError(
            f"{name} is given by month, but the inflow was fitted for {len(seasons)} stages and "
            f"now has {len(laws)}, so their months are unknown. {way_out}"
        )
    for stage, (fit, season) in enumerate(zip(fit_of(laws), seasons, strict=True), start=1):
        if fit and not fit.startswith(month := MONTHS[season - 1]):
            _checks.warn(
                f"in stage {stage}, {name} gets its value for {month}, but the inflow's law was "
                f"fitted to {fit}. {way_out}"
            )
            return


def _aligned(name: str, values: ByMonth, seasons: Sequence[int]) -> tuple[float, ...]:
    given = dict(zip(values.months, values, strict=True))
    if missing := [MONTHS[month - 1] for month in dict.fromkeys(seasons) if month not in given]:
        raise ValueError(f"{name} has no value for {', '.join(missing)}; give one for every month")
    return tuple(given[month] for month in seasons)
