"""A real record fitted by month, a lake for it, and values that tell the months apart."""

import warnings
from functools import cache
from importlib.resources import files

import pandas as pd

import dcc

NAMES = pd.date_range("2001-01", periods=12, freq="MS").month_name()
BY_MONTH = [5000.0 + month for month in range(1, 13)]
FROM_OCTOBER = (*BY_MONTH[9:], *BY_MONTH[:9])
LAKE = dcc.Reservoir(0, 5000, 100, 0, 1)


@cache
def fitted(start="October", volume_unit="hm3", **options):
    record = dcc.read_inflows(files("dcc") / "data" / "delaware_monthly.csv")
    with warnings.catch_warnings(action="ignore"):
        return dcc.fit_inflow(record, unit="m3/s", volume_unit=volume_unit, start=start, **options)
