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
LAKES, READ, FITS, REPLAY = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)[1:]

pytestmark = pytest.mark.filterwarnings("error", "ignore:the fitted law misses")


def test_the_recipe_reads_fits_and_replays_two_records(tmp_path, monkeypatch):
    months = pd.date_range("1700-01", "2024-12", freq="MS")
    cross = np.where(months.month == 10, 0.9, 0.3)
    first, noise = np.random.default_rng(0).standard_normal((2, len(months)))
    second = cross * first + np.sqrt(1 - cross**2) * noise
    monkeypatch.chdir(tmp_path)
    pd.Series(100 * np.exp(0.3 * first), months, name="flow").to_csv("upstream.csv")
    pd.Series(50 * np.exp(0.3 * second), months, name="flow")["1703-05":].to_csv("local.csv")
    names = {
        "dcc": dcc,
        "cascade": cascade,
        "solution": SimpleNamespace(policy=SimpleNamespace(release=lambda *_: (250, 400))),
    }
    exec(LAKES + READ + FITS + REPLAY, names)
    # Three standard errors of the weaker correlation.
    assert names["river"].cross == pytest.approx([0.9] + [0.3] * 11, abs=0.15)
    assert names["run"].local.shape == (321, 12)
    october = names["local_record"]["1704-10-01"] * 31 * 86_400 / 1e6
    assert names["run"].local[1, 0] == pytest.approx(october)
    # A turbine of 200 m³/s passes twice what a steady 100 m³/s would bring.
    assert sum(names["upstream"].max_release) == pytest.approx(2 * 100 * 31.5576)


@pytest.mark.parametrize(("start", "stages"), [(14, 13), (40, 52), (52, 26)])
def test_the_recipe_keeps_weeks_in_their_place(start, stages):
    """Some years have a week 53, and one has a gap."""
    days = pd.date_range("1980-01-01", "2020-12-31")
    up, local = np.exp(np.random.default_rng(0).normal(5, 0.3, (2, len(days))))
    lake = dcc.Reservoir(0, 2000, 1000, 0, 1)
    names = {
        "dcc": dcc,
        "cascade": cascade,
        "np": np,
        "upstream": lake,
        "downstream": lake,
        "upstream_record": pd.Series(up, days),
        "local_record": pd.Series(local, days).drop("2000-05-01"),
        "solution": SimpleNamespace(policy=SimpleNamespace(release=lambda *_: (90, 180))),
    }
    weekly = f'"step": "week", "start": {start}, "stages": {stages}'
    exec(FITS.replace('"start": "October"', weekly) + REPLAY, names)

    mondays = [pd.Timestamp.fromisocalendar(year, start, 1) for year in range(1980, 2021)]
    paths = [
        names["local_record"].reindex(pd.date_range(day, periods=7 * stages)) for day in mondays
    ]
    weeks = [0.0864 * path.to_numpy().reshape(-1, 7).sum(axis=1) for path in paths]
    np.testing.assert_allclose(names["run"].local, [w for w in weeks if not np.isnan(w).any()])
    assert len(names["river"].cross) == stages
