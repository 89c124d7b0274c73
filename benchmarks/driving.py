"""Calibrating, sweeping and closing seeded loose chains, on a virtual clock and with no pictures.

The chain is the outside bench's; the servo is the simulated one. Run from the checkout, with
RIG_REFERENCE_DATA set: python -m benchmarks.driving [CHAINS] [FIRST_SEED]
"""

import math
import os
import sys
from pathlib import Path

import numpy as np

from experiments.errors import ExperimentError
from tests import oracle
from tests.experiments.acquisition.tables import loaded_table
from tests.outside_bench import use_bench

WIDTH_MM = 8


def random_chain(rng, is_ring):
    """Return α and the bar length of a ring that closes at 55° to 75° when ideal, or a wave."""
    units = int(rng.integers(7, 17))
    if is_ring:
        lean = math.tan(math.radians(rng.uniform(55, 75)) / 2) * math.tan(math.pi / units)
        alpha = np.full(units, 0.5 + rng.choice([-1, 1]) * lean / 2)
    else:
        phase = np.arange(units) * rng.uniform(0.4, 0.9) + rng.uniform(0, 6)
        alpha = 0.5 + rng.uniform(0.04, 0.1) * np.sin(phase)
    return alpha + rng.normal(0, 0.002, units), rng.uniform(70, 100)


def trial(seed):
    """Return a row of figures for one chain."""
    from loaded import Material

    rng, is_ring = np.random.default_rng(seed), seed % 3 > 0
    alpha, length_mm = random_chain(rng, is_ring)
    material = Material(  # from steel on PTFE to a flimsy print on bare wood
        clearance_mm=rng.uniform(0.02, 0.25),
        friction=rng.uniform(0.1, 0.45),
        unit_g=rng.uniform(10, 25),
        stiffness_n_mm2=10 ** rng.uniform(5.5, 7),
        scatter=0.2,
        joint_n_mm=rng.uniform(0, 4),
        dowel_friction=rng.uniform(0, 0.3),
        arm_sd_mm=0.07,
        tilt_deg=0.5,
        patchy=0.4,
    )
    table = loaded_table(alpha, length_mm, material, seed, noise_mm=0.06)
    curve = table.calibrate()
    low_deg, high_deg = curve.psi_range_deg
    angles_deg = np.linspace(high_deg - 1, low_deg + 1, 4).tolist()
    asked, logged, true = table.run(angles_deg, curve=curve, return_sweep=True)
    short_deg = math.nan
    if is_ring:
        last_deg = table.run([120], "intersect", curve)[2, -1]
        table.run([100], curve=curve)
    bars_mm, caps_mm = table.least_gaps_mm()
    if is_ring:
        table.turn_to(140)
        contact_deg = last_deg
        while oracle.clearance(table.turn_to(contact_deg)) > WIDTH_MM:
            contact_deg -= 0.1
        short_deg = last_deg - contact_deg
    misses_deg = abs(true - asked).max(), abs(logged - true).max()
    return len(alpha), material.clearance_mm, *misses_deg, bars_mm, caps_mm, short_deg


def main(chains=24, first_seed=0):
    use_bench(Path(os.environ["RIG_REFERENCE_DATA"]).resolve())
    print("seed units clearance crank° logged° bars_mm caps_mm short°")
    rows = []
    for seed in range(first_seed, first_seed + chains):
        try:
            rows.append(trial(seed))
            print(seed, *(f"{value:.2f}" for value in rows[-1]), flush=True)
        except ExperimentError as error:
            print(seed, error, flush=True)
    print(f"{len(rows)} of {chains} completed")
    for name, summary in (("least", np.nanmin), ("median", np.nanmedian), ("most", np.nanmax)):
        print(name, *(f"{value:.2f}" for value in summary(rows, axis=0)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
