"""One run with random delays, a leave, and a hand that wanders about the cell."""

import random
from contextlib import closing

import numpy as np

import cosim
from cosim.control.timetable import ScheduledEvent, Timetable
from cosim.execution.event_log import EventLog
from cosim.execution.run.dispatcher import Dispatcher
from cosim.execution.run.physical import PhysicalRun
from cosim.execution.run.settings import RunSettings
from cosim.scene.hand import HandCommand
from cosim.simulators.mujoco.simulator import MujocoSimulator

_STUCK_SECONDS = 120
"""With no task finished for so long, the run counts as deadlocked."""


class DeadlockError(Exception):
    pass


class Wanderer:
    """An operator. The hand makes for a new point every few seconds: now and then its rest."""

    def __init__(self, human, rng):
        self.live, self._human, self._rng = [human.name], human, rng
        self._target, self._until, self._was = np.array(human.rest), 0.0, None

    def commands(self, observe):
        seen, human, rng = observe(), self._human, self._rng
        here = seen.frame.joints[human.name][:3]
        is_stuck, self._was = np.array_equal(here, self._was) and here[1] > human.rest[1] + 0.01, here
        if seen.time >= self._until or (is_stuck and rng.random() < 0.2):
            anywhere = [rng.uniform(*span) for span in zip(human.reach.low, human.reach.high, strict=True)]
            anywhere[1] = rng.uniform(-0.7, human.reach.high[1])  # among the arms
            self._target = np.array(anywhere if rng.random() < 0.5 else human.rest)
            self._until = seen.time + rng.uniform(1.5, 6)
        velocity = (5 * (self._target - here)).round(2).tolist()
        return {human.name: HandCommand((*velocity, rng.uniform(-1, 1) * any(velocity)))}

    def compute(self, work, tick, number):
        return work()


def disturbed_run(cell, problem, seed):
    """Its events. Raises `DeadlockError`, or `cosim.CosimError` if the run fails."""
    rng, stalled = random.Random(seed), {}
    coordinator = cosim.Coordinator(problem, solver="highs", policy="assured", time_limit=0.1)
    away, at = rng.choice(list(cell.arms)), rng.uniform(0, coordinator.plan.makespan)
    timetable = Timetable([ScheduledEvent(at, "leave", away), ScheduledEvent(at + rng.uniform(2, 15), "join", away)])
    dispatcher = Dispatcher(coordinator, EventLog(problem.humans), timetable)
    with closing(MujocoSimulator(cell.blueprint)) as simulator:
        run = PhysicalRun(cell, simulator, dispatcher, RunSettings(seed=seed), Wanderer(cell.scene.humans[0], rng))
        speed, progress = run.driver.monitor.speed, [0, 0.0]

        def delayed(move):
            if rng.random() < 0.01:
                stalled[move.agents] = run.driver.time + rng.expovariate(1 / 1.5)
            return 0.0 if run.driver.time < stalled.get(move.agents, 0.0) else speed(move)

        def watch():
            if len(dispatcher.finished) > progress[0]:
                progress[:] = len(dispatcher.finished), run.driver.time
            if run.driver.time > progress[1] + _STUCK_SECONDS:
                raise DeadlockError(f"nothing has finished since {progress[1]:.1f} s")

        run.driver.monitor.speed = delayed
        run.after_tick.append(watch)
        run.run()
    return dispatcher.log.events
