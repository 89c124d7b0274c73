"""The chain as built, with its loads if it shows any. docs/comparison.md gives the method."""

from model.as_built.fit import AsBuilt, fit_as_built
from model.as_built.loads import Loads, MeasuredMaterial
from model.as_built.mount import seen_mount

__all__ = ["AsBuilt", "Loads", "MeasuredMaterial", "fit_as_built", "seen_mount"]
