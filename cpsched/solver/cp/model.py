"""Jobs, resources and objective put together for one question."""

from ortools.sat.python.cp_model import CpModel

from cpsched.solver.cp.jobs import Jobs
from cpsched.solver.cp.objective import Objective
from cpsched.solver.cp.question import Goal, Question
from cpsched.solver.cp.resources import add_capacity, add_costs
from cpsched.solver.cp.scaling import Scaled
from cpsched.solver.cp.slices import Slices
from cpsched.support.network import Checkpoint

# Over wide ranges, bounds creep unit by unit: in presolve, in probing, and in any search without the LP.
_FULL_LP = "linearization_level: 2 optimize_with_core: false"
_FOR_OVERLAPS = f'{_FULL_LP} cp_model_presolve: false cp_model_probing_level: 0 subsolvers: "max_lp"'
# A cut on a cumulative multiplies usages by times, and CP-SAT aborts where such a sum leaves int64.
_MOST_ENERGY_FOR_CUTS = 2**44


class Model:
    def __init__(self, question: Question, checkpoint: Checkpoint) -> None:
        self.cp = CpModel()
        self.jobs = Jobs(self.cp, question.problem, checkpoint)
        self.objective = Objective(self.cp, question.knots, checkpoint)
        self.settings: list[str] = []
        """Parameters that this model needs, whatever the question says."""
        if question.constrained is not None:
            # That model began as this one did, so the jobs' variables keep their numbers.
            self.cp.proto.parse_text_format(question.constrained)
        if question.hint is not None:
            (self.jobs.fix if question.only_the_hint else self.jobs.hint)(question.hint)
        for schedule in question.set_aside:
            self.jobs.forbid(schedule)
        if question.goal is Goal.NO_EXCESS:
            self._forbid_excess()
        elif question.goal is Goal.LEAST_COST:
            self._minimise_cost(question.cutoff)
        if self.jobs.most_energy > _MOST_ENERGY_FOR_CUTS:
            self.settings.append("cut_level: 0")

    def _forbid_excess(self) -> None:
        problem = self.jobs.problem
        for resource in problem.resources:
            add_capacity(self.jobs, Scaled(resource, problem, upward=True), 0)

    def _minimise_cost(self, cutoff: float) -> None:
        problem = self.jobs.problem
        slices = Slices.of(self.jobs)
        for envelope in problem.envelopes:
            add_costs(self.jobs, envelope, slices, self.objective, problem.spare(cutoff))
        self.objective.minimise(cutoff)
        if slices.overlaps:
            self.settings.append(_FOR_OVERLAPS)
        elif any(c < 0 for resource in problem.resources for c, exponent in resource.investment if exponent):
            self.settings.append(_FULL_LP)
