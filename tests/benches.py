"""Rendered benches with known truth, for the tracker's tests and its benchmark."""

from dataclasses import replace

import cv2
import numpy as np

from rig.sim.render import Clutter, Renderer
from rig.sim.scene import Scene
from tests.oracle import assemble
from tests.vision.scoring import Shot
from vision.geometry.lens import Lens
from vision.geometry.table import Projection, TablePlane
from vision.tracking.tracker import ChainHint

SKIN = (215, 155, 125)
STICKERS = ((205, 40, 40), (35, 75, 200), (40, 165, 70))
WOODS = [(175, 125, 75), (140, 90, 55), (205, 170, 120)]
BARS = [
    (240, 240, 235),
    (240, 240, 235),
    (230, 200, 50),
    (50, 50, 55),
    (235, 130, 40),
    (120, 170, 215),
]


def projection_of(scene):
    """The calibration that a perfect calibrator would give."""
    table = scene.plane()
    return Projection(
        Lens(
            image_size=scene.image_size,
            camera_matrix=scene.camera_matrix.tolist(),
            distortion=(*scene.distortion, 0, 0, 0),
        ),
        TablePlane(
            rotation_rad=cv2.Rodrigues(table.rotation)[0].ravel().tolist(),
            translation_mm=table.translation_mm.tolist(),
            marker_height_mm=scene.marker_height_mm,
        ),
    )


def laid(alpha, psi_deg, bar_mm, heading_deg=0.0, centre_mm=(0, 0)):
    """The joints (J, 2) of a chain lying on the table."""
    at = np.asarray(assemble(list(alpha), np.radians(psi_deg), bar_mm)) @ [1, 1j]
    at = at * np.exp(1j * np.radians(heading_deg))
    xy = np.column_stack([at.real, at.imag])
    return xy - (xy.min(0) + xy.max(0)) / 2 + centre_mm


def loaded(alpha, psi_deg, bar_mm, kink_deg, lag_mm):
    """The joints (J, 2) of a chain whose bars kink at their pins, and whose faces lag.

    Both are positive while it is being deployed. The kink is the first unit's, and then fades.
    """
    a = -alpha[0] * bar_mm * np.exp(0.5j * np.radians(psi_deg))
    b = -(1 - alpha[0]) * bar_mm * np.exp(-0.5j * np.radians(psi_deg))
    at = [a, b]
    for unit, share in enumerate(alpha):
        arm_a, arm_b, face = share * bar_mm, (1 - share) * bar_mm, abs(b - a)
        corner = np.arccos((arm_a**2 + face**2 - arm_b**2) / (2 * arm_a * face))
        pin = a + arm_a * (b - a) / face * np.exp(-1j * corner)
        kink = np.exp(1j * np.radians(kink_deg) * 0.4**unit)
        a, b = pin + (pin - b) * arm_a / arm_b / kink, pin + (pin - a) * arm_b / arm_a * kink
        lag = lag_mm / 2 * (b - a) / abs(b - a)
        a, b = a - lag, b + lag
        at += [pin, a, b]
    at = np.array(at) - np.mean(at)
    return np.column_stack([at.real, at.imag])


def distance_to(points, thing):
    """From each point to the edge of a piece of clutter; negative under it."""
    start, along = np.asarray(thing.start_mm), np.subtract(thing.end_mm, thing.start_mm)
    share = np.clip((points - start) @ along / max(along @ along, 1e-9), 0, 1)
    return np.linalg.norm(points - start - share[:, None] * along, axis=1) - thing.width_mm / 2


def hard_bench(seed, markers="dots", frames=3):
    """Return projection, hint and shots: 720p, tilted, barrel, wood, dim and warm, JPEG 75."""
    random = np.random.default_rng(seed)
    scene = Scene(
        image_size=(1280, 720),
        distortion=(-0.28, 0.09),
        distance_mm=random.uniform(800, 950) if markers == "dots" else 800,
        tilt_deg=random.choice([-20, 20]),
        roll_deg=random.uniform(-10, 10),
        table_colour=WOODS[seed % 3],
        wood_grain=0.15,
        bar_colour=BARS[seed // 3 % 6],
        dot_colours=STICKERS,
        markers=markers,
        light=tuple(random.uniform(0.4, 0.7) * np.array([1, 0.8, 0.55])),
        vignetting=0.4,
        blur_px=0.8,
        noise=4.0,
        jpeg_quality=75,
        seed=seed,
    )
    renderer, shots = Renderer(scene), []
    bar_mm, units = (80, random.integers(6, 15)) if markers == "dots" else (110, 6)
    wave = np.sin(np.arange(units) * random.uniform(0.3, 1) + random.uniform(0, 6))
    design = 0.5 + random.uniform(-0.04, 0.04) + random.choice([0, 0.05]) * wave
    built = design + random.normal(0, 0.01, units) + random.uniform(-0.03, 0.03)
    while len(shots) < frames:
        psi_deg = random.uniform(60, 145 if markers == "dots" else 110)
        joints = laid(built, psi_deg, bar_mm, random.uniform(0, 360))
        px, span = scene.to_px(joints), np.linalg.norm(joints[:, None] - joints, axis=2)
        crowded = np.sort(span)[:, 1].min() < (11 if markers == "dots" else 32)
        if crowded or (px < 25).any() or (px > np.array(scene.image_size) - 25).any():
            continue
        clutter = _clutter(random, joints, scene)
        edge = np.min([distance_to(joints, thing) for thing in clutter], axis=0)
        reach = scene.dot_mm / 2 if markers == "dots" else scene.tag_mm
        shots.append(Shot(renderer.chain(joints, 10, clutter), joints, edge < 0, edge > reach))
    return projection_of(scene), ChainHint(design, bar_mm * random.uniform(0.97, 1.03)), shots


def _clutter(random, joints, scene):
    def heading():
        angle = random.uniform(0, 2 * np.pi)
        return np.array([np.cos(angle), np.sin(angle)])

    def near(distance_mm):
        return random.choice(joints) + distance_mm * heading()

    tip = near(2)
    things = [Clutter(tip, tip + 60 * heading(), 17, SKIN)]
    for colour in scene.dot_colours:
        spare, pen = near(random.uniform(20, 80)), near(150)
        dot = Clutter(spare, spare, scene.dot_mm, colour)
        for thing in (dot, replace(dot, start_mm=pen, end_mm=pen + 130 * heading())):
            if distance_to(joints, thing).min() > 12:
                things.append(thing)
    return things
