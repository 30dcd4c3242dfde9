"""The remote API client, made to fail instead of hang."""

import socket
import threading
import time
import uuid
from contextlib import suppress
from typing import Any

import zmq
from coppeliasim_zmqremoteapi_client import RemoteAPIClient

from cosim.errors import UnavailableError

DEFAULT_HOST, DEFAULT_PORT = "127.0.0.1", 23000
OLDEST_VERSION = (4, 10)
CALL_SECONDS = 10.0
HOW_TO_START = (
    "Start CoppeliaSim (its ZMQ remote API server listens on port 23000 unless started with "
    "-GzmqRemoteApi.rpcPort=N), give --host and --port, or add --launch to have cosim start it."
)

_CONNECT_SECONDS = 1.5
_GREETING_SECONDS = 2.5
_EVICTION_SECONDS = 20
"""How long the simulator stays frozen for a stepping client that has gone silent."""
_FULL_VERSION = 39


class CallError(UnavailableError):
    """The simulator is there, but answered with an error."""


class NoAnswerError(UnavailableError):
    """Nothing at the address speaks the remote API."""


class _Client(RemoteAPIClient):  # type: ignore[misc]
    """The stock client waits for ever: for an answer, and through a step that another client holds up."""

    def __init__(self, host: str, port: int) -> None:
        super().__init__(host, port, verbose=0)
        self.timeout = _EVICTION_SECONDS
        self.deadline = 0.0
        self.socket.setsockopt(zmq.LINGER, 0)
        self._dropped = self.socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        self._poller = zmq.Poller()
        self._poller.register(self.socket, zmq.POLLIN)
        self._poller.register(self._dropped, zmq.POLLIN)

    def _recv(self) -> Any:
        while (left := self.deadline - time.monotonic()) > 0:
            ready = dict(self._poller.poll(int(1000 * min(left, 0.25))))  # short, so that Windows sees Ctrl-C
            if self.socket in ready:
                return super()._recv()
            if ready:
                raise ConnectionResetError
        raise TimeoutError

    def close(self) -> None:
        self.context.destroy(linger=0)


class Connection:
    """Any thread may call. After a call that did not come back, the connection is of no more use."""

    def __init__(self, host: str, port: int) -> None:
        self.host, self.port = host, port
        self.address = f"{host}:{port}"
        self.last_call = time.monotonic()
        self._lock = threading.Lock()
        self._broken = False
        try:
            socket.create_connection((host, port), _CONNECT_SECONDS).close()
        except (OSError, UnicodeError) as error:
            raise NoAnswerError(f"no CoppeliaSim at {self.address} ({error}). {HOW_TO_START}") from None
        self._client = _Client(host, port)
        try:
            self.version = self._greet()
        except BaseException:
            self._client.close()
            raise

    @property
    def identity(self) -> str:
        return str(self._client.uuid)

    def call(self, function: str, *arguments: Any, seconds: float = CALL_SECONDS) -> Any:
        with self._lock:
            if self._broken:
                raise UnavailableError(f"the connection to CoppeliaSim at {self.address} was lost")
            self._broken = True
            self._client.deadline = time.monotonic() + seconds
            try:
                result = self._client.call(function, arguments)
            except TimeoutError:
                held = "; another client may be holding it in stepping mode" * (function == "sim.step")
                raise UnavailableError(f"CoppeliaSim at {self.address} gave no answer in {seconds:g} s{held}") from None
            except ConnectionResetError:
                raise UnavailableError(f"CoppeliaSim at {self.address} has quit or crashed") from None
            except Exception as error:  # the client raises a plain Exception for the server's errors
                self._broken = False
                cause = str(error).replace("_=NL=_", " ").replace("_=TB=_", " ")
                raise CallError(f"CoppeliaSim refused {function}: {cause}") from None
            self._broken = False
            self.last_call = time.monotonic()
            return result

    def reintroduce(self) -> None:
        """Start afresh with a simulator that has forgotten us. It only takes a client's timeout at first contact."""
        with self._lock:
            self._client.uuid, self._client.sendCnt = str(uuid.uuid4()), 0

    def close(self, *abandoned: str) -> None:
        """Say goodbye, also for the `abandoned` identities, so that the simulator waits for none of them."""
        with self._lock, suppress(TimeoutError, ConnectionResetError):
            for identity in () if self._broken else (*abandoned, self.identity):
                self._client.uuid, self._client.deadline = identity, time.monotonic() + 1.0
                self._client._send({"func": "_*end*_", "args": []})
                self._client._recv()
        self._broken = True
        self._client.close()

    def _greet(self) -> str:
        try:
            number = int(self.call("sim.getInt32Param", _FULL_VERSION, seconds=_GREETING_SECONDS))
        except CallError as error:
            # Before 4.6 the server spoke another protocol, in which this client finds no result.
            raise UnavailableError(f"the server at {self.address} is no CoppeliaSim 4.10 or later ({error})") from None
        except UnavailableError:
            raise NoAnswerError(f"{self.address} does not answer as CoppeliaSim does. {HOW_TO_START}") from None
        version = (number // 1_000_000, number // 10_000 % 100, number // 100 % 100)
        name = f"CoppeliaSim {'.'.join(map(str, version))} rev {number % 100}"
        if version < OLDEST_VERSION:
            raise UnavailableError(f"{name} at {self.address} is too old; cosim needs 4.10 or later")
        return name
