"""Fitting the table's plane to the board lying on it, and how well it is then known.

The plane has three unknowns: two tilts and a distance. Its frame is tied to the camera, not to the
board: the origin is on the camera's axis and x runs to the right of the picture. Each view adds
the board's place (x, y, heading) and how it fails to lie flat (a lift and two tilts).
"""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import approx_fprime, least_squares
from scipy.spatial.transform import Rotation

from vision.calibration.lens_fit import NOISE_FLOOR_PX
from vision.errors import VisionError
from vision.geometry.board import Board
from vision.geometry.board_view import Points, View
from vision.geometry.lens import Lens
from vision.geometry.table import Projection, TablePlane

_Array = NDArray[np.float64]

_FLATNESS_MM = 0.1  # how far a sheet taped to a table is taken to stand off it
_Z_UP = Rotation.from_rotvec([np.pi, 0, 0])
_DRAWS = 64
_WIDEST_RAY = 1.0  # 45° off the axis. A wide lens sees metres of table beyond, where no chain lies
_GRID = np.stack(np.meshgrid(np.linspace(0.1, 0.9, 9), np.linspace(0.1, 0.9, 7)), -1).reshape(-1, 2)


def fit_table(
    lens: Lens,
    views: Sequence[View],
    board: Board,
    marker_height_mm: float,
    *,
    mirrored: bool = False,
) -> TablePlane:
    """Return the table on which the board lay in these views."""
    problem = _Problem(lens, views, board)
    _check_height(marker_height_mm, _plane(problem.solution, 0.0).camera_mm[2])
    table = _plane(problem.solution, marker_height_mm, mirrored)
    table = table.model_copy(
        update={"rms_px": problem.rms_px, "board": str(board), "views": tuple(views)}
    )
    draws = plausible_projections(lens, table, _DRAWS)
    return table.model_copy(update={"sd_mm": _scatter_mm(Projection(lens, table), draws)})


def refit_table(lens: Lens, table: TablePlane) -> TablePlane:
    """Solve the same table again from the views it keeps, for a new lens at the same size."""
    board = Board.parse(table.board)
    new = fit_table(lens, table.views, board, table.marker_height_mm, mirrored=table.mirrored)
    return new.model_copy(update={"backdrop": table.backdrop})


def plausible_projections(
    lens: Lens, table: TablePlane, count: int, seed: int = 0
) -> list[Projection]:
    """Draw projections that fit the calibration's pictures about as well as the best one.

    Lens and table are drawn together, since the table's pose takes up much of an error in the lens.
    A part that keeps no covariance or views is taken as exact.
    """
    rng = np.random.default_rng(seed)
    changes = np.zeros((count, len(lens.parameters)))
    if lens.covariance:
        changes = _draw(rng, np.array(lens.covariance), count)
    lenses = [Lens.of(lens.image_size, lens.parameters + change) for change in changes]
    if not table.views:
        return [Projection(each, table) for each in lenses]
    problem = _Problem(lens, table.views, Board.parse(table.board))
    covariance, following = problem.sensitivity()
    planes = problem.solution[:3] + changes @ following.T + _draw(rng, covariance, count)
    return [
        Projection(each, _plane(plane, table.marker_height_mm, table.mirrored))
        for each, plane in zip(lenses, planes, strict=True)
    ]


def lens_sd_mm(lens: Lens, distance_mm: float) -> float:
    """Return the error that the lens alone leaves on a table that far below it."""
    table = _plane(np.array([0.0, 0.0, distance_mm]), 0.0)
    board = Board((10, 7), distance_mm / 40)
    pixels = Projection(lens, table).to_px(board.corners_mm - board.corners_mm.mean(axis=0))
    problem = _Problem(lens, [View.of("", np.arange(len(pixels)), pixels)], board)
    changes = _draw(np.random.default_rng(0), np.array(lens.covariance), _DRAWS)
    planes = problem.solution[:3] + changes @ problem.sensitivity()[1].T
    draws = [
        Projection(Lens.of(lens.image_size, lens.parameters + change), _plane(plane, 0.0))
        for change, plane in zip(changes, planes, strict=True)
    ]
    return _scatter_mm(Projection(lens, table), draws)


def unevenness_mm(lens: Lens, table: TablePlane) -> float:
    """Return how far the board's corners stood, at most, from the plane fitted to all views."""
    return _Problem(lens, table.views, Board.parse(table.board)).unevenness_mm


