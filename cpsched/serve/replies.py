"""What the API answers, as the OpenAPI file describes it."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from cpsched.result import Status


class Problems(BaseModel):
    """Why a request was not served."""

    problems: list[str]


class Run(BaseModel):
    start: str
    end: str
    power_kw: float


class PlannedLoad(BaseModel):
    name: str
    energy_kwh: float
    missing_kwh: float
    runs: list[Run]


class PlannedStorage(BaseModel):
    name: str
    power_kw: list[float] = Field(description="in each step; above 0 it charges")
    level_kwh: list[float] = Field(description="after each step")


class _Outcome(BaseModel):
    format_version: Literal[1]
    status: Status
    cost: float | None
    lower_bound: float | None
    gap: float | None


class Plan(_Outcome):
    """The JSON plan, as `cpsched plan` writes it. Its further keys are those that a replan needs."""

    currency: str | None
    peak_kw: float | None
    bill: dict[str, float] | None
    saving: float | None
    obstacles: list[str] = Field(description="why there is no plan")
    warnings: list[str]
    notes: list[str]
    changes: list[str] = Field(description="since the plan of start_from")
    timezone: str
    start: str
    end: str
    step_minutes: int
    now: str | None
    loads: list[PlannedLoad]
    storage: list[PlannedStorage]


class Result(_Outcome):
    """The result file, as `cpsched solve` writes it."""

    jobs: list[dict[str, Any]]
    resources: list[dict[str, Any]]
    conflict: dict[str, Any] | None
    warnings: list[str] = Field([], description="only where there are any")


class Running(BaseModel):
    name: str
    power_kw: float = Field(description="a storage charges above 0, and discharges below")
    until: str = Field(description="when this power ends")


class Now(BaseModel):
    """What the last plan has running at one moment."""

    at: str
    loads: list[Running] = Field(description="those that draw power")
    storage: list[Running] = Field(description="each storage, also an idle one; none outside the plan")
    next_change: str | None = Field(description="when any power changes next; null once the plan is over")


_REFUSALS = {
    401: "The token is missing or wrong.",
    403: "The Host or the Origin is foreign.",
    404: "No plan has been found yet.",
    413: "The body is too large.",
    422: "The input cannot be accepted.",
    429: "The queue is full.",
    500: "The solver's process aborted, or cpsched has a fault.",
    503: "The server is ending.",
    504: "The solver did not stop at its time limit.",
}
OF_WORK = (413, 422, 429, 500, 503, 504)
"""The statuses of any route that waits for a worker."""


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    return {status: {"model": Problems, "description": _REFUSALS[status]} for status in statuses}


class RefusedError(Exception):
    """Ends a request with a status and its problems."""

    def __init__(self, status: int, *problems: str) -> None:
        super().__init__(status, *problems)
        self.status, self.problems = status, problems
