"""The models of arm that a scene can name."""

from cosim.robots.arm import ArmModel
from cosim.robots.jaco2 import JACO2

ARM_MODELS: dict[str, ArmModel] = {"jaco2": JACO2}
