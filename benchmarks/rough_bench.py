"""The README's steps for a real bench, on the outside bench at its roughest, in real time.

Run from the checkout, with RIG_REFERENCE_DATA set and both cores free:
python -m benchmarks.rough_bench [CASE ...] [--keep FOLDER]

A case is `ring:SEED`, `wave:SEED` or `faults:SEED`. `:dim` or `:orange` after it changes the light.
"""

import argparse
import json
import math
import os
import signal
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from benchmarks.outside_bench import true_ends_deg
from experiments.schemas.kit import load_kit
from experiments.schemas.protocol import save_protocol
from tests.chains import protocol_of
from tests.outside_bench import calibrate_camera, outside_lab, rough_options, use_bench
from tests.program import run_rig

HELD_OUT = ["ring:101", "ring:102", "ring:103", "wave:104", "faults:105"]
HELD_OUT += ["ring:106:orange", "ring:107:dim"]
_PIN_SD_MM = 0.12


def random_protocol(kind, seed, kit):
    """A wave, or a ring that closes at 60° to 75° when ideal. An odd seed's names no kit."""
    rng = np.random.default_rng(seed)
    if kind == "wave":
        phase = np.arange(rng.integers(11, 16)) * rng.uniform(0.4, 0.7) + rng.uniform(0, 6)
        alpha, last_deg = 0.5 + rng.uniform(0.04, 0.08) * np.sin(phase), 70
    else:
        units, closure_deg = int(rng.integers(7, 12)), rng.uniform(60, 75)
        lean = math.tan(math.radians(closure_deg) / 2) * math.tan(math.pi / units)
        alpha, last_deg = np.full(units, 0.5 + rng.choice([-1, 1]) * lean / 2), closure_deg + 12
    angles_deg = np.linspace(130, last_deg, 7).round().tolist()
    length_mm = 10 * int(rng.integers(8, 11))
    protocol = protocol_of(alpha.round(4).tolist(), angles_deg, length_mm, "fixed-left")
    return (
        protocol.with_linkage(bar_width_mm=kit.bar_width_mm) if seed % 2 else protocol.with_kit(kit)
    )


def first_day(lab, is_ring, width_mm):
    """Run the README's steps from the servo's first pulse on, and return the figures."""
    lab.rig("servo move --pulse 1500 --jump")
    lab.rig("calibrate markers")
    began_s = time.monotonic()
    out, said = lab.rig("calibrate servo --protocol chain.yaml --jump --json")
    print(said, file=sys.stderr)
    figures = {"calibration_s": time.monotonic() - began_s}
    figures["range_deg"] = json.loads(out)["psi_range_deg"]
    asked, logged, true = np.array(lab.sweep("-o sweep.h5")).T
    figures["crank_miss_deg"] = abs(true - asked).max()
    figures["logged_error_deg"] = abs(logged - true).max()
    lab.rig("report sweep.h5 -o sweep.html")
    lab.rig("trim sweep.h5")
    if is_ring:
        out, _ = lab.rig("intersect --protocol chain.yaml -o ring.h5 --json")
        figures["psi_star"] = json.loads(out)["psi_star"]
        contact_deg, figures["true_psi_star_deg"] = true_ends_deg(lab.bench, width_mm)
        figures["short_of_contact_deg"] = lab.bench.chain.psi - contact_deg
    lab.rig("servo park")
    lab.bench.screws()  # brings the chain up to date
    figures["parked_deg"] = lab.bench.chain.psi
    return figures


def faults(lab):
    """Return, for each way in which a run goes wrong, its longest push and how it ended."""
    bench, figures = lab.bench, {}

    def interrupt():
        lab.program.send_signal(signal.SIGINT)

    def change(**faults):
        return lambda: vars(bench).update(faults)

    everything, tail = range(len(bench.stickers)), range(14, len(bench.stickers))
    jam = change(jam_deg=118)  # just past the second step
    sweep, calibrate = "sweep --protocol chain.yaml", "calibrate servo --protocol chain.yaml --jump"
    # The command, and what happens once the servo pushes against the jam.
    mishaps = {
        "jam": (sweep, []),
        "jam in a stroke": (f"{sweep} --stroke", []),
        "jam, settling for an hour": ("sweep --protocol slow.yaml", []),
        "jam, button": (sweep, [bench.press_button]),
        "jam, button twice": (sweep, [bench.press_button] * 2),
        "jam, Ctrl-C three times": (sweep, [interrupt] * 3),
        "jam, frozen camera": (sweep, [change(frozen=True)]),
        "jam, hidden tail": (sweep, [change(hidden=tail)]),
        "jam, all hidden": (sweep, [change(hidden=everything)]),
        "jam, restart": (sweep, [lambda: os.close(os.open(bench.port, os.O_RDWR | os.O_NOCTTY))]),
        "jam, killed": (sweep, [lambda: lab.program.kill()]),
        "jam in the calibration, button": (calibrate, [bench.press_button]),
    }
    lab.rig("servo move --pulse 1500 --jump")
    lab.rig(calibrate)
    limits, _ = lab.rig("servo limits --json")
    for name, (command, actions) in mishaps.items():
        lab.rig("servo move --psi 124 --from-last")
        jam()
        striker = threading.Thread(target=lab.when_pushing, args=[actions], daemon=True)
        striker.start()
        with lab.timing_pushes() as longest_s:
            _, said = lab.rig(command, ok=False)
            time.sleep(3)
        striker.join()
        figures[name] = {
            "longest_push_s": longest_s[-1],
            "left_pushing_deg": bench.pushing_deg(),
            "said": said.partition("Error: ")[2][:70],
        }
        vars(bench).update(jam_deg=0.0, frozen=False, hidden=())
        assert lab.rig("servo limits --json")[0] == limits
    return figures


def main(cases, keep):
    reference = Path(os.environ["RIG_REFERENCE_DATA"]).resolve()
    use_bench(reference)
    kit = load_kit(reference / "bench/kit.yaml")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(keep or scratch)
        calibration = calibrate_camera(reference, folder)
        for case in cases or HELD_OUT:
            kind, seed, light, *_ = *case.split(":"), "bright"
            seed, photo = int(seed), reference / f"photos/dots/{light}.png"
            protocol, place = random_protocol(kind, seed, kit), folder / f"{kind}{seed}"
            linkage = protocol.linkage
            errors_mm = np.random.default_rng([seed, 1]).normal(0, _PIN_SD_MM, len(linkage.alpha))
            alpha = linkage.alpha + errors_mm / linkage.bar_length_mm
            run_rig("--lab", place, "init")
            options = rough_options(reference, seed=seed, photo=photo)
            with outside_lab(place, calibration, protocol, (160, 50), alpha, **options) as lab:
                if kind == "faults":
                    slow = protocol.sweep.model_copy(update={"settle_s": 3600, "psi_deg": (110,)})
                    save_protocol(protocol.model_copy(update={"sweep": slow}), place / "slow.yaml")
                    figures = faults(lab)
                else:
                    figures = first_day(lab, kind == "ring", linkage.bar_width_mm)
                for name in ("least_gap_mm", "least_pitch_mm", "peak_torque_n_m"):
                    figures[name] = getattr(lab.bench, name)
            chain = f"{len(alpha)} units, α {linkage.alpha[0]}, {linkage.bar_length_mm:g} mm"
            print(case, chain, json.dumps(figures, indent=1, ensure_ascii=False), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"By default {', '.join(HELD_OUT)}.")
    parser.add_argument("--keep", help="An empty folder in which to leave the labs.")
    main(**vars(parser.parse_args()))
