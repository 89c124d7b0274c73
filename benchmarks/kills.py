"""Kill simulated sweeps at random moments, then recover and resume each. Any loss is an error.

Run from the checkout: python -m benchmarks.kills [SWEEPS [SEED]]
"""

import sys
import tempfile
from pathlib import Path

from rig.lab import Lab
from rig.workflows.calibrating import calibrate_all
from tests.kills import Stress


def main(sweeps=200, seed=0):
    with tempfile.TemporaryDirectory() as folder:
        calibrate_all(Lab(folder), simulated=True)
        kills = Stress(Path(folder), seed).kill_sweeps(sweeps)
    print(f"{sweeps} sweeps were killed {kills.total()} times, and lost or doubled no step.")
    for moment, count in kills.most_common():
        print(f"{count:5} {moment}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
