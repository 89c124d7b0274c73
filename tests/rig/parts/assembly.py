"""The fabricated parts, put together in software."""

import itertools
import math

import numpy as np
from manifold3d import Manifold, Mesh

from tests.oracle import assemble
from tests.rig.parts.readers import read_stl


def load(path):
    points, faces = np.unique(read_stl(path).reshape(-1, 3), axis=0, return_inverse=True)
    return Manifold(Mesh(points.astype(np.float32), faces.reshape(-1, 3).astype(np.uint32)))


def put_together(folder, listing, alpha, psi_deg, held):
    """Every part and screw in its place, as docs/building.md tells it. The table is z = 0."""
    part = {path.stem: load(path) for path in folder.glob("*.stl")}
    height = {name: solid.bounding_box()[5] for name, solid in part.items()}
    length = next(int(p["part"][3:5]) for p in listing if p["use"] == "each joint, head down")
    joints = np.asarray(assemble(alpha, math.radians(psi_deg), 80)) @ [1, 1j]
    lower = 3 + height.get("foot", 0)
    upper = lower + 3 + height.get("spacer", 0)
    placed = []

    def place(name, at, z, toward=1, flip=False):
        solid = part[name].rotate((180 * flip, 0, np.angle(toward, deg=True)))
        placed.append((name, solid.translate((at.real, at.imag, z))))

    def rod(width, length, sides=24):
        return Manifold.cylinder(length, width / 2, width / 2, sides)

    part["screw"], part["lock"] = (rod(5.5, 3) + rod(3, 3 + mm) for mm in (length, 8))
    part["nut"] = rod(6.35, 4, 6) - rod(3.1, 4)
    for unit, (z, ids) in itertools.product(
        range(len(alpha)), [(lower, [0, 2, 4]), (upper, [3, 2, 1])]
    ):
        a, pin, b = joints[3 * unit + np.array(ids)]
        if "slider" in part:  # the upper bar, with its slider, is turned over
            flip, face = z == upper, z + 3 * (z == lower)
            place("bar-adjustable", a, z + 3 * flip, b - a, flip)
            place("slider", pin, face, b - a, flip)
            place("lock", pin + (b - a) / 10, face + (6 if flip else -6), flip=flip)
        else:
            place(f"bar-{unit + 1}", a, z, b - a)
    for joint, at in enumerate(joints):
        place("screw", at, 0)
        place("nut", at, upper + 3)
        place("cap", at, 3 + length + 1, flip=True)
        if joint in (0, 1, len(joints) - 2, len(joints) - 1):
            place("filler", at, lower + 3 * (joint in (0, len(joints) - 1)))
        elif joint % 3 != 2 and "spacer" in part:
            place("spacer", at, lower + 3)
        if "foot" in part:
            place("foot", at, 3)
    place("crank", joints[2], 0, joints[1 - held] - joints[2])
    place("anchor", joints[held], 0, joints[held] - joints[2])
    return placed


def collisions(placed):
    boxes = np.array([solid.bounding_box() for _, solid in placed])
    near = (boxes[:, None, :3] < boxes[None, :, 3:] - 1e-3).all(-1)
    pairs = [(placed[i], placed[j]) for i, j in np.argwhere(np.triu(near & near.T, 1))]
    return {(a, b) for (a, one), (b, other) in pairs if (one ^ other).volume() > 0.01}
