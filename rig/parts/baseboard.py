"""The baseboard: its size, its holes, and the outline that the sweep covers on it."""

import math
from dataclasses import dataclass

import numpy as np
from manifold3d import CrossSection

from experiments.planning.layout import Array, TableLayout, table_layout
from experiments.schemas.kit import ANCHOR_HOLE_MM, HUB_HOLE_MM
from experiments.schemas.protocol import Protocol
from model.chain.joint_ids import unit_count
from model.chain.kinematics import bar_joints, descent, joints
from model.collision import collides
from rig.parts import sizes
from rig.parts.layout import base_arms_mm, coupled_mount, middle_deg
from rig.parts.printed.drive import WOOD_SCREWS_MM

_BORDER_MM = 50.0  # room for the bracket, and for a chain that strays
_FOOTHOLD_MM, _FREE_STEP_DEG = 20.0, 1.0
_LEG_INSET_MM, _LEG_SPAN_MM, _LEG_ROOM_MM = 20.0, 600.0, 32.0
_PILOT_MM = 2.0
_OUTLINE_POSES = 80


@dataclass(frozen=True)
class Hole:
    """A hole to drill, in the base frame."""

    at_mm: tuple[float, float]
    diameter_mm: float
    note: str


@dataclass(frozen=True)
class Baseboard:
    """A board under all that the chain can reach. Its frame starts at its near left corner."""

    layout: TableLayout
    sweep_corner_mm: Array
    """Where the sweep's rectangle starts."""
    size_mm: tuple[float, float]
    holes: list[Hole]

    def place(self, points_mm: Array) -> Array:
        """Return base-frame points (..., 2) in the board's frame."""
        return self.layout.to_table(points_mm) + self.sweep_corner_mm

    def to_base(self, points_mm: Array) -> Array:
        """Return points (..., 2) of the board's frame in the base frame."""
        z = ((points_mm - self.axis_mm) @ [1, 1j]) * np.exp(-1j * np.radians(self.layout.turn_deg))
        return np.stack([z.real, z.imag], -1)

    @property
    def axis_mm(self) -> Array:
        """Where the servo's axis is."""
        return self.place(np.zeros(2))

    @property
    def sweep_middle_mm(self) -> tuple[float, float]:
        x, y = self.sweep_corner_mm + np.divide(self.layout.size_mm, 2)
        return float(x), float(y)

    @property
    def legs_mm(self) -> Array:
        """Places (K, 2) along the near and the far edge, moved aside from the bracket."""
        width, depth = self.size_mm
        along = np.linspace(
            _LEG_INSET_MM, width - _LEG_INSET_MM, math.ceil(width / _LEG_SPAN_MM) + 1
        )
        legs = np.array([(x, y) for x in along for y in (_LEG_INSET_MM, depth - _LEG_INSET_MM)])
        holes = self.place(np.array([hole.at_mm for hole in self.holes]))
        for leg in legs:
            inward = 1 if leg[0] <= width / 2 else -1
            while np.linalg.norm(holes - leg, axis=1).min() < _LEG_ROOM_MM:
                leg[0] += 5 * inward
        return legs


def plan_baseboard(protocol: Protocol, poses: Array, *, dowelled: bool) -> Baseboard:
    """Return the board for a chain that takes these poses (S, J, 2)."""
    layout, held_mm = table_layout(protocol, poses), base_arms_mm(protocol)[0]
    reached = layout.to_table(_free_poses(protocol)).reshape(-1, 2)
    low = np.vstack([reached - _FOOTHOLD_MM, [-_BORDER_MM] * 2]).min(0)
    high = np.vstack([reached + _FOOTHOLD_MM, np.add(layout.size_mm, _BORDER_MM)]).max(0)
    width, depth = (10 * np.ceil((high - low) / 10)).tolist()
    holes = [Hole((0, 0), HUB_HOLE_MM, "through")]
    if dowelled:
        holes.append(Hole((-held_mm, 0), ANCHOR_HOLE_MM, "through"))
    else:
        holes += [Hole((-held_mm - x, 0), _PILOT_MM, "from above") for x in sizes.ANCHOR_SCREWS_MM]
    holes += [Hole(at, _PILOT_MM, "from below") for at in WOOD_SCREWS_MM]
    return Baseboard(layout, -low, (width, depth), holes)


def _free_poses(protocol: Protocol) -> Array:
    """Return ideal poses (S, J, 2) from mid-sweep to where parts meet, folding and deploying.

    The servo's calibration goes that far with dots, and no foot may then drop off the board.
    """
    linkage = protocol.linkage
    psi = descent(linkage.alpha, math.radians(_FREE_STEP_DEG))
    poses = joints(linkage.alpha, psi, linkage.bar_length_mm, coupled_mount(protocol))
    blocked = collides(poses, protocol.part_sizes("dots")).numpy()
    middle = int((psi - math.radians(middle_deg(protocol))).abs().argmin())
    runs = blocked.cumsum()
    return poses.numpy()[(runs == runs[middle]) & ~blocked]


def swept_outline(poses: Array, bar_width_mm: float) -> list[Array]:
    """Return closed outlines (K, 2) round all that the bars cover in these poses (S, J, 2)."""
    picks = np.linspace(0, len(poses) - 1, max(min(len(poses), _OUTLINE_POSES), 2)).round()
    corners = poses[picks.astype(int)][:, bar_joints(unit_count(poses.shape[1])).flatten(1).numpy()]
    # What a unit covers on its way from one pose to the next.
    strides = np.concatenate([corners[:-1], corners[1:]], 2)
    covered = CrossSection()
    for unit in strides.transpose(1, 0, 2, 3):
        hulls = [CrossSection.hull_points(points) for points in unit]
        covered += sum(hulls, CrossSection()).simplify(0.05)
    outline = covered.offset(bar_width_mm / 2).simplify(0.05)
    return [np.asarray(polygon) for polygon in outline.to_polygons()]
