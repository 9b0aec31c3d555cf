"""Bad input is refused at once, by name."""

import numpy as np
import pytest
from cases import paper_case, physical_case
from scipy import stats

import dcc

NORMAL = stats.norm(1, 0.3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"lower": np.nan}, "lower contains NaN"),
        ({"lower": 3, "upper": 1}, "lower.*upper.*swapped"),
        ({"upper": np.inf}, "upper must be finite"),
        ({"initial": 5}, "initial"),
        ({"safety": 90}, "safety.*write 0.9"),
        ({"safety": "90%"}, "safety.*write 0.9"),
        ({"dead": 1}, "dead.*physical"),
        ({"repeat": True}, "repeat.*physical"),
        ({"safety": True}, "safety must be a number"),
        ({"safety": "0.9"}, "safety.*text"),
        ({"safety": [0.9, 0.9]}, "safety must be one number"),
        ({"head_slope": "1e-6"}, "head_slope.*YAML"),
        ({"head_offset": None}, "head_offset"),
        ({"upper": [3, 3, 3]}, "upper has 3 values"),
        ({"lower": [1, 1], "upper": [3, 3, 3]}, "lower has 2 values, upper has 3"),
        ({"price": [1, 1, 1]}, "price has 3 values"),
        ({"price": [[1], [1, 2]]}, "price has rows"),
        ({"min_release": -1}, "min_release"),
        ({"min_release": 2, "max_release": 1}, "min_release.*max_release"),
        ({"accounting": "real"}, "accounting"),
        ({"final": 2}, "final.*physical"),
        ({"rho": 1}, "rho"),
        ({"rho": [0.5, 0.5]}, "rho has 2 values"),
        ({"law": stats.poisson(3)}, r"laws\[0\] is discrete"),
        ({"law": stats.norm}, "frozen"),
        ({"law": stats.norm(1, 0)}, "no spread"),
        ({"law": stats.norm(np.nan, 1)}, "NaN"),
        ({"law": stats.norm([1, 2], 1)}, "array parameters"),
        ({"law": stats.cauchy()}, "no finite mean"),
        ({"stages": 0}, "number of laws"),
        ({"stages": 2001}, "2,000"),
    ],
)
def test_construction(options, words):
    with pytest.raises(ValueError, match=words):
        paper_case(**options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"upper": np.inf}, "upper must be finite, unless capacity"),
        ({"lower": -np.inf}, "lower must be finite, unless dead"),
        ({"dead": 3.5}, "dead.*below upper"),
        ({"capacity": 1}, "lower.*below capacity"),
        ({"capacity": np.inf}, "capacity must be finite"),
        ({"upper": np.inf, "capacity": 1.5}, "initial.*capacity"),
        ({"max_bypass": -1}, "max_bypass"),
        ({"max_bypass": 1, "max_release": np.inf}, "finite max_release"),
        ({"head": ([1, 3], [3, 7])}, "either"),
        ({"area": ([1, 2], [1, 2])}, "area covers.*1 to 2"),
        ({"area": ([3, 1], [1, 2])}, "must rise"),
        ({"area": ([1, 3], [2, 1])}, "must not fall"),
        ({"area": [(1, 1), (2, 1), (3, 2)]}, "two lists"),
        ({"evaporation": 0.1}, "needs area"),
        ({"evaporation": 80, "area": ([1, 3], [1, 2])}, "unit"),
        ({"blocks": [(0.4, 1), (0.5, 0.5)]}, "sum to 1"),
        ({"blocks": [(0.5, 1), (0.5, 2)]}, "dearest first"),
        ({"blocks": [0.5, 1]}, "pairs"),
        ({"blocks": [(1, 1)], "max_release": np.inf}, "finite max_release"),
        ({"repeat": "yes"}, "True or False"),
        ({"repeat": True, "final": 2}, "final.*repeats"),
        ({"repeat": True, "rho": [0.5]}, "last_rho"),
    ],
)
def test_construction_of_a_plant(options, words):
    with pytest.raises(ValueError, match=words):
        physical_case(2, **options)


def histogram(height):
    return stats.rv_histogram(([1, height], [0, 1, 2]))(loc=0.1)


