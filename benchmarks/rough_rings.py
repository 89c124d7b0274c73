"""Ψ* of seeded rings on the rough outside bench, off line.

The outside chain, with all that a first build may have, takes the path of `rig calibrate servo`
and then of `rig intersect`. Its stickers are off centre, on caps of uneven height over a dished
board. The outside camera projects them, and the footage's own calibration takes them back.
Run from the checkout: python -m benchmarks.rough_rings [RINGS [FIRST_SEED]]
"""

import copy
import math
import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.loaded_fit import driven_closure_deg
from experiments.analysis.comparison import compare
from experiments.schemas.kit import load_kit
from experiments.schemas.protocol import Protocol
from experiments.storage.run import Header, Run
from rig.lab import Lab
from tests import oracle
from tests.outside_bench import calibrate_camera, use_bench

PIN_SD_MM, STEP_DEG = 0.1, 2.0
TRACKER_SD_MM = 0.1, 0.15  # the range of its RMS error in each coordinate
FIXED_SHARE = 0.85  # of that error, which a dot has in every frame
GOAL_DEG = 0.4


def ring_protocol(rng, kit):
    """A ring that closes within the servo's reach. Half of them state a material."""
    while True:
        units, alpha = int(rng.integers(5, 13)), round(rng.uniform(0.58, 0.7), 3)
        closure_deg = oracle.closure_deg([alpha] * units)
        if 42 < closure_deg < 90:
            break
    linkage = {"bar_length_mm": round(rng.uniform(70, 110)), "bar_width_mm": kit.bar_width_mm}
    linkage |= {"alpha": [alpha] * units, "mount": "fixed-left"}
    sweep = {"psi_deg": [round(rng.uniform(115, 140)), round(closure_deg + 10)]}
    protocol = Protocol(name="ring", linkage=linkage, sweep=sweep)
    return protocol.with_kit(kit) if rng.random() < 0.5 else protocol


def intersect_path(chain, protocol, rng):
    """Calibrate the servo, then yield the chain at each pose of the search."""
    import rigid
    from bench import ROUGH

    linkage, top_deg = protocol.linkage, protocol.sweep.psi_deg[0]
    shorter_arm_mm = (1 - linkage.alpha[0]) * linkage.bar_length_mm
    folded_deg = 2 * math.degrees(math.acos(linkage.bar_width_mm / shorter_arm_mm / 2))
    chain.turn_to(max(min(folded_deg - 6, 158), top_deg), 4)
    while rigid.clearance(chain.screws) > linkage.bar_width_mm or chain.psi > 100:
        before = copy.deepcopy(chain)
        chain.turn_to(chain.psi - (4 if chain.psi > 100 else 2), 4)
        if chain.psi < oracle.closure_deg(linkage.alpha) - 5:
            break
    floor_deg = max(chain.psi + 1, driven_closure_deg(before)) + rng.uniform(0.5, 2)
    vars(chain).update(vars(before))
    chain.turn_to(110, 4)
    chain.turn_to(top_deg + rng.uniform(0, 4), STEP_DEG)  # it comes down to its first pose
    aim_deg, step_deg = top_deg, math.inf
    while step_deg >= 0.5:
        chain.turn_to(aim_deg + rng.normal(0, ROUGH["servo_sd_deg"]), STEP_DEG)
        yield aim_deg
        step_deg = min((aim_deg - floor_deg) / 2, 10)
        aim_deg -= step_deg


def rough_run(seed, reference, calibration):
    """Return a run of `rig intersect`, and the true Ψ* as driven."""
    import camera
    from bench import ROUGH, rough
    from loaded import Chain

    rng, kit = np.random.default_rng([22, seed]), load_kit(reference / "bench/kit.yaml")
    protocol = ring_protocol(rng, kit)
    linkage, units = protocol.linkage, len(protocol.linkage.alpha)
    alpha = linkage.alpha + rng.normal(0, PIN_SD_MM / linkage.bar_length_mm, units)
    chain = Chain(alpha, linkage.bar_length_mm, 110, rough(dict(kit.material)), seed)

    def scattered(sd_mm):
        return rng.normal(0, sd_mm, (3 * units + 2, 2)) @ [1, 1j]

    stickers, sd_mm = scattered(ROUGH["sticker_sd_mm"]), rng.uniform(*TRACKER_SD_MM)
    upper_bar = np.minimum(np.arange(len(stickers)) // 3, units - 1) * 2 + 1
    poses = [
        (aim_deg, chain.screws + stickers * np.exp(1j * chain.heading[upper_bar]))
        for aim_deg in intersect_path(chain, protocol, rng)
    ]
    commanded_deg, markers = (np.repeat(column, 2, axis=0) for column in zip(*poses, strict=True))
    markers = markers * np.exp(2j * np.pi * rng.random())
    markers -= complex(*((part.min() + part.max()) / 2 for part in (markers.real, markers.imag)))
    heights_mm = camera.MARKER_HEIGHT_MM + rng.normal(0, ROUGH["height_sd_mm"], len(stickers))
    fixed, random_sd_mm = scattered(FIXED_SHARE * sd_mm), math.sqrt(1 - FIXED_SHARE**2) * sd_mm
    seen_px = np.array(
        [
            camera.pixels(
                z + fixed + scattered(random_sd_mm),
                heights_mm + ROUGH["warp_mm"] * abs(z / 600) ** 2,
            )
            for z in markers
        ]
    )
    seen_mm, unknown = calibration.projection().to_mm(seen_px), np.full(len(markers), np.nan)
    header = Header("intersect", protocol, calibration, simulated=False)
    steps = unknown, commanded_deg, unknown, unknown, seen_mm, seen_px
    stated_mm = np.full(markers.shape, random_sd_mm)
    run = Run(header, "complete", "", *steps, stated_mm, ("",) * len(markers))
    return run, driven_closure_deg(chain)


def main(rings=40, first_seed=1000):
    reference = Path(os.environ["RIG_REFERENCE_DATA"]).resolve()
    use_bench(reference)
    with tempfile.TemporaryDirectory() as folder:
        calibrate_camera(reference, Path(folder))
        calibration = Lab(Path(folder)).calibration(simulated=False)
    rows = []
    for seed in range(first_seed, first_seed + rings):
        run, true_deg = rough_run(seed, reference, calibration)
        found = compare(run)
        rows.append((found.psi_star.measured_deg - true_deg, found.psi_star.sd_deg))
        print(seed, len(found.alpha), np.round(rows[-1], 3), *found.warnings, file=sys.stderr)
    error, sd = np.abs(rows).T
    print(f"Error: median {np.median(error):.3f}°, worst {error.max():.3f}°")
    print(f"Stated error: median {np.median(sd):.3f}°")
    ratios = error / sd
    print(f"In stated errors: RMS {np.sqrt(np.mean(ratios**2)):.2f}, worst {ratios.max():.2f}")
    print(f"Within {GOAL_DEG}°: {(error <= GOAL_DEG).sum()} of {rings}")
    print(f"Within three stated errors: {(error <= 3 * sd).sum()} of {rings}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
