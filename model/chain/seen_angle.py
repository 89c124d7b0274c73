"""Ψ from one frame, for an ideal chain or a loaded one.

Ψ is the angle A0–P1–B0. Three markers on short arms give it to a few tenths of a degree. In an
ideal chain every unit tells the same angle, and their mean is several times more precise; in a
loaded one they lag behind by up to tens of degrees. So the mean counts only as far as the frame
itself shows no lag.
"""

import math

import torch
from torch import Tensor

from model.chain.joint_ids import A0, B0, P1
from model.chain.kinematics import Values, as_complex, as_tensor
from model.chain.measuring import bar_lengths, crank_angle, psi_of_units, seen_alpha, seen_psi

_EVEN_ODDS = 12.0  # a χ² of two degrees of freedom that noise exceeds in 1 frame of 400
_UNIT_NOISE = 2.4  # in σ / l: 2 from the directions of its bars, and the rest from its α
_LEAST_NOISE_MM = 0.01


def measure_psi(points: Values, noise_mm: float = 0.0) -> float:
    """Return Ψ from the joints (3N + 2, 2) of one frame, or NaN if they do not show it.

    `noise_mm` is the tracker's error in one coordinate. With A0, P1 or B0 hidden, only a chain
    without lag has a known Ψ.
    """
    points = as_tensor(points)
    alpha, direct = seen_alpha(points), float(crank_angle(points))
    mean = float(seen_psi(points, alpha))
    if math.isnan(mean):
        return direct
    lengths = bar_lengths(points)
    noise_mm = max(noise_mm, _marker_scatter(lengths), _LEAST_NOISE_MM)
    unit_sd = _UNIT_NOISE * noise_mm / float(lengths.nanmedian())
    chi_squared = (_trend(psi_of_units(points, alpha)) / unit_sd) ** 2
    if math.isnan(direct):
        return mean if chi_squared < _EVEN_ODDS else math.nan
    chi_squared += ((mean - direct) / _crank_angle_sd(points, noise_mm)) ** 2
    chance_of_no_lag = float(torch.sigmoid(as_tensor((_EVEN_ODDS - chi_squared) / 2)))
    return direct + chance_of_no_lag * (mean - direct)


def _marker_scatter(lengths: Tensor) -> float:
    """Return the error of one coordinate, with stickers off centre, from bars that are equal."""
    seen = lengths[lengths.isfinite()]
    return float(seen.std()) / math.sqrt(2) if len(seen) > 1 else 0.0


def _trend(values: Tensor) -> float:
    """Return the slope of values (N,) along the chain, scaled to have the error of one value."""
    seen = values.isfinite()
    if seen.sum() < 2:
        return 0.0
    place = torch.arange(len(values), dtype=torch.float64)[seen]
    place = place - place.mean()
    return float(place @ values[seen] / place.norm())


def _crank_angle_sd(points: Tensor, noise_mm: float) -> float:
    """Return the error of `crank_angle`: each joint turns it by its shift over its lever."""
    z = as_complex(points)
    by_a, by_b = 1 / (z[A0] - z[P1]), 1 / (z[B0] - z[P1])
    return noise_mm * float(torch.stack([by_a, by_b, by_a - by_b]).abs().norm())
