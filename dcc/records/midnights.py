"""Recognise local midnights written in a zone further west, where they fall on the day before."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

_HOUR = 3600
_DAY = 24 * _HOUR
_DRIFT = 2 * _HOUR  # the most by which summer time moves the clocks of two zones apart


def local_midnights(
    times: NDArray[np.datetime64], offsets: NDArray[np.int64] | None
) -> tuple[NDArray[np.datetime64] | None, str | None]:
    """Return the days that `times` start, if they plainly are local midnights, and a warning.

    `times` are as written, and `offsets` are their zone's lead on UTC in seconds, or None if they
    name no zone. A reading taken each evening looks the same, so in doubt there is a warning but
    no days.
    """
    early = (_DRIFT - times.astype("datetime64[s]").astype(np.int64)) % _DAY - _DRIFT
    days = (times + early.astype("timedelta64[s]")).astype("datetime64[D]")
    lead = early if offsets is None else early + offsets  # of the zone in which it is midnight
    steady = np.ptp(lead) == _HOUR if offsets is None else np.ptp(lead) <= _DRIFT
    fits_a_zone = steady and lead.max() <= 14 * _HOUR and not (lead % (_HOUR // 4)).any()
    one_a_day = len(np.unique(days)) == len(np.unique(times))
    if not (fits_a_zone and one_a_day and early.max() > 0):
        return None, None

    same_time = np.ptp(early) == 0
    if (days == days.astype("datetime64[M]")).all():
        # One time in the morning, or in summer and winter alike, may be a month's last reading.
        plain = not (same_time and (early[0] >= 12 * _HOUR or np.ptp(lead) > 0))
    elif same_time and (early[0] == 12 * _HOUR or lead.min() >= 12 * _HOUR):
        return None, None  # more often noon, or the day's own midnight beyond the date line
    else:
        in_europe = np.ptp(lead) == _HOUR and 0 <= lead.min() <= 2 * _HOUR
        plain = offsets is not None and not same_time and bool(in_europe or early.min() <= 0)

    row = early.argmax()
    seen = f"{times[row].astype('datetime64[m]')} looks like a local midnight in another time zone"
    if plain:
        return days, f"{seen}, so it is taken for the start of {days[row]}, and the rest likewise"
    return None, f"{seen}, but is taken as written; if it starts {days[row]}, each date is early"
