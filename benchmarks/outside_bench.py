"""The commands of a day at the bench, with no `--sim`, on the outside bench and in real time.

Run from the checkout, with RIG_REFERENCE_DATA set and a core free:
python -m benchmarks.outside_bench [CASE ...] [--keep FOLDER]
"""

import argparse
import copy
import json
import os
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from experiments.schemas.protocol import Protocol
from experiments.storage.hdf5_reader import read_run
from tests.chains import protocol_of
from tests.outside_bench import calibrate_camera, loose, outside_lab, use_bench


@dataclass(frozen=True)
class Case:
    protocol: Protocol
    view_deg: tuple[float, float]
    clearance_mm: float | None
    """None for an ideal chain."""
    closes: bool = False


def chain(alpha, length_mm, first_deg, last_deg):
    angles = {"start": first_deg, "stop": last_deg, "step": 10}
    return protocol_of(list(alpha), angles, length_mm, "fixed-left", return_sweep=True)


WAVE = 0.5 + 0.06 * np.sin(np.arange(18) * 2 * np.pi / 12)
# Three petals, which an ideal chain of 60 mm bars forms at 84°.
FLOWER = [0.494, 0.348, 0.345, 0.399, 0.385, 0.326, 0.382, 0.579, 0.723, 0.588, 0.367, 0.308, 0.405]
FLOWER += [0.42, 0.317, 0.342, 0.552, 0.719, 0.614, 0.409, 0.323, 0.373, 0.406, 0.355, 0.336, 0.461]
CASES = {
    "ideal-ring": Case(chain([0.37] * 8, 90, 145, 75), (160, 62), None, closes=True),
    "ring-0.2": Case(chain([0.6] * 9, 100, 140, 60), (160, 48), 0.2, closes=True),
    "ring-0.05": Case(chain([0.41] * 12, 80, 140, 75), (160, 58), 0.05, closes=True),
    "ring-0.12": Case(chain([0.63] * 8, 90, 140, 70), (160, 52), 0.12, closes=True),
    "wave-0.1": Case(chain(WAVE, 70, 150, 60), (160, 50), 0.1),
    "flower-0.03": Case(chain(FLOWER, 60, 140, 84), (150, 72), 0.03),
}


def true_ends_deg(bench, width_mm):
    """Deploy a copy of the bench's chain further: return Ψ at contact, and Ψ* as driven."""
    import rigid

    bench.screws()
    chain, angles_deg, gaps_mm, turns = copy.deepcopy(bench.chain), [], [], []
    while not turns or turns[-1] < 2 * np.pi or min(gaps_mm) > width_mm:
        screws, _ = chain.turn_to(chain.psi - 0.1)
        faces = screws[1::3] - screws[0::3]
        angles_deg.append(chain.psi)
        gaps_mm.append(rigid.clearance(screws))
        turns.append(abs(np.angle(faces[1:] / faces[:-1]).sum()))
    contact_deg = angles_deg[np.argmax(np.array(gaps_mm) <= width_mm)]
    return contact_deg, np.interp(2 * np.pi, turns, angles_deg)


def day_at_the_bench(case, folder, calibration, seed):
    """Run each command in turn on a chain whose pins are 0.1 mm off, and return the figures."""
    linkage = case.protocol.linkage
    errors_mm = np.random.default_rng(seed).normal(0, 0.1, len(linkage.alpha))
    options = {"alpha": linkage.alpha + errors_mm / linkage.bar_length_mm, "seed": seed}
    if case.clearance_mm is not None:
        options["material"] = loose(case.clearance_mm)
    with outside_lab(folder, calibration, case.protocol, case.view_deg, **options) as lab:
        lab.rig("servo move --pulse 1500 --jump")
        began_s = time.monotonic()
        out, said = lab.rig("calibrate servo --protocol chain.yaml --json")
        figures = {"calibration_s": time.monotonic() - began_s}
        figures["range_deg"] = json.loads(out)["psi_range_deg"]
        print(said, file=sys.stderr)
        lab.rig("doctor")
        asked, logged, true = np.array(lab.sweep("-o sweep.h5")).T
        figures["crank_miss_deg"] = abs(true - asked).max()
        figures["logged_error_deg"] = abs(logged - true).max()
        lab.rig("report sweep.h5 -o sweep.html")
        if case.closes:
            out, _ = lab.rig("intersect --protocol chain.yaml -o ring.h5 --json")
            figures["psi_star"] = json.loads(out)["psi_star"]
            lab.rig("report ring.h5 -o ring.html")
        bench = lab.bench
        figures["least_gap_mm"] = bench.least_gap_mm
        figures["least_pitch_mm"] = bench.least_pitch_mm
        figures["peak_torque_n_m"] = bench.peak_torque_n_m
        if case.closes:
            last_deg = bench.chain.psi
            contact_deg, figures["true_psi_star_deg"] = true_ends_deg(bench, linkage.bar_width_mm)
            figures["short_of_contact_deg"] = last_deg - contact_deg
    return figures


def strokes(folder, calibration, seed):
    """Strokes of a loose ring, in good light and in dim."""
    protocol = protocol_of([0.6] * 9, [130, 115, 100, 85, 70], mount="fixed-left")
    options = {"material": loose(0.1), "seed": seed}
    with outside_lab(folder, calibration, protocol, (160, 50), **options) as lab:
        bench, figures = lab.bench, {}
        lab.rig("servo move --pulse 1500 --jump")
        lab.rig("calibrate servo --protocol chain.yaml")
        for bench.camera.fps in (30, 10, 15):
            lab.rig(f"sweep --protocol chain.yaml --stroke -o stroke{bench.camera.fps}.h5")
            run = read_run(folder / f"stroke{bench.camera.fps}.h5")
            misses_deg = abs(run.psi_commanded_deg - run.psi_measured_deg)
            figures[f"stroke at {bench.camera.fps}"] = len(misses_deg), np.median(misses_deg)

    return figures


def main(names, keep):
    reference = Path(os.environ["RIG_REFERENCE_DATA"]).resolve()
    use_bench(reference)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(keep or scratch)
        calibration = calibrate_camera(reference, folder)
        for seed, name in enumerate([*CASES, "strokes"]):
            if names and name not in names:
                continue
            if name == "strokes":
                figures = strokes(folder / name, calibration, seed)
            else:
                figures = day_at_the_bench(CASES[name], folder / name, calibration, seed)
            print(name, json.dumps(figures, indent=1, ensure_ascii=False), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join([*CASES, "strokes"]))
    parser.add_argument("--keep", help="An empty folder in which to leave the labs.")
    main(**vars(parser.parse_args()))
