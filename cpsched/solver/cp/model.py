"""Jobs, resources and objective put together for one question."""

from ortools.sat.python.cp_model import CpModel

from cpsched.solver.cp.capacity import Capacities
from cpsched.solver.cp.jobs import Jobs
from cpsched.solver.cp.objective import Objective
from cpsched.solver.cp.question import Goal, Question
from cpsched.solver.cp.resources import Parts, add_costs
from cpsched.solver.cp.scaling import Scaled
from cpsched.solver.cp.size import needs_slices
from cpsched.solver.cp.slices import Slices
from cpsched.support.network import Checkpoint

# Over wide ranges, bounds creep unit by unit: in presolve, in probing, and in any search without the LP.
_FULL_LP = "linearization_level: 2 optimize_with_core: false"
_FOR_OVERLAPS = f'{_FULL_LP} cp_model_presolve: false cp_model_probing_level: 0 subsolvers: "max_lp"'
# A cut on a cumulative multiplies usages by times, and CP-SAT aborts where such a sum leaves int64.
_MOST_ENERGY_FOR_CUTS = 2**44


class Model:
    def __init__(self, question: Question, checkpoint: Checkpoint) -> None:
        problem = question.problem
        self.cp = CpModel()
        self.jobs = jobs = Jobs(self.cp, problem, checkpoint, all_starts=question.constrained is not None)
        self.objective = Objective(self.cp, question.knots, checkpoint)
        self.settings: list[str] = []
        """Parameters that this model needs, whatever the question says."""
        if question.constrained is not None:
            # That model began as this one did, so the jobs' variables keep their numbers.
            self.cp.proto.parse_text_format(question.constrained)
        if question.hint is not None:
            (jobs.fix if question.only_the_hint else jobs.hint)(question.hint)
        for schedule in question.set_aside:
            jobs.forbid(schedule)
        slices = Slices(jobs)
        capacities = Capacities(jobs, slices)
        for resource in problem.resources:
            if question.goal is Goal.NO_EXCESS and resource.has_cost:
                capacities.add(Scaled(resource, problem, upward=True), resource.available)
            elif resource.limit is not None:
                capacities.add(Scaled(resource, problem, upward=False), resource.capacity())
        if question.goal is Goal.LEAST_COST:
            self._minimise_cost(Parts(jobs, slices, capacities, self.objective), question.cutoff)
        if capacities.most_energy > _MOST_ENERGY_FOR_CUTS:
            self.settings.append("cut_level: 0")

    def _minimise_cost(self, parts: Parts, cutoff: float) -> None:
        problem = self.jobs.problem
        for envelope in problem.envelopes:
            add_costs(parts, envelope, problem.spare(cutoff))
        self.objective.minimise(cutoff)
        if needs_slices(problem) and parts.slices.by_overlap:
            self.settings.append(_FOR_OVERLAPS)
        elif not all(peak.is_monotone for _, peak in problem.peaks):
            self.settings.append(_FULL_LP)
