"""What `solve` promises beyond the reference values: true figures, prices, reasons and edges."""

import pickle
import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest
from cases import paper_case, physical_case
from scipy import stats

import dcc
from benchmarks.random_problems import random_problem
from dcc import _progress
from dcc._solver import solve, verify
from dcc._solver.grid_problem import GridProblem
from dcc._solver.resolution import Resolution, choose
from dcc._view import Model

pytestmark = pytest.mark.filterwarnings("error")
WET, DRY = stats.lognorm(0.5, scale=1), stats.norm(0.2, 1e-4)


def with_inflow(problem, laws, rho=0.0, **before):
    return replace(problem, inflow=dcc.Inflow(laws, rho, **before))


SEASONAL = {
    "upper": [3, 2.6, 2.4, 3],
    "lower": [1, 1, 1.3, 1.3],
    "min_release": [0.1, 0.3, 0.3, 0.1],
    "max_release": [2, 2, 1.5, 3],
    "price": [1, 2, 0.5, 1.5],
    "safety": 0.7,
}
AWKWARD = {
    "seasonal, paper": paper_case(2, 4, 0.5, **SEASONAL),
    "seasonal, physical": physical_case(4, 0.5, **SEASONAL),
    "gamma": physical_case(4, 0.7, law=stats.gamma(4, scale=0.25), safety=0.8),
    "lognormal, paper": paper_case(2, 3, -0.4, law=WET, safety=0.7),
    "last inflow": with_inflow(physical_case(3, safety=0.6), [WET] * 3, 0.8, last_inflow=1.8),
    "large reservoir": physical_case(6, 0.5, lower=0, upper=100, initial=98, head_slope=0.02),
    "large reservoir, paper": paper_case(199, 4, lower=0, upper=200, head_slope=0.01),
    "small reservoir": physical_case(3, law=stats.norm(40, 0.6), max_release=60, safety=0.6),
    "tiny reservoir": physical_case(
        2, 0.6, law=stats.lognorm(0.3, scale=20), max_release=np.inf, safety=0.01
    ),
    "dry months": with_inflow(
        physical_case(6, min_release=0.3, safety=0.8), [WET, WET, DRY, DRY, DRY, WET]
    ),
    "dry months, correlated": with_inflow(
        physical_case(4, min_release=0.3, safety=0.8), [WET, DRY, DRY, WET], 0.6
    ),
    "tiny variance": paper_case(2, 3, law=stats.norm(1, 1e-6)),
    "tiny variance, safety to spare": paper_case(2, 3, law=stats.norm(1, 1e-6), safety=0.8),
    "tiny variance, physical": physical_case(3, law=stats.norm(1, 1e-6), safety=0.8),
    "only a dry stage has a choice": with_inflow(
        physical_case(
            2, lower=0, upper=30, initial=8, head_slope=0.01, max_release=[3, 1], price=[1, 2]
        ),
        [DRY, stats.norm(1.5, 0.1)],
    ),
    "negative inflows": physical_case(4, law=stats.norm(0.4, 0.6), initial=1.3, safety=0.3),
    "heavy tail": physical_case(3, law=stats.lomax(3, scale=2), safety=0.5),
    "unlimited turbine": physical_case(3, max_release=np.inf, safety=0.5),
    "one stage": physical_case(1),
    "plans that tie": replace(random_problem(9), safety=0.729),
    "no safety": physical_case(3, safety=0),
    "no safety, paper": paper_case(safety=0),
    "certain safety": paper_case(2, 3, law=stats.uniform(0.5, 1), safety=1),
    "start on the lower bound": physical_case(3, initial=1, safety=0.6),
    "start on the upper bound": physical_case(3, initial=3, final=2),
    "flat head": physical_case(4, head_slope=0, price=[1, 2, 1, 2]),
    "flat head, paper": paper_case(2, 3, head_slope=0),
    "zero and negative prices": physical_case(4, price=[1, 0, -1, 2]),
    "rho near 1": physical_case(3, 0.999),
    "rho near -1": paper_case(2, 2, -0.999),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_reported_figures_are_the_true_ones(name):
    problem = AWKWARD[name]
    solution = dcc.solve(problem)
    run = dcc.simulate(problem, solution.policy, paths=1_000_000, seed=1)
    assert solution.probability >= problem.safety - 1e-8
    assert run.probability == pytest.approx(solution.probability, abs=2e-3)
    assert run.profit == pytest.approx(solution.profit, rel=2e-3)
    assert 0 <= solution.gap < 1e-3
    first_break = (run.breaches != 0) & (np.cumsum(run.breaches != 0, axis=1) == 1)
    assert (first_break & run.floods).mean(axis=0) == pytest.approx(solution.flood_risk, abs=3e-3)
    assert (first_break & run.shortages).mean(axis=0) == pytest.approx(
        solution.shortage_risk, abs=3e-3
    )
    if problem.accounting == "physical":
        assert run.levels[:, -1].mean() == pytest.approx(solution.final_level, abs=5e-3)


def test_one_stage_has_a_closed_form():
    solution = dcc.solve(paper_case(stages=1))
    assert solution.policy.release(1, 1.6) == pytest.approx(1, abs=1e-8)
    assert solution.profit == pytest.approx(4.2, abs=1e-7)
    assert solution.probability == pytest.approx(np.ptp(stats.norm(1.6, 0.3).cdf([1, 3])), abs=1e-9)


def test_no_price_earns_nothing():
    solution = dcc.solve(paper_case(price=0))
    assert solution.profit == 0
    assert solution.bound == pytest.approx(0, abs=1e-8)
    assert solution.probability >= 0.9


@pytest.mark.parametrize("problem", [paper_case(2), physical_case(4, 0.5)])
def test_a_coarse_grid_is_named(problem):
    with pytest.warns(dcc.GridWarning, match=r"Raise cells \(now 1\)"):
        solution = dcc.solve(problem, cells=1)
    assert solution.probability >= 0.9


@pytest.mark.parametrize(
    ("sizes", "fault"),
    [((2, 1), "it gives safety"), ((160, 2), "the gap")],
    ids=["the truest figures", "the only true ones"],
)
def test_if_no_grid_keeps_the_promise_the_best_is_taken(monkeypatch, sizes, fault):
    # The worse grid comes last, and no gap counts as narrow enough.
    first, last = (Resolution(each, 1) for each in sizes)
    monkeypatch.setattr(solve, "choose", lambda *_: first)
    monkeypatch.setattr(solve, "refine", lambda _, now, *__: last if now == first else None)
    monkeypatch.setattr(verify, "_GAP", -1)
    with pytest.warns(dcc.GridWarning, match=f"problem: {fault}.*may not help.*dcc.simulate"):
        assert dcc.solve(physical_case(4)).cells == first.cells


@pytest.mark.slow
def test_the_largest_safety_is_not_lost_to_a_finer_grid():
    # The second grid has no time left to close its gap, and finds a safety of only 0.807.
    problem = random_problem(196)
    # Rounding can tip whether so extreme a case is warned of.
    with warnings.catch_warnings(action="ignore", category=dcc.GridWarning):
        most = dcc.max_safety(problem)
        rule = dcc.solve(replace(problem, safety=0.81)).policy
    assert most >= dcc.simulate(problem, rule, 2_000_000).probability - 0.001


@pytest.mark.parametrize("problem", [paper_case(), physical_case(6), physical_case(4, 0.6)])
def test_price_of_safety_is_the_slope_of_profit(problem):
    below, above = (dcc.solve(replace(problem, safety=p), cells=160).profit for p in (0.89, 0.91))
    assert dcc.solve(problem, cells=160).safety_price == pytest.approx(
        (below - above) / 0.02, rel=0.03
    )


def test_water_values_are_slopes_of_profit():
    def profit(initial=2, final=2):
        return dcc.solve(physical_case(4, initial=initial, final=final, safety=0.97)).profit

    solution = dcc.solve(physical_case(4, safety=0.97))
    assert solution.water_value(1, 2) == pytest.approx(
        (profit(2.05) - profit(1.95)) / 0.1, rel=0.01
    )
    assert solution.water_price == pytest.approx(
        (profit(2, 1.98) - profit(2, 2.02)) / 0.04, rel=0.02
    )
    assert solution.water_value(3, [1.5, 2.5], violated=[False, True]).shape == (2,)


@pytest.mark.parametrize(
    ("problem", "requirement", "words"),
    [
        (paper_case(2.6, safety=0.95), "safety", r"0\.9079.*flood.*stage 2.*cycling.*physical"),
        (paper_case(safety=1), "safety", r"0\.9762.*dead storage"),
        (physical_case(3, min_release=[0, 0, 2.9], final=1), "safety", r"dead storage.*stage 3"),
        (paper_case(2, 52), "cycling", r"cycling.*accounting='physical'"),
        (paper_case(max_release=0.8), "cycling", r"at most 1\.59.*\(0\.4\d? too little.*limits"),
        (physical_case(3, min_release=1.5), "final", r"final level cannot reach 2.*min_release$"),
        (physical_case(3, final=4), "final", r"cannot reach 4.*last stage's capacity, 3$"),
        (physical_case(3, area=([1, 3], [1, 1]), evaporation=1.5), "final", "unit of evaporation"),
    ],
)
def test_infeasible_says_why(problem, requirement, words):
    with pytest.raises(dcc.Infeasible, match=words) as caught:
        dcc.solve(problem, cells=160)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.requirement == requirement
    assert error.max_safety == (dcc.max_safety(problem, 160) if requirement == "safety" else 0)


@pytest.mark.parametrize(
    "problem", [paper_case(), paper_case(1.7, rho=0.5), physical_case(4, 0.5, max_release=1.2)]
)
def test_the_largest_safety_is_the_edge_of_feasibility(problem):
    most = dcc.max_safety(problem)
    assert dcc.solve(replace(problem, safety=most)).probability >= most - 1e-8
    with pytest.raises(dcc.Infeasible):
        dcc.solve(replace(problem, safety=most + 1e-4))


def test_a_solution_prints_a_short_summary():
    text = repr(dcc.solve(paper_case(), cells=160))
    assert "11.8332" in text
    assert "required 0.9" in text
    assert len(text.splitlines()) < 10


def test_long_work_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0)
    monkeypatch.setenv("DCC_PROGRESS", "0")
    dcc.solve(paper_case())
    assert capsys.readouterr().err == ""
    monkeypatch.delenv("DCC_PROGRESS")
    dcc.solve(paper_case())
    assert "dcc: solving" in capsys.readouterr().err


