"""Bad input to dcc.cascade, and its saved files."""

import json
import tracemalloc
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from cascades import TOY, river_of
from scipy import stats
from scipy.interpolate import interpn

import dcc
from dcc import cascade
from dcc._progress import Progress
from dcc._saved import storage
from dcc._solver.resolution import Resolution
from dcc.cascade import memory, solvers
from dcc.cascade.grid import Grid
from dcc.cascade.resolution import to_try
from dcc.cascade.river import River
from dcc.cascade.rule import RuleStage

DATA = Path(__file__).parents[1] / "data"
VERSION_1, SAVED = DATA / "cascade_v1.json", DATA / "cascade_v2.json"
LAKE = dcc.Reservoir(1, 3, 2, 2, 1, max_release=2)
LAWS = [stats.norm(1, 0.3)] * 2
RIVER = cascade.Cascade([LAKE, LAKE], dcc.Inflow(LAWS, 0.5), local=LAWS)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reservoirs": [LAKE] * 3}, "two reservoirs, not 3.*Merge"),
        ({"reservoirs": [LAKE]}, "dcc.Problem"),
        ({"reservoirs": LAKE}, "list of two"),
        ({"reservoirs": [LAKE, 3]}, "list of two"),
        ({"reservoirs": [LAKE, replace(LAKE, upper=[3, 3, 3])]}, "downstream reservoir: upper"),
        ({"reservoirs": [replace(LAKE, final=2), LAKE], "repeat": True}, "upstream.*final"),
        ({"inflow": LAWS}, "dcc.Inflow"),
        ({"local": LAWS[0]}, "local: .*list"),
        ({"local": LAWS[:1]}, "local has 1 laws; give 2"),
        ({"local": [0.5, 0.5]}, "local: .*distribution"),
        ({"local": dcc.Inflow(LAWS)}, "laws alone.*the same start"),
        ({"cross": 1}, "cross must lie"),
        ({"cross": [0.1] * 3}, "cross has 3 values"),
        ({"safety": 90}, "^safety is a probability"),
        ({"price": [1, 2, 3]}, "^price has 3"),
    ],
)
def test_bad_cascade(change, message):
    with pytest.raises(ValueError, match=message):
        replace(RIVER, **change)


@pytest.mark.filterwarnings("error")
def test_units_are_judged_against_the_flow_that_passes():
    large = dcc.Reservoir(0, 300, 100, 0, 1, max_release=200)
    replace(RIVER, reservoirs=[LAKE, large], local=[stats.norm(100, 20)] * 2)
    with pytest.warns(UserWarning, match="downstream reservoir: max_release is 100 times"):
        replace(RIVER, reservoirs=[LAKE, large])


@pytest.mark.parametrize("solver", [cascade.solve, cascade.max_safety])
def test_bad_grid(solver):
    with pytest.raises(ValueError, match="cells must be from 2 to 128"):
        solver(RIVER, 10_000)
    long = replace(RIVER, inflow=dcc.Inflow(LAWS * 50, 0.5), local=LAWS * 50)
    with pytest.raises(ValueError, match=r"states.*Lower cells"):
        solver(long, 100)
    with pytest.raises(ValueError, match=r"cascade\.Cascade, not Problem"):
        solver(dcc.Problem(LAKE, RIVER.inflow))


@pytest.mark.parametrize("solver", [cascade.solve, cascade.max_safety])
def test_a_grid_that_cannot_fit_is_refused_before_any_is_built(solver, monkeypatch):
    monkeypatch.setattr(memory, "least_bytes", lambda *_: 2**60)
    monkeypatch.setattr(solvers, "Grid", None)
    with pytest.raises(MemoryError, match="lower cells or inflow_cells"):
        solver(RIVER, 100)


def test_a_finer_grid_that_cannot_fit_is_not_tried(monkeypatch):
    river = replace(RIVER, inflow=dcc.Inflow(LAWS))
    first, *finer = to_try(River(river), None, None)
    assert finer
    monkeypatch.setattr(memory, "least_bytes", lambda _, grid: 0 if grid == first else 2**60)
    # No gap counts as narrow enough, so the solver would go on.
    monkeypatch.setattr(solvers, "GAP", -1)
    with pytest.warns(dcc.GridWarning, match="the gap"):
        assert cascade.solve(river).cells == first.cells


