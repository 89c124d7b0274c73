import cv2
import numpy as np

from experiments.acquisition.devices import LiveFrame
from model.chain.kinematics import joints
from vision.tracking.sighting import Rejected, Sighting


def chain_live_frame(message=""):
    """Four units on a grey table, with joint A2 unseen."""
    mm = joints([0.55] * 4, np.radians(80), 80).numpy()
    px = mm * [3, -3] + [300, 450]
    image = np.full((720, 1280, 3), 150, np.uint8)
    for x, y in px.astype(int).tolist():
        cv2.circle(image, (x, y), 10, (40, 40, 200), -1)
    mm[6] = px[6] = np.nan
    rejected = (Rejected((100.0, 100.0), "too large"),)
    return LiveFrame(
        image, Sighting(mm, px, mm[:, 0] * 0 + 0.1, rejected=rejected), 80.04, 0.456, message
    )
