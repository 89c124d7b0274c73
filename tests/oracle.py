"""A chain assembled by intersecting circles. It uses none of the model's formulas or code."""

import itertools

import numpy as np
from scipy.optimize import brentq


def _cross(a, b):
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def assemble(alpha, psi, bar_length, mount="symmetric"):
    """Return the joints (3N + 2, 2) at `psi` radians. Raises ValueError if the chain locks."""
    heading = {"symmetric": 0, "fixed-left": -psi / 2, "fixed-right": psi / 2}[mount]
    left, right = heading + psi / 2, heading - psi / 2
    a = -alpha[0] * bar_length * np.array([np.cos(left), np.sin(left)])
    b = -(1 - alpha[0]) * bar_length * np.array([np.cos(right), np.sin(right)])
    points = [a, b]
    for fraction in alpha:
        from_a, from_b = fraction * bar_length, (1 - fraction) * bar_length
        face = np.linalg.norm(b - a)
        along = (from_a**2 - from_b**2 + face**2) / (2 * face)
        if abs(along) > from_a:
            raise ValueError("the circles do not meet")
        across = (b - a) / face
        forward = np.array([across[1], -across[0]])
        pin = a + along * across + np.sqrt(from_a**2 - along**2) * forward
        a, b = b + (pin - b) / (1 - fraction), a + (pin - a) / fraction
        points += [pin, a, b]
    return np.array(points)


def clearance(points):
    """Return the least distance between bars of units that share no joint."""
    units = len(points) // 3
    bars = [(j, 3 * j + s, 3 * j + e) for j in range(units) for s, e in ((0, 4), (1, 3))]
    ids = [(*p[1:], *q[1:]) for p, q in itertools.combinations(bars, 2) if q[0] - p[0] > 1]
    if not ids:
        return np.inf
    a, b, c, d = points[np.array(ids).T]
    splits_cd = _cross(b - a, c - a) * _cross(b - a, d - a) < 0
    splits_ab = _cross(d - c, a - c) * _cross(d - c, b - c) < 0
    if (splits_cd & splits_ab).any():
        return 0.0
    least = np.inf
    for point, start, end in ((a, c, d), (b, c, d), (c, a, b), (d, a, b)):
        bar = end - start
        t = np.clip(((point - start) * bar).sum(1) / (bar * bar).sum(1), 0, 1)
        least = min(least, np.linalg.norm(start + t[:, None] * bar - point, axis=1).min())
    return least


def rigid_errors(points, truth):
    """Return each point's distance from the truth after the best rotation and shift."""
    points, truth = points - points.mean(0), truth - truth.mean(0)
    u, _, vt = np.linalg.svd(points.T @ truth)
    rotation = u @ np.diag([1, np.linalg.det(u @ vt)]) @ vt
    return np.linalg.norm(points @ rotation - truth, axis=1)


def rigid_rms(points, truth):
    """Return the root mean square of `rigid_errors`."""
    return float(np.sqrt(np.mean(rigid_errors(points, truth) ** 2)))


def turning_deg(alpha, psi_deg):
    """Return how far the last face of the assembled chain has turned from the first."""
    points = assemble(alpha, np.radians(psi_deg), 1.0)
    x, y = (points[1::3] - points[0::3]).T
    headings = np.unwrap(np.arctan2(y, x))
    return np.degrees(headings[-1] - headings[0])


def closure_deg(alpha):
    """Return the largest Ψ at which the assembled chain has turned a full circle."""
    above = next(deg for deg in range(179, 0, -1) if abs(turning_deg(alpha, deg - 1)) >= 360)
    return brentq(lambda deg: abs(turning_deg(alpha, deg)) - 360, above - 1, above)
