"""Small cells in which agents work together."""

from cosim.motion.problem import derive_problem
from tests.cells import part
from tests.scenes import make_cell

LEFT = {"name": "left", "model": "ur5e", "base": {"at": [-0.55, 0.25, 0]}}
RIGHT = {"name": "right", "model": "ur5e", "base": {"at": [0.55, 0.25, 0], "yaw_deg": 180}}
ADA = {"name": "ada", "rest": [0, -0.7, 0.2], "reach": {"low": [-0.4, -0.9, 0], "high": [0.5, 0.1, 0.6]}, "speed": 0.4}
HANDOVERS = [("left", "right"), ("left", "ada"), ("ada", "left")]

_CELL = {"format": 2, "motion": {"speed": 0.4}, "tables": [{"name": "bench", "top": [0, 0, 0], "size": [2.6, 2]}]}
_ONLY = {"left": [-1.0, 0.0, 0], "right": [1.0, 0.0, 0], "ada": [0.4, -0.6, 0]}
_derived = {}


def derived(name, keys):
    if name not in _derived:
        _derived[name] = (cell := make_cell(keys)), derive_problem(cell)
    return _derived[name]


def jig():
    bar = {"name": "bar", "size": [0.2, 0.04, 0.04], "mass": 2.5, "start": {"at": [-0.7, -0.25, 0]}}
    tasks = [
        {"name": "load", "part": "bar", "goal": {"at": [-0.1, -0.1, 0.04]}},
        {"name": "screw", "part": "bar", "duration": {"ada": 4}, "holder": ["left"], "after": ["load"]},
        {"name": "unload", "part": "bar", "goal": {"at": [-0.1, 0.4, 0]}, "after": ["screw"]},
    ]
    fixtures = [{"name": "jig", "at": [-0.1, -0.1, 0], "size": [0.24, 0.1, 0.04]}]
    return _CELL | {"arms": [LEFT], "humans": [ADA], "fixtures": fixtures, "parts": [bar], "tasks": tasks}


def handover(giver, taker):
    bar = part(
        "bar", [0.24, 0.04, 0.04], _ONLY[giver], _ONLY[taker], crews=[{"agents": [giver, taker], "handover": True}]
    )
    agents = {"arms": [LEFT], "humans": [ADA]} if "ada" in (giver, taker) else {"arms": [LEFT, RIGHT]}
    return _CELL | agents | {"parts": [bar]}


def lift():
    crews = [{"agents": ["ada", "left"]}]
    plank = part("plank", [0.5, 0.06, 0.03], [-0.3, -0.35, 0], [0.0, -0.05, 0], mass=3.5, crews=crews)
    return _CELL | {"arms": [LEFT | {"payload": 2}], "humans": [ADA], "parts": [plank]}
