"""One small chain on a well-lit bench, for the tests of the tracker and its palette."""

from functools import cache

import numpy as np

from rig.sim.render import Renderer
from rig.sim.scene import Scene
from tests.benches import laid, projection_of
from vision.tracking.tracker import ChainHint, Tracker

SCENE = Scene(image_size=(960, 540), distance_mm=560)
PROJECTION = projection_of(SCENE)
ALPHA = np.array([0.5, 0.54, 0.56, 0.52, 0.47, 0.45, 0.5])
JOINTS = laid(ALPHA, 90, 90, heading_deg=170)
renderer = cache(Renderer)


def track(image, markers="dots", palette=None, alpha=ALPHA):
    return Tracker(PROJECTION, ChainHint(alpha, 90), markers, palette).track(image)


def errors(sighting, joints=JOINTS):
    return np.linalg.norm(sighting.joints_mm - joints, axis=1)
