"""A clear path between two joint configurations: straight, or else by RRT-Connect, shortened and rounded."""

from itertools import pairwise
from typing import Literal

import numpy as np

from cosim.geometry.poses import Array
from cosim.motion import tuning
from cosim.motion.refusal import SearchFailedError
from cosim.motion.search.query import CollisionChecker, Query
from cosim.randomness import stream

_CURVE = np.linspace(0, 1, 9)[:, None]


def connect(checker: CollisionChecker, start: Array, end: Array, query: Query, *, may_search: bool = True) -> Array:
    """Return the (n, chain) corners of a clear path, or raise `NoMotionError`.

    The same question always gets the same answer. Without `may_search`, only a straight or a known path is tried.
    """
    straight, key = np.array([start, end]), (checker.agent.name, checker.during)
    if (fault := checker.collision(straight)) is None:
        return straight
    if key in query.known_paths:
        known = np.concatenate([[start], query.known_paths[key][1:-1], [end]])
        if not checker.collision(known):
            return known
    if at_an_end := checker.collision(straight[:1]) or checker.collision(straight[1:]):
        raise at_an_end
    if not (may_search and query.search_budget):
        raise fault
    rng = stream(0, "path", query.part.name, *key, str(query.search_budget))
    if (found := _grow_trees(checker, start, end, rng)) is None:
        query.search_budget -= 1
        raise SearchFailedError(f"{fault}, and no way round was found", fault.collisions)
    path = query.known_paths[key] = _rounded(checker, _shortened(checker, found, rng))
    return path


def resampled(path: Array, levers: Array, waypoints: int | None = None) -> Array:
    """Return the same path with more waypoints: so many in all, or by default enough to time it by.

    `levers` are the most that any point moves for a unit of each joint.
    """
    lengths = np.abs(np.diff(path, axis=0)) @ levers
    counts = np.ceil(lengths / (2 * tuning.WAYPOINT_SPACING)).clip(1).astype(int)
    if waypoints is not None:
        counts[lengths.argmax()] += waypoints - 1 - counts.sum()
    legs = [np.linspace(a, b, steps, endpoint=False) for (a, b), steps in zip(pairwise(path), counts, strict=True)]
    return np.concatenate([*legs, path[-1:]])


class _Tree:
    """A rapidly exploring random tree in joint space."""

    def __init__(self, root: Array, checker: CollisionChecker) -> None:
        self.nodes, self._parents, self._checker = root[None], [-1], checker

    def extend(self, target: Array) -> Literal["trapped", "advanced", "reached"]:
        """Grow by one stride towards a configuration."""
        distances = np.linalg.norm((self.nodes - target) * self._checker.agent.colliders.levers, axis=1)
        nearest = int(distances.argmin())
        share = min(1.0, tuning.TREE_STRIDE / max(distances[nearest], 1e-9))
        edge = np.array([self.nodes[nearest], self.nodes[nearest] + share * (target - self.nodes[nearest])])
        if self._checker.collision(edge):
            return "trapped"
        self.nodes = np.concatenate([self.nodes, edge[1:]])
        self._parents.append(nearest)
        return "reached" if share == 1 else "advanced"

    def branch(self) -> Array:
        """Return the nodes from the root to the newest one."""
        way = [len(self.nodes) - 1]
        while way[-1]:
            way.append(self._parents[way[-1]])
        return self.nodes[way[::-1]]


def _grow_trees(checker: CollisionChecker, start: Array, end: Array, rng: np.random.Generator) -> Array | None:
    """Run RRT-Connect, which grows a tree from each end until the two meet."""
    kinematics, trees = checker.agent.kinematics, (_Tree(start, checker), _Tree(end, checker))
    lower, upper = kinematics.lower[: kinematics.chain], kinematics.upper[: kinematics.chain]
    for step in range(tuning.TREE_STEPS):
        # Most samples are near the straight path at first, which gives detours that look natural.
        target = kinematics.sample(rng, 1, (start + end) / 2)[0]
        if rng.random() > 0.15 + step / tuning.TREE_STEPS / 2:
            spread = rng.uniform(0.1, 0.7) * np.where(kinematics.slides[: kinematics.chain], 0.4, 1.0)
            target = np.clip(rng.normal(start + rng.random() * (end - start), spread), lower, upper)
        grown, other = trees if step % 2 else trees[::-1]
        if grown.extend(target) == "trapped":
            continue
        outcome = other.extend(grown.nodes[-1])
        while outcome == "advanced":
            outcome = other.extend(grown.nodes[-1])
        if outcome == "reached":
            return np.concatenate([trees[0].branch(), trees[1].branch()[-2::-1]])
    return None


def _shortened(checker: CollisionChecker, path: Array, rng: np.random.Generator) -> Array:
    """Shortcut a path: in turn between two random points, and for one joint alone."""
    path = _without_needless_corners(checker, path)
    for attempt in range(tuning.SHORTCUTS):
        along = np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0) * checker.agent.colliders.levers, axis=1)))
        cuts = np.sort(rng.uniform(0, along[-1], 2)) if attempt % 2 else along[[0, -1]]
        first, last = (np.array([np.interp(cut, along, column) for column in path.T]) for cut in cuts)
        if not (inside := (cuts[0] < along) & (along < cuts[1])).any():
            continue
        middle = path[:0]
        if not attempt % 2:  # one joint alone, which takes out what it moves for nothing
            middle, joint = path[inside], attempt // 2 % path.shape[1]
            middle[:, joint] = np.interp(along[inside], cuts, (first[joint], last[joint]))
        if not checker.collision(shortcut := np.concatenate([[first], middle, [last]])):
            path = np.concatenate([path[along < cuts[0]], shortcut, path[along > cuts[1]]])
    return _without_needless_corners(checker, path)


def _without_needless_corners(checker: CollisionChecker, path: Array) -> Array:
    kept = [0]
    for index in range(2, len(path)):
        if checker.collision(path[[kept[-1], index]]):
            kept.append(index - 1)
    return path[[*kept, len(path) - 1]]


def _rounded(checker: CollisionChecker, path: Array) -> Array:
    """Blend each corner with the widest parabola that is clear."""
    parts = [path[:1]]
    for before, corner, after in zip(path, path[1:], path[2:], strict=False):
        curves = (
            corner + share * ((1 - _CURVE) ** 2 * (before - corner) + _CURVE**2 * (after - corner))
            for share in (0.49, 0.25, 0.1, 0.03)
        )
        parts.append(next((curve for curve in curves if not checker.collision(curve)), corner[None]))
    return np.concatenate([*parts, path[-1:]])
