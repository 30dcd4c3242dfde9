"""What is allowed in a scene, but is likely to go wrong or to be a mistake."""

import math
from collections.abc import Collection, Iterator, Mapping

from cosim.scene.balance import piles_of, room_to_slip
from cosim.scene.bearings import props
from cosim.scene.cell import Cell
from cosim.scene.checks import describe_tipping, key_of_place, listed
from cosim.scene.steps import Place

_SIGMAS = 2.5
"""With less room than so many standard deviations, about one placement in fifty tips."""
_ROUGH = 0.001
_METRES = "looks like millimetres, and lengths are in metres"


def doubts_about_values(cell: Cell) -> Iterator[str]:
    scene = cell.scene
    lengths = {"motion.clearance": scene.motion.clearance, "tolerance.position": scene.tolerance.position / 2}
    lengths |= {"motion.safety_distance": scene.motion.safety_distance / 4, "separation": scene.separation / 10}
    for name, error in cell.errors.items():
        key = f"{'arms' if name in cell.arms else 'humans'}['{name}'].error"
        lengths |= {f"{key}.sigma": error.sigma, f"{key}.bias": math.hypot(*error.bias)}
    lengths |= {f"fixtures['{each.name}'].mesh": max(each.size) / 16 for each in scene.fixtures if each.mesh}
    yield from (f"{key}: {_METRES}" for key, value in lengths.items() if value >= 0.5)
    for name, form in cell.forms.items():
        if form.error > _ROUGH:
            yield (
                f"'{name}' is too intricate for {len(form.colliders)} convex pieces, so its hollows may be up to "
                f"{1000 * form.error:.1f} mm shallower or narrower than in its mesh"
            )
    for arm in (arm for arm in scene.arms if math.isinf(arm.carries)):
        yield f"arms['{arm.name}']: its file gives no payload, so it lifts anything; give it a `payload` in kilograms"


def doubts_about_piles(cell: Cell, movers: Mapping[str, Collection[str]]) -> Iterator[str]:
    """`movers` has the agents who can do each task."""
    piles = piles_of(cell)
    is_steady = all(map(piles.is_steady, cell.places))

    def variance(place: Place) -> float:
        return max((cell.errors[agent].sigma ** 2 for agent in movers.get(place.put or "", ())), default=0.0)

    for place, task in ((place, place.put) for place in cell.places if place.put):
        tipping = None if is_steady else piles.tipping(piles.after({task, *cell.ancestors[task]}))
        if tipping and place in tipping[1]:
            what = describe_tipping(piles, *tipping)
            yield f"{key_of_place(cell, tipping[0])}: if '{task}' comes early, {what}; add to its `after`"
        if not (spread := math.sqrt(variance(place) + max(map(variance, piles.places_under(place)), default=0.0))):
            continue
        names = [box.name for box in piles.under[place]]
        below = piles.under[place] + [box for box in cell.fixtures if box.name in names]
        room = room_to_slip(piles.centre_of_mass(place), below, place.box.bottom)
        if room < _SIGMAS * spread and not any(props(place.box, cell.fixtures)):
            yield (
                f"{key_of_place(cell, place)}: it tips off {listed(names)} if it is {1000 * room:.0f} mm out, and "
                f"placements scatter by {1000 * spread:.0f} mm; widen its support, or lower `error.sigma`"
            )
