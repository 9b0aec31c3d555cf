"""The cascade page's recipe for two records finds the correlation that they were drawn with."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import dcc
from dcc import cascade

PAGE = (Path(__file__).parents[2] / "book" / "cascade.md").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("error", "ignore:the fitted law misses")
def test_the_recipe_fits_and_replays_two_records():
    months = pd.date_range("1700-01", "2024-12", freq="MS")
    cross = np.where(months.month == 10, 0.9, 0.3)
    first, noise = np.random.default_rng(0).standard_normal((2, len(months)))
    second = cross * first + np.sqrt(1 - cross**2) * noise
    names = {
        "dcc": dcc,
        "cascade": cascade,
        "upstream_record": pd.Series(100 * np.exp(0.3 * first), months),
        "local_record": pd.Series(50 * np.exp(0.3 * second), months)["1703-05":],
        "solution": SimpleNamespace(policy=SimpleNamespace(release=lambda *_: (250, 400))),
    }
    for code in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)[1:]:
        exec(code, names)
    # Three standard errors of the weaker correlation.
    assert names["river"].cross == pytest.approx([0.9] + [0.3] * 11, abs=0.15)
    assert names["run"].local.shape == (30, 12)
    october = names["local_record"]["1991-10-01"] * 31 * 86_400 / 1e6
    assert names["run"].local[1, 0] == pytest.approx(october)
    # A turbine of 200 m³/s passes twice what a steady 100 m³/s would bring.
    assert sum(names["upstream"].max_release) == pytest.approx(2 * 100 * 31.5576)
