"""Whether piles of parts stand: some set of contact forces has to hold every part at once."""

from collections.abc import Collection, Mapping, Sequence
from functools import cache

import numpy as np

from cosim.geometry.poses import Array, frame
from cosim.geometry.volumes import Box
from cosim.scene.bearings import Bearing, margin, props, supports
from cosim.scene.blueprint import FRICTION
from cosim.scene.cell import Cell


class Piles:
    """The parts at these `boxes`. One of the `alone` has only fixtures around it."""

    def __init__(self, cell: Cell, boxes: Mapping[str, Box], alone: Collection[str] = ()) -> None:
        self._cell, self.boxes = cell, boxes
        together = [box for name, box in boxes.items() if name not in alone]
        self.supports = {
            name: [*supports(box, cell.fixtures + [o for o in together if o is not box and name not in alone])]
            for name, box in boxes.items()
        }
        self.under = {
            name: list(dict.fromkeys(each.other.name for each in found)) for name, found in self.supports.items()
        }
        self.on: dict[str, list[str]] = {name: [] for name in boxes}
        for name, below in self.under.items():
            for other in self.on.keys() & below:
                self.on[other].append(name)
        self.stands = cache(self._stands)
        self.is_steady = cache(self._is_steady)

    def centre_of_mass(self, part: str) -> Array:
        return np.asarray((self.boxes[part].pose @ (*self._cell.forms[part].mass_distribution[0], 1))[:3])

    def load(self, part: str) -> frozenset[str]:
        """It and all that rests on it."""
        found = [part]
        for name in found:
            found += [other for other in self.on[name] if other not in found]
        return frozenset(found)

    def tipping(self, present: Collection[str]) -> tuple[str, frozenset[str]] | None:
        """The highest of the `present` parts that would tip, and all that goes with it."""
        for part in sorted(present, key=lambda name: -self.boxes[name].bottom):
            if not self.is_steady(part) and not self.stands(group := self.load(part) & {*present}):
                return part, group
        unsteady = [part for part in present if not self.is_steady(part)]
        whole = frozenset(name for part in unsteady for name in self.load(part) if name in present)
        return (
            None
            if len(unsteady) < 2 or self.stands(whole)
            else (min(unsteady, key=lambda n: self.boxes[n].bottom), whole)
        )

    def _is_steady(self, part: str) -> bool:
        """Whether it stands under any load, as all that presses on it is over its supports."""
        loads = [each for name in self.on[part] for each in self.supports[name] if each.other.name == part]
        if any(each.normal[2] < 0.9999 for each in self.supports[part] + loads):
            return False
        base = np.concatenate([each.points for each in self.supports[part]])
        return margin(self.centre_of_mass(part), base) > 0 and all(margin(each.points, base) > -1e-4 for each in loads)

    def _stands(self, group: frozenset[str]) -> bool:
        """With everything else held fast."""
        from scipy.optimize import linprog
        from scipy.sparse import bmat, coo_array

        names = sorted(group)
        blocks = []
        for name in names:
            for bearing in (*self.supports[name], *props(self.boxes[name], self._cell.fixtures)):
                sides = {name: 1.0, bearing.other.name: -1.0}
                blocks.append([coo_array(sides[n] * self._wrenches(bearing, n)) if n in sides else None for n in names])
        masses = np.array([self._cell.parts[name].mass for name in names])
        weights = np.outer(masses / masses.max(), (0, 0, 1, 0, 0, 0)).ravel()
        matrix = bmat(blocks).T
        return bool(linprog(np.zeros(matrix.shape[1]), A_eq=matrix, b_eq=weights).status == 0)

    def _wrenches(self, bearing: Bearing, part: str) -> Array:
        """The force and the moment of a unit push at each point, along each edge of its friction pyramid."""
        x, y, normal = frame((0, 0, 0), bearing.normal)[:3, :3].T
        pushes = normal + FRICTION * bearing.carries * np.array([x, -x, y, -y])
        moments = np.cross((bearing.points - self.centre_of_mass(part))[:, None], pushes)
        return np.concatenate([np.broadcast_to(pushes, moments.shape), 10 * moments], axis=2).reshape(-1, 6)


def room_to_slip(point: Array, below: Sequence[Box], height: float) -> float:
    """How far a centre of mass over `point` could move, and still be over the surfaces that these have at `height`."""
    vertices = np.concatenate([box.solid.vertices for box in below])
    level = vertices[np.abs(vertices[:, 2] - height) < 0.003]
    return margin(point, level) if len(level) else np.inf
