"""Designs for the outside bench's kit, driven and scored by that bench's own solver.

    python -m benchmarks.design_for_kit morph|write|alphabet|parts|run-up [NAME ...] [--keep FOLDER]

Prints Markdown rows. The bench and the named targets are in the folder that RIG_REFERENCE_DATA
names. `morph` and `write` time the whole command. `alphabet` designs a letter on each core, and
`parts` does so for the parts of the letters that zigzag. `run-up` runs one batch of starts for
each stroke, with the bench's kit and with a loose one.
"""

import argparse
import os
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import rig
from benchmarks.trim_loop import CLEARANCE_SD, FRICTION_SD, PIN_SD_MM
from experiments.planning.plan import check_sweep
from model.executors import open_executor
from model.loaded import follow
from model.targets.alphabet import LETTERS
from tests.outside_bench import use_bench
from tests.program import run_rig

REFERENCE = Path(os.environ["RIG_REFERENCE_DATA"]).resolve()
KIT = REFERENCE / "bench" / "kit.yaml"
MORPH_UNITS, BUILDS = 20, 6
PARTS, WHOLE_MM = {"K": 3, "M": 2, "W": 2, "w": 2}, 300
RUN_UP_UNITS = {
    0.05: {
        "letter_j": 16,
        "letter_D": 20,
        "letter_e": 20,
        "C": 26,
        "P": 20,
        "six": 20,
        "drop": 16,
        "tilde": 20,
    },
    0.2: {
        "letter_j": 16,
        "letter_D": 16,
        "letter_e": 16,
        "C": 12,
        "L": 12,
        "U": 16,
        "crook": 16,
        "tilde": 12,
    },
}

_T = np.linspace(0, 1, 300)
_ROUND = np.exp(2j * np.pi * _T)
# Of these, only the ribbon had a part in the making of the designers.
CURVES = {
    "egg": _ROUND.real + 0.7j * _ROUND.imag * (1 + 0.25 * _ROUND.real),
    "bean": _ROUND * (1 + 0.25 * (_ROUND**2).real + 0.1 * (_ROUND**3).imag),
    "bell": _T + 0.45j * np.exp(-((_T - 0.45) ** 2) / 0.03),
    "clothoid": np.cumsum(np.exp(14j * (_T - 0.5) ** 2)),
    "ribbon": (2.8 * _T - 1.4) ** 2 + 1j * ((2.8 * _T - 1.4) ** 3 - (2.8 * _T - 1.4)),
    "crook": np.cumsum(np.exp(4j * _T**3)),
    "six": np.cumsum(np.exp(7.5j * _T**1.8)),
    "tick": np.cumsum(np.exp(1j * np.tanh(14 * (_T - 0.3)))),
    "drop": np.sin(np.pi * _T) * np.exp(1.5j * _T),
    "tilde": _T + 0.14j * np.sin(2 * np.pi * _T),
}
TARGETS = {
    "morph": ("sine", "spiral", "flower", "circle", "egg", "bean", "bell", "clothoid"),
    "write": (
        *("letter_j", "letter_D", "letter_e", "ribbon"),
        *("C", "crook", "six", "tick", "drop", "tilde"),
    ),
    "alphabet": tuple(LETTERS),
    "parts": tuple(PARTS),
    "run-up": tuple(RUN_UP_UNITS[0.05] | RUN_UP_UNITS[0.2]),
}


def target(name, folder):
    """Return what `rig` takes for the target of this name."""
    if name not in CURVES:
        return name if name in LETTERS else REFERENCE / "targets" / f"{name}.csv"
    path = folder / f"{name}.csv"
    np.savetxt(path, np.column_stack([CURVES[name].real, CURVES[name].imag]), delimiter=",")
    return path


def driven(protocol, curve, alpha, material):
    """Return the error in percent, the least gap between bars' centre lines and the peak torque."""
    import score

    poses, gap_mm, torque_n_m = score.drive(protocol.model_dump(), alpha, material)
    z = curve.points @ [1, 1j]
    if protocol.target.task == "write":
        return score.write_error(poses[:, -3], z), gap_mm, torque_n_m
    z *= protocol.design["size_mm"] / curve.size
    return score.morph_error(poses[-1], z, protocol.linkage.bar_length_mm), gap_mm, torque_n_m


