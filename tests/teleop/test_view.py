"""Orbiting, zooming and following, and sticks that match what is seen."""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from cosim import InputError, UnavailableError
from cosim.execution.event_log import EventLog
from cosim.geometry.poses import inverse, moved, to_vector
from cosim.scene.overlay import outline
from cosim.simulators.coppelia.connection import Connection
from cosim.simulators.coppelia.simulator import CoppeliaSimulator
from cosim.simulators.mujoco.renderer import Renderer
from cosim.simulators.protocol import Command, Frame
from cosim.storage.documents import parse
from cosim.teleop.camera import CameraControl, View
from cosim.teleop.controls import BUTTONS, Controls
from cosim.teleop.operators import InputWriter, Observation, read_input
from cosim.teleop.screen import VIEW_SIZE, Window
from cosim.teleop.sdl import pygame
from cosim.teleop.status import Status
from tests.scenes import document, make_cell, run_in_mujoco
from tests.virtual_pad import PadPlayer, drag, make_session, play, post

CELL = make_cell()


def frame_of(cell, **parts):
    joints = {mechanism.name: mechanism.home for mechanism in cell.blueprint.mechanisms}
    return Frame(joints, {name: to_vector(pose) for name, pose in (dict(cell.starts) | parts).items()})


def seated(**options):
    session = make_session(CELL, EventLog([]), window=lambda status: Window("", status, None), **options)
    observe = Observation(0.0, frame_of(CELL), {"worker": None}, {"worker": None})
    post(pygame.KEYDOWN, key=pygame.K_SPACE)
    session.commands(lambda: observe)
    return session.view, lambda: session.commands(lambda: observe)["worker"]


def in_picture(cell, camera, points):
    """Pixels right of and above the middle."""
    seen = np.atleast_2d(points) @ inverse(camera)[:3, :3].T + inverse(camera)[:3, 3]
    return seen[:, :2] / seen[:, 2:] * (-1, 1) * VIEW_SIZE[1] / 2 / math.tan(cell.blueprint.fov / 2)


def supervising(cell, part):
    """The part lies 26 mm beside its goal, and h1 is asked about it."""
    status = Status([], ["h1"], [{"name": part, "agents": ["r1"], "supervisors": ["h1"], "start": 0, "end": 9}])
    status.feed({"time": 0, "kind": "start", "task": part, "agents": ["r1"], "supervisors": ["h1"]})
    status.feed({"time": 1, "kind": "prompt", "task": part, "human": "h1", "duty": "check", "error": 0.026})
    frame = frame_of(cell, **{part: moved(cell.goals[part], (0.026, 0, 0))})
    follower = CameraControl(cell, status, None)
    follower.toggle_following("h1")
    return Observation(1.0, frame, {"h1": None}, {}), follower


def test_the_view_starts_as_the_scenes_camera_and_comes_back_to_it(pad):
    view, read = seated()
    assert view.pose == pytest.approx(CELL.blueprint.camera)
    drag(200, 50)
    drag(30, 30, button=2)
    post(pygame.MOUSEWHEEL, y=3)
    read()
    assert view.pose != pytest.approx(CELL.blueprint.camera, abs=0.5)
    pad.tap("b")
    read()
    assert view.pose == pytest.approx(CELL.blueprint.camera)
    assert view.heading == 0


@pytest.mark.parametrize("pixels", [(40, 0), (-130, 60), (300, 900), (520, -40)])
def test_the_sticks_move_the_hand_as_the_picture_shows_it(pad, pixels):
    view, read = seated()
    drag(*pixels)
    read()
    middle = view.pose[:3, 3] + 2 * view.pose[:3, 2]
    for push, way in (({"leftx": 1, "lefty": 0}, (1, 0)), ({"leftx": 0, "lefty": -1}, (0, 1))):
        pad.push(**push)
        (seen,) = in_picture(CELL, view.pose, middle + 0.01 * np.array(read().velocity[:3]))
        assert seen / np.linalg.norm(seen) == pytest.approx(way, abs=0.002)


def test_while_look_is_held_the_sticks_move_the_view_and_not_the_hand(pad):
    view, read = seated()
    before = view.pose
    pad.hold("rightshoulder")
    pad.push(leftx=1)
    assert [read().velocity for _ in range(3)] == [(0, 0, 0, 0)] * 3
    assert (view.pose[:3, 3] - before[:3, 3]) @ before[:3, 0] < 0  # a camera's x is its left
    before = view.pose
    pad.push(leftx=0, righty=-1)
    assert [read().velocity for _ in range(3)] == [(0, 0, 0, 0)] * 3
    assert (view.pose[:3, 3] - before[:3, 3]) @ before[:3, 2] > 0
    pad.hold("rightshoulder", down=False)
    assert read().velocity == (0, 0, 0, 0)
    pad.push(righty=0)
    read()
    pad.push(righty=-1)
    assert read().velocity[2] == 0.4


def test_the_keyboard_looks_and_follows_too(sdl_running):
    view, read = seated(choice="keyboard")
    for key in (pygame.K_TAB, pygame.K_w):
        post(pygame.KEYDOWN, key=key)
    assert [read().velocity for _ in range(3)] == [(0, 0, 0, 0)] * 3
    assert view.pose[2, 3] > CELL.blueprint.camera[2, 3]
    post(pygame.KEYDOWN, key=pygame.K_f)
    read()
    assert view.is_following


def test_the_camera_stays_above_the_cell_upright_and_within_bounds():
    view = View(CELL)
    for up, factor in ((9, 1e9), (-9, 1e-9)):
        view.orbit(1, up)
        view.zoom(factor)
        assert view.pose[2, 2] <= 0 < view.pose[2, 1]
        assert 0.3 < math.dist(view.pose[:3, 3], (1, 2, 0.7)) < 16


