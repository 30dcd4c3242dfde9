"""Pads through the real SDL."""

import pytest

from cosim import InputError, UnavailableError
from cosim.execution.event_log import EventLog
from cosim.storage.documents import parse
from cosim.teleop.controls import Controls
from cosim.teleop.cues import tone
from cosim.teleop.devices import Keyboard, assign_devices, describe_players
from cosim.teleop.sdl import Speaker, pygame
from tests.scenes import document, make_cell
from tests.virtual_pad import LAYOUTS, VirtualPad, make_session

CELL = make_cell()
SPEED = 0.4


def reader(cell=CELL, **options):
    session = make_session(cell, EventLog([]), **options)

    def read():
        return session.commands(lambda: None)["worker"]

    assert read().velocity == (0, 0, 0, 0)
    return read


def key(name, down=True):
    pygame.event.post(pygame.event.Event(pygame.KEYDOWN if down else pygame.KEYUP, key=pygame.key.key_code(name)))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_both_raw_layouts_give_the_same_motion(sdl_running, layout):
    pad = VirtualPad(layout)
    read = reader()
    pad.push(leftx=1, lefty=1, righty=-1, righttrigger=1)
    assert read().velocity == pytest.approx((SPEED, -SPEED, SPEED, -1), abs=1e-3)
    pad.push(leftx=0, lefty=0, righty=0, righttrigger=-1, lefttrigger=1, rightx=1)
    assert read().velocity == pytest.approx((0, 0, 0, 1), abs=1e-3)


@pytest.mark.parametrize("resting", [-1.0, 0.0])
def test_resting_triggers_turn_nothing_even_once_one_is_touched(sdl_running, resting):
    pad = VirtualPad(resting_triggers=resting)
    read = reader()
    pad.push(lefttrigger=-1)
    assert read().velocity == (0, 0, 0, 0)
    pad.push(lefttrigger=1)
    assert read().velocity[3] == pytest.approx(1, abs=1e-3)


def test_a_stick_counts_only_once_it_has_been_at_rest(pad):
    pad.push(leftx=1)
    read = reader()
    pad.push(leftx=0)
    read()
    pad.push(leftx=1)
    assert read().velocity[0] == pytest.approx(SPEED)


def test_the_dead_zone_and_fine_motion(pad):
    read = reader()
    pad.push(leftx=0.14)
    assert read().velocity[0] == 0
    pad.push(leftx=1)
    pad.hold("leftshoulder")
    assert read().velocity[0] == pytest.approx(0.2 * SPEED)


def test_a_press_shorter_than_a_tick_counts_once(pad):
    read = reader()
    pad.tap("a")
    assert [read().grasp, read().grasp] == [True, False]


def test_forward_goes_into_the_picture(pad):
    read = reader(make_cell(document() | {"camera": {"at": [4, 2.3, 2], "target": [1, 2, 0.7]}}))
    pad.push(lefty=-1)
    assert read().velocity == pytest.approx((-SPEED, 0, 0, 0), abs=1e-3)


def test_controls_can_be_remapped(pad):
    controls = parse(Controls, {"gamepad": {"grasp": "X", "up": "rightshoulder"}, "keyboard": {"up": "R"}})
    read = reader(controls=controls)
    pad.tap("a")
    assert not read().grasp
    pad.tap("x")
    pad.hold("rightshoulder")
    assert read().grasp is True
    assert read().velocity[2] == SPEED


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"gamepad": {"grasp": "y"}}, "'y' is bound to both grasp and accept"),
        ({"gamepad": {"fine": "leftsholder"}}, "did you mean 'leftshoulder'"),
        ({"keyboard": {"grasp": "spacebar"}}, "keyboard.grasp: 'spacebar' is no key name"),
    ],
)
def test_wrong_controls_are_refused(sdl_running, document, message):
    with pytest.raises(InputError, match=message):
        Keyboard(parse(Controls, document))


def test_the_keyboard_does_what_the_pad_does(sdl_running):
    read = reader(choice="keyboard")
    for name in ("d", "w", "down", "left", "left shift", "space", "return", "backspace"):
        key(name)
    key("d", down=False)
    command = read()
    assert command.velocity == pytest.approx((0.08, 0.08, -0.08, 0.2))
    assert command.grasp is True
    assert command.accept is True
    assert command.refuse is True
    assert read().velocity[0] == 0


def test_each_human_takes_a_pad_or_the_keyboard_or_is_scripted(sdl_running, monkeypatch):
    monkeypatch.setattr("cosim.teleop.devices.PAD_PATIENCE", 0.05)
    humans, keyboard = ["a", "b", "c"], Keyboard(Controls())

    def seated(choice, keyboard):
        return describe_players(humans, assign_devices(choice, humans, Controls(), keyboard))

    assert seated("auto", None) == "a is scripted; b is scripted; c is scripted"
    assert seated("auto", keyboard) == "a is on the keyboard; b is scripted; c is scripted"
    with pytest.raises(UnavailableError, match="no gamepad"):
        seated("gamepad", keyboard)
    pads = [VirtualPad(), VirtualPad()]
    assert seated("auto", keyboard).count("on the gamepad") == len(pads)


def test_the_three_cues_sound_different_and_no_sound_device_is_a_warning(sdl_running, monkeypatch, caplog):
    assert len({tone(kind).tobytes() for kind in ("do", "supervise", "plan")}) == 3
    Speaker().play("do")
    assert pygame.mixer.get_busy()
    pygame.mixer.quit()
    monkeypatch.setenv("SDL_AUDIODRIVER", "none")
    Speaker().play("do")
    assert "No sound device" in caplog.text
