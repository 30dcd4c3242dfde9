"""The unit in which a model counts time."""

import math
from dataclasses import dataclass

import numpy as np

from cosim.planning.instance import Instance
from cosim.planning.milp import tuning

_FLOAT_NOISE = 1e-6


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
    step = common_step(instance)
    if step and horizon / step <= tuning.MOST_WHOLE_STEPS:
        return Units(step, whole=True)
    return Units(horizon / tuning.HORIZON_UNITS or 1.0)


def common_step(instance: Instance) -> float | None:
    """The longest decimal time that all the instance's times are multiples of, within nine digits."""
    times = {instance.least_makespan, *instance.release, *instance.free_at}
    times.update(role.duration for roles in instance.roles for role in roles.executors)
    times.update(duration for roles in instance.roles for _, duration in roles.crews)
    times.update(map(abs, instance.rules.times()) if instance.rules else ())
    values = np.array(list(times - {0.0}))
    if not values.size:
        return None
    magnitude = math.floor(math.log10(values.max()))
    for digits in range(-magnitude, 9 - magnitude):
        counts = values * 10.0**digits
        if (np.abs(counts - counts.round()) <= 1e-13 * counts).all():
            return math.gcd(*map(int, counts.round())) / math.pow(10, digits)
    return None
