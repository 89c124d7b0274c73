"""A chain fitted to its seen joints by least squares. docs/comparison.md gives the method."""

from model.fit._as_built import AsBuiltFit, fit_frames
from model.fit._ideal import ChainFit, fit_chain
from model.fit._loads import EFFECT_SOLVED_TO, FittedLoads, MeasuredMaterial
from model.fit._mount import mount_shown

__all__ = [
    "EFFECT_SOLVED_TO",
    "AsBuiltFit",
    "ChainFit",
    "FittedLoads",
    "MeasuredMaterial",
    "fit_chain",
    "fit_frames",
    "mount_shown",
]
