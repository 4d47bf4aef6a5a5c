"""Start times that cost least, for the Time-Constrained Project Scheduling Problem."""

from cpsched.version import __version__

# Nothing is imported here, not even `typing`: until `__main__` runs, Ctrl-C would show a traceback.
TYPE_CHECKING = False

if TYPE_CHECKING:
    from cpsched.errors import InstanceError
    from cpsched.evaluation import Evaluation, ResourceCost, StoreCost, Violation, evaluate
    from cpsched.formats import load_instance, save_instance
    from cpsched.instance import Instance, Job, Lag, PeakCharge, Resource, Store, WindowExtension
    from cpsched.result import Conflict, Progress, Result, Status
    from cpsched.scheduler import CpScheduler
    from cpsched.solver.cp.jobs import JobVariables

__all__ = [
    "Conflict",
    "CpScheduler",
    "Evaluation",
    "Instance",
    "InstanceError",
    "Job",
    "JobVariables",
    "Lag",
    "PeakCharge",
    "Progress",
    "Resource",
    "ResourceCost",
    "Result",
    "Status",
    "Store",
    "StoreCost",
    "Violation",
    "WindowExtension",
    "__version__",
    "evaluate",
    "load_instance",
    "save_instance",
]

# Names load on first use, so that `cpsched --help` does not pay for numpy or OR-Tools.
_MODULES = {
    "solver.cp.jobs": ("JobVariables",),
    "errors": ("InstanceError",),
    "evaluation": ("Evaluation", "ResourceCost", "StoreCost", "Violation", "evaluate"),
    "formats": ("load_instance", "save_instance"),
    "instance": ("Instance", "Job", "Lag", "PeakCharge", "Resource", "Store", "WindowExtension"),
    "result": ("Conflict", "Progress", "Result", "Status"),
    "scheduler": ("CpScheduler",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        from importlib import import_module

        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"cpsched.{module}"), name)
        raise AttributeError(f"module 'cpsched' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
