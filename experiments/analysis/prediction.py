"""A prediction as a table."""

import pandas as pd

from experiments.analysis.tables import pose_table
from experiments.planning.motion import predicted_joints
from experiments.schemas.protocol import Protocol


def prediction_table(
    protocol: Protocol, psi_deg: float, from_deg: float | None = None
) -> pd.DataFrame:
    """Return joint, name, x_mm and y_mm of `predicted_joints`."""
    return pose_table(predicted_joints(protocol, psi_deg, from_deg)[None]).drop(columns="step")
