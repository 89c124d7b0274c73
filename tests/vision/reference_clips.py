"""The ray-traced reference footage, as shots with known truth."""

import json
from dataclasses import replace

import cv2
import numpy as np
from ruamel.yaml import YAML

from tests.vision.scoring import Shot
from vision.calibration.lens_calibration import lens_from_footage
from vision.calibration.table_calibration import table_from_frames
from vision.geometry.board import DEFAULT_BOARD, Board
from vision.geometry.lens import Lens
from vision.geometry.table import Projection
from vision.images import decode
from vision.sources.footage import Footage
from vision.tracking.tracker import ChainHint


def footage_projection(footage):
    """The calibration that the reference footage's own pictures give."""
    board = Board.parse(DEFAULT_BOARD)
    lens = lens_from_footage(Footage(footage / "calibration"), board).lens
    flat = Footage(next(footage.rglob("table.jpg")))
    return Projection(lens, table_from_frames(lens, flat, board, 14).table)


def footage_shots(folder):
    """Return the hint, the kind of marker and the shots of one reference clip."""
    truth = json.loads((folder / "truth.json").read_text(encoding="utf-8"))
    linkage = YAML(typ="safe").load(folder / "protocol.yaml")["linkage"]
    shots = []
    for frame in truth["frames"]:
        joints = np.array(frame["joints_mm"])
        covered = np.isin(np.arange(len(joints)), frame["covered"])
        image = decode((folder / "frames" / frame["file"]).read_bytes())
        shots.append(Shot(image, joints, covered, ~covered))
    return ChainHint(np.array(linkage["alpha"]), linkage["bar_length_mm"]), truth["markers"], shots


def degraded(projection, shots):
    """The same footage at 720p, under dim warm light, with more noise, as JPEG 75."""
    random, parameters = np.random.default_rng(0), projection.lens.parameters
    parameters[:4] = (parameters[:4] + np.array([0, 0, 0.5, 0.5])) * 2 / 3 - [0, 0, 0.5, 0.5]
    worse = []
    for shot in shots:
        image = cv2.resize(shot.image, (1280, 720), interpolation=cv2.INTER_AREA)
        image = image * [0.28, 0.4, 0.5] + 3 * random.standard_normal(image.shape, np.float32)
        jpeg = cv2.imencode(".jpg", image.clip(0, 255).astype(np.uint8), [1, 75])[1]
        worse.append(replace(shot, image=decode(jpeg.tobytes())))
    return Projection(Lens.of((1280, 720), parameters), projection.table), worse
