"""Where a chain's markers appear, and each frame's Ψ that brings them nearest to those seen."""

from collections.abc import Callable

import torch
from torch import Tensor

from model.chain.joint_ids import LAST_UNIT, unit_count
from model.chain.kinematics import as_tensor, bar_joints
from model.chain.measuring import aligned, rigid_motion
from model.solver import Rows, levenberg_marquardt

DIFFERENCE = 1e-7
"""The step of finite differences: about the square root of the arithmetic's precision."""
TOLERANCE = 1e-6
"""A fit ends when its next step would lower its sum of squares by a smaller share."""
_MOST_STEPS = 8  # two or three are usual, even from a guess that is 10° off


def bar_directions(screws: Tensor) -> Tensor:
    """Return the directions (..., J, 2), from A to B, of the two bars on each screw (..., J)."""
    count = screws.shape[-1]
    bars = bar_joints(unit_count(count))
    a_end, _, b_end = bars.unbind(-1)
    along = (screws[..., b_end] - screws[..., a_end]).sgn()
    # A joint of the first or the last face has one bar, and takes its unit's other as its second.
    unit_of = torch.zeros(count, 2, dtype=torch.long)
    unit_of[LAST_UNIT] = len(bars) - 1
    for bar in range(2):
        unit_of[bars[:, bar], bar] = torch.arange(len(bars))[:, None]
    return along[..., unit_of, torch.arange(2)]


def marker_positions(screws: Tensor, offsets_mm: Tensor) -> Tensor:
    """Return where the markers of screws (..., J) appear."""
    return screws + (bar_directions(screws) * offsets_mm).sum(-1)


def laid_on(points: Tensor, seen: Tensor) -> tuple[Tensor, Tensor]:
    """Return the turn and the shift (..., 1) that lay complex points (..., J) on those seen."""
    return rigid_motion(torch.view_as_real(points), torch.view_as_real(seen))


def without_placement(changes: Tensor, points: Tensor, shown: Tensor) -> Tensor:
    """Return changes (..., S, J) of the shown points, less what moves each frame as a whole."""
    count = shown.sum(-1, keepdim=True)
    spokes = (points - (points * shown).sum(-1, keepdim=True) / count) * shown
    turning = 1j * spokes / spokes.norm(dim=-1, keepdim=True)
    changes = torch.where(shown, changes, 0)
    changes = changes - shown * (changes.sum(-1, keepdim=True) / count)
    return changes - turning * (changes * turning.conj()).real.sum(-1, keepdim=True)


def frame_residuals(markers: Tensor, seen: Tensor) -> Tensor:
    """Return markers (..., S, J, 2), laid on each frame, less those seen: (..., S, 2J)."""
    return torch.where(seen.isnan(), 0, aligned(markers, seen) - seen).flatten(-2)


def fit_angles(
    markers_at: Callable[[Tensor], Tensor], seen: Tensor, psi: Tensor, low: float, high: float
) -> Tensor:
    """Return the best Ψ (S,) of each frame (S, J, 2), from a guess and within bounds."""

    def rows(psi: Tensor) -> Rows:
        here, ahead = frame_residuals(markers_at(psi.T + as_tensor([[0.0], [DIFFERENCE]])), seen)
        return here, (ahead - here)[..., None] / DIFFERENCE

    within = as_tensor(low), as_tensor(high), _MOST_STEPS
    return levenberg_marquardt(rows, psi[:, None], *within, tolerance=TOLERANCE)[0][:, 0]
