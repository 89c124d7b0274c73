"""Which joint and which bar: how far the loads pull two chains from their ideal shapes.

Run with `python -m benchmarks.kit`. It also times the dry run of the longest chains.
"""

import resource
import time

import numpy as np

from experiments.errors import ExperimentError
from experiments.planning.plan import check_sweep
from experiments.schemas.kit import STANDARD
from model.chain.joint_ids import PINS
from model.loaded import Material, follow
from tests import oracle
from tests.chains import protocol_of

LENGTH_MM = 80
PATH_DEG = (110, 140, 70)
CHAINS = {
    "ring, 12 units": [0.57] * 12,
    "wave, 26 units": (0.5 + 0.07 * np.sin(np.linspace(0, 4 * np.pi, 26))).tolist(),
}


def options():
    """Each is the standard kit with one thing changed, but for the first."""
    ours = dict(STANDARD.material)
    wide = dict(STANDARD.changed(bar_width_mm=16).estimated_material())
    screwed = {"clearance_mm": 0.2, "friction": 0.3, "unit_mass_g": 12, "stiffness_n_mm2": 384_000}
    mass_g = ours["unit_mass_g"]
    return {
        "Drilled bars of 8 × 3 mm, on M3 screws": screwed,
        "The standard kit": ours,
        "with M3 screws in reamed holes: 0.12 mm": ours | {"clearance_mm": 0.12},
        "with shoulder screws: 0.03 mm, 5 g more": ours
        | {"clearance_mm": 0.03, "unit_mass_g": mass_g + 5},
        "with bronze bushes: 0.02 mm, 4 g more": ours
        | {"clearance_mm": 0.02, "unit_mass_g": mass_g + 4},
        "with no clearance, as under a perfect preload": ours | {"clearance_mm": 0.0},
        "with bare PLA feet: friction 0.3": ours | {"friction": 0.3},
        "with bars 16 mm wide": wide,
    }


def compare_joints():
    materials = options()
    batch = Material(*np.array([list(one.values()) for one in materials.values()]).T)
    columns = []
    for alpha in CHAINS.values():
        motion = follow(alpha, np.radians(PATH_DEG), LENGTH_MM, batch)
        ideal = oracle.assemble(alpha, np.radians(PATH_DEG[-1]), LENGTH_MM)[PINS]
        errors = [oracle.rigid_rms(pose[PINS], ideal) for pose in motion.joints[:, -1].numpy()]
        columns += [[f"{mm:.1f}" for mm in errors], [f"{t:.2f}" for t in motion.torque_n_m[:, -1]]]
    print("| |", " | ".join(f"{name}: mm | N·m" for name in CHAINS), "|")
    for row in zip(materials, *columns, strict=True):
        print("|", " | ".join(row), "|")


def time_dry_runs():
    for name, alpha in (("straight", 0.5), ("coiled", 0.6)):
        for units in (250, 500, 1000):
            start, verdict = time.process_time(), "clear"
            try:
                check_sweep(protocol_of([alpha] * units, [140, 40]))
            except ExperimentError:
                verdict = "refused"
            peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
            print(
                f"{name}, {units}: {verdict}, {time.process_time() - start:.1f} s, {peak_mb:.0f} MB"
            )


if __name__ == "__main__":
    compare_joints()
    time_dry_runs()
