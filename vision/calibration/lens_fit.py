"""Fitting a lens to views of a board, with its covariance, and without the views that are bad."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from vision.errors import VisionError
from vision.geometry.board import Board, spans_a_plane
from vision.geometry.board_view import View
from vision.geometry.lens import Lens
from vision.images import Size

_Array = NDArray[np.float64]
_Loss = Literal["linear", "soft_l1"]

NOISE_FLOOR_PX = 0.03
"""No corner is trusted beyond this: printing and JPEG leave errors that residuals do not show."""

_MIN_VIEWS = 3
_BAD_RATIO = 4.0  # a corner or a view this much worse than the median is not just noise
_HARMLESS_SHARE = 2e-4  # of the picture's width: 0.4 px at 1080p
_HOPELESS_FOCAL_SHARE = 0.15
_FIRST_NOISE_SHARE = 5e-4


@dataclass(frozen=True)
class LensFit:
    """A lens, and for each view left out its name and the reason."""

    lens: Lens
    dropped: dict[str, str]


@dataclass(frozen=True)
class _Misfit:
    """One view at its best pose: residuals (2n,), and their slopes (2n, 9) as the pose follows."""

    residuals_px: _Array
    slopes: _Array

    @property
    def distances_px(self) -> _Array:
        return np.asarray(np.hypot(*self.residuals_px.reshape(-1, 2).T))

    @property
    def rms_px(self) -> float:
        return float(np.sqrt(np.mean(self.distances_px**2)))


def fit_lens(
    views: Sequence[View], board: Board, size: Size, dropped: Mapping[str, str] | None = None
) -> LensFit:
    """Calibrate from views in pictures of one size. `dropped` names those left out already."""
    views, dropped = list(views), dict(dropped or {})
    harmless_px = _HARMLESS_SHARE * max(size)
    parameters = _prior(size)[0]
    noise_px = np.full(len(views), _FIRST_NOISE_SHARE * max(size))
    while True:
        _require_enough(views, dropped)
        parameters = _solve(parameters, views, noise_px[: len(views)], board, size, "soft_l1")
        misfits = [_misfit(parameters, view, board) for view in views]
        typical_px = np.array([np.median(misfit.distances_px) for misfit in misfits])
        worst = int(typical_px.argmax())
        if typical_px[worst] <= max(_BAD_RATIO * np.median(typical_px), harmless_px):
            break
        dropped[views.pop(worst).name] = (
            f"it is {typical_px[worst]:.2f} px off where the others are {np.median(typical_px):.2f}"
            ": the board moved or bent, or the focus or zoom changed"
        )
    views = [
        _without_strays(view, misfit, board, harmless_px)
        for view, misfit in zip(views, misfits, strict=True)
    ]
    return LensFit(_finish(parameters, views, board, size), dropped)


def _require_enough(views: list[View], dropped: dict[str, str]) -> None:
    if len(views) < _MIN_VIEWS:
        left_out = f" (left out: {', '.join(dropped)})" if dropped else ""
        raise VisionError(
            f"Only {len(views)} usable view(s) of the board{left_out}; at least {_MIN_VIEWS} are "
            "needed. Take about 15, with the board tilted and in every part of the picture."
        )


def _without_strays(view: View, misfit: _Misfit, board: Board, harmless_px: float) -> View:
    distances = misfit.distances_px
    keep = distances <= max(_BAD_RATIO * float(np.median(distances)), harmless_px)
    if not spans_a_plane(board.corners_mm[view.ids[keep]]):
        return view
    return View.of(view.name, view.ids[keep], view.pixels[keep])


def _finish(parameters: _Array, views: list[View], board: Board, size: Size) -> Lens:
    """Solve once more with each view weighted by its own noise, and add the covariance."""
    rms_px = np.array([_misfit(parameters, view, board).rms_px for view in views])
    noise_px = np.maximum(np.maximum(rms_px, np.median(rms_px)) / np.sqrt(2), NOISE_FLOOR_PX)
    parameters = _solve(parameters, views, noise_px, board, size, "linear")
    misfits = [_misfit(parameters, view, board) for view in views]
    distances = np.concatenate([misfit.distances_px for misfit in misfits])
    covariance = _covariance(misfits, noise_px, _prior(size)[1])
    if not np.sqrt(covariance[0, 0]) < _HOPELESS_FOCAL_SHARE * parameters[0]:
        raise VisionError(
            "These views leave the focal length unknown: the board faces the camera squarely in "
            "all of them. Take more views, with the board tilted by 30° in several directions."
        )
    return Lens.of(size, parameters).model_copy(
        update={
            "rms_px": float(np.sqrt(np.mean(distances**2))),
            "covariance": tuple(map(tuple, covariance.tolist())),
            "board": str(board),
            "views": tuple(views),
        }
    )


def _prior(size: Size) -> tuple[_Array, _Array]:
    """Return an ordinary lens (9,), and weights (9, 9) that turn departures into deviations.

    Good views outweigh it entirely. With poor ones it keeps the fit from bending wildly where
    no corner was seen, and the covariance finite.
    """
    long = max(size)
    mean = np.array([0.8 * long, 0.8 * long, size[0] / 2, size[1] / 2, 0, 0, 0, 0, 0])
    sd = np.array([long, 0.002 * long, 0.05 * long, 0.05 * long, 0.5, 0.5, 0.01, 0.01, 0.2])
    weights = np.diag(1 / sd)
    weights[1, 0] = -weights[1, 1]  # the second row holds fy − fx: pixels are nearly square
    return mean, weights


def _misfit(parameters: _Array, view: View, board: Board) -> _Misfit:
    fx, fy, cx, cy = parameters[:4]
    lens = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]]), parameters[4:]
    pixels = view.pixels
    points = np.column_stack([board.corners_mm[view.ids], np.zeros(len(pixels))])
    _, rotation, translation = cv2.solvePnP(points, pixels, *lens)
    fitted, slopes = cv2.projectPoints(points, rotation, translation, *lens)
    pose = np.linalg.qr(np.asarray(slopes[:, :6], np.float64))[0]
    own = np.asarray(slopes[:, 6:15], np.float64)
    return _Misfit(np.ravel(fitted) - pixels.ravel(), own - pose @ (pose.T @ own))


def _solve(
    start: _Array, views: list[View], noise_px: _Array, board: Board, size: Size, loss: _Loss
) -> _Array:
    """Minimise over the nine parameters alone; the poses are solved inside."""
    mean, weights = _prior(size)
    slopes: dict[bytes, _Array] = {}

    def residuals(parameters: _Array) -> _Array:
        pairs = [(_misfit(parameters, v, board), sd) for v, sd in zip(views, noise_px, strict=True)]
        slopes[parameters.tobytes()] = np.vstack([*(m.slopes / sd for m, sd in pairs), weights])
        prior = weights @ (parameters - mean)
        return np.concatenate([*(m.residuals_px / sd for m, sd in pairs), prior])

    def jacobian(parameters: _Array) -> _Array:
        return slopes.pop(parameters.tobytes())  # always asked for right after the residuals

    lowest = np.array([0.1 * max(size)] * 2 + [-np.inf] * 7)
    solution = least_squares(
        residuals,
        start,
        jac=jacobian,
        bounds=(lowest, np.inf),
        x_scale="jac",
        loss=loss,
        ftol=1e-6,
        max_nfev=100,
    )
    return np.asarray(solution.x)


def _covariance(misfits: list[_Misfit], noise_px: _Array, prior_weights: _Array) -> _Array:
    """Return the least-squares covariance, widened to the scatter seen by leaving out each view.

    The errors within a view are not independent (a board is never flat), so the first alone
    is too hopeful.
    """
    normals = [m.slopes.T @ m.slopes / sd**2 for m, sd in zip(misfits, noise_px, strict=True)]
    pulls = [m.slopes.T @ m.residuals_px / sd**2 for m, sd in zip(misfits, noise_px, strict=True)]
    normal = np.sum(normals, axis=0) + prior_weights.T @ prior_weights
    shifts = np.array([np.linalg.solve(normal - n, p) for n, p in zip(normals, pulls, strict=True)])
    widening = np.einsum("vi,ij,vj->", shifts, normal, shifts) / len(normal)
    covariance = np.linalg.inv(normal) * max(1.0, widening * (1 - 1 / len(misfits)))
    return np.asarray((covariance + covariance.T) / 2)
