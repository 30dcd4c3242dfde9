from contextlib import ExitStack, closing

import pytest

from cosim.worlds.mujoco.world import MujocoWorld


@pytest.fixture(params=["mujoco"])
def open_world(request):
    with ExitStack() as stack:
        yield lambda blueprint: stack.enter_context(closing(MujocoWorld(blueprint)))