def error_as_built(protocol, curve, material):
    """Return the RMS error of seeded builds, in percent."""
    rng, linkage, errors = np.random.default_rng(0), protocol.linkage, []
    for _ in range(BUILDS):
        alpha = linkage.alpha + rng.normal(0, PIN_SD_MM, len(linkage.alpha)) / linkage.bar_length_mm
        friction = material.friction * rng.normal(1, FRICTION_SD)
        clearance_mm = material.clearance_mm * rng.normal(1, CLEARANCE_SD)
        built = replace(material, friction=friction, clearance_mm=clearance_mm)
        errors.append(driven(protocol, curve, alpha, built)[0])
    return np.sqrt(np.mean(np.square(errors)))


def row(name, protocol, curve):
    use_bench(REFERENCE)
    from loaded import Material

    check_sweep(protocol)
    linkage, stated = protocol.linkage, protocol.design
    material = Material(*linkage.material.model_dump().values())
    error, gap_mm, torque_n_m = driven(protocol, curve, linkage.alpha, material)
    return (
        f"| {name} | {stated['units']} | {error:.2f} | {stated['error_percent']:.2f} "
        f"| {error_as_built(protocol, curve, material):.2f} "
        f"| {stated['expected_error_percent']:.2f} | {gap_mm:.0f} | {torque_n_m:.2f} |"
    )


def letter_row(folder, letter, part):
    protocol = rig.write(letter, kit=KIT, part=part, size_mm=part and WHOLE_MM)
    name, curve = letter, rig.load_target(letter)
    if part:
        name, curve = f"{letter}, {part[0]} of {part[1]}", curve.part(*part)
    rig.save_protocol(protocol, folder / f"{ord(letter)} {name}.yaml")  # some disks ignore case
    return row(name, protocol, curve)


def run_up_row(folder, name, clearance_mm, units):
    use_bench(REFERENCE)
    import loaded
    import score

    kit = folder / "kit.yaml"
    kit.write_text(KIT.read_text().replace("clearance_mm: 0.05", f"clearance_mm: {clearance_mm}"))
    curve = rig.load_target(target(name, folder))
    protocol = rig.write(curve, kit=kit, units=units, starts=288)
    linkage, sweep = protocol.linkage, protocol.sweep
    material = loaded.Material(*linkage.material.model_dump().values())
    error = driven(protocol, curve, linkage.alpha, material)[0]
    path = np.radians([110, sweep.psi_deg[-1], sweep.psi_deg[0] + sweep.run_up_deg, *sweep.psi_deg])
    motion = follow(linkage.alpha, path, linkage.bar_length_mm, linkage.material.for_model())
    again = score.write_error(motion.joints[3:, -3].numpy() @ [1, 1j], curve.points @ [1, 1j])
    figures = f"{sweep.run_up_deg:.0f} | {error:.2f} | {again:.2f}"
    return f"| {clearance_mm} | {name} | {units} | {figures} |"


def timed_row(task, folder, name):
    units = ("--units", MORPH_UNITS) if task == "morph" else ()
    out, start = folder / f"{name}.yaml", time.perf_counter()
    run_rig(task, target(name, folder), "--kit", KIT, *units, "-o", out)
    seconds = time.perf_counter() - start
    curve = rig.load_target(target(name, folder))
    return f"{row(name, rig.load_protocol(out), curve)} {seconds:.0f} |"


def main(section, names, keep):
    with tempfile.TemporaryDirectory() as scratch:
        folder, names = Path(keep or scratch), names or TARGETS[section]
        if section in ("morph", "write"):
            for name in names:
                print(timed_row(section, folder, name), flush=True)
            return
        if section == "run-up":
            for clearance_mm, units in RUN_UP_UNITS.items():
                for name in filter(names.__contains__, units):
                    print(run_up_row(folder, name, clearance_mm, units[name]), flush=True)
            return
        jobs = [(name, None) for name in names]
        if section == "parts":
            jobs = [(name, (k + 1, PARTS[name])) for name in names for k in range(PARTS[name])]
        with open_executor() as cores:
            for line in cores.map(partial(letter_row, folder), *zip(*jobs, strict=True)):
                print(line, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("section", choices=TARGETS)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--keep", help="An empty folder in which to leave the designs.")
    main(**vars(parser.parse_args()))
