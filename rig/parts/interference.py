"""Where in a sweep the real parts would run into each other.

The model's contact test knows only bars that share no joint. Neighbours in one layer, marker caps
and the coupling take room too.
"""

import numpy as np
import torch
from scipy.spatial.distance import pdist
from torch import Tensor

from experiments.schemas.protocol import Protocol
from model.contact import clearance, segment_distance
from model.kinematics import as_complex, bar_joints
from rig.parts import sizes
from rig.parts.layout import coupled_mount, held_and_driven, swept_deg, swept_joints_mm
from rig.parts.sizes import Build

_P1 = 2


def interference(protocol: Protocol, build: Build) -> list[str]:
    """Return a sentence, with its cure, for each kind of collision within the protocol's sweep."""
    points = swept_joints_mm(protocol, coupled_mount(protocol))
    nearest = [pdist(pose).min() for pose in points.numpy()]
    gaps_mm = {
        "Bars": _bar_spacing(points) - protocol.linkage.bar_width_mm,
        "Marker caps": torch.from_numpy(np.array(nearest)) - build.cap_reach_mm,
        "The servo coupling and the chain": _coupling_gap(points, protocol, build),
    }
    angles = swept_deg(protocol)
    return [
        f"{what} would collide at Ψ = {_spans(angles, gap < 0)}. "
        "Leave those angles out of the sweep, or design the chain with longer bars."
        for what, gap in gaps_mm.items()
        if (gap < 0).any()
    ]


def _bar_spacing(points: Tensor) -> Tensor:
    """Return the least distance (S,) between centre lines of bars that must not overlap."""
    bars = as_complex(points)[:, bar_joints(points.shape[1] // 3)]
    a, b = bars[..., 0], bars[..., 2]
    in_one_layer = segment_distance(a[:, :-1], b[:, :-1], a[:, 1:], b[:, 1:]).flatten(1)
    return torch.cat([in_one_layer, clearance(points)[:, None]], 1).amin(1)


def _coupling_gap(points: Tensor, protocol: Protocol, build: Build) -> Tensor:
    """Return the least gap (S,) among the crank, the anchor and the screw heads at their level."""
    z = as_complex(points)
    held, driven = (z[:, [joint]] for joint in held_and_driven(protocol))
    axis, heads = z[:, [_P1]], z[:, _P1 + 1 :]  # P1 is the origin, so `sgn` points outward
    crank = axis, driven + sizes.TRIM_MM * driven.sgn()
    anchor = held - sizes.TRIM_MM * held.sgn(), held + max(sizes.ANCHOR_SCREWS_MM) * held.sgn()
    arm, hub, head = sizes.COUPLING_WIDTH_MM / 2, build.hub_mm / 2, sizes.HEAD_MM / 2
    gaps = [
        heads.abs() - hub - head,
        _distance_to(heads, *crank) - arm - head,
        _distance_to(heads, *anchor) - arm - head,
        _distance_to(axis, *anchor) - arm - hub,
        segment_distance(*crank, *anchor) - 2 * arm,
    ]
    return torch.cat(gaps, 1).amin(1)


def _distance_to(point: Tensor, start: Tensor, end: Tensor) -> Tensor:
    along = ((point - start) / (end - start)).real.clamp(0, 1)
    return (point - start - along * (end - start)).abs()


def _spans(angles: Tensor, hit: Tensor) -> str:
    edges = np.flatnonzero(np.diff(hit.numpy(), prepend=False, append=False)).reshape(-1, 2)
    return " and ".join(f"{angles[first]:.1f}° to {angles[end - 1]:.1f}°" for first, end in edges)
