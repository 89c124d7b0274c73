"""Designs for the outside bench's kit, driven and scored by that bench's own solver.

    python -m benchmarks.design_for_kit morph|write|alphabet [NAME ...]

Prints Markdown rows. The bench and the named targets are in the folder that RIG_REFERENCE_DATA
names. The time is CPU time, on one core.
"""

import importlib
import os
import sys
import time
from pathlib import Path

import numpy as np

import rig
from model.targets.alphabet import LETTERS

REFERENCE = Path(os.environ["RIG_REFERENCE_DATA"])
MORPH_UNITS = 20

_T = np.linspace(0, 1, 300)
_ROUND = np.exp(2j * np.pi * _T)
# Curves that had no part in the making of the designers.
CURVES = {
    "egg": _ROUND.real + 0.7j * _ROUND.imag * (1 + 0.25 * _ROUND.real),
    "bean": _ROUND * (1 + 0.25 * (_ROUND**2).real + 0.1 * (_ROUND**3).imag),
    "bell": _T + 0.45j * np.exp(-((_T - 0.45) ** 2) / 0.03),
    "clothoid": np.cumsum(np.exp(14j * (_T - 0.5) ** 2)),
    "ribbon": (2.8 * _T - 1.4) ** 2 + 1j * ((2.8 * _T - 1.4) ** 3 - (2.8 * _T - 1.4)),
    "crook": np.cumsum(np.exp(4j * _T**3)),
}
TARGETS = {
    "morph": ("sine", "spiral", "flower", "circle", "egg", "bean", "bell", "clothoid"),
    "write": ("letter_j", "letter_D", "letter_e", "C", "ribbon", "crook"),
    "alphabet": tuple(LETTERS),
}


def target(name):
    if name in CURVES:
        return np.column_stack([CURVES[name].real, CURVES[name].imag])
    return name if name in LETTERS else REFERENCE / "targets" / f"{name}.csv"


def outside_figures(protocol, curve):
    """The error in percent, the least gap between the bars' centre lines, and the peak torque."""
    score, loaded = map(importlib.import_module, ("score", "loaded"))
    linkage = protocol.linkage
    material = loaded.Material(*linkage.material.model_dump().values())
    poses, gap_mm, torque_n_m = score.drive(protocol.model_dump(), linkage.alpha, material)
    z = curve.points @ [1, 1j]
    if protocol.target.task == "write":
        return score.write_error(poses[:, -3], z), gap_mm, torque_n_m
    z *= protocol.design["size_mm"] / curve.size
    return score.morph_error(poses[-1], z, linkage.bar_length_mm), gap_mm, torque_n_m


def main(section, *names):
    sys.path.insert(0, str(REFERENCE / "bench"))
    designer, units = (rig.morph, MORPH_UNITS) if section == "morph" else (rig.write, None)
    for name in names or TARGETS[section]:
        start = time.process_time()
        protocol = designer(target(name), kit=REFERENCE / "bench" / "kit.yaml", units=units)
        seconds, stated = time.process_time() - start, protocol.design
        error, gap_mm, torque_n_m = outside_figures(protocol, rig.load_target(target(name)))
        print(
            f"| {name} | {stated['units']} | {error:.2f} | {stated['error_percent']:.2f} "
            f"| {stated['expected_error_percent']:.2f} | {gap_mm:.0f} | {torque_n_m:.2f} "
            f"| {seconds:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
