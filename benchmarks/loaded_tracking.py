"""The tracker on loaded chains: `python -m benchmarks.loaded_tracking [SEED]`.

The outside bench in RIG_REFERENCE_DATA solves and paints the poses.
"""

import os
import sys
from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial.distance import pdist

from tests.outside_bench import use_bench
from tests.vision.reference_clips import footage_projection
from vision.errors import VisionError
from vision.images import decode
from vision.tracking.tracker import ChainHint, Tracker, discover_chain

REFERENCE = Path(os.environ["RIG_REFERENCE_DATA"])
sys.dont_write_bytecode = True
use_bench(REFERENCE)

import rigid  # noqa: E402
from bench import STALL_N_M, VIEW_MM, strain  # noqa: E402
from camera import HEIGHT, WIDTH, Painter, pixels  # noqa: E402
from loaded import Chain, Material  # noqa: E402

CHAINS, BAR_WIDTH_MM, STICKER_SD_MM = 10, 8, 0.1


def random_chain(random):
    units = random.integers(6, 27)
    wave = np.sin(np.arange(units) * random.uniform(0.2, 1) + random.uniform(0, 6))
    alpha = 0.5 + random.uniform(-0.07, 0.07) + random.uniform(0, 0.1) * wave
    clearance_mm, friction = random.choice([0.03, 0.1, 0.2]), random.uniform(0.2, 0.4)
    material = Material(clearance_mm, friction, 14, scatter=0.2, joint_n_mm=1)
    return alpha, Chain(alpha, random.uniform(55, 110), 110, material)


def poses(chain):
    """Fold, deploy and fold again, each time until the servo stalls or bars meet."""
    for step_deg in 16, -20, 25:
        while abs(step_deg) > 1 and 10 < chain.psi + step_deg < 179:
            before = dict(vars(chain), screws=chain.screws.copy(), heading=chain.heading.copy())
            screws, torque = strain(chain, chain.psi + step_deg)
            apart_mm = pdist(np.column_stack([screws.real, screws.imag])).min()
            if torque < STALL_N_M and rigid.clearance(screws) > BAR_WIDTH_MM and apart_mm > 9.9:
                yield screws
            else:
                vars(chain).update(before)
                step_deg /= 2


def in_view(screws):
    """Return the pose turned and shifted into the picture, or None if it is too large."""
    turned = min(
        (screws * turn for turn in np.exp(1j * np.radians(np.arange(0, 180, 7)))),
        key=lambda z: max(np.ptp(z.real) / VIEW_MM.real, np.ptp(z.imag) / VIEW_MM.imag),
    )
    turned -= complex(*((part.min() + part.max()) / 2 for part in (turned.real, turned.imag)))
    px = pixels(turned, 14)
    return turned if (px > 14).all() and (px < np.array([WIDTH, HEIGHT]) - 14).all() else None


def psi_deg(joints):
    a, b, pin = joints[:3]
    return np.angle((a - pin) / (b - pin), deg=True) % 360


def discovered(image, projection, alpha):
    try:
        found = discover_chain(image, projection).alpha
    except VisionError:
        return False
    return len(found) == len(alpha) and abs(found - alpha).max() < 0.01


def main(seed=1):
    random, painter = np.random.default_rng(seed), Painter(BAR_WIDTH_MM)
    projection, rows, discoveries = footage_projection(REFERENCE / "footage"), defaultdict(list), []
    for _ in range(CHAINS):
        alpha, chain = random_chain(random)
        ids = np.arange(len(chain.screws))
        stickers = random.normal(0, STICKER_SD_MM, (len(ids), 2)) @ [1, 1j]
        for joints in (z for z in map(in_view, poses(chain)) if z is not None):
            covers = {
                "nothing": [],
                "one joint": [random.integers(random.choice([8, len(ids)]))],
                "the tail": ids[-random.integers(1, len(ids) // 2) :],
            }
            for name, hidden in covers.items():
                painter.paint(joints, joints + stickers, hidden)
                image = decode(painter.jpeg())
                seen = Tracker(projection, ChainHint(alpha, chain.length)).track(image)
                off_px = np.linalg.norm(seen.joints_px - pixels(joints + stickers, 14), axis=1)
                shown = ~np.isin(ids, hidden)
                wrong = ((off_px > 3) | (seen.seen & ~shown)).sum()
                with np.errstate(invalid="ignore"):
                    off_deg = psi_deg(seen.joints_mm @ [1, 1j]) - psi_deg(joints + stickers)
                rows[name].append((seen.seen.sum(), shown.sum(), wrong, off_deg))
                if name == "nothing":
                    discoveries.append(discovered(image, projection, alpha))
    for name, values in rows.items():
        found, shown, wrong, off_deg = np.transpose(values)
        print(
            f"{name} hidden: {len(found)} frames, {(found == shown).sum()} with every joint in "
            f"view, {(found == 0).sum()} dropped; found {found.sum() / shown.sum():.1%}, wrong "
            f"{wrong.sum():.0f}; Ψ off by {np.sqrt(np.nanmean(off_deg**2)):.2f}° RMS, "
            f"{np.nanmax(abs(off_deg)):.2f}° at most"
        )
    print(f"discovered {sum(discoveries)} of {len(discoveries)}")


if __name__ == "__main__":
    cv2.setNumThreads(1)
    main(*map(int, sys.argv[1:]))
