"""Steps of making a screwed chain that `rig.parts.fabricating` now takes together."""

import torch
from torch import Tensor

from experiments.planning.layout import swept_poses
from experiments.schemas.protocol import Protocol
from model.chain.kinematics import Mount
from rig.parts.bars import draw_bars
from rig.parts.formats import dxf_bytes
from rig.parts.interference import collision_warnings, screwed_sizes
from rig.parts.layout import coupled_mount
from rig.parts.parts_list import Part, part_files, screwed_parts
from rig.parts.sizes import ScrewedBuild


def kit(protocol: Protocol, build: ScrewedBuild) -> tuple[list[Part], dict[str, bytes]]:
    """Return the parts list, and the content of each file by name."""
    parts = screwed_parts(protocol, build)
    return parts, part_files(parts) | {"bars.dxf": dxf_bytes(draw_bars(protocol, build))}


def interference(protocol: Protocol, build: ScrewedBuild) -> list[str]:
    """Return `collision_warnings` for a drilled or an adjustable chain."""
    swept = swept_poses(protocol, coupled_mount(protocol))
    return collision_warnings(*swept, screwed_sizes(protocol, build))


def swept_deg(protocol: Protocol) -> Tensor:
    """Return close-set angles (S,), falling through all that the sweep passes."""
    return torch.from_numpy(swept_poses(protocol)[0])


def swept_joints_mm(protocol: Protocol, mount: Mount) -> Tensor:
    """Return the joints (S, J, 2) at each angle of `swept_deg`."""
    return torch.from_numpy(swept_poses(protocol, mount)[1])
