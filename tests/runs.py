"""Runs of an exactly built chain under an ideal camera, made without a bench."""

from unittest.mock import patch

import numpy as np

from experiments.files.run_paths import journal_path
from experiments.schemas.calibration import Calibration
from experiments.storage.recorder import Recorder
from experiments.storage.run import Header, Run, Step
from tests import oracle
from tests.chains import protocol_of
from vision.geometry.lens import Lens
from vision.geometry.table import TablePlane
from vision.images import encode_jpeg
from vision.tracking.sighting import Sighting

_NOISE_MM = 0.03
_UNSEEN_JOINT = 3
PROTOCOL = protocol_of([0.55] * 3, [120, 110, 100])
CALIBRATION = Calibration(
    simulated=True,
    camera=Lens.of((640, 360), np.array([500.0, 500, 320, 180, 0, 0, 0, 0, 0])),
    table=TablePlane(rotation_rad=(np.pi, 0, 0), translation_mm=(0, 0, 1000), marker_height_mm=0),
)


def header_of(protocol, **fields):
    return Header("sweep", protocol, CALIBRATION, True, **fields)


def step_of(protocol, index):
    """The same step at every call, with a little noise and one joint unseen."""
    linkage, psi_deg = protocol.linkage, protocol.sweep.psi_deg[index]
    mm = oracle.assemble(linkage.alpha, np.radians(psi_deg), linkage.bar_length_mm)
    mm = mm - mm.mean(0) + np.random.default_rng(index).normal(0, _NOISE_MM, mm.shape)
    mm[_UNSEEN_JOINT] = np.nan
    sd_mm = np.where(np.isnan(mm[:, 0]), np.nan, _NOISE_MM)
    sighting = Sighting(mm, CALIBRATION.projection().to_px(mm), sd_mm)
    frame = encode_jpeg(np.full((360, 640, 3), 200 - index % 100, np.uint8))
    return Step(float(index), psi_deg, psi_deg, 1500.0, sighting, frame)


def record(path, protocol, **fields):
    with Recorder.create(path, header_of(protocol, **fields)) as recorder:
        for index in range(len(protocol.sweep.psi_deg)):
            recorder.add_step(step_of(protocol, index))
    return path


def leave_as_if_killed(recorder):
    """End a recorder so that its journal stays as it is now, and no file is made."""
    journal = journal_path(recorder.path).read_bytes()
    with patch("experiments.storage.recorder.finish"), recorder:
        pass
    journal_path(recorder.path).write_bytes(journal)
    return journal


def frames(alpha, angles_deg, mount="symmetric"):
    """Joints (S, J, 2) with 0.1 mm of noise."""
    points = np.array([oracle.assemble(alpha, psi, 100, mount) for psi in np.radians(angles_deg)])
    return points + np.random.default_rng(0).normal(0, 0.1, points.shape)


def run_of(protocol, joints_mm, sd_mm=0.1):
    """A run in memory of joints (S, J, 2), with no commanded angles."""
    unknown, joints_px = np.full(len(joints_mm), np.nan), CALIBRATION.projection().to_px(joints_mm)
    sds_mm, problems = np.full(joints_mm.shape[:2], sd_mm), ("",) * len(joints_mm)
    steps = *[unknown] * 4, joints_mm, joints_px, sds_mm, problems
    return Run(header_of(protocol), "complete", "", *steps)
