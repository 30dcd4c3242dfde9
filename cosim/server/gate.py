"""What every request has to pass before it reaches a route: the right host, site and token, and the limits."""

import asyncio
import hmac
import ipaddress
from collections.abc import Collection
from typing import Any
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from uvicorn.protocols.http.h11_impl import H11Protocol

MAX_BODY_BYTES = 1_000_000
MAX_CONNECTIONS, MAX_STREAMS = 256, 64
SLOWEST_SECONDS = 10.0
"""A request gets this long to send its head, and as long again for its body."""

_HEADERS = {
    "content-security-policy": "default-src 'self'; frame-ancestors 'none'; form-action 'none'; img-src data:",
    "x-content-type-options": "nosniff",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "cache-control": "no-store",
}


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def refusal(status: int, message: str) -> JSONResponse:
    return JSONResponse({"error": message}, status, {"www-authenticate": "Bearer"} if status == 401 else None)


class Gate:
    """The middleware that checks each request.

    While it `is_local`, it refuses names beyond `allow_hosts`: another site could point one at this machine.
    """

    def __init__(self, app: ASGIApp, token: str, *, is_local: bool, allow_hosts: Collection[str]) -> None:
        self._app, self._token, self._is_local = app, token.encode(), is_local
        self._allow_hosts = allow_hosts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *((k.encode(), v.encode()) for k, v in _HEADERS.items())]
            await send(message)

        if scope["type"] != "http":
            return
        body = self._refusal(scope["path"], Headers(scope=scope)) or await _whole_body(receive)
        if isinstance(body, JSONResponse):
            await body(scope, receive, with_headers)
            return
        # Whatever a client calls its body, it is JSON; and none is as good as an empty one.
        headers = [each for each in scope["headers"] if each[0] != b"content-type"]
        waiting: list[Message] = [{"type": "http.request", "body": body.strip() or b"{}"}]

        async def again() -> Message:
            return waiting.pop() if waiting else await receive()

        await self._app({**scope, "headers": [*headers, (b"content-type", b"application/json")]}, again, with_headers)

    def _refusal(self, path: str, headers: Headers) -> JSONResponse | None:
        host, origin = headers.get("host", ""), headers.get("origin")
        try:
            name, site = urlsplit(f"//{host}").hostname or "", origin and urlsplit(origin).netloc
        except ValueError:
            return refusal(400, "the Host or Origin header is no address")
        if self._is_local and not is_loopback(name) and name.removesuffix(".") not in self._allow_hosts:
            advice = "start it with --allow-host for a proxy's name, or with --host for other machines"
            return refusal(403, f"this server does not answer as '{name:.200}'; {advice}")
        if origin is not None and site != host:
            return refusal(403, "requests from another site are refused; a proxy has to pass on Host with its port")
        scheme, _, token = headers.get("authorization", "").partition(" ")
        is_known = scheme.lower() == "bearer" and hmac.compare_digest(token.strip().encode("latin-1"), self._token)
        if path.startswith("/api") and not is_known:
            return refusal(401, "needs the header 'Authorization: Bearer TOKEN', with the token that the server showed")
        return None


async def _whole_body(receive: Receive) -> bytes | JSONResponse:
    body, message = bytearray(), dict[str, Any](more_body=True)
    try:
        async with asyncio.timeout(SLOWEST_SECONDS):
            while message.get("more_body"):
                message = dict(await receive())
                if message["type"] == "http.disconnect":
                    return refusal(400, "the body was cut short")
                body += message.get("body", b"")
                if len(body) > MAX_BODY_BYTES:
                    return refusal(413, f"a body may have at most {MAX_BODY_BYTES:,} bytes")
    except TimeoutError:
        return refusal(408, f"a body has to arrive within {SLOWEST_SECONDS:g} s")
    return bytes(body)


class ImpatientProtocol(H11Protocol):
    """A protocol that closes silent connections, which uvicorn would keep for ever, until they used up the limit."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.loop.call_later(SLOWEST_SECONDS, self._close_if_silent, None)

    def _close_if_silent(self, cycle: object) -> None:
        if self.cycle is cycle and (self.cycle is None or self.cycle.response_complete):
            self.transport.close()
        elif not self.transport.is_closing():
            self.loop.call_later(SLOWEST_SECONDS, self._close_if_silent, self.cycle)