def test_following_shows_every_part_whole_and_26_mm_at_least_twice_as_large(assembly):
    cell = assembly.cell
    for part, goal in cell.goals.items():
        view, ends = View(cell), np.array([goal[:3, 3], moved(goal, (0.026, 0, 0))[:3, 3]])
        view.toggle_following()
        observe, follower = supervising(cell, part)
        view.follow(points := follower.points(observe), seconds=9)
        far, near = (math.dist(*in_picture(cell, camera, ends)) for camera in (cell.blueprint.camera, view.pose))
        assert near > 2 * far, part
        assert (np.abs(in_picture(cell, view.pose, points)) < np.array(VIEW_SIZE) / 2).all(), part


def test_following_takes_in_the_hand_of_a_supervisor_who_goes_for_the_part(assembly):
    observe, follower = supervising(assembly.cell, "1")
    joints = observe.frame.joints
    assert joints["h1"][:3].tolist() not in follower.points(observe).tolist()
    reaching = replace(observe, frame=replace(observe.frame, joints={**joints, "h1": joints["h1"] + 0.05}))
    hand = reaching.frame.joints["h1"][:3].tolist()
    assert hand in follower.points(reaching).tolist()
    assert hand not in follower.points(replace(reaching, holding={"h1": "1"})).tolist()


def test_mujoco_draws_from_the_view(assembly):
    cell, view = assembly.cell, View(assembly.cell)
    observe, follower = supervising(cell, "1")
    view.orbit(0.7, 0.5)
    view.follow(follower.points(observe), seconds=9)
    edges = outline(cell.box("1", moved(cell.goals["1"], (0.026, 0, 0))))
    try:
        camera = Renderer(cell.blueprint, *VIEW_SIZE, smooth=False)
    except UnavailableError as error:
        pytest.skip(str(error))
    with closing(camera):
        picture = camera.picture(
            replace(observe.frame, camera=view.pose, hidden_ghosts={*cell.parts}, marks={"part": edges})
        ).astype(int)
    rows, columns = np.nonzero((picture[..., 0] > 200) & (picture[..., 1] < 60) & (picture[..., 2] > 140))
    expected = in_picture(cell, view.pose, edges.reshape(-1, 3)) * (1, -1) + np.array(VIEW_SIZE) / 2
    assert (columns.min(), rows.min()) == pytest.approx(expected.min(axis=0), abs=8)
    assert (columns.max(), rows.max()) == pytest.approx(expected.max(axis=0), abs=8)


def test_coppeliasims_camera_and_the_view_move_each_other(coppelia):
    view, connection = View(CELL), Connection("127.0.0.1", coppelia[0])
    with closing(CoppeliaSimulator(connection, CELL.blueprint, display=True)) as simulator:
        window, camera = simulator.window(), connection.call("sim.getObject", "/DefaultCamera")
        view.orbit(1.0, 0.2)
        window.aim(view.pose, redraw=True)
        simulator.step(Command(simulator.state.joints))
        assert np.reshape(connection.call("sim.getObjectMatrix", camera), (3, 4)) == pytest.approx(view.pose[:3])
        assert window.dragged_camera() is None
        other = View(CELL)
        other.orbit(-2.0, 0.1)
        connection.call("sim.setObjectMatrix", camera, other.pose[:3].ravel().tolist())
        view.move_to(window.dragged_camera())
        assert view.pose == pytest.approx(other.pose)
        assert view.heading == pytest.approx(other.heading)


def test_a_session_played_while_orbiting_repeats_exactly(pad, tmp_path):
    scene = document()
    scene["parts"][2]["group"], scene["groups"]["item"] = "item", {}
    cell, player, log = make_cell(scene), PadPlayer(pad, "worker", 0.95), InputWriter(tmp_path, ["worker"], {})
    headings = []

    def each_tick(run):
        log.append(run.driver.effectors.inputs, run.computation)
        headings.append(run._operator.view.heading)
        drag(3, 0)
        if len(headings) == 20:
            pad.tap("x")
        player(run)

    played = play(cell, each_tick)
    assert played.error is None
    assert len(played.finished) == 3
    assert np.ptp(headings) > math.pi
    fed = run_in_mujoco(cell, operator=read_input(tmp_path)[0])
    assert fed.events("finish") == played.events("finish")
    assert all((a.joints["worker"] == b.joints["worker"]).all() for a, b in zip(fed.states, played.states, strict=True))


def test_a_controls_file_keeps_the_controls_that_the_view_has_by_default():
    controls = parse(Controls, {"gamepad": {"grasp": "X", "up": "rightshoulder"}, "keyboard": {"down": "f"}})
    pad, keys = controls.gamepad.in_force(), controls.keyboard.in_force()
    assert [pad[action] for action in ("grasp", "up", "look", "follow", "reset_view")] == [
        *("x", "rightshoulder", "leftstick", "rightstick", "b")
    ]
    assert keys["down"] == "f"
    assert keys["follow"] == "1"
    with pytest.raises(InputError, match="'a' is bound to both grasp and follow"):
        parse(Controls, {"gamepad": {"follow": "a"}})


def test_a_controls_file_that_uses_every_button_leaves_the_view_to_the_mouse(pad):
    actions = [action for action, _ in Controls().gamepad][: len(BUTTONS)]
    _, read = seated(controls=parse(Controls, {"gamepad": dict(zip(actions, BUTTONS, strict=True))}))
    pad.hold("a")
    assert read().velocity[0] == 0.4
