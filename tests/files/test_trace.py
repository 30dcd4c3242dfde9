"""The trace keeps what moves, and can be read however it was cut short."""

import numpy as np
import pytest

from cosim import InputError
from cosim.files.trace import BLOCKS, TraceWriter, read_trace
from cosim.simulators.protocol import State
from tests.scenes import make_cell


@pytest.fixture
def written(tmp_path):
    blueprint, rng, states = make_cell().blueprint, np.random.default_rng(0), []
    writer = TraceWriter(tmp_path, blueprint)
    joints = {each.name: each.home for each in blueprint.mechanisms}
    parts = {each.name: rng.uniform(-100, 100, 7) for each in blueprint.parts}
    for _ in range(203):
        joints = {name: q + rng.normal(size=len(q)) * (rng.random() < 0.5) for name, q in joints.items()}
        parts = {name: rng.uniform(-100, 100, 7) if rng.random() < 0.01 else pose for name, pose in parts.items()}
        states.append(State(0.0, joints, {}, parts, set()))
        writer.append(states[-1])
    writer.close()
    return states


def agrees(trace, states):
    wanted = {(k, n): [getattr(s, "joints" if k == "joints" else "parts")[n] for s in states] for k, n in trace}
    return all(np.abs(trace[key] - wanted[key]).max() < 6e-7 for key in trace)


def test_it_gives_back_what_was_written(tmp_path, written):
    assert agrees(read_trace(tmp_path), written)


def test_any_beginning_of_the_file_gives_a_beginning_of_the_run(tmp_path, written):
    whole, lengths = (tmp_path / BLOCKS).read_bytes(), []
    for size in range(400, len(whole), 197):
        (tmp_path / BLOCKS).write_bytes(whole[:size])
        lengths.append((trace := read_trace(tmp_path)).length)
        assert agrees(trace, written[: trace.length])
    assert lengths == sorted(lengths)
    assert {*lengths} >= {1, 41, 81, 121, 161}
    for content, message in ((b"", "holds no state"), (b"nonsense", "is damaged")):
        (tmp_path / BLOCKS).write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_trace(tmp_path)
