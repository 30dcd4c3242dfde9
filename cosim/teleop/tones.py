"""One synthesised sound for each kind of cue."""

import numpy as np
from numpy.typing import NDArray

RATE = 44100

NOTES = {
    # hertz, seconds
    "do": ((660, 0.11), (990, 0.22)),
    "supervise": ((520, 0.12), (0, 0.05), (520, 0.12)),
    "plan": ((880, 0.09), (700, 0.09), (440, 0.22)),
}


def tone(kind: str) -> NDArray[np.int16] | None:
    """Mono samples at `RATE`, or None for a kind of cue that is silent."""
    if kind not in NOTES:
        return None
    notes = []
    for hertz, seconds in NOTES[kind]:
        time = np.arange(int(seconds * RATE)) / RATE
        envelope = np.minimum(1, np.minimum(time, seconds - time) / 0.01) * np.exp(-2 * time / seconds)
        notes.append(envelope * (np.sin(2 * np.pi * hertz * time) + 0.3 * np.sin(4 * np.pi * hertz * time)))
    return np.asarray(np.concatenate(notes) * 12000, dtype=np.int16)
