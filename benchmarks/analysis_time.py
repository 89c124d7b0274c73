"""How long `rig compare`, `trim` and `report` take on one run, from an empty cache.

The run is the demo's flower unless one is named. Each checkout takes its turn in every round, since
a machine's speed drifts. Both are compiled first, as an installed program is.
Run from the checkout: python -m benchmarks.analysis_time OTHER_CHECKOUT [RUN.h5 [ROUNDS]]
"""

import compileall
import os
import subprocess
import sys
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

HERE = Path(__file__).parents[1]


def cpu_seconds(checkout, folder, *arguments):
    """Return the CPU time of a whole command, with its start-up."""
    where = {"PYTHONPATH": str(checkout), "RIG_CACHE_DIR": str(folder / "cache")}
    command, start = [sys.executable, "-m", "rig", *map(str, arguments)], sum(os.times()[2:4])
    subprocess.run(command, cwd=folder, env=os.environ | where, check=True, capture_output=True)
    return sum(os.times()[2:4]) - start


def one_round(checkout, run):
    with TemporaryDirectory() as folder:
        commands = ["compare", run], ["trim", run], ["report", run, "-o", "report.html"]
        return [cpu_seconds(checkout, Path(folder), *command) for command in commands]


def main(other, run=None, rounds=3):
    checkouts = Path(other).resolve(), HERE
    for checkout, package in product(checkouts, ("rig", "experiments", "model", "vision")):
        compileall.compile_dir(checkout / package, quiet=2)
    with TemporaryDirectory() as folder:
        if run is None:
            run, flower = Path(folder, "flower.h5"), HERE / "data/protocols/flower.yaml"
            sweep = "sweep", "--sim", "--protocol", flower, "-o", run
            cpu_seconds(checkouts[0], Path(folder), *sweep)
        run = Path(run).resolve()
        times = [[one_round(each, run) for each in checkouts] for _ in range(int(rounds))]
    print("| CPU (s) | compare | trim | report | Together |\n|---|---|---|---|---|")
    totals = np.sum(times, -1)
    for name, row, total in zip(("Other", "This"), np.median(times, 0), totals.T, strict=True):
        print(f"| {name} |", " | ".join(f"{s:.1f}" for s in (*row, np.median(total))), "|")
    print("This over the other, in each round:", (totals[:, 1] / totals[:, 0]).round(2))


if __name__ == "__main__":
    main(*sys.argv[1:])
