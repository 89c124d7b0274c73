"""Fitting a lens to views of a board, with its covariance, and without the views that are bad."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from vision.calibration.focus import zoom_sd
from vision.calibration.misfit import Misfit
from vision.errors import VisionError
from vision.geometry.board import Board, spans_a_plane
from vision.geometry.board_view import View
from vision.geometry.lens import DISTORTION, FOCAL, Lens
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
_WIDE = 1.0  # half the picture's diagonal, in focal lengths
_WIDE_FOCAL_SHARES = (0.35, 0.45, 0.6)  # of the picture's width
# Mean and standard deviation of each coefficient. A wide lens is taken to be near a fisheye, with
# next to nothing in the highest powers, which decide what it does beyond the last corner seen.
_ORDINARY_DISTORTION = [(0, 0.5), (0, 0.5), (0, 0.01), (0, 0.01), (0, 0.2)]
_WIDE_DISTORTION = [
    *[(0.5, 0.5), (0, 0.1), (0, 0.01), (0, 0.01), (0, 0.001)],
    *[(0.8, 0.5), (0.1, 0.1), (0, 0.001)],
]


@dataclass(frozen=True)
class LensFit:
    """A lens, and for each view left out its name and the reason."""

    lens: Lens
    dropped: dict[str, str]
    zoom_sd: float = 0.0
    """The share by which the focal length changed from view to view. The covariance includes it."""


def fit_lens(
    views: Sequence[View], board: Board, size: Size, dropped: Mapping[str, str] | None = None
) -> LensFit:
    """Calibrate from views in pictures of one size. `dropped` names those left out already."""
    views, dropped = list(views), dict(dropped or {})
    harmless_px = _HARMLESS_SHARE * max(size)
    noise_px = np.full(len(views), _FIRST_NOISE_SHARE * max(size))
    _require_enough(views, dropped)
    parameters = _first_fit(views, noise_px, board, size)
    while True:
        misfits = [Misfit.of(parameters, view, board) for view in views]
        typical_px = np.array([np.median(misfit.distances_px) for misfit in misfits])
        worst = int(typical_px.argmax())
        if typical_px[worst] <= max(_BAD_RATIO * np.median(typical_px), harmless_px):
            break
        dropped[views.pop(worst).name] = (
            f"it is {typical_px[worst]:.2f} px off where the others are {np.median(typical_px):.2f}"
            ": the board moved or bent, or the focus or zoom changed"
        )
        _require_enough(views, dropped)
        parameters = _solve(parameters, views, noise_px[: len(views)], board, size, "soft_l1")
    views = [
        _without_strays(view, misfit, board, harmless_px)
        for view, misfit in zip(views, misfits, strict=True)
    ]
    lens, zoom = _finish(parameters, views, board, size)
    return LensFit(lens, dropped, zoom)


def _first_fit(views: list[View], noise_px: _Array, board: Board, size: Size) -> _Array:
    """Return the parameters of an ordinary lens or of a wide one, whichever this is.

    From a start as an ordinary lens, the fit of a wide one ends far from it.
    """

    def guess(focal_px: float, *, wide: bool) -> _Array:
        parameters = _prior(size, wide=wide)[0]
        parameters[FOCAL] = focal_px
        return parameters

    def mean_px(parameters: _Array) -> float:
        return float(np.mean([Misfit.of(parameters, view, board).rms_px for view in views]))

    guesses = [guess(share * max(size), wide=True) for share in _WIDE_FOCAL_SHARES]
    start = min(_prior(size, wide=False)[0], *guesses, key=mean_px)
    parameters = _solve(start, views, noise_px, board, size, "soft_l1")
    focal_px = float(parameters[FOCAL].mean())
    wide = bool(np.hypot(*size) / 2 > _WIDE * focal_px)
    if wide == _is_wide(parameters):
        return parameters
    return _solve(guess(focal_px, wide=wide), views, noise_px, board, size, "soft_l1")


def _is_wide(parameters: _Array) -> bool:
    return len(parameters[DISTORTION]) == len(_WIDE_DISTORTION)


def _require_enough(views: list[View], dropped: dict[str, str]) -> None:
    if len(views) < _MIN_VIEWS:
        left_out = f" (left out: {', '.join(dropped)})" if dropped else ""
        raise VisionError(
            f"Only {len(views)} usable view(s) of the board{left_out}; at least {_MIN_VIEWS} are "
            "needed. Take about 15, with the board tilted and in every part of the picture."
        )


def _without_strays(view: View, misfit: Misfit, board: Board, harmless_px: float) -> View:
    distances = misfit.distances_px
    keep = distances <= max(_BAD_RATIO * float(np.median(distances)), harmless_px)
    if not spans_a_plane(board.corners_mm[view.ids[keep]]):
        return view
    return View.of(view.name, view.ids[keep], view.pixels[keep])


def _finish(parameters: _Array, views: list[View], board: Board, size: Size) -> tuple[Lens, float]:
    """Solve once more with each view weighted by its own noise. Return `LensFit.zoom_sd` too."""
    prior_weights = _prior(size, wide=_is_wide(parameters))[1]
    misfits = [Misfit.of(parameters, view, board) for view in views]
    zoom = zoom_sd(misfits, prior_weights, NOISE_FLOOR_PX)
    noise_px = _noise_px(misfits, zoom)
    parameters = _solve(parameters, views, noise_px, board, size, "linear", zoom)
    misfits = [Misfit.of(parameters, view, board) for view in views]
    distances = np.concatenate([misfit.distances_px for misfit in misfits])
    weighted = [misfit.weighted(sd, zoom) for misfit, sd in zip(misfits, noise_px, strict=True)]
    covariance = _covariance(weighted, prior_weights)
    if not np.sqrt(covariance[0, 0]) < _HOPELESS_FOCAL_SHARE * parameters[0]:
        raise VisionError(
            "These views leave the focal length unknown: the board faces the camera squarely in "
            "all of them. Take more views, with the board tilted by 30° in several directions."
        )
    # The next picture will have a focal length of its own too, however well the mean is known.
    covariance[FOCAL, FOCAL] += zoom**2 * np.outer(parameters[FOCAL], parameters[FOCAL])
    lens = Lens.of(size, parameters).model_copy(
        update={
            "rms_px": float(np.sqrt(np.mean(distances**2))),
            "covariance": tuple(map(tuple, covariance.tolist())),
            "board": str(board),
            "views": tuple(views),
        }
    )
    return lens, zoom


def _noise_px(misfits: list[Misfit], zoom: float) -> _Array:
    """Return the noise of one coordinate in each view, and no less than in the typical one."""
    rms_px = np.array([m.weighted(NOISE_FLOOR_PX, zoom).rms_px * NOISE_FLOOR_PX for m in misfits])
    return np.maximum(np.maximum(rms_px, np.median(rms_px)) / np.sqrt(2), NOISE_FLOOR_PX)


def _prior(size: Size, *, wide: bool) -> tuple[_Array, _Array]:
    """Return a likely lens (n,), and weights (n, n) that turn departures into deviations.

    Good views outweigh it entirely. With poor ones it keeps the fit from bending wildly where
    no corner was seen, and the covariance finite.
    """
    long = max(size)
    focal = [(0.8 * long, long), (0.8 * long, 0.002 * long)]
    centre = [(side / 2, 0.05 * long) for side in size]
    mean, sd = np.transpose(focal + centre + (_WIDE_DISTORTION if wide else _ORDINARY_DISTORTION))
    weights = np.diag(1 / sd)
    weights[1, 0] = -weights[1, 1]  # the second row holds fy − fx: pixels are nearly square
    return mean, weights


def _solve(
    start: _Array,
    views: list[View],
    noise_px: _Array,
    board: Board,
    size: Size,
    loss: _Loss,
    zoom: float = 0.0,
) -> _Array:
    """Minimise over the lens's parameters alone; the poses are solved inside."""
    mean, weights = _prior(size, wide=_is_wide(start))
    slopes: dict[bytes, _Array] = {}

    def residuals(parameters: _Array) -> _Array:
        misfits = [
            Misfit.of(parameters, view, board).weighted(sd, zoom)
            for view, sd in zip(views, noise_px, strict=True)
        ]
        slopes[parameters.tobytes()] = np.vstack([*(each.slopes for each in misfits), weights])
        prior = weights @ (parameters - mean)
        return np.concatenate([*(each.residuals_px for each in misfits), prior])

    def jacobian(parameters: _Array) -> _Array:
        return slopes.pop(parameters.tobytes())  # always asked for right after the residuals

    lowest = np.full(len(start), -np.inf)
    lowest[FOCAL] = 0.1 * max(size)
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


def _covariance(misfits: list[Misfit], prior_weights: _Array) -> _Array:
    """Return the least-squares covariance, widened to the scatter seen by leaving out each view.

    The errors within a view are not independent (a board is never flat), so the first alone
    is too hopeful. The `misfits` are weighted.
    """
    normals = [misfit.slopes.T @ misfit.slopes for misfit in misfits]
    pulls = [misfit.slopes.T @ misfit.residuals_px for misfit in misfits]
    normal = np.sum(normals, axis=0) + prior_weights.T @ prior_weights
    shifts = np.array([np.linalg.solve(normal - n, p) for n, p in zip(normals, pulls, strict=True)])
    widening = np.einsum("vi,ij,vj->", shifts, normal, shifts) / len(normal)
    covariance = np.linalg.inv(normal) * max(1.0, widening * (1 - 1 / len(misfits)))
    return np.asarray((covariance + covariance.T) / 2)
