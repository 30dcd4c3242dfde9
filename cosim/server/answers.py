"""What the server answers, for its OpenAPI description. Times are seconds on the job's clock."""

from typing import Literal

from pydantic import BaseModel, Field

Status = Literal["running", "blocked", "completed"]


class Refusal(BaseModel):
    error: str


class Row(BaseModel):
    name: str
    agents: list[str]
    supervisors: list[str]
    start: float
    end: float
    attempt: int = Field(description="It rises when the task ends or is broken off. Send it with a report on the row.")


class EndedRow(Row):
    quality: float | None


class Agent(BaseModel):
    name: str
    kind: Literal["robot", "human"]
    away: bool


class Change(BaseModel):
    time: float
    why: str
    what: str


class State(BaseModel):
    time: float
    name: str
    job: str = Field(description="Stays the same when the server is started again on the same folder.")
    status: Status
    last_event: int = Field(description="Ask for the events after this id.")
    agents: list[Agent]
    ready: list[Row]
    running: list[Row]
    waiting: list[Row] = Field(description="The tasks of the plan that have not started, the ready ones too.")
    finished: list[str]
    blocked: dict[str, str]
    reworks: dict[str, float] = Field(description="The tasks that were below the minimum, each with its quality.")
    attempts: dict[str, int] = Field(description="Which attempt a task is at, if that is not its first.")
    overdue: list[str]
    at_risk: dict[str, float]
    changes: dict[str, Change] = Field(description="For each person, the last change to their own plan.")
    history: list[EndedRow] = Field(description="The last 200 attempts that have ended.")


class AgentState(Agent):
    status: Status
    ready: Row | None
    running: Row | None
    attempt: int | None
    next: list[Row]


class Reallocation(BaseModel):
    reason: Literal["infeasible", "drift", "tasks", "agents"]
    detail: str
    affected: list[str]


class Answer(BaseModel):
    time: float
    repeated: bool = Field(
        description="It had been reported already, so nothing has changed. The rest is as it was then."
    )
    stale: bool = Field(description="It is about an attempt that is over: do no more work on it. It is `repeated` too.")
    reallocation: Reallocation | None
    interrupted: list[str] = Field(description="Tasks to stop work on.")
    overdue: list[str]
    reworks: dict[str, float]
    below_minimum: dict[str, float]
    shortfalls: dict[str, float]
    at_risk: dict[str, float]
    late: dict[str, float]