class Constant:
    def __init__(self, answer):
        self.answer = answer

    def release(self, stage, level):
        return self.answer


class ScalarOnly:
    def release(self, stage, level):
        return max(level - 1, 0)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: dcc.Inflow(NORMAL), "list"),
        (lambda: dcc.Inflow([NORMAL] * 2, 0.5, last_inflow=900), "last_inflow.*unit"),
        (lambda: dcc.Inflow([NORMAL, stats.norm(2, 1)], 0.5, last_inflow=1), "last_law"),
        (lambda: dcc.Inflow([NORMAL] * 2, [0.5], last_inflow=1), "last_rho"),
        (lambda: dcc.solve(paper_case().reservoir), "dcc.Problem"),
        (lambda: dcc.solve(paper_case(), cells=0), "cells"),
        (lambda: dcc.solve(paper_case(), cells=2.5), "cells.*whole"),
        (lambda: dcc.solve(paper_case(), cells=10**9), "cells.*100,000"),
        (lambda: dcc.solve(physical_case(52, 0.5), cells=50_000), "Lower cells"),
        (lambda: dcc.solve_static(paper_case(), fix="both"), "fix"),
        (lambda: dcc.simulate(paper_case(), Constant(1), paths=10**12), "paths"),
        (lambda: dcc.simulate(paper_case(), Constant(1), seed=-1), "seed"),
        (lambda: dcc.simulate(paper_case(), Constant(1), inflows=np.ones((2, 5))), r"\(paths, 2\)"),
        (lambda: dcc.simulate(paper_case(), Constant(1), inflows=[[1, np.nan]]), "inflows.*NaN"),
        (lambda: dcc.Schedule(np.ma.masked_values([1, -999], -999)), "masked"),
        (lambda: dcc.Inflow([histogram(1), histogram(2)], 0.5, last_inflow=1), "last_law"),
        (lambda: dcc.simulate(paper_case(), Constant(-1)), "negative"),
        (lambda: dcc.simulate(paper_case(), Constant([1, 2])), "shape"),
        (lambda: dcc.simulate(paper_case(), ScalarOnly()), "arrays"),
        (lambda: dcc.evaluate(paper_case(), Constant(np.nan)), "NaN"),
        (lambda: dcc.evaluate(paper_case(), dcc.solve(paper_case())), "solution.policy"),
        (lambda: dcc.evaluate(paper_case(), dcc.Schedule([1, 1, 1])), "3 stages"),
        (lambda: dcc.simulate(paper_case(), Constant(1), carry=True), "carry.*physical"),
        (lambda: dcc.Schedule([1, -1]), "releases"),
        (lambda: dcc.Schedule([1, 1]).release(0, 2), "counted from 1"),
        (lambda: dcc.Schedule([1, 1]).release(1, np.nan), "level contains NaN"),
        (lambda: dcc.solve(physical_case(2, 0.5)).policy.release(2, 2), "needs last_inflow"),
        (lambda: dcc.solve_static(paper_case()).water_value(1, 2), "no water values"),
    ],
)
def test_calls(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_release_past_the_turbine_is_flagged():
    with pytest.warns(UserWarning, match="outside the reservoir's limits"):
        run = dcc.simulate(physical_case(2), Constant(4), inflows=[[4, 4]])
    assert run.releases.tolist() == [[4, 4]]


def test_a_release_just_past_the_turbine_is_told_by_how_much():
    with pytest.warns(UserWarning, match="releases 3, outside.*0 to 3 by 1e-07"):
        dcc.simulate(physical_case(2), Constant(3 + 1e-7), inflows=[[4, 4]])


@pytest.mark.parametrize(
    "figure",
    [name for name in vars(dcc.Simulation) if name[0] != "_" and name != "interval"],
)
def test_a_figure_too_large_for_memory_names_the_way_out(figure):
    # Views of one number take no memory, but no machine holds what is computed from them.
    paths = np.broadcast_to(1.0, (10**17, 2))
    arrays = dict.fromkeys(["inflows", "levels", "releases", "breaches"], paths)
    with pytest.raises(MemoryError, match="simulate fewer paths"):
        getattr(dcc.Simulation(problem=paper_case(), **arrays), figure)
