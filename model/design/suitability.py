"""Whether a target suits the task that was asked for. It can be told before any search."""

import numpy as np
from scipy.spatial import KDTree

from model.design.request import KitRequest, Request, Task
from model.targets import arc_lengths, longer_side, resample

_POINTS = 600
# In shares of the target's size: points this near, and this far apart along it, meet.
_MEETS, _FAR_ALONG = 0.01, 0.2
_COARSE_POINTS = 40  # few enough that a shaky hand adds no turning
_MOST_WRITTEN_TURNING_DEG = 600
_MOST_LOADED_TURNING_DEG = 440  # no built-in letter that turns more is written within 3 %


def other_task_advice(task: Task, request: Request) -> str | None:
    """Say so if the other designer, or several chains, would serve this target better."""
    meets_itself = _meets_itself(request)
    if task == "morph" and meets_itself and not request.allow_contact:
        return (
            "This target meets or crosses itself, which a real chain cannot do, so the search may "
            "be long and its result poor. `rig write` can draw such a curve with the chain's tip."
        )
    if task == "morph":
        return None
    turning_deg = _turning_deg(request)
    as_morph = "" if meets_itself else " `rig morph` can lay the chain itself along such a curve."
    if isinstance(request, KitRequest) and turning_deg > _MOST_LOADED_TURNING_DEG:
        return (
            "This target winds more than a real chain's tip can in one sweep, so the result may "
            f"be poor. A chain for each --part of it can draw it well.{as_morph}"
        )
    if as_morph and turning_deg > _MOST_WRITTEN_TURNING_DEG:
        return (
            "This target winds more than a chain's tip can in one sweep, so the result may be "
            f"poor.{as_morph}"
        )
    return None


def _meets_itself(request: Request) -> bool:
    size, length = longer_side(request.points), arc_lengths(request.points)[-1]
    step = length / (_POINTS - 1)
    tree = KDTree(resample(request.points, _POINTS))
    one, other = tree.query_pairs(max(_MEETS * size, step), output_type="ndarray").T
    along = (other - one) * step
    if request.closed:
        along = np.minimum(along, length - along)
    return bool((along > _FAR_ALONG * size).any())


def _turning_deg(request: Request) -> float:
    """Return the sum of the target's turns, left and right alike."""
    steps = np.diff(resample(request.points, _COARSE_POINTS) @ [1, 1j])
    return float(abs(np.angle(steps[1:] * steps[:-1].conj(), deg=True)).sum())
