"""Planning a site: tables in clock time, kW and money are turned into an instance, and its result back."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cpsched.site.planning import Bill, Plan, plan

__all__ = ["Bill", "Plan", "plan"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Names load on first use, so that writing the example does not pay for pandas or the solver."""
        if name in __all__:
            return getattr(import_module("cpsched.site.planning"), name)
        raise AttributeError(f"module 'cpsched.site' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