class _Problem:
    """The least-squares problem of the module's docstring, solved. Its z points into the table."""

    def __init__(self, lens: Lens, views: Sequence[View], board: Board) -> None:
        self._lens = lens
        self._pixels = np.concatenate([view.pixels for view in views])
        self._corners = [_facing_camera(view, board) for view in views]
        half_mm = max(board.size_mm) / 2
        self._to_mm_off = np.array([1.0, half_mm, half_mm])
        # A first fit lets each board float, to measure the corners' noise and how unevenly it lay.
        self._noise_px, self._flatness_mm = NOISE_FLOOR_PX, 100 * _FLATNESS_MM
        loose = least_squares(self._residuals, self._start(views), x_scale="jac").x
        misfit_px = self._misfit_px(loose, lens)
        self.rms_px = float(np.sqrt(2 * np.mean(misfit_px**2)))
        self.unevenness_mm = float(np.abs(self._off_mm(loose)).sum(axis=1).max())
        self._noise_px, self._flatness_mm = max(misfit_px.std(), NOISE_FLOOR_PX), _FLATNESS_MM
        self.solution = least_squares(self._residuals, loose, x_scale="jac").x

    def sensitivity(self) -> tuple[_Array, _Array]:
        """Return the plane's covariance (3, 3) for an exact lens, and its slopes by lens (3, n)."""

        def with_lens(parameters: _Array) -> _Array:
            return self._residuals(self.solution, Lens.of(self._lens.image_size, parameters))

        by_pose = approx_fprime(self.solution, self._residuals, 1e-7)
        by_lens = approx_fprime(self._lens.parameters, with_lens, 1e-6)
        covariance = np.asarray(np.linalg.inv(by_pose.T @ by_pose), np.float64)
        return covariance[:3, :3], -(covariance @ by_pose.T @ by_lens)[:3]

    def _start(self, views: Sequence[View]) -> _Array:
        rays = [self._lens.to_rays(view.pixels) for view in views]
        if not all(np.isfinite(each).all() for each in rays):
            raise VisionError(
                "The board lies in a part of the picture that the lens calibration does not reach. "
                "Lay it nearer the middle, or run `rig calibrate camera` with views in the corners."
            )
        _, rotation, centre = cv2.solvePnP(self._corners[0], rays[0], np.eye(3), np.zeros(5))
        normal = Rotation.from_rotvec(np.ravel(rotation)).apply([0, 0, 1])
        tilt = Rotation.align_vectors(normal, [0, 0, 1])[0].as_rotvec()
        start = [tilt[0], tilt[1], normal @ np.ravel(centre) / normal[2]]
        projection = Projection(self._lens, _plane(np.array(start), 0.0))
        for view, corners in zip(views, self._corners, strict=True):
            seen = projection.to_mm(view.pixels) @ np.array([1, -1j])
            heading = np.angle(np.vdot(corners @ np.array([1, 1j, 0]), seen - seen.mean()))
            start += [seen.mean().real, seen.mean().imag, heading, 0, 0, 0]
        return np.array(start)

    def _misfit_px(self, unknowns: _Array, lens: Lens) -> _Array:
        placed = [
            corners @ _matrix(rx, ry, 0).T @ _matrix(0, 0, heading).T + [x, y, lift]
            for corners, (x, y, heading, lift, rx, ry) in zip(
                self._corners, unknowns[3:].reshape(-1, 6), strict=True
            )
        ]
        seen = np.concatenate(placed) @ _matrix(unknowns[0], unknowns[1], 0).T + [0, 0, unknowns[2]]
        return np.ravel(lens.to_px(seen[:, :2] / seen[:, 2:]) - self._pixels)

    def _off_mm(self, unknowns: _Array) -> _Array:
        return unknowns[3:].reshape(-1, 6)[:, 3:] * self._to_mm_off

    def _residuals(self, unknowns: _Array, lens: Lens | None = None) -> _Array:
        misfit = self._misfit_px(unknowns, lens or self._lens) / self._noise_px
        return np.concatenate([misfit, self._off_mm(unknowns).ravel() / self._flatness_mm])


def _matrix(*rotation_rad: float) -> _Array:
    return np.asarray(cv2.Rodrigues(np.array(rotation_rad, np.float64))[0], np.float64)


def _facing_camera(view: View, board: Board) -> _Array:
    """Return the view's corners (n, 3) about their centre, mirrored if they appear so."""
    corners = board.corners_mm[view.ids]
    corners = corners - corners.mean(axis=0)
    corners[:, 1] *= np.sign(np.linalg.det(corners.T @ view.pixels))
    return np.column_stack([corners, np.zeros(len(corners))])


def _plane(unknowns: _Array, marker_height_mm: float, mirrored: bool = False) -> TablePlane:
    rotation = Rotation.from_rotvec([unknowns[0], unknowns[1], 0]) * _Z_UP
    return TablePlane(
        rotation_rad=tuple(rotation.as_rotvec().tolist()),
        translation_mm=(0.0, 0.0, float(unknowns[2])),
        marker_height_mm=marker_height_mm,
        mirrored=mirrored,
    )


def _check_height(marker_height_mm: float, camera_height_mm: float) -> None:
    if not abs(marker_height_mm) < camera_height_mm / 2:
        raise VisionError(
            f"A marker height of {marker_height_mm:g} mm cannot be right with the camera "
            f"{camera_height_mm:.0f} mm above the table. Give the height of the markers above the "
            "board's printed face, and the board's squares, in millimetres."
        )


def _draw(rng: np.random.Generator, covariance: _Array, count: int) -> _Array:
    # Drawn as correlations, since the variances span more digits than a factorisation keeps.
    sd = np.sqrt(np.diag(covariance))
    return sd * rng.multivariate_normal(np.zeros(len(sd)), covariance / np.outer(sd, sd), count)


def _scatter_mm(best: Projection, draws: list[Projection]) -> float:
    """Return the RMS error over the middle of the picture, after a rigid fit of each draw."""
    pixels = _GRID * best.lens.image_size
    pixels = pixels[np.linalg.norm(best.lens.to_rays(pixels), axis=1) < _WIDEST_RAY]
    target = best.to_mm(pixels)
    return float(np.sqrt(np.mean([_rigid_rms(draw.to_mm(pixels), target) ** 2 for draw in draws])))


def _rigid_rms(points: Points, target: Points) -> float:
    both = np.stack([points, target]) @ np.array([1, 1j])
    both = both[:, np.isfinite(both).all(axis=0)]
    a, b = both - both.mean(axis=1, keepdims=True)
    return float(np.sqrt(np.mean(np.abs(a * np.exp(1j * np.angle(np.vdot(a, b))) - b) ** 2)))
