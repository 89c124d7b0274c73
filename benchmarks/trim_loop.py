"""From a drawing to a trimmed chain on the outside bench, by the commands alone.

Run from the checkout, with RIG_REFERENCE_DATA set and a core free:
python -m benchmarks.trim_loop [CURVE ...] [--keep FOLDER]
"""

import argparse
import json
import os
import tempfile
from pathlib import Path

import numpy as np

from experiments.schemas.protocol import load_protocol
from model.chain.joint_ids import TIP
from tests.outside_bench import calibrate_camera, outside_lab, use_bench
from tests.program import run_rig

PIN_SD_MM, HAND_SD_MM, FRICTION_SD, CLEARANCE_SD = 0.12, 0.05, 0.15, 0.2
GOAL_PERCENT, MOST_TRIMS, MORPH_UNITS = {"morph": 0.25, "write": 2.5}, 3, 20

_ALONG = np.linspace(0, 1, 200)


def with_curvature(curvature):
    """Return the curve of unit length, as complex points, that has this curvature along it."""
    return np.cumsum(np.exp(1j * np.cumsum(curvature) / len(_ALONG))) / len(_ALONG)


# Neither the designers nor the trim were tuned on the drawn curves. The others are built in.
CURVES = {
    "hook": ("morph", with_curvature(9 * _ALONG**1.5)),
    "omega": ("morph", with_curvature(3 - 7 * np.cos(2 * np.pi * _ALONG))),
    "swan": ("morph", with_curvature(8 * np.sin(5.2 * _ALONG + 0.4))),
    "flower": ("morph", None),
    "curl": ("write", with_curvature(1 + 9 * _ALONG**2)),
    "D": ("write", None),
}


def built_material(stated, rng):
    from loaded import Material

    clearance_mm = stated.clearance_mm * rng.normal(1, CLEARANCE_SD)
    friction = stated.friction * rng.normal(1, FRICTION_SD)
    rest = {"unit_g": stated.unit_mass_g, "stiffness_n_mm2": stated.stiffness_n_mm2}
    return Material(clearance_mm, friction, **rest, scatter=0.2, joint_n_mm=1)


def designed(name, folder, kit):
    task, points = CURVES[name]
    curve, path = name, folder / f"{name}.yaml"
    if points is not None:
        curve = folder / f"{name}.csv"
        np.savetxt(curve, np.column_stack([points.real, points.imag]), delimiter=",")
    units = ("--units", MORPH_UNITS) if task == "morph" else ()
    run_rig(task, curve, "--kit", kit, *units, "-o", path)
    return load_protocol(path)


def swept_error_percent(lab, protocol, command):
    """Run a sweep, and score the true joints against the protocol's target."""
    from score import morph_error, write_error

    poses, target_mm = [], np.array(protocol.target.points_mm) @ [1, 1j]
    lab.rig(f"{command} --json", on_step=lambda _: poses.append(lab.bench.chain.screws.copy()))
    if protocol.target.task == "write":
        return write_error(np.array(poses)[:, TIP], target_mm)
    return morph_error(lab.bench.screws(), target_mm, protocol.linkage.bar_length_mm)


def loop(name, folder, calibration, kit, seed):
    """Design, build with errors, and sweep and trim; return the figures."""
    protocol, rng = designed(name, folder, kit), np.random.default_rng(seed)
    linkage, sweep, goal = protocol.linkage, protocol.sweep, GOAL_PERCENT[protocol.target.task]
    pins_off_mm = rng.normal(0, PIN_SD_MM, len(linkage.alpha))
    build = {
        "alpha": linkage.alpha + pins_off_mm / linkage.bar_length_mm,
        "material": built_material(linkage.material, rng),
        "sticker_sd_mm": 0.1,
        "seed": seed,
    }
    view_deg = sweep.psi_deg[0] + sweep.run_up_deg, sweep.psi_deg[-1] - 3
    errors_percent, moves = [], []
    with outside_lab(folder / name, calibration, protocol, view_deg, **build) as lab:
        lab.rig("servo move --pulse 1500 --jump")
        said = lab.rig("calibrate servo --protocol chain.yaml")[1]
        calibration_n_m, lab.bench.peak_torque_n_m = lab.bench.peak_torque_n_m, 0.0
        swept = "chain.yaml"
        for trims in range(MOST_TRIMS + 1):
            command = f"sweep --protocol {swept} -o run{trims}.h5"
            errors_percent.append(swept_error_percent(lab, protocol, command))
            if trims == MOST_TRIMS or (trims and errors_percent[-1] <= goal):
                break
            swept = f"trimmed{trims + 1}.yaml"
            advice = json.loads(lab.rig(f"trim run{trims}.h5 -o {swept} --json")[0])
            moves.append(len(advice["moves"]))
            for move in advice["moves"]:
                lab.bench.slide(move["unit"], move["delta_mm"] + rng.normal(0, HAND_SD_MM))
            if "calibrate servo" in lab.rig(f"sweep --protocol {swept} --dry-run")[1]:
                said += lab.rig(f"calibrate servo --protocol {swept}")[1]
        return {
            "designed_percent": protocol.design["error_percent"],
            "swept_percent": errors_percent,
            "moves": moves,
            "calibrations": [line for line in said.splitlines() if line.startswith("Deployed")],
            "least_gap_mm": lab.bench.least_gap_mm,
            "sweeps_torque_n_m": lab.bench.peak_torque_n_m,
            "calibration_torque_n_m": calibration_n_m,
        }


def main(names, keep):
    reference = Path(os.environ["RIG_REFERENCE_DATA"]).resolve()
    use_bench(reference)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(keep or scratch)
        calibration = calibrate_camera(reference, folder)
        for seed, name in enumerate(CURVES):
            if name in names or not names:
                figures = loop(name, folder, calibration, reference / "bench/kit.yaml", seed)
                print(name, json.dumps(figures), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(CURVES))
    parser.add_argument("--keep", help="An empty folder in which to leave the labs.")
    main(**vars(parser.parse_args()))