def test_import_is_light():
    heavy = "{'matplotlib', 'pandas', 'IPython', 'nbformat'}"
    code = f"import sys, dcc; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    "problem",
    [
        physical_case(12, law=stats.norm(1, 1e-3), safety=0),
        # Its safety is near a half, where a simulation is slowest to tell.
        dcc.Problem(
            dcc.Reservoir(0, 100, 50, 0.01, 1, max_release=10),
            dcc.Inflow([stats.norm(4, 0.02)] * 52),
            safety=0,
            accounting="physical",
        ),
    ],
)
def test_a_safety_that_nobody_asked_for_is_measured_and_not_refined_for(problem):
    solution = dcc.solve(problem)
    run = dcc.simulate(problem, solution.policy, 400_000)
    assert solution.cells == choose(Model(problem), None, None).cells
    assert solution.probability == pytest.approx(run.probability, abs=2e-3)
    assert solution.profit == pytest.approx(run.profit, rel=2e-3)


def test_a_simulated_safety_is_not_reported_from_a_few_lucky_batches():
    problem = replace(random_problem(990), safety=0.7903)
    solution = dcc.solve(problem)
    exact = dcc.evaluate(problem, solution.policy).probability
    assert solution.probability == pytest.approx(exact, abs=2e-3)


def test_a_dry_start_does_not_keep_the_inflow_classes_from_being_refined():
    problem = replace(random_problem(731), safety=0.8475)
    solution = dcc.solve(problem)
    assert solution.inflow_cells > choose(Model(problem), None, None).inflow_cells
    run = dcc.simulate(problem, solution.policy, 1_000_000)
    assert solution.probability == pytest.approx(run.probability, abs=2e-3)


