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
from cosim.motion.problem import derive_problem
from cosim.teleop import sdl
from cosim.teleop.controls import Controls
from cosim.teleop.devices import Keyboard, assign_devices
from cosim.teleop.screen import Window
from cosim.teleop.session import Session, Workstation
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
    post(sdl.pygame.KEYUP, key=sdl.pygame.K_SPACE)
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
        person, hand = driver.players[name], driver.cell.hands[name]
        here, way = driver.effectors.joints[name][:4], person.way_to_go()
        if way is not None and driver.cell.parts[person.part].group != "item":
            self._corrected = self._corrected or person.part
            if any(move.part == person.part for move in driver.executor.at_work):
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
        self._steer(run, way)

    def _steer(self, run, way):
        hand = run.driver.cell.hands[self._human]
        cos, sin = math.cos(heading := run._operator.view.heading), math.sin(heading)
        way = np.array([cos * way[0] + sin * way[1], cos * way[1] - sin * way[0], *way[2:]])
        x, y, z, turn = (_deflection(value) for value in (*(way[:3] / (0.1 * hand.human.speed)), way[3] / 0.1))
        triggers = {"lefttrigger": 2 * max(0, turn) - 1, "righttrigger": 2 * max(0, -turn) - 1}
        self._pad.push(leftx=x, lefty=-y, righty=-z, **triggers)


class CrewPlayer(PadPlayer):
    """Does whatever the last prompt asks, and works for `seconds` each time."""

    def __init__(self, pad, human, cruise_height, seconds=2.0):
        super().__init__(pad, human, cruise_height)
        self._seconds, self._since, self._was, self._prompt, self._is_low = seconds, None, None, None, False
        self._gives_way, self._stands_back = 0.0, False

    def __call__(self, run):
        driver, name = run.driver, self._human
        person, here = driver.players[name], driver.effectors.joints[name][:4]
        prompt, way = run._operator._status.duties.get(name), person.way_to_go()
        if prompt is not self._prompt:
            self._prompt, self._is_low, self._since, self._stands_back = prompt, False, None, False
            self._pad.hold("a", down=False)
        duty = prompt and prompt["duty"]
        if driver.monitor.stopped and np.array_equal(here, self._was) and duty != "wait" and not self._since:
            self._gives_way = driver.time + 4  # to an arm that has stopped for the hand
        if driver.time < self._gives_way and not driver.effectors.held_by(name):
            duty = way = None
        if way is None and driver.effectors.held_by(name):
            way = np.array([0, 0, -0.1, 0])
            if np.array_equal(here, self._was) and driver.time > self._pressed_at + 1.0:
                self._pressed_at = driver.time
                self._pad.tap("a")
        elif way is None or duty in ("wait", "check"):
            hand = driver.cell.hands[name]
            way = hand.home[:4] - here
            # A part that was put down beside the rest brings the arm so near that the hand is in its way even there.
            self._stands_back |= bool(driver.monitor.stopped) and not prompt and np.abs(way).max() < 0.004
            if self._stands_back:
                way[1:3] = hand.human.reach.low[1] - here[1], hand.human.reach.high[2] - here[2]
            if duty == "check":
                self._pad.tap("y")
        elif duty == "work" and (not person.part or person.is_at(person.part)):
            self._since = self._since or driver.time
            self._pad.hold("a", down=driver.time < self._since + self._seconds)
            way = np.zeros(4)
        elif np.abs(way).max() < 0.004 and driver.time > self._pressed_at + 1.0:
            self._pressed_at = driver.time
            if not (duty == "give" and driver.effectors.held_by(name)):
                self._pad.tap("a")
        is_far = math.hypot(*way[:2]) > 0.003 or abs(way[3]) > 0.003
        # From above, the hand would land on the gripper that holds the part.
        if duty == "work" and person.part in driver.effectors.holds and math.hypot(*way[:2]) < 0.3:
            self._is_low |= way[2] > -0.02 or np.array_equal(here, self._was)
            way = way if self._is_low else way * (0, 0, 1, 0)
        elif not duty and driver.effectors.holds and not driver.effectors.held_by(name):
            way = np.array([*way[:2], 0, way[3]]) if is_far else way  # out from under the gripper
        elif is_far:
            climb = max(self._cruise, here[2] + way[2]) - here[2]
            way = np.array([0, 0, climb, 0]) if climb > 0.005 else np.array([*way[:2], 0, way[3]])
        self._was = here.copy()
        self._steer(run, way)


def post(kind, **attributes):
    sdl.pygame.event.post(sdl.pygame.event.Event(kind, **attributes))


def drag(right, down, button=0):
    post(sdl.pygame.MOUSEMOTION, rel=(right, down), buttons=[each == button for each in range(3)])


def _deflection(share):
    """How far to push a stick for a share of full speed."""
    return 0.0 if abs(share) < 0.02 else math.copysign(0.15 + 0.85 * math.sqrt(min(1.0, abs(share))), share)
