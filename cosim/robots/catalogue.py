"""The arms and grippers that a scene can name."""

from collections.abc import Callable

from cosim.robots.grippers import parallel, suction
from cosim.robots.iiwa14 import IIWA14
from cosim.robots.jaco2 import JACO2, jaco3
from cosim.robots.model import ArmModel, Gripper
from cosim.robots.panda import PANDA
from cosim.robots.universal import UR5E, UR10E

ARM_MODELS: dict[str, ArmModel] = {model.name: model for model in (JACO2, UR5E, UR10E, PANDA, IIWA14)}
DEFAULT_MODEL = JACO2.name

GRIPPERS: dict[str, Callable[..., Gripper]] = {"parallel": parallel, "suction": suction, "jaco3": jaco3}
"""Each takes its sizes by name, and has a default for all."""
DEFAULT_GRIPPER = "parallel"
