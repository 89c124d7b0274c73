"""What a protocol means for the builder: the table space, which way is up, and the key pins.

Each follows from the protocol alone, so the designers, their preview and the sheets all agree.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull

from experiments.planning.motion import follow_sweep
from experiments.schemas.protocol import Protocol
from model.chain.joint_ids import pins, tip
from model.chain.kinematics import Mount, as_complex, joints, lock_angle

Array = NDArray[np.float64]

KEY_PINS = 5
_STROKE_POSES = 60  # the shares need the stroke's course, not its detail
_NUDGE = 1e-6  # of α, for finite differences
_NUDGES_AT_ONCE = 20  # bounds the memory for a long chain
_ABOVE_LOCK_DEG = 0.5


@dataclass(frozen=True)
class TableLayout:
    """How the sweep lies on the table, with its long side from left to right."""

    turn_deg: float
    """The direction on the table of the base frame's +x, counter-clockwise from the right."""
    size_mm: tuple[float, float]
    """The width and the depth of the rectangle that the bars stay within."""
    axis_mm: tuple[float, float]
    """Where the servo's axis is, from that rectangle's near left corner."""
    up_deg: float | None
    """The direction on the table of the target's own top, if the protocol records it."""

    def to_table(self, points_mm: Array) -> Array:
        """Return base-frame points (..., 2) as measured from the near left corner."""
        turned = (points_mm @ [1, 1j]) * np.exp(1j * math.radians(self.turn_deg))
        return np.stack([turned.real, turned.imag], -1) + self.axis_mm


def swept_poses(protocol: Protocol, mount: Mount | None = None) -> tuple[Array, Array]:
    """Return close-set falling angles (S,) in degrees, and the joints (S, J, 2) at each.

    They are those of the sweep's first passage between its highest and its lowest angle.
    """
    motion = follow_sweep(protocol.with_linkage(mount=mount or protocol.linkage.mount)).sweep
    angles_deg = motion.psi.rad2deg().numpy().round(9)
    first, last = sorted((angles_deg.argmax(), angles_deg.argmin()))
    passage = motion.at(slice(first, last + 1)).require_reached()
    angles_deg = angles_deg[first : last + 1]
    # Where the sweep turns back on its way, each angle counts as it is first reached.
    furthest_deg = np.maximum.accumulate(abs(angles_deg - angles_deg[0]))
    _, reached = np.unique(furthest_deg, return_index=True)
    falling = reached[np.argsort(-angles_deg[reached])]
    return angles_deg[falling], passage.joints.numpy()[falling]


def table_layout(protocol: Protocol, poses: Array | None = None) -> TableLayout:
    """Lay the sweep in the rectangle that best fits the design's table, or else in the smallest.

    `poses` (S, J, 2) are those of `swept_poses` unless given. Of the two ways round, the one
    that leaves the target nearer upright is taken.
    """
    points = (swept_poses(protocol)[1] if poses is None else poses).reshape(-1, 2)
    target, bar_width_mm = protocol.target, protocol.linkage.bar_width_mm
    turns_deg = np.arange(-179, 181)
    hull = points[ConvexHull(points, qhull_options="QJ").vertices] @ [1, 1j]
    turned = hull * np.exp(1j * np.radians(turns_deg))[:, None]
    corners = np.stack([turned.real, turned.imag], -1)
    sizes = np.ptp(corners, axis=1) + bar_width_mm
    if target and target.table_mm:
        cost = (sizes / sorted(target.table_mm, reverse=True)).max(1)
    else:
        cost = sizes.prod(1)
    up_deg = target.up_deg if target else None
    upright = np.sin(np.radians(turns_deg + (90.0 if up_deg is None else up_deg))) > -1e-9
    best = np.where(upright & (sizes[:, 0] >= sizes[:, 1]), cost, np.inf).argmin()
    (width, depth), (x, y) = sizes[best].tolist(), bar_width_mm / 2 - corners[best].min(0)
    turn_deg = float(turns_deg[best])
    up_on_table = None if up_deg is None else (up_deg + turn_deg) % 360
    return TableLayout(turn_deg, (width, depth), (float(x), float(y)), up_on_table)


def pin_shares(protocol: Protocol) -> Array:
    """Return each pin's share (N,) of the variance that equal errors in all pins give the result.

    The result is the tip's path, at any size, for a chain that writes. For any other it is the
    shape of the pins at the last angle. Where the result lies on the table does not count.
    """
    alpha = np.array(protocol.linkage.alpha)
    nudged = alpha + _NUDGE * np.eye(len(alpha))
    writes = protocol.target is not None and protocol.target.task == "write"
    ideal = _result(protocol, alpha[None], writes)
    variances = []
    for start in range(0, len(alpha), _NUDGES_AT_ONCE):
        built = _result(protocol, nudged[start : start + _NUDGES_AT_ONCE], writes)
        # The complex factor that best lays each on the ideal; only a stroke may be scaled.
        factor = (built.conj() * ideal).sum(1, keepdims=True)
        factor /= 1e-300 + ((abs(built) ** 2).sum(1, keepdims=True) if writes else abs(factor))
        variances.append((abs(factor * built - ideal) ** 2).sum(1))
    variance = np.concatenate(variances) + 1e-300  # a lone pin has no shape
    return variance / variance.sum()


def key_pins(protocol: Protocol) -> dict[int, float]:
    """Return the units, from 1, whose pins most need care, with their shares: the largest first."""
    shares = pin_shares(protocol)
    return {int(j) + 1: float(shares[j]) for j in np.argsort(-shares, kind="stable")[:KEY_PINS]}


def unlocked_psi(protocol: Protocol, angles_deg: Array) -> Array:
    """Return these angles in radians, held above the ideal chain's lock.

    A loaded chain lags, and so may be driven below it.
    """
    lowest = float(lock_angle(protocol.linkage.alpha)) + math.radians(_ABOVE_LOCK_DEG)
    return np.radians(angles_deg).clip(lowest)


def _result(protocol: Protocol, alpha: Array, writes: bool) -> NDArray[np.complex128]:
    """Return the result (B, M) of chains `alpha` (B, N), about its own centre."""
    linkage, angles_deg = protocol.linkage, np.array(protocol.sweep.psi_deg)
    picks = np.linspace(0, len(angles_deg) - 1, _STROKE_POSES).round().astype(int)
    psi = unlocked_psi(
        protocol, angles_deg[picks] if writes else np.array([protocol.sweep.end_deg])
    )
    z = as_complex(joints(alpha[:, None], psi, linkage.bar_length_mm, linkage.mount)).numpy()
    result = tip(z) if writes else pins(z[:, 0])
    return result - result.mean(1, keepdims=True)
