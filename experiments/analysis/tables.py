"""Runs and poses as pandas tables."""

from dataclasses import asdict, astuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments.storage.run import Run
from experiments.storage.run_list import Listing
from model.chain.joint_ids import joint_names, unit_count


def step_table(run: Run) -> pd.DataFrame:
    """Return a row for each step."""
    return pd.DataFrame(
        {
            "step": np.arange(len(run.time_s)),
            "time_s": run.time_s,
            "psi_commanded_deg": run.psi_commanded_deg,
            "psi_measured_deg": run.psi_measured_deg,
            "pulse_us": run.pulse_us,
            "joints_seen": np.isfinite(run.joints_mm[..., 0]).sum(1),
            "problem": run.problems,
        }
    )


def pose_table(joints_mm: NDArray[np.float64]) -> pd.DataFrame:
    """Return step, joint, name, x_mm and y_mm of joints (S, J, 2)."""
    step, joint = np.indices(joints_mm.shape[:2]).reshape(2, -1)
    names = np.array(joint_names(unit_count(joints_mm.shape[1])))
    x_mm, y_mm = joints_mm.reshape(-1, 2).T
    return pd.DataFrame(
        {"step": step, "joint": joint, "name": names[joint], "x_mm": x_mm, "y_mm": y_mm}
    )


def joint_table(run: Run) -> pd.DataFrame:
    """Return the joints as they were seen, with the standard deviation of each coordinate."""
    return pose_table(run.joints_mm).assign(sd_mm=run.sd_mm.ravel())


def event_table(run: Run) -> pd.DataFrame:
    """Return a row for each event, with the step before which it happened."""
    return pd.DataFrame(map(astuple, run.events), columns=["step", "time", "text"])


def listing_table(runs: list[Listing]) -> pd.DataFrame:
    """Return a row for each run, with its tags joined by commas."""
    rows = [asdict(run) | {"tags": ",".join(run.tags)} for run in runs]
    return pd.DataFrame(rows, columns=list(Listing.__annotations__))
