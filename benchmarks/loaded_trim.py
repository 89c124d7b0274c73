"""Sweep, compare and trim a design for a kit, over seeded builds on the simulated bench.

Each is built with pins ±0.12 mm, friction ±15 % and clearance ±20 %, and moved to ±0.05 mm. The
loop stops at 0.25 % for a morph, 2.5 % for a write, or after three trims. The chain's true joints
give the score.
Run from the checkout: python -m benchmarks.loaded_trim PROTOCOL [BUILDS]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.trim_loop import GOAL_PERCENT, MOST_TRIMS
from experiments.analysis.target_match import match_target
from experiments.analysis.trim import trim_run
from experiments.schemas.protocol import load_protocol
from rig.lab import Lab
from rig.sim.chain import BuildFaults, BuiltChain
from rig.workflows.calibrating import calibrate_all
from tests.chains import loaded
from tests.trials import Trial

ANGLES = {"morph": 7, "write": 24}


def swept(protocol, chain, lab, seed):
    """Return a run of this chain, and its true error against the target."""
    path = Path(tempfile.mkdtemp(dir=lab.folder)) / "run.h5"
    trial, poses_mm = Trial(protocol, lab.calibration(simulated=True), path, seed=seed), []
    bench, angles_deg = trial.bench, protocol.sweep.psi_deg
    bench.chain = chain
    bench.place_chain(angles_deg)
    run = trial.run(after_step=lambda _: poses_mm.append(bench.joints_mm(bench.clock.monotonic())))
    return run, match_target(protocol, np.array(angles_deg), np.array(poses_mm))[1]


def errors_percent(protocol, lab, seed):
    """Return the error as built, and after each trim."""
    rng, stated = np.random.default_rng([17, seed]), protocol.linkage.material.model_dump()
    stated["clearance_mm"] *= rng.normal(1, 0.2)
    stated["friction"] *= rng.normal(1, 0.15)
    chain = BuiltChain(loaded(protocol, **stated).linkage, BuildFaults(0.12, play_sd_mm=0), seed)
    errors = []
    while True:
        run, error = swept(protocol, chain, lab, seed)
        errors.append(error)
        if error <= GOAL_PERCENT[protocol.target.task] or len(errors) > MOST_TRIMS:
            return errors
        advice, protocol = trim_run(run)
        for move in advice.moves:
            chain.slide_pin(move.unit, move.delta_mm + rng.normal(0, 0.05))


def main(path, builds="30"):
    protocol = load_protocol(path)
    task = protocol.target.task
    angles_deg = np.linspace(*protocol.design_psi_deg, ANGLES[task]).tolist()
    sweep = protocol.sweep.model_copy(update={"psi_deg": tuple(angles_deg)})
    with tempfile.TemporaryDirectory() as folder:
        lab, rows = Lab(Path(folder)), []
        calibrate_all(lab, simulated=True)
        for seed in range(int(builds)):
            rows.append(errors_percent(protocol.model_copy(update={"sweep": sweep}), lab, seed))
            print(seed, np.round(rows[-1], 2), flush=True)
    first, last = (np.array([row[at] for row in rows]) for at in (0, -1))
    print(f"As built: median {np.median(first):.2f} %, worst {first.max():.2f} %")
    print(f"At the end: median {np.median(last):.2f} %, worst {last.max():.2f} %")
    print(f"Within {GOAL_PERCENT[task]} %: {(last <= GOAL_PERCENT[task]).sum()} of {len(rows)}")
    print("Builds that took 0, 1, 2 and 3 trims:", np.bincount([len(row) - 1 for row in rows]))


if __name__ == "__main__":
    main(*sys.argv[1:])