@pytest.mark.parametrize(
    ("flow", "stages", "resolution", "links"),
    [
        (1, 3, Resolution(24, 8), {"rho": 0.5}),
        (16, 3, Resolution(12, 8), {"rho": 0.5}),
        (16, 12, Resolution(12, 1), {}),
        (4, 3, Resolution(12, 8), {"rho": 0.99, "last_rho": 0.99, "last_inflow": 4}),
    ],
)
def test_the_least_memory_is_a_good_part_of_what_a_pass_takes(flow, stages, resolution, links):
    lake, laws = replace(LAKE, max_release=2 * flow), [stats.lognorm(0.3, scale=flow)] * stages
    inflow = dcc.Inflow(laws, **links)
    river = River(cascade.Cascade([lake, lake], inflow, local=laws, cross=links.get("rho", 0)))
    tracemalloc.start()
    try:
        Grid(river, resolution, Progress("solving")).backward(np.ones(4))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak / 3 < memory.least_bytes(river, resolution) < peak


def answering(answer):
    return SimpleNamespace(release=lambda *_: answer)


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        (dcc.Schedule([1, 1]), {}, "one reservoir"),
        (SimpleNamespace(policy=None), {}, "pass solution.policy"),
        (answering(1), {}, "must be a pair"),
        (answering((1, np.nan)), {}, "NaN"),
        (answering((1, 2.5)), {}, "2.5 at the downstream reservoir"),
        (answering((1, 2 + 1e-7)), {}, "plans 2 at the downstream.*0 to 2 by 1e-07"),
        (answering((1, np.ones(3))), {}, "shape"),
        (answering((1, 1)), {"inflows": [[1, 1]]}, "both inflows and local"),
        (answering((1, 1)), {"inflows": [[1, 1]], "local": [[1, 1]] * 2}, "shape of inflows"),
    ],
)
def test_bad_simulation(policy, options, message):
    with pytest.raises(ValueError, match=message):
        cascade.simulate(RIVER, policy, 10, **options)


@pytest.mark.parametrize(
    "by_path",
    [
        lambda paths: np.tile([0.5, 1.5], (paths, 1)),
        lambda paths: [(0.5, 1.5)] * paths,
        lambda paths: np.linspace(0.5, 1.5, paths),
    ],
    ids=["a row a path", "a pair a path", "one reservoir's releases"],
)
def test_an_answer_by_path_never_passes_in_silence(by_path):
    policy = SimpleNamespace(release=lambda stage, levels: by_path(len(levels[0])))
    with pytest.warns(UserWarning, match="not as its two paths"):
        cascade.simulate(RIVER, policy, 2)
    for paths, carry in (1, False), (3, False), (2, True), (50, True):
        with pytest.raises(ValueError, match="must be a pair"):
            cascade.simulate(RIVER, policy, paths, carry=carry)


@pytest.mark.parametrize(("kind", "paths", "carry"), [(tuple, 2, False), (np.array, 50, True)])
def test_an_answer_that_can_only_be_by_reservoir_is_not_warned_of(kind, paths, carry, recwarn):
    policy = SimpleNamespace(release=lambda stage, levels: kind([0.1 * x for x in levels]))
    cascade.simulate(RIVER, policy, paths, carry=carry)
    assert not recwarn.list


def test_bad_state():
    rule = cascade.load(SAVED).policy
    for state, message in [
        ((1, 2.0), "pair"),
        ((3, (2, 2)), "stage"),
        ((2, (2, 2)), "needs last_inflow"),
        ((1, ([2, 2], [2, 2, 2])), "shapes"),
    ]:
        with pytest.raises(ValueError, match=message):
            rule.release(*state)


@pytest.mark.filterwarnings("ignore:last_inflow lies outside")
@pytest.mark.parametrize("shape", [(0,), (1,), (3, 4)])
def test_arrays_of_states_give_what_each_state_gives(shape):
    rule, rng = cascade.load(SAVED).policy, np.random.default_rng(0)
    up, last, violated = rng.uniform(0, 4, shape), rng.uniform(0, 2, shape), rng.random(shape) < 0.5
    releases = np.array(rule.release(2, (up, 1.7), last, violated))
    assert releases.shape == (2, *shape)
    for i in np.ndindex(shape):
        assert tuple(releases[:, *i]) == rule.release(2, (up[i], 1.7), last[i], violated[i])
        assert rule.release(2, (2, 1.7), last)[0][i] == rule.release(2, (2, 1.7), last[i])[0]


