"""Chains painted with printed dots, which are cut from the reference photos of three lights."""

import json
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np
from scipy.spatial.distance import pdist

from rig.sim.scene import Scene
from tests.benches import laid, projection_of
from tests.vision.scoring import Shot
from vision.images import decode
from vision.joint_ids import by_unit
from vision.tracking.tracker import ChainHint

LIGHTS = ("bright", "dim", "orange")
DOT_MM, BAR_WIDTH_MM = 8, 8
VIEW_MM = np.array([640, 400])
WOOD, PAPER = np.s_[:110, 470:780], np.s_[330:400, 130:250]


@dataclass(frozen=True)
class Look:
    """The light, the markers and the bars, and what a camera then does to the picture."""

    light: str = "bright"
    dot_px: float = 11.0
    rim_mm: float = 1.0
    bars: str = "dark"
    gains: tuple[float, float, float] = (1.0, 1.0, 1.0)
    """Of red, green and blue."""
    gamma: float = 1.0
    saturation: float = 1.0
    blur_px: float = 0.4
    noise: float = 2.0
    jpeg_quality: int = 85


@cache
def _photo(folder, light):
    labels = json.loads((folder / f"{light}.json").read_text(encoding="utf-8"))
    return decode((folder / f"{light}.png").read_bytes()), labels


def printed_bench(reference, look, seed, frames=1, hidden=0, psi_deg=(55, 170)):
    """Return projection, hint and shots of a random chain, with `hidden` of its dots left off."""
    random = np.random.default_rng(seed)
    size = tuple(int(side) for side in VIEW_MM * look.dot_px / DOT_MM)
    distance_mm = 1000
    scene = Scene(size, distance_mm / VIEW_MM[0], distance_mm=distance_mm + 14, tilt_deg=5)
    units, bar_mm = random.integers(6, 15), random.uniform(60, 100)
    wave = np.sin(np.arange(units) * random.uniform(0.3, 1) + random.uniform(0, 6))
    alpha = 0.5 + random.uniform(-0.08, 0.08) + random.choice([0, 0.05]) * wave
    shots = []
    while len(shots) < frames:
        joints = laid(alpha, random.uniform(*psi_deg), bar_mm, random.uniform(0, 360))
        if pdist(joints).min() > 10 and (abs(joints) < VIEW_MM / 2 - 25).all():
            covered = np.isin(np.arange(len(joints)), random.choice(len(joints), hidden, False))
            image = _paint(reference / "photos/dots", look, scene, joints, covered, random)
            shots.append(Shot(_expose(image, look, random), joints, covered, ~covered))
    return projection_of(scene), ChainHint(alpha, bar_mm), shots


def _paint(folder, look, scene, joints, covered, random):
    photo, labels = _photo(folder, look.light)
    image = cv2.resize(photo[WOOD], scene.image_size, interpolation=cv2.INTER_CUBIC)
    black = [photo[round(y), round(x)] for x, y in labels["black"]]
    bar_bgr = np.median(black if look.bars == "dark" else photo[PAPER].reshape(-1, 3), axis=0)
    ends = np.round(16 * scene.to_px(joints, scene.plane(8))).astype(np.int32)
    width_px = round(BAR_WIDTH_MM * look.dot_px / DOT_MM)
    for a, b, pin, next_a, next_b in zip(*by_unit(ends), strict=True):
        bars = np.array([[a, pin, next_b], [b, pin, next_a]])
        cv2.polylines(image, bars, False, bar_bgr.tolist(), width_px, cv2.LINE_AA, 4)
    reach = int(look.dot_px)
    for joint in np.flatnonzero(~covered):
        centre, beside = scene.to_px(joints[joint] + [[0, 0], [DOT_MM / 2, 0]])
        radius, corner = np.linalg.norm(beside - centre), centre.astype(int) - reach
        y, x = np.mgrid[: 2 * reach + 1, : 2 * reach + 1] + (corner - centre)[::-1, None, None]
        source = random.choice(labels[("red", "blue", "green")[joint % 3]])
        where = np.dstack([x, y]) * labels["width_px"] / 2 / radius + source
        dot = cv2.remap(photo, where.astype(np.float32), None, cv2.INTER_CUBIC)
        cut_px = radius * (1 + 2 * look.rim_mm / DOT_MM)
        cover = (cut_px + 0.5 - np.hypot(x, y)).clip(0, 1)[..., None]
        patch = image[corner[1] :, corner[0] :][: len(dot), : len(dot)]
        patch[:] = np.round(patch * (1 - cover) + dot * cover)
    return image


def _expose(image, look, random):
    luma = np.array([0.114, 0.587, 0.299])
    mix = look.saturation * np.eye(3) + (1 - look.saturation) * luma
    image = cv2.transform(cv2.GaussianBlur(image, (0, 0), look.blur_px), mix * look.gains[::-1])
    image = cv2.LUT(image, np.round(255 * np.linspace(0, 1, 256) ** look.gamma).astype(np.uint8))
    noise = look.noise * random.standard_normal(image.shape[:2], np.float32)
    image = cv2.add(image, cv2.merge([noise] * 3), dtype=cv2.CV_8U)
    jpeg = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, look.jpeg_quality])[1]
    return decode(jpeg.tobytes())


def poor_look(seed):
    """Return a look that is somewhere between good and hopeless."""
    random = np.random.default_rng([seed, 1])
    return Look(
        str(random.choice(LIGHTS)),
        random.uniform(5, 14),
        random.choice([0, 1]),
        str(random.choice(["dark", "white"])),
        tuple(random.uniform(0.3, 1.1) * random.uniform(0.85, 1.15, 3)),
        saturation=random.uniform(0.35, 1.2),
        blur_px=random.uniform(0.4, 1.5),
        noise=random.uniform(1, 5),
        jpeg_quality=int(random.integers(65, 95)),
    )
