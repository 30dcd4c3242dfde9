from contextlib import ExitStack

import pytest

from cosim.simulators.settings import SimulatorSettings


@pytest.fixture(params=["mujoco", "coppelia"])
def open_simulator(request):
    port = request.getfixturevalue("coppelia")[0] if request.param == "coppelia" else None
    simulator = SimulatorSettings(request.param, None, port, launch=False, headless=True)
    with ExitStack() as stack:
        yield lambda blueprint: stack.enter_context(simulator.open(blueprint))
