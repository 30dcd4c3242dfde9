"""The `Simulator` protocol on MuJoCo."""

from collections.abc import Iterator, Mapping, Set

import mujoco
import numpy as np

from cosim.errors import CosimError
from cosim.geometry.poses import Array, from_vector, inverse, to_vector
from cosim.scene.blueprint import TICK, Blueprint
from cosim.simulators.mujoco.mjcf import PHYSICS_STEP, compile_model
from cosim.simulators.mujoco.renderer import Renderer, RendererThread
from cosim.simulators.protocol import Command, Frame, Picture, State

_STEPS = round(TICK / PHYSICS_STEP)


class MujocoSimulator:
    def __init__(self, blueprint: Blueprint) -> None:
        # Without a handler, a warning drops a log file in the working folder. `step` reads the counters.
        mujoco.set_mju_user_warning(lambda _: None)
        self._blueprint = blueprint
        model = self._model = compile_model(blueprint, for_pictures=False)
        self._data = mujoco.MjData(model)
        self._mechanisms = {mechanism.name: index for index, mechanism in enumerate(blueprint.mechanisms)}
        self._parts = {part.name: index for index, part in enumerate(blueprint.parts)}
        ends = np.cumsum([0, *(len(mechanism.links) for mechanism in blueprint.mechanisms)]).tolist()
        self._spans = {name: slice(ends[index], ends[index + 1]) for name, index in self._mechanisms.items()}
        self._joint_count = ends[-1]
        owners = ["", *blueprint.fixtures, *(m.name for m in blueprint.mechanisms for _ in m.links), *self._parts]
        self._owner_of_geom = [owners[body] for body in model.geom_bodyid]
        self._last = Command({})
        self._welds: dict[str, int] = {}
        """The id of the weld constraint between each held part and its first holder."""
        self._part_poses = self._data.qpos[self._joint_count :].reshape(-1, 7)
        self._part_speeds = self._data.qvel[self._joint_count :].reshape(-1, 6)
        self._free_trees = np.arange(len(self._parts)) + len(self._mechanisms)
        self._renderer: RendererThread | None = None
        self._ticks = 0
        for mechanism in blueprint.mechanisms:
            self._data.qpos[self._spans[mechanism.name]] = mechanism.home
        mujoco.mj_forward(model, self._data)
        self.description = f"MuJoCo {mujoco.__version__}"
        self.state = self._read(self._data.contact.geom.tolist())

    def step(self, command: Command) -> State:
        last = self._last
        self._ticks += 1
        if command.holds != last.holds:
            self._change_holds(command.holds)
        for part, grip in command.grips.items():
            tool = self._blueprint.mechanisms[self._mechanisms[command.holds[part][0]]].tool
            self._model.eq_data[self._welds[part], 3:10] = to_vector(tool @ grip)
        for part, pose in command.deliveries.items():
            self._part_poses[self._parts[part]] = pose
        self._last = command
        joints = np.concatenate([(), *(command.joints[name] for name in self._mechanisms)])
        is_quiet = command.holds == last.holds and not command.deliveries and self._is_asleep()
        if is_quiet and self._move_kinematically(joints):
            held = {part: self._part_poses[self._parts[part]].copy() for part in self._welds}
            self.state = self._state(joints, {**self.state.parts, **held} if held else self.state.parts, frozenset())
        else:
            self.state = self._read(self._integrate(joints, {*last.holds, *command.holds}))
        return self.state

    def _is_asleep(self) -> bool:
        return min(self._data.tree_asleep[self._free_trees].tolist(), default=0) >= 0

    def _move_kinematically(self, joints: Array) -> bool:
        """Move the mechanisms and what they hold kinematically, and return True unless they then touch something.

        While every free part sleeps and nothing touches, there are no forces to work out. That is most of a run.
        """
        model, data = self._model, self._data
        before = data.qpos.copy()
        data.qpos[: self._joint_count] = joints
        mujoco.mj_kinematics(model, data)
        for part, weld in self._welds.items():
            index, link, grip = self._parts[part], model.eq_obj1id[weld], model.eq_data[weld]
            pose, was = self._part_poses[index], self._part_poses[index].copy()
            mujoco.mju_mulPose(pose[:3], pose[3:], data.xpos[link], data.xquat[link], grip[3:6], grip[6:10])
            self._part_speeds[index, :3], self._part_speeds[index, 3:] = (pose[:3] - was[:3]) / TICK, 0.0
            if pose[3:] @ was[3:] < 0:  # the same turn, but it would look like a jump
                pose[3:] *= -1
        if self._welds:
            mujoco.mj_kinematics(model, data)
        mujoco.mj_collision(model, data)
        if data.ncon:
            data.qpos[:] = before
        return not data.ncon

    def _integrate(self, joints: Array, held: Set[str]) -> list[list[int]]:
        """Integrate the dynamics over one tick, and return the pairs of geoms that touched."""
        model, data, touching = self._model, self._data, []
        self._keep_awake(held)
        data.qvel[: self._joint_count] = (joints - data.qpos[: self._joint_count]) / TICK
        for _ in range(_STEPS):
            mujoco.mj_step(model, data)
            if data.ncon:
                touching += data.contact.geom.tolist()
        if data.warning.number.any():
            warning = mujoco.mjtWarning(int(data.warning.number.argmax())).name
            raise CosimError(f"the MuJoCo simulation became unstable at {self._ticks * TICK:.2f} s ({warning})")
        mujoco.mj_kinematics(model, data)
        return touching

    def picture(self, width: int, height: int) -> Picture:
        if self._renderer is None or self._renderer.renderer.size != (width, height):
            self.close()
            self._renderer = RendererThread((width, height), lambda gl: Renderer(self._blueprint, width, height, gl=gl))
        frame = Frame(self.state.joints, self.state.parts, self._last.hidden_ghosts, self._last.marks)
        return self._renderer.picture(frame)

    def close(self) -> None:
        if self._renderer:
            self._renderer.close()
            self._renderer = None

    def _change_holds(self, holds: Mapping[str, tuple[str, ...]]) -> None:
        model, data = self._model, self._data
        data.eq_active[:], self._welds = False, {}
        free = [index for name, index in self._parts.items() if name not in holds]
        self._free_trees = np.array(free, dtype=int) + len(self._mechanisms)
        for part, holders in holds.items():
            for holder in holders:
                weld = model.equality(f"hold{self._mechanisms[holder]}_{self._parts[part]}").id
                data.eq_active[weld] = True
                self._welds.setdefault(part, weld)
                if holder not in self._last.holds.get(part, ()):
                    link, held = (self._body_pose(body) for body in (model.eq_obj1id[weld], model.eq_obj2id[weld]))
                    model.eq_data[weld, :10] = (0, 0, 0, *to_vector(inverse(link) @ held))

    def _keep_awake(self, parts: Set[str]) -> None:
        """Apply a force of -0.0, without which a part that was held still falls asleep in mid-air when let go."""
        self._data.qfrc_applied[:] = 0.0
        for part in parts:
            self._data.qfrc_applied[self._joint_count + 6 * self._parts[part]] = -0.0

    def _body_pose(self, body: int) -> Array:
        return from_vector(np.concatenate([self._data.xpos[body], self._data.xquat[body]]))

    def _read(self, touching: list[list[int]]) -> State:
        pairs = {(self._owner_of_geom[a], self._owner_of_geom[b]) for a, b in touching}
        parts = dict(zip(self._parts, self._part_poses.copy(), strict=True))
        return self._state(self._data.qpos[: self._joint_count].copy(), parts, {(min(p), max(p)) for p in pairs})

    def _state(self, joints: Array, parts: Mapping[str, Array], contacts: Set[tuple[str, str]]) -> State:
        tools = _Tools(self._mechanisms, self._data.site_xpos.copy(), self._data.site_xmat.copy())
        by_name = {name: joints[span] for name, span in self._spans.items()}
        return State(round(self._ticks * TICK, 6), by_name, tools, parts, contacts)


class _Tools(Mapping[str, Array]):
    """The tools' poses, which are put together only when asked for, as that is in few ticks."""

    def __init__(self, indices: Mapping[str, int], positions: Array, axes: Array) -> None:
        self._indices, self._positions, self._axes = indices, positions, axes

    def __getitem__(self, name: str) -> Array:
        pose = np.append(self._positions[self._indices[name]], np.empty(4))
        mujoco.mju_mat2Quat(pose[3:], self._axes[self._indices[name]])
        return pose

    def __iter__(self) -> Iterator[str]:
        return iter(self._indices)

    def __len__(self) -> int:
        return len(self._indices)
