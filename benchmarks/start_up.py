"""How long whole commands take, beside importing torch: `python -m benchmarks.start_up`.

Prints Markdown rows. The commands take turns, since a machine's speed drifts.
"""

import os
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

ROUNDS = 7
RUN = Path(__file__).parents[1] / "tests" / "format2" / "run.h5"
BASELINE = "import torch"
PROGRAMS = [BASELINE, "import rig; rig.freeze_servo", "import rig; rig.list_runs()"]
COMMANDS = [
    "rig --help",
    "rig runs",
    "rig export run.h5 --joints joints.csv",
    "rig morph flower -o flower.yaml",
    "rig morph sine -o sine.yaml",
]


def seconds(arguments, folder):
    """Return the wall time and the CPU time of a new Python."""
    start, cpu_start = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start, sum(os.times()[2:4]) - cpu_start


def main():
    cases = {program: ["-c", program] for program in PROGRAMS}
    cases |= {command: ["-m", *command.split()] for command in COMMANDS}
    with TemporaryDirectory() as folder:
        shutil.copy(RUN, folder)
        rounds = [
            {name: seconds(arguments, folder) for name, arguments in cases.items()}
            for _ in range(1 + ROUNDS)
        ][1:]  # the first fills the caches
    print("| | Wall (s) | Of torch's | CPU (s) | Of torch's |\n|---|---|---|---|---|")
    for name in cases:
        cells = []
        for kind in range(2):
            cells.append(statistics.median(times[name][kind] for times in rounds))
            cells.append(statistics.median(t[name][kind] / t[BASELINE][kind] for t in rounds))
        print(f"| `{name}` |", " | ".join(f"{cell:.2f}" for cell in cells), "|")


if __name__ == "__main__":
    main()
