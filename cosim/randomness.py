"""Independent random streams from one seed."""

import hashlib

import numpy as np


def stream(seed: int, *purpose: str) -> np.random.Generator:
    """The same seed and purpose give the same numbers, whatever else is drawn and in whichever order."""
    digest = hashlib.sha256("\0".join(purpose).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16])])
