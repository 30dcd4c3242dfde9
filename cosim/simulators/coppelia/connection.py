"""The remote API client, made to fail instead of hang."""

import logging
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import zmq
from coppeliasim_zmqremoteapi_client import RemoteAPIClient

from cosim.errors import UnavailableError

_log = logging.getLogger(__name__)

DEFAULT_HOST, DEFAULT_PORT = "127.0.0.1", 23000
OLDEST_VERSION = (4, 10)
APP = -13
CALL_SECONDS = 10.0
DIALOG_SECONDS = 300.0
"""The time that a person has to close a dialog, during which the simulator answers nobody."""
HOW_TO_START = (
    "Start CoppeliaSim (its ZMQ remote API server listens on port 23000 unless started with "
    "-GzmqRemoteApi.rpcPort=N), give --host and --port, or add --launch to have cosim start it. "
    "If it is running, close any dialog in it, and see that Modules > Connectivity > ZMQ remote API server is on."
)

_CONNECT_SECONDS = 1.5
_GREETING_SECONDS = 2.5
_SILENCE_SECONDS = 5.0
"""After this long without an answer, a dialog is suspected."""
_EVICTION_SECONDS = 20
"""The time for which the simulator stays frozen for a stepping client that has gone silent."""
_FULL_VERSION = 39
_WITH_WINDOW, _TRUE_HEADLESS = 0, 2


class CallError(UnavailableError):
    """The simulator is there, but answered with an error."""


class NoAnswerError(UnavailableError):
    """Nothing at the address speaks the remote API."""


def announce_dialog() -> None:
    _log.warning(
        "CoppeliaSim does not answer yet. If it shows a dialog, close that; waiting for up to %g minutes.",
        DIALOG_SECONDS / 60,
    )


@contextmanager
def holding(lock: threading.Lock) -> Iterator[None]:
    """Hold a lock without blocking on it, during which Windows would not see Ctrl-C."""
    while not lock.acquire(timeout=0.25):
        pass
    try:
        yield
    finally:
        lock.release()


class _Client(RemoteAPIClient):  # type: ignore[misc]
    """A client with deadlines. The stock one waits for ever for an answer, or through a step that is held up."""

    def __init__(self, host: str, port: int) -> None:
        super().__init__(host, port, verbose=0)
        self.timeout = _EVICTION_SECONDS
        self.deadline = 0.0
        self.may_show_dialog = self.is_frozen = False
        self._address = host, port
        self.socket.setsockopt(zmq.LINGER, 0)
        self._dropped = self.socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        self._poller = zmq.Poller()
        self._poller.register(self.socket, zmq.POLLIN)
        self._poller.register(self._dropped, zmq.POLLIN)

    def __del__(self) -> None:
        """Do nothing, as it is closed by then. The stock client would close it again as Python ends, which can fail."""

    def _send(self, req: dict[str, Any]) -> None:
        # The stock client names its timeout only once, but the simulator needs it again after forgetting us.
        super()._send(req | {"timeout": self.timeout})

    def _recv(self) -> Any:
        asked = time.monotonic()
        if asked > self.deadline:
            raise TimeoutError
        if self._answers_by(min(self.deadline, asked + _SILENCE_SECONDS)):
            return super()._recv()
        if self._outlasts_dialog():
            self.deadline += time.monotonic() - asked
        elif not self._answers_by(self.deadline):
            self.is_frozen = time.monotonic() - asked > _SILENCE_SECONDS
            raise TimeoutError
        return super()._recv()

    def _answers_by(self, deadline: float) -> bool:
        while True:
            left = max(0.0, deadline - time.monotonic())
            ready = dict(self._poller.poll(int(1000 * min(left, 0.25))))  # short, so that Windows sees Ctrl-C
            if ready and self.socket not in ready:
                raise ConnectionResetError
            if ready or not left:
                return bool(ready)

    def _outlasts_dialog(self) -> bool:
        """Wait for an answer for as long as a dialog may be the reason that there is none."""
        deadline, announced = time.monotonic() + DIALOG_SECONDS, False
        while self.may_show_dialog and time.monotonic() < deadline and self._process_is_alive():
            if not announced:
                announce_dialog()
            announced = True
            if self._answers_by(time.monotonic() + 1.0):
                return True
        return False

    def _process_is_alive(self) -> bool:
        """Return whether ZeroMQ greets a new connection, which it does from a thread that no dialog holds up."""
        with suppress(OSError), socket.create_connection(self._address, 1.0) as probe:
            return probe.recv(1) == b"\xff"
        return False

    def say_goodbye(self, identity: str) -> None:
        self.uuid, self.deadline = identity, time.monotonic() + 1.0
        self._send({"func": "_*end*_", "args": []})
        self._recv()

    def close(self) -> None:
        self.context.destroy(linger=0)


class Connection:
    """A connection that any thread may call on. After a call that did not come back, it is of no more use.

    If it is `patient`, a call waits while a dialog may be open in the simulator's window.
    """

    def __init__(self, host: str, port: int, *, patient: bool = True) -> None:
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
            self._client.may_show_dialog = patient
            self.version = self._greet()
            mode = self.call("sim.getIntProperty", APP, "headlessMode")
            self._takes_pictures: bool = mode != _TRUE_HEADLESS
            self._client.may_show_dialog = patient and mode == _WITH_WINDOW
        except BaseException:
            self._client.close()
            raise

    @property
    def identity(self) -> str:
        return str(self._client.uuid)

    @property
    def is_frozen(self) -> bool:
        """Whether a call ended in a long silence, so that a new connection would fare no better."""
        return self._client.is_frozen

    def require_pictures(self) -> None:
        """Refuse a CoppeliaSim that was started with no means to render."""
        if not self._takes_pictures:
            raise UnavailableError("CoppeliaSim takes no pictures under -H; start it with -h, under Xvfb if need be")

    def call(self, function: str, *arguments: Any, seconds: float = CALL_SECONDS) -> Any:
        with holding(self._lock):
            if self._broken:
                raise UnavailableError(f"the connection to CoppeliaSim at {self.address} was lost")
            self._broken = True
            began = time.monotonic()
            self._client.deadline = began + seconds
            try:
                result = self._client.call(function, arguments)
            except TimeoutError:
                held = "; another client may be holding it in stepping mode" if function == "sim.step" else ""
                waited = f"{time.monotonic() - began:.0f} s"
                raise UnavailableError(f"CoppeliaSim at {self.address} gave no answer in {waited}{held}") from None
            except ConnectionResetError:
                raise UnavailableError(f"CoppeliaSim at {self.address} has quit or crashed") from None
            except Exception as error:  # the client raises a plain Exception, so only its text tells errors apart
                self._broken = False
                if function == "sim.step" and "_*executed*_" in str(error):
                    return None  # it forgot us in the middle of the step, which has passed all the same
                cause = str(error).replace("_=NL=_", " ").replace("_=TB=_", " ")
                raise CallError(f"CoppeliaSim refused {function}: {cause}") from None
            self._broken = False
            self.last_call = time.monotonic()
            return result

    def close(self, *abandoned: str) -> None:
        """Say goodbye, also for the `abandoned` identities, so that the simulator waits for none of them."""
        self._client.may_show_dialog = False
        with holding(self._lock), suppress(TimeoutError, ConnectionResetError):
            for identity in () if self._broken else (*abandoned, self.identity):
                self._client.say_goodbye(identity)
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
