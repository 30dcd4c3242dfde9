"""Measure a live session: does it hold real time, and how soon does input reach the hand?

It runs the paper's assembly in the real window, through its first re-allocation, while a thread flips the
stick of an SDL virtual controller at random moments. It needs a display; xvfb-run gives one. Run it as
`python -m experiments.session [--sim coppelia]`. Exits 1 if a target is missed.
"""

import argparse
import random
import sys
import tempfile
import threading
import time
from contextlib import suppress
from unittest.mock import patch

import numpy as np

from cosim import run_scene
from cosim.execution.driver import CellDriver
from cosim.files.trace import TraceWriter
from cosim.scene.blueprint import TICK
from cosim.teleop import sdl
from cosim.teleop.screen import Window
from tests.virtual_pad import VirtualPad

SECONDS = 70


class Probe:
    def __init__(self, pad):
        self.pad = pad
        self.ticks, self.recording, self.latencies, self.frames = [], [], [], 0
        self.begun = 0
        self._x, self._way, self._flipped = None, 0, None

    def flip_the_stick(self):
        rng = random.Random(1)
        while not self.ticks:
            self.pad.tap("y")  # any button starts the run, and this one also accepts a placement
            time.sleep(0.2)
        while len(self.ticks) < SECONDS / TICK:
            time.sleep(rng.uniform(0.2, 0.4))
            way = -self._way or 1
            self.pad.push(leftx=0.6 * way)
            self._way, self._flipped = way, (time.perf_counter(), self.begun)
            self.pad.tap("y")
        sdl.pygame.event.post(sdl.pygame.event.Event(sdl.pygame.QUIT))

    def after_tick(self, state):
        self.ticks.append(time.perf_counter())
        x, self._x = self._x, state.tools["h1"][0]
        if self._flipped and (self._x - x) * self._way > 1e-5:
            self.latencies.append((self.ticks[-1] - self._flipped[0], self.begun - self._flipped[1]))
            self._flipped = None


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sim", choices=["mujoco", "coppelia"], default="mujoco")
    sim = parser.parse_args().sim
    if not sdl.start(window=True):
        sys.exit("this needs a display")
    probe, append, draw, tick = Probe(VirtualPad()), TraceWriter.append, Window.draw, CellDriver.tick

    def counted_tick(*arguments):
        probe.begun += 1
        tick(*arguments)

    def timed_append(writer, state):
        probe.after_tick(state)
        append(writer, state)
        probe.recording.append(time.perf_counter() - probe.ticks[-1])

    def counted_draw(*arguments):
        probe.frames += bool(probe.ticks)
        draw(*arguments)

    with (
        tempfile.TemporaryDirectory() as out,
        patch.object(TraceWriter, "append", timed_append),
        patch.object(Window, "draw", counted_draw),
        patch.object(CellDriver, "tick", counted_tick),
    ):
        threading.Thread(target=probe.flip_the_stick, daemon=True).start()
        with suppress(KeyboardInterrupt):
            run_scene(seed=3, sim=sim, launch=sim == "coppelia", headless=False, human="gamepad", out=out)

    wall = np.array(probe.ticks[1:]) - probe.ticks[1]
    rate = TICK * (len(wall) - 1) / wall[-1]
    seconds, ticks = np.array(probe.latencies).T
    median, slow = 1000 * np.percentile(seconds, (50, 95))
    print(f"{sim}: {rate:.3f} of real time over {wall[-1]:.0f} s; {probe.frames / wall[-1]:.0f} redraws a second")
    print(f"longest gap between ticks {1000 * np.diff(wall).max():.0f} ms")
    print(f"recording {1e6 * np.mean(probe.recording):.0f} us a tick")
    print(f"{len(seconds)} flips, {np.mean(ticks <= 1):.0%} of them in the next tick to begin")
    print(f"flip to moved hand {median:.0f} ms at the median, {slow:.0f} ms at the 95th percentile")
    return 0 if rate > 0.99 and ticks.max() <= 1 else 1


if __name__ == "__main__":
    sys.exit(main())
