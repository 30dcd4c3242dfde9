"""A controller that exists inside the real SDL, and a player who works it."""

import ctypes
import math
import os
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import numpy as np

from cosim import Coordinator
from cosim.execution.event_log import EventLog
from cosim.motion.estimates import derive_problem
from cosim.teleop import sdl
from cosim.teleop.controls import Controls
from cosim.teleop.devices import Keyboard
from cosim.teleop.players import assign_devices
from cosim.teleop.presenter import Workstation
from cosim.teleop.screen.window import Window
from cosim.teleop.session import Session
from cosim.teleop.status import Status
from tests.scenes import run_in_mujoco

# The two orders in which Xbox pads list their raw axes.
LAYOUTS = {
    "triggers apart": ("leftx", "lefty", "lefttrigger", "rightx", "righty", "righttrigger"),
    "triggers last": ("leftx", "lefty", "rightx", "righty", "righttrigger", "lefttrigger"),
}
BUTTONS = ("a", "b", "x", "y", "leftshoulder", "rightshoulder", "back", "start", "dpup", "dpdown")


class _Guid(ctypes.Structure):
    _fields_ = (("low", ctypes.c_uint64), ("high", ctypes.c_uint64))


def _library():
    package = Path(sdl.pygame.__file__).parent
    for pattern in ("../pygame_ce.libs/libSDL2-2*", ".dylibs/libSDL2-2*", "SDL2.dll"):
        for path in package.glob(pattern):
            library = ctypes.CDLL(str(path))
            library.SDL_JoystickOpen.restype = ctypes.c_void_p
            library.SDL_JoystickGetDeviceGUID.restype = _Guid
            return library
    raise FileNotFoundError("pygame's own SDL library was not found")


@contextmanager
def started_sdl():
    """With a window that shows nothing, and a sound card that plays nothing."""
    before = dict(os.environ)
    os.environ.update(SDL_VIDEODRIVER="dummy", SDL_AUDIODRIVER="dummy")
    sdl.start(window=True)
    try:
        yield
    finally:
        sdl.controller.quit()
        sdl.pygame.mixer.quit()
        sdl.pygame.joystick.quit()
        sdl.pygame.display.quit()
        os.environ.clear()
        os.environ.update(before)


class VirtualPad:
    """Raw axes run from -1 to 1, and so raw triggers rest at -1; some read 0 until they are first touched."""

    def __init__(self, layout="triggers apart", resting_triggers=-1.0):
        self._sdl, self._axes, self._resting = _library(), LAYOUTS[layout], resting_triggers
        self.plug()

    def plug(self):
        self._index = self._sdl.SDL_JoystickAttachVirtual(1, 6, 15, 1)
        guid = bytes(self._sdl.SDL_JoystickGetDeviceGUID(self._index)).hex()
        bindings = [f"{name}:a{n}" for n, name in enumerate(self._axes)] + [f"{b}:b{n}" for n, b in enumerate(BUTTONS)]
        assert self._sdl.SDL_GameControllerAddMapping(f"{guid},Virtual Xbox pad,{','.join(bindings)},".encode()) >= 0
        self._handle = ctypes.c_void_p(self._sdl.SDL_JoystickOpen(self._index))
        self.push(**{axis: self._resting if "trigger" in axis else 0 for axis in self._axes})

    def unplug(self):
        assert self._sdl.SDL_JoystickDetachVirtual(self._index) == 0

    def push(self, **axes):
        for name, value in axes.items():
            self._sdl.SDL_JoystickSetVirtualAxis(
                self._handle, self._axes.index(name), ctypes.c_int16(round(32767 * value))
            )
        self._sdl.SDL_JoystickUpdate()

    def hold(self, button, down=True):
        self._sdl.SDL_JoystickSetVirtualButton(self._handle, BUTTONS.index(button), int(down))
        self._sdl.SDL_JoystickUpdate()

    def tap(self, button):
        self.hold(button)
        self.hold(button, down=False)


def make_session(cell, log, plan=(), *, choice="gamepad", controls=None, window=None, pace=1000.0, **options):
    """By default without waiting for the clock."""
    controls = controls or Controls()
    keyboard, humans = Keyboard(controls), list(cell.hands)
    status = Status([agent.name for agent in cell.scene.agents], humans, [asdict(task) for task in plan])
    workstation = Workstation(
        assign_devices(choice, humans, controls, keyboard), controls, keyboard, window and window(status)
    )
    session = Session(cell, workstation, status, pace=pace, **options)
    log.listen(status.feed)
    log.on_cue(lambda _, cue: session.announce(cue))
    return session


def play(cell, each_tick, problem=None, *, may_refuse=False, choice="gamepad", **options):
    problem, log = problem or derive_problem(cell), EventLog(list(cell.hands))
    plan = Coordinator(problem, solver="highs", policy=options.get("policy", "paper")).plan.tasks
    session = make_session(
        cell, log, plan, choice=choice, may_refuse=may_refuse, window=lambda status: Window("", status, None)
    )
    sdl.pygame.event.post(sdl.pygame.event.Event(sdl.pygame.KEYDOWN, key=sdl.pygame.K_SPACE))  # which starts the run
    return run_in_mujoco(
        cell, problem=problem, log=log, operator=session, each_tick=each_tick, allow_refusal=may_refuse, **options
    )


class PadPlayer:
    """Looks at the cell after each tick and works the pad. It corrects the first placement that it checks."""

    def __init__(self, pad, human, cruise_height):
        self._pad, self._human, self._cruise = pad, human, cruise_height
        self._corrected, self._pressed_at = None, -1.0

    def __call__(self, run):
        driver, name = run.driver, self._human
        person, hand = driver.people[name], driver.cell.hands[name]
        here, way = driver.effectors.joints[name][:4], person.way_to_go()
        if way is not None and driver.cell.parts[person.part].group != "item":
            self._corrected = self._corrected or person.part
            if any(move.part == person.part for move in driver.at_work):
                way = None  # until the arm has left
            elif person.part != self._corrected:
                self._pad.tap("y")
                way = None
        arrived = way is not None and np.abs(way).max() < 0.004
        if way is None:
            way = hand.home[:4] - here
        elif arrived and driver.time > self._pressed_at + 1.0:
            self._pad.tap("a")
            self._pressed_at = driver.time
        if math.hypot(*way[:2]) > 0.003 or abs(way[3]) > 0.003:
            climb = self._cruise - here[2]
            way = np.array([0, 0, climb, 0]) if climb > 0.005 else np.array([*way[:2], 0, way[3]])
        cos, sin = math.cos(heading := run._operator.view.heading), math.sin(heading)
        way = np.array([cos * way[0] + sin * way[1], cos * way[1] - sin * way[0], *way[2:]])
        x, y, z, turn = (_deflection(value) for value in (*(way[:3] / (0.1 * hand.human.speed)), way[3] / 0.1))
        triggers = {"lefttrigger": 2 * max(0, turn) - 1, "righttrigger": 2 * max(0, -turn) - 1}
        self._pad.push(leftx=x, lefty=-y, righty=-z, **triggers)


def post(kind, **attributes):
    sdl.pygame.event.post(sdl.pygame.event.Event(kind, **attributes))


def drag(right, down, button=0):
    post(sdl.pygame.MOUSEMOTION, rel=(right, down), buttons=[each == button for each in range(3)])


def _deflection(share):
    """How far to push a stick for a share of full speed."""
    return 0.0 if abs(share) < 0.02 else math.copysign(0.15 + 0.85 * math.sqrt(min(1.0, abs(share))), share)
