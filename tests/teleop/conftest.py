import pytest

from tests.virtual_pad import VirtualPad, started_sdl


@pytest.fixture
def sdl_running():
    with started_sdl():
        yield


@pytest.fixture
def pad(sdl_running):
    return VirtualPad()
