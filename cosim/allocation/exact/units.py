"""The unit in which a model counts time."""

import math
from dataclasses import dataclass

import numpy as np

from cosim.allocation.instance import Instance

_FLOAT_NOISE = 1e-6
_MILP_HORIZON = 100.0
_MOST_MILP_STEPS = 2000
_MOST_TICKS = 1e12


@dataclass(frozen=True)
class Units:
    seconds: float
    whole: bool = False
    """Round down to whole units. That relaxes every constraint, so bounds stay true."""

    def __call__(self, seconds: float) -> float:
        units = seconds / self.seconds
        return float(math.floor(units + _FLOAT_NOISE)) if self.whole else units


def milp_units(instance: Instance, horizon: float) -> Units:
    """Whole steps where times are coarse, since the bound then rounds up. Otherwise the same for any length of job."""
    step = _common_step(instance)
    if step and horizon / step <= _MOST_MILP_STEPS:
        return Units(step, whole=True)
    return Units(horizon / _MILP_HORIZON or 1.0)


def ticks(instance: Instance, horizon: float) -> Units:
    """Exact ticks where there are any, or else so fine that rounding every task down cannot matter."""
    harmless = instance.resolution / 4 / (len(instance.roles) + 1) / instance.rate if instance.rate else horizon
    tick = max(min(harmless, horizon / 1e6), horizon / _MOST_TICKS) or 1.0
    step = _common_step(instance)
    return Units(step if step and (step > tick or not horizon) else tick, whole=True)


def _common_step(instance: Instance) -> float | None:
    """The longest decimal time that all the instance's times are multiples of, within nine digits."""
    times = {instance.least_makespan, *instance.release, *instance.free_at}
    times.update(role.duration for roles in instance.roles for role in roles.doers)
    values = np.array(list(times - {0.0}))
    if not values.size:
        return None
    magnitude = math.floor(math.log10(values.max()))
    for digits in range(-magnitude, 9 - magnitude):
        counts = values * 10.0**digits
        if (np.abs(counts - counts.round()) <= 1e-13 * counts).all():
            return math.gcd(*map(int, counts.round())) / math.pow(10, digits)
    return None