@pytest.mark.filterwarnings("ignore:last_inflow lies outside")
@pytest.mark.parametrize("path", [VERSION_1, SAVED])
def test_a_released_file_gives_the_releases_that_it_holds(path):
    solution, saved = cascade.load(path), json.loads(path.read_text())
    stage = saved["policy"]["stages"][1]
    levels = np.mean(stage["upstream_levels"][1:3]), stage["downstream_levels"][3]
    held = [
        np.array(stage[f"{name}_releases"])[1, -1, 1:3, 3] for name in ("upstream", "downstream")
    ]
    assert solution.policy.release(2, levels, 9.0, True) == pytest.approx(np.mean(held, axis=1))
    assert solution.profit == saved["figures"]["profit"]
    assert solution.river.cross == (0.6, 0.4)
    assert solution.river.reservoirs[1].upper == np.inf


@pytest.mark.parametrize(("path", "linear"), [(VERSION_1, True), (SAVED, False)])
def test_only_version_1_is_linear_everywhere_and_saving_again_keeps_that(tmp_path, path, linear):
    stage = json.loads(path.read_text())["policy"]["stages"][0]
    nodes = stage["upstream_levels"], stage["downstream_levels"]
    points = np.random.default_rng(0).uniform(1, 2.8, (500, 2))
    interpolated = [
        interpn(nodes, stage[f"{name}_releases"][0][0], points)
        for name in ("upstream", "downstream")
    ]
    cascade.load(path).save(tmp_path / "again.json")
    first, again = (cascade.load(each).policy for each in (path, tmp_path / "again.json"))
    assert np.allclose(first.release(1, points.T), interpolated, rtol=0, atol=1e-12) == linear
    assert np.array_equal(first.release(1, points.T), again.release(1, points.T))


@pytest.mark.parametrize(
    ("levels", "releases"),
    [
        ((0.25, 0.0), (0.25, 1.0)),
        ((0.0, 0.4), (0.0, 1.0)),
        ((0.0, 0.6), (0.5, 9.0)),
        ((1.0, 0.4), (1.2, 1.4)),
        ((0.4, 1.0), (0.5, 9.0)),
        ((0.6, 1.0), (1.5, 2.0)),
        ((0.5, 0.25), (0.5625, 1.125)),
        ((-3.0, 7.0), (0.5, 9.0)),
    ],
)
@pytest.mark.filterwarnings("ignore:the downstream level is far over")
def test_both_releases_jump_together_and_are_linear_elsewhere(levels, releases):
    # One node stands out, in the downstream release alone.
    table = np.array([[[0, 0.5], [1, 1.5]], [[1, 9], [1, 2]]])
    in_both_layers = np.broadcast_to(table[:, None, None], (2, 2, 1, 2, 2))
    rule = cascade.Rule([RuleStage([np.array([0.0, 1.0])] * 2, np.empty(0), in_both_layers, 2.5)])
    assert rule.release(1, levels) == pytest.approx(releases)


@pytest.mark.filterwarnings("ignore::dcc.GridWarning")
@pytest.mark.parametrize("repeat", [False, True])
def test_a_solution_survives_saving(tmp_path, repeat):
    solution = cascade.solve(replace(RIVER, repeat=repeat, safety=0.2), 6, inflow_cells=2)
    solution.save(tmp_path / "rule.json")
    loaded = cascade.load(tmp_path / "rule.json")
    assert repr(loaded) == repr(solution)
    assert loaded.water_prices == solution.water_prices
    runs = [cascade.simulate(each.river, each.policy, 100) for each in (solution, loaded)]
    assert (runs[0].profits == runs[1].profits).all()


def test_each_loader_points_to_the_other():
    with pytest.raises(ValueError, match=r"two reservoirs.*dcc\.cascade\.load"):
        dcc.load(SAVED)
    with pytest.raises(ValueError, match=r"one reservoir.*dcc\.load"):
        cascade.load(DATA / "solution_v2.json")


def test_another_kind_of_file_is_not_replaced(tmp_path):
    path, single = tmp_path / "rule.json", (DATA / "solution_v2.json").read_text()
    path.write_text(single)
    with pytest.raises(FileExistsError):
        cascade.load(SAVED).save(path)
    assert path.read_text() == single


