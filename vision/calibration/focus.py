"""Whether the focal length changed from view to view, as it does under autofocus."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from vision.calibration.misfit import Misfit
from vision.geometry.lens import CENTRE

_Array = NDArray[np.float64]

_ANY_ZOOM = 0.2  # of the focal length: more than focusing ever does
_CLEARLY = 4.0  # a ratio of variances that twelve views reach by chance once in 500
_CLEAR_TREND = 3.5  # standard deviations
_MIN_VIEWS = 6  # fewer cannot tell a change of focus from their own errors
_TABLE_MM = 1000.0


def zoom_sd(misfits: list[Misfit], prior_weights: _Array, least_noise_px: float) -> float:
    """Return by what share the focal length may differ in another picture; 0 if it holds still.

    Each view is given a focal length of its own. Those also scatter if the board is not flat, but
    then so does each view's own centre of the picture, which focusing leaves alone.
    """
    if len(misfits) < _MIN_VIEWS:
        return 0.0
    noise_px = max(float(np.median([misfit.rms_px for misfit in misfits])), least_noise_px)
    free = [misfit.weighted(noise_px, _ANY_ZOOM) for misfit in misfits]
    slopes = np.vstack([*(each.slopes for each in free), prior_weights])
    residuals = np.concatenate(
        [*(each.residuals_px for each in free), np.zeros(len(prior_weights))]
    )
    change = -np.linalg.lstsq(slopes, residuals)[0]
    zooms, variances, centre_scores = np.transpose(
        [_own_lens(misfit.after(change), least_noise_px) for misfit in misfits]
    )
    variances = variances * max(1.0, centre_scores.mean())
    scatter = _scatter(zooms, variances)
    distances_mm = np.array([misfit.distance_mm for misfit in misfits])
    return min(float(np.hypot(scatter, _drift(zooms, variances, distances_mm))), _ANY_ZOOM)


def _scatter(zooms: _Array, variances: _Array) -> float:
    """Return the standard deviation of the zooms, beyond what their own errors explain."""

    def excess(sd: float) -> float:
        weights = 1 / (variances + sd**2)
        return float(weights @ (zooms - np.average(zooms, weights=weights)) ** 2 / (len(zooms) - 1))

    if excess(0) < _CLEARLY:
        return 0.0
    if excess(_ANY_ZOOM) > 1:
        return _ANY_ZOOM
    return float(brentq(lambda sd: excess(sd) - 1, 0, _ANY_ZOOM))


def _drift(zooms: _Array, variances: _Array, distances_mm: _Array) -> float:
    """Return the zoom to expect at the table, if it follows the board's distance; else 0.

    Autofocus lengthens the focal length for a near board, and the table is further than any view.
    """
    nearness = 1 / distances_mm
    usual = np.average(nearness, weights=1 / variances)
    spread = np.sum((nearness - usual) ** 2 / variances) or np.inf
    slope = np.sum((nearness - usual) * zooms / variances) / spread
    residuals = zooms - np.average(zooms, weights=1 / variances) - slope * (nearness - usual)
    slope_sd = np.sqrt(max(1.0, float(np.mean(residuals**2 / variances))) / spread)
    if slope <= _CLEAR_TREND * slope_sd:
        return 0.0
    return float(slope * (min(nearness.min(), 1 / _TABLE_MM) - usual))


def _own_lens(misfit: Misfit, least_noise_px: float) -> tuple[float, float, float]:
    """Return the zoom that suits a view best, its variance, and its centre's squared z-score."""
    directions, sizes = np.linalg.qr(np.column_stack([misfit.by_zoom, misfit.slopes[:, CENTRE]]))
    along_zoom, *along_centre = misfit.residuals_px @ directions
    rest = misfit.residuals_px - along_zoom * directions[:, 0]
    variance_px = max(rest.std(), least_noise_px) ** 2
    px_per_zoom = sizes[0, 0] or 1e-9
    return (
        -along_zoom / px_per_zoom,
        variance_px / px_per_zoom**2,
        float(np.mean(np.square(along_centre)) / variance_px),
    )
