"""What is allowed in a scene, but is likely to go wrong or to be a mistake."""

import math
from collections.abc import Collection, Iterator, Mapping

from cosim.scene.balance import room_to_slip
from cosim.scene.bearings import props
from cosim.scene.cell import Cell
from cosim.scene.checks import describe_tipping, goal_piles, listed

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
    """`movers` has the agents who can move each part."""
    piles = goal_piles(cell)

    def variance(part: str) -> float:
        return max((cell.errors[agent].sigma ** 2 for agent in movers.get(part, ())), default=0.0)

    for part, box in piles.boxes.items():
        if not all(map(piles.is_steady, piles.boxes)):
            early = [name for name in piles.boxes if name == part or name in cell.ancestors[part]]
            if (tipping := piles.tipping(early)) and part in tipping[1]:
                what = describe_tipping(piles, *tipping)
                yield f"parts['{tipping[0]}'].goal: if '{part}' comes early, {what}; add to its `after`"
        names = piles.under[part]
        spread = math.sqrt(variance(part) + max(map(variance, names)))
        if not spread:
            continue
        below = [each for each in (*cell.fixtures, *piles.boxes.values()) if each.name in names]
        room = room_to_slip(piles.centre_of_mass(part), below, box.bottom)
        if room < _SIGMAS * spread and not any(props(box, cell.fixtures)):
            yield (
                f"parts['{part}'].goal: it tips off {listed(names)} if it is {1000 * room:.0f} mm out, and placements "
                f"scatter by {1000 * spread:.0f} mm; widen its support, or lower `error.sigma`"
            )
