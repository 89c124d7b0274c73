"""What is drawn over a run's frames, in their own pixels: for the report and for the video."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from experiments.analysis.comparison import Comparison, rms
from experiments.storage.hdf5_reader import read_frames, steps_with_frames
from model.chain.kinematics import bar_joints
from model.targets import resample
from vision.images import Image, decode

Lines = NDArray[np.float64]
"""Polylines (lines, points, 2). A dot is a line of no length."""

_BORDER_PX = 50
_TARGET_POINTS = 600


class Overlay:
    """The part of the picture in which the chain moves, and the model in it."""

    def __init__(self, comparison: Comparison, path: Path) -> None:
        self._comparison, self._path, run = comparison, path, comparison.run
        self._projection = run.header.calibration.projection()
        a_end, _, b_end = bar_joints(len(comparison.alpha)).unbind(-1)
        self._ends = np.stack([a_end, b_end], -1).reshape(-1, 2)
        seen_px = run.joints_px.reshape(-1, 2)
        corners = [np.nanmin(seen_px, 0) - _BORDER_PX, np.nanmax(seen_px, 0) + _BORDER_PX]
        low, high = np.clip(corners, 0, self._projection.lens.image_size).astype(int)
        self.box: tuple[int, int, int, int] = (*low.tolist(), *(high - low).tolist())
        """Left, top, width and height."""
        self.steps = steps_with_frames(path) or list(range(len(run.time_s)))
        """Those with a picture or, if none has one, all."""
        self.target: Lines = np.empty((0, 2, 2))
        if comparison.target_mm is not None:
            target_px = self._projection.to_px(resample(comparison.target_mm, _TARGET_POINTS))
            self.target = _whole(target_px[None])

    def layers(self, step: int) -> dict[str, Lines]:
        """Return the bars as designed and as built, and the joints as seen."""
        comparison, to_px = self._comparison, self._projection.to_px
        return {
            "design": _whole(to_px(comparison.design_mm[step])[self._ends]),
            "built": _whole(to_px(comparison.as_built_mm[step])[self._ends]),
            "seen": _whole(comparison.run.joints_px[step][:, None].repeat(2, axis=1)),
        }

    def caption(self, step: int) -> str:
        """Return a step's angle and error, in words."""
        comparison = self._comparison
        psi_deg, run = comparison.psi_deg[step], comparison.run
        if math.isnan(psi_deg):
            return f"Step {step}: Ψ is unknown. {run.problems[step]}"
        error_mm = rms(run.joints_mm[step] - comparison.design_mm[step])
        error = "" if math.isnan(error_mm) else f", {error_mm:.2f} mm RMS from the design"
        return f"Step {step}: Ψ = {psi_deg:.2f}°{error}"

    def pictures(self, steps: list[int]) -> Iterator[Image | None]:
        """Yield what lies in the box at each step, if its picture was kept."""
        left, top, width, height = self.box
        for stored in read_frames(self._path, steps):
            yield decode(stored)[top : top + height, left : left + width] if stored else None


def _whole(lines: Lines) -> Lines:
    return lines[np.isfinite(lines).all((1, 2))]
