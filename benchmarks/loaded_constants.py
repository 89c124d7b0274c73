"""What each constant of the loaded solver buys: its error and its work, with others as they are.

The oracle is `loaded.py` in the folder that RIG_REFERENCE_DATA names.
Run from the checkout: python -m benchmarks.loaded_constants [CHAINS]
"""

import os
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.loaded_model import PATH_DEG, random_chain
from model.loaded import Material, equations, follow, newton, walk
from tests import oracle
from tests.outside_bench import use_bench

TRIALS = [
    (walk, "_FIRST_SHARE", (0.15, 1.0)),
    (walk, "_GROWTH", (1.2, 3.0)),
    (walk, "_CREEP", (1e-3, 1e-1)),
    (equations, "_FLOATING_FORCE", (0.03, 0.75)),
    (newton, "_LARGEST_TURN", (0.03, 0.5)),
    (newton, "_TOLERANCE", (1e-4, 1e-2)),
    (newton, "_LOAD_TOLERANCE", (0.005, 0.5)),
    (newton, "_DAMPED_FROM", (4, 70)),
]


def solved_outside(seed):
    """A chain, its true screws at each angle, and the error allowed there."""
    import loaded as outside

    alpha, length_mm, material = random_chain(seed)
    chain = outside.Chain(alpha, length_mm, PATH_DEG[0], outside.Material(*material))
    screws = np.array([chain.turn_to(psi, 0.25)[0] for psi in PATH_DEG[1:]])
    ideal = [oracle.assemble(alpha, p, length_mm, "fixed-left") for p in np.radians(PATH_DEG[1:])]
    allowed_mm = 0.1 + 0.03 * abs(np.array(ideal) @ [1, 1j] - screws).max(1)
    return (alpha, np.radians(PATH_DEG), length_mm, Material(*material)), screws, allowed_mm


def row(chains, step_deg=4):
    """The median and the worst error as shares of the allowance, and Newton steps for a chain."""
    shares = []
    with patch.object(newton, "_improved", wraps=newton._improved) as iteration:
        for chain, screws, allowed_mm in chains:
            ours = follow(*chain, step=np.radians(step_deg)).joints[1:].numpy() @ [1, 1j]
            shares.append((abs(ours - screws).max(1) / allowed_mm).max())
    shares = np.nan_to_num(shares, nan=np.inf)
    return f"{np.median(shares):.2f}, {shares.max():.2f}, {iteration.call_count / len(chains):.0f}"


def main(count=8):
    chains = [solved_outside(seed) for seed in range(count)]
    print(f"As set: {row(chains)}")
    print(f"| `STEP` | 4° | 2°: {row(chains, 2)} | 8°: {row(chains, 8)} |")
    for module, name, values in TRIALS:
        cells = []
        for value in values:
            with patch.object(module, name, value):
                cells.append(f"{value:g}: {row(chains)}")
        print(f"| `{name}` | {getattr(module, name):g} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    use_bench(Path(os.environ["RIG_REFERENCE_DATA"]))
    main(*map(int, sys.argv[1:]))
