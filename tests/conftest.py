import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from cosim.files.loading import load_job
from cosim.simulators.coppelia.launcher import lacks_display, launched
from tests.solvers import ALL, must_be_used

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("COSIM_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(params=ALL)
def solver(request, caplog):
    """Each solver's name. The test fails unless it gives that solver a model in this process, and gets the proof."""
    with must_be_used(request.param, caplog) as name:
        yield name


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("the reference problems in ../shared are not on this machine")
    return folder


@pytest.fixture(scope="session")
def assembly():
    return load_job(None)


@pytest.fixture(scope="module")
def browser():
    from tests.browser import chromium

    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def coppelia():
    """The port and process id of a real CoppeliaSim, for one test file."""
    if not os.environ.get("COPPELIASIM_ROOT"):
        pytest.skip("COPPELIASIM_ROOT is not set, so there is no CoppeliaSim to test on")
    with launched(None, headless=True) as started:
        yield started


@pytest.fixture
def coppelia_pictures(coppelia):
    if lacks_display():
        pytest.skip("with no display and no Xvfb, CoppeliaSim takes no pictures")


@pytest.fixture(params=["mujoco", "coppelia"])
def simulator_options(request):
    """For `run_scene`, on each simulator."""
    return {"sim": request.param} | (
        {"port": request.getfixturevalue("coppelia")[0]} if request.param == "coppelia" else {}
    )
