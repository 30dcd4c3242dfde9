"""Find what is wrong with a cell's layout before anything moves."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, product

import numpy as np

from cosim.geometry.poses import pose
from cosim.geometry.volumes import Box
from cosim.scene.balance import Piles
from cosim.scene.bearings import FIT, overlap
from cosim.scene.cell import Cell
from cosim.scene.parking import touched_by

_FAR = 10.0
"""A part with nothing under it, so many metres from the origin, was probably given in millimetres."""


def layout_faults(cell: Cell) -> Iterator[str]:
    starts = {name: cell.box(name, pose) for name, pose in cell.starts.items()}
    goals = goal_piles(cell).boxes
    at_first = [box for name, box in starts.items() if name not in cell.late]
    # A late part waits for its place to be cleared.
    for key, piles, others in (
        ("start", Piles(cell, starts, cell.late), at_first),
        ("goal", goal_piles(cell), [*goals.values()]),
    ):
        unsound: set[str] = set()
        for name, box in piles.boxes.items():
            around = cell.fixtures + [o for o in others if o.name != name and (key == "goal" or name not in cell.late)]
            if fault := _place_fault(box, around, piles):
                unsound |= piles.load(name)
            for each in [fault] if fault else _order_faults(cell, name, piles, key):
                yield f"parts['{name}'].{key}: {each}"
        yield from _balance_faults(cell, piles, [name for name in piles.boxes if name not in unsound], key)
    for (name, box), (other, start) in product(goals.items(), starts.items()):
        if other != name and other not in (*cell.late, *cell.ancestors[name]) and overlap(box, start):
            yield f"parts['{name}'].goal: '{other}' starts there; add it to `after`, or move one of them"
    yield from _parking_faults(cell, [*cell.fixtures, *at_first, *goals.values()])


def goal_piles(cell: Cell) -> Piles:
    if ("piles",) not in cell.memory:
        cell.memory["piles",] = Piles(cell, {name: cell.box(name, pose) for name, pose in cell.goals.items()})
    piles: Piles = cell.memory["piles",]
    return piles


def listed(names: Iterable[str]) -> str:
    return " and ".join(repr(name.strip()) for name in names)


def _place_fault(box: Box, around: Sequence[Box], piles: Piles) -> str | None:
    if depths := {other: depth for other in around if (depth := overlap(box, other))}:
        other = max(depths, key=lambda other: other.top)
        if (box.content or other.content) and max(depths.values()) < FIT:
            return f"it overlaps {listed([other.name])} by {1000 * max(depths.values()):.2g} mm; a fit needs some play"
        return f"it overlaps {listed([other.name])}; move it aside, or onto it with z = {other.top:.4g}"
    if piles.supports[box.name]:
        return None
    shaft = Box("", pose((*box.pose[:2, 3], box.bottom - 100)), np.append(box.extent[:2] - 1e-3, 100))
    tops = [other.top for other in around if other.top < box.bottom and overlap(shaft, other)]
    hint = f"; the surface below is at z = {max(tops):.4g}" if tops else ""
    hint += "; its position looks like millimetres, and has to be metres" * bool(np.abs(box.pose[:3, 3]).max() >= _FAR)
    return f"nothing is under it at z = {box.bottom:.4g}{hint}"


def _order_faults(cell: Cell, part: str, piles: Piles, key: str) -> Iterator[str]:
    for below in (name for name in piles.under[part] if name in cell.parts):
        if key == "goal" and below not in cell.ancestors[part]:
            yield f"it rests on '{below}', which may not be there yet; add '{below}' to its `after`"
        if key == "start" and part not in cell.ancestors[below]:
            yield f"it lies on '{below}', which may be taken first; add '{part}' to the `after` of '{below}'"


def _balance_faults(cell: Cell, piles: Piles, present: list[str], key: str) -> Iterator[str]:
    while tipping := piles.tipping(present):
        yield f"parts['{tipping[0]}'].{key}: {describe_tipping(piles, *tipping)}"
        present = [name for name in present if name not in tipping[1]]
    for part in present if key == "goal" else ():
        # It tips whether the work that need not come before it has been done or not.
        least = [name for name in present if name == part or name in cell.ancestors[part]]
        most = [name for name in present if part not in cell.ancestors[name]]
        if (tipping := piles.tipping(least)) and part in tipping[1] and piles.tipping(most):
            when = f"when '{part}' has been placed, and before what would weigh it down"
            yield f"parts['{tipping[0]}'].{key}: {describe_tipping(piles, *tipping)}, {when}; change their order"
            return


def describe_tipping(piles: Piles, part: str, group: frozenset[str]) -> str:
    below = listed(piles.under[part])
    if load := sorted(group - {part}):
        return f"it would tip with {listed(load)} on it, as their common centre is not over {below}"
    return f"it would tip, as its centre is not over {below}"


def _parking_faults(cell: Cell, boxes: Sequence[Box]) -> Iterator[str]:
    keys = {arm.name: f"arms['{arm.name}'].{'park' if arm.rail else 'base'}" for arm in cell.scene.arms}
    keys |= {name: f"humans['{name}'].rest" for name in cell.hands}
    clearance = cell.scene.motion.clearance
    for name, agent in cell.agents.items():
        if hits := touched_by(agent, boxes, clearance):
            yield f"{keys[name]}: waiting there, it touches {listed([hits[0].name])} or that part's goal; move it"
        if hit := agent.colliders.meets_itself(agent.colliders.at(agent.home[None])):
            links = " and its ".join(agent.colliders.link_name(piece) for piece in (hit.piece, hit.other))
            yield f"arms['{name}'].park_deg: its {links} touch each other there; choose other angles"
    for first, second in combinations(cell.agents, 2):
        if touched_by(cell.agents[second], cell.parked[first], clearance):
            yield f"{keys[second]}: waiting there, it touches '{first}'; move one of them"
