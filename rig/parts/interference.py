"""Where in a sweep the parts that are being made would run into each other."""

import numpy as np
from numpy.typing import NDArray

from experiments.planning.layout import Array
from experiments.schemas.protocol import Protocol
from model.collision import KINDS, Coupling, PartSizes, gaps, margins
from rig.parts import sizes
from rig.parts.layout import held_and_driven
from rig.parts.sizes import ScrewedBuild

_SUBJECTS = {"bars": "Bars", "caps": "Marker caps", "coupling": "The servo coupling and the chain"}


def screwed_sizes(protocol: Protocol, build: ScrewedBuild) -> PartSizes:
    """Return the sizes of a drilled or an adjustable chain, on its flat coupling."""
    coupling = Coupling(
        hub_mm=build.hub_mm,
        crank_width_mm=sizes.COUPLING_WIDTH_MM,
        crank_overhang_mm=sizes.TRIM_MM,
        anchor_width_mm=sizes.COUPLING_WIDTH_MM,
        anchor_span_mm=(-sizes.TRIM_MM, max(sizes.ANCHOR_SCREWS_MM)),
        foot_mm=sizes.HEAD_MM,
        held=held_and_driven(protocol)[0],
    )
    return PartSizes(protocol.linkage.bar_width_mm, build.cap_reach_mm, coupling)


def collision_warnings(angles_deg: Array, poses: Array, part_sizes: PartSizes) -> list[str]:
    """Return a sentence, with its cure, for each kind of collision in these poses (S, J, 2)."""
    found = gaps(poses, part_sizes)
    return [
        f"{_SUBJECTS[kind]} would collide at Ψ = {_spans(angles_deg, hit)}, most of all "
        f"{found.describe(kind)}. Leave those angles out of the sweep, or design the chain for "
        "its kit with --kit."
        for kind in KINDS
        if (hit := found.of(kind).numpy() < margins.PREDICTED_MM).any()
    ]


def _spans(angles: Array, hit: NDArray[np.bool_]) -> str:
    edges = np.flatnonzero(np.diff(hit, prepend=False, append=False)).reshape(-1, 2)
    spans = (dict.fromkeys(f"{angles[at]:.1f}°" for at in (first, end - 1)) for first, end in edges)
    return " and ".join(" to ".join(span) for span in spans)
