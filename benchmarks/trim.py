"""What two rounds of `rig trim` gain on an ideal design: pins set to ±0.3 mm, moved to ±0.1 mm.

The assembler makes the joints, with 0.1 mm of noise, in place of the camera; it also scores them.
Run from the checkout: python -m benchmarks.trim BUILDS PROTOCOL...
"""

import sys
from pathlib import Path

import numpy as np

from experiments.analysis.target_match import match_target
from experiments.analysis.trim import advise, trimmed_protocol
from model.chain.kinematics import lock_angle
from model.fit import fit_chain
from rig.lab import Lab
from tests import oracle
from tests.chains import after_moves


def errors_percent(protocol, seed: int) -> list[float]:
    """Return the error against the target as built, and after each round."""
    rng, linkage = np.random.default_rng(seed), protocol.linkage
    alpha = linkage.alpha + rng.normal(0, 0.3 / linkage.bar_length_mm, len(linkage.alpha))
    swept, errors = protocol, []
    for last in (False, False, True):
        psi_deg = np.maximum(swept.sweep.psi_deg, np.degrees(float(lock_angle(alpha))) + 0.1)
        chain = linkage.bar_length_mm, linkage.mount
        joints_mm = np.array([oracle.assemble(alpha, psi, *chain) for psi in np.radians(psi_deg)])
        errors.append(match_target(swept, np.array(swept.sweep.psi_deg), joints_mm)[1])
        if not last:
            fit = fit_chain(joints_mm + rng.normal(0, 0.1, joints_mm.shape))
            advice = advise(swept, fit.alpha)
            made = [(move.unit, move.delta_mm + rng.normal(0, 0.1)) for move in advice.moves]
            alpha, swept = after_moves(protocol, alpha, made), trimmed_protocol(swept, advice)
    return errors


def main(builds: int, names: list[str]) -> None:
    print("protocol: median error in % as designed, as built, after one round, after two")
    for name in names:
        protocol = Lab(Path()).protocol(name)
        if protocol.linkage.material:
            sys.exit(f"{name} was designed for its loads. Use benchmarks.loaded_trim.")
        linkage, psi_deg = protocol.linkage, np.array(protocol.sweep.psi_deg)
        chain = linkage.bar_length_mm, linkage.mount
        ideal = [oracle.assemble(linkage.alpha, psi, *chain) for psi in np.radians(psi_deg)]
        designed = match_target(protocol, psi_deg, np.array(ideal))[1]
        medians = np.median([errors_percent(protocol, seed) for seed in range(builds)], axis=0)
        print(f"{name}: {designed:.3f}", *(f"{median:.3f}" for median in medians), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2:])
