"""Warn where a fitted law misses the record: in a tail, or in its mean."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from dcc import _checks
from dcc._checks import Array
from dcc._model.marginal import FAR_SCORE, Marginal
from dcc.fitting.sample import Sample

# A lognormal law whose mean is this many times the record's promises water that is not there.
_INFLATED_MEAN = 1.25
# At most about this share of records that follow the family of laws gets the warning on tails.
_FALSE_ALARMS = 0.05
# Several extremes widen the law and so hide each other. Up to this many are tested together.
_EXTREMES = 3
_MOST_NAMED = 6


def warn_of_missed_tails(sample: Sample, laws: dict[int, Any]) -> None:
    """Name the seasons whose driest or wettest volumes lie too far out to be chance."""
    chance = _FALSE_ALARMS / (2 * len(laws))  # shared between both tails of every season
    misses, sides = [], set()
    for season, law in laws.items():
        chosen = sample.complete(season)
        scores = Marginal(law).score(sample.volumes[chosen]).clip(-FAR_SCORE, FAR_SCORE)
        # A week belongs to the year of its Thursday.
        dates = sample.dates[chosen] + np.timedelta64(3 if sample.step == "week" else 0, "D")
        for side, outwards in (("dry", -scores), ("wet", scores)):
            if len(far := _too_far_out(outwards, chance)):
                years = ", ".join(np.datetime_as_string(np.sort(dates[far]), "Y"))
                misses.append(f"{sample.name(season)} ({side} in {years})")
                sides.add(side)
    if not misses:
        return
    if len(misses) > _MOST_NAMED:
        misses[_MOST_NAMED:] = [f"and {len(misses) - _MOST_NAMED} more"]
    risks = " and ".join(r for s, r in (("dry", "shortages"), ("wet", "floods")) if s in sides)
    _checks.warn(
        f"the fitted law misses the record's tail in {'; '.join(misses)}. It all but rules out "
        f"these volumes, so it may underrate {risks} and overstate the safety. Check them; if "
        "they are true, keep them, replay those years, and ask for a safety with a margin"
    )


def _too_far_out(scores: Array, chance: float) -> Any:
    """The places of the largest normal scores, if a true law gives such with less than `chance`.

    The law was fitted to these very values, which draws their scores in. Once n normal values
    are standardised, a square is (n - 1)² / n times a beta variable, as in Grubbs's outlier test.
    """
    count, scores = len(scores), (scores - scores.mean()) / scores.std(ddof=1)
    largest = np.argsort(-scores)[: min(_EXTREMES, count // 5)]
    share = scores[largest].clip(0) ** 2 * count / (count - 1) ** 2
    one_beyond = stats.beta.sf(share, 1 / 2, (count - 2) / 2) / 2
    so_many_beyond = stats.binom.sf(np.arange(len(largest)), count, one_beyond)
    rare = np.flatnonzero(so_many_beyond < chance / len(largest))
    return largest[: rare.max(initial=-1) + 1]


def warn_of_inflated_means(sample: Sample, laws: dict[int, Any]) -> None:
    ratios = {
        season: law.mean() / sample.volumes[sample.complete(season)].mean()
        for season, law in laws.items()
        if law.dist.name == "lognorm"
    }
    worst = max(ratios, key=ratios.__getitem__, default=0)
    if worst and ratios[worst] > _INFLATED_MEAN:
        _checks.warn(
            f"the lognormal law of {sample.name(worst)} has {ratios[worst]:.3g} times the "
            "record's mean, since a few very low volumes widen it. Check those volumes; if they "
            "are true, use a longer step, or a floor nearer to the season's other low volumes"
        )
