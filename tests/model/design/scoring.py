"""The error measures and buildability from the independent assembler and numpy alone."""

import numpy as np

from tests import oracle


def _even(points, s):
    z = points @ [1, 1j]
    arc = np.concatenate([[0], np.cumsum(abs(np.diff(z)))])
    return np.interp(s * arc[-1], arc, z)


def morph_error(design, request):
    """The error, and whether all of the target is within a bar length of a pin."""
    pins = oracle.assemble(design.alpha, design.psi[-1], request.bar_length_mm, request.mount)[2::3]
    dense = _even(design.target_mm, np.linspace(0, 1, 50_000))
    distance = abs((pins @ [1, 1j])[:, None] - dense)
    scale = np.sqrt(design.target_mm.var(0).sum() / request.points.var(0).sum())
    size = scale * np.ptp(request.points, axis=0).max()
    covered = distance.min(0).max() <= request.bar_length_mm
    return 100 * np.sqrt(np.mean(distance.min(1) ** 2)) / size, covered


def write_error(design, request):
    chain = request.bar_length_mm, request.mount
    path = np.array([oracle.assemble(design.alpha, psi, *chain)[-3] for psi in design.psi])
    s = np.linspace(0, 1, 200)
    basis = np.stack([_even(path, s), np.ones(200)], 1)
    places = np.stack([s, 1 - s])
    if request.closed:
        places = (places + np.linspace(0, 1, 4000)[:, None, None]).reshape(-1, 200) % 1
    squares = np.linalg.lstsq(basis, _even(request.points, places).T)[1]
    return 100 * np.sqrt(squares.min() / 200) / np.ptp(request.points, axis=0).max()


def buildable(design, request, poses=25):
    if np.ptp(design.target_mm, axis=0).max() < request.bar_length_mm:
        return False
    for psi in np.linspace(design.psi[0], design.psi[-1], poses):
        points = oracle.assemble(design.alpha, psi, request.bar_length_mm, request.mount)
        z = points @ [1, 1j]
        phi = np.angle((z[4::3] - z[2::3]) / (z[3::3] - z[2::3]), deg=True)
        if phi.min() < 10 or oracle.clearance(points) <= request.bar_width_mm:
            return False
    return True
