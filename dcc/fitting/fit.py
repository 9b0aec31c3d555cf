"""Fit a seasonal inflow to a record: check the options, sum the record, and estimate."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from dcc import _checks
from dcc._model.labels import MONTHS, month_number, season_name
from dcc.fitting import periods as _periods
from dcc.fitting import units
from dcc.fitting.cautions import warn_of_inflated_means, warn_of_missed_tails
from dcc.fitting.sample import FAMILIES, Estimate, Sample
from dcc.inflow import Inflow


@dataclass(frozen=True, init=False, eq=False, repr=False)
class FittedInflow(Inflow):
    """An `Inflow` with what it was fitted to; `fit_inflow` makes it.

    Attributes
    ----------
    periods
        A table of every week, month or year that the record touches, by its first day: its
        ``season``, its length in ``days``, and its ``volume``, which is NaN if it is incomplete.
    seasons
        The season of each stage: a month from 1 to 12, a week from 1 to 52, or 1 for years.
    raised
        How many volumes were raised to `floor` for the fit. `periods` has them as recorded.
    floor
        The `floor` of the fit, or None.
    """

    periods: pd.DataFrame
    seasons: tuple[int, ...]
    raised: int
    floor: float | None

    def __init__(
        self,
        laws: Iterable[Any],
        rho: ArrayLike,
        *,
        periods: pd.DataFrame,
        seasons: tuple[int, ...],
        raised: int,
        floor: float | None = None,
        **last: Any,
    ) -> None:
        super().__init__(laws, rho, **last)
        vars(self).update(periods=periods, seasons=seasons, raised=raised, floor=floor)

    @property
    def step(self) -> str:
        """The length of a stage: "week", "month" or "year"."""
        days = self.periods["days"].median()
        return "week" if days < 28 else "month" if days < 365 else "year"

    @property
    def left_out(self) -> int:
        """How many of `periods` were left out, since the record does not wholly cover them."""
        return int(self.periods["volume"].isna().sum())

    def __repr__(self) -> str:
        raised = f", {self.raised:,} raised to the floor" * bool(self.raised)
        return (
            f"{super().__repr__()} from {len(self.periods) - self.left_out:,} complete periods; "
            f"{self.left_out:,} incomplete left out{raised}"
        )


def fit_inflow(
    record: pd.Series,
    *,
    unit: str,
    volume_unit: str,
    step: str = "month",
    start: int | str | None = None,
    stages: int | None = None,
    law: str = "lognormal",
    correlated: bool = True,
    floor: float | None = None,
    last_inflow: float | None = None,
) -> FittedInflow:
    """Fit one law a season, and the correlation of consecutive seasons, to a flow record.

    Parameters
    ----------
    record : pandas.Series
        Flows by date, as from `read_inflows`. Gaps may be NaN or absent rows.
    unit : str
        The unit of the record: a mean rate, such as "m3/s" or "cfs", or the volume of one row,
        such as "af" or "1e8 m3".
    volume_unit : str
        The reservoir's unit of volume, such as "hm3" or "TAF". The result is in this unit.
    step : {"week", "month", "year"}
        The length of a stage; no shorter than the record's own step.
    start : int or str, optional
        The first stage: a month (10 or "October") or an ISO week (1 to 52). For years, the month
        in which they begin. By default January, week 1, or an annual record's own month.
    stages : int, optional
        The horizon, by default one year. Over a longer one the seasons repeat.
    law : {"lognormal", "gamma", "normal"}
        The family of each season's law. The first two need positive volumes. The last two have
        a lighter wet tail, and so tend to promise more safety than a river keeps.
    correlated : bool
        Whether to link each stage with the one before.
    floor : float, optional
        Volumes under this, in `volume_unit`, are raised to it for the fit.
    last_inflow : float, optional
        The volume of the period just before the first stage, if the plan should start from it.

    Returns
    -------
    FittedInflow
        An `Inflow` that also holds the periods' volumes, and counts the incomplete ones left out.

    Raises
    ------
    ValueError
        If a season of the horizon has under five complete periods, does not vary, or has a volume
        that its law cannot take.

    Warns
    -----
    UserWarning
        If a season's law all but rules out the record's driest or wettest volumes, or if a
        lognormal law has a mean far above the record's.

    Examples
    --------
    >>> import dcc
    >>> from importlib.resources import files
    >>> record = dcc.read_inflows(files("dcc") / "data" / "delaware_monthly.csv")
    >>> inflow = dcc.fit_inflow(record, unit="m3/s", volume_unit="hm3", start="April", stages=3)
    >>> inflow
    Inflow(3 stages, lognorm, correlated) from 960 complete periods; 0 incomplete left out
    >>> inflow.means.round()
    array([742., 480., 301.])
    """
    _check_choice("step", step, tuple(_periods.SEASONS))
    _check_choice("law", law, tuple(FAMILIES))
    correlated = _checks.flag("correlated", correlated)
    if last_inflow is not None and not correlated:
        raise ValueError("last_inflow has no effect unless correlated is True; leave it out")
    conversion, first = units.conversion(unit, volume_unit), first_season(start, step)
    cycle = _periods.SEASONS[step]
    stages = cycle if stages is None else _checks.count("stages", stages, _checks.MAX_STAGES)
    floor = None if floor is None else _checks.number("floor", floor)
    if last_inflow is not None:
        last_inflow = _checks.number("last_inflow", last_inflow)
    periods = _periods.period_volumes(_periods.rows_of(record), conversion, step, first)

    seasons = tuple(((first or 1) - 1 + t) % cycle + 1 for t in range(stages))
    sample = Sample.of(periods, step, floor)
    estimate = sample.estimate(seasons, law, correlated, last_inflow)
    warn_of_inflated_means(sample, estimate.by_season)
    warn_of_missed_tails(sample, estimate.by_season)
    _mark(estimate, step, periods, volume_unit)
    fitted = periods["volume"][periods["season"].isin(estimate.by_season)]
    return FittedInflow(
        periods=periods,
        seasons=seasons,
        raised=int((fitted < sample.floor).sum()),
        floor=floor,
        **estimate.arguments,
    )


def _mark(estimate: Estimate, step: str, periods: pd.DataFrame, volume_unit: str) -> None:
    """Note on each law what it describes, for ``_model/fits.py`` and ``cascade/cautions.py``."""
    unit = units.in_base_unit(volume_unit)
    for season, law in estimate.by_season.items():
        period = season_name(step, season)
        if step == "year":
            period += f" from {MONTHS[periods.index[0].month - 1]}"
        law._fitted_to = f"{period} in units of {unit}"  # noqa: SLF001
        law._fitted_rho = estimate.links.get(season, 0.0)  # noqa: SLF001


def _check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def first_season(start: int | str | None, step: str) -> int | None:
    """The number of the month or week that `start` names."""
    if start is None:
        return None
    if step == "week":
        return _checks.count("start (the number of a week)", start, _periods.SEASONS["week"])
    if number := month_number(start):
        return number
    return _checks.count("start (a month, by English name or by number)", start, len(MONTHS))
