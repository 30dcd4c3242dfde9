"""What the measurements of one parameter say about it: a normal model, whose two spreads are learned too."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cosim.control.assured import tuning

_GRID = np.geomspace(0.004, 1.0, 24)


class Spreads(NamedTuple):
    """Variances: of a measurement around its agent's mean, and of that mean around the file's value."""

    noise: float
    offset: float


class Estimate(NamedTuple):
    """Of the offset from the file's value. One more measurement has the variance `uncertainty` + `noise`."""

    mean: float
    uncertainty: float
    noise: float
    follows_surprise: bool = False


@dataclass(frozen=True)
class Evidence:
    """Measured offsets from the file's value, in sum. Older ones weigh less.

    Attributes:
        weight: How many measurements `mean` is worth.
        scatter: Their squared distances from the mean, with `freedom` degrees of freedom.
        recent: A moving average of the last few.
        surprise: One that fitted none of the others, and `belief`, the chance that it is the new state.
    """

    weight: float = 0.0
    mean: float = 0.0
    scatter: float = 0.0
    freedom: float = 0.0
    recent: float = 0.0
    surprise: float = 0.0
    belief: float = 0.0

    def estimate(self, spreads: Spreads) -> Estimate:
        mean, uncertainty, noise, _ = self._settled(spreads)
        jump = self.surprise - mean
        uncertainty += self.belief * (1 - self.belief) * jump**2
        return Estimate(mean + self.belief * jump, uncertainty, noise, self.belief > 0.5)

    def aged(self) -> "Evidence":
        """After another task of the group."""
        weight, scatter, freedom = (tuning.MEMORY * each for each in (self.weight, self.scatter, self.freedom))
        belief = self.belief * tuning.BELIEF_MEMORY
        return Evidence(weight, self.mean, scatter, freedom, self.recent, self.surprise, belief)

    def with_measurement(self, offset: float, spreads: Spreads) -> "Evidence":
        mean, uncertainty, noise, _ = self._settled(spreads)
        if self.belief and abs(offset - self.surprise) < abs(offset - mean):
            return Evidence(1.0, self.surprise, self.scatter, self.freedom, self.surprise)._added(offset, noise)
        limit = tuning.SURPRISE**2 * (uncertainty + noise)
        # A surprise that did not last was noise, and there is more of that than was thought.
        calm = Evidence(self.weight, self.mean, self.scatter + limit, self.freedom + 1, self.recent)
        known = calm if self.belief else self
        if (offset - mean) ** 2 > limit:
            return replace(known, surprise=offset, belief=tuning.BELIEF_IN_SURPRISE)
        return known._added(offset, noise)

    def _added(self, offset: float, noise: float) -> "Evidence":
        if not self.weight:
            return Evidence(1.0, offset, self.scatter, self.freedom, offset)
        weight, share = self.weight + 1, tuning.RECENT_SHARE
        mean = self.mean + (offset - self.mean) / weight
        scatter = self.scatter + (offset - self.mean) * (offset - mean)
        recent = self.recent + max(share, 1 / weight) * (offset - self.recent)
        if (recent - mean) ** 2 > tuning.SHIFT_LIMIT**2 * noise * share / (2 - share):
            weight, mean = min(weight, tuning.WEIGHT_AFTER_SHIFT), recent
        return Evidence(weight, mean, scatter, self.freedom + 1, recent)

    def _settled(self, spreads: Spreads) -> Estimate:
        noise = (tuning.POOLED_WEIGHT * spreads.noise + self.scatter) / (tuning.POOLED_WEIGHT + self.freedom)
        if not self.weight:
            return Estimate(0.0, spreads.offset, noise)
        error = noise / self.weight
        # A mean that noise cannot explain is believed, however true the file has been elsewhere.
        prior = max(spreads.offset, self.mean**2 - 9 * error)
        trust = prior / (prior + error)
        return Estimate(trust * self.mean, trust * error, noise)


def learn_spreads(evidence: Sequence[Evidence]) -> Spreads:
    """Their posterior means on a grid, from the evidence on any number of parameters of one kind."""
    noise, offset = _GRID[:, None], _GRID[None, :]
    unlikely = (np.log(noise / tuning.TYPICAL_NOISE) / tuning.NOISE_DOUBT) ** 2
    unlikely = unlikely + (np.log(offset / tuning.TYPICAL_OFFSET) / tuning.OFFSET_DOUBT) ** 2
    if known := [(e.weight, e.mean, e.scatter, e.freedom) for e in evidence if e.weight > 1e-6]:
        weight, mean, scatter, freedom = np.array(known).T
        variance = offset[..., None] ** 2 + noise[..., None] ** 2 / weight
        unlikely = unlikely + (np.log(variance) + mean**2 / variance).sum(axis=-1)
        unlikely = unlikely + freedom.sum() * np.log(noise**2) + scatter.sum() / noise**2
    chance = np.exp((unlikely.min() - unlikely) / 2)
    chance /= chance.sum()
    return Spreads(float((chance * noise).sum()) ** 2, float((chance * offset).sum()) ** 2)
