"""The chain as built, with its loads if it shows any. docs/comparison.md gives the method."""

from model.fit.as_built import AsBuilt, fit_as_built
from model.fit.loads import Loads, MeasuredMaterial
from model.fit.mount import seen_mount

__all__ = ["AsBuilt", "Loads", "MeasuredMaterial", "fit_as_built", "seen_mount"]
