"""The `Simulator` protocol on MuJoCo."""

from collections.abc import Mapping, Set

import mujoco
import numpy as np

from cosim.errors import CosimError
from cosim.geometry.poses import Array, from_vector, inverse, to_vector
from cosim.scene.blueprint import TICK, Blueprint
from cosim.simulators.mujoco.background import RendererThread
from cosim.simulators.mujoco.mjcf import PHYSICS_STEP, to_mjcf
from cosim.simulators.mujoco.renderer import Renderer
from cosim.simulators.protocol import Command, Frame, Picture, State

_STEPS = round(TICK / PHYSICS_STEP)


class MujocoSimulator:
    def __init__(self, blueprint: Blueprint) -> None:
        # Without a handler, a warning drops a log file in the working folder. `step` reads the counters.
        mujoco.set_mju_user_warning(lambda _: None)
        self._blueprint = blueprint
        model = self._model = mujoco.MjModel.from_xml_string(to_mjcf(blueprint, for_pictures=False))
        self._data = mujoco.MjData(model)
        self._mechanisms = {mechanism.name: index for index, mechanism in enumerate(blueprint.mechanisms)}
        self._parts = {part.name: index for index, part in enumerate(blueprint.parts)}
        ends = np.cumsum([0, *(len(mechanism.links) for mechanism in blueprint.mechanisms)]).tolist()
        self._spans = {name: slice(ends[index], ends[index + 1]) for name, index in self._mechanisms.items()}
        self._joint_count = ends[-1]
        owners = ["", *blueprint.fixtures, *(m.name for m in blueprint.mechanisms for _ in m.links), *self._parts]
        self._owner_of_geom = [owners[body] for body in model.geom_bodyid]
        self._last = Command({})
        self._renderer: RendererThread | None = None
        self._ticks = 0
        for mechanism in blueprint.mechanisms:
            self._data.qpos[self._spans[mechanism.name]] = mechanism.home
        mujoco.mj_forward(model, self._data)
        self.description = f"MuJoCo {mujoco.__version__}"
        self.state = self._read(self._data.contact.geom.tolist())

    def step(self, command: Command) -> State:
        model, data = self._model, self._data
        self._keep_awake({*self._last.holds, *command.holds})
        if command.holds != self._last.holds:
            self._change_holds(command.holds)
        for part, pose in command.deliveries.items():
            data.qpos[self._joint_count :].reshape(-1, 7)[self._parts[part]] = pose
        self._last = command
        for name, span in self._spans.items():
            data.qvel[span] = (command.joints[name] - data.qpos[span]) / TICK
        touching = []
        for _ in range(_STEPS):
            mujoco.mj_step(model, data)
            if data.ncon:
                touching += data.contact.geom.tolist()
        self._ticks += 1
        if data.warning.number.any():
            warning = mujoco.mjtWarning(int(data.warning.number.argmax())).name
            raise CosimError(f"the MuJoCo simulation became unstable at {self._ticks * TICK:.2f} s ({warning})")
        mujoco.mj_kinematics(model, data)
        self.state = self._read(touching)
        return self.state

    def picture(self, width: int, height: int) -> Picture:
        if self._renderer is None or self._renderer.renderer.size != (width, height):
            self.close()
            self._renderer = RendererThread((width, height), lambda gl: Renderer(self._blueprint, width, height, gl=gl))
        return self._renderer.picture(
            Frame(self.state.joints, self.state.parts, self._last.hidden_ghosts, self._last.marks)
        )

    def close(self) -> None:
        if self._renderer:
            self._renderer.close()
            self._renderer = None

    def _change_holds(self, holds: Mapping[str, tuple[str, ...]]) -> None:
        model, data = self._model, self._data
        data.eq_active[:] = False
        for part, holders in holds.items():
            for holder in holders:
                weld = model.equality(f"hold{self._mechanisms[holder]}_{self._parts[part]}").id
                data.eq_active[weld] = True
                if holder not in self._last.holds.get(part, ()):
                    link, held = (self._body_pose(body) for body in (model.eq_obj1id[weld], model.eq_obj2id[weld]))
                    model.eq_data[weld, :10] = (0, 0, 0, *to_vector(inverse(link) @ held))

    def _keep_awake(self, parts: Set[str]) -> None:
        """A part that was held still would fall asleep in mid-air when let go. A force of -0.0 prevents it."""
        self._data.qfrc_applied[:] = 0.0
        for part in parts:
            self._data.qfrc_applied[self._joint_count + 6 * self._parts[part]] = -0.0

    def _body_pose(self, body: int) -> Array:
        return from_vector(np.concatenate([self._data.xpos[body], self._data.xquat[body]]))

    def _read(self, touching: list[list[int]]) -> State:
        data, owner = self._data, self._owner_of_geom
        qpos = data.qpos.copy()
        tools = np.empty((len(self._mechanisms), 7))
        tools[:, :3] = data.site_xpos
        for tool, orientation in zip(tools, data.site_xmat, strict=True):
            mujoco.mju_mat2Quat(tool[3:], orientation)
        pairs = {(owner[a], owner[b]) for a, b in touching}
        return State(
            round(self._ticks * TICK, 6),
            {name: qpos[span] for name, span in self._spans.items()},
            dict(zip(self._mechanisms, tools, strict=True)),
            dict(zip(self._parts, qpos[self._joint_count :].reshape(-1, 7), strict=True)),
            {(min(pair), max(pair)) for pair in pairs},
        )
