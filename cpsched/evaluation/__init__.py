"""The one place that says what a schedule costs and which rules it breaks."""

from cpsched.evaluation.evaluator import Evaluator, evaluate
from cpsched.evaluation.meter import Profile
from cpsched.evaluation.outcome import ChargeCost, Evaluation, ResourceCost, StoreCost, Violation

__all__ = [
    "ChargeCost",
    "Evaluation",
    "Evaluator",
    "Profile",
    "ResourceCost",
    "StoreCost",
    "Violation",
    "evaluate",
]
