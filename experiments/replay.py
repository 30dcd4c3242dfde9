"""What the assembly's replay, trace and draft video cost. Exits 1 if a target is missed."""

import math
import sys
import tempfile
import time
from pathlib import Path

import cosim
from cosim.files.loading import load_cell
from cosim.files.trace import BLOCKS, read_trace
from cosim.reports.playback import Playback, replay_data


def timed(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def main():
    with tempfile.TemporaryDirectory() as scratch:
        run, cell = cosim.run_scene(seed=17000, out=scratch), load_cell(None)
        replay = timed(lambda: replay_data(Playback(run.folder, cell)))
        page, packed = (Path(scratch, name).stat().st_size for name in ("report.html", BLOCKS))
        dense = 4 * sum(rows.size for rows in read_trace(run.folder).values())
        draft = timed(lambda: run.write_video(Path(scratch, "draft.mp4"), draft=True))
    lasts = math.floor(run.summary["sim_seconds"] / 8)
    print(f"the replay takes {replay:.2f} s, and the report has {page / 1e3:.0f} kB")
    print(f"the trace has {packed / 1e3:.0f} kB, and as 32-bit floats it would have {dense / 1e3:.0f} kB")
    print(f"a draft video of {lasts} s takes {draft:.0f} s")
    return 0 if replay < 1 and page < 3e6 and 10 * packed < dense and draft <= lasts else 1


if __name__ == "__main__":
    sys.exit(main())
