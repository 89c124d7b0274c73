"""What keeping a trace costs a run: `python -m benchmarks.trace`. Times are processor time."""

import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

from experiments.storage.recorder import Recorder
from tests.runs import PROTOCOL, header_of, step_of

STEPS, LINES_PER_STEP = 1000, 30
LINE = "12:00:00.000 DEBUG rig.link.channel: at 1.473 sent b'>1 STATUS*7DF0', in 4 ms got b'<1 OK'"


def measure(path, lines_per_step):
    step = replace(step_of(PROTOCOL, 0), frame=os.urandom(77_000))
    with Recorder.create(path, header_of(PROTOCOL)) as recorder:
        with patch("os.fsync", wraps=os.fsync) as sync:
            start_s = time.process_time()
            for _ in range(STEPS):
                for _ in range(lines_per_step):
                    recorder.add_trace(LINE)
                recorder.add_step(step)
        stored_s = time.process_time()
    print(
        f"{lines_per_step:2} lines a step: {1000 * (stored_s - start_s) / STEPS:.2f} ms and "
        f"{sync.call_count / STEPS:.0f} syncs a step; the final write takes "
        f"{time.process_time() - stored_s:.1f} s for {path.stat().st_size / 1e6:.0f} MB"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for lines in (0, LINES_PER_STEP):
            measure(Path(folder) / f"{lines}.h5", lines)
