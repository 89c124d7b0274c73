"""Pictures with known truth, and how near a tracker came to it."""

from dataclasses import dataclass

import numpy as np

from tests.oracle import rigid_errors


@dataclass(frozen=True)
class Shot:
    image: np.ndarray
    joints_mm: np.ndarray
    covered: np.ndarray
    clear: np.ndarray
    """Wholly uncovered. A joint that is neither may be reported or not."""


@dataclass(frozen=True)
class Score:
    found: float
    rms_mm: float
    wrong: int
    """Joints reported though covered, or further than a dot's radius from the truth."""
    error_per_sd: float


def score(shots, sightings, align=False):
    """Compare with the truth; with `align`, after one rigid fit for all frames."""
    truth, covered, clear = (
        np.concatenate([getattr(shot, name) for shot in shots])
        for name in ("joints_mm", "covered", "clear")
    )
    seen = np.concatenate([sighting.seen for sighting in sightings])
    got = np.concatenate([sighting.joints_mm for sighting in sightings])[seen]
    sd_mm = np.concatenate([sighting.sd_mm for sighting in sightings])[seen]
    error = rigid_errors(got, truth[seen]) if align else np.linalg.norm(got - truth[seen], axis=1)
    return Score(
        seen[clear].mean(),
        np.sqrt(np.mean(error**2)),
        int(((error > 4) | covered[seen]).sum()),
        np.sqrt(np.mean((error / sd_mm) ** 2) / 2),
    )
