"""A real record fitted by month, and a lake for it."""

import warnings
from functools import cache
from importlib.resources import files

import dcc

LAKE = dcc.Reservoir(0, 5000, 100, 0, 1)


@cache
def fitted(start="October", volume_unit="hm3", **options):
    record = dcc.read_inflows(files("dcc") / "data" / "delaware_monthly.csv")
    with warnings.catch_warnings(action="ignore"):
        return dcc.fit_inflow(record, unit="m3/s", volume_unit=volume_unit, start=start, **options)
