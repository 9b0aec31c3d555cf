"""The one stated view of a problem, and of a rule, for the rest of the package.

The public classes keep their numbers as the user gave them, and export little. Only this module
reads their private attributes.
"""

from __future__ import annotations

from dcc._model.fits import note_fit
from dcc._model.lookup import RuleStage
from dcc._model.marginal import GaussianChain
from dcc._model.physics import Plant, blocks_of
from dcc._model.plausibility import note_usual_inflows
from dcc.policy import Rule
from dcc.problem import Problem


class Model:
    """A problem with one entry a stage. Stages count from 0 here.

    Attributes
    ----------
    plants
        The physics of each stage.
    by_stage, spans
        The problem's numbers as arrays, and the room between dead storage and capacity.
    inflows
        Each stage's law (`marginals`) and the correlation of its normal score with the one before
        (`links`): given the last inflow or, if the horizon repeats, in the long run.
    inflow_size
        A volume as large as the horizon's inflow, and never 0.
    before
        The law of the last inflow, if there is one, and its correlation with the first stage.
    final
        The floor on the expected final level as the user gave it, or else the initial level.
    water_target
        The floor on the expected final level, or the expected release that cycling asks for.
    """

    def __init__(self, problem: Problem) -> None:
        if not isinstance(problem, Problem):
            kind = type(problem).__name__
            way_out = "; a cascade has only the functions of dcc.cascade" * (kind == "Cascade")
            raise ValueError(f"problem must be a dcc.Problem, not {kind}{way_out}")
        reservoir, inflow = problem.reservoir, problem.inflow
        self.problem, self.stages, self.repeat = problem, problem.stages, problem.repeat
        self.initial, self.safety = reservoir.initial, problem.safety
        self.final = self.initial if reservoir.final is None else reservoir.final
        self.physical = problem.accounting == "physical"
        self.by_stage = problem._by_stage
        self.spans = self.by_stage.capacity - self.by_stage.dead
        self.plants = [self._plant(t) for t in range(self.stages)]
        self.inflows = self.year_after_year if self.repeat else inflow._chain
        self.marginals, self.links = self.inflows
        self.independent = not self.links.any()
        self.inflow_size = sum(abs(each.mean) + each.spread for each in self.marginals)
        self.before = inflow._before
        if self.physical:
            self.water_target = self._floor()
        else:
            self.water_target = float(inflow.means.sum())

    @property
    def year_after_year(self) -> GaussianChain:
        """The inflows with the first stage linked to the last."""
        return self.problem.inflow._year_after_year

    @property
    def usual_last_inflow(self) -> float:
        """The inflow before the first stage: the problem's own, or the last stage's median."""
        inflow = self.problem.inflow
        return float(inflow.laws[-1].median()) if inflow.last_inflow is None else inflow.last_inflow

    def mark(self, policy: object) -> None:
        """Let a policy, or water values, remember the inflow that they were made for."""
        note_fit(policy, self.problem.inflow)
        if not self.independent:
            note_usual_inflows(policy, self.problem.inflow, self.marginals)

    def _floor(self) -> float:
        """A floor far under any level would spoil the scaling, so it is raised. It cannot bind."""
        lowest = min(self.initial, self.by_stage.dead.min())
        if self.final >= lowest:
            return self.final
        # Only evaporation and negative inflows take a level further down.
        lowest -= sum(max(p.evaporation, 0) * max(p.area[1]) for p in self.plants if p.area)
        lowest += sum(min(each.support[0], 0) for each in self.marginals)
        return max(self.final, float(lowest - self.inflow_size))

    def _plant(self, t: int) -> Plant:
        reservoir, data = self.problem.reservoir, self.by_stage
        return Plant(
            lower=data.lower[t],
            upper=data.upper[t],
            dead=data.dead[t],
            capacity=data.capacity[t],
            min_release=data.min_release[t],
            most_release=data.max_release[t] + data.max_bypass[t],
            price=data.price[t],
            blocks=blocks_of(self.problem.blocks, data.max_release[t], data.max_bypass[t]),
            head=reservoir.head or (reservoir.head_slope, reservoir.head_offset),
            area=reservoir.area,
            evaporation=data.evaporation[t],
            physical=self.physical,
        )


def stages_of(rule: Rule) -> tuple[RuleStage, ...]:
    """The arrays behind a rule."""
    return rule._stages


def stops(rule: Rule) -> bool:
    """Whether a rule releases nothing once a bound has been broken."""
    return rule._stops
