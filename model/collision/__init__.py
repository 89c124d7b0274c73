"""Whether a chain's parts run into each other, and where."""

from model.collision.parts import (
    KINDS,
    Coupling,
    Gaps,
    Kind,
    PartSizes,
    collides,
    gaps,
    intrusion_mm,
)

__all__ = ["KINDS", "Coupling", "Gaps", "Kind", "PartSizes", "collides", "gaps", "intrusion_mm"]
