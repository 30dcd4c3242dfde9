"""The HTTP interface of a served job."""

import asyncio
import inspect
import io
import json
import threading
import time
import wave
from collections.abc import AsyncIterator, Callable
from dataclasses import asdict
from functools import partial
from importlib.resources import files
from typing import Annotated, Any

from fastapi import APIRouter, Depends, FastAPI, Header, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, StreamingResponse
from fastapi.security import HTTPBearer
from starlette.exceptions import HTTPException

from cosim.errors import CosimError, InputError, unknown
from cosim.server.gate import MAX_STREAMS, refusal
from cosim.server.reports import BODIES, OF_TASKS, Report
from cosim.server.service import Service, UnknownNameError
from cosim.server.state import AgentState, Answer, Refusal, State, agent_state
from cosim.teleop.cues import RATE, cue, tone

_LOOK_SECONDS, _ALIVE_SECONDS = 0.03, 2.0
_SUMMARIES = {
    "start": "A task has begun. With no agents, it is the row that is ready now.",
    "finish": "A running task has ended.",
    "fail": "A running task came to nothing, and goes back to the pool.",
    "accept": "Work that is below the minimum quality will do as it is.",
    "refuse": "A person will neither do nor supervise a task.",
    "rule_out": "An agent cannot do a task.",
    "leave": "An agent has left.",
    "join": "An agent is back.",
    "announce_leave": "An agent is going to leave.",
    "add_tasks": "New work has arrived.",
    "tick": "Look at the clock now. The server does so by itself too.",
}
_OTHER_PATHS = {"add_tasks": "/tasks", "tick": "/tick"}
_PAGES = {
    "/": ("overview.html", "text/html"),
    "/operator": ("operator.html", "text/html"),
    "/pages.css": ("pages.css", "text/css"),
    **{f"/{name}.js": (f"{name}.js", "text/javascript") for name in ("link", "operator", "overview")},
}
_Key = Annotated[str | None, Header(max_length=200, description="A request with a key that is known changes nothing.")]


def make_app(service: Service, stopping: threading.Event) -> FastAPI:
    """Return the routes, which have to stand behind a `Gate`. Their streams end when the server is `stopping`."""
    app = FastAPI(
        title="cosim",
        version="1",
        summary="Tell the coordinator what happens in a cell.",
        docs_url=None,
        redoc_url=None,
    )
    refusals: dict[int | str, dict[str, Any]] = {"4XX": {"model": Refusal}, "5XX": {"model": Refusal}}
    api = APIRouter(prefix="/api", dependencies=[Depends(HTTPBearer(auto_error=False))], responses=refusals)
    streams = [0]

    @api.get("/state", response_model=State)
    async def state() -> Response:
        """What may start, what runs, and what is done."""
        return JSONResponse({"time": service.now, **service.state})

    @api.get("/agents/{name:path}", response_model=AgentState)
    async def agent(name: str) -> Response:
        """What one agent has to do now and next."""
        if (found := agent_state(service.state, name)) is None:
            raise UnknownNameError(unknown("agent", name[:200], [each["name"] for each in service.state["agents"]]))
        return JSONResponse(found)

    @api.get("/events", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}})
    async def events(
        after: Annotated[int, Query(ge=0, description="The id of the last event that is known.")] = 0,
        last_event_id: Annotated[int | None, Header(ge=0)] = None,
    ) -> Response:
        """The lines of events.jsonl as server-sent events, and an event named "alive" every two seconds."""
        if streams[0] >= MAX_STREAMS:
            return refusal(503, f"at most {MAX_STREAMS} event streams can be open")
        sent = after if last_event_id is None else last_event_id
        unbuffered = {"x-accel-buffering": "no"}  # or nginx would hold the events back
        return StreamingResponse(_stream(service, sent, streams, stopping), 200, unbuffered, "text/event-stream")

    for kind, summary in _SUMMARIES.items():
        path = _OTHER_PATHS.get(kind) or f"/{'tasks' if kind in OF_TASKS else 'agents'}/{{name:path}}/{kind}"
        api.post(path, response_model=Answer, summary=summary, operation_id=kind)(_reporting(service, kind))
    app.include_router(api)
    for path, page in _PAGES.items():
        app.get(path, include_in_schema=False)(_serving(*page))
    app.get("/sounds/{kind}.wav", include_in_schema=False)(_sound)
    for error in (CosimError, RequestValidationError, HTTPException):
        app.add_exception_handler(error, _refused)
    return app


def _reporting(service: Service, kind: str) -> Callable[..., Response]:
    def route(body: Any, name: str = "", idempotency_key: str | None = None) -> Response:
        return JSONResponse(service.report(Report(kind, name, body), idempotency_key))

    parameter = partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
    given = [parameter("body", annotation=BODIES[kind]), parameter("idempotency_key", default=None, annotation=_Key)]
    if kind not in _OTHER_PATHS:
        given.insert(0, parameter("name", annotation=str))
    route.__signature__ = inspect.Signature(given)  # type: ignore[attr-defined]
    return route


async def _stream(service: Service, sent: int, streams: list[int], stopping: threading.Event) -> AsyncIterator[str]:
    alive_at = 0.0
    streams[0] += 1
    try:
        while not stopping.is_set():
            for event in service.events[sent : service.state["last_event"]]:
                sent += 1
                found = cue(event, service.humans)
                yield f"id: {sent}\ndata: {json.dumps(event | {'cue': found and asdict(found)})}\n\n"
            if time.monotonic() >= alive_at:
                alive_at = time.monotonic() + _ALIVE_SECONDS
                yield f"event: alive\ndata: {json.dumps({'time': service.now, 'kind': 'alive'})}\n\n"
            await asyncio.sleep(_LOOK_SECONDS)
    finally:
        streams[0] -= 1


def _serving(name: str, media_type: str) -> Callable[[], Response]:
    content = (files("cosim.server") / "pages" / name).read_bytes()
    return lambda: Response(content, media_type=media_type)


def _sound(kind: str) -> Response:
    if (samples := tone(kind)) is None:
        raise HTTPException(404)
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as file:
        file.setparams((1, 2, RATE, len(samples), "NONE", ""))
        file.writeframes(samples.astype("<i2").tobytes())
    return Response(buffer.getvalue(), media_type="audio/wav")


def _refused(_request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return refusal(error.status_code, f"{error.detail}; /openapi.json has the routes and their bodies")
    if isinstance(error, RequestValidationError):
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        cause = first["msg"].removeprefix("Value error, ")
        if first["type"] == "extra_forbidden":
            cause = "is no key of this report"
        where = first["loc"][:1] if first["type"] == "json_invalid" else first["loc"][1:] or first["loc"]
        return refusal(422, f"{'.'.join(map(str, where)):.200}: {cause}")
    if isinstance(error, UnknownNameError):
        return refusal(404, str(error))
    return refusal(409 if isinstance(error, InputError) else 503, str(error))
