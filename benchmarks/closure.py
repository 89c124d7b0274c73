"""How well `rig intersect` finds Ψ* over seeded simulated builds, beside the design's value.

Run from the checkout: python -m benchmarks.closure [BUILDS]
"""

import math
import sys
import tempfile
from pathlib import Path

import numpy as np

from experiments.analysis.comparison import compare
from rig.lab import Lab
from rig.sim.chain import BuildFaults
from rig.sim.servo import ServoTraits
from rig.workflows.calibrating import calibrate_all
from tests import oracle
from tests.chains import protocol_of
from tests.trials import Trial


def trial(seed: int, lab: Lab) -> tuple[float, float, float, float]:
    """Return the error, the stated error, the design's error and the least clearance."""
    rng = np.random.default_rng(seed)
    units, closure_deg = int(rng.integers(5, 21)), rng.uniform(50, 70)
    u = math.tan(math.radians(closure_deg) / 2) * math.tan(math.pi / units)
    alpha = [0.5 + (-1) ** seed * u / 2] * units
    protocol = protocol_of(alpha, [120, closure_deg], bar_length_mm=100 if units < 12 else 64)
    search = Trial(
        protocol,
        lab.calibration(simulated=True),
        lab.folder / f"{seed}.h5",
        faults=BuildFaults(pin_sd_mm=0.3, play_sd_mm=0.1),
        traits=ServoTraits(backlash_deg=rng.uniform(0.5, 2)),
        seed=seed,
    )
    star = compare(search.run("intersect")).psi_star
    true_deg = oracle.closure_deg(search.bench.chain.alpha)
    errors_deg = star.measured_deg - true_deg, star.sd_deg, closure_deg - true_deg
    return *errors_deg, search.least_clearance_mm()


def main(builds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        lab = Lab(Path(folder))
        calibrate_all(lab, simulated=True)
        rows = []
        for seed in range(builds):
            rows.append(trial(seed, lab))
            print(seed, *(f"{value:.4f}" for value in rows[-1]), file=sys.stderr)
    error, sd, design_error, clearance_mm = np.abs(rows).T
    print(f"median error {np.median(error):.3f}°, worst {error.max():.3f}°")
    print(f"median error of the design's Ψ* {np.median(design_error):.3f}°")
    print(f"median stated error {np.median(sd):.3f}°")
    print(f"95 % intervals that cover the truth: {(error <= 1.96 * sd).sum()} of {builds}")
    print(f"contacts: {(clearance_mm <= 8).sum()}; least clearance {clearance_mm.min():.1f} mm")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
