"""The page with the sliders, in a browser, against fresh answers of the solver."""

import re
from pathlib import Path

import numpy as np
import pytest
from browser import OVERFLOW, PHONE, opened
from scipy import stats

import dcc

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("book")]

ROOT = Path(__file__).parents[2]
LAW = stats.norm(1, 0.3)
SOLVERS = {"rule": dcc.solve, "schedule": dcc.solve_static}


def case(initial=1.6, safety=0.9, rho=0.0):
    reservoir = dcc.Reservoir(lower=1, upper=3, initial=initial, head_slope=2, head_offset=1)
    return dcc.Problem(reservoir, dcc.Inflow([LAW] * 2, rho), safety=safety)


@pytest.fixture(scope="module")
def playground(book):
    return book / "notebooks" / "00_playground.html"


@pytest.fixture
def page(browser, playground):
    """The page from disk and offline. No request may go astray, and no script may fail."""
    with opened(browser, playground) as (page, faults):
        page.on("pageerror", lambda error: faults.append(str(error)))
        yield page
        assert faults == []


def slider(page, name):
    return page.get_by_role("slider", name=name)


def move(page, name, value):
    """Move a slider by the keyboard until it reads `value`."""
    control, text = slider(page, name), f"{value:g}".replace("-", "−")
    control.press("Home")
    for _ in range(int(control.get_attribute("max"))):
        if control.locator("..").locator("b").inner_text() == text:
            break
        control.press("ArrowRight")
    assert control.get_attribute("aria-valuetext").split(",")[0] == text


def shown(page, kind, what):
    return float(page.locator(f"[data-policy={kind}] .{what}").inner_text())


def points_of(polyline):
    return np.array([pair.split(",") for pair in polyline.get_attribute("points").split()], float)


def axis(picture, coordinate, selector):
    """The map from pixels to values that a reader takes from the numbers along one axis."""
    labels = picture.locator(selector).filter(has_text=re.compile(r"^[\d.]+$")).all()
    pixels = [float(label.get_attribute(coordinate)) for label in labels]
    if coordinate == "y":
        pixels = [points_of(line)[0, 1] for line in picture.locator(".grid").all()]
    return np.poly1d(np.polyfit(pixels, [float(label.text_content()) for label in labels], 1))


@pytest.mark.parametrize(
    ("initial", "safety", "rho"), [(1.6, 0.9, 0), (2, 0.85, 0.4), (2.4, 0.8, -0.4), (1.8, 0.8, 0.8)]
)
def test_what_is_shown_is_what_the_solver_finds(page, initial, safety, rho):
    for name, value in {"initial level": initial, "safety": safety, "correlation": rho}.items():
        move(page, name, value)
    problem = case(initial, safety, rho)
    releases, paths = page.locator("dcc-playground .pictures > svg").all()
    inflow_at = axis(releases, "x", "text[text-anchor=middle]")
    release_at = axis(releases, "y", "text[text-anchor=end]")
    level_at = axis(paths, "y", "text[text-anchor=end]")
    noise = stats.norm.ppf(stats.qmc.Halton(2, seed=0).random(40))
    sampled = 1 + 0.3 * noise @ np.linalg.cholesky([[1, rho], [rho, 1]]).T
    broken = 0
    for kind, solve in SOLVERS.items():
        # On the paper's 160 cells, twice the page's: the shown digits must not hang on the grid.
        solution = solve(problem, 160)
        first = solution.policy.release(1, initial)
        assert shown(page, kind, "profit") == pytest.approx(solution.profit, abs=0.007)
        assert shown(page, kind, "first") == pytest.approx(first, abs=0.007)

        policy = solve(problem, 80).policy
        x, y = points_of(releases.locator(f"polyline.{kind}")).T
        levels = np.linspace(1, 3, 161)[1::2]
        inflows = levels - initial + policy.release(1, initial)
        assert inflow_at(x) == pytest.approx(inflows, abs=0.005)
        assert release_at(y) == pytest.approx(policy.release(2, levels, inflows), abs=0.005)

        run = dcc.simulate(problem, policy, inflows=sampled)
        safe = ~run.breaches.any(axis=1)
        drawn = [level_at(points_of(path)[:, 1]) for path in paths.locator(f".path.{kind}").all()]
        assert np.array(drawn) == pytest.approx(run.levels[safe], abs=0.005)
        assert f"{kind}: {(~safe).sum()} of 40 fail" in paths.text_content()
        broken += (~safe).sum()
    assert paths.locator(".broken").count() == broken


def test_the_density_is_that_of_the_first_inflow(page):
    picture = page.locator("dcc-playground .pictures > svg").first
    x, y = points_of(picture.locator(".density")).T
    heights = y[0] - y[1:-1]
    density = LAW.pdf(axis(picture, "x", "text[text-anchor=middle]")(x[1:-1]))
    assert heights / heights.max() == pytest.approx(density / density.max(), abs=0.005)


@pytest.mark.parametrize(("safety", "lost"), [(0.95, ["schedule"]), (0.99, ["rule", "schedule"])])
def test_an_infeasible_setting_is_marked(page, safety, lost):
    move(page, "safety", safety)
    for kind, solve in SOLVERS.items():
        text = page.locator(f"[data-policy={kind}]").inner_text()
        assert ("infeasible" in text) == (kind in lost)
        assert (page.locator(f"dcc-playground polyline.{kind}").count() == 0) == (kind in lost)
        if kind in lost:
            with pytest.raises(dcc.Infeasible) as refusal:
                solve(case(safety=safety), 160)
            largest = float(re.search(r"safety ([\d.]+) at most", text)[1])
            assert largest == pytest.approx(refusal.value.max_safety, abs=0.001)
    stops = slider(page, "safety").locator("..").locator(".stops span").all_text_contents()
    assert stops == ["0.8", "0.85", "0.9", "0.95△", "0.99✕"]
    assert "feasible" in slider(page, "safety").get_attribute("aria-valuetext")


def test_tab_leads_from_slider_to_slider(page):
    slider(page, "initial level").focus()
    for name in ("safety", "correlation"):
        page.keyboard.press("Tab")
        assert page.evaluate("document.activeElement.ariaLabel") == name


def test_a_finger_moves_a_slider_on_a_phone(browser, playground):
    page = browser.new_page(viewport=PHONE, offline=True, has_touch=True, is_mobile=True)
    page.goto(playground.as_uri())
    slider(page, "safety").tap(position={"x": 4, "y": 12})
    profit = dcc.solve(case(safety=0.8)).profit
    assert shown(page, "rule", "profit") == pytest.approx(profit, abs=0.007)
    assert page.evaluate(OVERFLOW) == 0
    # The sliders, the profits and the rule fit on the screen together.
    top = page.locator("dcc-playground").bounding_box()["y"]
    picture = page.locator("dcc-playground .pictures > svg").first.bounding_box()
    assert picture["y"] + picture["height"] - top < PHONE["height"]
    page.close()


def test_the_landing_page_opens_with_a_link_to_it():
    _title, first, *_ = (ROOT / "book" / "index.md").read_text(encoding="utf-8").split("\n\n")
    assert "](../notebooks/00_playground.ipynb)" in first