def test_the_best_target_is_found_on_the_corner_of_a_bounded_law():
    # The first stage pays most, and risks nothing up to a release of 1.55 + 0.51 - 1.
    inflow = dcc.Inflow([stats.uniform(0.51, 0.93)] * 4)
    problem = dcc.Problem(dcc.Reservoir(1, 3, 1.55, 0.1, 1), inflow, 0.5, [2, 1, 1.5, 1])
    solution = dcc.solve(problem, cells=160)
    assert solution.policy.release(1, 1.55) == pytest.approx(1.06, abs=1e-9)
    assert solution.gap < 1e-5


def test_a_failed_recovery_is_not_taken_for_a_lack_of_water():
    assert dcc.max_safety(random_problem(784)) == pytest.approx(1, abs=1e-3)


def test_plans_that_tie_far_apart_are_stitched_where_their_mean_would_lose():
    problem = replace(random_problem(414), safety=0.4577369980373714)
    solution = dcc.solve(problem)
    assert solution.gap < 2e-4
    assert solution.expected_releases.sum() == pytest.approx(problem.inflow.means.sum(), rel=1e-8)
    run = dcc.simulate(problem, solution.policy, 400_000)
    assert solution.profit == pytest.approx(run.profit, abs=4 * run.profit_error)


def test_a_dry_stage_that_starts_at_the_dead_storage_makes_up_no_water():
    # The first stage empties the reservoir. In the second, the least release is the best.
    problem = replace(random_problem(545), safety=0)
    solution = dcc.solve(problem)
    assert solution.cells == choose(Model(problem), None, None).cells
    run = dcc.simulate(problem, solution.policy, 400_000)
    assert solution.expected_releases == pytest.approx(run.releases.mean(axis=0), rel=0.01)


@pytest.mark.slow
def test_a_grid_is_not_refined_if_finding_any_plan_would_take_too_long():
    problem = replace(random_problem(736), safety=0.8005)
    with pytest.warns(dcc.GridWarning, match="gap to the bound"):
        solution = dcc.solve(problem)
    assert solution.cells == choose(Model(problem), None, None).cells


@pytest.mark.filterwarnings("ignore::dcc.GridWarning")
def test_a_plan_far_from_feasible_is_not_measured_under_the_law_itself(monkeypatch):
    forward, misses = GridProblem.forward, []
    problem = replace(random_problem(679), safety=0.8013)

    def noted(grid, plan, *, exact=False):
        measured = forward(grid, plan, exact=exact)
        if exact:
            misses.append(measured.figures.expected_releases.sum() / problem.inflow.means.sum() - 1)
        return measured

    monkeypatch.setattr(GridProblem, "forward", noted)
    dcc.solve(problem, cells=160)
    assert np.abs(misses).min() < 1e-8
    assert np.abs(misses).max() < 2e-4
