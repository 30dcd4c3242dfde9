"""Find the faults in a cell's layout, and what deserves a warning, before anything moves."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Set
from itertools import combinations
from typing import NamedTuple

import numpy as np

from cosim.geometry.poses import pose
from cosim.geometry.volumes import Box
from cosim.scene.cell import Cell, Place
from cosim.scene.parking import touched_by
from cosim.scene.stability import FIT, Piles, overlap, piles_of, room_to_slip, side_contacts

_FAR = 10.0
"""A part that floats so many metres from the origin was probably given in millimetres."""
_SIGMAS = 2.5
"""With less room than so many standard deviations, about one placement in fifty tips."""
_ROUGH = 0.001
_METRES = "looks like millimetres, and lengths are in metres"


class Fault(NamedTuple):
    """What keeps a cell from being run. The message begins with the key to change, which is that of `place` if any."""

    message: str
    place: Place | None = None


def layout_faults(cell: Cell) -> Iterator[Fault]:
    piles, unsound = piles_of(cell), set[Place]()
    for place in sorted(cell.places, key=lambda place: bool(place.put)):
        if fault := _place_fault(cell, place, piles):
            unsound |= piles.load(place)
        for each in [fault] if fault else _order_faults(cell, place, piles):
            yield _fault_at(cell, place, each)
    yield from dict.fromkeys(_balance_faults(cell, piles, unsound))
    boxes = [place.box for place in cell.places if place.put or place.part not in cell.arriving_later]
    yield from map(Fault, _parking_faults(cell, cell.fixtures + boxes))


def _fault_at(cell: Cell, place: Place, reason: str) -> Fault:
    return Fault(f"{_key(cell, place)}: {reason}", place)


def _key(cell: Cell, place: Place) -> str:
    return f"{cell.steps[place.put].key}.goal" if place.put else f"parts['{place.part}'].start"


def _listed(names: Iterable[str]) -> str:
    return " and ".join(repr(name.strip()) for name in dict.fromkeys(names))


def _place_fault(cell: Cell, place: Place, piles: Piles) -> str | None:
    box, near = place.box, {other.box: other for other in piles.near[place] if place.put or not other.put}
    if depths := {other: depth for other in (*cell.fixtures, *near) if (depth := overlap(box, other))}:
        other = max(depths, key=lambda other: other.top)
        if place.put and other in near and (taken := near[other].taken):
            stays = "starts there" if not near[other].put else "lies there for a while"
            task = "it" if taken == other.name else repr(taken)
            return f"'{other.name}' {stays}; add {task} to `after`, or move one of them"
        if (box.content or other.content) and max(depths.values()) < FIT:
            return f"it overlaps {_listed([other.name])} by {1000 * max(depths.values()):.2g} mm; a fit needs some play"
        return f"it overlaps {_listed([other.name])}; move it aside, or onto it with z = {other.top:.4g}"
    parts_under = piles.places_under(place)
    is_on_a_fixture = len(piles.under[place]) > len(parts_under)
    if is_on_a_fixture or any(place.put or not each.put for each in parts_under):
        return None
    alike = [other.box for other in cell.places if bool(other.put) == bool(place.put) and other is not place]
    around = cell.fixtures + alike
    shaft = Box("", pose((*box.pose[:2, 3], box.bottom - 100)), np.append(box.extent[:2] - 1e-3, 100))
    tops = [other.top for other in around if other.top < box.bottom and overlap(shaft, other)]
    hint = f"; the surface below is at z = {max(tops):.4g}" if tops else ""
    if np.abs(box.pose[:3, 3]).max() >= _FAR:
        hint += "; its position looks like millimetres, and has to be metres"
    return f"nothing is under it at z = {box.bottom:.4g}{hint}"


def _order_faults(cell: Cell, place: Place, piles: Piles) -> Iterator[str]:
    for below in piles.places_under(place):
        if below.put and place.put and below.put not in cell.ancestors[place.put]:
            yield f"it rests on '{below.part}', which may not be there yet; add '{below.put}' to its `after`"
        elif below.taken and (place.put or not below.put) and not cell.is_gone_by(place, below.taken):
            remedy = "a part is only ever moved alone"
            if place.taken:
                remedy = f"add '{place.taken}' to the `after` of '{below.taken}'"
            yield f"it lies on '{below.part}', which may be taken first; {remedy}"


def _balance_faults(cell: Cell, piles: Piles, unsound: Set[Place]) -> Iterator[Fault]:
    if all(piles.is_steady(place) for place in cell.places if place not in unsound):
        return
    unsound = set(unsound)
    for done in ((), cell.steps):
        while tipping := piles.tipping(done, unsound):
            yield _fault_at(cell, tipping[0], _describe_tipping(piles, *tipping))
            unsound |= tipping[1]
    for task in cell.goals:
        # It tips whether the work that need not come before it has been done or not.
        least = {task, *cell.ancestors[task]}
        most = {name for name in cell.steps if task not in cell.ancestors[name]}
        early, late = piles.tipping(least, unsound), piles.tipping(most, unsound)
        if early and late and cell.steps[task].goal in early[1]:
            when = f"when '{task}' has been placed, and before what would weigh it down"
            yield _fault_at(cell, early[0], f"{_describe_tipping(piles, *early)}, {when}; change their order")
            return


def _describe_tipping(piles: Piles, place: Place, group: frozenset[Place]) -> str:
    below = _listed(box.name for box in piles.under[place])
    if load := sorted(each.part for each in group - {place}):
        return f"it would tip with {_listed(load)} on it, as their common centre is not over {below}"
    return f"it would tip, as its centre is not over {below}"


def _parking_faults(cell: Cell, boxes: Sequence[Box]) -> Iterator[str]:
    keys = {arm.name: f"arms['{arm.name}'].{'park' if arm.rail else 'base'}" for arm in cell.scene.arms}
    keys |= {name: f"humans['{name}'].rest" for name in cell.hands}
    clearance = cell.scene.motion.clearance
    for name, agent in cell.agents.items():
        if hits := touched_by(agent, boxes, clearance):
            yield f"{keys[name]}: waiting there, it touches {_listed([hits[0].name])} or that part's goal; move it"
        if hit := agent.colliders.meets_itself(agent.colliders.at(agent.home[None])):
            links = " and its ".join(agent.colliders.link_name(piece) for piece in (hit.piece, hit.other))
            yield f"arms['{name}'].park_deg: its {links} touch each other there; choose other angles"
    for first, second in combinations(cell.agents, 2):
        if touched_by(cell.agents[second], cell.parked[first], clearance):
            yield f"{keys[second]}: waiting there, it touches '{first}'; move one of them"


def value_warnings(cell: Cell) -> Iterator[str]:
    """Yield a warning for each value that is allowed, but is likely to be a mistake."""
    scene = cell.scene
    lengths = {"motion.clearance": scene.motion.clearance, "tolerance.position": scene.tolerance.position / 2}
    lengths |= {"motion.safety_distance": scene.motion.safety_distance / 4, "separation": scene.separation / 10}
    for name, error in cell.errors.items():
        key = f"{'arms' if name in cell.arms else 'humans'}['{name}'].error"
        lengths |= {f"{key}.sigma": error.sigma, f"{key}.bias": math.hypot(*error.bias)}
    lengths |= {f"fixtures['{each.name}'].mesh": max(each.size) / 16 for each in scene.fixtures if each.mesh}
    yield from (f"{key}: {_METRES}" for key, value in lengths.items() if value >= 0.5)
    for name, geometry in cell.geometry.items():
        if geometry.error > _ROUGH:
            yield (
                f"'{name}' is too intricate for {len(geometry.colliders)} convex pieces, so its hollows may be up to "
                f"{1000 * geometry.error:.1f} mm shallower or narrower than in its mesh"
            )
    for name in cell.arms:
        if math.isinf(cell.payloads[name]):
            yield f"arms['{name}']: its file gives no payload, so it lifts anything; give it a `payload` in kilograms"


def stability_warnings(cell: Cell, movers: Mapping[str, Collection[str]]) -> Iterator[str]:
    """Yield a warning for each pile that may tip in a run. `movers` has the agents who can do each task."""
    piles = piles_of(cell)
    is_steady = all(map(piles.is_steady, cell.places))

    def variance(place: Place) -> float:
        return max((cell.errors[agent].sigma ** 2 for agent in movers.get(place.put or "", ())), default=0.0)

    for place, task in ((place, place.put) for place in cell.places if place.put):
        tipping = None if is_steady else piles.tipping({task, *cell.ancestors[task]})
        if tipping and place in tipping[1]:
            what = _describe_tipping(piles, *tipping)
            yield f"{_key(cell, tipping[0])}: if '{task}' comes early, {what}; add to its `after`"
        if not (spread := math.sqrt(variance(place) + max(map(variance, piles.places_under(place)), default=0.0))):
            continue
        names = [box.name for box in piles.under[place]]
        below = piles.under[place] + [box for box in cell.fixtures if box.name in names]
        room = room_to_slip(piles.centre_of_mass(place), below, place.box.bottom)
        if room < _SIGMAS * spread and not any(side_contacts(place.box, cell.fixtures)):
            yield (
                f"{_key(cell, place)}: it tips off {_listed(names)} if it is {1000 * room:.0f} mm out, and "
                f"placements scatter by {1000 * spread:.0f} mm; widen its support, or lower `error.sigma`"
            )
