"""The earlier ways to follow a protocol, over `experiments.planning.motion`."""

import math

import pandas as pd

from experiments.analysis.tables import pose_table
from experiments.planning.motion import follow_path, sweep_path_deg
from experiments.schemas.kit import StatedMaterial
from experiments.schemas.protocol import Linkage, Protocol
from model.chain.kinematics import Mount, joints
from model.loaded import Material, Motion


def model_material(material: StatedMaterial) -> Material:
    """Return a protocol's material as the loaded model takes it."""
    return material.for_model()


def approach_deg(protocol: Protocol) -> list[float]:
    """Return the angles through which a chain goes before its sweep: at rest, and the run-up."""
    return sweep_path_deg(protocol)[:2]


def loaded_sweep(protocol: Protocol, material: StatedMaterial, mount: Mount) -> Motion:
    """Return the motion from rest up to the highest angle of the sweep, then down to its lowest."""
    rest_deg, *corners_deg = sweep_path_deg(protocol)
    linkage = protocol.with_linkage(material=material, mount=mount).linkage
    return follow_path(linkage, [rest_deg, max(corners_deg), min(corners_deg)])


def predicted_table(linkage: Linkage, psi_deg: float) -> pd.DataFrame:
    """Return where the model puts every joint, in the base frame."""
    points = joints(linkage.alpha, math.radians(psi_deg), linkage.bar_length_mm, linkage.mount)
    return pose_table(points.numpy()[None]).drop(columns="step")