@pytest.mark.parametrize(
    ("damage", "signed", "message"),
    [
        (lambda saved: saved["figures"].update(profit=1.0), False, "checksum"),
        (lambda saved: saved.update(version=3.0), True, "upgrade"),
        (lambda saved: saved["policy"]["stages"][0].pop("jump"), True, "jump is missing"),
        (lambda saved: saved["policy"]["stages"][0].update(jump=-1.0), True, "jump is negative"),
        (lambda saved: saved["policy"]["stages"][0].update(jump="nan"), True, "jump holds"),
        (lambda saved: saved["policy"]["stages"].pop(), True, "1 stages"),
        (lambda saved: saved["policy"]["stages"][0]["upstream_levels"].pop(), True, "list of"),
        (lambda saved: saved["policy"]["stages"][0].update(upstream_levels=[1.0]), True, "two"),
        (lambda saved: saved["policy"]["stages"][0].update(inflow_cuts=[1.0]), True, "empty"),
        (lambda saved: saved["river"]["reservoirs"][0].update(max_release=0.1), True, "limits"),
    ],
)
def test_a_damaged_file(tmp_path, damage, signed, message):
    saved = storage._parse(SAVED.read_text())
    damage(saved)
    if signed:
        saved["checksum"] = storage._checksum(saved)
    (tmp_path / "rule.json").write_text(json.dumps(saved))
    with pytest.raises(ValueError, match=message):
        cascade.load(tmp_path / "rule.json")


@pytest.mark.parametrize("kind", [dict, pd.Series, pd.DataFrame])
@pytest.mark.parametrize(
    "labels",
    [
        ("downstream", "upstream"),
        ("Downstream", "Upstream"),
        ("down", "up"),
        ("level_down", "level_up"),
        ("Downstream (Lake Taupo)", "Upstream level"),
    ],
)
def test_levels_go_by_their_labels(kind, labels):
    rule = cascade.load(SAVED).policy
    up, down = (2.9, 1.1) if kind is pd.Series else ([2.9, 2.5], [1.1, 1.3])
    expected = rule.release(2, (up, down), 1)
    assert not np.allclose(expected, rule.release(2, (down, up), 1))
    levels = kind(dict(zip(labels, (down, up), strict=True)))
    assert np.array_equal(rule.release(2, levels, 1), expected)


@pytest.mark.parametrize("labels", [(0, 1), ("Downie", "Taupo"), ("drawdown", "supply")])
def test_a_series_with_other_labels_is_taken_in_order(labels):
    rule = cascade.load(SAVED).policy
    assert rule.release(2, pd.Series([2.9, 1.1], labels), 1) == rule.release(2, (2.9, 1.1), 1)


@pytest.mark.parametrize("levels", [pd.DataFrame([[2.9, 1.1]]), {0: 2.9, 1: 1.1}, {"up": 2}])
def test_labels_are_not_taken_for_levels(levels):
    with pytest.raises(ValueError, match="keys 'upstream' and 'downstream'"):
        cascade.load(SAVED).policy.release(2, levels, 1)


@pytest.mark.parametrize("function", [dcc.solve, dcc.solve_static, dcc.max_safety])
def test_the_functions_for_one_reservoir_point_to_the_cascades(function):
    with pytest.raises(ValueError, match=r"functions of dcc\.cascade"):
        function(RIVER)


def test_swapped_levels_are_warned_of(recwarn):
    large = replace(TOY, lower=10, upper=14, initial=12)
    rule = cascade.solve(river_of(TOY, large, stages=2)).policy
    rule.release(2, (3.5, 14.5))
    assert not recwarn.list
    with pytest.warns(UserWarning, match="upstream level is far over 3.*comes first"):
        rule.release(2, (12, 2))
    with pytest.warns(UserWarning, match="downstream level is far over 14.*unit"):
        rule.release(2, (2, 12_000))


def test_a_first_release_of_nothing_is_shown_without_its_rounding_error():
    nearly_closed = SimpleNamespace(release=lambda *_: (0.5, 4.4e-16))
    solution = replace(cascade.load(SAVED), policy=nearly_closed)
    assert repr(solution).endswith("0.5 upstream, 0 downstream")
