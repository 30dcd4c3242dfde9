from contextlib import ExitStack

import pytest

from cosim.cli.simulators import Simulator


@pytest.fixture(params=["mujoco", "coppelia"])
def open_world(request):
    port = request.getfixturevalue("coppelia")[0] if request.param == "coppelia" else None
    simulator = Simulator(request.param, None, port, launch=False, headless=True)
    with ExitStack() as stack:
        yield lambda blueprint: stack.enter_context(simulator.world(blueprint))
