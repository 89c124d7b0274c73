"""What `rig compare` makes of seeded loaded rings.

An outside solver moves the chains, with scatter and pin friction that the fit is not told of. Its
joints, with stickers 0.1 mm off centre and 0.06 mm of noise, stand in for the camera.
Run from the checkout: python -m benchmarks.loaded_fit [BUILDS]
"""

import copy
import math
import os
import sys
import time
from pathlib import Path

import numpy as np

from experiments.analysis.comparison import compare
from experiments.storage.run import Run
from model.chain.joint_ids import A_ENDS, B_ENDS
from tests import oracle
from tests.chains import protocol_of
from tests.outside_bench import use_bench
from tests.runs import CALIBRATION, header_of

STICKER_MM, NOISE_MM, STEP_DEG = 0.1, 0.06, 1.5


def run_of(protocol, chain, stickers, rng):
    """Drive an outside chain through a protocol's angles. Return the run."""
    bar_of = np.minimum(np.arange(len(stickers)) // 3, len(protocol.linkage.alpha) - 1) * 2 + 1
    seen = []
    for psi_deg in protocol.sweep.psi_deg:
        screws, _ = chain.turn_to(psi_deg, STEP_DEG)
        seen.append(screws + stickers * np.exp(1j * chain.heading[bar_of]))
    seen_mm = np.dstack([np.real(seen), np.imag(seen)])
    seen_mm += rng.normal(0, NOISE_MM, seen_mm.shape)
    unknown, seen_px = np.full(len(seen), np.nan), CALIBRATION.projection().to_px(seen_mm)
    sd_mm, problems = np.full(seen_mm.shape[:2], NOISE_MM), ("",) * len(seen)
    steps = (
        unknown,
        np.array(protocol.sweep.psi_deg),
        unknown,
        unknown,
        seen_mm,
        seen_px,
        sd_mm,
        problems,
    )
    return Run(header_of(protocol), "complete", "", *steps)


def driven_closure_deg(chain):
    def excess(screws):
        faces = screws[B_ENDS] - screws[A_ENDS]
        return abs(np.angle(faces[1:] / faces[:-1]).sum()) - math.tau

    chain, after = copy.deepcopy(chain), excess(chain.screws)
    while after < 0:
        before, after = after, excess(chain.turn_to(chain.psi - 0.5, 0.5)[0])
    return chain.psi + 0.5 * after / (after - before)


def ring(seed):
    """Return each quantity's errors, and its stated errors."""
    from loaded import Chain, Material

    rng = np.random.default_rng([1, seed])
    units, closure_deg, length_mm = rng.integers(6, 15), rng.uniform(52, 72), rng.uniform(70, 110)
    u = math.tan(math.radians(closure_deg) / 2) * math.tan(math.pi / units)
    design = np.full(units, 0.5 + rng.choice([-1, 1]) * u / 2)
    alpha = design + rng.normal(0, 0.15 / length_mm, units)
    loads = rng.uniform([0.03, 0.15, 12], [0.2, 0.35, 18])
    material = Material(*loads, 10 ** rng.uniform(5.6, 6.25), scatter=0.2, joint_n_mm=1)
    chain, top_deg = Chain(alpha, length_mm, 110, material, seed), rng.uniform(105, 135)
    for unseen_deg in rng.uniform(85, 140, rng.integers(0, 3)):
        chain.turn_to(unseen_deg, 4)
    angles_deg = np.linspace(top_deg, closure_deg + 3, rng.integers(7, 16))
    protocol = protocol_of(design.tolist(), angles_deg.tolist(), length_mm, "fixed-left")
    run = run_of(protocol, chain, rng.normal(0, STICKER_MM, (3 * units + 2, 2)) @ [1, 1j], rng)

    start_s = time.process_time()
    found = compare(run)
    star, measured = found.psi_star, found.material
    print(seed, units, f"{time.process_time() - start_s:.1f} s", *found.warnings, file=sys.stderr)
    compliance = 1e6 * material.friction * material.unit_g * 9.81e-3 / material.stiffness_n_mm2
    return {
        "Ψ* as driven (°)": [[star.measured_deg - driven_closure_deg(chain)], [star.sd_deg]],
        "Ψ* unloaded (°)": [
            [star.unloaded_deg - oracle.closure_deg(alpha)],
            [star.unloaded_sd_deg],
        ],
        "pins (mm)": np.array([found.alpha - alpha, found.alpha_sd]) * length_mm,
        "clearance (%)": np.array([[measured.clearance_mm - loads[0]], [measured.clearance_sd_mm]])
        * 100
        / loads[0],
        "compliance (%)": np.array(
            [[measured.compliance_per_m2 - compliance], [measured.compliance_sd_per_m2]]
        )
        * 100
        / compliance,
    }


def main(builds=30):
    results = [ring(seed) for seed in range(builds)]
    for name in results[0]:
        error, sd = np.abs(np.hstack([result[name] for result in results]))
        print(
            f"{name:18} median error {np.median(error):.3f}, worst {error.max():.3f}, stated "
            f"{np.median(sd):.3f}; within two stated errors: {(error <= 2 * sd).sum()} of {len(sd)}"
        )


if __name__ == "__main__":
    os.environ["RIG_CACHE_DIR"] = "off"  # each fit is timed
    use_bench(Path(os.environ["RIG_REFERENCE_DATA"]))
    main(*map(int, sys.argv[1:]))
